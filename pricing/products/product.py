"""What a product is."""

from dataclasses import dataclass
from typing import ClassVar, Protocol, Self

from ..primitives.flows import FlowTable
from ..primitives.legs import Leg
from .terms import Terms


class Product(Protocol):
    """Reads its terms from a row, and compiles to primitives. It has no pricing code of its own."""

    columns: ClassVar[frozenset[str]]

    @classmethod
    def read(cls, terms: Terms) -> Self: ...

    def compile(self, flows: FlowTable) -> None: ...


@dataclass(frozen=True, slots=True)
class Legs:
    """A product that is nothing but coupon legs."""

    legs: tuple[Leg, ...]

    def compile(self, flows: FlowTable) -> None:
        for leg in self.legs:
            flows.add_leg(leg)
