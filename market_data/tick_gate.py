"""Decides which ticks may reach a model."""

import math
from collections.abc import Mapping
from typing import Annotated, NamedTuple

from pydantic import Field

from .anchors import ANCHOR, anchor_keys
from .conventions.catalogue import Conventions
from .conventions.tables import Table
from .dates.days import as_tenor
from .problems import InputError, quoted
from .quotes import QuoteKind, kind_of
from .readers.cells import parse_time

REASONS = ("malformed", "unknown", "implied", "not_finite", "out_of_range", "out_of_order", "jump")


class TickSettings(Table):
    """A move larger than these is held until a second tick confirms it. A longer silence raises an alert."""

    max_rate_jump_bp: Annotated[float, Field(gt=0)] = 50.0
    max_price_jump_percent: Annotated[float, Field(gt=0)] = 5.0
    max_vol_jump_points: Annotated[float, Field(gt=0)] = 5.0
    max_silence_seconds: Annotated[float, Field(gt=0)] = 60.0


class Refusal(NamedTuple):
    reason: str
    detail: str


class _Quote:
    __slots__ = ("anchor", "held", "jump", "key", "kind", "share", "time", "value")

    def __init__(self, key: str, value: float, jump: float, share: float) -> None:
        self.key, self.kind, self.value = key, kind_of(key), value
        self.jump, self.share = jump * (1 + 1e-9), share * (1 + 1e-9)
        self.time = -math.inf
        self.held = math.nan
        self.anchor: tuple[_Quote, _Quote] | None = None  # with the spot that it is set from


class TickGate:
    """`accepted` gathers the latest value of each key, and `spots` every spot in order; its reader empties them."""

    def __init__(
        self, quotes: Mapping[str, float], implied: Mapping[str, str], conventions: Conventions, settings: TickSettings
    ) -> None:
        self._opening, self._implied = quotes, implied
        self._conventions, self._settings = conventions, settings
        self._by_capitals = {key.upper(): key for key in reversed(list(quotes))}
        self._seen: dict[str, tuple[_Quote, bool]] = {}
        self.accepted: dict[str, float] = {}
        self.spots: list[tuple[str, float]] = []
        self.held: dict[str, float] = {}  # by market key, until a later tick of that key is accepted

    def admit(self, key: str, text: str | bytes, time: str | None = None) -> Refusal | None:
        if (found := self._seen.get(key) or self._find(key)) is None:
            return self._why_unknown(key)
        quote, inverted = found
        try:
            value = float(text)
        except ValueError:
            shown = text.decode(errors="replace") if isinstance(text, bytes) else text
            return Refusal("malformed", f"the value {quoted(shown)} is not a number")
        if fault := quote.kind.fault(value):
            return Refusal("out_of_range" if math.isfinite(value) else "not_finite", fault)
        if inverted and not math.isfinite(value := 1 / value):
            return Refusal("out_of_range", "it is too small to invert")
        seconds = quote.time
        if time:
            try:
                seconds = parse_time(time)
            except InputError as error:
                return Refusal("malformed", str(error))
            if seconds < quote.time:
                return Refusal("out_of_order", f"it is {quote.time - seconds:g} s older than the last tick")
        # A quote with no value yet is NaN, and so is no held tick: neither comparison then holds.
        is_jump = abs(value - quote.value) > quote.jump + quote.share * abs(quote.value)
        if is_jump and not abs(value - quote.held) <= quote.jump + quote.share * abs(quote.held):
            quote.held, quote.time = value, seconds
            self.held[quote.key] = value
            return Refusal("jump", f"from {quote.value:.10g} to {value:.10g}: held until a second tick confirms it")
        quote.value = self.accepted[quote.key] = value
        quote.time, quote.held = seconds, math.nan
        if self.held:
            self.held.pop(quote.key, None)
        if quote.share:
            self.spots.append((quote.key, value))
        if quote.anchor:
            anchor, spot = quote.anchor
            if anchor.value != spot.value > 0:
                anchor.value = self.accepted[anchor.key] = spot.value
        return None

    def _find(self, spelling: str) -> tuple[_Quote, bool] | None:
        key, inverted = self._known(spelling), False
        if key is None and len(parts := spelling.upper().split("/")) == 4 and parts[:2] == ["FX", "RATE"]:
            key, inverted = self._known(f"FX/RATE/{parts[3]}/{parts[2]}"), True
        if key is None or key in self._implied:
            return None
        if key not in self._seen:
            self._seen[key] = (_Quote(key, self._opening[key], *self._largest_move(key)), False)
            if len(found := [one[0] for one in map(self._find, anchor_keys(key) or ()) if one]) == 2:
                self._seen[key][0].anchor = (found[0], found[1])
        self._seen[spelling] = (self._seen[key][0], inverted)
        return self._seen[spelling]

    def _known(self, spelling: str) -> str | None:
        return spelling if spelling in self._opening else self._by_capitals.get(spelling.strip().upper())

    def _why_unknown(self, spelling: str) -> Refusal:
        parts = spelling.strip().upper().split("/")
        for key in ("/".join(parts), "/".join([*parts[:2], *parts[:1:-1]])):
            if key in self._implied:
                return Refusal("implied", f"{self._implied[key]}. Tick that, or list this pair in curves.fx_spots")
        return Refusal("unknown", "the market file has no such key")

    def _largest_move(self, key: str) -> tuple[float, float]:
        """As an amount, plus a share of the last value."""
        kind, bp = kind_of(key), self._settings.max_rate_jump_bp
        if kind.value.unit == "1bp":
            return bp * kind.value.step, 0.0
        if kind.value.unit == "1vol":
            return self._settings.max_vol_jump_points * kind.value.step, 0.0
        if kind is QuoteKind.POINTS:
            return bp * 1e-4 * self._points_per_rate(key), 0.0
        if kind.value.relative and not key.startswith(ANCHOR):
            return 0.0, self._settings.max_price_jump_percent / 100
        return math.inf, 0.0

    def _points_per_rate(self, key: str) -> float:
        """About how many points the quote moves for a unit of rate, taking its term as a month at least."""
        *_, base, terms, term = key.split("/")
        if base not in self._conventions.tables.currencies or terms not in self._conventions.tables.currencies:
            return math.inf
        in_dollars = []
        for currency in (base, terms):
            direct, inverse = (self._opening.get(f"FX/RATE/{a}/{b}") for a, b in ((currency, "USD"), ("USD", currency)))
            in_dollars.append(direct or 1 / (inverse or 1.0))
        spot = self._opening.get(f"FX/RATE/{base}/{terms}", in_dollars[0] / in_dollars[1])
        years = max(tenor.years if (tenor := as_tenor(term)) else 0.0, 1 / 12)
        return spot * years / self._conventions.currency(terms).pip
