"""Swaptions and cancellable swaps."""

import numpy as np

from ....market_data.arrays import Ints
from ....market_data.dates.calendars import Roll
from ....market_data.dates.days import date_of
from ....market_data.problems import InputError
from ..elements import Node
from ..ore.names import known
from ..rows import Row, as_swap, cells, dates
from .parties import ABOUT_PRODUCT, TIMES, Confirmation, business_days
from .streams import periods_of, read_stream

_CASH_METHODS = {
    "cashPriceMethod": "cash_price",
    "collateralizedCashPriceMethod": "cash_price",
    "parYieldCurveUnadjustedMethod": "par_yield",
}
_SLACK_DAYS = 4  # by which a holiday may part a date from the start of the period that it means


def swaption(deal: Confirmation, product: Node) -> Row:
    product["swap"].ignore(*ABOUT_PRODUCT)
    side, row = deal.side(product), _underlying(deal, product["swap"])
    if product["swaptionStraddle"].flag():
        product["swaptionStraddle"].refuse()
    product.ignore("exerciseProcedure", "calculationAgent", "physicalSettlement")
    exercise = _exercise(product)
    days = _days(deal, exercise, product["swap"])
    if exercise.tag == "bermudaExercise":
        _require_next_periods(deal, exercise, product["swap"], days)
    elif offset := exercise["relevantUnderlyingDate/relativeDates"]:
        # The swap takes effect then, and its first period follows.
        if not 0 <= business_days(offset) <= 5:
            offset.refuse()
        offset.ignore()
    settlement, cash = "physical", product["cashSettlement"]
    if cash:
        settlement = next((ours for name, ours in _CASH_METHODS.items() if cash[name]), "") or cash.refuse()
        cash.ignore(*_CASH_METHODS, "cashSettlementValuationTime", "cashSettlementValuationDate")
    listed = exercise.tag == "bermudaExercise"
    return row | cells(
        type="swaption",
        side=side,
        option="payer" if (row["side"] == "pay") == (side == "buy") else "receiver",
        expiry=date_of(days[0]),
        settlement=settlement,
        exercise=listed and "bermudan",
        exercise_dates=listed and dates(days),
    )


def cancellable_swap(deal: Confirmation, swap: Node) -> Row:
    row, provision = _underlying(deal, swap), swap["cancelableProvision"]
    provision.ignore("exerciseNotice", "followUpConfirmation")
    days = _days(deal, exercise := _exercise(provision), swap)
    _require_next_periods(deal, exercise, swap, days)
    holder = "us" if deal.side(provision) == "buy" else "counterparty"
    return row | cells(type="callable_swap", callable_by=holder, exercise_dates=dates(days))


def _underlying(deal: Confirmation, swap: Node) -> Row:
    legs = [read_stream(deal, stream) for stream in swap.all("swapStream")]
    try:
        return as_swap(legs)
    except InputError as error:
        for leg in (leg for leg in legs if "index" in leg):
            known().index(leg["index"])  # an unknown index is the likelier cause
        swap.fail(f"under an option, {error}")


def _exercise(holder: Node) -> Node:
    exercise = holder["europeanExercise"] or holder["bermudaExercise"] or holder["americanExercise"].refuse()
    exercise.ignore(*TIMES)
    return exercise


def _days(deal: Confirmation, exercise: Node, swap: Node) -> list[int]:
    """The days on which notice can be given."""
    if exercise.tag == "europeanExercise":
        return [deal.day(exercise["expirationDate"])]
    given = exercise["bermudaExerciseDates"]
    if listed := given["adjustableDates"]:
        return deal.days(listed)
    offset = given["relativeDates"] or given.refuse()
    anchors, bounds = _anchors(deal, offset["dateRelativeTo"], swap), offset["scheduleBounds"]
    if bounds:
        anchors = anchors[anchors >= bounds["unadjustedFirstDate"].day() - _SLACK_DAYS]
        anchors = anchors[anchors <= bounds["unadjustedLastDate"].day() + _SLACK_DAYS]
    if (skip := offset["periodSkip"].count(1)) < 1 or not len(anchors):
        offset.fail("it leaves no date")
    return _moved(deal, offset, anchors[::skip].tolist())


def _anchors(deal: Confirmation, reference: Node, swap: Node) -> Ints:
    """The dates of the schedule that is referred to, but for the swap's end."""
    href = reference.attribute("href")
    for stream in swap.all("swapStream"):
        if href and href == stream["calculationPeriodDates"].attribute("id"):
            return periods_of(read_stream(deal, stream)).start
        if href and href == stream["paymentDates"].attribute("id"):
            return periods_of(read_stream(deal, stream)).payment[:-1]
    reference.refuse("a date relative to anything but a stream's periods or payments")


def _moved(deal: Confirmation, offset: Node, days: list[int]) -> list[int]:
    roll, name = deal.adjustment(offset)
    calendar, count = known().calendar(name or "WEEKENDS"), business_days(offset)
    return [calendar.advance(day, count) if count else calendar.adjust(day, Roll(roll)) for day in days]


def _require_next_periods(deal: Confirmation, exercise: Node, swap: Node, days: list[int]) -> None:
    """Our notice takes effect from the next period on, so a confirmation that names the date must name that one."""
    if not (given := exercise["relevantUnderlyingDate"]):
        return
    if offset := given["relativeDates"]:
        href = offset["dateRelativeTo"].attribute("href")
        own = [exercise, exercise["bermudaExerciseDates"], exercise["expirationDate"]]
        if not href or href not in (one.attribute("id") for one in own):
            offset["dateRelativeTo"].refuse("a date relative to anything but the exercise")
        effective = _moved(deal, offset, days)
    else:
        effective = deal.days(given["adjustableDates"])
    for stream in swap.all("swapStream"):
        starts = periods_of(read_stream(deal, stream)).start
        later = np.searchsorted(starts, np.array(effective) - _SLACK_DAYS)
        if not np.array_equal(np.searchsorted(starts, days), later):
            given.refuse("taking effect later than the next period's start")
        if any(day > starts[0] and np.abs(starts - day).min() > _SLACK_DAYS for day in effective):
            given.refuse("taking effect within a period")
