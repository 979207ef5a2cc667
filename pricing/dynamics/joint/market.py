"""What the models of several prices share: each one's market, and their correlations, under each shock."""

import numpy as np

from ....market_data.arrays import Floats
from ...markets.asset import Asset
from ...markets.asset_correlation import AssetCorrelation
from ...markets.view import MarketView
from ...numerics.correlation_matrices import positive_definite, square_root
from ...payoffs.assets.observables import AssetPaths
from ...payoffs.scripts.scripted import Scripted
from ...primitives.options.smile import variance_at
from ..asset_dynamics import AssetDynamics
from ..asset_market import ASSET_FACTORS, AssetMarket, AssetShocks
from ..shocks import RiskFactor

_CORRELATION = 0.01
_NOTICEABLE = 0.001  # of a correlation


class JointDynamics(AssetDynamics):
    """A `JointModel`. The correlations to the payoff's expiry hold throughout its life.

    By shock, `roots` are those of the correlation matrix, and `drifts` are each asset's covariance with its own
    currency's value, to the expiry and for each unit of its deviation.
    """

    fits_smile = True
    payoff: Scripted

    def __init__(self, view: MarketView, payoff: Scripted) -> None:
        layout, count = view.layout, len(payoff.assets)
        pairs, quantos = payoff.correlations(layout), payoff.quantos(layout)
        quoted = [*pairs, *quantos.values()]
        own = RiskFactor(len(quoted), _CORRELATION, 2 * _CORRELATION, alone=0.4 * _CORRELATION, by_bucket=True)
        self.risk_factors, self.asset_count = (*ASSET_FACTORS * count, own._replace(emphasis=30)), count
        super().__init__(view, payoff)
        for place, asset in enumerate(payoff.assets[1:], 1):
            market = AssetMarket(view, asset, payoff.expiry, payoff.on(asset).pillars(layout))
            market.shock(AssetShocks(*self.moves[place * len(ASSET_FACTORS) :][: len(ASSET_FACTORS)]))
            self.markets[asset.index] = market
        values = np.array([one.value(view) for one in quoted]) + self.moves[-1]
        self._correlations = dict(zip((one.key for one in quoted), values.T, strict=True))
        self._fx_deviations = {
            one.second.index: np.full(len(values), AssetMarket(view, one.second, one.day).deviation)
            for one in quantos.values()
        }
        self.drifts, matrices = np.zeros((len(values), count)), np.tile(np.eye(count), (len(values), 1, 1))
        for place, one in quantos.items():
            self.drifts[:, place] = np.clip(self.correlation(one), -1, 1) * self._fx_deviations[one.second.index]
        rows, columns = np.triu_indices(count, 1)
        matrices[:, rows, columns] = matrices[:, columns, rows] = values[:, : len(pairs)]
        self.matrices = matrices if _are_positive(matrices) else positive_definite(matrices)
        self.roots, self.is_quanto = square_root(self.matrices), np.isin(np.arange(count), list(quantos))
        gaps = np.append((self.matrices - matrices)[0, rows, columns], values[0, len(pairs) :].clip(-1, 1))
        gaps[len(pairs) :] -= values[0, len(pairs) :]
        self.warning = _repair(quoted, values[0], gaps)

    def deviations(self, asset: Asset, day: int) -> Floats:
        if asset.index not in self.markets:
            return self._fx_deviations[asset.index]
        return np.sqrt([max(variance_at(smile, 0.0)[0], 0.0) for smile in self.slice_on(asset, day)[1]])

    def correlation(self, of: AssetCorrelation) -> Floats:
        return np.asarray(self._correlations[of.key])


class JointPaths(AssetPaths):
    """Under one shock, by day, asset and path: the prices over their `forwards`, which are by day and asset."""

    def __init__(self, model: JointDynamics, row: int, days: Floats, forwards: Floats, ratios: Floats) -> None:
        self.model, self.currency, self.rows = model, model.payoff.currency, slice(row, row + 1)
        self._days, self._ratios = days, ratios
        self._scales = forwards / np.where(model.is_quanto, 1.0, ratios.mean(axis=2))

    def weights(self, day: float) -> Floats:
        return np.ones(self._ratios.shape[2])

    def deflated(self, amounts: Floats, fixing: int, payment: int) -> Floats:
        """The paths all weigh the same, which saves a pass over them."""
        if np.shape(amounts)[-1:] == self._ratios.shape[2:]:
            return np.asarray(amounts * self.discounts(payment))
        return super().deflated(amounts, fixing, payment)

    def state(self, day: float) -> Floats:
        return np.asarray(self._ratios[np.searchsorted(self._days, day)])

    def regressors(self, day: float, state: Floats) -> tuple[Floats, int]:
        """Their mean; and of three or more, the two at each end. More would fit the noise."""
        ranked = np.sort(state, axis=0)
        return np.vstack([state.mean(axis=0), *(ranked[[0, 1, -2, -1]] if len(state) > 2 else state[:1])]), 1

    def prices(self, day: float) -> Floats:
        return self.prices_by_asset(day)[:1]

    def prices_by_asset(self, day: float) -> Floats:
        return np.asarray(self._scales[at := np.searchsorted(self._days, day), :, None] * self._ratios[at])


def _are_positive(matrices: Floats) -> bool:
    """By a margin. It takes a fraction of the time of a repair."""
    try:
        np.linalg.cholesky(matrices - _NOTICEABLE * np.eye(matrices.shape[-1]))
    except np.linalg.LinAlgError:
        return False
    return True


def _repair(quoted: list[AssetCorrelation], values: Floats, gaps: Floats) -> str | None:
    if abs(gaps[worst := int(np.abs(gaps).argmax())]) < _NOTICEABLE:
        return None
    one, was = quoted[worst], values[worst]
    return (
        f"its correlations do not make a positive matrix, and are moved by up to {abs(gaps[worst]):.3f}: "
        f"that of {one.first.index} and {one.second.index} from {was:.3f} to {was + gaps[worst]:.3f}"
    )
