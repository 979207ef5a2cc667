"""A trade of every type that pays between 2026-06-16 and 06-25, with its term sheet's amounts on the still market."""

import json
import math
from itertools import pairwise

from tests.markets import sample_setup
from tests.pricing.products.payments.still_market import (
    CMS2,
    CMS10,
    EU_INDEX,
    EURIBOR,
    EURUSD,
    METAL,
    NEXT_OIL,
    OIL,
    SOFR,
    US_INDEX,
    USDJPY,
    day,
)

N = 1e6
QUARTER = N * 92 / 360  # from 03-17 to 06-17
_CPI = sample_setup().market.fixings["EUHICPXT"]
_MARCH_2025, _APRIL_2025 = _CPI[day("03-01") - 365], _CPI[day("04-01") - 365]
GROWTH = _CPI[day("03-01")] / _MARCH_2025
LINKER_RATIO = (14 * _CPI[day("03-01")] + 16 * _CPI[day("04-01")]) / (14 * _MARCH_2025 + 16 * _APRIL_2025)


def compounded(rate, start, end, holidays, year=360):
    """The interest on a unit, with each fixing running to the next weekday that is no holiday."""
    days = [one for one in range(day(start), day(end) + 1) if (one + 3) % 7 < 5 and one not in map(day, holidays)]
    return math.prod(1 + rate * (later - one) / year for one, later in pairwise(days)) - 1


SOFR_QUARTER = N * compounded(SOFR, "03-17", "06-17", ("04-03", "05-25"))
TONA_QUARTER = N * compounded(0.0075, "03-17", "06-17", ("03-20", "04-29", "05-04", "05-05", "05-06"), 365)
_BUY, _RECEIVE = {"side": "buy", "notional": N}, {"side": "receive", "notional": N}
_SPAN = {"start": "2026-03-17", "end": "2026-06-17"}
_EURO, _DOLLAR = _SPAN | {"index": "EUR-EURIBOR-3M"}, _SPAN | {"index": "USD-SOFR"}
_SWAP = _RECEIVE | _EURO | {"rate": "9%", "fixed_frequency": "3M"}
_CMS = _DOLLAR | {"cms_tenor": "10Y"}
_SPREAD = _CMS | {"other_cms_tenor": "2Y"}
_CALLED = {"callable_by": "us", "exercised_on": "2026-06-15", "end": "2027-03-17"}
_FORWARD = _BUY | {"pair": "EURUSD", "strike": 1.1, "end": "2026-06-17"}
_FX_OPTION = _BUY | {"pair": "EURUSD", "strike": 1.1, "option": "call", "expiry": "2026-06-16"}
_DELIVERED = {("06-18", "EUR"): N, ("06-18", "USD"): -1.1 * N}
_SHARES = {"side": "buy", "equity": "US-INDEX", "quantity": 100}
_CALL = {"option": "call", "strike": 4500, "expiry": "2026-06-17"}
_GAIN = {("06-18", "USD"): 100 * (US_INDEX - 4500)}
_QUANTO = {"side": "buy", "equity": "EU-INDEX", "quantity": 100, "currency": "USD", "strike": 3800}
_TOUCH = _BUY | {"pair": "EURUSD", "expiry": "2026-06-16", "barrier_type": "up", "barrier": 1.3}
_YEAR = {"index": "EUHICPXT", "start": "2025-06-17", "end": "2026-06-17"}
_SWAPTION = _BUY | {"type": "swaption", "index": "EUR-EURIBOR-3M", "option": "receiver", "rate": "9%"}
_LEG = _RECEIVE | _EURO | {"type": "leg"}
_PAYMENT = _RECEIVE | {"type": "payment", "currency": "USD", "end": "2026-06-18"}


def euros(amount):
    return {("06-17", "EUR"): amount}


def dollars(amount):
    """SOFR legs pay two business days late, and the 19th is a holiday."""
    return {("06-22", "USD"): amount}


_PROTECTED = _BUY | {"entity": "GRIDCO", "currency": "USD", "end": "5Y", "coupon": "1%"}
_PREMIUMS = {("06-18", "USD"): N * 0.01 * 88 / 360, ("06-22", "USD"): -N * 0.01 * 94 / 360}  # both from 20 March
_METAL = {"side": "buy", "commodity": "METAL", "quantity": 100, "strike": 2000}
_AVERAGED = _METAL | {"start": "2026-06-01", "end": "2026-06-12", "frequency": "term", "delivery": "2026-06-17"}
_METAL_GAIN, _TWO_OILS = 100 * (METAL - 2000), {"side": "buy", "commodity": "OIL", "quantity": 1000, "nearby": 1}
_FIXED = {"side": "buy", "equity": "US-STOCK", "start": "2026-06-08", "expiry": "2026-06-12", "delivery": "2026-06-17"}
_ON_SHARES, _ON_MONEY = (
    _FIXED | {"quantity": 1000},
    _FIXED | {"notional": N},
)  # the stock went from 100 to 120 on the 10th
_OF_TWO = {"side": "buy", "underlyings": "US-INDEX | US-STOCK", "expiry": "2026-06-12", "delivery": "2026-06-17"}
_STRIP = _EURO | {"max_exercises": 1, "option": "floor", "strike": "9%"}


def in_cash(amount):
    return {("06-17", "USD"): amount}


PAYING = [
    (_METAL | {"type": "commodity_forward", "end": "2026-06-16", "delivery": "2026-06-17"}, in_cash(_METAL_GAIN)),
    (
        _METAL | {"type": "commodity_future", "strike": None, "price": 2000, "expiry": "2026-06-16"},
        in_cash(_METAL_GAIN),
    ),
    (_METAL | {"type": "commodity_option", "option": "call", "expiry": "2026-06-16"}, in_cash(_METAL_GAIN)),
    (_AVERAGED | {"type": "commodity_swap"}, in_cash(_METAL_GAIN)),
    (_AVERAGED | {"type": "commodity_average_option", "option": "call"}, in_cash(_METAL_GAIN)),
    (
        _AVERAGED | {"type": "commodity_swaption", "option": "call", "expiry": "2026-05-29", "exercised": "yes"},
        in_cash(_METAL_GAIN),
    ),
    (
        _AVERAGED | _TWO_OILS | {"type": "commodity_basis_swap", "strike": None, "other_commodity": "METAL"},
        in_cash(1000 * (OIL - METAL)),
    ),
    (
        _TWO_OILS
        | {"type": "commodity_spread_option", "other_nearby": 2, "option": "call", "strike": -8}
        | {"expiry": "2026-06-12", "delivery": "2026-06-17"},
        in_cash(1000 * (OIL - NEXT_OIL + 8)),
    ),
    (_OF_TWO | {"type": "basket_option", "quantity": 100, "option": "call", "strike": 5000}, in_cash(100 * 320)),
    (_OF_TWO | {"type": "dual_digital", "notional": N, "strikes": "5000|130", "options": "call|put"}, in_cash(N)),
    (_ON_SHARES | {"type": "forward_start_option", "option": "call", "strike": "105%"}, in_cash(15_000)),
    (_ON_MONEY | {"type": "cliquet", "frequency": "daily", "local_cap": "8%"}, in_cash(0.08 * N)),
    (_ON_MONEY | {"type": "autocallable", "coupon": "3%"}, in_cash(1.03 * N)),
    (_ON_SHARES | {"type": "accumulator", "strike": 110, "leverage": 2, "frequency": "term"}, in_cash(5 * 10_000)),
    (_ON_SHARES | {"type": "lookback_option", "option": "call"}, in_cash(20_000)),
    (
        _ON_SHARES
        | {"type": "kiko_option", "option": "call", "strike": 90, "knock_in_barrier": 101}
        | {"knock_in_direction": "down"},
        in_cash(30_000),
    ),
    (
        _FIXED | {"type": "vol_swap", "notional": 1000, "strike": "20%", "expiry": None, "end": "2026-06-12"},
        in_cash(1e5 * (math.log(1.2) * math.sqrt(252 / 4) - 0.2)),
    ),
    (_RECEIVE | _EURO | {"type": "tarn", "strike": "12%", "target": "2%"}, euros(0.02 * N - QUARTER * EURIBOR)),
    (_BUY | _STRIP | {"type": "auto_cap"}, euros(QUARTER * (0.09 - EURIBOR))),
    (_BUY | _STRIP | {"type": "chooser_cap", "exercised_on": "2026-03-13"}, euros(QUARTER * (0.09 - EURIBOR))),
    (
        _SWAP | {"type": "knock_out_swap", "barrier": "5%", "barrier_type": "up_out"},
        euros(N * 0.09 / 4 - QUARTER * EURIBOR),
    ),
    (_PROTECTED | {"type": "cds"}, _PREMIUMS),
    (_PROTECTED | {"type": "cds_index", "entity": "IG-INDEX"}, _PREMIUMS),
    (_SWAP | {"type": "swap"}, euros(N * 0.09 / 4 - QUARTER * EURIBOR)),
    (_SWAP | {"type": "swap", "index": "USD-SOFR"}, dollars(QUARTER * 0.09 - SOFR_QUARTER)),
    (_SWAP | {"type": "in_arrears_swap"}, euros(N * 0.09 / 4 - QUARTER * EURIBOR)),
    (_SWAP | {"type": "callable_swap"} | _CALLED, euros(N * 0.09 / 4 - QUARTER * EURIBOR)),
    (
        _RECEIVE | _EURO | {"type": "basis_swap", "other_index": "EUR-EURIBOR-6M", "spread": "5%"},
        euros(QUARTER * (EURIBOR + 0.05 - 0.022)),
    ),
    (
        _BUY | {"type": "fra", "index": "EUR-EURIBOR-3M", "start": "2026-06-17", "rate": "-5%"},
        euros(QUARTER * (EURIBOR + 0.05) / (1 + EURIBOR * 92 / 360)),
    ),
    (
        _BUY | {"type": "future", "index": "EUR-EURIBOR-3M", "start": "2026-06", "price": 90},
        {("06-16", "EUR"): N / 4 * (0.1 - EURIBOR)},
    ),
    (
        _BUY | {"type": "future", "index": "USD-SOFR", "start": "2026-03", "price": 90},
        {("06-17", "USD"): N / 4 * (0.1 - compounded(SOFR, "03-18", "06-17", ("04-03", "05-25")) * 360 / 91)},
    ),
    (
        _BUY
        | {"type": "bond", "currency": "EUR", "rate": "3%", "z_spread": "2%", "security": "SAMPLE-CORP"}
        | {"start": "2025-06-17", "end": "2027-06-17", "amortisation": "linear"},
        euros(N * 0.53),
    ),
    (
        _RECEIVE
        | {"type": "cross_currency_swap", "index": "EUR-EURIBOR-3M", "other_currency": "USD", "other_rate": "4%"}
        | {"start": "2026-03-17", "end": "2026-09-17", "other_frequency": "3M"}
        | {"resets": "yes", "other_notional": 1.1 * N},
        euros(QUARTER * EURIBOR) | {("06-17", "USD"): (EURUSD - 1.1) * N - 1.1 * QUARTER * 0.04},
    ),
    (_LEG | {"start": "2026-06-17", "end": "2026-09-17", "exchange": "both"}, euros(-N)),
    (_LEG | {"gearing": 3, "spread": "1%", "cap_strike": "6%"}, euros(QUARTER * 0.06)),
    (_LEG | {"first_index": "EUR-EURIBOR-6M", "gearing": 3}, euros(3 * QUARTER * 0.022)),
    (_BUY | _EURO | {"type": "cap", "strike": "-5%"}, euros(QUARTER * (EURIBOR + 0.05))),
    (_BUY | _DOLLAR | {"type": "floor", "strike": "9%"}, dollars(QUARTER * 0.09 - SOFR_QUARTER)),
    (
        _BUY | _EURO | {"type": "collar", "floor_strike": "9%", "cap_strike": "10%"},
        euros(QUARTER * (EURIBOR - 0.09)),
    ),
    (_BUY | _CMS | {"type": "cms_cap", "strike": "-2%"}, dollars(QUARTER * (CMS10 + 0.02))),
    (_BUY | _CMS | {"type": "cms_floor", "strike": "9%"}, dollars(QUARTER * (0.09 - CMS10))),
    (_RECEIVE | _CMS | {"type": "cms_swap", "gearing": 3, "cap_strike": "10%"}, dollars(QUARTER * 0.1 - SOFR_QUARTER)),
    (_BUY | _SPREAD | {"type": "cms_spread_cap", "strike": "-5%"}, dollars(QUARTER * (CMS10 - CMS2 + 0.05))),
    (_BUY | _SPREAD | {"type": "cms_spread_floor", "strike": "5%"}, dollars(QUARTER * (0.05 - CMS10 + CMS2))),
    (
        _RECEIVE | _SPREAD | {"type": "callable_cms_spread_swap", "gearing": 30} | _CALLED,
        dollars(QUARTER * 30 * (CMS10 - CMS2) - SOFR_QUARTER),
    ),
    (
        _RECEIVE | _DOLLAR | {"type": "range_accrual", "rate": "9%", "upper": "6%"},
        dollars(QUARTER * 0.09 - SOFR_QUARTER),
    ),
    (
        _RECEIVE | _DOLLAR | {"type": "callable_range_accrual", "rate": "9%", "upper": "1%"} | _CALLED,
        dollars(-SOFR_QUARTER),
    ),
    (
        _SWAPTION | _SPAN | {"expiry": "2026-03-13", "exercised": "yes"},
        euros(N * 0.09 / 4 - QUARTER * EURIBOR),
    ),
    (
        _SWAPTION
        | {"expiry": "2026-06-15", "end": "1Y", "settlement": "cash", "exercised": "yes"}
        | {"side": "sell", "settlement_amount": "-65k"},
        euros(-65_000),
    ),
    (_FORWARD | {"type": "fx_forward"}, euros(N) | {("06-17", "USD"): -1.1 * N}),
    (_FORWARD | {"type": "fx_spot", "end": None}, euros(N) | {("06-17", "USD"): -1.1 * N}),
    (
        _FORWARD | {"type": "fx_swap", "start": "2026-06-16", "near_strike": 1.2},
        euros(N) | {("06-17", "USD"): -1.1 * N, ("06-16", "EUR"): -N, ("06-16", "USD"): 1.2 * N},
    ),
    (_FORWARD | {"type": "ndf", "expiry": "2026-06-15"}, {("06-17", "USD"): N * (EURUSD - 1.1)}),
    (_FX_OPTION | {"type": "fx_option"}, _DELIVERED),
    (_FX_OPTION | {"type": "fx_option", "delivery": "2026-06-16"}, euros(N) | {("06-17", "USD"): -1.1 * N}),
    (_FX_OPTION | {"type": "fx_option", "exercise": "american"}, _DELIVERED),
    (_FX_OPTION | {"type": "fx_option", "barrier": 1.3, "barrier_type": "up_out"}, _DELIVERED),
    (
        _FX_OPTION | {"type": "fx_option", "barrier": 1.3, "barrier_type": "up_in", "rebate": 0.05},
        {("06-18", "USD"): 0.05 * N},
    ),
    (
        _FX_OPTION
        | {"type": "fx_option", "barrier": 1.3, "barrier_type": "up_out", "rebate": 0.05}
        | {"expiry": "2026-12-16", "touched": "2026-06-15"},
        {("06-17", "USD"): 0.05 * N},
    ),
    (_FX_OPTION | {"type": "fx_digital", "currency": "EUR", "delivery": "2026-06-16"}, euros(N)),
    (_TOUCH | {"type": "no_touch"}, {("06-18", "USD"): N}),
    (_TOUCH | {"type": "one_touch", "touched": "2026-06-15"}, {("06-18", "USD"): N}),
    (
        _TOUCH | {"type": "one_touch", "touched": "2026-06-15", "payment": "at_touch", "currency": "EUR"},
        euros(N),
    ),
    (_SHARES | {"type": "equity", "purchase_price": 5100}, {("06-16", "USD"): -510_000}),
    (_SHARES | {"type": "equity_forward", "strike": 4500, "end": "2026-06-17"}, _GAIN),
    (_SHARES | {"type": "equity_future", "price": 4500, "expiry": "2026-06-17"}, _GAIN),
    (_SHARES | _CALL | {"type": "equity_option"}, _GAIN),
    (_SHARES | _CALL | {"type": "equity_option", "delivery": "2026-06-22"}, dollars(70_000)),
    (_SHARES | _CALL | {"type": "asian_option", "start": "2026-05-01"}, _GAIN),
    (_BUY | _CALL | {"type": "equity_digital", "equity": "US-INDEX"}, {("06-18", "USD"): N}),
    (_QUANTO | {"type": "quanto_forward", "end": "2026-06-17"}, {("06-18", "USD"): 100 * (EU_INDEX - 3800)}),
    (
        _QUANTO | {"type": "quanto_option", "option": "call", "expiry": "2026-06-17", "fx_rate": 2},
        {("06-18", "USD"): 200 * (EU_INDEX - 3800)},
    ),
    (
        _QUANTO | {"type": "equity_fx_option", "option": "call", "expiry": "2026-06-12", "delivery": "2026-06-18"},
        {("06-18", "USD"): 100 * (EU_INDEX * EURUSD - 3800)},
    ),
    (
        _BUY
        | {"type": "variance_swap", "equity": "US-STOCK", "notional": 500, "strike": "30%"}
        | {"start": "2026-06-01", "end": "2026-06-15"},
        {("06-16", "USD"): 500 * (1e4 * 252 / 10 * math.log(1.2) ** 2 - 30**2) / (2 * 30)},
    ),
    (
        _FX_OPTION
        | {"type": "fx_target_forward", "expiry": None, "target": 0.1}
        | {"fixing_dates": "2026-06-10 | 2026-06-12 | 2026-06-16", "payment_dates": "2026-06-16|2026-06-18|2026-06-22"},
        {("06-16", "USD"): N * (EURUSD - 1.1), ("06-18", "USD"): N * (0.1 - (EURUSD - 1.1))},
    ),
    (
        _RECEIVE
        | _SPAN
        | {"type": "prdc", "notional": 100 * N, "pair": "USDJPY", "index": "JPY-TONA", "fx_rate": 100, "barrier": 150}
        | {"foreign_coupon": "16%", "domestic_coupon": "10%", "frequency": "3M", "end": "2027-03-17"},
        {("06-19", "JPY"): 100 * N * 92 / 365 * (0.16 * USDJPY / 100 - 0.1) - 100 * TONA_QUARTER},
    ),
    (_RECEIVE | _YEAR | {"type": "inflation_swap", "rate": "9%"}, euros(N * (1.09 - GROWTH))),
    (_RECEIVE | _YEAR | {"type": "yoy_inflation_swap", "rate": "9%"}, euros(N * (1.09 - GROWTH))),
    (_BUY | _YEAR | {"type": "inflation_cap", "strike": "-2%"}, euros(N * (GROWTH - 0.98))),
    (_BUY | _YEAR | {"type": "inflation_floor", "strike": "9%"}, euros(N * (1.09 - GROWTH))),
    (_BUY | _YEAR | {"type": "yoy_inflation_cap", "strike": "-2%"}, euros(N * (GROWTH - 0.98))),
    (_BUY | _YEAR | {"type": "yoy_inflation_floor", "strike": "9%"}, euros(N * (1.09 - GROWTH))),
    (
        _BUY | _YEAR | {"type": "inflation_bond", "rate": "2%", "security": "SAMPLE-CORP"},
        euros(N * 1.02 * LINKER_RATIO),
    ),
    (_RECEIVE | _YEAR | {"type": "inflation_leg", "rate": "2%", "principal": "growth"}, euros(N * (1.02 * GROWTH - 1))),
    (_PAYMENT, {("06-18", "USD"): N}),
    (
        {"type": "package", "parts": json.dumps([_PAYMENT, _LEG | {"spread": "5%"}])},
        euros(QUARTER * (EURIBOR + 0.05)) | {("06-18", "USD"): N},
    ),
    ({"type": "terminated", "fees": "2026-06-17: -25k EUR"}, euros(-25_000)),
    ({"type": "cash", "currency": "EUR", "notional": -N}, {}),
]
