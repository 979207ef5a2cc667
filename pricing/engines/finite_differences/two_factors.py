"""A right to enter a swap in a Gaussian model of one or two factors, on Hull–White's grid along each axis.

Between two exercise dates there are axes, the canonical correlations', along which the factors' scores move
independently, each as Hull–White's does. So there is no mixed term, and on each date the grid turns to the next axes.
"""

import math
from typing import NamedTuple

import numpy as np

from ....market_data.arrays import Floats, Ints
from ...dynamics.dynamics import Dynamics
from ...dynamics.gaussian.model import GaussianModel
from ...numerics.jit import inlined, kernel
from ...numerics.pde import cubic_weights, diffuse
from ...numerics.smoothing import cell_average
from ...payoffs.payoff import Payoff
from ...payoffs.rates.bermudan import Bermudan
from ..engine import Estimate
from .short_rate import CROWDING, REACH, score_grid, steps_over

_INTERVALS = 16
_LEAST_CORRELATION = 1e-4


class _Axes(NamedTuple):
    """By shock and exercise: the factors for each unit of the grid's scores; the `turns` from those scores to the ones
    that diffuse until the next exercise; and the `spans` over which they do.
    """

    roots: Floats
    turns: Floats
    spans: Floats


class TwoFactorGrid:
    title, fineness = "finite differences", 1

    def suits(self, model: Dynamics, payoff: Payoff) -> bool:
        return isinstance(model, GaussianModel) and len(model.factors.reversions) <= 2

    def value(self, model: GaussianModel, payoff: Bermudan) -> Estimate:
        """It is extrapolated from two grids, and its error is how far that is from doing so from two coarser ones."""
        values = np.array([self._pvs(model, 1, level)[0] for level in (1, 2, 4)])
        coarse, fine = (values[1:] + np.diff(values) / 3).tolist()
        return Estimate(fine, abs(fine - coarse) / 3)

    def rough(self, model: GaussianModel, payoff: Bermudan, shocked: bool) -> Floats:
        return self._pvs(model, len(model.vols) if shocked else 1, 2)

    def conditional(self, model: GaussianModel, payoff: Bermudan, day: int, states: Floats) -> Floats:
        date, z = [one.day for one in payoff.dates].index(day), score_grid(_INTERVALS * self.fineness * 8)[0]
        scores = np.linalg.solve(_axes(model, model.vols[:1]).roots[0, date], states).clip(-REACH, REACH)
        found = cubic_weights(z, scores[0]) @ self._solved(model, 1, 8, date)[0]
        return np.asarray((found * cubic_weights(z, scores[1]) if len(scores) > 1 else found).sum(axis=1))

    def _pvs(self, model: GaussianModel, rows: int, level: int) -> Floats:
        probabilities = score_grid(_INTERVALS * self.fineness * level)[2]
        found = probabilities @ self._solved(model, rows, level, 0)
        return np.asarray(found @ probabilities if found.shape[1] > 1 else found[:, 0])

    def _solved(self, model: GaussianModel, rows: int, level: int, stop: int) -> Floats:
        # The steps are those of a scale of 1, so that their number does not jump as the market moves.
        axes = _axes(model, np.vstack([model.vols[:rows], np.ones(len(model.pillars))]))
        steps, (z, operator, _) = steps_over(axes.spans[-1]), score_grid(_INTERVALS * self.fineness * level)
        flows = model.payoff.sign * model.payers[:rows]
        values = _roll_back(flows, model.loadings, axes, z, operator, (steps + 1) // 2 * self.fineness * level, stop)
        return model.payoff.held * values


def _axes(model: GaussianModel, scales: Floats) -> _Axes:
    roots, decays = np.linalg.cholesky(model.covariances(scales)), model.factors.decays(model.times)
    after, correlations, before = np.linalg.svd(np.linalg.solve(roots[:, 1:], decays[1:, :, None] * roots[:, :-1]))
    first = before[:, :1].swapaxes(2, 3) if len(decays) > 1 else 0 * roots + np.eye(decays.shape[1])
    own = np.concatenate([first, after], axis=1)
    return _Axes(roots @ own, before @ own[:, :-1], -2 * np.log(correlations.clip(_LEAST_CORRELATION, 1.0)))


@inlined
def _stencil(score: float, count: int) -> tuple[int, tuple[float, float, float, float]]:
    """The first of the four nodes about a score, and Lagrange's weights in the nodes' numbers."""
    x = min(abs(score), REACH) * (math.sinh(CROWDING) / REACH)
    place = 0.5 * (count - 1) * (1.0 + math.copysign(math.log(x + math.sqrt(x * x + 1.0)), score) / CROWDING)
    first = max(min(int(place) - 1, count - 4), 0)
    a, b, c, d = place - first, place - first - 1.0, place - first - 2.0, place - first - 3.0
    return first, (-b * c * d / 6.0, 0.5 * a * c * d, -0.5 * a * b * d, a * b * c / 6.0)


@kernel
def _turned(values: Floats, turn: Floats, z: Floats) -> Floats:
    out = np.empty_like(values)
    for i in range(len(z)):
        if len(turn) == 1:  # one score can only change its sign
            out[i, 0] = values[i if turn[0, 0] > 0.0 else len(z) - 1 - i, 0]
            continue
        for j in range(len(z)):
            row, down = _stencil(turn[0, 0] * z[i] + turn[0, 1] * z[j], len(z))
            column, across = _stencil(turn[1, 0] * z[i] + turn[1, 1] * z[j], len(z))
            total = 0.0
            for one in range(4):
                for other in range(4):
                    total += down[one] * across[other] * values[row + one, column + other]
            out[i, j] = total
    return out


@kernel
def _diffused(values: Floats, operator: Floats, spans: Floats, steps: Ints) -> Floats:
    work = np.zeros((3, len(values)))
    for axis in range(len(spans)):
        values = values.T.copy()
        for line in range(len(values)):
            diffuse(values[line], operator, spans[axis], steps[axis], work)
    return values if len(spans) > 1 else values.T.copy()


@kernel
def _add_flows(values: Floats, flows: Floats, loadings: Floats, root: Floats, z: Floats) -> None:
    """A bond is a product of one term for each axis."""
    terms = np.ones((2, len(z)))
    for day in range(len(flows)):
        if flows[day] != 0.0:
            for axis in range(len(root)):
                shift = 0.0
                for factor in range(len(root)):
                    shift += loadings[day, factor] * root[factor, axis]
                for i in range(len(z)):
                    terms[axis, i] = math.exp(-shift * (z[i] + 0.5 * shift))
            for i in range(len(z)):
                amount = flows[day] * terms[0, i]
                for j in range(values.shape[1]):
                    values[i, j] += amount * terms[1, j]


@kernel
def _roll_back(
    flows: Floats, loadings: Floats, axes: _Axes, z: Floats, operator: Floats, steps: Ints, stop: int
) -> Floats:
    """By shock and node: the values on the exercise date numbered `stop`."""
    count, width = len(z), len(z) if loadings.shape[2] > 1 else 1
    out, reach = np.zeros((len(flows), count, width)), np.zeros((count, width))
    for shock in range(len(flows)):
        option = np.zeros((count, width))
        for date in range(len(loadings) - 1, stop - 1, -1):
            if date < len(steps):
                option = _diffused(option, operator, axes.spans[shock, date], steps[date])
                option = _turned(option, axes.turns[shock, date], z)
            gain = -option
            _add_flows(gain, flows[shock, date], loadings[date], axes.roots[shock, date], z)
            for i in range(1, count - 1):
                for j in range(width):
                    down, across = (
                        gain[i + 1, j] - gain[i - 1, j],
                        gain[i, min(j + 1, width - 1)] - gain[i, max(j - 1, 0)],
                    )
                    reach[i, j] = 0.25 * math.sqrt(down * down + across * across)
            option += cell_average(gain.ravel(), reach.ravel()).reshape(count, width)
        for i in range(count):
            for j in range(width):
                out[shock, i, j] = option[i, j]
    return out
