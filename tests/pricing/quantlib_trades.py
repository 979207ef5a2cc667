"""Prices a trade row on QuantLib's schedules, coupons and curves."""

import math
from datetime import date

import QuantLib as ql
from scipy.integrate import quad

from riskwire.market_data.dates.days import day_of
from tests.pricing.quantlib_market import (
    BOND_BASIS,
    CALENDARS,
    OVERNIGHT,
    PAYMENT_LAGS,
    ql_date,
    settlement_calendar,
    swap_calendar,
    third_wednesday,
)

ROLLS = {
    "following": ql.Following,
    "modified_following": ql.ModifiedFollowing,
    "preceding": ql.Preceding,
    "modified_preceding": ql.ModifiedPreceding,
    "unadjusted": ql.Unadjusted,
}
DAY_COUNTS = {
    "ACT/360": ql.Actual360(),
    "ACT/365F": ql.Actual365Fixed(),
    "30/360": BOND_BASIS,
    "30E/360": ql.Thirty360(ql.Thirty360.European),
    "ACT/ACT ISDA": ql.ActualActual(ql.ActualActual.ISDA),
}


def reference_pv(market, trade):
    """In US dollars."""
    sign = 1 if trade["side"] in ("buy", "receive") else -1
    return sign * _PRICERS[trade["type"]](market, trade)


def schedule_of(trade, calendar, frequency, roll="modified_following"):
    stub, roll, tenor = trade.get("stub", "short_front"), ROLLS[trade.get("roll", roll)], ql.Period(frequency)
    start, end = ql_date(trade["start"]), ql_date(trade["end"])
    first, last = (ql_date(trade[name]) if name in trade else ql.Date() for name in ("first_regular", "last_regular"))
    rule = ql.DateGeneration.Backward if stub.endswith("front") else ql.DateGeneration.Forward
    rule = ql.DateGeneration.ThirdWednesday if "imm" in trade else rule
    schedule = ql.Schedule(start, end, tenor, calendar, roll, roll, rule, "end_of_month" in trade, first, last)
    dates = list(schedule)
    if stub.startswith("long") and len(dates) > 2:
        front = stub.endswith("front")
        # There is no stub to lengthen if a roll date adjusts onto the schedule's own end.
        rolled = end - tenor * (len(dates) - 1) if front else start + tenor * (len(dates) - 1)
        if calendar.adjust(rolled, roll) != dates[0 if front else -1]:
            del dates[1 if front else -2]
        return ql.Schedule(dates, calendar, roll)
    return schedule


def _stepped(first, text, schedule):
    steps = [step.split(": ") for step in text.split("|")] if text else []
    steps = [(schedule.calendar().adjust(ql.DateParser.parseISO(day), ql.ModifiedFollowing), v) for day, v in steps]
    return [float([first, *(value for day, value in steps if day <= start)][-1]) for start in list(schedule)[:-1]]


def _notionals(trade, schedule, amortising_with=None):
    if "amortisation" not in trade:
        return _stepped(trade["notional"], trade.get("notional_steps"), schedule)
    ends = list(amortising_with or schedule)[1:]
    return [trade["notional"] * sum(end > start for end in ends) / len(ends) for start in list(schedule)[:-1]]


def _fixed(schedule, notionals, rates, day_count, lag):
    return ql.FixedRateLeg(schedule, day_count, notionals, rates, paymentCalendar=schedule.calendar(), paymentLag=lag)


def _floating(market, trade, name, schedule, notionals, spread, lag):
    index, paid = market.index(name), {"paymentCalendar": schedule.calendar(), "paymentLag": lag}
    if "EURIBOR" in name:
        return ql.IborLeg(notionals, schedule, index, index.dayCounter(), spreads=[spread], **paid)
    how = {"lockoutDays": trade.get("lockout", 0), "applyObservationShift": "observation_shift" in trade}
    how |= {"lookbackDays": trade["lookback"]} if "lookback" in trade else {}
    how |= {"averagingMethod": ql.RateAveraging.Simple} if "averaging" in trade else {}
    return ql.OvernightLeg(notionals, schedule, index, index.dayCounter(), spreads=[spread], **paid, **how)


def _value(market, flows, currency, curve=None, spread=0.0):
    curve = curve or market.discounting(currency)
    return market.dollars(currency) * sum(
        flow.amount() * curve.discount(flow.date()) * math.exp(-spread * (flow.date() - market.today) / 365)
        for flow in flows
        if flow.date() > market.today
    )


def _tenor(*indices):
    return next((name[-2:] for name in indices if "EURIBOR" in name), None)


def _swap(market, trade):
    name, frequency = trade["index"], trade.get("fixed_frequency", "1Y")
    calendar, lag = swap_calendar(name), trade.get("payment_lag", PAYMENT_LAGS.get(name, 0))
    fixed, floating = (schedule_of(trade, calendar, one) for one in (frequency, _tenor(name) or frequency))
    usual = BOND_BASIS if _tenor(name) else market.index(name).dayCounter()
    day_count = DAY_COUNTS.get(trade.get("fixed_day_count"), usual)
    rates = _stepped(trade["rate"], trade.get("rate_steps"), fixed)
    received = _fixed(fixed, _notionals(trade, fixed), rates, day_count, lag)
    paid = _floating(market, trade, name, floating, _notionals(trade, floating, fixed), trade["spread"], lag)
    return _value(market, received, name[:3]) - _value(market, paid, name[:3])


def _basis_swap(market, trade):
    total = 0.0
    for prefix, other, sign in (("", "other_index", 1), ("other_", "index", -1)):
        name = trade[prefix + "index"]
        schedule = schedule_of(trade, ql.TARGET(), _tenor(name, trade[other]))
        leg = _floating(market, trade, name, schedule, [sign * trade["notional"]], trade[prefix + "spread"], 0)
        total += _value(market, leg, "EUR")
    return total


def _fra(market, trade):
    index, start = market.index(trade["index"]), ql.TARGET().adjust(ql_date(trade["start"]), ql.ModifiedFollowing)
    fra = ql.ForwardRateAgreement(
        index, start, ql.Position.Long, trade["rate"], trade["notional"], market.discounting("EUR")
    )
    return fra.NPV() * market.dollars("EUR")


def _overnight_log_convexity(model, start, end):
    """Var(A)/2 + [Var(A + B) − Var(B)]/2 for B, A the integrals of a Hull–White rate before and over the period."""

    def response(time, until):
        return -math.expm1(-model.mean_reversion * max(until - time, 0)) / model.mean_reversion

    def integrand(time):
        whole, before = response(time, end), response(time, start)
        return ((whole - before) ** 2 + whole**2 - before**2) / 2

    return model.volatility**2 * (quad(integrand, 0, start)[0] + quad(integrand, start, end)[0])


def _future(market, trade):
    index, currency = market.index(trade["index"]), trade["index"][:3]
    month, months = ql.DateParser.parseISO(trade["start"] + "-01"), 1 if "tenor" in trade else 3
    start, end = (day if months == 1 else third_wednesday(day) for day in (month, month + ql.Period(months, ql.Months)))
    if _tenor(trade["index"]):
        end, price = index.maturityDate(start), 100.0
        for _ in range(6):
            price = 100 - 100 * (index.fixing(index.fixingDate(start)) + market.convexity(currency, price, start, end))
    else:
        averaging = ql.RateAveraging.Simple if months == 1 else ql.RateAveraging.Compound
        rate = 1 - ql.OvernightIndexFuture(index, start, end, ql.QuoteHandle(), averaging).NPV() / 100
        times = (max(day - market.today, 0) / 365 for day in (start, end))
        excess = math.expm1(_overnight_log_convexity(market.setup.settings.futures[currency], *times))
        price = 100 - 100 * (rate + (rate + 360 / (end - start)) * excess)
    return trade["notional"] * months / 12 * (price - trade["price"]) / 100 * market.dollars(currency)


def _bond(market, trade):
    lag, name = trade.get("payment_lag", 0), trade.get("index")
    currency = name[:3] if name else trade["currency"]
    if name:
        schedule = schedule_of(trade, swap_calendar(name), _tenor(name) or "3M")
        coupons = _floating(market, trade, name, schedule, _notionals(trade, schedule), trade["spread"], lag)
    else:
        schedule = schedule_of(trade, CALENDARS[currency], trade["frequency"], "unadjusted")
        day_count = ql.ActualActual(ql.ActualActual.ISMA)
        coupons = _fixed(schedule, _notionals(trade, schedule), [trade["rate"]], day_count, lag)
    flows = ql.Bond(0, schedule.calendar(), ql.Date(), coupons).cashflows()
    spread = trade.get("z_spread", 0) + market.quotes.get(f"BOND/YIELD_SPREAD/{trade.get('security')}", 0)
    return _value(market, flows, currency, market.curve(OVERNIGHT[currency]), spread)


def _fx_forward(market, trade, day="end", strike="strike"):
    base, terms, when = trade["pair"][:3], trade["pair"][3:], ql_date(trade[day])
    outright = market.dollars(base, max(when, market.today)) / market.dollars(terms, max(when, market.today))
    return _value(market, [ql.SimpleCashFlow(trade["notional"] * (outright - trade[strike]), when)], terms)


def _reset_rate(market, base, terms, start):
    fixed_on, fixings = settlement_calendar(base, terms).advance(start, -2, ql.Days), market.setup.market.fixings
    if fixed_on >= market.today:
        return market.dollars(base, start) / market.dollars(terms, start)
    day = day_of(date.fromisoformat(fixed_on.ISO()))
    return fixings[name][day] if (name := f"FX-{base}-{terms}") in fixings else 1 / fixings[f"FX-{terms}-{base}"][day]


def _cross_currency_swap(market, trade):
    currencies = [trade.get(prefix + "currency") or trade[prefix + "index"][:3] for prefix in ("", "other_")]
    exchange, lag, total = trade.get("exchange", "both"), trade["payment_lag"], 0.0
    for prefix, currency, sign in zip(("", "other_"), currencies, (1, -1), strict=True):
        name = trade.get(prefix + "index")
        schedule = schedule_of(trade, settlement_calendar(*currencies), (_tenor(name) or "3M") if name else "1Y")
        dates = list(schedule)
        notionals = [trade.get(prefix + "notional")] * (len(dates) - 1)
        if prefix and "resets" in trade:
            notionals = [trade["notional"] * _reset_rate(market, *currencies, start) for start in dates[:-1]]
            notionals[0] = trade.get("other_notional", notionals[0])
        if name:
            flows = list(_floating(market, trade, name, schedule, notionals, trade[prefix + "spread"], lag))
        else:
            day_count = market.index(OVERNIGHT[currency]).dayCounter()
            flows = list(_fixed(schedule, notionals, [trade[prefix + "rate"]], day_count, lag))
        repaid = [before - after for before, after in zip([0, *notionals], [*notionals, 0], strict=True)]
        exchanged = [ql.SimpleCashFlow(amount, day) for amount, day in zip(repaid, dates, strict=True)]
        total += sign * _value(
            market, flows + {"both": exchanged, "final": exchanged[1:], "none": []}[exchange], currency
        )
    return total


_PRICERS = {
    "swap": _swap,
    "basis_swap": _basis_swap,
    "fra": _fra,
    "future": _future,
    "bond": _bond,
    "fx_forward": _fx_forward,
    "fx_swap": lambda market, trade: _fx_forward(market, trade) - _fx_forward(market, trade, "start", "near_strike"),
    "cross_currency_swap": _cross_currency_swap,
}
