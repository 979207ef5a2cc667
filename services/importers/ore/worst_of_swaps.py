"""Worst-of basket swaps, which are autocallables with a floating leg."""

import re

from ....market_data.dates.days import date_of
from ....market_data.problems import InputError
from ..elements import Node
from ..rows import Row, cells, dates, fees, number, rate
from . import names, options
from .asset_trades import positive
from .underlyings import days_in, fixing_day, several_prices, shifted

_MOST_DERIVATIONS = 8


def worst_of_swap(data: Node) -> Row:
    start, *days = periods = _days(data, "FloatingPeriodSchedule")
    if not days or periods != list(map(fixing_day, periods)):
        data["FloatingPeriodSchedule"].fail("it needs two dates or more, and none on a weekend")
    paid = _by_period(data, "FloatingPayDates", len(days))
    for name, usual in (("FixedDeterminationSchedule", days), ("KnockOutDeterminationSchedule", days)):
        if data[name] and _by_period(data, name, len(days)) != usual:
            data[name].refuse("an observation on another day than its period's end")
    if data["FixedPayDates"] and _by_period(data, "FixedPayDates", len(days)) != paid:
        data["FixedPayDates"].refuse("a coupon that is not paid with its floating period")
    if data["KnockInPayDate"] and data["KnockInPayDate"].day() != paid[-1]:
        data["KnockInPayDate"].refuse("a loss that is not paid with the last period")
    data["AccruingFixedCoupons"].only("false", "N")
    strike, size, currency = data["Strike"].number(1.0), positive(data["Quantity"]), names.currency(data["Currency"])
    # ORE never calls it on the last day, which a level at the strike or above leaves as it is.
    calls = [*_levels(data, "KnockOutLevel", len(days) - 1), max(strike, 1.0)]
    row = several_prices(data.all("Underlyings/Underlying")) | cells(
        type="autocallable",
        side=options.side(data),
        notional=size,
        currency=currency,
        initial_prices=" | ".join(number(positive(one)) for one in data.all("InitialPrices/InitialPrice")),
        start=date_of(start),
        fixing_dates=dates(days),
        payment_dates=dates(paid),
        coupon=rate(data["FixedRate"].number()),
        memory=data["AccumulatingFixedCoupons"].flag(),
        coupon_barrier=" | ".join(map(number, _levels(data, "FixedTriggerLevel", len(days)))),
        autocall_barrier=" | ".join(map(number, calls)),
        knock_in_barrier=data["KnockInLevel"].number(1.0),
        strike=strike,
        gearing=1.0,
    )
    if "initial_prices" not in row:
        data["InitialPrices"].fail("it is missing")
    watched = _days(data, "KnockInDeterminationSchedule") if data["KnockInDeterminationSchedule"] else periods
    if data["BermudanKnockIn"].flag():
        row |= cells(barrier_dates=dates(sorted({*map(fixing_day, watched), days[-1]})))
    first = data["InitialFixedPayDate"].day() if data["InitialFixedPayDate"] else _days(data, "FloatingPayDates")[0]
    initial = size * data["InitialFixedRate"].number(0.0) * (1 if row["side"] == "buy" else -1)
    return row | _floating(data, periods) | fees([(first, initial, currency)])


def _floating(data: Node, periods: list[int]) -> Row:
    try:
        index = names.known().index(data["FloatingIndex"].text())
    except InputError:
        data["FloatingIndex"].refuse()
    row = cells(index=index.name, spread=rate(data["FloatingSpread"].number(0.0)), float_frequency="term")
    row |= cells(float_day_count=names.day_count(data["FloatingDayCountFraction"]))
    fixings = _days(data, "FloatingFixingSchedule") if data["FloatingFixingSchedule"] else periods
    if not index.tenor:
        data["IncludeSpread"].only("false", "N")
        row |= cells(
            lookback=_count(data["FloatingLookback"]) or None, lockout=_count(data["FloatingRateCutoff"]) or None
        )
        return row | cells(averaging="arithmetic" if data["IsAveraged"].flag() else "compounded")
    data.ignore("IncludeSpread", "FloatingLookback", "FloatingRateCutoff", "IsAveraged")  # an overnight rate's
    if fixings[: len(periods) - 1] != [index.fixing_calendar.advance(day, -index.spot_lag) for day in periods[:-1]]:
        data["FloatingFixingSchedule"].refuse(f"a fixing other than {index.spot_lag} days before its period")
    return row


def _days(data: Node, name: str, depth: int = 0) -> list[int]:
    if not (derived := data[name]["DerivedSchedule"]):
        return days_in(data[name])
    if depth > _MOST_DERIVATIONS or not (base := derived["BaseSchedule"].text()).isalpha():
        derived["BaseSchedule"].fail("it leads to no schedule")
    return shifted(derived, _days(data, base, depth + 1), _count(derived["Shift"]))


def _by_period(data: Node, name: str, count: int) -> list[int]:
    """A schedule may have a date for the start too."""
    if len(days := _days(data, name)) not in (count, count + 1):
        data[name].fail(f"there are {len(days)} dates, for {count} periods")
    return days[-count:]


def _levels(data: Node, name: str, count: int) -> list[float]:
    if len(levels := [one.number() for one in data.all(f"{name}s/{name}")]) < count:
        data[f"{name}s"].fail(f"there are {len(levels)}, where {count} are needed")
    return levels[:count]


def _count(node: Node) -> int:
    """Of days."""
    if not (match := re.fullmatch(r"([-+]?\d{1,2})[dD]?", node.text("0"))):
        node.refuse()
    return int(match[1])
