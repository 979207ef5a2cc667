"""A leg of coupons, as a product describes it."""

from typing import NamedTuple

from ...market_data.conventions.indices import CurrencyPair, Index
from ...market_data.dates.calendars import Calendar, Roll
from ...market_data.dates.day_counts import DayCount
from ...market_data.dates.days import MONTH_OF, MONTH_START, Tenor
from ...market_data.dates.schedules import ScheduleRule
from .projections import PLAIN, Observation

Steps = tuple[tuple[int, float], ...]  # from each day on, a new value


class FxReset(NamedTuple):
    """A notional that is `pair.base` converted afresh for each period, at the fixings named `source`."""

    pair: CurrencyPair
    source: str = "FX"
    every_period: bool = True


class LegStyle(NamedTuple):
    """What many legs have in common. Legs of one style are expanded together."""

    currency: str
    rule: ScheduleRule
    day_count: DayCount
    index: Index | None = None  # type: ignore[assignment]  # a tuple, since its hash is taken for every leg
    observation: Observation = PLAIN
    discount_curve: str | None = None
    spread_curve: str | None = None
    lends_notional: bool = False
    repays_notional: bool = False
    reset: FxReset | None = None
    repays_with_coupon: bool = False  # a bond's principal shares the payment lag; a swap's exchange does not


class Span(NamedTuple):
    """Unadjusted dates. A regular date of 0 is not given."""

    start: int
    end: int
    first_regular: int = 0
    last_regular: int = 0


class Leg(NamedTuple):
    """Receives the coupons if `notional` is positive. `rate` is the spread if the style has an index.

    With a reset, `notional` is in the other currency, and `first_notional`, unless 0, is the first period's.
    """

    style: LegStyle
    span: Span
    notional: float
    rate: float = 0.0
    z_spread: float = 0.0
    first_notional: float = 0.0
    notional_steps: Steps = ()
    rate_steps: Steps = ()


def standard_span(calendar: Calendar, start: int, term: Tenor, end_of_month: bool) -> tuple[Span, bool]:
    """The span of a swap quoted by tenor, and whether it rolls on month ends."""
    if term.business:
        return Span(start, calendar.advance(start, term.days)), False
    end = term.after(start)
    if end_of_month and not term.days and calendar.is_last_of_month(start):
        return Span(start, int(MONTH_START[MONTH_OF[end] + 1]) - 1), True
    # Weeks roll forward even into the next month.
    return Span(start, end if term.months else calendar.adjust(end, Roll.FOLLOWING)), False
