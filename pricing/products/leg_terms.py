"""The columns that products with coupon legs share."""

from typing import NamedTuple

import numpy as np

from ...market_data.conventions.indices import Index
from ...market_data.dates.calendars import Calendar, Roll
from ...market_data.dates.day_counts import DayCount, parse_day_count
from ...market_data.dates.days import MONTH_OF, Tenor, as_tenor, date_of, third_wednesday
from ...market_data.dates.schedules import AT_MATURITY, ScheduleRule, Stub, generate
from ...market_data.problems import InputError, quoted
from ..primitives.legs import LegStyle, Span, Steps, standard_span
from ..primitives.projections import PLAIN, Observation
from .terms import TermError, Terms

SCHEDULE_COLUMNS = frozenset(
    ("start", "end", "calendar", "roll", "stub", "end_of_month", "imm", "first_regular", "last_regular", "payment_lag")
) | {"dates", "start_roll", "end_roll", "payment_roll", "payment_calendar"}
NOTIONAL_COLUMNS = frozenset(("notional", "notional_steps", "amortisation"))
OBSERVATION_COLUMNS = frozenset(("lookback", "lockout", "observation_shift", "averaging"))

_ROLLS = {roll.value: roll for roll in Roll} | {"f": Roll.FOLLOWING, "mf": Roll.MODIFIED_FOLLOWING}
_STUBS = {stub.value: stub for stub in Stub}
_FREQUENCIES = {"annual": "1Y", "semiannual": "6M", "quarterly": "3M", "monthly": "1M", "weekly": "1W"}
MOST_PERIODS = 5000


class Dates(NamedTuple):
    """A trade's span, and its schedule rule other than each leg's frequency."""

    span: Span
    rule: ScheduleRule


def read_start(terms: Terms, calendar: Calendar, spot: int, end_of_month: bool = False) -> int:
    """A tenor in days counts business days from the trade date; any other counts from spot."""
    if terms.row.get("start", "").lower() == "spot":
        return spot

    def resolve(tenor: Tenor) -> int:
        return calendar.add(terms.trade_day if tenor.business else spot, tenor, end_of_month)

    return terms.day_or_tenor("start", resolve)


def read_dates(terms: Terms, calendar: Calendar, spot: int, payment_lag: int, end_of_month: bool) -> Dates:
    """`end_of_month` is the market's rule, which applies only to an end given as a tenor."""
    calendar = terms.read("calendar", terms.conventions.calendar, calendar)
    start = read_start(terms, calendar, spot)
    if tenor := terms.tenor("end"):
        follows = terms.flag("end_of_month", end_of_month)
        span, at_month_end = terms.read("end", lambda _: standard_span(calendar, start, tenor, follows))
        end = span.end
        if tenor.months and terms.flag("imm"):
            end = int(third_wednesday(MONTH_OF[end]))
    else:
        end, at_month_end = terms.day("end"), terms.flag("end_of_month")
    if end <= start:
        raise TermError("end", f"{date_of(end)} is not after the start, {date_of(start)}")
    span = Span(start, end, terms.day("first_regular", 0), terms.day("last_regular", 0))
    if not start <= (span.first_regular or start) <= (span.last_regular or end) <= end:
        column = "first_regular" if span.first_regular else "last_regular"
        raise TermError(column, "the dates must run start, first_regular, last_regular, end")
    rule = ScheduleRule(
        AT_MATURITY,
        calendar,
        terms.choice("roll", _ROLLS, Roll.MODIFIED_FOLLOWING),
        terms.choice("stub", _STUBS, Stub.SHORT_FRONT),
        at_month_end,
        terms.flag("imm"),
        terms.days("payment_lag", payment_lag),
        terms.dates("dates"),
        terms.choice("start_roll", _ROLLS) if "start_roll" in terms else None,
        terms.choice("end_roll", _ROLLS) if "end_roll" in terms else None,
        terms.choice("payment_roll", _ROLLS) if "payment_roll" in terms else None,
        terms.read("payment_calendar", terms.conventions.calendar) if "payment_calendar" in terms else None,
    )
    if rule.dates and not start < rule.dates[0] <= rule.dates[-1] < end:
        raise TermError("dates", "they must lie between start and end")
    return Dates(span, rule)


def read_index_dates(terms: Terms, index: Index) -> Dates:
    return read_dates(terms, index.calendar, index.spot(terms.trade_day), index.payment_lag, index.end_of_month)


def read_style(
    terms: Terms,
    dates: Dates,
    prefix: str,
    currency: str,
    frequency: Tenor,
    day_count: DayCount,
    index: Index | None = None,
) -> LegStyle:
    """One leg's style. The columns `frequency` and `day_count`, after `prefix`, override those given."""
    column = prefix + "frequency"
    frequency = terms.read(column, _parse_frequency, frequency)
    if prefix and prefix + "roll" in terms:
        dates = dates._replace(rule=dates.rule._replace(roll=terms.choice(prefix + "roll", _ROLLS)))
    if index and index.tenor and dates.rule.dates:
        lengths = np.diff([dates.span.start, *dates.rule.dates, dates.span.end])
        if lengths.max() > 2 * 365 * index.tenor.years - 5 or np.median(lengths) < 0.7 * 365 * index.tenor.years:
            raise TermError("dates", f"a {index.name} leg pays every {index.tenor}; other periods are not modelled")
    if index and index.tenor and frequency != index.tenor:
        raise TermError(column, f"a {index.name} leg pays every {index.tenor}; other frequencies are not modelled")
    if frequency.years and (dates.span.end - dates.span.start) / 365 / frequency.years > MOST_PERIODS:
        raise TermError(column, f"the leg would have over {MOST_PERIODS} periods")
    day_count = terms.read(prefix + "day_count", parse_day_count, day_count)
    if not frequency.months and (day_count is DayCount.ACT_ACT_ICMA or (dates.rule.imm and frequency.days)):
        raise TermError(column, "ACT/ACT ICMA and IMM dates need a frequency in months")
    return LegStyle(
        currency,
        ScheduleRule(frequency, *dates.rule[1:]),
        day_count,
        index,
        _read_observation(terms) if index and index.tenor is None else PLAIN,
        terms.curve("discount_curve", currency),
    )


def refuse_unused_observation(terms: Terms, *indices: Index | None) -> None:
    """Lookback and its kin on a trade with no overnight leg would be dropped in silence."""
    if not any(index and index.tenor is None for index in indices) and _read_observation(terms) != PLAIN:
        raise TermError(min(OBSERVATION_COLUMNS.intersection(terms.row)), "it applies only to an overnight index")


def read_notional_steps(terms: Terms, style: LegStyle, span: Span, notional: float) -> Steps:
    """Signed like `notional`. Linear amortisation repays an equal share at the end of each of `style`'s periods."""
    if terms.choice("amortisation", {"linear": True, "none": False}, False):
        if "notional_steps" in terms:
            raise TermError("amortisation", "give either this or notional_steps")
        starts = generate(style.rule, *np.array([span]).T).start.tolist()
        return tuple((day, notional * (1 - k / len(starts))) for k, day in enumerate(starts) if k)
    return scaled(terms.steps("notional_steps"), 1.0 if notional > 0 else -1.0)


def scaled(steps: Steps, factor: float) -> Steps:
    return tuple((day, factor * value) for day, value in steps) if steps else ()


def _read_observation(terms: Terms) -> Observation:
    if OBSERVATION_COLUMNS.isdisjoint(terms.row):
        return PLAIN
    averaged = terms.choice("averaging", {"compounded": False, "arithmetic": True}, False)
    how = Observation(terms.days("lookback"), terms.days("lockout"), terms.flag("observation_shift"), averaged)
    if how.shifted and not how.lookback:
        raise TermError("observation_shift", "the shift is as long as the lookback, which is not given")
    return how


def _parse_frequency(text: str) -> Tenor:
    word = text.lower().replace("-", "").replace("_", "").replace(" ", "").removesuffix("ly")
    if word in ("term", "once", "zero", "1t"):
        return AT_MATURITY
    tenor = as_tenor(_FREQUENCIES.get(word) or _FREQUENCIES.get(word + "ly") or text)
    if tenor is None or tenor.years <= 0 or (tenor.months and tenor.days):
        raise InputError(f"{quoted(text)} is not a frequency such as 3M, annual or term")
    return Tenor(tenor.months, tenor.days)
