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
# The holidays package stops at 2100, short of a century bond's end. These markets need no lunar table to go on.
_RULE_BASED = ("XECB", "USNY", "USGS", "XLON", "XJPX", "XNYS")


@lru_cache(maxsize=256)
def build_calendar(name: str, table: CalendarTable) -> Calendar:
    closed = set(table.closed)
    try:
        if table.market:
            closed.update(_market_holidays(table.market))
        if table.country:
            closed.update(_country_holidays(table.country, table.region))
    except NotImplementedError:
        source = quoted(table.market or " ".join(filter(None, (table.country, table.region))))
        raise InputError(f"calendar {name}: the holidays package does not know {source}") from None
    for year in _YEARS:
        closed.update(easter(year) + timedelta(offset) for offset in table.easter)
        try:
            closed.update(date.fromisoformat(f"{year}-{month_day}") for month_day in table.annual)
        except ValueError:
            raise InputError(f"calendar {name}: annual holidays are written MM-DD") from None
    days = ((when - _EPOCH).days for when in closed.difference(table.open))
    return Calendar.from_holidays(name, days, table.weekend)


def _country_holidays(country: str, region: str | None) -> list[date]:
    """A region is a financial centre, so its bank holidays count too."""
    kinds = holidays.country_holidays(country).supported_categories if region else ()
    categories = ("public", "bank") if "bank" in kinds else None
    return list(holidays.country_holidays(country, subdiv=region, years=_YEARS, categories=categories))


def _market_holidays(market: str) -> list[date]:
    source = holidays.financial_holidays(market)
    if market in _RULE_BASED:
        source.end_year = _YEARS[-1]
    if market == "XLON":  # the package starts it in 2000, though England's bank holidays are older
        source.start_year = _YEARS[0]
    for year in _YEARS:
        source.get(date(year, 1, 1))  # asking for a day fills in its year
    return list(source)
