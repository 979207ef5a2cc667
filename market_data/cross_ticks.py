"""Turns ticks on FX crosses into moves of the spots that imply them."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from .crosses import Crosses, Pair, spot_key
from .jump_guard import GuardedQuote
from .tick_gate import Refusal, TickGate, checked, held_back

_AGREEMENT = 1e-3  # wider than the spreads of a triangle's three quotes


class Moved(NamedTuple):
    """If the feed quotes those `legs` itself, their new values only stand in until it next does.

    They are then evidence of nothing but the cross, which is the rate made of the keys in `only`.
    """

    legs: dict[str, float]
    only: frozenset[str] | None = None


class CrossTicks:
    """Of ticks that arrive together, the gate takes its own first. `begin` then names the keys that it accepted."""

    def __init__(self, gate: TickGate, crosses: Crosses) -> None:
        self._gate, self.crosses = gate, crosses
        self._guards: dict[Pair, GuardedQuote] = {}
        self._doubted: dict[Pair, list[str]] = {}  # the legs that a held tick would move
        self._given: set[Pair] = set()

    def begin(self, ticked: Iterable[str]) -> None:
        self._given = {self.crosses.legs[key] for key in ticked if key in self.crosses.legs}

    def admit(self, written: Pair, text: str | bytes, time: str | None = None, force: bool = False) -> Moved | Refusal:
        gate, crosses = self._gate, self.crosses
        pair, spots = crosses.usual(written), {key: gate.quote(key).value for key in crosses.legs}
        if pair not in self._guards:
            self._guards[pair] = gate.guarded(spot_key(pair), math.nan)
        guard, path = self._guards[pair], crosses.path(pair)
        if isinstance(found := checked(guard, pair != written, text, time), Refusal):
            return found
        (rate, guard.time), guard.value = found, crosses.rate(pair, spots)
        if math.isnan(guard.value):
            return Refusal("implied", f"the rate is implied by {' and '.join(path)}, of which one has no value")
        given = self._given - {pair}
        if not (legs := crosses.moves(pair, rate, spots, given)):
            if abs(rate / guard.value - 1) > _AGREEMENT:
                return Refusal("implied", f"the spots that came with it make it {guard.value:.10g}, and they stand")
            guard.settle()
        elif any(value <= 0 or math.isinf(value) for value in legs.values()):
            return Refusal("out_of_range", "it is too far from the rate that its spots imply")
        for key in self._doubted.pop(pair, ()):
            gate.doubt(key, None)
        if legs and not guard.passes(rate, force):
            self._doubted[pair] = list(legs)
            for key, value in legs.items():
                gate.doubt(key, value)
            return held_back(guard, rate)
        if legs and (confirmed := self._confirmed(pair, rate, spots)):
            legs = confirmed | crosses.moves(pair, rate, spots | confirmed, given)
        is_fed = False
        for key, value in (legs := {key: value for key, value in legs.items() if value > 0}).items():
            is_fed |= gate.derive(key, value)
        if legs:
            self._given.add(pair)
        return Moved(legs, frozenset(path) if is_fed else None)

    def _confirmed(self, pair: Pair, rate: float, spots: dict[str, float]) -> dict[str, float]:
        """A leg's held tick that accounts for a gap in the cross. That leg has gapped, and not the first currency."""
        guard = self._guards[pair]
        for key in () if guard.is_near(rate, guard.value) else self.crosses.path(pair):
            quote = self._gate.quote(key)
            if guard.is_near(rate, self.crosses.rate(pair, spots | {key: (held := quote.held)})):
                quote.settle()
                quote.value = held
                self._gate.doubt(key, None)
                return {key: held}
        return {}
