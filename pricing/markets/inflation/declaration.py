"""Inflation as an asset class. Its P&L counts as rates, under the name of its index."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from ....market_data.keys import KeyType
from ....market_data.quotes import QuoteKind
from ..asset_class import AssetClass, Greek
from ..rates.declaration import RATES

if TYPE_CHECKING:
    from ...graph.layout import MarketLayout


def _offer(layout: "MarketLayout", keys: Sequence[str]) -> None:
    from .inference import offer_inflation

    offer_inflation(layout, keys)


INFLATION = AssetClass(
    "inflation",
    key_types=(
        KeyType("ZC_INFLATIONSWAP/RATE", QuoteKind.INFLATION, 3.0, is_level=True),
        KeyType("YY_INFLATIONSWAP/RATE", QuoteKind.INFLATION, 3.0, is_level=True),
        KeyType("SEASONALITY/RATE", QuoteKind.SEASONALITY, named_by=(1,), is_traded=False),
        KeyType("ZC_INFLATIONCAPFLOOR/PRICE", QuoteKind.PRICE, is_option=True),
        KeyType("ZC_INFLATIONCAPFLOOR/RATE_LNVOL", QuoteKind.VOL, 0.3, is_option=True),
        KeyType("YY_INFLATIONCAPFLOOR/RATE_NVOL", QuoteKind.NORMAL_VOL, 1.5, is_option=True),
    ),
    factor=RATES.factor,
    greeks=(Greek("inflation_delta", "Infl 01", "index", "CPI:", 3.0),),
    offer=_offer,
    risk_maps={QuoteKind.INFLATION: "inflation"},
)
