"""A swapStream or capFloorStream, as one leg."""

import re

import numpy as np

from ....market_data.dates.calendars import Roll
from ....market_data.dates.days import Tenor, date_of, parse_tenor
from ....market_data.dates.schedules import AT_MATURITY, Periods, ScheduleRule, Stub, generate
from ....market_data.problems import InputError, quoted
from ....market_data.readers.cells import parse_day
from ....pricing.products.leg_terms import MOST_PERIODS
from ..elements import Node
from ..ore.names import known
from ..rows import Row, cells, stepped
from .parties import Confirmation, business_days, period

_DAY_COUNTS = {name: name for name in ("ACT/360", "30/360", "30E/360")} | {
    "ACT/365.FIXED": "ACT/365F",
    "ACT/ACT.ISDA": "ACT/ACT ISDA",
    "ACT/ACT.ICMA": "ACT/ACT ICMA",
    "ACT/ACT.ISMA": "ACT/ACT ICMA",
}
_STUBS = {
    "ShortInitial": "short_front",
    "LongInitial": "long_front",
    "ShortFinal": "short_back",
    "LongFinal": "long_back",
}
_SOURCES = r"-(BBA|ICE|Telerate|Reuters|Bloomberg|H\.15|WMBA|OIS[- ]Compound|Compound)\b"


def read_stream(deal: Confirmation, stream: Node) -> Row:
    calculation = stream["calculationPeriodAmount/calculation"]
    if not calculation:
        stream["calculationPeriodAmount"].refuse("a stream with no calculation")
    row = _schedule(deal, stream) | cells(type="leg", side="receive" if deal.receives(stream) else "pay")
    if linked := calculation["fxLinkedNotionalSchedule"]:
        row |= _resetting(deal, linked)
    else:
        notionals = calculation["notionalSchedule/notionalStepSchedule"] or calculation["notionalSchedule"].refuse()
        row |= _steps("notional", notionals, of_rates=False) | cells(currency=notionals["currency"].text())
    row["day_count"] = calculation["dayCountFraction"].choice(_DAY_COUNTS)
    calculation["compoundingMethod"].only("None")
    if fixed := calculation["fixedRateSchedule"]:
        row |= _steps("rate", fixed)
    else:
        row |= _floating(deal, stream, calculation["floatingRateCalculation"], row) | _stubs(stream)
    if stream["cashflows/cashflowsMatchParameters"].flag():
        stream.ignore("cashflows")
    flags = stream["principalExchanges"]
    first, last, between = (flags[f"{when}Exchange"].flag() for when in ("initial", "final", "intermediate"))
    if (first and not last) or ("notional_steps" in row and between != last) or (linked and not (between and last)):
        flags.refuse("exchanging only some of a notional")
    return row | cells(exchange=last and ("both" if first else "final"))


def periods_of(leg: Row) -> Periods:
    """Of a row that `read_stream` gave."""

    def roll(column: str) -> Roll | None:
        return Roll(leg[column]) if column in leg else None

    span = [parse_day(leg[name]) if name in leg else 0 for name in ("start", "end", "first_regular", "last_regular")]
    tenor = AT_MATURITY if leg["frequency"] == "term" else parse_tenor(leg["frequency"])
    if span[1] <= span[0] or (tenor != AT_MATURITY and (span[1] - span[0]) / 365 > tenor.years * MOST_PERIODS):
        raise InputError("calculationPeriodDates: they make no period, or too many")
    rule = ScheduleRule(
        Tenor(tenor.months, tenor.days),
        known().calendar(leg["calendar"]),
        Roll(leg["roll"]),
        Stub(leg["stub"]),
        "end_of_month" in leg,
        "imm" in leg,
        int(leg["payment_lag"]),
        start_roll=roll("start_roll"),
        end_roll=roll("end_roll"),
        payment_roll=roll("payment_roll"),
        payment_calendar=known().calendar(leg["payment_calendar"]) if "payment_calendar" in leg else None,
    )
    return generate(rule, *np.array([span]).T)


def _resetting(deal: Confirmation, linked: Node) -> Row:
    """A notional that is the other stream's at each period's FX fixing."""
    reference = linked["constantNotionalScheduleReference"]
    href = reference.attribute("href")
    for schedule in deal.trade.all(".//notionalSchedule"):
        constant = schedule["notionalStepSchedule"]
        if href and href in (schedule.attribute("id"), constant.attribute("id")):
            break
    else:
        reference.fail(f"no notional schedule has the id {quoted(href)}")
    if constant["step"]:
        reference.refuse("resetting to a notional that steps")
    currency, other = linked["varyingNotionalCurrency"].text(), constant["currency"].text()
    fixing, exchange = linked["varyingNotionalFixingDates"], linked["varyingNotionalInterimExchangePaymentDates"]
    if -business_days(fixing) != (lag := known().pair(other + currency).spot_lag):
        fixing.refuse(f"a lag other than {lag} days")
    if business_days(exchange):
        exchange.refuse("a lag")
    source = linked["fxSpotRateSource/primaryRateSource/rateSource"].text("")
    linked.ignore(fixing.tag, exchange.tag, "fxSpotRateSource")
    return cells(
        currency=currency,
        notional=linked["initialValue"].number(0.0) or None,
        reset_currency=other,
        reset_notional=constant["initialValue"].number(),
        fx_source=re.sub(r"\W", "", source),
    )


def _stubs(stream: Node) -> Row:
    stubs = stream["stubCalculationPeriodAmount"]
    stubs.ignore("calculationPeriodDatesReference")
    row = {}
    for column, name in (("first_index", "initialStub"), ("last_index", "finalStub")):
        rates = stubs.all(name + "/floatingRate")
        row[column] = " | ".join(index_name(one["floatingRateIndex"], one["indexTenor"]) for one in rates)
    return cells(**row)


def _steps(column: str, schedule: Node, of_rates: bool = True) -> Row:
    if not schedule:
        return {}
    later = [(step["stepDate"].day(), step["stepValue"].number()) for step in schedule.all("step")]
    return stepped(column, [(0, schedule["initialValue"].number()), *later], of_rates)


def _schedule(deal: Confirmation, stream: Node) -> Row:
    periods, payments = stream["calculationPeriodDates"], stream["paymentDates"]
    roll, calendar = deal.adjustment(periods["calculationPeriodDatesAdjustments"])
    start, end = periods["effectiveDate/unadjustedDate"].day(), periods["terminationDate/unadjustedDate"].day()
    end_roll, end_calendar = deal.adjustment(periods["terminationDate/dateAdjustments"])
    if calendar and end_calendar not in ("", calendar):
        periods["terminationDate/dateAdjustments"].refuse("a calendar other than the periods'")
    paid_roll, paid_calendar = deal.adjustment(payments["paymentDatesAdjustments"])
    calendar = calendar or end_calendar or paid_calendar or "WEEKENDS"
    first_day = deal.day(periods["effectiveDate"])
    periods.ignore("terminationDate/adjustedDate")
    every = periods["calculationPeriodFrequency"]
    if period(payments["paymentFrequency"]) != period(every):
        payments["paymentFrequency"].refuse("paying several periods at once")
    payments["payRelativeTo"].only("CalculationPeriodEndDate")
    payments.ignore("calculationPeriodDatesReference", "firstPaymentDate", "lastRegularPaymentDate")
    first, last = (periods[name] for name in ("firstRegularPeriodStartDate", "lastRegularPeriodEndDate"))
    stub = periods["stubPeriodType"].choice(_STUBS, "short_front")
    anchor = date_of((first or last).day() if first or last else start if stub.endswith("back") else end)
    day = every["rollConvention"].text("NONE")
    at_month_end = day == "EOM"
    if day not in ("NONE", "EOM", "IMM", str(anchor.day)):
        every["rollConvention"].refuse(f"rolling on {day} from {anchor}")
    row = cells(
        start=date_of(start),
        end=date_of(end),
        frequency=period(every),
        calendar=calendar,
        roll=roll,
        end_roll=end_roll != roll and end_roll,
        stub=stub,
        end_of_month=at_month_end,
        imm=day == "IMM",
        first_regular=(first and date_of(first.day())) or None,
        last_regular=(last and date_of(last.day())) or None,
        payment_lag=business_days(payments["paymentDaysOffset"]),
        payment_roll=("unadjusted" in (roll, end_roll) or paid_calendar != calendar) and paid_roll,
        payment_calendar=paid_calendar != calendar and paid_calendar,
    )
    # The first date has its own rule, which is often to stay on a holiday.
    return row | cells(start_roll=first_day == start and roll != "unadjusted" and "unadjusted")


def index_name(node: Node, tenor: Node) -> str:
    """An index that we do not know is passed on, for desk.toml may define it."""
    name = re.sub(_SOURCES, "", node.text(), flags=re.IGNORECASE)
    name += f"-{period(tenor)}" if tenor else ""
    return known().index_name(name) or name


def _floating(deal: Confirmation, stream: Node, rates: Node, leg: Row) -> Row:
    resets, name = stream["resetDates"], rates["floatingRateIndex"]
    row = {"index": index_name(name, rates["indexTenor"])}
    if not rates["indexTenor"] and "compound" not in name.text().lower():
        name.refuse("an overnight rate that is not compounded")
    if period(resets["resetFrequency"]) != leg["frequency"]:
        resets["resetFrequency"].refuse("several resets in a period")
    at_end = resets["resetRelativeTo"].choice({"CalculationPeriodStartDate": False, "CalculationPeriodEndDate": True})
    fixing = resets["fixingDates"]
    days, calendar = -business_days(fixing), deal.calendar(fixing)
    resets.ignore("calculationPeriodDatesReference", "resetDatesAdjustments")
    fixing.ignore("businessDayConvention", "dateRelativeTo")
    index = known().index(row["index"]) if known().index_name(row["index"]) else None
    if not rates["indexTenor"]:
        if days or not at_end:
            fixing.refuse("an overnight rate that is not set at the period's end")
    else:
        if index and days and calendar != index.fixing_calendar.name:
            # Another centre does no harm if it gives the same days.
            resets_on = periods_of(leg).end if at_end else periods_of(leg).start
            theirs = known().calendar(calendar or "WEEKENDS").advance(resets_on, -days)
            if not np.array_equal(theirs, index.fixing_calendar.advance(resets_on, -days)):
                fixing["businessCenters"].refuse(f"fixing on other days than {index.fixing_calendar.name}'s")
        row |= cells(in_arrears=at_end, fixing_days=None if index and days == index.spot_lag else days)
    rates["negativeInterestRateTreatment"].only("NegativeInterestRateMethod")
    row |= _steps("spread", rates["spreadSchedule"])
    row |= _steps("gearing", rates["floatingRateMultiplierSchedule"], of_rates=False)
    return row | _steps("cap_strike", rates["capRateSchedule"]) | _steps("floor_strike", rates["floorRateSchedule"])
