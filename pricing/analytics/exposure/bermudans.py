"""The right to enter a swap, along the paths: exercised by Longstaff and Schwartz's rule, and then that swap."""

from functools import partial

import numpy as np

from ....market_data.arrays import Ints
from ...markets.view import MarketView
from ...payoffs.rates.bermudan import Bermudan
from ...payoffs.rates.range_coupon import RangeCoupon
from ...payoffs.rates.spread_coupon import SpreadCoupon
from ...primitives.flows import FlowTable
from ...primitives.projections import project
from .conditional import ExoticsOnPaths, expected, matched
from .drivers import RATES
from .exponents import Exponents
from .instruments import Instruments
from .paths import MarketPaths
from .positions import Positions
from .priced import PricedRows


def bermudan_values(
    view: MarketView, paths: MarketPaths, payoff: Bermudan, pv: float, is_delivered: bool
) -> ExoticsOnPaths:
    """Each exercise is decided on the last date up to its day. Of several between two dates, the first stands."""
    dates, currency = paths.dates, payoff.currency
    decided, first = np.unique(dates.before(np.array([one.day + 1 for one in payoff.dates])) - 1, return_index=True)
    starts = [payoff.dates[place].start for place in first.tolist()]
    spans = zip(starts, [*starts[1:], np.inf], strict=True)
    known = Instruments(PricedRows.built(view, [partial(_add_periods, payoff, *span) for span in spans]))
    exponents, units = Exponents(paths.drivers, known.atoms), paths.units(currency)
    rates = paths.drivers.level(RATES + currency, dates.days[:1])[0]
    swap, after, before = np.zeros((3, *paths.shape))
    realised, taken_on = np.zeros(paths.count), np.full(paths.count, decided[-1])
    rights = dict(zip(decided.tolist(), range(len(decided)), strict=True))
    for date in range(decided[-1], -1, -1):
        variables = paths.at(dates.days[date], rates)[None]
        before[date] = np.maximum(expected(realised, units[date], variables), 0)
        if date in rights:
            swap += payoff.sign * Positions(paths, known, exponents, known.priced.weights[[rights[date]]]).values()
            takes = swap[date] > before[date]
            realised[takes], before[date, takes], taken_on[takes] = swap[date, takes], swap[date, takes], date
            after[date + 1 :, takes] = swap[date + 1 :, takes] * is_delivered
    is_open = np.arange(len(dates.days))[:, None] <= taken_on
    values = matched(payoff.held * before * is_open, pv, is_open * units) + payoff.held * after
    return ExoticsOnPaths(values, payoff.held * before[0, 0])


def _add_periods(payoff: Bermudan, start: int, stop: float, flows: FlowTable) -> None:
    """The floating leg less the coupons that an exercise for `start` takes, and one for `stop` does not."""
    valuer, style, (coupons, funding) = (
        flows.valuer,
        payoff.coterminals[0].floating.style,
        (payoff.coupons, payoff.funding),
    )
    own, lent = (np.flatnonzero((entered >= start) & (entered < stop)) for entered in payoff.entered)
    if len(lent):
        rates = project(flows.layout, payoff.rate_index, funding.start[lent], funding.end[lent], style.observation)
        paid = valuer.paid(payoff.currency, funding.payment[lent], style.discount_curve)
        flows.add_terms(funding.amount[lent] * (funding.rate[lent] + rates.constant), paid)
        flows.add_terms(funding.amount[lent] * rates.weight, [*paid, *rates.slots])
    if isinstance(coupon := payoff.coupon, SpreadCoupon):
        observed = [(day, payment, -amount) for day, payment, amount in coupon.observed(coupons)]
        coupon.whole([observed[place] for place in own.tolist()]).compile(flows)
    elif isinstance(coupon, RangeCoupon):
        _add_range_coupons(payoff, coupon, own, flows)
    elif len(own):
        paid = valuer.paid(payoff.currency, coupons.payment[own], style.discount_curve)
        flows.add_terms(-(coupons.amount * coupons.rate)[own], paid)


def _add_range_coupons(payoff: Bermudan, coupon: RangeCoupon, own: Ints, flows: FlowTable) -> None:
    """One fixing stands for each group of them."""
    coupons, starts = payoff.coupons, set(payoff.coupons.start[own].tolist())
    for digital in (one for one in payoff.digitals if one.start in starts):
        amount = digital.fixings[:, 1].sum() * (-1 if digital.bound == coupon.bounds[0] else 1)
        middle = digital.fixings[len(digital.fixings) // 2, 0]
        digital._replace(fixings=np.array([[middle, amount]])).compile(flows)
    for place in own.tolist() if np.isinf(coupon.bounds[0]) else ():
        amount = -(coupons.amount * coupons.rate)[place]
        flows.add_fixed(payoff.currency, int(coupons.payment[place]), amount, coupon.reference.discount_curve)
