"""A cash balance, and what is left of a trade that has ended."""

from dataclasses import dataclass
from typing import ClassVar, Self

from ...primitives.flows import FlowTable
from ..terms import Terms


@dataclass(frozen=True, slots=True)
class Cash:
    """A balance, negative if overdrawn. It is a position at today's FX rate, and never a payment."""

    columns: ClassVar = frozenset(("currency", "notional"))

    currency: str
    balance: float

    @classmethod
    def read(cls, terms: Terms) -> Self:
        return cls(terms.currency(), terms.signed_amount("notional"))

    def compile(self, flows: FlowTable) -> None:
        if flows.looks_back:
            return
        # Today's discount factor is 1, and its theta is a day's interest.
        today = flows.valuer.point(flows.layout.discount_curves.get(self.currency), flows.layout.today)
        flows.add_term(self.balance, [flows.valuer.fx_rate(self.currency), today])


@dataclass(frozen=True, slots=True)
class Terminated:
    """It is kept for the `fees` that are still owed on it."""

    columns: ClassVar[frozenset[str]] = frozenset()

    @classmethod
    def read(cls, terms: Terms) -> Self:
        return cls()

    def compile(self, flows: FlowTable) -> None:
        """It has no flows of its own."""
