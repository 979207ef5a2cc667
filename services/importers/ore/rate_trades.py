"""Swaps, options on rates, FRAs and bonds."""

from ....market_data.dates.calendars import Roll
from ....market_data.dates.days import as_tenor, date_of
from ....market_data.problems import InputError
from ....pricing.products.linear.bond import Bond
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


def _with_rights(data: Node) -> tuple[Row, list[int]]:
    """The swap, and the days on which notice is given."""
    option, legs = data["OptionData"], _legs(data)
    if option["ExerciseFees"]:
        option["ExerciseFees"].refuse()
    try:
        underlying = as_swap(legs)
    except InputError as error:
        data["LegData"].fail(f"under an option, {error}")
    option["Style"].only("European", "Bermudan")
    option.ignore("OptionType", "PayOffAtExpiry")  # the legs say which way the swap goes
    days, notice = options.exercise_days(option), as_tenor(option["NoticePeriod"].text("0D"))
    if notice is None or not notice.business or not 0 <= notice.days <= 30:
        option["NoticePeriod"].refuse()
    calendar = names.known().calendar(names.calendar(option["NoticeCalendar"], "WEEKENDS"))
    roll = Roll(option["NoticeConvention"].choice(names.ROLLS, "unadjusted"))
    days = [calendar.advance(day, -notice.days) if notice.days else calendar.adjust(day, roll) for day in days]
    return underlying | options.premiums(option), days


def swaption(data: Node) -> Row:
    (row, days), option = _with_rights(data), data["OptionData"]
    in_cash = option["Settlement"].choice({"Cash": True, "C": True, "Physical": False, "P": False})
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
    return cells(
        type="fra",
        side=options.side(data),
        notional=data["Notional"].number(),
        currency=data["Currency"].text(),
        index=data["Index"].text(),
        start=date_of(data["StartDate"].day()),
        end=date_of(data["EndDate"].day()),
        rate=rate(data["Strike"].number()),
    )


def bond(data: Node) -> Row:
    if data["CreditCurveId"] and data["CreditRisk"].flag(True):
        data["CreditCurveId"].refuse("the risk of default")
    row, *others = _legs(data)
    if others or row["type"] != "leg" or (odd := row.keys() - Bond.columns - {"type", "exchange"}):
        data["LegData"].refuse(
            "a bond of several legs" if others or row["type"] != "leg" else f"a bond with {min(odd)}"
        )
    # The PV is of a settled position, so the days to settlement do not enter it.
    data.ignore("IssuerId", "CreditCurveId", "CreditRisk", "SettlementDays", "Calendar", "IssueDate", "IncomeCurveId")
    if (held := data["BondNotional"].number(1.0)) != 1 and "notional_steps" in row:
        data["BondNotional"].refuse("a multiple of an amortising bond")
    row.pop("exchange", None)
    return row | cells(
        type="bond",
        side="buy" if (row["side"] == "receive") == (held > 0) else "sell",
        notional=abs(held) * float(row["notional"]),
        security=data["SecurityId"].text(""),
        discount_curve=names.curve_name(row["currency"], data["ReferenceCurveId"].text()),
    )
