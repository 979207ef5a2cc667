"""Swaps, options on rates and FRAs."""

from ....market_data.dates.calendars import Roll
from ....market_data.dates.days import as_tenor, date_of
from ....market_data.problems import InputError
from ..elements import Node
from ..rows import Row, as_cap, as_swap, cells, dates, rate, stepped, together
from . import names, options
from .legs import read_leg
from .schedules import Schedule

_METHODS = {"PhysicalOTC": "physical", "PhysicalCleared": "physical"} | {
    "CollateralizedCashPrice": "cash_price",
    "ParYieldCurve": "par_yield",
}


def _legs(data: Node) -> list[Row]:
    return [row for leg in data.all("LegData") for row in read_leg(leg)] or data["LegData"].fail("it is missing")


def swap(data: Node) -> Row:
    legs = _legs(data)
    data["Settlement"].only(*options.SETTLEMENTS)
    return together(legs)


def cap_floor(data: Node) -> Row:
    leg, held = data["LegData"], options.side(data) == "buy"
    if len(rows := read_leg(leg)) != 1 or "index" not in (row := rows[0]) or "exchange" in row:
        leg.refuse("a cap or floor on this leg")
    if row.keys() & {"cap_strike", "floor_strike", "strike"}:
        leg.refuse("a cap or floor on a leg that has its own")
    schedule = Schedule(leg, leg["CPILegData/StartDate"].day() if leg["CPILegData/StartDate"] else 0)
    strikes = stepped("cap_strike", schedule.values(data.all("Caps/Cap")))
    strikes |= stepped("floor_strike", schedule.values(data.all("Floors/Floor")))
    if not strikes:
        data["Caps"].fail("there is neither a cap nor a floor")
    return as_cap(row | strikes, held) | options.premiums(data)


def _underlying(data: Node) -> Row:
    option, legs = data["OptionData"], _legs(data)
    if any(one.number() for one in option.all("ExerciseFees/ExerciseFee")):
        option["ExerciseFees"].refuse()
    option.ignore("ExerciseFees", *(f"ExerciseFeeSettlement{name}" for name in ("Period", "Calendar", "Convention")))
    option.ignore("OptionType", "PayOffAtExpiry")  # the legs say which way the swap goes
    try:
        return as_swap(legs) | options.premiums(option)
    except InputError as error:
        data["LegData"].fail(f"under an option, {error}")


def _notices(option: Node) -> tuple[list[int], int]:
    """The days on which notice is given, and the business days from each to its exercise."""
    days, notice = options.exercise_days(option), as_tenor(option["NoticePeriod"].text("0D"))
    if notice is None or not notice.business or not 0 <= notice.days <= 30:
        option["NoticePeriod"].refuse()
    roll = Roll(option["NoticeConvention"].choice(names.ROLLS, "unadjusted"))
    if not (name := names.calendar(option["NoticeCalendar"], "")):
        return [day - notice.days for day in days], notice.days  # with no calendar, every day counts
    calendar = names.known().calendar(name)
    return [
        calendar.advance(day, -notice.days) if notice.days else calendar.adjust(day, roll) for day in days
    ], notice.days


def _with_rights(data: Node) -> tuple[Row, list[int]]:
    """The swap, and the days on which notice is given."""
    option = data["OptionData"]
    option["Style"].only("European", "Bermudan")
    if option["MidCouponExercise"].flag():
        option["MidCouponExercise"].refuse("an exercise into a broken period, other than an American's,")
    return _underlying(data), _notices(option)[0]


def _american(data: Node, in_cash: bool) -> Row:
    option, row = data["OptionData"], _underlying(data)
    days, notice = _notices(option)
    if len(days) != 2:
        option["ExerciseDates"].fail("an American has two: the first and the last")
    if not option["MidCouponExercise"].flag(True):
        option["MidCouponExercise"].refuse("an American that enters only whole periods")
    return row | cells(
        type="swaption",
        side=options.side(option),
        option="payer" if row["side"] == "pay" else "receiver",
        exercise="american",
        first_exercise=date_of(days[0]),
        expiry=date_of(days[1]),
        notice=notice,
        settlement=option["SettlementMethod"].choice(_METHODS, "cash_price" if in_cash else "physical"),
    )


def swaption(data: Node) -> Row:
    option = data["OptionData"]
    in_cash = option["Settlement"].choice({"Cash": True, "C": True, "Physical": False, "P": False})
    if option["Style"].text("").lower() == "american":
        return _american(data, in_cash)
    row, days = _with_rights(data)
    usual = "physical" if not in_cash else "cash_price" if days[1:] else "par_yield"
    return row | cells(
        type="swaption",
        side=options.side(option),
        option="payer" if row["side"] == "pay" else "receiver",
        expiry=date_of(days[0]),
        settlement=option["SettlementMethod"].choice(_METHODS, usual),
        # With its dates listed, a right takes only the periods that start after it.
        exercise=(len(days) > 1 or str(date_of(days[0])) > row["start"]) and "bermudan",
        exercise_dates=(len(days) > 1 or str(date_of(days[0])) > row["start"]) and dates(days),
    )


def callable_swap(data: Node) -> Row:
    (row, days), option = _with_rights(data), data["OptionData"]
    option["Settlement"].only("Physical", "P")
    holder = "us" if options.side(option) == "buy" else "counterparty"
    return row | cells(type="callable_swap", callable_by=holder, exercise_dates=dates(days))


def fra(data: Node) -> Row:
    row = cells(
        type="fra",
        side=options.side(data),
        notional=data["Notional"].number(),
        currency=data["Currency"].text(),
        index=data["Index"].text(),
        start=date_of(data["StartDate"].day()),
        end=date_of(data["EndDate"].day()),
        rate=rate(data["Strike"].number()),
        fra_settles_by="isda",  # ORE knows no other way
    )
    if not names.known().index_name(row["index"]) or (index := names.known().index(row["index"])).tenor:
        return row
    # On an overnight rate it is a swap of one period, which pays at its end.
    del row["fra_settles_by"]
    periods = cells(fixed_frequency="term", float_frequency="term", fixed_day_count=index.day_count, payment_lag=0)
    return row | periods | cells(type="swap", side="pay" if row["side"] == "buy" else "receive", roll="unadjusted")
