"""Swaps of a commodity's average price for a fixed one, or for another average."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Self

from ....market_data.dates.days import MONTH_OF
from ...graph.layout import MarketLayout
from ...primitives.flows import FlowTable
from ..assets.commodity_terms import (
    COMMODITY_COLUMNS,
    OTHER_PRICE_COLUMNS,
    CommodityProduct,
    read_commodity,
    read_units,
)
from ..terms import BUY_SELL, RECEIVE_PAY, TermError, Terms
from .periods import MONTHLY, PERIOD_COLUMNS, AveragePrice, PricingPeriod, read_averaging, read_periods

SWAP_COLUMNS = COMMODITY_COLUMNS | PERIOD_COLUMNS | {"strike", "price", "spread", "gearing"}

# To pay the fixed price is to buy the commodity.
_SIDES = BUY_SELL | {word: -sign for word, sign in RECEIVE_PAY.items()}


class CommodityCoupon(NamedTuple):
    """Pays `quantity` times the average less `strike`."""

    average: AveragePrice
    quantity: float
    strike: float
    payment: int

    def compile(self, flows: FlowTable) -> None:
        commodity, last = self.average.commodity, int(self.average.days[-1])
        if not flows.takes(self.payment, last):
            return
        known, left = self.average.so_far(flows.layout)
        flows.add_settlement(commodity.currency, self.payment, self.quantity * (known - self.strike), last)
        for day, weight in self.average.by_contract(left):
            paid = flows.valuer.paid(commodity.currency, self.payment)
            flows.add_term(self.quantity * weight, [*paid, *commodity.forward(flows, day)])


def read_coupons(terms: Terms, periods: Iterable[PricingPeriod], size: float) -> tuple[CommodityCoupon, ...]:
    """The gearing times the average, plus the spread, less the fixed price."""
    if "strike" in terms and "price" in terms:
        raise TermError("price", "give either it or the strike")
    if not (gearing := terms.number("gearing", 1.0)):
        raise TermError("gearing", "it must not be zero")
    average, spread, coupons = read_averaging(terms, read_commodity(terms)), terms.number("spread", 0.0), []
    for one in periods:
        strike = terms.number("price" if "price" in terms else "strike") if one.strike is None else one.strike
        coupons.append(
            CommodityCoupon(average(one), size * one.size * gearing, (strike - spread) / gearing, one.payment)
        )
    return tuple(coupons)


def unfixed_notional(coupons: tuple[CommodityCoupon, ...], layout: MarketLayout) -> tuple[float, str]:
    """Of the periods that have not ended."""
    running = [(one, last) for one in coupons if (last := int(one.average.days[-1])) >= layout.today]
    amount = sum(abs(one.quantity) * one.average.commodity.opening_price(layout, last) for one, last in running)
    return amount, coupons[0].average.commodity.currency


@dataclass(frozen=True, slots=True)
class CommoditySwap(CommodityProduct):
    columns: ClassVar[frozenset[str]] = SWAP_COLUMNS

    coupons: tuple[CommodityCoupon, ...]
    other_coupons: tuple[CommodityCoupon, ...] = ()
    warning: str = ""

    @classmethod
    def read(cls, terms: Terms) -> Self:
        periods = read_periods(terms, read_commodity(terms), MONTHLY)
        coupons = read_coupons(terms, periods, terms.choice("side", _SIDES) * read_units(terms))
        return cls(coupons, warning=_across_months(periods, coupons))

    def compile(self, flows: FlowTable) -> None:
        if self.warning:
            flows.warn(self.warning)
        for coupon in (*self.coupons, *self.other_coupons):
            coupon.compile(flows)

    def outstanding(self, layout: MarketLayout) -> tuple[float, str]:
        return unfixed_notional(self.coupons, layout)


class CommodityBasisSwap(CommoditySwap):
    """The buyer receives the commodity's average, and pays `other_gearing` times the other's plus `spread`."""

    columns: ClassVar = COMMODITY_COLUMNS | OTHER_PRICE_COLUMNS | PERIOD_COLUMNS | {"spread", "other_gearing"}

    @classmethod
    def read(cls, terms: Terms) -> Self:
        commodity, other = read_commodity(terms), read_commodity(terms, "other_")
        if other.currency != commodity.currency:
            raise TermError("other_commodity", f"it is in {other.currency}, and the first is in {commodity.currency}")
        if other == commodity:
            raise TermError("other_commodity", "both legs are on one price. Fill it, or other_nearby")
        periods, size = read_periods(terms, commodity, MONTHLY), terms.choice("side", BUY_SELL) * read_units(terms)
        spread, gearing = terms.number("spread", 0.0), terms.amount("other_gearing", 1.0)
        ours, theirs = read_averaging(terms, commodity), read_averaging(terms, other)
        received = tuple(
            CommodityCoupon(ours(one), size * one.size, spread if one.strike is None else one.strike, one.payment)
            for one in periods
        )
        paid = tuple(CommodityCoupon(theirs(one), -size * one.size * gearing, 0.0, one.payment) for one in periods)
        return cls(received, paid, _across_months(periods, received) or _across_months(periods, paid))


def _across_months(periods: list[PricingPeriod], coupons: tuple[CommodityCoupon, ...]) -> str:
    commodity = coupons[0].average.commodity
    rule = commodity.keys.contracts.rule
    if rule and rule.averaging and commodity.contract and any(MONTH_OF[p.first] != MONTH_OF[p.last] for p in periods):
        return f"each {commodity.name} contract is one month's average, and a period that spans two takes the later"
    return ""
