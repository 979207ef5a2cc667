"""Swaps with a leg that pays a rate at other than its natural time: CMS, and a term rate set in arrears."""

from dataclasses import dataclass
from typing import ClassVar, Self

from ...markets.rates.periods import Unpaid
from ...markets.rates.reference import Reference
from ...markets.rates.replication import add_rate_coupon, add_rate_option
from ...primitives.flows import FlowTable
from ...primitives.legs import Leg
from ...primitives.options.kernel import CALL, PUT
from ..leg_terms import OBSERVATION_COLUMNS
from ..linear.swap import PLAIN_SWAP_COLUMNS, Swap
from ..terms import RECEIVE_PAY, TermError, Terms
from .caps import Strikes
from .coupon_terms import COUPON_COLUMNS, FUNDING_COLUMNS, read_cms_rate, read_coupon_leg, read_funding_leg


@dataclass(frozen=True, slots=True)
class CmsSwap:
    """`side` is the CMS leg's, which pays `gearing` times the swap rate plus `margin`, within any cap and floor."""

    columns: ClassVar[frozenset[str]] = (
        COUPON_COLUMNS
        | FUNDING_COLUMNS
        | {"cms_tenor", "cms_index", "model", "in_arrears", "gearing", "margin", "cap_strike", "floor_strike"}
    )

    coupons: Leg  # its rate is the margin
    other: Leg
    reference: Reference
    in_arrears: bool
    gearing: float = 1.0
    options: Strikes = ()

    @classmethod
    def read(cls, terms: Terms) -> Self:
        leg = read_coupon_leg(terms, terms.choice("side", RECEIVE_PAY))._replace(rate=terms.rate("margin", 0.0))
        if not 0 < (gearing := terms.number("gearing", 1.0)) <= 100:
            raise TermError("gearing", "it must be above 0 and at most 100")
        if terms.rate("floor_strike", -10.0) > terms.rate("cap_strike", 10.0):
            raise TermError("floor_strike", "it is above cap_strike")
        options = tuple(
            (payoff, (terms.rate(column) - leg.rate) / gearing, held)
            for column, payoff, held in (("cap_strike", CALL, -1.0), ("floor_strike", PUT, 1.0))
            if column in terms
        )
        reference = read_cms_rate(terms, leg)
        return cls(leg, read_funding_leg(terms, leg), reference, terms.flag("in_arrears"), gearing, options)

    def compile(self, flows: FlowTable) -> None:
        flows.add_leg(self.coupons)
        flows.add_leg(self.other)
        for day, payment, amount in Unpaid.of(flows, self.coupons).observed(self.reference.rate_index, self.in_arrears):
            add_rate_coupon(flows, self.reference, day, payment, self.gearing * amount)
            for payoff, strike, held in self.options:
                add_rate_option(flows, self.reference, day, payment, payoff, strike, held * self.gearing * amount)


class InArrearsSwap(CmsSwap):
    """A swap whose term rate is fixed at the end of each period. `side` is the fixed leg's."""

    columns = PLAIN_SWAP_COLUMNS - OBSERVATION_COLUMNS

    @classmethod
    def read(cls, terms: Terms) -> Self:
        if (index := terms.index()).tenor is None:
            raise TermError("index", f"a {index.name} coupon is set in arrears already: book a swap")
        fixed, floating = Swap.read(terms).legs
        spread = floating._replace(style=floating.style._replace(index=None))
        return cls(spread, fixed, Reference(index, None, floating.style.discount_curve), True)
