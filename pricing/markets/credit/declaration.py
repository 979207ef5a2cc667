"""Credit as an asset class."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from ....market_data.keys import KeyType
from ....market_data.quotes import QuoteKind
from ..asset_class import AssetClass, Greek, PnlFactor

if TYPE_CHECKING:
    from ...graph.layout import MarketLayout

# What the names of an entity's models start with. NAME/SENIORITY/CURRENCY follows.
HAZARD, SURVIVAL, LOSS = "HAZARD:", "CREDIT:", "LOSS:"
SPREADS, UPFRONTS, HAZARD_RATES, RECOVERIES = "CDS/CREDIT_SPREAD", "CDS/PRICE", "HAZARD_RATE/RATE", "RECOVERY_RATE/RATE"


def _offer(layout: "MarketLayout", keys: Sequence[str]) -> None:
    from .inference import offer_credit

    offer_credit(layout, keys)


def _entities(layout: "MarketLayout") -> set[str]:
    return set(layout.credit_curves)


CS01 = Greek("cs01", "CS01", "entity", _entities, 3.0)
# No move of a quote is a default, so it has no typical one.
JUMP_TO_DEFAULT = Greek("jump_to_default", "JTD", "entity", _entities, 0.0, priority=-1)

CREDIT = AssetClass(
    "credit",
    key_types=(
        KeyType(SPREADS, QuoteKind.SPREAD, 3.0, is_level=True),
        KeyType(HAZARD_RATES, QuoteKind.SPREAD, 5.0, is_level=True),
        KeyType(UPFRONTS, QuoteKind.UPFRONT, 12.0, is_level=True),
        KeyType(RECOVERIES, QuoteKind.RECOVERY, 0.0, is_traded=False),
    ),
    factor=PnlFactor("credit", "entity"),
    greeks=(CS01, JUMP_TO_DEFAULT),
    offer=_offer,
    risk_maps={QuoteKind.SPREAD: "credit", QuoteKind.UPFRONT: "credit"},
)
