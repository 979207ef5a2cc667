"""A hybrid model's paths, carried to the quoted smiles and to each shock of the market.

The paths give the joint moves. Each day's prices are then stretched, in their order, to the distribution that the day's
smile implies: an internal adjuster. Without it the hedges' misfit is so large that any change in their weights shows.
"""

import numpy as np
from scipy.special import ndtri

from ....market_data.arrays import Floats, Ints
from ...markets.asset import Asset
from ...numerics.jit import kernel
from ...payoffs.assets.composite import Composite
from ...payoffs.assets.observables import AssetPaths
from ..asset_dynamics import AssetDynamics
from ..quantiles import quantiles
from .process import HybridStates

_SCORES = np.linspace(-4.5, 4.5, 91)  # of a standard normal: where a distribution's quantiles are kept


class HybridPaths(AssetPaths):
    """The state is the log of the FX rate over its forward, the levels of domestic and foreign rates, and the vol.

    `correlations` are the shocks to a stock's with the FX rate.
    """

    blur = 0.08

    def __init__(self, model: AssetDynamics, days: Ints, states: HybridStates, correlations: Floats) -> None:
        self.model, self.currency, self.rows = model, model.payoff.currency, slice(len(correlations))
        self._dynamics, self._days, self._states, self._correlations = model, days, states, correlations
        self._weights = states.deflators / states.deflators.mean(axis=1, keepdims=True)
        self._prices: dict[float, Floats] = {}

    def weights(self, day: float) -> Floats:
        return np.asarray(self._weights[self._at(day)])

    def state(self, day: float) -> Floats:
        _, domestic, foreign, variances, logs, _ = (one[self._at(day)] for one in self._states)
        return np.array([logs, domestic, foreign, np.sqrt(variances)])

    def regressors(self, day: float, state: Floats) -> tuple[Floats, int]:
        """Chiefly the forward for the middle of what is left, and the domestic rate."""
        (spot, domestic, foreign, vol), left = state, (self._days[-1] - day) / 365
        forward = spot + 0.35 * left * (domestic - foreign)
        squashed = np.tanh(forward / (3 * self.model.deviation(self._dynamics.payoff.asset, int(self._days[-1]))))
        return np.array([forward, domestic, spot, np.exp(spot), foreign * squashed, vol, vol * squashed]), 2

    def prices(self, day: float) -> Floats:
        if (found := self._prices.get(day)) is None:
            found = self._stretched(self._dynamics.payoff.asset, int(day), self._states.fx_logs, self.weights(day))
            self._prices.update({day: found} if len(found) == 1 else {})
        return found

    def stock_prices(self, day: int) -> Floats:
        """In the stock's own currency. A higher correlation gives it more of the FX rate's noise."""
        payoff, weights = self._dynamics.payoff, self.weights(day)
        assert isinstance(payoff, Composite)
        abroad = self.prices(day) * weights / self.model.forward(payoff.asset, day)[self.rows, None]
        shared = self.model.deviation(payoff.stock, day) * _scores(self._states.fx_logs[self._at(day)], weights)
        prices = self._stretched(payoff.stock, day, self._states.stock_logs, abroad[0]) * np.exp(
            self._correlations * shared
        )
        return np.asarray(
            prices * (self.model.forward(payoff.stock, day)[self.rows] / (prices * abroad).mean(axis=1))[:, None]
        )

    def quanto_forward(self, day: int) -> Floats:
        return np.asarray((self.stock_prices(day) * self.weights(day)).mean(axis=1))

    def _at(self, day: float) -> int:
        return int(np.searchsorted(self._days, day))

    def _stretched(self, asset: Asset, day: int, logs: Floats, weights: Floats) -> Floats:
        forwards, smiles = (one[self.rows] for one in self._dynamics.slice_on(asset, day))
        return stretched(logs[self._at(day)], weights, forwards, smiles, self.model.deviation(asset, day))


def stretched(logs: Floats, weights: Floats, forwards: Floats, smiles: Floats, deviation: float) -> Floats:
    """By smile of total variance and path: prices in the order of `logs`, whose mean under `weights` is the forward."""
    places = np.interp(_scores(logs, weights), _SCORES, np.arange(len(_SCORES)))
    below = np.minimum(places.astype(np.int64), len(_SCORES) - 2)
    late, table = places - below, quantiles(smiles, deviation, _SCORES)
    shares = sum(np.bincount(below + n, weights * x, len(_SCORES)) for n, x in enumerate((1 - late, late)))
    return _between(table * (forwards * len(weights) / (table @ shares))[:, None], below, late)


def _scores(logs: Floats, weights: Floats) -> Floats:
    """Each path's rank, as a standard normal under `weights`."""
    order, scores = np.argsort(logs), np.empty(len(weights))
    scores[order] = ndtri((np.cumsum(weights[order]) - weights[order] / 2) / weights.sum())
    return scores


@kernel
def _between(rows: Floats, below: Ints, late: Floats) -> Floats:
    found = np.empty((len(rows), len(below)))
    for row in range(len(rows)):
        for path in range(len(below)):
            low = rows[row, below[path]]
            found[row, path] = low + late[path] * (rows[row, below[path] + 1] - low)
    return found
