"""What a product is."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, NamedTuple, Protocol, Self, runtime_checkable

from ..graph.layout import MarketLayout
from ..markets.asset import Rate
from ..primitives.flows import FlowTable
from ..primitives.legs import Leg
from .terms import Terms

if TYPE_CHECKING:
    from ..markets.view import MarketView


class Compilable(Protocol):
    def compile(self, flows: FlowTable) -> None: ...


class Product(Compilable, Protocol):
    """Reads its terms from a row, and compiles to primitives. It has no pricing code of its own."""

    columns: ClassVar[frozenset[str]]

    @classmethod
    def read(cls, terms: Terms) -> Self: ...


class Watch(NamedTuple):
    """A barrier is touched when the rate is at or below `lower`, or at or above `upper`."""

    rate: Rate
    lower: float = 0.0
    upper: float = math.inf


@runtime_checkable
class Watched(Protocol):
    """Its barriers are in columns whose names end in "barrier". A touch sets its column `touched` to the day."""

    def watch(self, layout: MarketLayout) -> Watch | None:
        """None unless a tick today can touch it."""


@runtime_checkable
class Sized(Protocol):
    def outstanding(self, layout: MarketLayout) -> tuple[float, str]:
        """Its gross notional today, at the opening spots, and the currency of that. It is 0 once it has ended."""


@runtime_checkable
class PaysInUnderlyings(Protocol):
    @classmethod
    def underlying_currency(cls, terms: Terms) -> str | None:
        """What it pays in if its row names no currency. None unless its underlyings have just one."""


class ExerciseOutcome(NamedTuple):
    """What an exercise day leaves: cells that record the decision, with any cash settlement."""

    cells: dict[str, str]


@runtime_checkable
class Exercisable(Protocol):
    def at_close(self, market: "MarketView") -> ExerciseOutcome | None:
        """The rational decision on the closing market. None unless one falls due today and is not yet recorded."""


@dataclass(frozen=True, slots=True)
class Legs:
    """A product that is nothing but coupon legs."""

    legs: tuple[Leg, ...]

    def compile(self, flows: FlowTable) -> None:
        for leg in self.legs:
            flows.add_leg(leg)
