"""Calendars, day counts and schedules against QuantLib."""

from datetime import date, timedelta
from random import Random

import numpy as np
import pytest
import QuantLib as ql
from dateutil.relativedelta import relativedelta

from riskwire.market_data.conventions.catalogue import Conventions
from riskwire.market_data.dates.calendars import Roll
from riskwire.market_data.dates.day_counts import parse_day_count
from riskwire.market_data.dates.days import Tenor, date_of, day_of, parse_tenor, third_wednesday
from riskwire.market_data.dates.schedules import ScheduleRule, Stub, generate
from tests.pricing.quantlib_market import CALENDARS, ql_date, swap_calendar
from tests.pricing.quantlib_trades import DAY_COUNTS, ROLLS, schedule_of

CONVENTIONS = Conventions()
REFERENCES = CALENDARS | {
    "USGS": swap_calendar("USD-SOFR"),
    "SOFR": ql.Sofr().fixingCalendar(),
    "NYSE": ql.UnitedStates(ql.UnitedStates.NYSE),
}


def day(text):
    return day_of(date.fromisoformat(text))


def random_day(random):
    """Often at a month's end, where rules differ."""
    when = date(2005, 1, 1) + timedelta(random.randrange(20_000))
    return day_of(when + relativedelta(day=random.choice((when.day, when.day, 28, 29, 30, 31))))


def our_schedule(rule, start, end, first=0, last=0):
    periods = generate(rule, *np.array([[start, end, first, last]]).T)
    return [date_of(one) for one in (periods.start[0], *periods.end)]


@pytest.mark.parametrize("name", REFERENCES)
def test_holidays_equal_quantlibs(name):
    # After 2099 the two guess differently at Japan's equinoxes, and at the bond market's Good Fridays.
    first, last = day("2004-01-01"), day("2099-12-31" if name in ("JPY", "USGS") else "2145-12-31")
    closed = np.flatnonzero(~CONVENTIONS.calendar(name).is_open[first : last + 1]) + first
    weekdays = [str(when) for when in map(date_of, closed) if when.weekday() < 5]
    assert weekdays == [when.ISO() for when in REFERENCES[name].holidayList(ql_date(first), ql_date(last))]


def test_rolling_and_advancing_equal_quantlibs():
    random = Random(1)
    for _ in range(2000):
        names, start = random.sample(list(CALENDARS), random.randint(1, 2)), random_day(random)
        ours, theirs = CONVENTIONS.calendar("+".join(names)), ql.JointCalendar([CALENDARS[name] for name in names])
        roll, count, months = random.choice(list(Roll)), random.randint(-10, 10), random.randint(1, 24)
        assert ql_date(ours.adjust(start, roll)) == theirs.adjust(ql_date(start), ROLLS[roll])
        assert ql_date(ours.advance(start, count)) == theirs.advance(ql_date(start), count, ql.Days)
        for at_end in (False, True):
            expected = theirs.advance(ql_date(start), months, ql.Months, ql.ModifiedFollowing, at_end)
            assert ql_date(ours.add(start, Tenor(months), at_end)) == expected


@pytest.mark.parametrize("name", DAY_COUNTS)
def test_day_counts_equal_quantlibs(name):
    random = Random(name)
    for _ in range(500):
        start, end = sorted((random_day(random), random_day(random)))
        expected = DAY_COUNTS[name].yearFraction(ql_date(start), ql_date(end))
        assert parse_day_count(name).years(start, end) == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("stub", Stub)
def test_schedules_equal_quantlibs(stub):
    random = Random(stub.value)
    for _ in range(300):
        currency, frequency = random.choice(list(CALENDARS)), random.choice(("2W", "1M", "3M", "6M", "1Y"))
        start, roll = random_day(random), random.choice(list(Roll))
        end = random.choice((start + random.randint(20, 1500), Tenor(12 * random.randint(1, 4)).after(start)))
        trade = {"start": start, "end": end, "stub": stub.value, "roll": roll.value}
        rule = ScheduleRule(parse_tenor(frequency), CONVENTIONS.calendar(currency), roll, stub)
        expected = [when.to_date() for when in schedule_of(trade, CALENDARS[currency], frequency)]
        assert our_schedule(rule, start, end) == expected, (currency, frequency, date_of(start), date_of(end), roll)


def test_imm_dates_equal_quantlibs():
    when = ql.Date(1, 1, 2020)
    for ours in third_wednesday(np.arange(600, 1000)):
        assert ql_date(ours) == (when := ql.IMM.nextDate(when, False))


def test_an_end_of_month_schedule_still_starts_on_its_own_date():
    rule = ScheduleRule(Tenor(1), CONVENTIONS.calendar("TARGET"), Roll.UNADJUSTED, end_of_month=True)
    dates = our_schedule(rule, day("2020-01-15"), day("2020-04-30"), first=day("2020-01-31"))
    assert list(map(str, dates)) == ["2020-01-15", "2020-01-31", "2020-02-29", "2020-03-31", "2020-04-30"]


def test_the_federal_reserve_opens_on_the_friday_before_a_saturday_juneteenth():
    assert CONVENTIONS.calendar("USNY").is_open[day("2027-06-18")]
    assert not CONVENTIONS.calendar("USGS").is_open[day("2027-06-18")]


@pytest.mark.parametrize(
    ("pair", "traded", "spot"),
    [
        ("EURUSD", "2017-07-03", "2017-07-05"),
        ("EURUSD", "2018-07-02", "2018-07-05"),
        ("EURGBP", "2018-07-02", "2018-07-05"),
        ("USDJPY", "2025-02-10", "2025-02-13"),
    ],
)
def test_a_us_holiday_delays_fx_spot_only_by_falling_on_it(pair, traded, spot):
    assert CONVENTIONS.pair(pair).spot(day(traded)) == day(spot)
