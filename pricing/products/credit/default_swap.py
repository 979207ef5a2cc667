"""Standard credit default swaps, on one name or on an index."""

from dataclasses import dataclass
from typing import ClassVar, Self

from ....market_data.dates.days import date_of
from ...markets.credit.contract import WEEKENDS, Contract, standard_maturity
from ...primitives.flows import FlowTable
from ..terms import BUY_SELL, TermError, Terms
from .entities import ENTITY_COLUMNS, Entity


@dataclass(frozen=True, slots=True)
class CreditDefaultSwap:
    """`notional` is positive if we have bought protection. The PV includes the accrued coupon."""

    columns: ClassVar[frozenset[str]] = ENTITY_COLUMNS | {
        *("side", "notional", "currency", "start", "end", "coupon", "calendar", "discount_curve")
    }
    is_index: ClassVar[bool] = False

    contract: Contract
    entity: Entity
    notional: float
    coupon: float
    discount_curve: str | None

    @classmethod
    def read(cls, terms: Terms) -> Self:
        currency, notional = terms.currency(), terms.choice("side", BUY_SELL) * terms.amount("notional")
        if not 0 < (factor := terms.number("index_factor", 1.0)) <= 1:
            raise TermError("index_factor", "it is the share of the names that have not defaulted, so up to 1")
        if (coupon := terms.rate("coupon")) < 0:
            raise TermError("coupon", "it cannot be negative")
        entity, curve = Entity.read(terms, currency, cls.is_index), terms.curve("discount_curve", currency)
        return cls(read_contract(terms), entity, notional * factor, coupon, curve)

    def compile(self, flows: FlowTable) -> None:
        credit = self.entity.models(flows, self.contract.currency, self.discount_curve)
        self.contract.add_protection(flows, credit, self.notional, self.discount_curve)
        self.contract.add_coupons(flows, credit, -self.notional * self.coupon, self.discount_curve)


class IndexDefaultSwap(CreditDefaultSwap):
    """It is valued on the index's own quotes, as the market settles it."""

    columns = CreditDefaultSwap.columns | {"index_factor"}
    is_index = True


def read_contract(terms: Terms) -> Contract:
    """With no trade date, a swap that has started was traded on its start."""
    calendar, traded = (
        terms.read("calendar", terms.conventions.calendar, terms.conventions.calendar(WEEKENDS)),
        terms.trade_day,
    )
    start = traded + 1
    if terms.row.get("start", "spot").lower() != "spot":
        start = terms.day_or_tenor("start", lambda tenor: tenor.after(traded))
    traded = traded if "trade_date" in terms else min(traded, start)
    end = terms.day_or_tenor("end", lambda tenor: standard_maturity(max(traded, start - 1), tenor))
    if end <= start:
        raise TermError("end", f"{date_of(end)} is not after the start, {date_of(start)}")
    return Contract.between(terms.currency(), calendar, traded, start, end)
