"""ORE's commodity trades."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

from ....market_data.dates.calendars import Roll
from ....market_data.dates.days import date_of
from ....pricing.products.commodities.periods import PricingPeriod
from ..elements import Node
from ..rows import Row, cells, number, payment, rate, together
from . import names, options
from .schedules import Schedule

_PER = {"PerCalculationPeriod": "period", "PerCalendarDay": "day", "PerPricingDay": "pricing_day"}
_IS_FUTURE = {"Spot": False, "FutureSettlement": True}
_FROM_START = {"CalculationPeriodEndDate": False, "CalculationPeriodStartDate": True}


class _CommodityLeg(NamedTuple):
    """A period's `size` is its quantity, or 0 if the leg gives none. A fixed leg has no `floating` terms."""

    sign: float
    currency: str
    periods: list[PricingPeriod]
    floating: Row


def _price_on(data: Node, day: int) -> Row:
    """ORE reads the curve on the day itself, unless the trade names a future."""
    terms = cells(commodity=data["Name"].text(), currency=data["Currency"].text())
    terms |= cells(quantity=data["Quantity"].number(), strike=data["Strike"].number())
    is_future = data["IsFuturePrice"].flag(bool(data["FutureExpiryDate"]))
    expiry = data["FutureExpiryDate"].day() if data["FutureExpiryDate"] else day
    return terms | (cells(contract_month=date_of(expiry)) if is_future else {"nearby": "0"})


def forward(data: Node) -> Row:
    end, side = data["Maturity"].day(), "buy" if data["Position"].choice(options.LONG) else "sell"
    is_physical = data["PhysicallySettled"].flag(True)
    delivery = data["PaymentDate"].day() if data["PaymentDate"] and not is_physical else end
    row = cells(type="commodity_forward", side=side, end=date_of(end), delivery=date_of(delivery))
    return row | _price_on(data, end)


def option(data: Node) -> Row:
    terms = data["OptionData"]
    row = _price_on(data, options.exercise_days(terms)[-1]) | options.european(terms) | {"type": "commodity_option"}
    return row | (cells(delivery=date_of(day)) if (day := options.payment_day(terms)) else {})


def average_option(data: Node) -> Row:
    terms, start, end = data["OptionData"], data["StartDate"].day(), data["EndDate"].day()
    terms["Style"].only("European")
    terms["Settlement"].only(*options.SETTLEMENTS)
    if any(one.day() < end for one in terms.all("ExerciseDates/ExerciseDate")):
        terms["ExerciseDates"].refuse("an exercise before the averaging ends")
    data["CommodityPayRelativeTo"].only("CalculationPeriodEndDate")
    data["IncludePeriodEnd"].flag()  # the last period always includes its end
    paid = data["PaymentDate"].day() if data["PaymentDate"] else _payment_days(data, [end])[0]
    return (
        _floating(data, is_averaged=True)
        | cells(type="commodity_average_option", side=options.side(terms), currency=data["Currency"].text())
        | cells(option=terms["OptionType"].choice({"Call": "call", "Put": "put"}), strike=data["Strike"].number())
        | cells(quantity=data["Quantity"].number(), start=date_of(start), end=date_of(end), delivery=date_of(paid))
        | cells(gearing=data["Gearing"].number(1.0), spread=data["Spread"].number(0.0))
        | options.premiums(terms)
    )


def swap(data: Node) -> Row:
    legs = _legs(data)
    if both := _fixed_for_floating(legs):
        return both
    parts = [_as_swap(leg) | {"strike": "0"} for leg in legs if leg.floating]
    for leg in (leg for leg in legs if not leg.floating):
        for one in leg.periods:
            parts += payment(one.payment, leg.sign * one.size * (one.strike or 0.0), leg.currency)
    return together(parts)


def swaption(data: Node) -> Row:
    terms = data["OptionData"]
    if not (row := _fixed_for_floating(_legs(data))):
        data["LegData"].refuse("a swaption on other than a fixed and a floating leg with the same payments")
    *earlier, expiry = options.exercise_days(terms)
    if earlier:
        terms["ExerciseDates"].refuse("more than one date")
    terms["Style"].only("European")
    terms.ignore("OptionType", "PayOffAtExpiry")  # the legs say which way it goes
    settlement = terms["Settlement"].choice({"Cash": "cash", "C": "cash", "Physical": "physical", "P": "physical"})
    right = "call" if row["side"] == "buy" else "put"
    row |= cells(type="commodity_swaption", side=options.side(terms), option=right, settlement=settlement)
    return row | cells(expiry=date_of(expiry)) | options.premiums(terms)


def variance_swap(data: Node) -> Row:
    data["MomentType"].only("Variance")
    data["Underlying/Type"].only("Commodity")
    data.ignore("AddPastDividends")
    row = cells(type="variance_swap", side=options.side(data), nearby="0", currency=data["Currency"].text())
    row |= cells(commodity=(data["Underlying/Name"] or data["Name"]).text(), notional=data["Notional"].number())
    row |= cells(start=date_of(data["StartDate"].day()), end=date_of(data["EndDate"].day()))
    return row | cells(strike=rate(data["Strike"].number()), calendar=names.calendar(data["Calendar"], ""))


def _floating(data: Node, is_averaged: bool) -> Row:
    data["DeliveryRollDays"].only("0")
    is_future, offset = data["PriceType"].choice(_IS_FUTURE), data["FutureMonthOffset"].count(0)
    on_expiry = data["PricingDateRule"].choice({"FutureExpiryDate": True, "None": False}, True) and is_future
    return cells(
        commodity=data["Name"].text(),
        nearby=str(1 + offset if is_future else 0),
        pricing_days=None if is_averaged else "expiry" if on_expiry else "last",
        calendar=names.exchange_calendar(data["PricingCalendar"], "" if is_future else "WEEKENDS"),
        quantity_per=data["CommodityQuantityFrequency"].choice(_PER, "period"),
    )


def _payment_days(terms: Node, days: Sequence[int], lag: int | None = None) -> list[int]:
    given, roll = terms["PaymentLag"].count(0), Roll(terms["PaymentConvention"].choice(names.ROLLS, "following"))
    if not 0 <= (lag := given if lag is None else lag) <= 30:
        terms["PaymentLag"].refuse()
    if not (name := names.exchange_calendar(terms["PaymentCalendar"], "")):
        return [day + lag for day in days]
    calendar = names.known().calendar(name)
    return [calendar.advance(day, lag) if lag else calendar.adjust(day, roll) for day in days]


def _legs(data: Node) -> list[_CommodityLeg]:
    """A fixed leg with no quantities has those of the floating one."""
    legs = [_leg(one) for one in data.all("LegData")]
    for place, leg in enumerate(legs):
        if not leg.periods[0].size:
            floating = [one for one in legs if one.floating and len(one.periods) == len(leg.periods)]
            if len(floating) != 1 or floating[0].floating["quantity_per"] == "pricing_day":
                data["LegData"].fail("a fixed leg has no Quantities, and no one floating leg gives them")
            pairs = zip(leg.periods, _quantities(floating[0]), strict=True)
            legs[place] = leg._replace(periods=[one._replace(size=size) for one, size in pairs])
    return legs


def _quantities(leg: _CommodityLeg) -> list[float]:
    is_daily = leg.floating.get("quantity_per") == "day"
    return [one.size * (one.last - one.first + 1 if is_daily else 1) for one in leg.periods]


def _leg(leg: Node) -> _CommodityLeg:
    is_floating = leg["LegType"].choice({"CommodityFixed": False, "CommodityFloating": True})
    data, schedule = leg[leg["LegType"].text() + "LegData"], Schedule(leg)
    starts, ends = schedule.periods.start.tolist(), schedule.periods.end.tolist()
    leg.ignore("DayCounter")
    data.ignore("Tag")

    def by_period(path: str, usual: float | None = None) -> list[float]:
        values = [value for _, value in schedule.values(data.all(path))]
        values = values or (data[path].fail("it is missing") if usual is None else [usual])
        return values * len(starts) if len(values) == 1 else values

    from_start = data["CommodityPayRelativeTo"].choice(_FROM_START, False)
    listed = [one.day() for one in leg.all("PaymentDates/PaymentDate")]
    if listed and len(listed) != len(starts):
        leg["PaymentDates"].fail(f"there are {len(listed)} for {len(starts)} periods")
    paid = _payment_days(leg, listed, 0) if listed else _payment_days(leg, starts if from_start else ends)
    sizes = by_period("Quantities/Quantity", None if is_floating else 0.0)
    prices: Sequence[float | None] = [None] * len(starts) if is_floating else by_period("Prices/Price")
    floating: Row = {}
    if is_floating:
        skips_start, keeps_end = data["ExcludePeriodStart"].flag(True), data["IncludePeriodEnd"].flag(True)
        starts = [starts[0], *(day + skips_start for day in starts[1:])]
        ends = [*(day - (not keeps_end) for day in ends[:-1]), ends[-1]]
        data["IsInArrears"].only("true", "Y")
        data["PricingLag"].only("0")
        floating = _floating(data, data["IsAveraged"].flag())
        for column, path, usual in (("gearing", "Gearings/Gearing", 1.0), ("spread", "Spreads/Spread", 0.0)):
            if len(values := set(by_period(path, usual))) > 1:
                data[path].refuse(f"a {column} that changes")
            floating |= cells(**{column: values.pop()})
    periods = list(map(PricingPeriod, starts, ends, paid, sizes, prices))
    return _CommodityLeg(-1.0 if leg["Payer"].flag(None) else 1.0, leg["Currency"].text(), periods, floating)


def _fixed_for_floating(legs: list[_CommodityLeg]) -> Row:
    """Empty unless the legs make one swap."""
    if sorted(bool(leg.floating) for leg in legs) != [False, True]:
        return {}
    fixed, floating = sorted(legs, key=lambda leg: bool(leg.floating))
    payments = [list(zip((one.payment for one in leg.periods), _quantities(leg), strict=True)) for leg in legs]
    is_alike = fixed.currency == floating.currency and payments[0] == payments[1]
    if not is_alike or fixed.sign == floating.sign or floating.floating["quantity_per"] == "pricing_day":
        return {}
    if len({one.strike for one in fixed.periods}) == 1:
        return _as_swap(floating) | cells(strike=fixed.periods[0].strike)
    periods = [one._replace(strike=own.strike) for one, own in zip(floating.periods, fixed.periods, strict=True)]
    return _as_swap(floating._replace(periods=periods))


def _as_swap(leg: _CommodityLeg) -> Row:
    quantity = max(one.size for one in leg.periods)
    listed = [[*(str(date_of(day)) for day in one[:3]), number(one.size / quantity)] for one in leg.periods]
    for words, one in zip(listed, leg.periods, strict=True):
        words += [] if one.strike is None else [number(one.strike)]
    row = cells(type="commodity_swap", side="buy" if leg.sign > 0 else "sell", quantity=quantity, currency=leg.currency)
    return row | leg.floating | {"pricing_periods": " | ".join(map(" ".join, listed))}


COMMODITY_TRADES: dict[str, Callable[[Node], Row]] = {
    "CommodityAveragePriceOption": average_option,
    "CommodityForward": forward,
    "CommodityOption": option,
    "CommoditySwap": swap,
    "CommoditySwaption": swaption,
    "CommodityVarianceSwap": variance_swap,
}
