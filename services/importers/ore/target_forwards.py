"""FX target redemption forwards."""

import math
from itertools import pairwise
from typing import NamedTuple

from ....market_data.dates.calendars import Roll
from ..elements import Node
from ..rows import Row, cells, dates
from . import names, options
from .schedules import Schedule

_LAST_PAYMENTS = {"TargetExact": "capped", "TargetFull": "full", "TargetTruncated": "none"}
_IN_POINTS = {"CumulatedProfitCap": False, "CumulatedProfitCapPoints": True}
_OUT_OF_REACH = 1000  # times the strike: a last range that ends there has no end


class _Range(NamedTuple):
    """A fixing in it pays `leverage` times its excess over `strike`."""

    lower: float
    upper: float
    strike: float
    leverage: float


def target_forward(data: Node) -> Row:
    terms, index = data["OptionData"], data["Underlying/Name"] or data["Name"]
    data["Underlying/Type"].only("FX")
    if len(parts := index.text().removeprefix("FX-").split("-")) != 3:
        index.fail("it is not an index such as ECB-EUR-USD")
    source, base, currency = parts
    if data["Currency"].text() != currency:
        data["Currency"].refuse(f"paying in another currency than {currency}")
    if (amount := data["FixingAmount"].number()) <= 0:
        data["FixingAmount"].fail("it must be positive")
    strike, below, above = range_payoff(data, may_knock_in=True)
    gain, loss = (above, below) if above > 0 else (-below, -above)
    last_payment, days = terms["PayoffType"].choice(_LAST_PAYMENTS), _fixing_days(data)
    return cells(
        type="fx_target_forward",
        side=options.side(terms),
        option="call" if above > 0 else "put",
        pair=base + currency,
        fx_source=source,
        notional=amount * gain,
        strike=strike,
        leverage=loss / gain,
        knock_in=_knock_in(_ranges(data)[1]),
        target=_target(data, amount, gain, last_payment == "capped"),
        last_payment=last_payment,
        fixing_dates=dates(days),
        payment_dates=dates(settlement_days(data, days)),
    )


def _ranges(data: Node) -> tuple[Node, list[_Range]]:
    bounds = data["RangeBounds"] or data["RangeBoundSet/RangeBounds"]
    for listed in ("RangeBoundSet/RangeBounds", "Strikes/Strike"):
        if data.all(listed)[1:]:
            data[listed].refuse("a value that changes")
    usual = (data["Strike"] or data["Strikes/Strike"]).number(math.nan)
    return bounds, sorted(_range(one, usual) for one in bounds.all("RangeBound")) or bounds.fail("it is missing")


def _knock_in(ranges: list[_Range]) -> float | None:
    """The far end of a gap between the strike and the ranges that lose."""
    for one, above in pairwise(ranges):
        near, far = (above.lower, one.upper) if one.leverage > 0 else (one.upper, above.lower)
        if one.upper < above.lower and near == one.strike:
            return far
    return None


def range_payoff(data: Node, may_knock_in: bool = False) -> tuple[float, float, float]:
    """The one strike, and the leverages below and above it."""
    bounds, ranges = _ranges(data)
    gaps = sum(a.upper != b.lower for a, b in pairwise(ranges)) - (may_knock_in and _knock_in(ranges) is not None)
    if ranges[0].lower > 0 or ranges[-1].upper < _OUT_OF_REACH * ranges[0].strike or gaps:
        bounds.refuse("a gap or an overlap in the ranges")
    if any(one.strike != ranges[0].strike for one in ranges):
        bounds.refuse("more than one strike")
    if (strike := ranges[0].strike) <= 0:
        data["Strike"].fail("it must be positive")
    below, above = (
        {one.leverage for one in ranges if one.lower < strike},
        {one.leverage for one in ranges if one.upper > strike},
    )
    if len(below) != 1 or len(above) != 1:
        bounds.refuse("a Leverage that changes away from the strike")
    if min(below) * min(above) <= 0:
        bounds.refuse("a Leverage that is zero, or changes sign,")
    return strike, min(below), min(above)


def _range(node: Node, usual: float) -> _Range:
    shift = node["StrikeAdjustment"].number(0.0)
    if node["Strike"] and shift:
        node["StrikeAdjustment"].fail("give either this or the range's Strike")
    strike = node["Strike"].number(None if math.isnan(usual) else round(usual + shift, 12))
    return _Range(node["RangeFrom"].number(0.0), node["RangeTo"].number(math.inf), strike, node["Leverage"].number(1.0))


def _target(data: Node, amount: float, leverage: float, capped: bool) -> float:
    """In units of the rate. The barrier ends the trade; the stated target only sizes a capped last payment."""
    barriers = data.all("Barriers/BarrierData")
    kinds = [one["Type"].choice(_IN_POINTS) for one in barriers]
    if len(barriers) != 1 or len(levels := barriers[0].all("Levels/Level")) != 1:
        data["Barriers"].refuse("anything but one barrier with one level")
    barriers[0]["Style"].only("European")
    if (level := (levels[0]["Value"] or levels[0]).number()) <= 0:
        levels[0].fail("it must be positive")
    stated = data["TargetPoints"] or data["TargetAmount"]
    total = stated.number(None if capped else 0.0) * (amount if data["TargetPoints"] else 1.0)
    if capped and not math.isclose(total, level * amount if kinds[0] else level):
        stated.refuse("a target other than the barrier's level")
    return level if kinds[0] else level / (amount * leverage)


def _fixing_days(data: Node) -> list[int]:
    """Every date of the schedule, with its first."""
    for name in ("PaymentConvention", "PaymentCalendar", "PaymentLag"):  # a leg's schedule would read them
        if data[name]:
            data[name].refuse()
    periods, listed = Schedule(data).periods, data.all("ScheduleData/Dates/Dates/Date")
    days = [int(periods.start[0]), *periods.end.tolist()]
    if listed and len(listed) != len(days):
        data["ScheduleData/Dates"].refuse("more than one fixing on a day")
    return days


def settlement_days(data: Node, fixings: list[int]) -> list[int]:
    """With no calendar, every day counts."""
    text = data["SettlementLag"].text("0").upper().removesuffix("D")
    if not text.isdecimal() or (lag := int(text)) > 30:
        data["SettlementLag"].refuse()
    roll = Roll(data["SettlementConvention"].choice(names.ROLLS, "following"))
    if not (name := names.calendar(data["SettlementCalendar"], "")):
        return [day + lag for day in fixings]
    calendar = names.known().calendar(name)
    return [calendar.advance(day, lag) if lag else calendar.adjust(day, roll) for day in fixings]
