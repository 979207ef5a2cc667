"""An outright FX forward, a spot trade, and the FX swap that is two of them."""

from dataclasses import dataclass
from typing import ClassVar, Self

from ....market_data.conventions.indices import CurrencyPair
from ....market_data.dates.days import Tenor, date_of
from ...primitives.flows import FlowTable
from ..terms import BUY_SELL, TermError, Terms


def read_delivery(terms: Terms, column: str, pair: CurrencyPair) -> int:
    """A tenor in days counts business days from the trade date; any other counts from spot."""

    def resolve(tenor: Tenor) -> int:
        if tenor.business:
            return pair.settlement_calendar.advance(terms.trade_day, tenor.days)
        return pair.delivery(terms.trade_day, tenor)

    if terms.row.get(column, "").lower() == "spot":
        return pair.spot(terms.trade_day)
    return terms.day_or_tenor(column, resolve)


@dataclass(frozen=True, slots=True)
class FxForward:
    """Buy `notional` of the base currency at `strike` on `delivery`; negative sells."""

    columns: ClassVar = frozenset(("side", "notional", "currency", "pair", "strike", "end"))

    pair: CurrencyPair
    notional: float
    strike: float
    delivery: int

    @classmethod
    def read(cls, terms: Terms) -> Self:
        notional, pair = terms.choice("side", BUY_SELL) * terms.amount("notional"), terms.pair()
        terms.currency(implied=pair.base)
        return cls(pair, notional, terms.amount("strike"), read_delivery(terms, "end", pair))

    def compile(self, flows: FlowTable, exercised_on: int = 0) -> None:
        flows.add_consideration(self.pair.base, self.delivery, self.notional, fixed_on=exercised_on)
        flows.add_consideration(self.pair.terms, self.delivery, -self.notional * self.strike, fixed_on=exercised_on)


class FxSpot(FxForward):
    """For the trade date's spot date, unless `end` gives another."""

    @classmethod
    def read(cls, terms: Terms) -> Self:
        return super().read(terms.of({"end": "spot", **terms.row}))


@dataclass(frozen=True, slots=True)
class FxSwap:
    """`side` and `strike` are the far leg's; the near leg is the opposite trade, at `near_strike` on `start`."""

    columns: ClassVar = FxForward.columns | {"start", "near_strike"}

    near: FxForward
    far: FxForward

    @classmethod
    def read(cls, terms: Terms) -> Self:
        far = FxForward.read(terms)
        near = FxForward(far.pair, -far.notional, terms.amount("near_strike"), read_delivery(terms, "start", far.pair))
        if far.delivery <= near.delivery:
            raise TermError("end", f"{date_of(far.delivery)} is not after the start, {date_of(near.delivery)}")
        return cls(near, far)

    def compile(self, flows: FlowTable) -> None:
        self.near.compile(flows)
        self.far.compile(flows)
