"""Which quotes may not be the market's: one whose last tick is held, or one that has stopped ticking."""

import re
from collections.abc import Iterable, Mapping

from .anchors import is_anchor
from .keys import kind_of
from .quotes import QuoteKind
from .tick_gate import TickSettings

_FAST = (QuoteKind.RATE, QuoteKind.FUTURE, QuoteKind.SPOT)
_CHECK_SECONDS = 0.5


class QuoteDoubts:
    """`reasons` says why, by key, until a tick of that key is accepted. Times are seconds on any steady clock.

    A quote that has never ticked today is the desk's mark for the day, and is not doubted.
    """

    def __init__(self, settings: TickSettings, reasons: Mapping[str, str], ticked: Iterable[str], now: float) -> None:
        self._settings, self.reasons = settings, dict(reasons)
        self._heard, self._checked = dict.fromkeys(ticked, now), now

    def follow(self, accepted: Mapping[str, float], held: Mapping[str, float], now: float) -> bool:
        """Returns whether `reasons` has changed. A key may have been accepted, and then held."""
        self._heard.update(dict.fromkeys(accepted, now))
        is_due = now - self._checked > _CHECK_SECONDS
        if not (held or self.reasons or is_due):
            return False
        reasons = {key: why for key, why in self.reasons.items() if key not in accepted}
        if is_due:
            self._checked = now
            shortest = min(self._settings.max_quote_silence_seconds, self._settings.max_mark_silence_seconds)
            for key, heard in ((key, heard) for key, heard in self._heard.items() if now - heard > shortest):
                if now - heard > (longest := self._longest_silence(key)) and not is_anchor(key):
                    reasons.setdefault(key, f"{key} has not ticked for over {longest:g} s")
        reasons |= {key: f"a tick of {key} at {value:.10g} is held" for key, value in held.items()}
        has_changed, self.reasons = reasons != self.reasons, reasons
        return has_changed

    def _longest_silence(self, key: str) -> float:
        settings = self._settings
        return settings.max_quote_silence_seconds if kind_of(key) in _FAST else settings.max_mark_silence_seconds


def held_value(reason: str) -> float | None:
    """Of the tick that one of `QuoteDoubts.reasons` tells of. None if the quote is only silent."""
    return float(match[1]) if (match := re.fullmatch(r"a tick of .* at (\S+) is held", reason)) else None
