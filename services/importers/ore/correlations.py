"""The correlations that a portfolio needs and ORE's market lacks."""

from collections.abc import Iterable
from contextlib import suppress
from itertools import combinations

from ....market_data.problems import InputError
from ....pricing.graph.layout import MarketLayout
from ....pricing.markets.asset import Asset
from ....pricing.markets.asset_correlation import AssetCorrelation
from ....pricing.markets.fx.asset import FxRate
from ....pricing.products.path_options.path_product import PathProduct
from ....pricing.products.path_options.path_terms import read_underlyings
from ....pricing.products.registry import PRODUCTS
from ....pricing.products.terms import Terms
from ..rows import Row
from .source import Source


def is_scripted(row: Row) -> bool:
    return issubclass(PRODUCTS.get(row.get("type", ""), object), PathProduct)


def assume_correlations(source: Source, layout: MarketLayout, scripted: Iterable[Row]) -> None:
    """ORE takes them as 0, and so they become quotes of 0."""
    lacking: dict[frozenset[frozenset[str]], tuple[str, str]] = {}
    for row in scripted:
        with suppress(InputError):  # the trade fails with that cause when it is priced
            assets, paid = read_underlyings(Terms(row, layout)), row["currency"]
            rates = [
                (one, FxRate.of(layout.conventions.pair(one.currency + paid))) for one in assets if one.currency != paid
            ]
            for pair in (*combinations(assets, 2), *rates):
                if len(key := frozenset(map(_either_way, pair))) == 2 and not _is_quoted(layout, *pair):
                    lacking.setdefault(key, (_ores_name(pair[0]), _ores_name(pair[1])))
    for first, second in lacking.values():
        source.kept[f"CORRELATION/RATE/{first}/{second}/1Y/ATM"] = 0.0
        source.note(f"the correlation of {first} and {second}", "the market has none, so as in ORE it is quoted at 0")


def _is_quoted(layout: MarketLayout, first: Asset, second: Asset) -> bool:
    with suppress(InputError):
        return AssetCorrelation.of(layout, first, second, layout.today).quotes is not None
    return False


def _either_way(asset: Asset) -> frozenset[str]:
    return frozenset((asset.pair.base, asset.pair.terms) if isinstance(asset, FxRate) else (asset.index,))


def _ores_name(asset: Asset) -> str:
    return asset.index.replace("FX-", "FX-GENERIC-", 1) if isinstance(asset, FxRate) else asset.index
