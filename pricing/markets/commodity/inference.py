"""Which of a commodity's quotes give its curve, and which its smiles."""

from collections.abc import Sequence
from functools import partial

from ....market_data.dates.days import date_of
from ...graph.layout import MarketLayout
from ...primitives.options.surface import SURFACE
from .curve import ForwardCurve
from .declaration import FIXINGS, PRICES
from .keys import CommodityKeys, is_tenor, sort_commodity_keys
from .surface import CommodityFloatingSurface, CommodityStrikeSurface

_NEAR_DAYS = 5  # a quote so near an expiry was meant for that contract


def offer_commodities(layout: MarketLayout, keys: Sequence[str]) -> None:
    for one in sort_commodity_keys(layout, keys):
        layout.graph.offer(PRICES + one.name, partial(ForwardCurve, layout, one))
        layout.caveats[PRICES + one.name] = _misdated(one)
        _offer_surface(layout, one)


def _offer_surface(layout: MarketLayout, keys: CommodityKeys) -> None:
    """From the kind of quote that there is most of."""
    label = FIXINGS + keys.name if SURFACE + keys.name in layout.graph else keys.name  # an equity may have its name
    by_strike = [one.key for own in keys.strike_vols.values() for one in own]
    floating = [one.key for own in keys.floating_vols.values() for one in own]
    if len(by_strike) > len(floating):
        layout.graph.offer(SURFACE + label, partial(CommodityStrikeSurface, layout, keys, label))
        layout.skipped.update(dict.fromkeys(floating, "the smiles come from vols by strike, which are more"))
    elif floating:
        layout.graph.offer(SURFACE + label, partial(CommodityFloatingSurface, layout, keys, label))
        layout.skipped.update(dict.fromkeys(by_strike, "the smiles come from vols by delta or moneyness"))


def _misdated(keys: CommodityKeys) -> list[str]:
    for day, key in sorted(keys.forwards.items()) if keys.contracts.rule and not keys.spot else ():
        expiry = keys.contracts.expiries[abs(keys.contracts.expiries - day).argmin()]
        if 0 < abs(expiry - day) <= _NEAR_DAYS and not is_tenor(key):
            return [f"by its calendar, the contract of {key} expires on {date_of(expiry)}, and is interpolated"]
    return []
