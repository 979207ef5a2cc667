"""A leg of coupons, as a product describes it."""

from collections.abc import Sequence
from enum import StrEnum
from itertools import chain
from typing import NamedTuple

import numpy as np

from ...market_data.arrays import Floats, Ints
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


class FxSettlement(NamedTuple):
    """A non-deliverable leg pays in `pair.terms`, at the fixings named `source`, `fixing_days` before each payment."""

    pair: CurrencyPair
    source: str
    fixing_days: int
    calendar: Calendar

    @property
    def name(self) -> str:
        return f"{self.source}-{self.pair.base}-{self.pair.terms}"

    def fixing_day(self, payment: Ints) -> Ints:
        if self.fixing_days:
            return self.calendar.advance(payment, -self.fixing_days)
        return self.calendar.adjust(payment, Roll.PRECEDING)


class Compounding(StrEnum):
    """How a period's rates make its coupon. The first four are ISDA's."""

    NONE = "none"
    STRAIGHT = "straight"
    FLAT = "flat"
    SPREAD_EXCLUSIVE = "spread_exclusive"
    WEIGHTED_AVERAGE = "weighted_average"
    UNWEIGHTED_AVERAGE = "unweighted_average"
    EXPONENTIAL = "exponential"  # (1 + rate) ** years − 1, as in Brazil


class Accrual(NamedTuple):
    """What a coupon does with its rate. A first or last period may take one or two other term rates."""

    compounding: Compounding = Compounding.NONE
    gearing: float = 1.0
    gearing_steps: Steps = ()
    first_indices: tuple[Index, ...] = ()
    last_indices: tuple[Index, ...] = ()


SIMPLE = Accrual()
EXPONENTIAL = Accrual(Compounding.EXPONENTIAL)


class ExDividend(NamedTuple):
    """A buyer gets a coupon only by settling this many days before it, or more. With no calendar, all days count."""

    days: int
    calendar: Calendar | None

    def last_day(self, payment: Ints) -> Ints:
        return self.calendar.advance(payment, -self.days) if self.calendar else payment - self.days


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
    accrual: Accrual = SIMPLE
    settlement: FxSettlement | None = None
    ex_dividend: ExDividend | None = None
    survival_curve: str | None = None  # of an issuer that may default

    @property
    def paid_in(self) -> str:
        return self.settlement.pair.terms if self.settlement else self.currency

    @property
    def is_simple(self) -> bool:
        """Whether each period pays its notional times its accrual times its rate, in the leg's own currency."""
        return self.accrual == SIMPLE and not (self.rule.sub_frequency or self.settlement)


class Span(NamedTuple):
    """Unadjusted dates. A regular date of 0 is not given, nor is a roll day, which is a day of the month."""

    start: int
    end: int
    first_regular: int = 0
    last_regular: int = 0
    roll_day: int = 0


class Leg(NamedTuple):
    """Receives the coupons if `notional` is positive. `rate` is the spread if the style has an index.

    With a reset, `notional` is in the other currency, and `first_notional`, unless 0, is the first period's.
    What is paid up to `settlement_day` goes to the previous owner.
    """

    style: LegStyle
    span: Span
    notional: float
    rate: float = 0.0
    z_spread: float = 0.0
    first_notional: float = 0.0
    notional_steps: Steps = ()
    rate_steps: Steps = ()
    settlement_day: int = 0


class LegColumns(NamedTuple):
    """Legs of one style, a field at a time. `spans` has a row for each. An empty field is 0, or no steps, for all."""

    spans: Ints
    notionals: Floats
    rates: Floats
    z_spreads: Sequence[float] = ()
    first_notionals: Sequence[float] = ()
    notional_steps: Sequence[Steps] = ()
    rate_steps: Sequence[Steps] = ()
    settlement_days: Sequence[int] = ()

    @classmethod
    def of(cls, legs: Sequence[Leg]) -> "LegColumns":
        _, spans, notionals, rates, *rest = zip(*legs, strict=True)
        days = np.fromiter(chain.from_iterable(spans), np.int64, 5 * len(spans)).reshape(-1, 5)
        return cls(days, np.array(notionals, float), np.array(rates, float), *rest)


def standard_span(calendar: Calendar, start: int, term: Tenor, end_of_month: bool) -> tuple[Span, bool]:
    """The span of a swap quoted by tenor, and whether it rolls on month ends."""
    if term.business:
        return Span(start, calendar.advance(start, term.days)), False
    end = term.after(start)
    if end_of_month and not term.days and calendar.is_last_of_month(start):
        return Span(start, int(MONTH_START[MONTH_OF[end] + 1]) - 1), True
    if not term.months:
        return Span(start, calendar.adjust(end, Roll.FOLLOWING)), False  # weeks roll forward even into the next month
    # A short last month cuts the end, but not the roll day.
    is_cut = not term.days and day_of_month(end) < day_of_month(start)
    return Span(start, end, roll_day=day_of_month(start) * is_cut), False


def day_of_month(day: int) -> int:
    return int(day - MONTH_START.item(MONTH_OF.item(day)) + 1)


def scaled(steps: Steps, factor: float) -> Steps:
    return tuple((day, factor * value) for day, value in steps) if steps else ()


def scaled_leg(leg: Leg, factor: float) -> Leg:
    return leg._replace(notional=factor * leg.notional, notional_steps=scaled(leg.notional_steps, factor))
