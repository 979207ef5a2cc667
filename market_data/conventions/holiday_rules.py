"""From a calendar's table to its holidays."""

from datetime import date, timedelta
from functools import lru_cache

import holidays
from dateutil.easter import easter

from ..dates.calendars import Calendar
from ..problems import InputError, quoted
from .tables import CalendarTable

_YEARS = range(1990, 2146)
_EPOCH = date(1970, 1, 1)


@lru_cache(maxsize=256)
def build_calendar(name: str, table: CalendarTable) -> Calendar:
    closed = set(table.closed)
    try:
        if table.market:
            closed.update(holidays.financial_holidays(table.market, years=_YEARS))
        if table.country:
            closed.update(holidays.country_holidays(table.country, years=_YEARS))
    except NotImplementedError:
        source = quoted(table.market or table.country)
        raise InputError(f"calendar {name}: the holidays package does not know {source}") from None
    for year in _YEARS:
        closed.update(easter(year) + timedelta(offset) for offset in table.easter)
        try:
            closed.update(date.fromisoformat(f"{year}-{month_day}") for month_day in table.annual)
        except ValueError:
            raise InputError(f"calendar {name}: annual holidays are written MM-DD") from None
    days = ((when - _EPOCH).days for when in closed.difference(table.open))
    return Calendar.from_holidays(name, days, table.weekend)
