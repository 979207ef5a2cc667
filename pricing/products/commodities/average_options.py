"""Average-price options: one for the whole term, or a strip of them."""

from dataclasses import dataclass
from typing import ClassVar, Self

from ...graph.layout import MarketLayout
from ...primitives.flows import FlowTable
from ...primitives.options.kernel import CALL
from ...primitives.options.payoffs import CALL_PUT
from ..assets.commodity_terms import CommodityProduct, read_commodity, read_units
from ..terms import BUY_SELL, TermError, Terms
from .moments import Summand, SumOption
from .periods import WHOLE_TERM, read_periods
from .swaps import SWAP_COLUMNS, CommodityCoupon, read_coupons, unfixed_notional


@dataclass(frozen=True, slots=True)
class AveragePriceOption(CommodityProduct):
    """A call is the right to each of the `coupons`."""

    columns: ClassVar = SWAP_COLUMNS - {"price"} | {"option", "expiry"}

    coupons: tuple[CommodityCoupon, ...]
    payoff: int

    @classmethod
    def read(cls, terms: Terms) -> Self:
        if "expiry" in terms and ("end" in terms or "pricing_periods" in terms):
            raise TermError("expiry", "it is another name for the end of the averaging, which is given")
        terms.amount("gearing", 1.0)
        periods = read_periods(terms, read_commodity(terms), WHOLE_TERM)
        coupons = read_coupons(terms, periods, terms.choice("side", BUY_SELL) * read_units(terms))
        return cls(coupons, terms.choice("option", CALL_PUT))

    def compile(self, flows: FlowTable) -> None:
        for coupon in self.coupons:
            if flows.takes(coupon.payment, int(coupon.average.days[-1])):
                self._add(flows, coupon)

    def outstanding(self, layout: MarketLayout) -> tuple[float, str]:
        return unfixed_notional(self.coupons, layout)

    def _add(self, flows: FlowTable, coupon: CommodityCoupon) -> None:
        (commodity, days), sign = coupon.average, 1.0 if self.payoff == CALL else -1.0
        known, left = coupon.average.so_far(flows.layout)
        if not len(left) or known >= coupon.strike:
            if (known >= coupon.strike) == (self.payoff == CALL):
                coupon._replace(quantity=sign * coupon.quantity).compile(flows)
            return
        # What the prices to come must average, for the whole average to end at the strike.
        share = len(left) / len(days)
        strike, size = (coupon.strike - known) / share, coupon.quantity * share
        if len(left) == 1:
            commodity.add_option(flows, self.payoff, strike, int(left[0]), coupon.payment, size)
        else:
            summands = tuple(Summand(commodity.expiry_on(day), day, 1 / len(left)) for day in left.tolist())
            option = SumOption(commodity, summands, sign, strike, coupon.payment)
            option.add_to(flows, lambda: flows.add_term(strike, []), strike, size)
