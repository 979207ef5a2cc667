"""Target redemption swaps and notes."""

import math
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from ...adjusters.exotic import Method
from ...adjusters.multiples import TARN
from ...graph.layout import MarketLayout
from ...payoffs.payoff import Feature
from ...payoffs.rates.target_coupons import TargetCoupons, TargetTerms
from ...primitives.flows import FlowTable
from ...primitives.valuer import Valuer
from ..leg_terms import NOTIONAL_COLUMNS, OBSERVATION_COLUMNS
from ..methods import METHOD_COLUMNS, read_method
from ..rates_options.coupon_terms import COUPON_COLUMNS, read_coupon_leg, read_funding_leg
from ..terms import RECEIVE_PAY, TermError, Terms
from .hedging import HedgedFixings
from .periods import LegPeriods

_FUNDING = frozenset(("spread", "float_day_count"))


@dataclass(frozen=True, slots=True)
class Tarn:
    """`side` is the coupons'. The first few are at `fixed_rates`. A note has no `funding`."""

    columns: ClassVar[frozenset[str]] = (
        COUPON_COLUMNS - NOTIONAL_COLUMNS
        | OBSERVATION_COLUMNS
        | METHOD_COLUMNS
        | _FUNDING
        | {"notional", "strike", "gearing", "floor_strike", "cap_strike", "rate", "fixed_coupons"}
        | {"target", "last_payment", "guaranteed", "note"}
    )

    coupons: LegPeriods
    funding: LegPeriods | None
    fixed_rates: tuple[float, ...]
    terms: TargetTerms
    target: float
    method: Method

    @classmethod
    def read(cls, terms: Terms) -> Self:
        leg, is_note = read_coupon_leg(terms, terms.choice("side", RECEIVE_PAY), floats=True), terms.flag("note")
        if is_note and (unused := _FUNDING.intersection(terms.row)):
            raise TermError(min(unused), "a note has no funding leg")
        coupons = LegPeriods.of(terms.layout, leg)
        funding = read_funding_leg(terms, leg)
        funding = funding._replace(style=funding.style._replace(rule=leg.style.rule))
        if not 0 < abs(gearing := terms.number("gearing", 1.0)) <= 100:
            raise TermError("gearing", "it must be from -100 to 100, and not 0")
        if not 0 <= (floor := terms.rate("floor_strike", 0.0)) <= (cap := terms.rate("cap_strike", math.inf)):
            raise TermError("floor_strike", "it must be from 0 to cap_strike")
        if (target := terms.rate("target")) <= 0:
            raise TermError("target", "it must be a positive share of the notional, such as 15%")
        if (count := terms.number("fixed_coupons", float("rate" in terms))) not in range(len(coupons.start) + 1):
            raise TermError("fixed_coupons", f"it must be a whole number from 0 to {len(coupons.start)}")
        if (rate := terms.rate("rate", None if count else 0.0)) < 0 or (rate and not count):
            raise TermError("rate", "it is that of the fixed_coupons, and cannot be negative")
        is_capped = terms.choice("last_payment", {"capped": True, "full": False}, True)
        rules = TargetTerms(terms.rate("strike"), gearing, floor, cap, is_capped, terms.flag("guaranteed"), is_note)
        lent = None if is_note else LegPeriods.of(terms.layout, funding)
        return cls(coupons, lent, (rate,) * int(count), rules, target, read_method(terms, Feature.PATHS_OF_FIXINGS))

    def compile(self, flows: FlowTable) -> None:
        coupons, leg = self.coupons, self.coupons.leg
        paid, left = self._settled(flows)
        for day, share in zip(coupons.payment.tolist(), paid, strict=False):
            flows.add_fixed(leg.style.currency, day, leg.notional * share, leg.style.discount_curve)
        if funding := self.funding:
            funding.add_first(flows, len(paid))
        if left and not flows.looks_back and coupons.wanted(flows):
            rates, amounts, size, surface = coupons.ahead(flows, len(paid))
            lent = (funding.amounts[len(paid) :], funding.leg.rate) if funding else (np.zeros(len(rates)), 0.0)
            held = math.copysign(1, leg.notional)
            payoff = TargetCoupons(rates, rates, amounts, size, surface, held, self.terms, left, *lent)
            strike = (self.terms.strike - self.terms.floor) / self.terms.gearing
            flows.add_exotic(HedgedFixings(payoff, self.method, strike, False, TARN))

    def outstanding(self, layout: MarketLayout) -> tuple[float, str]:
        paid, left = self._settled(FlowTable(Valuer(layout)))
        return self.coupons.outstanding(layout.today, len(self.coupons.start) if left else len(paid))

    def _settled(self, flows: FlowTable) -> tuple[list[float], float]:
        """The payments that are known, as shares of the notional, and the target that they leave."""
        coupons, paid, left = self.coupons, list[float](), np.array(self.target)
        for number in range(coupons.wanted(flows)):
            if number < len(self.fixed_rates):
                rate = np.array(self.fixed_rates[number])
            elif (fixing := coupons.fixed_rate(flows, number)) is not None:
                rate = self.terms.rate(np.array(fixing))
            else:
                break
            coupon = rate * coupons.amounts[number] / coupons.notionals[number]
            share, left = self.terms.settle(coupon, left, number == len(coupons.start) - 1)
            paid.append(float(share))
            if not left:
                break
        return paid, float(left)
