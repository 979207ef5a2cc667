"""ORE's exotics on equities, FX rates and commodities."""

from collections.abc import Callable
from functools import partial

from ....market_data.dates.calendars import Roll
from ....market_data.dates.days import date_of
from ..elements import Node
from ..rows import Row, cells, dates, fees, rate
from . import asset_trades, basket_trades, commodity_trades, names, options
from .accumulators import accumulator
from .asset_trades import BARRIERS, positive
from .target_forwards import settlement_days
from .underlyings import cash_expiry, days_in, fixing_day, fixing_days, one_price, shifted
from .worst_of_swaps import worst_of_swap

_CALL_PUT = {"Call": "call", "Put": "put"}
_ORDERS = {"KoAlways": "always", "KoBeforeKi": "before_knock_in", "KoAfterKi": "after_knock_in"}
_BOUNDS = {f"{scope}_{end}".lower(): scope + end for scope in ("Local", "Global") for end in ("Floor", "Cap")}


def cliquet(data: Node) -> Row:
    schedule, size, currency = data["ScheduleData"], positive(data["Notional"]), names.currency(data["Currency"])
    start, *days = fixing_days(schedule)
    if not days or not 0 <= (lag := data["SettlementDays"].count(0)) <= 30:
        data["SettlementDays" if days else "ScheduleData"].refuse()
    row = one_price(data) | cells(type="cliquet", side=options.side(data), notional=size, currency=currency)
    row |= cells(option=data["OptionType"].choice(_CALL_PUT), strike=data["Moneyness"].number())
    row |= cells(start=date_of(start), fixing_dates=dates(days))
    row |= cells(delivery=date_of(shifted(schedule["*"], days_in(schedule)[-1:], lag)[0]))
    row |= {column: rate(data[name].number()) for column, name in _BOUNDS.items() if data[name]}
    # Unlike its other premiums, ORE adds this one to the holder's value.
    if not (premium := size * data["Premium"].number(0.0) * (1 if row["side"] == "buy" else -1)):
        data.ignore("PremiumPaymentDate", "PremiumCurrency")
        return row
    return row | fees([(data["PremiumPaymentDate"].day(), premium, data["PremiumCurrency"].text(currency))])


def generic_barrier(data: Node) -> Row:
    terms, barriers = data["OptionData"], data["Barriers"]
    terms["PayoffType"].only("Vanilla")
    expiry, size, currency = cash_expiry(terms), positive(data["Quantity"]), names.currency(data["PayCurrency"])
    row = one_price(data, size) | cells(type="kiko_option", side=options.side(terms), currency=currency)
    row |= cells(option=terms["OptionType"].choice(_CALL_PUT), strike=data["Strike"].number())
    if not data["SettlementDate"] and not data["SettlementCalendar"] and data["SettlementLag"]:
        data["SettlementLag"].refuse("a lag with no SettlementCalendar")
    paid = data["SettlementDate"].day() if data["SettlementDate"] else settlement_days(data, [expiry])[0]
    row |= cells(expiry=date_of(fixing_day(expiry)), delivery=date_of(paid)) | options.premiums(terms)
    rebates = set()
    for one in barriers.all("BarrierData"):
        direction, knocks = one["Type"].choice(BARRIERS).split("_")
        if f"knock_{knocks}_barrier" in row:
            one.refuse(f"a second knock-{knocks} barrier")
        row |= {f"knock_{knocks}_direction": direction} | cells(**{f"knock_{knocks}_barrier": level_of(one)})
        rebates.add(_rebate(one, currency) / size)
    if len(rebates) > 1:
        barriers.refuse("a Rebate that differs between the barriers")
    row |= cells(rebate=sum(rebates) or None, knocks_out=barriers["KikoType"].choice(_ORDERS, "always"))
    if last := data["TransatlanticBarrier/BarrierData"]:
        is_up = last["Type"].choice(BARRIERS) in ("up_out", "down_in")  # the side on which the option is lost
        row |= cells(expiry_barrier=level_of(last), expiry_direction="up" if is_up else "down")
        row |= cells(expiry_rebate=_rebate(last, currency) / size or None)
    if barriers["ScheduleData"]:
        return row | cells(barrier_dates=dates(sorted(set(map(fixing_day, days_in(barriers["ScheduleData"]))))))
    return row | cells(start=date_of(barriers["StartDate"].day()), barrier_end=date_of(barriers["EndDate"].day()))


def window_barrier(data: Node) -> Row:
    terms, barrier = data["OptionData"], data["BarrierData"]
    barrier["Style"].only("American")
    barrier["Rebate"].only("0", "0.0")
    row, currency = one_price(data, positive(data["FixingAmount"])), names.currency(data["Currency"])
    if "commodity" in row:
        data["Underlying/Type"].refuse("a commodity's barrier that is watched all the time")
    if "pair" in row and currency != row["pair"][3:]:
        data["Currency"].refuse(f"paying in another currency than {row['pair'][3:]}")
    row |= (
        cells(type="fx_option", settles_in=currency)
        if "pair" in row
        else cells(type="equity_option", currency=currency)
    )
    row |= cells(side=options.side(terms), option=terms["OptionType"].choice(_CALL_PUT))
    row |= cells(expiry=date_of(fixing_day(expiry := cash_expiry(terms))), delivery=date_of(expiry))
    row |= cells(strike=asset_trades.strike_of(data)[0], barrier_type=barrier["Type"].choice(BARRIERS))
    row |= cells(start=date_of(data["StartDate"].day()), barrier_end=date_of(data["EndDate"].day()))
    return row | cells(barrier=level_of(barrier)) | options.premiums(terms)


def reverse_autocallable(data: Node) -> Row:
    """Its levels are prices and its loss is for each unit of price, so the DeterminationLevel is our initial price."""
    days, level = fixing_days(data["FixingDates/ScheduleData"]), positive(data["DeterminationLevel"])
    paid, coupons = days_in(data["SettlementDates/ScheduleData"]), data.all("AccumulationFactors/Factor")
    for name, listed in (("SettlementDates", paid), ("AccumulationFactors", coupons)):
        if len(listed) != len(days):
            data[name].fail(f"there are {len(listed)}, for {len(days)} fixings")
    row = one_price(data) | cells(type="autocallable", side=data["Position"].choice({"Long": "buy", "Short": "sell"}))
    row |= cells(notional=positive(data["NotionalAmount"]), currency=names.currency(data["PayCcy"]))
    row |= cells(fixing_dates=dates(days), payment_dates=dates(paid), initial_prices=level, reverse=True)
    row |= cells(autocall_barrier=positive(data["TriggerLevel"]) / level, principal="no", gearing=level)
    return row | cells(coupon=" | ".join(rate(one.number()) for one in coupons), max_loss=positive(data["Cap"]))


def moment_swap(on_variance: Callable[[Node], Row], data: Node) -> Row:
    """A swap on volatility has the terms of one on variance."""
    if not data["MomentType"].choice({"Variance": False, "Volatility": True}, False):
        return on_variance(data)
    row, end = on_variance(data.without("MomentType")), data["EndDate"].day()
    last = names.known().calendar(row.get("calendar", "WEEKENDS")).adjust(end, Roll.PRECEDING)
    return row | cells(type="vol_swap", end=date_of(last), delivery=date_of(end))


def level_of(barrier: Node) -> float:
    if len(levels := barrier.all("Levels/Level")) != 1:
        barrier["Levels"].fail(f"this type of barrier has 1, not {len(levels)}")
    return (levels[0]["Value"] or levels[0]).number()


def _rebate(barrier: Node, currency: str) -> float:
    if not (rebate := barrier["Rebate"].number(0.0)):
        barrier.ignore("RebateCurrency", "RebatePayTime")
        return 0.0
    barrier["RebateCurrency"].only(currency)
    barrier["RebatePayTime"].only("atExpiry")
    return rebate


_ON_ANY: dict[str, Callable[[Node], Row]] = {
    "Accumulator": accumulator,
    "BasketOption": basket_trades.basket_option,
    "GenericBarrierOption": generic_barrier,
    "RainbowOption": basket_trades.rainbow_option,
    "WorstOfBasketSwap": worst_of_swap,
}
PATH_TRADES: dict[str, Callable[[Node], Row]] = {
    "Autocallable_01": reverse_autocallable,
    "CommodityVarianceSwap": partial(moment_swap, commodity_trades.variance_swap),
    "DoubleDigitalOption": basket_trades.double_digital,
    "EquityCliquetOption": cliquet,
    "EquityVarianceSwap": partial(moment_swap, asset_trades.variance_swap),
    "EquityWindowBarrierOption": window_barrier,
    "FxVarianceSwap": partial(moment_swap, asset_trades.variance_swap),
    "FxWindowBarrierOption": window_barrier,
    "ScriptedTrade": basket_trades.scripted_trade,
    **{asset + name: read for asset in ("Fx", "Equity", "Commodity") for name, read in _ON_ANY.items()},
}
