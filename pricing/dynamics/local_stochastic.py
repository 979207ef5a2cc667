"""Local-stochastic volatility (Ekstrand 7.8, Xiong 6.3.2): Heston's factor, times a leverage that fits the smile.

The factor has a mean of 1. Its correlation and its vol are those that would fit the expiry's smile alone, and the
mixing weight then scales that vol: at 0 the model is local vol.
"""

import math

import numpy as np
import scipy

from ...market_data.arrays import Floats
from ..markets.view import MarketView
from ..numerics.forward_pde import conditional_means
from ..numerics.grids import crowded_grid, through
from ..numerics.pde import Diffusion
from ..payoffs.assets.observables import AssetPayoff
from .asset_market import TermStructures
from .heston.model import heston_paths, heston_series, variance_levels
from .heston.variance import Heston
from .local_vol import LocalVol, local_variances, table_points, variance_table
from .smile_fit import Parameter, SmileFit

_FINE, _COARSE = (121, 36, 60), (41, 14, 20)  # the forward equation's prices, levels and steps
_LEAST_VOL_OF_VOL = 1e-3


class LocalStochasticVol(LocalVol):
    title, factors = "local-stochastic vol", 2

    def __init__(self, view: MarketView, payoff: AssetPayoff) -> None:
        super().__init__(view, payoff)
        settings, vol = view.layout.settings.spot_models, self.market.vol
        self._reversion, days = settings.variance_reversion, np.array([max(self.market.days, 1)])
        free = [Parameter(math.log(vol), -7.0, 2.0), Parameter(1.0, -3.0, 4.0, 1e-4), Parameter(0.0, -2.0, 2.0, 1e-4)]
        _, vols, correlations = SmileFit(self.market, "LSV", days, self._puts, free).params.T
        vols = np.maximum(settings.mixing_of(payoff.asset.index) * np.exp(vols), _LEAST_VOL_OF_VOL)
        self._factors = [
            Heston(1.0, self._reversion, 1.0, *one) for one in zip(vols, np.tanh(correlations), strict=True)
        ]
        self._curves: dict[bool, TermStructures] = {}
        self._solved: dict[tuple[int, bool], tuple[Floats, Floats]] = {}

    def diffusion(self, curves: TermStructures, row: int, logs: Floats, forward_logs: Floats, fine: bool) -> Diffusion:
        middles = (forward_logs[1:] + forward_logs[:-1])[:, None] / 2
        local = local_variances(curves.smiles[row], logs, forward_logs) / self._means(
            curves.times, row, logs - middles, fine
        )
        return Diffusion(local, self._levels(56 if fine else 14), 1.0, np.diff(curves.times) / 365, self._terms(row))

    def evolve(self, curves: TermStructures, row: int, normals: Floats) -> tuple[Floats, Floats, Floats]:
        scale, years = self.market.deviation, np.diff(curves.times) / 365
        points = np.tile(table_points(scale), (len(years), 1))
        means = self._means(curves.times, row, points, fine=len(curves.forwards) == 1)
        leverage = variance_table(curves.smiles[row], scale) / (means * years[:, None])
        return heston_paths(self._factors[row], years, normals, (leverage, scale))

    def _puts(self, params: Floats, ahead: int, moneyness: Floats) -> Floats:
        """A row has the logs of the price's vol and of the factor's, and the correlation's arctanh."""
        vol, own = np.exp(params[:, :2]).T
        rows = np.column_stack([vol**2, 0 * vol + self._reversion, vol**2, own * vol, np.tanh(params[:, 2])])
        return heston_series(rows, ahead / 365).puts(moneyness[None])[:, 0]

    def _terms(self, row: int) -> Floats:
        return np.array([self._reversion, 1.0, self._factors[row].vol_of_vol, self._factors[row].correlation])

    def _levels(self, count: int) -> Floats:
        return through(variance_levels(self._factors[0], self.market.days / 365, count), np.ones(1))

    def _means(self, times: Floats, row: int, moneyness: Floats, fine: bool) -> Floats:
        """The factor's, in the middle of each step, at that step's log-moneyness."""
        if len(times) == 1:
            return np.ones(moneyness.shape)
        count, levels, steps = _FINE if fine else _COARSE
        own = np.linspace(0, 1, steps + 1) ** 2 * self.market.days
        if (row, fine) not in self._solved:
            if fine not in self._curves:
                self._curves[fine] = self.market.along(own, shocked=not fine)
            logs = through(crowded_grid(*self.market.reach, count, [0.0], 0.3 * self.market.deviation), np.zeros(1))
            local = local_variances(self._curves[fine].smiles[row], logs, 0 * own)
            means = conditional_means(np.exp(logs), self._levels(levels), local, np.diff(own) / 365, self._terms(row))
            self._solved[row, fine] = logs, means
        (logs, means), middles = self._solved[row, fine], (own[1:] + own[:-1]) / 2
        by_step = scipy.interpolate.make_interp_spline(middles, means, 1)(
            ((times[1:] + times[:-1]) / 2).clip(middles[0], middles[-1])
        )
        return np.array([np.interp(at, logs, one) for at, one in zip(moneyness, by_step, strict=True)])
