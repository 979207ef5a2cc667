"""Gross notionals, against figures worked out from the trades' terms and the sample market's spots."""

import json
import math
from dataclasses import dataclass
from functools import cache

import numpy as np
import pytest

from riskwire.market_data.dates.days import date_of
from riskwire.pricing.portfolio.measures import Presenter
from riskwire.pricing.portfolio.notionals import gross_notionals
from riskwire.pricing.portfolio.trade_rows import to_rows
from riskwire.pricing.products.plugins import is_built_in
from riskwire.pricing.products.registry import PRODUCTS, read_product
from riskwire.services.sample.desk import sample_trades
from tests.markets import sample_setup, trade_table, with_quotes, with_settings

RATES = {"USD": 1.0, "EUR": 1.165, "GBP": 1.342, "JPY": 1 / 152.4, "CHF": 1 / 0.801}
EQUITIES = {"US-INDEX": (5200, "USD"), "EU-INDEX": (4400, "EUR"), "US-STOCK": (120, "USD")}
PRICE_INDICES = {"USCPI": "USD", "EUHICPXT": "EUR", "UKRPI": "GBP"}
EUR, TODAY = RATES["EUR"], "2026-06-15"

SWAP = {"type": "swap", "side": "pay", "notional": "10m", "index": "EUR-ESTR", "rate": "2%"}
SWAP |= {"start": "2024-03-15", "end": "2029-03-15"}
FORWARD = {"type": "fx_forward", "side": "sell", "notional": "10m", "pair": "EURUSD", "strike": 1.2, "end": "1Y"}
OPTION = FORWARD | {"type": "fx_option", "option": "call", "end": None, "expiry": "2027-01-15"}
BARRIER = OPTION | {"barrier": 1.3, "barrier_type": "up_out"}
SWAPTION = SWAP | {"type": "swaption", "side": "sell", "option": "payer", "expiry": "2026-03-12", "start": "2026-03-16"}
BERMUDAN = SWAPTION | {"exercise": "bermudan"}
LEG = {"type": "leg", "side": "pay", "notional": "10m", "currency": "EUR", "rate": "2%", "start": "spot", "end": "5Y"}
INFLATION_LEG = LEG | {"type": "inflation_leg", "side": "receive", "notional": "12m", "index": "EUHICPXT"}
PAYMENT = {"type": "payment", "side": "pay", "notional": "1m", "currency": "USD", "end": "2027-01-15"}
STOCK = {"type": "equity_option", "side": "sell", "quantity": 10, "multiplier": 100, "equity": "US-STOCK"}
STOCK |= {"option": "put", "strike": 130, "expiry": "1Y"}
TOUCH = BARRIER | {"type": "no_touch", "barrier_type": "up", "option": None, "strike": None}
TARGET = OPTION | {"type": "fx_target_forward", "target": 0.3, "leverage": 2, "expiry": "6M"}
SPREAD_CAP = {"type": "cms_spread_cap", "side": "buy", "notional": "10m", "index": "USD-SOFR", "strike": "0.1%"}
SPREAD_CAP |= {"start": "1Y", "end": "2Y", "cms_tenor": "10Y", "other_cms_tenor": "2Y"}


def package(*parts):
    return {"type": "package", "parts": json.dumps(parts)}


METAL, IN_A_YEAR = {"side": "sell", "commodity": "METAL", "quantity": 10, "strike": 2400}, 2485.5
MONTHLY = METAL | {"start": "2027-01-01", "end": "2027-03-31"}
OIL_SPREAD = {"commodity": "OIL", "contract_month": "2026-07", "other_contract_month": "2026-09"}
ON_TWO = {"side": "sell", "underlyings": "US-INDEX | US-STOCK", "expiry": "1Y"}
ON_ONE = {"side": "sell", "equity": "EU-INDEX", "quantity": 10, "option": "call", "expiry": "1Y"}

CASES = {
    "in another notation": (SWAP | {"notional": "1.000.000,00", "end": "03/04/2031", "_notation": "11?"}, 1e6 * EUR),
    "a point for thousands": (SWAP | {"notional": "250.000", "_notation": "1??"}, 250e3 * EUR),
    "two of five years repaid": (SWAP | {"amortisation": "linear"}, 6e6 * EUR),
    "a step awaits its period": (SWAP | {"notional_steps": "2025-03-15: 8m | 2026-05-01: 5m"}, 8e6 * EUR),
    "forward starting": (SWAP | {"start": "2027-03-15", "amortisation": "linear"}, 10e6 * EUR),
    "ended but not yet paid": (SWAP | {"end": "2026-06-12", "payment_lag": 2}, 10e6 * EUR),
    "paid today": (SWAP | {"end": "2026-06-11", "payment_lag": 2}, 0),
    "a tenor that has run out": (SWAP | {"trade_date": "2024-01-10", "start": "spot", "end": "2Y"}, 0),
    "with fees": (SWAP | {"end": "5Y", "upfront": "50k"}, 10e6 * EUR),
    "called": (SWAP | {"type": "callable_swap", "callable_by": "us", "exercised_on": "2026-03-12"}, 0),
    "swaption lapsed": (SWAPTION, 0),
    "swaption exercised": (SWAPTION | {"exercised": "yes"}, 10e6 * EUR),
    "swaption settled in cash": (SWAPTION | {"exercised": "yes", "settlement": "cash_price"}, 0),
    "Bermudan with dates left": (BERMUDAN, 10e6 * EUR),
    "Bermudan exercised": (BERMUDAN | {"exercised_on": "2026-03-12"}, 10e6 * EUR),
    "Bermudan with none": (BERMUDAN | {"last_exercise": "2026-04-01"}, 0),
    "spread cap": (SPREAD_CAP, 10e6),
    "spot": (FORWARD | {"type": "fx_spot", "end": None}, 10e6 * EUR),
    "a cross": (FORWARD | {"pair": "JPYEUR", "strike": 0.006}, 10e6 / 152.4),
    "delivered": (FORWARD | {"end": TODAY}, 0),
    "ndf": (FORWARD | {"type": "ndf", "expiry": "2027-06-15"}, 10e6 * EUR),
    "expires today": (OPTION | {"expiry": TODAY}, 10e6 * EUR),
    "to be delivered": (OPTION | {"expiry": "2026-06-12", "exercised": "yes"}, 10e6 * EUR),
    "abandoned": (OPTION | {"expiry": TODAY, "exercised": "no"}, 0),
    "knocked out": (BARRIER | {"touched": TODAY}, 0),
    "knocked in": (BARRIER | {"touched": TODAY, "barrier_type": "up_in"}, 10e6 * EUR),
    "exercised early": (OPTION | {"exercise": "american", "exercised_on": "2026-06-01"}, 0),
    "a payout in the base": (TOUCH | {"currency": "EUR"}, 10e6 * EUR),
    "touched": (TOUCH | {"touched": TODAY}, 0),
    "six leveraged fixings": (TARGET, 6 * 2 * 10e6 * EUR),
    "contracts": (STOCK, 120_000),
    "expired": (STOCK | {"expiry": "2026-06-12"}, 0),
    "leg": (LEG, 10e6 * EUR),
    "resetting": (LEG | {"notional": None, "reset_currency": "GBP", "reset_notional": "5m"}, 5e6 * 1.342),
    "inflation leg": (INFLATION_LEG, 12e6 * EUR),
    "a swap of two legs": (package(LEG, INFLATION_LEG, PAYMENT), 12e6 * EUR),
    "a straddle": (package(OPTION, OPTION | {"option": "put"}), 20e6 * EUR),
    "metal forward": (METAL | {"type": "commodity_forward", "end": "1Y"}, 10 * IN_A_YEAR),
    "metal future": (METAL | {"type": "commodity_future", "strike": None, "price": 1, "expiry": "1Y"}, 10 * IN_A_YEAR),
    "metal option": (METAL | {"type": "commodity_option", "option": "put", "expiry": "1Y"}, 10 * IN_A_YEAR),
    "metal swap": (MONTHLY | {"type": "commodity_swap"}, 30 * IN_A_YEAR),
    "metal average": (MONTHLY | {"type": "commodity_average_option", "option": "put"}, 10 * IN_A_YEAR),
    "metal swaption": (MONTHLY | {"type": "commodity_swaption", "option": "put", "expiry": "3M"}, 30 * IN_A_YEAR),
    "basis": (MONTHLY | {"type": "commodity_basis_swap", "strike": None, "other_commodity": "OIL"}, 30 * IN_A_YEAR),
    "oil spread": (METAL | OIL_SPREAD | {"type": "commodity_spread_option", "option": "call", "strike": 1}, 10 * 74),
    "basket": (ON_TWO | {"type": "basket_option", "quantity": 10, "option": "call", "strike": 1}, 53_200),
    "dual digital": (ON_TWO | {"type": "dual_digital", "notional": "2m", "strikes": "1|1", "options": "put|put"}, 2e6),
    "autocallable": (ON_TWO | {"type": "autocallable", "notional": "2m", "coupon": "1%"}, 2e6),
    "forward start": (ON_ONE | {"type": "forward_start_option", "start": "3M", "strike": 1}, 44_000 * EUR),
    "lookback": (ON_ONE | {"type": "lookback_option"}, 44_000 * EUR),
    "kiko": (
        ON_ONE | {"type": "kiko_option", "strike": 1, "expiry_barrier": 1, "expiry_direction": "up"},
        44_000 * EUR,
    ),
    "accumulator": (ON_ONE | {"type": "accumulator", "strike": 4000, "monitoring": "3M"}, 4 * 40_000 * EUR),
    "cliquet": (ON_ONE | {"type": "cliquet", "quantity": None, "notional": "2m"}, 2e6 * EUR),
    "vol swap": (
        {"type": "vol_swap", "side": "buy", "equity": "US-INDEX", "notional": 500, "strike": 0.2, "end": "1Y"},
        500,
    ),
    "payment": (PAYMENT, 0),
    "cash": ({"type": "cash", "currency": "EUR", "notional": "-5m"}, 0),
    "terminated": ({"type": "terminated", "fees": "2027-02-12: -25k EUR"}, 0),
    "unreadable": (SWAP | {"notional": "ten"}, 0),
}


@cache
def layout():
    return sample_setup().layout()


def notionals(trades, of=None):
    return gross_notionals(of or layout(), trade_table(trades))


@pytest.mark.parametrize("case", CASES)
def test_a_trades_notional(case):
    trade, expected = CASES[case]
    assert str(date_of(layout().today)) == TODAY
    assert notionals([trade]) == pytest.approx([expected])
    if not expected and case != "unreadable":
        read_product(to_rows(trade_table([trade]))[0], layout())


def test_many_rows_at_once_give_the_same():
    trades, expected = zip(*[*CASES.values()] * 3, strict=True)
    assert notionals(trades) == pytest.approx(expected)
    assert notionals([{"type": "swap"}] * 100).tolist() == [0] * 100 and not len(notionals([]))


def from_terms(trade):
    if "quantity" in trade:
        spot, currency = EQUITIES[trade["equity"]]
        currency = trade["currency"] if trade["type"].startswith("quanto") else currency
        return float(trade["quantity"]) * float(trade.get("multiplier", 1)) * spot * RATES[currency]
    if "currency" in trade:
        currency = trade["currency"]
    elif "index" in trade:
        currency = PRICE_INDICES.get(trade["index"], trade["index"][:3])
    elif "equity" in trade:
        currency = EQUITIES[trade["equity"]][1]
    else:
        pays_terms = trade["type"] in ("variance_swap", "fx_digital", "one_touch", "no_touch")
        currency = trade["pair"][3:] if pays_terms else trade["pair"][:3]
    return float(trade["notional"]) * RATES[currency]


def test_every_type_of_the_sample_desk():
    others = ("fx_target_forward", "commodity", "basket_option", "autocallable", "accumulator", "cliquet")
    trades = [one for one in sample_trades(3000) if "amortisation" not in one and not one["type"].startswith(others)]
    assert notionals(trades) == pytest.approx([from_terms(trade) for trade in trades])
    assert {trade["type"] for trade in (*trades, *(trade for trade, _ in CASES.values()))} >= {
        name for name in PRODUCTS if is_built_in(name)
    }


def test_the_spots_are_the_opening_ones_in_the_reporting_currency():
    in_yen = with_settings(sample_setup(), currency="JPY").layout()
    assert notionals([SWAP, STOCK], in_yen) == pytest.approx([10e6 * EUR * 152.4, 120_000 * 152.4])
    unusable = with_quotes(sample_setup(), {"FX/RATE/EUR/USD": math.nan}).layout()
    assert np.isnan(notionals([SWAP, STOCK], unusable)).tolist() == [True, False]


@dataclass(frozen=True)
class Deposit:
    columns = frozenset({"currency", "notional", "end"})

    currency: str
    day: int

    @classmethod
    def read(cls, terms):
        return cls(terms.currency(), terms.day("end"))

    def compile(self, flows):
        flows.add_fixed(self.currency, self.day, 1.0)


def test_a_desks_own_product_is_sized_by_its_columns(monkeypatch):
    monkeypatch.setitem(PRODUCTS, "own_deposit", Deposit)
    deposit = {"type": "own_deposit", "currency": "EUR", "notional": "3m", "end": "2027-01-15"}
    found = notionals([deposit, deposit | {"end": TODAY}, deposit | {"notional": None}])
    assert found == pytest.approx([3e6 * EUR, 0, math.nan], nan_ok=True)


def test_a_notional_that_is_not_known_is_shown_as_null():
    presenter = Presenter(["pv", "notional"])
    assert [presenter.fields({}, [1.0, size])["notional"] for size in (5.0, math.nan)] == [5.0, None]
    assert Presenter(["pv"]).fields({}, [1.0])["notional"] == 0
