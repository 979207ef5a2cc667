"""Accumulators and decumulators."""

from bisect import bisect_left, bisect_right

from ....market_data.dates.days import date_of
from ..elements import Node
from ..rows import Row, cells, dates
from . import names, options
from .asset_trades import positive
from .target_forwards import range_payoff, settlement_days
from .underlyings import days_in, fixing_days, one_price


def accumulator(data: Node) -> Row:
    terms, days = data["OptionData"], fixing_days(data["ObservationDates"])
    sign = terms["PayoffType"].choice({"Accumulator": 1.0, "Decumulator": -1.0})
    data["NakedOption"].only("false", "N")
    data["DailyFixingAmount"].only("false", "N")
    data.ignore("StartDate")  # it begins only a barrier that is watched all the time, or a daily amount
    strike, *leverages = range_payoff(data)
    below, above = (sign * one for one in leverages)
    gain, loss = (above, below) if above > 0 else (-below, -above)
    row = one_price(data, positive(data["FixingAmount"]) * gain) | cells(
        type="accumulator",
        side=options.side(terms),
        option="call" if above > 0 else "put",
        currency=names.currency(data["Currency"]),
        strike=strike,
        leverage=loss / gain,
        fixing_dates=dates(days),
    )
    barrier, floor = _barriers(data, above > 0)
    row |= cells(barrier=barrier or None)
    if not data["PricingDates"]:
        if floor:
            data["Barriers"].refuse("a FixingFloor without PricingDates")
        return row | cells(payment_dates=dates(_paid_on(data, days)))
    ends = days_in(data["PricingDates"])
    if floor not in range(len(ends) + 1):
        data["Barriers"].fail(f"the FixingFloor must be a whole number of the {len(ends)} periods")
    if floor and barrier and abs(data["RangeBounds/RangeBound/Leverage"].number(1.0)) != gain:
        data["Barriers"].refuse("a FixingFloor at the first range's Leverage, where that is the loss's,")
    # ORE guarantees the fixings after a knock-out. We count the day's own too, so ours end a fixing sooner.
    if floor and (count := bisect_right(days, ends[int(floor) - 1]) - 1) > 0:
        row |= cells(guaranteed_until=date_of(days[count - 1]))
    return row | _periods(data, days, ends)


def _barriers(data: Node, is_call: bool) -> tuple[float, float]:
    """The knock-out's level and the FixingFloor, or 0."""
    kind, levels = "UpAndOut" if is_call else "DownAndOut", dict[str, float]()
    for one in data.all("Barriers/BarrierData"):
        name = one["Type"].choice({kind: kind, "FixingFloor": "FixingFloor"})
        if name in levels or len(one.all("Levels/Level")) != 1:
            one.refuse(f"more than one {name} level")
        levels[name] = (one["Levels/Level/Value"] or one["Levels/Level"]).number()
        is_american = one["Style"].choice({"American": True, "European": False}, True)
        if is_american and name == kind and not data["PricingDates"]:  # with them, ORE too looks only at the fixings
            one["Style"].refuse("a barrier that is watched all the time, as ORE's is unless it is European,")
    return levels.get(kind, 0.0), levels.get("FixingFloor", 0.0)


def _paid_on(data: Node, days: list[int]) -> list[int]:
    lagged = settlement_days(data, days)
    if data["SettlementDates"] and len(lagged := days_in(data["SettlementDates"])) != len(days):
        data["SettlementDates"].fail(f"there are {len(lagged)}, for {len(days)} dates")
    return lagged


def _periods(data: Node, days: list[int], ends: list[int]) -> Row:
    """Each ends at the first fixing on or after its pricing date, or else at the last."""
    closes = [days[min(bisect_left(days, end), len(days) - 1)] for end in ends]
    if ends[-1] < days[-1] or len(set(closes)) < len(closes):
        data["PricingDates"].fail("each period needs an observation, and each observation a period")
    paid = dict(zip(days, settlement_days(data, days), strict=True))
    paid |= dict(zip(closes, _paid_on(data, ends), strict=True))
    return cells(settlement_dates=dates(closes), payment_dates=dates(paid.values()))
