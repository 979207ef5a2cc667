"""What ORE's scripted trades observe, and on which days."""

from collections.abc import Sequence

from ....market_data.dates.calendars import Roll
from ..elements import Node
from ..rows import Row, cells
from . import names, options
from .asset_trades import equity_name
from .schedules import Schedule

_PREFIXES = {"Equity": "EQ-", "FX": "FX-", "Commodity": "COMM-"}
_COLUMNS = {"EQ": "equity", "FX": "pair", "COMM": "commodity"}


def index_of(underlying: Node) -> str:
    """The name of its fixings. A spot's are read whatever their source."""
    if (prefix := underlying["Type"].choice(_PREFIXES)) == "EQ-":
        return prefix + equity_name(underlying)
    if prefix == "COMM-":
        return prefix + underlying["Name"].text()
    if len(parts := underlying["Name"].text().removeprefix(prefix).split("-")) != 3:
        underlying["Name"].fail("it is not an index such as ECB-EUR-USD")
    return prefix + "-".join(parts[1:])


def one_price(data: Node, size: float | None = None) -> Row:
    """The trade's Underlying. Its `size` is in shares, in a commodity's units or in a pair's first currency."""
    prefix, _, name = index_of(data["Underlying"]).partition("-")
    if prefix == "FX":
        return cells(pair=name.replace("-", ""), notional=size)
    return cells(**{_COLUMNS[prefix]: name}, quantity=size) | _nearby([data["Underlying"]])


def several_prices(underlyings: Sequence[Node]) -> Row:
    return cells(underlyings=" | ".join(map(index_of, underlyings))) | _nearby(underlyings)


def _nearby(underlyings: Sequence[Node]) -> Row:
    """Which price of its commodities it reads."""
    found = set()
    for one in (one for one in underlyings if one["Type"].choice(_PREFIXES) == "COMM-"):
        is_future = one["PriceType"].choice({"Spot": False, "FutureSettlement": True}, False)
        found.add(is_future * (1 + one["FutureMonthOffset"].count(0)))
        if len(found) > 1:
            one.refuse("a PriceType or a FutureMonthOffset that differs between the commodities")
    return cells(nearby=found.pop() if found else None)


def fixing_day(day: int) -> int:
    """ORE reads a weekend's price off Friday's fixing."""
    return names.known().calendar("WEEKENDS").adjust(day, Roll.PRECEDING)


def days_in(schedule: Node) -> list[int]:
    """Every date of its blocks, with the first."""
    days: set[int] = set()
    for rules in schedule.all("Rules"):
        periods = Schedule(schedule, block=rules).periods
        days.update([int(periods.start[0]), *periods.end.tolist()])
    for block in schedule.all("Dates"):
        block.ignore("Tenor")
        listed = [one.day() for one in block.all("Dates/Date")]
        if len(own := set(shifted(block, listed, 0))) < len(listed):
            block.refuse("more than one date on a day")
        days |= own
    return sorted(days) or schedule.fail("it needs Rules or Dates")


def fixing_days(schedule: Node) -> list[int]:
    days = days_in(schedule)
    if len(fixed := sorted(set(map(fixing_day, days)))) < len(days):
        schedule.refuse("more than one observation of a fixing")
    return fixed


def shifted(terms: Node, days: Sequence[int], count: int) -> list[int]:
    """By business days of the Calendar. With none, every day counts."""
    roll = Roll(terms["Convention"].choice(names.ROLLS, "unadjusted"))
    if not (name := names.calendar(terms["Calendar"], "")):
        return [day + count for day in days]
    calendar = names.known().calendar(name)
    return [calendar.advance(day, count) if count else calendar.adjust(day, roll) for day in days]


def cash_expiry(option: Node) -> int:
    """Of an OptionData whose trade is European, and is settled in cash."""
    *earlier, expiry = options.exercise_days(option)
    if earlier:
        option["ExerciseDates"].refuse("more than one date")
    option["Style"].only("European")
    option["Settlement"].only("Cash", "C")
    option.ignore("PayOffAtExpiry", "AutomaticExercise")
    return expiry
