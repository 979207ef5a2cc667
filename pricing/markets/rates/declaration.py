"""Interest rates as an asset class. Basis and forward points belong to it, as they build curves."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from ....market_data.keys import KeyType
from ....market_data.quotes import QuoteKind
from ..asset_class import AssetClass, Greek, PnlFactor

if TYPE_CHECKING:
    from ...graph.layout import MarketLayout


def _offer(layout: "MarketLayout", keys: Sequence[str]) -> None:
    from .inference import offer_curves
    from .volatility.inference import offer_rate_surfaces

    offer_curves(layout, keys)
    offer_rate_surfaces(layout, keys)


def _option_types(instrument: str) -> tuple[KeyType, ...]:
    return (
        KeyType(f"{instrument}/RATE_NVOL", QuoteKind.NORMAL_VOL, 1.5, is_option=True),
        KeyType(f"{instrument}/RATE_LNVOL", QuoteKind.VOL, 0.3, is_option=True),
        KeyType(f"{instrument}/RATE_SLNVOL", QuoteKind.VOL, 0.3, is_option=True),
        KeyType(f"{instrument}/SHIFT", QuoteKind.SPREAD, 0.5, is_option=True, is_traded=False),
    )


DV01 = Greek(
    "dv01",
    "DV01",
    "currency",
    lambda layout: layout.discount_curves,
    5.0,
    second_order="gamma",
    is_parallel=True,
    parts=("points_dv01", "basis"),
    always_shown=True,
    priority=3,
)

RATES = AssetClass(
    "rates",
    key_types=(
        KeyType("MM/RATE", QuoteKind.RATE, 5.0, is_level=True),
        KeyType("FRA/RATE", QuoteKind.RATE, 5.0, is_level=True),
        KeyType("IR_SWAP/RATE", QuoteKind.RATE, 5.0, is_level=True),
        KeyType("ZERO/RATE", QuoteKind.RATE, 5.0, is_level=True),
        KeyType("MM_FUTURE/PRICE", QuoteKind.FUTURE, 5.0, is_level=True),
        KeyType("OI_FUTURE/PRICE", QuoteKind.FUTURE, 5.0, is_level=True),
        KeyType("ZERO/YIELD_SPREAD", QuoteKind.SPREAD, 0.5),
        KeyType("BOND/YIELD", QuoteKind.RATE, 5.0, is_level=True),
        KeyType("BOND/YIELD_SPREAD", QuoteKind.SPREAD, 0.5),
        KeyType("BASIS_SWAP/BASIS_SPREAD", QuoteKind.SPREAD, 0.5, named_by=(2,)),
        KeyType("CC_BASIS_SWAP/BASIS_SPREAD", QuoteKind.SPREAD, 0.5, named_by=(2, 0), in_any_order=True),
        KeyType("FXFWD/RATE", QuoteKind.POINTS, 0.5, named_by=(0, 1), in_any_order=True),
        *_option_types("SWAPTION"),
        *_option_types("CAPFLOOR"),
    ),
    factor=PnlFactor("rates", "currency"),
    greeks=(DV01,),
    offer=_offer,
    risk_maps={
        QuoteKind.RATE: "dv01",
        QuoteKind.FUTURE: "dv01",
        QuoteKind.SPREAD: "basis",
        QuoteKind.POINTS: "basis",
        "BOND/YIELD_SPREAD": "credit",
    },
)
