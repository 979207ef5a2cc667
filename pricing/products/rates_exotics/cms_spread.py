"""A swap of floored CMS spread coupons against a floating leg, which one party can cancel."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from ....market_data.dates.days import date_of
from ....market_data.problems import InputError
from ...adjusters.exotic import Hedge
from ...adjusters.multiples import SPREAD_CALL, Multiples
from ...engines.engine import Estimate
from ...graph.layout import MarketLayout
from ...markets.correlation import find_correlations
from ...markets.rates.periods import Unpaid
from ...markets.rates.volatility.inference import caplet_surface, swaption_cube
from ...markets.view import MarketView
from ...payoffs.payoff import Feature
from ...payoffs.rates.bermudan import Bermudan
from ...payoffs.rates.spread_coupon import SpreadCoupon, SpreadOptions
from ...payoffs.rates.swaps import Coterminal, EuropeanSwaption, SwapLegs
from ...primitives.flows import FlowTable
from ...primitives.legs import Leg, scaled_leg
from ...primitives.options.surface import Surface
from ..product import ExerciseOutcome
from ..rates_options.caps import CmsSpreadCap
from ..rates_options.coupon_terms import FUNDING_COLUMNS, read_funding_leg
from ..terms import RECEIVE_PAY, TermError, Terms
from .bermudan import SWAP_COST, HedgedBermudan
from .callables import CALL_COLUMNS, read_call
from .decision import decide
from .exercise import Rights, tail, until

_MOST_PILLARS = 5
_COUPON_COST = 3e-2


@dataclass(frozen=True, slots=True)
class CallableCmsSpreadSwap:
    """`side` is the coupons'. `held` is 1 if the right to cancel is ours, else −1."""

    columns: ClassVar[frozenset[str]] = (
        CmsSpreadCap.columns - {"strike", "in_arrears"}
        | FUNDING_COLUMNS
        | CALL_COLUMNS
        | {"gearing", "margin", "cap_strike", "floor_strike"}
    )

    coupons: Leg
    funding: Leg
    coupon: SpreadCoupon
    rights: Rights
    held: float

    @classmethod
    def read(cls, terms: Terms) -> Self:
        side = "buy" if terms.choice("side", RECEIVE_PAY) > 0 else "sell"
        strip = CmsSpreadCap.read(Terms({**terms.row, "side": side, "strike": "0"}, terms.layout))
        if not 0 < (gearing := terms.number("gearing", 1.0)) <= 100:
            raise TermError("gearing", "it must be above 0 and at most 100")
        if (floor := terms.rate("floor_strike", 0.0)) > (cap := terms.rate("cap_strike", np.inf)):
            raise TermError("floor_strike", "it is above cap_strike")
        if not 3 <= strip.leg.style.rule.frequency.months <= 12:
            raise TermError("frequency", "the market model needs periods of 3 to 12 months")
        coupon = SpreadCoupon(strip.references, strip.correlation, gearing, terms.rate("margin", 0.0), floor, cap)
        funding = read_funding_leg(terms, strip.leg)
        return cls(
            strip.leg, funding, coupon, *read_call(terms, strip.leg, funding, Feature.SPREADS_BETWEEN_SWAP_RATES)
        )

    def at_close(self, market: MarketView) -> ExerciseOutcome | None:
        return decide(market, self.coupons.style.currency, self.rights, self.held, lambda r: replace(self, rights=r))

    def compile(self, flows: FlowTable) -> None:
        coupons, funding, taken = self.coupons, self.funding, self.rights.taken
        if taken:
            coupons, funding = until(coupons, taken.start), until(funding, taken.start)
        flows.add_leg(funding)
        self.coupon.whole(self.coupon.observed(Unpaid.of(flows, coupons))).compile(flows)
        if taken or flows.looks_back or not self.rights.dates:
            return
        receives, start = 1.0 if coupons.notional > 0 else -1.0, self.rights.dates[0].start
        legs = tail(scaled_leg(coupons, receives), start), tail(scaled_leg(funding, -receives), start)
        index = funding.style.index
        assert index is not None
        try:
            caplets: Surface | None = caplet_surface(flows, index)
        except InputError:
            caplets = None  # swaptions alone then calibrate the model
        (first, second), dates, layout = self.coupon.references, self.rights.dates, flows.layout
        quoted = find_correlations(layout, first.name, second.name) if self.coupon.correlation is None else None
        periods, count = (Unpaid.of(flows, legs[0]), Unpaid.of(flows, legs[1])), min(len(dates), _MOST_PILLARS)
        # Hedges start from a few of the dates: the early ones more closely.
        pillars = [dates[place + round((place / count) ** 1.5 * (len(dates) - count))] for place in range(count)]
        swaps = [Coterminal(one, tail(legs[0], one.start), tail(legs[1], one.start)).at(math.nan) for one in pillars]
        vols = swaption_cube(flows, index), (caplets, swaption_cube(flows, first.rate_index))
        others = (layout.curve(first.rate_index.name), *([quoted.name] if quoted else []))
        terms = (*periods, (periods[0].start, periods[1].start), self.coupon, swaps, *vols, others, layout.today)
        right = Bermudan(dates, receives * self.held, self.held, *terms)
        flows.add_exotic(HedgedSpreadCall(right, self.rights.method, dates[0].day))


class HedgedSpreadCall(HedgedBermudan):
    """The right to enter the swap's opposite. It is adjusted by the replication prices of its coupons (Ekstrand 4.3).

    Options on the spread and co-terminal swaptions, both at the money, hedge its convexity; swap legs do the rest.
    """

    @property
    def ridge(self) -> float:
        return 3e-3

    @property
    def multiples(self) -> Multiples:
        return SPREAD_CALL

    def anchors(self, model: Any, estimate: Estimate) -> list[float]:
        """A swap rate and a spread for each pillar. Round ones would make the value jump whenever one changed."""
        return list(
            np.column_stack([model.floating_legs[0] / model.annuity_legs[0], model.means[0, model.firsts]]).ravel()
        )

    def hedges(self, layout: MarketLayout, anchors: Sequence[float]) -> list[Hedge]:
        right, coupon, hedges = self.payoff, self.payoff.coupon, []
        assert isinstance(coupon, SpreadCoupon)
        observed = coupon.observed(right.coupons)
        firsts = [*np.searchsorted(right.coupons.start, [one.date.start for one in right.coterminals]).tolist(), None]
        for place, swap in enumerate(right.coterminals):
            own, (rate, spread) = slice(*firsts[place : place + 2]), anchors[2 * place : 2 * place + 2]
            since, at = f"from {date_of(swap.date.start)}", f"at {100 * spread:.4g}%"
            calls, puts = (SpreadOptions(coupon, observed, own, ((sign, spread, coupon.gearing),)) for sign in (1, -1))
            hedges += [
                Hedge(f"coupons {since}", coupon.whole(observed, own), cost=_COUPON_COST),
                Hedge(f"spread caplets {since} {at}", calls),
                Hedge(f"spread floorlets {since} {at}", puts),
                Hedge(f"floating leg {since}", SwapLegs(swap.at(0.0), 1.0, 0.0), cost=SWAP_COST),
                Hedge(f"annuity of 1% {since}", SwapLegs(swap.at(0.01), 0.0, 1.0), cost=_COUPON_COST),
                Hedge(f"payer swaption {since} at {100 * rate:.4g}%", EuropeanSwaption(swap.at(rate), 1.0)),
            ]
        return hedges
