"""The quoted instruments. Each compiles, on a notional of 1, to flows that are worth nothing at its quote."""

from collections.abc import Callable, Sequence
from enum import IntEnum
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ....market_data.conventions.indices import CurrencyPair, Index
from ....market_data.dates.calendars import Calendar, Roll
from ....market_data.dates.day_counts import DayCount
from ....market_data.dates.days import Tenor, parse_tenor
from ....market_data.dates.schedules import ScheduleRule, generate
from ....market_data.problems import InputError
from ...primitives.flows import FlowTable
from ...primitives.futures import FuturePeriod
from ...primitives.legs import EXPONENTIAL, FxReset, Leg, LegStyle, Span, standard_span
from ...primitives.slots import Slot

QUARTERLY = Tenor(3)


class ExpiredError(InputError):
    """A quote has no days left to speak of today, which is no fault of the market's."""


class Priority(IntEnum):
    """Which of two instruments with one node stands: the lower."""

    DEPOSIT = 0
    FORWARD = 1
    SWAP = 2
    BASIS = 3


class Instrument(NamedTuple):
    """`years` is its rough maturity; `rate_shift` how many units its quote moves when rates rise 1 bp.

    Its node is its last payment date, unless `node` says otherwise. A tenor basis swap's quote is the rate of the
    first curve that it lies `between`, less that of the second.
    """

    key: str
    priority: Priority
    years: float
    rate_shift: float
    compile: Callable[[FlowTable, float], None]
    node: int | None = None
    between: tuple[str, ...] = ()
    power: Callable[[int], float] | None = None  # given today: the years in (1 + quote) ** years, if it compounds so
    is_dated: bool = False  # its dates stay as the days pass


def _add_rate(flows: FlowTable, index: Index, start: int, end: int, quote: float) -> None:
    flows.add_term(1.0, [flows.valuer.point(index.name, start), -flows.valuer.point(index.name, end)])
    if index.is_exponential:
        flows.add_term(-((1.0 + quote) ** index.years(start, end)), [])
    else:
        flows.add_term(-1.0 - quote * (end - start) / index.days_per_year, [])


def deposit(key: str, index: Index, lag: int, term: Tenor) -> Instrument:
    # A term rate's days are calendar days; an overnight deposit's are business days.
    length = Tenor(days=term.days) if index.tenor and term.business and term.days >= 7 else index.term(term)

    def dates(today: int) -> tuple[int, int]:
        return (start := index.spot(today, lag)), index.fixing_calendar.add(start, length, index.end_of_month)

    def compile_(flows: FlowTable, quote: float) -> None:
        _add_rate(flows, index, *dates(flows.layout.today), quote)

    power = (lambda today: index.years(*dates(today))) if index.is_exponential else None
    return Instrument(key, Priority.DEPOSIT, term.years, 1, compile_, power=power)


def fra(key: str, index: Index, forward: Tenor, term: Tenor) -> Instrument:
    if index.is_exponential:
        raise InputError(f"there are no FRAs on {index.name}")

    def compile_(flows: FlowTable, quote: float) -> None:
        start = index.fixing_calendar.add(index.spot(flows.layout.today), index.term(forward), index.end_of_month)
        _add_rate(flows, index, start, index.maturity(start), quote)

    return Instrument(key, Priority.FORWARD, forward.years + term.years, 1, compile_)


def future(key: str, period: FuturePeriod, today: int) -> Instrument:
    if period.index.is_exponential:
        raise InputError(f"futures on {period.index.name} are not modelled: quote their rates as swaps")
    if period.has_expired(today):
        raise ExpiredError("the contract has expired")

    def compile_(flows: FlowTable, price: float) -> None:
        # Scaled to the period, so that it is a value on a notional of 1 like the other instruments.
        years = (period.end - period.start) / 360
        period.add_rate(flows, years, [])
        flows.add_term(years * (price / 100 - 1), [])

    return Instrument(key, Priority.FORWARD, (period.end - today) / 365, -1, compile_, is_dated=True)


def _leg(index: Index, span: Span, rule: ScheduleRule, notional: float, spread: float = 0.0) -> Leg:
    style = LegStyle(index.currency, rule, index.day_count, index)
    return Leg(_exponential(style, index) if index.is_exponential else style, span, notional, spread)


def _exponential(style: LegStyle, index: Index) -> LegStyle:
    return style._replace(rule=style.rule._replace(counting_calendar=index.fixing_calendar), accrual=EXPONENTIAL)


def _fixed_leg(index: Index, span: Span, rule: ScheduleRule, rate: float) -> Leg:
    frequency = index.fixed_frequency_for(span.start, span.end)
    style = LegStyle(index.currency, rule._replace(frequency=frequency), index.fixed_day_count)
    return Leg(_exponential(style, index) if index.fixed_day_count is DayCount.BUS_252 else style, span, 1.0, rate)


def _dates(index: Index, calendar: Calendar, start: int, term: Tenor, lag: int) -> tuple[Span, ScheduleRule]:
    span, at_month_end = standard_span(calendar, start, index.term(term), index.end_of_month)
    return span, ScheduleRule(QUARTERLY, calendar, index.roll, end_of_month=at_month_end, payment_lag=lag)


def _pay_compounded(flows: FlowTable, index: Index, span: Span, rule: ScheduleRule) -> None:
    """With no spread, a period's rates compound to a ratio of discount factors. Only the very first can be fixed."""
    assert index.tenor is not None
    periods, point = generate(rule, *np.array([span]).T), flows.valuer.point
    for start, end, paid in zip(periods.start.tolist(), periods.end.tolist(), periods.payment.tolist(), strict=True):
        first, growth = start, 1.0
        fixed_on = index.fixing_calendar.advance(start, -index.spot_lag)
        if not np.isnan(fixing := flows.layout.fixings.by_day(index.name)[fixed_on]):
            first = min(index.maturity(start), end)
            growth += fixing * index.years(start, first)
        flows.add_fixed(index.currency, paid, -growth, None, [point(index.name, first), -point(index.name, end)])
        flows.add_fixed(index.currency, paid, 1.0)


def swap(key: str, index: Index, lag: int | None, term: Tenor) -> Instrument:
    def dates(today: int) -> tuple[Span, ScheduleRule]:
        return _dates(index, index.calendar, index.spot(today, lag), term, index.payment_lag)

    return _swap(key, index, term.years, dates)


def dated_swap(key: str, index: Index, start: int, end: int, today: int) -> Instrument:
    """Its node is its end, which is usually a meeting, and not its payment date. Once started, it needs fixings."""
    first, last = (index.calendar.adjust(day, index.roll) for day in (start, end))
    if last <= first:
        raise InputError("it must end after it starts")
    if last <= today:
        raise ExpiredError("the swap has ended")
    dates = Span(start, end), ScheduleRule(QUARTERLY, index.calendar, index.roll, payment_lag=index.payment_lag)
    if first < today and index.fixed_day_count is DayCount.BUS_252:
        raise InputError("a BUS/252 swap that has started does not build a curve")
    return _swap(key, index, (last - today) / 365, lambda _: dates)._replace(node=last, is_dated=True)


def _swap(key: str, index: Index, years: float, dates: Callable[[int], tuple[Span, ScheduleRule]]) -> Instrument:
    is_exponential = index.fixed_day_count is DayCount.BUS_252
    if is_exponential and index.fixed_frequency.years:
        raise InputError('a BUS/252 swap builds a curve only if its fixed_frequency is "term"')

    def power(today: int) -> float:
        span, rule = dates(today)
        return index.fixed_day_count.years(span.start, rule.calendar.adjust(span.end, rule.roll), index.fixing_calendar)

    def compile_(flows: FlowTable, quote: float) -> None:
        span, rule = dates(flows.layout.today)
        flows.add_leg(fixed := _fixed_leg(index, span, rule, quote))
        rule = rule._replace(frequency=index.float_frequency or index.tenor or fixed.style.rule.frequency)
        if index.tenor and index.tenor.years < rule.frequency.years:
            _pay_compounded(flows, index, span, rule)
        else:
            flows.add_leg(_leg(index, span, rule, -1.0))

    return Instrument(key, Priority.SWAP, years, 1, compile_, power=power if is_exponential else None)


def _add_sub_periods(flows: FlowTable, index: Index, span: Span, rule: ScheduleRule, notional: float) -> None:
    """Coupons that compound several fixings, each for the index's own term and so not quite for its sub-period.

    That is a par coupon plus each sub-period's difference. The interest on the differences is left out.
    """
    assert index.tenor is not None
    periods, calendar = generate(rule, *np.array([span]).T), index.fixing_calendar

    def add_interest(paid: int, start: int, end: int, amount: float) -> None:
        growth = [flows.valuer.point(index.name, start), -flows.valuer.point(index.name, end)]
        flows.add_fixed(index.currency, paid, amount, None, growth)
        flows.add_fixed(index.currency, paid, -amount)

    for start, end, paid in zip(periods.start.tolist(), periods.end.tolist(), periods.payment.tolist(), strict=True):
        add_interest(paid, start, end, notional)
        steps = (
            index.tenor.times(-count).after(end) for count in range(int((end - start) / 365 / index.tenor.years) + 2)
        )
        days = sorted({start, *(calendar.adjust(day, Roll.MODIFIED_FOLLOWING) for day in steps if day > start)})
        for first, last in pairwise(day for day in days if day >= start):
            add_interest(paid, first, last, -notional)
            fixed_on = calendar.advance(first, -index.spot_lag)
            if not np.isnan(fixing := flows.layout.fixings.by_day(index.name)[fixed_on]):
                flows.add_fixed(index.currency, paid, notional * fixing * (last - first) / index.days_per_year)
                continue
            value_day = index.calendar.adjust(calendar.advance(fixed_on, index.spot_lag), Roll.FOLLOWING)
            maturity = index.calendar.add(value_day, index.tenor, end_of_month=True)
            add_interest(paid, value_day, maturity, notional * (last - first) / (maturity - value_day))


def basis_swap(
    key: str,
    flat: Index,
    with_spread: Index,
    two_swaps: bool,
    term: Tenor,
    frequencies: Sequence[Tenor | None] = (None, None),
    sub_periods: bool = False,
) -> Instrument:
    """With `two_swaps` the quote is the difference of two fixed rates, not a spread on a floating leg.

    A leg that pays less often than its index fixes is one long par coupon a period, unless it has `sub_periods`.
    """
    if flat.is_exponential or with_spread.is_exponential:
        raise InputError("a basis swap on a BUS/252 index is not modelled")

    def compile_(flows: FlowTable, quote: float) -> None:
        calendar = flows.layout.conventions.calendar(f"{flat.calendar.name}+{with_spread.calendar.name}")
        start = calendar.advance(flat.spot(flows.layout.today), 0)
        span, rule = _dates(flat, calendar, start, term, min(flat.payment_lag, with_spread.payment_lag))
        for index, other, notional in ((flat, with_spread, -1.0), (with_spread, flat, 1.0)):
            own_rule = rule._replace(frequency=frequencies[notional > 0] or index.tenor or other.tenor or QUARTERLY)
            leg = _leg(index, span, own_rule, notional, quote if notional > 0 and not two_swaps else 0.0)
            if sub_periods and index.tenor and index.tenor.years < own_rule.frequency.years:
                _add_sub_periods(flows, index, span, own_rule, notional)
                leg = leg._replace(style=leg.style._replace(index=None))
            flows.add_leg(leg)
        if two_swaps:
            flows.add_leg(_fixed_leg(with_spread, span, rule, quote))

    return Instrument(key, Priority.BASIS, term.years, 0, compile_, between=(flat.name, with_spread.name))


def fx_points(key: str, pair: CurrencyPair, term: str, today: int) -> Instrument:
    """ON runs from today to tomorrow, TN from tomorrow to spot, and all others from spot."""
    tenor = Tenor(days=1, business=True) if term in ("ON", "TN", "SN") else parse_tenor(term)
    spot = pair.spot(today)
    tomorrow = min(pair.settlement_calendar.advance(today, 1), spot)
    near, far = {"ON": (today, tomorrow), "TN": (tomorrow, spot)}.get(term, (spot, pair.delivery(today, tenor)))
    if far <= near:
        raise ExpiredError("it covers no days")

    def compile_(flows: FlowTable, points: float) -> None:
        valuer = flows.valuer
        from_spot: list[Slot] = [-slot for slot in valuer.forward(pair, spot) if slot]
        for day, sign in ((far, 1.0), (near, -1.0)):
            flows.add_term(sign, [] if day == spot else [*from_spot, *filter(None, valuer.forward(pair, day))])
        base, terms = (valuer.point(flows.layout.fx_spot(currency), today) for currency in (pair.base, pair.terms))
        flows.add_term(-points * pair.pip, [-base, terms])

    return Instrument(key, Priority.FORWARD, tenor.years, 0, compile_, node=far)


def cross_currency_basis(key: str, flat: Index, with_spread: Index, pair: CurrencyPair, term: Tenor) -> Instrument:
    """`pair` is the spread leg's currency in the flat leg's, whose notional resets."""
    if flat.is_exponential or with_spread.is_exponential:
        raise InputError("a basis swap on a BUS/252 index is not modelled: quote FX forwards")
    # Against the peso, both legs pay every 28 days.
    leading = with_spread if with_spread.fixed_frequency.days else flat
    usual = leading.fixed_frequency if leading.fixed_frequency.days else QUARTERLY

    def compile_(flows: FlowTable, quote: float) -> None:
        start = pair.spot(flows.layout.today)
        span, rule = _dates(leading, pair.settlement_calendar, start, term, pair.basis_payment_lag)
        for index, notional, spread in ((with_spread, 1.0, quote), (flat, -1.0, 0.0)):
            style = LegStyle(
                index.currency,
                rule._replace(frequency=index.tenor or usual),
                index.day_count,
                index,
                lends_notional=True,
                repays_notional=True,
                reset=FxReset(pair, every_period=pair.basis_resets) if index is flat else None,
            )
            flows.add_leg(Leg(style, span, notional, spread))

    return Instrument(key, Priority.BASIS, term.years, 0, compile_)
