"""The simulation's paths, as a payoff on an FX rate or an equity sees them."""

from functools import cache

import numpy as np

from ....market_data.arrays import Floats
from ...markets.asset import Asset
from ...markets.commodity.asset import Commodity
from ...markets.equity.asset import Equity
from ...markets.fx.asset import FxRate
from ...markets.view import MarketView
from ...payoffs.assets.observables import AssetPaths, Spans
from ...payoffs.assets.vanillas import FloatingPeriods
from ...primitives.legs import Leg
from .drivers import RATES
from .paths import MarketPaths


class SimulatedAsset(AssetPaths):
    """It is its own `model`, with one shock, which is none. Values are in the asset's currency."""

    rows = slice(None)

    def __init__(self, view: MarketView, paths: MarketPaths, asset: Asset) -> None:
        self._view, self._paths, self._asset = view, paths, asset
        self.model, self.currency = self, asset.currency
        self.weights, self.discount = cache(self.weights), cache(self.discount)  # type: ignore[method-assign]

    def prices(self, day: float) -> Floats:
        return self.prices_of(self._asset, day)[None]

    def prices_of(self, asset: Asset, day: float, known_on: float | None = None) -> Floats:
        """Or, if `known_on` an earlier day, its forward then."""
        paths, now, own = self._paths, day if known_on is None else known_on, self._loadings(asset, day)
        paid = paths.drivers.bond(asset.currency, np.array([day]))[0]
        return np.asarray(
            self.forward(asset, round(day)) * np.exp(paths.at(now, own) - paths.covariance(now, own, paid + own / 2))
        )

    def step_variance(self, date: int) -> float:
        """Of the log price, in the step that ends on a date."""
        own, table = self._loadings(self._asset, self._paths.dates.days[date]), self._paths.table
        return float(own @ (table.covariances[date] - table.covariances[date - 1]) @ own)

    def weights(self, day: float) -> Floats:
        return self._paths.unit(self.currency, day)

    def state(self, day: float) -> Floats:
        """The log price, and the rates of its currencies."""
        drivers, asset = self._paths.drivers, self._asset
        codes = [self.currency, *([asset.pair.base] if isinstance(asset, FxRate) else [])]
        rates = [drivers.level(RATES + code, np.zeros(1))[0] for code in codes]
        return np.array([self._paths.at(day, loadings) for loadings in (self._loadings(asset, day), *rates)])

    def discount(self, currency: str, day: int) -> Floats:
        view = self._view
        return view.discounts(currency, [day]) * view.fx_rate(currency) / view.fx_rate(self.currency)

    def forward(self, asset: Asset, day: int) -> Floats:
        return np.asarray(np.multiply(*asset.forward_parts(self._view, np.array([day]))))

    def options(self, asset: Asset, day: int, signs: Floats, strikes: Floats) -> Floats:
        payoffs = np.maximum(signs[:, None] * (self.prices_of(asset, day) - strikes[:, None]), 0)
        return np.asarray((payoffs * self.weights(day)).mean(axis=1)[None])

    def deviation(self, asset: Asset, day: int) -> float:
        return float(np.sqrt(self._paths.covariance(day, own := self._loadings(asset, day), own)))

    def floating(self, leg: Leg, spans: Spans) -> Floats:
        prices = self._view.values(self.currency, [FloatingPeriods(leg, [span]).compile for span in spans])
        lent = leg.notional * self._view.discounts(self.currency, [max(start, self._view.today) for start, _ in spans])
        return np.array([[lent], [prices - lent]])

    def _loadings(self, asset: Asset, day: float) -> Floats:
        drivers, days = self._paths.drivers, np.array([day])
        if isinstance(asset, FxRate):
            return np.asarray((drivers.bond(asset.pair.base, days) - drivers.bond(asset.currency, days))[0])
        if isinstance(asset, Commodity):
            return np.asarray(drivers.contract(asset.name, asset.expiries_on(np.ceil(days).astype(int)))[0])
        assert isinstance(asset, Equity)
        return np.asarray(drivers.share(asset.name, asset.currency, days)[0])
