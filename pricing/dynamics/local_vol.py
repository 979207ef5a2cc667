"""Dupire's local volatility, straight from the live smile's spline.

In total variance w and log-moneyness k, a step's local variance is Δw / g, where
g = (1 − k w′ / 2w)² − w′² (1/w + 1/4) / 4 + w″ / 2.
"""

import math

import numpy as np

from ...market_data.arrays import Floats
from ..markets.view import MarketView
from ..numerics.grids import crowded_grid, time_grid
from ..numerics.jit import inlined, kernel
from ..numerics.pde import BoundaryProblem, Diffusion, cubic_weights, roll_back
from ..numerics.smoothing import cell_average
from ..payoffs.assets.observables import AssetPayoff
from ..primitives.options.smile import CENTRE, FIRST_COEFFICIENT, WIDTH_SQUARED, basis
from .asset_market import AssetMarket, TermStructures
from .diffusions import GridDiffusion
from .smile_grid import FITTED_DEVIATIONS, SmileGrid

_LEAST_DENSITY = 0.05  # g is negative where the smile has butterfly arbitrage
_END = 0.995
_TABLE = np.linspace(-_END, _END, 160)


class LocalVol(GridDiffusion):
    title, factors, fits_smile = "local vol", 1, True

    def diffusion(self, curves: TermStructures, row: int, logs: Floats, forward_logs: Floats, fine: bool) -> Diffusion:
        return Diffusion.of_one_factor(local_variances(curves.smiles[row], logs, forward_logs))

    def evolve(self, curves: TermStructures, row: int, normals: Floats) -> tuple[Floats, Floats, Floats]:
        scale = self.market.deviation
        logs, variances = euler_paths(variance_table(curves.smiles[row], scale), scale, normals[0])
        return logs, variances, logs[None][:0]

    def fit_error(self) -> float:
        """Across the smile at the payoff's expiry. Where the smile has arbitrage, even Dupire's has one."""
        market, days = self.market, np.array([max(self.market.days, 1)])
        quoted = SmileGrid.of(AssetMarket(self.view, market.asset, self.payoff.expiry), days, FITTED_DEVIATIONS)
        (times, implicit), logs = time_grid(days[0], 200), crowded_grid(*market.reach, 500, [0.0], market.deviation)
        still, ratios, (prices, vegas) = 0 * times, np.exp(logs), quoted.puts_and_vegas()
        diffusion = self.diffusion(market.along(times, shocked=False), 0, logs, still, True)
        finals = [cell_average(strike - ratios, np.gradient(ratios) / 2) for strike in np.exp(quoted.moneyness[0])]
        problems = (BoundaryProblem.free(ratios, one, still[1:], implicit) for one in finals)
        at_start = cubic_weights(diffusion.levels, np.array([diffusion.start]))[0]
        puts = [at_start @ roll_back(one, diffusion, 0) for one in problems]
        return float(np.abs((cubic_weights(ratios, np.ones(1)) @ np.transpose(puts) - prices) / vegas).max())


class BlackScholes(LocalVol):
    """It keeps only each expiry's at-the-money vol, and leaves the smile to the hedges."""

    title, fits_smile = "Black", False

    def __init__(self, view: MarketView, payoff: AssetPayoff) -> None:
        super().__init__(view, payoff)
        self.market.is_flat = True


@kernel
def local_variances(smiles: Floats, logs: Floats, forward_logs: Floats) -> Floats:
    """By step and grid point, at the middle of each step. Calendar arbitrage gives none."""
    local, shapes = np.empty((len(smiles) - 1, len(logs))), np.zeros((2, 3, len(logs)))
    for time in range(len(smiles)):
        smile, now, before = smiles[time], shapes[time % 2], shapes[1 - time % 2]
        scale = 1.0 / math.sqrt(smile[WIDTH_SQUARED])
        centre = forward_logs[time] + smile[CENTRE]
        for point in range(len(logs)):
            first, value, slope, second = basis((logs[point] - centre) * scale)
            at = FIRST_COEFFICIENT + first
            a, b, c, d = smile[at], smile[at + 1], smile[at + 2], smile[at + 3]
            now[0, point] = a * value[0] + b * value[1] + c * value[2] + d * value[3]
            now[1, point] = (a * slope[0] + b * slope[1] + c * slope[2] + d * slope[3]) * scale
            now[2, point] = (a * second[0] + b * second[1] + c * second[2] + d * second[3]) * scale * scale
        if time:
            middle = 0.5 * (forward_logs[time] + forward_logs[time - 1])
            drift = forward_logs[time] - forward_logs[time - 1]
            for point in range(len(logs)):
                inverse = 2.0 / max(now[0, point] + before[0, point], 1e-30)
                w1, w2 = 0.5 * (now[1, point] + before[1, point]), 0.5 * (now[2, point] + before[2, point])
                g = (1.0 - 0.5 * (logs[point] - middle) * w1 * inverse) ** 2 - 0.25 * w1 * w1 * (inverse + 0.25)
                gained = now[0, point] - before[0, point] + w1 * drift
                local[time - 1, point] = max(gained, 0.0) / max(g + 0.5 * w2, _LEAST_DENSITY)
    return local


def table_points(scale: float) -> Floats:
    """Log-moneyness k that is even in k / √(scale² + k²)."""
    return np.asarray(scale * _TABLE / np.sqrt(1 - _TABLE**2))


def variance_table(smiles: Floats, scale: float) -> Floats:
    """Each step's local variances, at those points."""
    return local_variances(smiles, table_points(scale), np.zeros(len(smiles)))


@inlined
def local_variance(row: Floats, scale: float, here: float) -> float:
    """From a row of that table."""
    last = len(row) - 1
    position = min(max((here / math.sqrt(scale * scale + here * here) / _END + 1.0) * 0.5 * last, 0.0), last - 1e-9)
    cell = int(position)
    return float(row[cell] + (position - cell) * (row[cell + 1] - row[cell]))


@kernel
def euler_paths(table: Floats, scale: float, normals: Floats) -> tuple[Floats, Floats]:
    """By time and path: the log-moneyness, and each step's variance."""
    steps, count = len(table), normals.shape[1]
    logs, variances = np.zeros((steps + 1, count)), np.empty((steps, count))
    for step in range(steps):
        own = table[step]
        for path in range(count):
            variances[step, path] = variance = local_variance(own, scale, logs[step, path])
            logs[step + 1, path] = logs[step, path] + math.sqrt(variance) * normals[step, path] - 0.5 * variance
    return logs, variances
