"""Zero-coupon and year-on-year inflation swaps."""

from ....market_data.dates.days import MONTH_OF, Tenor, date_of
from ..elements import Node
from ..rows import Row, cells, rate
from .parties import Confirmation, business_days, period

INFLATION_RATE = "calculationPeriodAmount/calculation/inflationRateCalculation"
_INDICES = {"USA-CPI-U": "USCPI", "EUR-EXT-CPI": "EUHICPXT", "UK-RPI": "UKRPI"}
_INTERPOLATED = {"Linear": "yes", "LinearZeroYield": "yes", "None": "no"}


def inflation_swap(deal: Confirmation, swap: Node) -> Row:
    """Both streams run for whole years, each of which counts as 1, and pay together: yearly, or once at the end."""
    streams = sorted(swap.all("swapStream"), key=lambda one: bool(one[INFLATION_RATE]))
    if len(streams) != 2 or not streams[0]["calculationPeriodAmount/calculation/fixedRateSchedule"]:
        swap.refuse("an inflation stream against anything but one fixed rate")
    fixed, indexed = streams
    if deal.receives(fixed) == deal.receives(indexed):
        swap.fail("both legs are paid by one party")
    row, other = _shared(deal, fixed), _shared(deal, indexed)
    for name in sorted(row.keys() | other.keys()):
        if row.get(name) != other.get(name):
            indexed.refuse(f"an inflation swap whose legs differ in {name}")
    yearly, rates = row.pop("frequency") == "1Y", indexed[INFLATION_RATE]
    _require_periods(fixed, "1Y", compounded=not yearly)
    _require_periods(indexed, "1Y" if yearly else "term", compounded=False)
    rates["calculationStyle"].only("YearOnYear" if yearly else "ZeroCoupon")
    rates["calculationMethod"].only("Return")
    rates["inflationLag/period"].only("M")
    rates.ignore("indexSource", "mainPublication", "fallbackBondApplicable")
    if yearly:
        if rates["indexTenor"] and period(rates["indexTenor"]) != "1Y":
            rates["indexTenor"].refuse("growth over another term than a year")
        row |= cells(type="yoy_inflation_swap", spread=rate(rates["spreadSchedule/initialValue"].number(0.0)))
    else:
        row |= cells(type="inflation_swap", base_index=rates["initialIndexLevel"].number(0.0) or None)
    return row | cells(
        side="receive" if deal.receives(fixed) else "pay",
        rate=rate(fixed["calculationPeriodAmount/calculation/fixedRateSchedule/initialValue"].number()),
        index=_INDICES.get(name := rates["floatingRateIndex"].text(), name),
        index_lag=rates["inflationLag/periodMultiplier"].count(),
        interpolated=rates["interpolationMethod"].choice(_INTERPOLATED),
    )


def _shared(deal: Confirmation, stream: Node) -> Row:
    periods, payments = stream["calculationPeriodDates"], stream["paymentDates"]
    start, end = (periods[f"{name}Date/unadjustedDate"].day() for name in ("effective", "termination"))
    if (months := int(MONTH_OF[end] - MONTH_OF[start])) % 12 or Tenor(months).after(start) != end:
        periods["terminationDate"].refuse("an inflation swap of other than whole years")
    for adjustments in (*periods.all("*/dateAdjustments"), periods["calculationPeriodDatesAdjustments"]):
        if deal.adjustment(adjustments)[0] != "unadjusted":
            adjustments.refuse("reading a price index on adjusted dates")
    periods["calculationPeriodFrequency/rollConvention"].only("NONE", str(date_of(end).day))
    if (frequency := period(payments["paymentFrequency"])) not in ("1Y", "term"):
        payments["paymentFrequency"].refuse("an inflation swap that pays neither yearly nor once")
    payments["payRelativeTo"].only("CalculationPeriodEndDate")
    payments.ignore("calculationPeriodDatesReference")
    roll, calendar = deal.adjustment(payments["paymentDatesAdjustments"])
    notional = stream["calculationPeriodAmount/calculation/notionalSchedule/notionalStepSchedule"]
    return cells(
        notional=notional["initialValue"].number(),
        currency=notional["currency"].text(),
        start=date_of(start),
        end=date_of(end),
        frequency=frequency,
        roll=roll,
        calendar=calendar or "WEEKENDS",
        payment_lag=business_days(payments["paymentDaysOffset"]),
    )


def _require_periods(stream: Node, frequency: str, compounded: bool) -> None:
    every = stream["calculationPeriodDates/calculationPeriodFrequency"]
    if period(every) != frequency:
        every.refuse(f"a frequency other than {frequency}, on this stream of an inflation swap,")
    calculation = stream["calculationPeriodAmount/calculation"]
    calculation["dayCountFraction"].choice(dict.fromkeys(("1/1", "30/360") if frequency == "1Y" else ("1/1",), True))
    if compounded:
        calculation["compoundingMethod"].choice({"Straight": True, "Flat": True})
    else:
        calculation["compoundingMethod"].only("None")
