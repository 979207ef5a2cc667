"""Heston's model of an asset with known rates: one set of parameters for a whole surface."""

import math

import numpy as np

from ....market_data.arrays import Floats
from ...markets.asset import Asset
from ...markets.view import MarketView, SlowFit
from ...numerics.cosine import CosineSeries
from ...numerics.jit import kernel
from ...numerics.pde import Diffusion
from ...payoffs.assets.observables import AssetPayoff
from ...payoffs.assets.options import European
from ..asset_market import TermStructures
from ..diffusions import GridDiffusion
from ..local_vol import local_variance
from ..smile_grid import FITTED_DEVIATIONS, SmileGrid, nearest_expiries
from .calibration import HESTON_SIZE, Prior, fit_heston
from .transform import USUAL, Accuracy, HestonTransform, mean_variance
from .variance import Heston

# A row of parameters holds these.
START, MEAN_REVERSION, LONG_RUN, VOL_OF_VOL, CORRELATION = range(5)

_FITTED_YEARS = np.array([30, 91, 182, 365, 730, 1825]) / 365
_REGULARISATION = np.array([0.0, 2e-3, 2e-4, 1e-4, 2e-4])


def heston_series(params: Floats, years: float, accuracy: Accuracy = USUAL) -> CosineSeries:
    """For one expiry, by row of parameters."""
    expiry = np.array([years])
    return HestonTransform(expiry, mean_variance(params[0], expiry), None, accuracy).series(params)


def series_prices(series: CosineSeries, forwards: Floats, signs: Floats, strikes: Floats) -> Floats:
    """Undiscounted, by row and strike."""
    puts = series.puts(np.log(strikes / forwards[:, None])[:, None])[:, 0]
    return np.asarray(forwards[:, None] * puts + (signs > 0) * (forwards[:, None] - strikes))


def variance_levels(process: Heston, years: float, count: int) -> Floats:
    """A grid from 0 that reaches the tail."""
    reversion, close = process.mean_reversion, min(process.start, process.long_run) / 4
    tail = process.vol_of_vol**2 * -math.expm1(-reversion * years) / (2 * reversion)
    reach = math.asinh((2.5 * max(process.start, process.long_run) + 10 * tail) / close)
    return close * np.sinh(np.linspace(0, reach, count))


def heston_paths(
    process: Heston, clock: Floats, normals: Floats, leverage: tuple[Floats, float] | None = None
) -> tuple[Floats, Floats, Floats]:
    """As a model's `evolve` gives them. A `leverage` multiplies the variance: a table by step, with its scale."""
    logs, used, levels = np.zeros((3, len(clock) + 1, normals.shape[2]))
    levels[0], rho = process.start, process.correlation
    for step, years in enumerate(clock.tolist()):
        asset = rho * normals[1, step] + math.sqrt(1 - rho**2) * normals[0, step]
        levels[step + 1], noise, used[step] = process.step(levels[step], 0.0, years, normals[1, step], asset)
        if leverage:
            _lever(leverage[0][step], leverage[1], logs[step], noise, used[step])
        logs[step + 1] = logs[step] + noise - used[step] / 2
    return logs, used[:-1], levels[None]


@kernel
def _lever(row: Floats, scale: float, logs: Floats, noise: Floats, variances: Floats) -> None:
    for path in range(len(logs)):
        squared = local_variance(row, scale, logs[path])
        noise[path], variances[path] = noise[path] * math.sqrt(squared), variances[path] * squared


class HestonModel(GridDiffusion):
    """Shocks to the smile's shape move its parameters, and those to one bucket's level change the pace of its time."""

    title, factors = "Heston", 2

    def __init__(self, view: MarketView, payoff: AssetPayoff) -> None:
        super().__init__(view, payoff)
        base, moves = view.calibrated(f"HESTON:{payoff.asset.index}", self._fit)[:HESTON_SIZE], self.market.shocks
        whole, skew = moves.level.mean(axis=1, keepdims=True), moves.skew.mean(axis=1, keepdims=True)
        self._by_bucket, self._params, shape = moves.level - whole, np.tile(base, (len(whole), 1)), moves.skew - skew
        self._params[:, [START, LONG_RUN]] *= (1 + (whole + 2 * shape[:, :2]) / max(self.market.vol, 0.04)) ** 2
        self._params[:, MEAN_REVERSION] *= 1 + 100 * shape[:, 2]
        self._params[:, VOL_OF_VOL] *= 1 + 25 * moves.curvature.mean(axis=1)
        self._params[:, CORRELATION] = np.tanh(np.arctanh(base[CORRELATION]) + 20 * skew[:, 0])
        self._series: dict[tuple[int, Accuracy], CosineSeries] = {}

    def options(self, asset: Asset, day: int, signs: Floats, strikes: Floats, accuracy: Accuracy = USUAL) -> Floats:
        if (key := (ahead := day - self.view.today, accuracy)) not in self._series:
            pace = self._pace(self._by_bucket, np.array([float(ahead)]))  # which scales all but the correlation
            self._series[key] = heston_series(self._params * pace ** [1, 1, 1, 1, 0], ahead / 365, accuracy)
        return series_prices(self._series[key], self.forward(asset, day), signs, strikes)

    def european_from(self, payoff: European, day: int, ratio: float, variance: float) -> float:
        """Undiscounted, from a state on a later day."""
        series = heston_series(np.array([[variance, *self._params[0, 1:]]]), (payoff.expiry - day) / 365)
        forward = ratio * self.forward(payoff.asset, payoff.expiry)[:1]
        return float(series_prices(series, forward, np.array([payoff.sign]), np.array([payoff.strike])).item())

    def diffusion(self, curves: TermStructures, row: int, logs: Floats, forward_logs: Floats, fine: bool) -> Diffusion:
        levels = variance_levels(Heston(*self._params[0]), curves.times[-1] / 365, 56 if fine else 14)
        clock = self._clock(curves.times, row)
        own = self._params[row]
        return Diffusion(np.repeat(clock[:, None], len(logs), axis=1), levels, own[START], clock, own[1:])

    def evolve(self, curves: TermStructures, row: int, normals: Floats) -> tuple[Floats, Floats, Floats]:
        return heston_paths(Heston(*self._params[row]), self._clock(curves.times, row), normals)

    def _pace(self, by_bucket: Floats, times: Floats) -> Floats:
        return (1 + self.market.vol_moves(by_bucket, times) / self.market.vol) ** 2

    def _clock(self, times: Floats, row: int) -> Floats:
        return np.diff(np.maximum.accumulate(times / 365 * self._pace(self._by_bucket[None, row], times)[0]))

    def _fit(self, last: Floats | None) -> SlowFit:
        quoted = np.array(self.payoff.asset.expiries(self.view.layout)) - self.view.today
        smiles = SmileGrid.of(self.market, nearest_expiries(quoted, _FITTED_YEARS), FITTED_DEVIATIONS)
        short, long = smiles.at_the_money[[0, -1]]
        return fit_heston(smiles, None, Prior([short**2, 1.5, long**2, 2.5 * long], _REGULARISATION), last)
