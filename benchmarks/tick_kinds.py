"""Ticks of the sample market by kind, since a median of all of them would hide the dear ones among the cheap."""

from collections.abc import Iterable, Mapping
from random import Random

from riskwire.services.sample.desk import sample_quotes

from .exotic_book import moved

Ticks = list[Mapping[str, float]]

CURVE, SPOT, VOL, EVERYTHING = "a curve", "a spot", "a vol", "everything"
WHOLE_CURVE = "a whole curve"  # one long quote leaves alone all that is shorter, and this does not
DOLLAR_SWAP = "IR_SWAP/RATE/USD/SOFR/2D/1D/10Y"

_ALONE = {CURVE: DOLLAR_SWAP, SPOT: "FX/RATE/EUR/USD", VOL: "FX_OPTION/RATE_LNVOL/EUR/USD/1Y/ATM"}
_SIZE = 0.05  # of the reach of `moved`: up to half a basis point of a rate


def ticks_by_kind(count: int, kinds: Iterable[str] = (*_ALONE, EVERYTHING, WHOLE_CURVE)) -> dict[str, Ticks]:
    """Each is a move from the opening market, and differs from the one before."""
    quotes, random = sample_quotes(), Random(6)
    own = {kind: {key: quotes[key]} for kind, key in _ALONE.items()} | {EVERYTHING: quotes}
    own[WHOLE_CURVE] = {key: value for key, value in quotes.items() if _is_of_dollar_curve(key)}
    return {kind: [moved(own[kind], random, _SIZE) for _ in range(count)] for kind in kinds}


def _is_of_dollar_curve(key: str) -> bool:
    kind, _, name, *_ = key.split("/")
    return kind in ("MM", "MM_FUTURE", "IR_SWAP") and name == "USD"
