"""When a bond or a share changes hands, and at what price."""

from ...market_data.dates.calendars import Calendar
from ...market_data.dates.days import date_of
from .leg_terms import Dates
from .terms import TermError, Terms

BOND_PURCHASE_COLUMNS = frozenset(("clean_price", "settlement_date"))

# These settle a business day after the trade, and all others two.
_NEXT_DAY_BONDS = frozenset(("CAD", "GBP", "JPY", "USD"))
_NEXT_DAY_SHARES = frozenset(("CAD", "INR", "MXN", "USD"))


def read_share_settlement(terms: Terms, currency: str, calendar: Calendar) -> int:
    return terms.day("settlement_date", calendar.advance(terms.trade_day, 1 if currency in _NEXT_DAY_SHARES else 2))


def read_bond_purchase(terms: Terms, currency: str, dates: Dates) -> tuple[float | None, int]:
    """The clean price of a unit of notional, if given; and the settlement day, which is 0 for a settled position."""
    if BOND_PURCHASE_COLUMNS.isdisjoint(terms.row):
        return None, 0
    usual = dates.rule.calendar.advance(terms.trade_day, 1 if currency in _NEXT_DAY_BONDS else 2)
    if (day := terms.day("settlement_date", max(usual, dates.span.start))) >= dates.span.end:
        raise TermError("settlement_date", f"{date_of(day)} is not before the end, {date_of(dates.span.end)}")
    if "clean_price" not in terms:
        return None, day
    if not 2 < (price := terms.amount("clean_price")) < 1000:
        raise TermError("clean_price", f"{price:g} is not a price per 100, such as 98.75")
    return price / 100, day
