"""Rate indices and currency pairs, resolved from the convention tables."""

from dataclasses import dataclass

from ..dates.calendars import Calendar, Roll
from ..dates.day_counts import DayCount
from ..dates.days import Tenor


@dataclass(frozen=True, slots=True, eq=False)
class Index:
    """An overnight or term rate, with the conventions of the standard swap against it."""

    name: str
    currency: str
    tenor: Tenor | None  # None: overnight
    day_count: DayCount
    fixing_calendar: Calendar
    calendar: Calendar
    spot_lag: int
    payment_lag: int
    fixed_frequency: Tenor
    fixed_day_count: DayCount
    end_of_month: bool

    @property
    def days_per_year(self) -> float:
        return 360.0 if self.day_count is DayCount.ACT_360 else 365.0

    def spot(self, trade_day: int, lag: int | None = None) -> int:
        open_day = self.calendar.adjust(trade_day, Roll.FOLLOWING)
        return self.calendar.advance(open_day, self.spot_lag if lag is None else lag)

    def maturity(self, start: int) -> int:
        """The end of the deposit that this rate is quoted for."""
        if self.tenor is None:
            return self.fixing_calendar.advance(start, 1)
        return self.fixing_calendar.add(start, self.tenor, self.end_of_month)


@dataclass(frozen=True, slots=True, eq=False)
class CurrencyPair:
    """One unit of `base` costs the rate in `terms`."""

    base: str
    terms: str
    spot_lag: int
    pip: float
    lag_calendar: Calendar
    settlement_calendar: Calendar
    basis_resets: bool
    basis_payment_lag: int

    @property
    def name(self) -> str:
        return self.base + self.terms

    def spot(self, trade_day: int) -> int:
        """A US holiday does not delay the count to spot, but nothing settles on one."""
        return self.settlement_calendar.adjust(self.lag_calendar.advance(trade_day, self.spot_lag), Roll.FOLLOWING)

    def delivery(self, trade_day: int, tenor: Tenor) -> int:
        return self.settlement_calendar.add(self.spot(trade_day), tenor, end_of_month=True)

    def option_dates(self, trade_day: int, tenor: Tenor) -> tuple[int, int]:
        """Expiry and delivery. Days and weeks set the expiry; months set the delivery, and the expiry follows."""
        if not tenor.months:
            expiry = self.lag_calendar.adjust(tenor.after(trade_day), Roll.FOLLOWING)
            return expiry, self.spot(expiry)
        delivery = self.delivery(trade_day, tenor)
        expiry = self.lag_calendar.advance(delivery, -self.spot_lag)
        return expiry, delivery
