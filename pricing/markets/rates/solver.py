"""Solves for a curve's nodes, so that each of its instruments is worth nothing."""

from collections.abc import Sequence

import numpy as np
import scipy

from ....market_data.arrays import Floats, Ints, Matrix
from ...graph.model import CalibrationError, Fit, Move
from ...numerics.jit import kernel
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
        self._to_forwards = (np.eye(len(years), k=-1) - np.eye(len(years))) / np.diff(years, prepend=0.0)[:, None]
        self._fixed, self._per_quote = fixed.toarray(), per_quote.toarray()
        self._exponents = atoms.exponents.toarray()

    def fit(self, quotes: Floats, parents: Floats, previous: Fit | None) -> Fit:
        levels, slopes, curvatures = self._linearised(quotes)
        size, weights = len(quotes), self._fixed + levels[:, None] * self._per_quote
        start = np.concatenate([previous.params if previous else np.zeros(size), parents])
        if self._atoms.is_log_linear:
            # On a first fit this moves nothing, but it spares the first tick the loading of the kernel.
            cells, last_inverse = self._atoms.exponents, previous.warm_start if previous else np.zeros((size, size))
            _approach(weights, cells.indptr, cells.indices, cells.data, last_inverse, start)
        with np.errstate(all="ignore"):
            params = self._newton(weights, start, previous.warm_start if previous else None)
            if params is None:
                params = self._newton(weights, self._bootstrap(weights, start), None)
        if params is None:
            raise CalibrationError("its quotes contradict each other")

        values, exponents = self._atom_values(params), self._gradient(params)
        flows = weights * values
        jacobian = flows @ exponents
        try:
            inverse = np.linalg.inv(jacobian[:, :size])
        except np.linalg.LinAlgError:
            raise CalibrationError("its quotes do not determine every node") from None
        per_level = self._per_quote @ values
        annuities = per_level if slopes is None else per_level * slopes

        def second(move: Move) -> Floats:
            # The instruments stay worth nothing along the move, so their second derivative is zero too.
            first = np.concatenate([move.params, move.parents])
            slope = exponents @ first
            curvature = slope**2 + exponents[:, size:] @ move.parents_second
            if not self._atoms.is_log_linear:
                curvature += self._exponents[:, len(params) :] @ self._atoms.daily_growth(params, first).curvature
            cross = 2 * move.quotes * (self._per_quote @ (values[:, None] * slope))
            if slopes is not None:
                cross = slopes[:, None] * cross + (curvatures * per_level)[:, None] * move.quotes**2
            return np.asarray(-inverse @ (flows @ curvature + cross))

        error = float(np.abs(flows.sum(axis=1) / annuities).max())
        return Fit(params[:size], -inverse * annuities, -inverse @ jacobian[:, size:], second, error, inverse)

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
                forwards = self._to_forwards @ params[:size]
                return params if _FORWARD_RATES[0] < forwards.min() <= forwards.max() < _FORWARD_RATES[1] else None
            if inverse is None or worst > max(last / 100, _GOOD_ENOUGH):
                try:
                    inverse = np.asarray(np.linalg.inv((weights * values) @ self._gradient(params)[:, :size]), float)
                except np.linalg.LinAlgError:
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


@kernel
def _approach(weights: Floats, starts: Ints, columns: Ints, exponents: Floats, inverse: Floats, params: Floats) -> None:
    """Moves the parameters on the last Jacobian, while each step gains a digit. That solves an ordinary tick."""
    trial, values, residual, last = params.copy(), np.empty(weights.shape[1]), np.empty(len(weights)), np.inf
    for _ in range(_MAX_STEPS):
        for atom in range(len(values)):
            power = 0.0
            for cell in range(starts[atom], starts[atom + 1]):
                power += exponents[cell] * trial[columns[cell]]
            values[atom] = np.exp(power)
        size = 0.0
        for row in range(len(residual)):
            total = 0.0
            for atom in range(len(values)):
                total += weights[row, atom] * values[atom]
            residual[row], size = total, size + abs(total)
        if not size < last / 10:
            return
        last = size
        for node in range(len(residual)):
            params[node] = trial[node]
            for row in range(len(residual)):
                trial[node] -= inverse[node, row] * residual[row]
