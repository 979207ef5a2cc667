"""A payoff on an index's fixings in Hull–White, rolled back over a grid of the rate's state and of what is left.

Each step is Gaussian, so it is summed against its own density, on an even grid about as fine as the step is wide. The
grids rest on dates alone, and so stay put under shocks. A rate that compounds has as its state r the mean of x over a
span s of variance. Then v = x(end) − r has the variance s / 3, and given v, r − x(start) has the mean v / 2 and the
variance s / 4. The sum over v takes every second node, so that v / 2 is on the grid too.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ....market_data.arrays import Floats
from ...dynamics.hull_white.strip import HullWhiteStrip
from ...numerics.jit import kernel
from ...payoffs.rates.limited_caplets import ChosenCaplets
from ..engine import Estimate

_REACH, _INNER_REACH = 5.2, 4.0  # in deviations: of r, and of v
_WIDEST_CELL = 0.2  # of the deviation of r


class _Grid(NamedTuple):
    """`reach` nodes either side of 0, `cell` apart. `weights` are those of v, and `variance` is that of the step."""

    cell: float
    reach: int
    weights: Floats
    variance: float

    def nodes(self, more: int = 0) -> Floats:
        return np.asarray(self.cell * np.arange(-self.reach - more, self.reach + more + 1), float)


class _Nodes(NamedTuple):
    observed: Floats
    floating: Floats
    bond: Callable[[int], Floats]

    def positive(self, values: Floats) -> Floats:
        return _positive_shares(np.ascontiguousarray(values).reshape(-1, values.shape[-1])).reshape(values.shape)


def strip_estimate(model: HullWhiteStrip, fineness: int) -> Estimate:
    """The error is from a grid half as fine, plus what any arbitrage in the smiles may do."""
    coarse, fine = (float(strip_values(model, 1, fineness * level)[0]) for level in (1, 2))
    return Estimate(fine, abs(fine - coarse) / 2 + float(np.abs(model.smiles.shifts) @ model.payoff.amounts))


def strip_values(model: HullWhiteStrip, rows: int, fineness: int) -> Floats:
    """Under the first `rows` shocks."""
    payoff = model.payoff
    # A choice turns on v itself, and so needs more nodes of it.
    crowding = 2 if isinstance(payoff, ChosenCaplets) else 1
    days, after = sorted(set(payoff.payments)), None
    discounts = dict(zip(days, model.discounts(days)[:rows].T, strict=True))
    values = np.zeros((rows, payoff.levels(fineness), 1))
    for step in reversed(range(len(payoff.periods))):
        grid = _grid(model, step, fineness, crowding)
        side, size = len(grid.weights) // 2, 2 * grid.reach + 1
        ends = grid.nodes(2 * side)
        later = _expected(values, after, ends) if after else np.zeros((*values.shape[:2], len(ends)))
        rates = [one[:, None] for one in model.rates(step, grid.nodes(), rows)]
        values, after = np.zeros((*later.shape[:2], size + 2 * side)), grid
        for place, weight in enumerate(grid.weights.tolist()):
            own = slice(2 * place, 2 * place + size)

            def bond(day: int, step: int = step, states: Floats = ends[own]) -> Floats:
                return np.asarray((discounts[day][:, None] * model.growth(step, day, states, rows))[:, None])

            found = payoff.step_back(step, _Nodes(rates[0], rates[1], bond), np.ascontiguousarray(later[:, :, own]))
            values[:, :, 2 * side - place : 2 * side - place + size] += weight * found
    assert after is not None
    return np.asarray(payoff.held * _expected(values[:, -1:], after, np.zeros(1))[:, 0, 0])


def _grid(model: HullWhiteStrip, step: int, fineness: int, crowding: int) -> _Grid:
    (starts, stops), width = model.clocks, model.widths[step]
    span = stops[step] - starts[step]
    variance = starts[step] - (stops[step - 1] if step else 0.0) + span / 4
    cell, weights = min(math.sqrt(variance) / crowding, _WIDEST_CELL * width) / fineness, np.ones(1)
    if span:
        pairs = math.ceil(math.sqrt(span) / cell / 2 - 1e-9)
        cell, side = math.sqrt(span) / pairs / 2, int(_INNER_REACH * pairs / math.sqrt(3))
        # Three nodes are Gauss and Hermite's.
        weights = np.exp(-1.5 * (np.arange(-side, side + 1) / pairs) ** 2) if pairs > 1 else np.array([1.0, 4.0, 1.0])
    return _Grid(cell, math.ceil(_REACH * width / cell), weights / weights.sum(), variance)


def _expected(values: Floats, grid: _Grid, states: Floats) -> Floats:
    """From each of some states of x before the grid's step."""
    gaps = grid.nodes(len(grid.weights) // 2)[:, None] - states
    density = np.exp(-np.minimum(gaps**2 / (2 * grid.variance), 200.0))
    means: Floats = values.reshape(-1, len(gaps)) @ (density / density.sum(axis=0))
    return means.reshape(*values.shape[:2], len(states))


@kernel
def _positive_shares(values: Floats) -> Floats:
    """By row. Each is the part of its node's interpolating cubic beyond the root, so a sum is of fourth order."""
    shares, last = np.empty(values.shape), values.shape[1] - 1
    for row in range(len(values)):
        own = values[row]
        for node in range(last + 1):
            shares[row, node] = own[node] > 0.0
        for node in range(last):
            if (own[node] > 0.0) == (own[node + 1] > 0.0):
                continue
            rise = own[node + 1] - own[node]
            t = -own[node] / rise
            if 0 < node < last - 1:
                bend = (own[node + 2] - own[node + 1] - own[node] + own[node - 1]) / (4.0 * rise)
                t += min(max(bend, -0.5), 0.5) * t * (1.0 - t)
            for near in range(max(node - 1, 0), min(node + 3, last + 1)):
                u = abs(near - node - t)
                tail = (
                    0.5 - u * (1 - u * (0.25 + u * (1 / 3 - u / 8)))
                    if u < 1
                    else ((2 - u) ** 2 - 2) * (2 - u) ** 2 / 24
                )
                shares[row, near] += tail if (near <= node) == (rise > 0.0) else -tail
    return shares
