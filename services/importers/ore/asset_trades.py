"""Forwards and options on FX rates and equities."""

from ....market_data.conventions.minor_units import MINOR_UNITS, in_major_units
from ....market_data.dates.calendars import Roll
from ....market_data.dates.days import date_of
from ..elements import Node
from ..rows import Row, at_expiry_only, cells, rate, together
from . import names, options

BARRIERS = {"UpAndIn": "up_in", "UpAndOut": "up_out", "DownAndIn": "down_in", "DownAndOut": "down_out"}
_DOUBLE = {"KnockIn": "double_in", "KnockOut": "double_out"}
_HALFWAY = 10  # between a price and a hundred times it


def positive(node: Node) -> float:
    return value if (value := node.number()) > 0 else node.fail("it must be positive")


def _exchanged(data: Node, prefix: str = "") -> Row:
    bought, sold = positive(data[prefix + "BoughtAmount"]), positive(data[prefix + "SoldAmount"])
    pair = names.currency(data[prefix + "BoughtCurrency"]) + names.currency(data[prefix + "SoldCurrency"])
    return cells(pair=pair, notional=bought, strike=sold / bought)


def _equity(data: Node) -> Row:
    underlying = data["Underlying"]
    if not underlying["Name"]:
        return {"equity": (underlying or data["Name"]).text()}
    underlying["Type"].only("Equity")
    return {"equity": equity_name(underlying)}


def equity_name(underlying: Node) -> str:
    parts = [underlying[name].text("") for name in ("IdentifierType", "Name", "Currency", "Exchange")]
    return ":".join(filter(None, parts if parts[0] == "ISIN" or parts[3] else parts[:2]))


def strike_of(data: Node) -> tuple[float, str]:
    """In the major unit, with the currency as the trade writes it. That may be a minor unit, as GBp is."""
    strike, paid = data["StrikeData"], data["Currency"].text()
    given = strike["Currency"] or strike["StrikePrice/Currency"] or data["StrikeCurrency"]
    unit, level = given.text(paid), (strike["Value"] or strike["StrikePrice/Value"] or data["Strike"]).number()
    if data["StrikeCurrency"].peek() == unit:
        data["StrikeCurrency"].text()
    level, currency = in_major_units(level, unit)
    if currency.upper() != MINOR_UNITS.get(paid, paid).upper():
        given.refuse(f"a strike in {unit} on a trade in {paid}")
    return level, unit


def _shares(data: Node) -> Row:
    level, unit = strike_of(data)
    return _equity(data) | cells(currency=MINOR_UNITS.get(unit, unit), quantity=data["Quantity"].number(), strike=level)


def vanilla(data: Node, american: bool = False) -> Row:
    data.ignore("FXIndex", "EQIndex")  # a spot's fixings are read whatever their source
    option = options.european(data["OptionData"], american=american)
    if data.tag.startswith("Fx"):
        return {"type": "fx_option"} | _exchanged(data) | option
    return {"type": "equity_option"} | _shares(data) | option


def option(data: Node) -> Row:
    row, terms = vanilla(data, american=True), data["OptionData"]
    if (unit := data["Currency"].peek()) in MINOR_UNITS and not (data["StrikeCurrency"] or data["StrikeData"]):
        # ORE 1.8.17 takes this strike to be in the major unit. Left as it is written, it is checked against spot.
        row |= cells(currency=unit, strike=data["Strike"].number())
    if "exercise" in row or not (paid := options.payment_day(terms)):
        return row
    row |= cells(delivery=date_of(paid))
    if "pair" not in row:
        return row
    base, sold = row["pair"][:3], row["pair"][3:]
    currency = terms["CashSettlementCurrency"].choice({base: base, sold: sold}, sold)
    return row | cells(
        settles_in=currency, fx_source=names.fx_source(data["FXIndex"], base, sold) if data["FXIndex"] else None
    )


def fx_forward(data: Node) -> Row:
    row, day, settlement = _exchanged(data), data["ValueDate"].day(), data["SettlementData"]
    base, terms = row["pair"][:3], row["pair"][3:]
    paid, rules = day, settlement["Rules"]
    if settlement["Date"]:
        paid = settlement["Date"].day()
        rules.ignore()
    elif rules:
        calendar = names.known().calendar(names.calendar(rules["PaymentCalendar"], "WEEKENDS"))
        if not (lag := rules["PaymentLag"].text("0").upper().removesuffix("D")).isdecimal() or int(lag) > 30:
            rules["PaymentLag"].refuse()
        roll = Roll(rules["PaymentConvention"].choice(names.ROLLS, "unadjusted"))
        paid = calendar.advance(day, int(lag)) if int(lag) else calendar.adjust(day, roll)
    if paid == day and {base, terms} <= names.known().tables.currencies.keys():
        paid = day = names.known().calendar(f"{base}+{terms}").advance(day, 0)
    row |= cells(type="fx_forward", side="buy", end=date_of(paid))
    in_cash = data["Settlement"].choice({"Cash": True, "Physical": False}, False)
    in_base = settlement["Currency"].choice({base: True, terms: False}, False)
    currencies = names.known().tables.currencies
    offshore = [code for code in (base, terms) if code in currencies and currencies[code].settlement_currency]
    if in_cash and paid == day and len(offshore) == 1 and {base, terms} <= currencies.keys():
        # It has no fixing date of its own, and cannot be delivered: the rate for its value date fixes at spot's lag.
        pair = names.known().pair(base + terms)
        in_base = settlement["Currency"].choice({base: True, terms: False}, offshore == [terms])
        day = pair.lag_calendar.advance(day, -pair.spot_lag)
    elif not in_cash or paid == day:
        settlement.ignore("FXIndex")
        return row
    elif {base, terms} <= currencies.keys():
        day = names.known().calendar(f"{base}+{terms}").adjust(day, Roll.PRECEDING)  # no rate is fixed on a holiday
    if in_base:
        sold = data["SoldAmount"].number()
        row |= cells(side="sell", pair=terms + base, notional=sold, strike=data["BoughtAmount"].number() / sold)
    row |= cells(settles_in=row["pair"][3:])
    source = names.fx_source(settlement["FXIndex"], base, terms) if settlement["FXIndex"] else None
    return row | cells(type="ndf", expiry=date_of(day), fx_source=source)


def fx_swap(data: Node) -> Row:
    """The far leg buys back the currency that the near one sells."""
    near, (back, given) = _exchanged(data, "Near"), (positive(data[f"Far{way}Amount"]) for way in ("Bought", "Sold"))
    data["Settlement"].only(*options.SETTLEMENTS)
    start, end = date_of(data["NearDate"].day()), date_of(data["FarDate"].day())
    far = cells(side="sell", pair=near["pair"], notional=given, strike=back / given, end=end)
    if far["notional"] == near["notional"]:
        return far | cells(type="fx_swap", start=start, near_strike=near["strike"])
    return together([near | cells(type="fx_forward", side="buy", end=start), far | {"type": "fx_forward"}])


def fx_average_forward(data: Node) -> Row:
    observed, paid = data["ObservationDates/Dates"], data["PaymentDate"].day()
    calendar = names.known().calendar(names.calendar(observed["Calendar"], "WEEKENDS"))
    roll = Roll(observed["Convention"].choice(names.ROLLS, "unadjusted"))
    observed.ignore("Tenor")
    data["Settlement"].only("Cash")
    days = [calendar.adjust(one.day(), roll) for one in observed.all("Dates/Date")] or observed.fail("it is missing")
    base, terms, size = data["ReferenceCurrency"].text(), data["SettlementCurrency"].text(), data["ReferenceNotional"]
    each = cells(
        type="ndf",
        settles_in=terms,
        side="buy" if data["FixedPayer"].flag(None) else "sell",
        pair=base + terms,
        notional=positive(size) / len(days),
        strike=data["SettlementNotional"].number() / size.number(),
        end=date_of(paid),
        fx_source=names.fx_source(data["FXIndex"], base, terms),
    )
    return together([each | cells(expiry=date_of(day)) for day in days])


def _payout(data: Node) -> Row:
    """The underlying of a digital or a touch, and what it pays."""
    data.ignore("FXIndex", "EQIndex")
    currency = data["PayoffCurrency"] and names.currency(data["PayoffCurrency"])
    paid = cells(notional=data["PayoffAmount"].number(), currency=currency or None)
    if data.tag.startswith("Fx"):
        return paid | {"pair": names.currency(data["ForeignCurrency"]) + names.currency(data["DomesticCurrency"])}
    return paid | _equity(data)


def digital(data: Node) -> Row:
    row = _payout(data) | options.european(data["OptionData"]) | cells(strike=data["Strike"].number())
    if "pair" in row:
        return row | {"type": "fx_digital"}
    return row | cells(type="equity_digital", notional=float(row["notional"]) * data["Quantity"].number())


def _barrier(data: Node) -> Row:
    barrier = data["BarrierData"]
    kind, levels = barrier["Type"].choice(BARRIERS | _DOUBLE), [one.number() for one in barrier.all("Levels/Level")]
    columns = ("lower_barrier", "upper_barrier") if kind.startswith("double") else ("barrier",)
    if len(levels) != len(columns):
        barrier["Levels"].fail(f"this type of barrier has {len(columns)}, not {len(levels)}")
    if data["Quantity"] and data["Currency"]:
        strike, unit = strike_of(data)
        if unit in MINOR_UNITS and max(levels) > _HALFWAY * strike:
            barrier["Levels"].fail(
                f"they look like {unit}, as the strike is, but ORE reads them in {MINOR_UNITS[unit]}"
            )
    return cells(barrier_type=kind, **dict(zip(columns, levels, strict=True)))


def _watched(data: Node) -> Row:
    data["BarrierData/Style"].only("American")
    return _barrier(data) | watched_since(data)


def watched_since(data: Node) -> Row:
    """ORE watches a barrier from today, and looks for a past touch from StartDate."""
    data.ignore("Calendar")
    return cells(watched_since=(data["StartDate"] and date_of(data["StartDate"].day())) or None)


def barrier_option(data: Node) -> Row:
    """ORE's rebate is the whole amount, and ours is for each unit."""
    row, total = vanilla(data) | _watched(data), data["BarrierData/Rebate"].number(0.0)
    data["BarrierData/RebateCurrency"].accept(row.get("currency") or row["pair"][3:])
    size = float(row.get("quantity") or row["notional"]) or data["Quantity"].fail("it must be positive")
    return row | cells(rebate=total / size or None)


def touch(data: Node) -> Row:
    row, terms = _payout(data) | _watched(data), data["OptionData"]
    direction, knocks = row.pop("barrier_type").split("_")
    terms.ignore("OptionType")
    if data["BarrierData/Rebate"].number(0.0):
        data["BarrierData/Rebate"].refuse()
    at_touch = not terms["PayOffAtExpiry"].flag(True)
    if at_touch and knocks == "out":
        terms["PayOffAtExpiry"].fail("a no-touch pays at its expiry")
    kind = cells(type="one_touch", payment="at_touch" if at_touch else "at_expiry") if knocks == "in" else {}
    row |= cells(type="no_touch", barrier_type=direction != "double" and direction)
    return row | options.european(terms, typed=False) | kind


def european_barrier(data: Node) -> Row:
    plain, barrier = vanilla(data), _barrier(data)
    data["BarrierData/Style"].only("European")
    if "barrier" not in barrier or data["BarrierData/Rebate"].number(0.0):
        data["BarrierData"].refuse("a double barrier, or a rebate,")
    return at_expiry_only(plain | barrier)


def equity_forward(data: Node) -> Row:
    return _shares(data) | cells(type="equity_forward", side=options.side(data), end=date_of(data["Maturity"].day()))


def _underlying(data: Node) -> Row:
    if not data.tag.startswith("Fx"):
        return _equity(data)
    data["Underlying/Type"].only("FX")
    return {"pair": "".join((data["Underlying/Name"] or data["Name"]).text().split("-")[-2:])}


def variance_swap(data: Node) -> Row:
    data["MomentType"].only("Variance")
    return _underlying(data) | cells(
        type="variance_swap",
        side=options.side(data),
        notional=data["Notional"].number(),
        currency=data["Currency"].text(),
        strike=rate(data["Strike"].number()),
        start=date_of(data["StartDate"].day()),
        end=date_of(data["EndDate"].day()),
        calendar=names.calendar(data["Calendar"], ""),
    )


def asian_option(data: Node) -> Row:
    terms, rules = data["OptionData"], data["ObservationDates/Rules"]
    terms["PayoffType"].only("Asian")
    terms["PayoffType2"].only("Arithmetic")
    if not rules or rules["Tenor"].text() != "1D":
        data["ObservationDates"].refuse("averaging on other days than every business day")
    rules.ignore("Rule", "TermConvention")
    calendar, roll = names.calendar(rules["Calendar"]), Roll(rules["Convention"].choice(names.ROLLS))
    first, last = (names.known().calendar(calendar).adjust(rules[end].day(), roll) for end in ("StartDate", "EndDate"))
    row = options.european(terms)
    if data.tag.startswith("Fx"):
        row |= _underlying(data) | cells(notional=data["Quantity"].number(), strike=data["Strike"].number())
        data["Currency"].only(row["pair"][3:])
    else:
        row |= _shares(data)
        del row["currency"]
    row |= cells(delivery=(data["Settlement"] and date_of(data["Settlement"].day())) or None)
    return row | cells(type="asian_option", start=date_of(first), expiry=date_of(last), calendar=calendar)
