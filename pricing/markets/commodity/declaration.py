"""Commodities as an asset class."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Protocol, runtime_checkable

from ....market_data.keys import KeyType
from ....market_data.quotes import QuoteKind
from ..asset_class import AssetClass, Greek, PnlFactor

if TYPE_CHECKING:
    from ...graph.layout import MarketLayout

PRICES, FIXINGS = "COMM:", "COMM-"  # what the names of a commodity's curve, and of its fixings, start with
SPOTS, FORWARDS, VOLS = "COMMODITY/PRICE", "COMMODITY_FWD/PRICE", "COMMODITY_OPTION/RATE_LNVOL"


@runtime_checkable
class HasContracts(Protocol):
    days_to_quotes: dict[str, int]  # from today to each price's expiry


def _offer(layout: "MarketLayout", keys: Sequence[str]) -> None:
    from .inference import offer_commodities

    offer_commodities(layout, keys)


COMMODITY_DELTA = Greek("commodity_delta", "Cmdty delta", "commodity", PRICES, 2.0, second_order="commodity_gamma")

COMMODITIES = AssetClass(
    "commodities",
    key_types=(
        KeyType(SPOTS, QuoteKind.SPOT, 2.0, is_level=True),
        KeyType(FORWARDS, QuoteKind.SPOT, 1.5, is_level=True),
        KeyType(VOLS, QuoteKind.VOL, 0.5, is_option=True),
    ),
    factor=PnlFactor("commodity", "commodity"),
    greeks=(COMMODITY_DELTA,),
    offer=_offer,
    risk_maps={QuoteKind.SPOT: "commodity"},
)
