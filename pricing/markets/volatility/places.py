"""Where on a smile a key puts its quote: at a strike, a delta or a moneyness."""

import re
from typing import NamedTuple

from ....market_data.problems import InputError, quoted

_NUMBER = r"(\d+\.?\d*|\.\d+)"
_STRIKE = re.compile(_NUMBER + r"(?:/([CP]))?")
_DELTA = re.compile(r"DEL/(PA)?(SPOT|FWD)/(CALL|PUT)/-?(0?\.\d+)")
_NEUTRAL = re.compile(r"ATM/ATMDELTANEUTRAL(?:/DEL/(PA)?(?:SPOT|FWD))?")
_MONEYNESS = re.compile(r"MNY/(SPOT|FWD)/" + _NUMBER)
_SPELLINGS = {"ATMF": "MNY/FWD/1", "ATM": "MNY/FWD/1", "ATM/ATMFWD": "MNY/FWD/1", "ATM/ATMSPOT": "MNY/SPOT/1"}


class Listed(NamedTuple):
    """A quote at a fixed strike. `sign` is 1 for a call, −1 for a put and 0 where the key does not say."""

    key: str
    strike: float
    sign: float
    spread: float = 0.0  # from a price's bid to its ask, if the market gives them


class Floating(NamedTuple):
    """A vol at a delta (`sign` ±1), at the delta-neutral strike (`level` 0) or at a multiple of spot or forward."""

    key: str
    level: float
    sign: float = 0.0
    on_spot: bool = False
    adjusted: bool = False


def listed_at(key: str, place: str) -> Listed | None:
    """`place` is what follows the expiry, in capitals. None unless it is a positive strike."""
    if (match := _STRIKE.fullmatch(place)) and float(match[1]) > 0:
        return Listed(key, float(match[1]), {"C": 1.0, "P": -1.0}.get(match[2], 0.0))
    return None


def floating_at(key: str, place: str) -> Floating:
    place = _SPELLINGS.get(place, place)
    if (match := _DELTA.fullmatch(place)) and float(match[4]) > 0:
        return Floating(key, float(match[4]), 1.0 if match[3] == "CALL" else -1.0, match[2] == "SPOT", bool(match[1]))
    if match := _NEUTRAL.fullmatch(place):
        return Floating(key, 0.0, adjusted=bool(match[1]))
    if (match := _MONEYNESS.fullmatch(place)) and float(match[2]) > 0:
        return Floating(key, float(match[2]), on_spot=match[1] == "SPOT")
    raise InputError(f"{quoted(place)} is not a strike, ATMF, a delta such as DEL/Spot/Put/0.25, or MNY/Fwd/0.9")
