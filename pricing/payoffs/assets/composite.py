"""An option on a foreign stock's price, converted at an FX rate."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ....market_data.arrays import Floats
from ...graph.layout import MarketLayout
from ...markets.asset import Asset
from ...markets.asset_correlation import AssetCorrelation
from ...markets.fx.asset import FxRate
from ..payoff import ExerciseRule
from .options import AssetOption
from .vanillas import pays


@dataclass(frozen=True)
class Composite(AssetOption):
    """`asset` is the FX rate, and the strike is in its second currency."""

    asset: FxRate
    stock: Asset

    def models(self, layout: MarketLayout) -> list[str]:
        return AssetCorrelation.of(layout, self.stock, self.asset, self.expiry).models(layout)

    def pillars(self, layout: MarketLayout) -> list[int]:
        return [self.expiry]

    def on_paths(self, paths: Any, exercise: ExerciseRule) -> Floats:
        prices = paths.prices(self.expiry) * paths.stock_prices(self.expiry)
        return np.asarray(paths.deflated(pays(self.vanilla().options, prices), self.expiry, self.delivery))
