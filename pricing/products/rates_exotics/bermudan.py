"""The right to enter a swap on one of several dates, and its natural hedges."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.special import ndtr

from ....market_data.arrays import Floats
from ....market_data.dates.days import LAST_DAY, date_of
from ...adjusters.exotic import Exotic, Hedge
from ...adjusters.multiples import BERMUDAN, RANGE_ACCRUAL, Multiples
from ...dynamics.rates_market import RatesDynamics
from ...engines.engine import Estimate
from ...graph.layout import MarketLayout
from ...markets.rates.periods import Unpaid
from ...markets.rates.swap_rate import add_swaption, term_years, warn_if_beyond_cube
from ...markets.rates.volatility.inference import caplet_surface, swaption_cube
from ...payoffs.rates.bermudan import Bermudan
from ...payoffs.rates.range_coupon import DigitalStrip, RangeCoupon
from ...payoffs.rates.swaps import Coterminal, EuropeanSwaption, Exercise, SwapLegs
from ...primitives.flows import FlowTable
from ...primitives.legs import Leg
from ...primitives.options.kernel import CALL
from .broken_periods import broken
from .exercise import Rights, period_starts, tail, until

_MOST_PILLARS, _MOST_RANGE_PILLARS = 16, 10
SWAP_COST = 1e-3
_TYPICAL_DEVIATION = 0.01
_LEAST_FROZEN_DEVIATION = 1e-3
_NEAR_DAYS = 5
_FIRST_PART, _LEAST_LEFT = 0.6, 0.1  # of the co-terminals, and of the notional after those


def add_bermudan(
    flows: FlowTable,
    coupons: Leg,
    funding: Leg,
    rights: Rights,
    payoff: int,
    held: float,
    accrual: RangeCoupon | None = None,
) -> None:
    """`held` of the right to pay (CALL) or receive (PUT) `coupons` against `funding`. Both notionals are positive."""
    if flows.looks_back or not rights.dates:
        return
    dates, layout, index = rights.dates, flows.layout, funding.style.index
    if rights.is_american:  # of the days that give the same swap, the last is the best
        dates = tuple({one.start: one for one in dates}.values())
    coupons, funding = (tail(leg, dates[0].start) for leg in (coupons, funding))
    if len(dates) == 1 and not accrual and not coupons.rate_steps:
        return add_swaption(flows, coupons, funding, dates[0].day, payoff, held)
    assert index is not None
    warn_if_beyond_cube(flows, cube := swaption_cube(flows, index), dates[-1].day, term_years(coupons))
    others: tuple[str, ...] = ()
    if accrual:
        observed = accrual.reference.rate_index
        others = (
            layout.curve(observed.name),
            (swaption_cube if accrual.reference.term else caplet_surface)(flows, observed).name,
        )
    periods = Unpaid.of(flows, coupons), Unpaid.of(flows, funding)
    swaps, entered = (
        list(_coterminals(dates, coupons, funding, periods[0], accrual)),
        (periods[0].start, periods[1].start),
    )
    if rights.is_american:
        (first, by), (second, other) = (broken(flows, leg, [one.start for one in dates]) for leg in (coupons, funding))
        periods, entered = (first, second), (by, other)
    terms = (*periods, entered, accrual, swaps, cube, (None, None), others, layout.today)
    right = Bermudan(dates, 1.0 if payoff == CALL else -1.0, held, *terms)
    # An American's value has a kink only at its last date: before that it meets the swap's smoothly.
    flows.add_exotic(HedgedBermudan(right, rights.method, dates[-1 if rights.is_american else 0].day))


@dataclass(frozen=True)
class HedgedBermudan(Exotic):
    """Its hedges are co-terminal swaptions and swaps, an annuity and, if it accrues in a range, strips of digitals.

    Swaptions that match its vega match its gamma only along the model's factor, and have too much for a parallel move.
    Two more, whose variances are the anchors and do not move, take out the excess. One of those is on the first part of
    the swap, since whether to exercise now or later turns on the nearer rates.
    """

    payoff: Bermudan
    kink_day: int

    @property
    def ridge(self) -> float:
        return 1e-5

    @property
    def multiples(self) -> Multiples:
        return RANGE_ACCRUAL if self.payoff.coupon else BERMUDAN

    def anchors(self, model: RatesDynamics, estimate: Estimate) -> list[float]:
        return list(
            np.maximum(model.quoted_variances[[len(self.payoff.coterminals) // 3, 0]], _LEAST_FROZEN_DEVIATION**2)
        )

    def hedges(self, layout: MarketLayout, anchors: Sequence[float]) -> list[Hedge]:
        right, swaps, coupon = self.payoff, self.payoff.coterminals, self.payoff.coupon
        kind, prior = "payer" if right.sign > 0 else "receiver", right.held * (len(right.dates) == 1 and not coupon)
        terms = {
            f"{date_of(x.date.start)} to {date_of(x.fixed.span.end)} at {100 * x.fixed.rate:.4g}%": x for x in swaps
        }
        hedges = [
            Hedge(f"{kind} swaption, {text}", EuropeanSwaption(one, right.sign), prior) for text, one in terms.items()
        ]
        hedges += [
            Hedge(f"payer swap, {text}", SwapLegs(one, 1.0, -1.0), cost=SWAP_COST) for text, one in terms.items()
        ]
        hedges.append(Hedge("annuity of 1%", SwapLegs(swaps[0].at(0.01), 0.0, 1.0), cost=SWAP_COST))
        for bound in coupon.levels if isinstance(coupon, RangeCoupon) else ():
            for first, stop in pairwise([*(one.date.start for one in swaps), LAST_DAY]):
                places = [
                    at for at, one in enumerate(right.digitals) if one.bound == bound and first <= one.start < stop
                ]
                label = f"coupons from {date_of(first)} on days above {100 * bound:.4g}%"
                hedges.append(Hedge(label, DigitalStrip(right.digitals, places)))
        frozen = EuropeanSwaption(swaps[len(swaps) // 3], right.sign, anchors[0])
        hedges.append(Hedge(f"{kind} swaption at a frozen vol, from {date_of(frozen.swap.date.start)}", frozen))
        (date, *legs), later = swaps[0], swaps[min(round(_FIRST_PART * len(swaps)), len(swaps) - 1)]
        is_a_part = (end := later.date.start) > date.start and later.fixed.notional > _LEAST_LEFT * legs[0].notional
        if anchors[1:] and not coupon and is_a_part and all(end in period_starts(leg) for leg in legs):
            early = EuropeanSwaption(Coterminal(date, *(until(leg, end) for leg in legs)), right.sign, anchors[1], end)
            hedges.append(Hedge(f"{kind} swaption at a frozen vol, {date_of(date.start)} to {date_of(end)}", early))
        return hedges

    def is_near_event(self, model: RatesDynamics, values: Floats) -> bool:
        return self.kink_day - model.view.today <= _NEAR_DAYS


def _coterminals(
    dates: Sequence[Exercise], coupons: Leg, funding: Leg, periods: Unpaid, accrual: RangeCoupon | None
) -> Iterator[Coterminal]:
    """Of many dates, the early ones are the more closely covered."""
    if len(dates) > (most := _MOST_RANGE_PILLARS if accrual else _MOST_PILLARS):
        places = np.arange(most) + np.linspace(0, 1, most) ** 1.5 * (len(dates) - most)
        dates = [dates[round(place)] for place in places.tolist()]
    for date in dates:
        fixed, left = tail(coupons, date.start), periods.end > date.start
        rate = float(np.average(periods.rate[left], weights=periods.amount[left])) if fixed.rate_steps else fixed.rate
        rate = _break_even(rate, accrual.bounds) if accrual else rate
        yield Coterminal(date, fixed._replace(rate=rate, rate_steps=()), tail(funding, date.start))


def _break_even(rate: float, bounds: tuple[float, float]) -> float:
    """The highest level of rates that a range coupon is expected to pay: about where the swap would be called.

    It takes nothing from the market, so the hedges never change under a full valuation.
    """
    levels = np.linspace(0, rate, 101)
    lower, upper = (ndtr((bound - levels) / _TYPICAL_DEVIATION) for bound in bounds)
    return float(levels[np.flatnonzero(abs(rate) * (upper - lower + 1e-3) >= np.abs(levels))[-1]])
