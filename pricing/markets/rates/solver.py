"""Solves for a curve's nodes, so that each of its instruments is worth nothing."""

from collections.abc import Sequence

import numpy as np
import scipy
from scipy import sparse

from ....market_data.arrays import Floats, Ints, Matrix
from ...graph.model import CalibrationError, Fit, Move
from ...numerics.jit import kernel
from ...numerics.lanes import LANES, load, store, zeros
from ...primitives.atoms import AtomSet

_SOLVED = 2e-15  # an instrument's value, per unit of notional
_GOOD_ENOUGH = 1e-12  # accepted when rounding stops further progress
_MAX_STEPS = 40
_FORWARD_RATES = (-1.0, 3.0)  # no node may imply a forward rate outside these


class CurveSolver:
    """Instrument i is worth (fixed[i] + quote[i] × per_quote[i]) · atoms. Nodes come first among the parameters.

    One with a power other than 0 is linear in (1 + quote) ** power instead, with the same values at quotes of 0 and 1.
    """

    def __init__(
        self,
        keys: Sequence[str],
        years: Floats,
        atoms: AtomSet,
        fixed: Matrix,
        per_quote: Matrix,
        powers: Sequence[float] = (),
        unknown: str = "discount factor",
    ) -> None:
        self._unknown = unknown
        self._powers = np.array(powers) if any(powers) else None
        self._keys, self._years, self._atoms = keys, years, atoms
        self._spans = np.diff(years, prepend=0.0)
        self._fixed, self._per_quote = fixed.toarray(), per_quote.toarray()
        self._exponents = atoms.exponents.toarray()
        self._cells = _cells(atoms.exponents)
        self.parents_read = np.flatnonzero(atoms.params_read()[len(years) :])
        rows, held = np.nonzero((self._fixed != 0) | (self._per_quote != 0))
        starts = np.searchsorted(rows, np.arange(len(self._fixed) + 1))
        self._flows = (
            starts.astype(np.uint32),
            held.astype(np.uint32),
            self._fixed[rows, held],
            self._per_quote[rows, held],
        )

    def fit(self, quotes: Floats, parents: Floats, previous: Fit | None) -> Fit:
        levels, slopes, curvatures = self._linearised(quotes)
        size, levels, atoms = len(quotes), np.array(levels, float), self._atoms
        params, is_solved = np.concatenate([previous.params if previous else np.zeros(size), parents]), False
        values, cells = np.empty(len(self._exponents)), self._cells
        if atoms.is_log_linear:
            # On a first fit this moves nothing, but it spares the first tick the loading of the kernel.
            last_inverse = previous.warm_start if previous else np.zeros((size, size))
            is_solved = _approach(*self._flows, levels, *cells, last_inverse, params, values)
        if not (is_solved and _has_sound_forwards(params, self._spans)):
            params = self._solved(self._fixed + levels[:, None] * self._per_quote, params, previous)
            values = self._atom_values(params)
            cells = cells if atoms.is_log_linear else _cells(sparse.csr_array(self._gradient(params)))

        jacobian, residuals, per_level = _linearise(*self._flows, levels, *cells, values, len(params))
        annuities = per_level if slopes is None else per_level * slopes
        is_regular, inverse, by_quote, by_parent, error = _implied(jacobian, residuals, annuities)
        if not is_regular:
            raise CalibrationError("its quotes do not determine every node")

        def second(move: Move) -> Floats:
            # The instruments stay worth nothing along the move, so their second derivative is zero too.
            first = np.concatenate([move.params, move.parents])
            parents_second = np.concatenate([np.zeros(move.params.shape), move.parents_second])
            first, parents_second = np.ascontiguousarray(first), np.ascontiguousarray(parents_second)
            curvature, cross = _differentiate_twice(*self._flows, levels, *cells, values, first, parents_second)
            if not atoms.is_log_linear:
                daily = self._exponents[:, len(params) :] @ atoms.daily_growth(params, first).curvature
                curvature += ((self._fixed + levels[:, None] * self._per_quote) * values) @ daily
            cross *= 2 * move.quotes
            if slopes is not None and curvatures is not None:
                cross = slopes[:, None] * cross + (curvatures * per_level)[:, None] * move.quotes**2
            return np.asarray(-inverse @ (curvature + cross))

        return Fit(params[:size], by_quote, by_parent, second, error, inverse)

    def _solved(self, weights: Floats, start: Floats, previous: Fit | None) -> Floats:
        with np.errstate(all="ignore"):
            params = self._newton(weights, start, previous.warm_start if previous else None)
            if params is None:
                params = self._newton(weights, self._bootstrap(weights, start), None)
        if params is None:
            raise CalibrationError("its quotes contradict each other")
        return params

    def _linearised(self, quotes: Floats) -> tuple[Floats, Floats | None, Floats | None]:
        """What the instruments are linear in and, unless that is the quotes, its first and second derivatives."""
        if self._powers is None:
            return quotes, None, None
        powers = np.where(self._powers > 0, self._powers, 1.0)
        scale = np.expm1(np.log(2) * powers)
        slopes = powers * (1 + quotes) ** (powers - 1) / scale
        return np.expm1(np.log1p(quotes) * powers) / scale, slopes, slopes * (powers - 1) / (1 + quotes)

    def _atom_values(self, params: Floats) -> Floats:
        if not self._atoms.is_log_linear:
            params = np.concatenate([params, self._atoms.daily_growth(params, np.empty((len(params), 0))).value])
        return np.asarray(np.exp(self._exponents @ params))

    def _gradient(self, params: Floats) -> Floats:
        """Of the atoms' logarithms, by parameter."""
        if self._atoms.is_log_linear:
            return np.asarray(self._exponents)
        daily = self._atoms.daily_growth(params, np.empty((len(params), 0))).gradient
        return np.asarray(self._exponents[:, : len(params)] + self._exponents[:, len(params) :] @ daily)

    def _newton(self, weights: Floats, start: Floats, inverse: Floats | None) -> Floats | None:
        """Keeps the last Jacobian for as long as each step gains two digits. None if it diverges."""
        params, size, last = start.copy(), len(weights), np.inf
        for _ in range(_MAX_STEPS):
            values = self._atom_values(params)
            residual = weights @ values
            worst = float(np.abs(residual).max())
            if not np.isfinite(worst):
                return None
            if worst < _SOLVED or _GOOD_ENOUGH > worst > last / 2:
                return params if _has_sound_forwards(params, self._spans) else None
            if inverse is None or worst > max(last / 100, _GOOD_ENOUGH):
                inverse = _inverse((weights * values) @ self._gradient(params)[:, :size])
                if inverse is None:
                    return None
            params[:size] -= inverse @ residual
            last = worst
        return None

    def _bootstrap(self, weights: Floats, start: Floats) -> Floats:
        """The cold start: one node at a time, by bisection. It finds the first quote that has no solution."""
        params, size = start.copy(), len(weights)

        def value(forward: float, node: int) -> float:
            level, since = (params[node - 1], self._years[node - 1]) if node else (0.0, 0.0)
            params[node:size] = level - forward * (self._years[node:] - since)
            return float(weights[node] @ self._atom_values(params))

        for node in range(size):
            try:
                value(scipy.optimize.brentq(value, *_FORWARD_RATES, args=(node,)), node)
            except (ValueError, RuntimeError):
                raise CalibrationError(
                    f"no {self._unknown} reprices {self._keys[node]}, given the shorter quotes"
                ) from None
        return params


def _inverse(matrix: Floats) -> Floats | None:
    try:
        return np.asarray(np.linalg.inv(matrix), float)
    except np.linalg.LinAlgError:
        return None


def _cells(matrix: Matrix) -> tuple[Ints, Ints, Floats]:
    """Unsigned, since checks for negative indices would take as long as the sums."""
    return matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32), matrix.data


@kernel
def _has_sound_forwards(params: Floats, spans: Floats) -> bool:
    for node in range(len(spans)):
        forward = ((params[node - 1] if node else 0.0) - params[node]) / spans[node]
        if not _FORWARD_RATES[0] < forward < _FORWARD_RATES[1]:
            return False
    return True


@kernel
def _implied(jacobian: Floats, residuals: Floats, annuities: Floats) -> tuple[bool, Floats, Floats, Floats, float]:
    """Whether the nodes' part has an inverse; that; the nodes by quote and by parent; and the worst error in a quote.

    By Gauss and Jordan with row exchanges. The matrix is nearly triangular, so most steps have nothing to clear.
    """
    size, width = jacobian.shape
    work, is_regular, error = np.zeros((size, width + size)), True, 0.0
    for row in range(size):
        for at in range(width):
            work[row, at] = jacobian[row, at]
        work[row, width + row], error = 1.0, np.maximum(error, abs(residuals[row] / annuities[row]))
    for node in range(size):
        best = node
        for row in range(node + 1, size):
            best = row if abs(work[row, node]) > abs(work[best, node]) else best
        pivot = work[best, node]
        is_regular &= pivot != 0.0
        for at in range(node, width + size):
            work[best, at], work[node, at] = work[node, at], work[best, at] / pivot
        own = work[node, node:]
        for row in range(size):
            share, other = work[row, node], work[row, node:]
            for at in range(len(own) if row != node and share != 0.0 else 0):
                other[at] -= share * own[at]
    inverse, by_quote, by_parent = np.empty((size, size)), np.empty((size, size)), np.empty((size, width - size))
    for row in range(size):
        for at in range(size):
            inverse[row, at], by_quote[row, at] = work[row, width + at], -work[row, width + at] * annuities[at]
        for at in range(width - size):
            by_parent[row, at] = -work[row, size + at]
    return is_regular, inverse, by_quote, by_parent, error


# These kernels begin alike. Each instrument's flows, from its place in `firsts`, are (fixed + level × per_level) of
# an atom that is `held`. Then come the atoms' exponents, as a sparse matrix's three arrays.


@kernel
def _approach(
    firsts: Ints, held: Ints, fixed: Floats, per_level: Floats, levels: Floats,
    starts: Ints, columns: Ints, exponents: Floats, inverse: Floats, params: Floats, values: Floats,
) -> bool:  # fmt: skip
    """Moves the parameters on the last Jacobian, while each step gains a digit. That solves an ordinary tick.

    Returns whether it has, as far as rounding allows. If so, `values` are the atoms' at the solution.
    """
    trial, residual, last = params.copy(), np.empty(len(levels)), np.inf
    for _ in range(_MAX_STEPS):
        for atom in range(len(values)):
            power = 0.0
            for cell in range(starts[atom], starts[atom + 1]):
                power += exponents[cell] * trial[columns[cell]]
            values[atom] = np.exp(power)
        size = worst = 0.0
        for row in range(len(levels)):
            total = 0.0
            for flow in range(firsts[row], firsts[row + 1]):
                total += (fixed[flow] + levels[row] * per_level[flow]) * values[held[flow]]
            residual[row], size, worst = total, size + abs(total), max(worst, abs(total))
        is_near = size < np.inf and worst < _GOOD_ENOUGH
        is_solved = is_near and (worst < _SOLVED / 4 or size > last / 2)
        if not (is_near or size < last / 10):
            break
        last = size
        for node in range(len(levels)):
            params[node] = trial[node]
            for row in range(len(levels)):
                trial[node] -= inverse[node, row] * residual[row]
        if is_solved:
            return True
    return False


@kernel
def _linearise(
    firsts: Ints, held: Ints, fixed: Floats, per_level: Floats, levels: Floats,
    starts: Ints, columns: Ints, exponents: Floats, values: Floats, width: int,
) -> tuple[Floats, Floats, Floats]:  # fmt: skip
    """Each instrument's derivatives by parameter, its value, and its derivative by its level."""
    by_param, residuals, by_level = np.zeros((len(levels), width)), np.zeros(len(levels)), np.zeros(len(levels))
    for row in range(len(levels)):
        for flow in range(firsts[row], firsts[row + 1]):
            atom = held[flow]
            value = (fixed[flow] + levels[row] * per_level[flow]) * values[atom]
            residuals[row] += value
            by_level[row] += per_level[flow] * values[atom]
            for cell in range(starts[atom], starts[atom + 1]):
                by_param[row, columns[cell]] += value * exponents[cell]
    return by_param, residuals, by_level


@kernel
def _differentiate_twice(
    firsts: Ints, held: Ints, fixed: Floats, per_level: Floats, levels: Floats,
    starts: Ints, columns: Ints, exponents: Floats, values: Floats, first: Floats, second: Floats,
) -> tuple[Floats, Floats]:  # fmt: skip
    """Along moves of the parameters: each instrument's second derivative, and the first of its derivative by level."""
    moves, shape = np.empty((len(values), 2 * LANES)), (len(levels), first.shape[1])
    curvature, cross = np.zeros(shape), np.zeros(shape)
    for at in range(0, first.shape[1], LANES):
        left = first.shape[1] - at
        for atom in range(len(values)):
            slope, inner = zeros(), zeros()
            for cell in range(starts[atom], starts[atom + 1]):
                slope += exponents[cell] * load(first, columns[cell], at, left)
                inner += exponents[cell] * load(second, columns[cell], at, left)
            store(moves, atom, 0, LANES, values[atom] * slope)
            store(moves, atom, LANES, LANES, values[atom] * (slope * slope + inner))
        for row in range(len(levels)):
            own, by_level = zeros(), zeros()
            for flow in range(firsts[row], firsts[row + 1]):
                own += (fixed[flow] + levels[row] * per_level[flow]) * load(moves, held[flow], LANES, LANES)
                by_level += per_level[flow] * load(moves, held[flow], 0, LANES)
            store(curvature, row, at, left, own)
            store(cross, row, at, left, by_level)
    return curvature, cross
