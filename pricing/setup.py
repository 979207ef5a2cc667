"""All that a valuation starts from, other than trades."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import Any

from ..market_data.conventions.catalogue import Conventions
from ..market_data.fixings import Fixings
from ..market_data.market import Market
from .curves.fx_fixings import offer_fx_fixings
from .curves.inference import offer_curves
from .equities.inference import offer_equities
from .inflation.inference import offer_inflation
from .layout import MarketLayout
from .products.plugins import load_plugin
from .settings import ModelSettings
from .volatility.correlation import offer_correlations
from .volatility.fx_surface import offer_fx_surfaces
from .volatility.rates.inference import offer_rate_surfaces


@dataclass(frozen=True, slots=True)
class Setup:
    """Plain data, so that every process infers the same layout from it."""

    market: Market
    settings: ModelSettings = field(default_factory=ModelSettings)
    conventions: Mapping[str, Any] = field(default_factory=dict)
    plugins: tuple[tuple[str, str], ...] = ()  # the name and source of each file of the desk's own products

    def layout(self) -> MarketLayout:
        for plugin in self.plugins:
            load_plugin(*plugin)
        today, conventions = self.market.today, Conventions(self.conventions)
        layout = MarketLayout(today, conventions, Fixings(today, self.market.fixings, conventions), self.settings)
        for pattern in self.settings.curves.exclude:
            layout.skipped.update((key, "it is excluded") for key in self.market.quotes if fnmatchcase(key, pattern))
        keys = [key for key in self.market.quotes if key not in layout.skipped]
        for offer in (offer_curves, offer_correlations, offer_equities, offer_fx_surfaces, offer_rate_surfaces):
            offer(layout, keys)
        offer_inflation(layout, keys)
        offer_fx_fixings(layout)
        return layout
