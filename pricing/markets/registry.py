"""The asset classes: those built in, and those that a desk has added. Nothing else lists them."""

from collections.abc import Collection, Iterable, Iterator
from fnmatch import fnmatchcase
from typing import TYPE_CHECKING

from ...market_data.keys import QuoteKey, declare_key_types
from .asset_class import AssetClass, PnlFactor
from .commodity.declaration import COMMODITIES
from .credit.declaration import CREDIT
from .equity.declaration import EQUITIES
from .fx.declaration import FX
from .inflation.declaration import INFLATION
from .rates.declaration import RATES
from .volatility.declaration import CORRELATIONS, VOLATILITY

if TYPE_CHECKING:
    from ..graph.layout import MarketLayout


class AssetClasses:
    """Some asset classes, indexed. `greeks` has each greek under the name of each of its figures."""

    def __init__(self, classes: Iterable[AssetClass]) -> None:
        self.by_name = {one.name: one for one in classes}
        self.factors = {one.factor.name: one.factor for one in self}
        self.first_order = [greek for one in self for greek in one.greeks]
        self.greeks = {name: greek for greek in self.first_order for name in greek.figures}
        self.factor_by_measure = {
            name: one.factor.name for one in self for greek in one.greeks for name in (*greek.figures, *greek.parts)
        }

    def __iter__(self) -> Iterator[AssetClass]:
        return iter(self.by_name.values())

    def owner_of(self, key: QuoteKey) -> AssetClass:
        """Only a curve's recipe can read a key that no class declares."""
        return VOLATILITY if key.type.is_option else self.by_name[key.asset_class or RATES.name]

    def factor_of(self, key: QuoteKey) -> PnlFactor:
        return self.owner_of(key).factor


# Each may build on the models of those before it. Stored columns are in this order, so a new one goes last.
BUILT_IN = AssetClasses(
    [
        RATES,
        FX,
        EQUITIES,
        INFLATION,
        VOLATILITY,
        CORRELATIONS,
        CREDIT,
        COMMODITIES,
    ]
)

_in_use = BUILT_IN


def asset_classes() -> AssetClasses:
    """Those of this process. A plugin may add one, so ask when they are needed and not on import."""
    return _in_use


def use_asset_classes(classes: AssetClasses) -> None:
    global _in_use
    _in_use = classes
    declare_key_types({one.name: one.key_types for one in classes})


def offer_models(layout: "MarketLayout", quotes: Collection[str]) -> None:
    for pattern in layout.settings.curves.exclude:
        layout.skipped.update((key, "it is excluded") for key in quotes if fnmatchcase(key, pattern))
    keys = [key for key in quotes if key not in layout.skipped]
    for asset_class in _in_use:
        if asset_class.offer:
            asset_class.offer(layout, keys)


use_asset_classes(BUILT_IN)
