"""What the options of all asset classes share: vega, the P&L of volatility, and correlations."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from ....market_data.keys import KeyType, QuoteKey
from ....market_data.quotes import QuoteKind
from ..asset_class import AssetClass, Greek, PnlFactor

if TYPE_CHECKING:
    from ...graph.layout import MarketLayout


def _surfaces(layout: "MarketLayout") -> set[str]:
    from ...primitives.options.surface import INFLATION_VOLS, SURFACE

    graph, known = layout.graph, set(layout.caplet_grids)
    for name in graph.names:
        if name.startswith(SURFACE):
            known.add(name.removeprefix(SURFACE))
        elif name.startswith(INFLATION_VOLS) and graph.can_build(name):
            known.update(direction.partition(":")[2] for direction in graph.model(name).directions)
    return known


def _vols_of(key: QuoteKey, member: str) -> int:
    """Of an asset class, or of an underlying. A pair may be named either way round."""
    if key.kind not in (QuoteKind.VOL, QuoteKind.NORMAL_VOL):
        return 0
    spellings = ("", key.asset_class or "", "".join(key.names), "".join(reversed(key.names)))
    return int(member in map(str.upper, spellings))


def _correlations_of(key: QuoteKey, member: str) -> int:
    """All, or those that one name has with any other."""
    return int(key.kind is QuoteKind.CORRELATION and member in ("", *map(str.upper, key.fields[:2])))


def _offer_correlations(layout: "MarketLayout", keys: Sequence[str]) -> None:
    from ..correlation import offer_correlations

    offer_correlations(layout, keys)


VEGA_LOGNORMAL, VEGA_NORMAL = "vega_lognormal", "vega_normal"
VEGA = Greek(
    "vega",
    "Vega",
    "surface",
    _surfaces,
    0.5,
    second_order="volga",
    cross="vanna",
    parts=(VEGA_LOGNORMAL, VEGA_NORMAL),
    priority=2,
)

VOLATILITY = AssetClass(
    "vols",
    key_types=(),
    factor=PnlFactor("vol", "surface"),
    greeks=(VEGA,),
    selects=_vols_of,
    risk_maps={QuoteKind.VOL: "vega", QuoteKind.NORMAL_VOL: "vega", QuoteKind.VOL_SPREAD: "skew"},
)

CORRELATION = "CORRELATION:"  # what the names of their models start with
CORRELATION_DELTA = Greek("correlation_delta", "Corr", "pair", CORRELATION, 1.0, priority=-1)

CORRELATIONS = AssetClass(
    "correlations",
    key_types=(KeyType("CORRELATION/RATE", QuoteKind.CORRELATION, named_by=()),),
    factor=VOLATILITY.factor,
    greeks=(CORRELATION_DELTA,),
    offer=_offer_correlations,
    selects=_correlations_of,
)
