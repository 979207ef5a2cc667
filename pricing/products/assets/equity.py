"""Shares, and forwards and futures on them."""

from dataclasses import dataclass
from typing import ClassVar, Self

from ...primitives.flows import FlowTable
from ..terms import Terms
from .asset import Equity

EQUITY_COLUMNS = frozenset(("side", "quantity", "multiplier", "equity", "currency"))


def read_shares(terms: Terms) -> tuple[Equity, float]:
    equity = Equity.read(terms)
    terms.currency(implied=equity.currency)
    return equity, equity.read_size(terms) * terms.amount("multiplier", 1.0)


@dataclass(frozen=True, slots=True)
class Shares:
    """A settled position, with no purchase price; negative is short."""

    columns: ClassVar = EQUITY_COLUMNS

    equity: Equity
    quantity: float

    @classmethod
    def read(cls, terms: Terms) -> Self:
        return cls(*read_shares(terms))

    def compile(self, flows: FlowTable) -> None:
        if flows.looks_back:
            return
        spot = self.equity.forward(flows, flows.layout.today)
        flows.add_term(self.quantity, [flows.valuer.fx_rate(self.equity.currency), *spot])


@dataclass(frozen=True, slots=True)
class EquityForward:
    """Pays `quantity` times the price on `end` less `strike`, on `delivery`."""

    columns: ClassVar = EQUITY_COLUMNS | {"strike", "end", "delivery"}

    equity: Equity
    quantity: float
    strike: float
    end: int
    delivery: int

    @classmethod
    def read(cls, terms: Terms) -> Self:
        equity, quantity = read_shares(terms)
        return cls(equity, quantity, terms.number("strike"), *equity.read_expiry(terms, "end"))

    def compile(self, flows: FlowTable) -> None:
        equity = self.equity
        if not flows.takes(self.delivery, self.end):
            return
        if self.end >= flows.layout.today:
            paid = flows.valuer.paid(equity.currency, self.delivery)
            flows.add_term(self.quantity, [*paid, *equity.forward(flows, self.end)])
            flows.add_term(-self.quantity * self.strike, paid)
        else:
            gain = equity.fixing(flows.layout, self.end) - self.strike
            flows.add_settlement(equity.currency, self.delivery, self.quantity * gain, self.end)


@dataclass(frozen=True, slots=True)
class EquityFuture:
    """Worth the variation margin since `price`."""

    columns: ClassVar = EQUITY_COLUMNS | {"price", "expiry"}

    equity: Equity
    quantity: float
    price: float
    expiry: int

    @classmethod
    def read(cls, terms: Terms) -> Self:
        equity, quantity = read_shares(terms)
        return cls(equity, quantity, terms.amount("price"), equity.expiry_after(terms, "expiry")[0])

    def compile(self, flows: FlowTable) -> None:
        if flows.looks_back:
            EquityForward(self.equity, self.quantity, self.price, self.expiry, self.expiry).compile(flows)
        elif self.expiry >= flows.layout.today:
            in_reporting_currency = flows.valuer.fx_rate(self.equity.currency)
            flows.add_term(self.quantity, [in_reporting_currency, *self.equity.forward(flows, self.expiry)])
            flows.add_term(-self.quantity * self.price, [in_reporting_currency])
