"""The sample market with its commodities, and a simulation of the curve model that shares no code with the product."""

import tomllib
from dataclasses import replace
from datetime import date
from functools import cache

import numpy as np

from riskwire.market_data.dates.days import day_of
from riskwire.pricing.graph.calibrator import FittedOnDemand
from riskwire.pricing.markets.view import MarketView
from riskwire.services.sample import commodities
from tests.markets import priced, sample_setup, with_settings

TODAY = day_of(date(2026, 6, 15))
OIL = {"side": "buy", "commodity": "OIL", "quantity": 1000}
METAL = OIL | {"commodity": "METAL"}
CALL = {"option": "call", "strike": 71}
ONE_OF_EACH = {
    "forward": METAL | {"type": "commodity_forward", "end": "2027-02-10", "strike": 2450},
    "future": OIL | {"type": "commodity_future", "contract_month": "2026-12", "price": 70},
    "listed": OIL | CALL | {"type": "commodity_option", "contract_month": "2026-12"},
    "early": OIL | CALL | {"type": "commodity_option", "contract_month": "2027-06", "expiry": "2026-10-15"},
    "on spot": METAL | CALL | {"type": "commodity_option", "expiry": "2027-01-15", "strike": 2500},
    "swap": OIL | {"type": "commodity_swap", "start": "2026-05-01", "end": "2026-12-31", "strike": 72},
    "basis": OIL | {"type": "commodity_basis_swap", "start": "2026-07-01", "end": "6M", "other_nearby": 3, "spread": 1},
    "average": OIL | CALL | {"type": "commodity_average_option", "start": "2026-06-01", "end": "2026-09-30"},
    "spot average": METAL | CALL | {"type": "commodity_average_option", "start": "3M", "end": "6M", "strike": 2450},
    "swaption": OIL | CALL | {"type": "commodity_swaption", "expiry": "2026-12-15", "start": "2027-01-01", "end": "1Y"},
    "spread": OIL
    | CALL
    | {"type": "commodity_spread_option", "contract_month": "2026-12", "other_contract_month": "2027-06", "strike": 2},
    "variance": {"type": "variance_swap", "side": "buy", "commodity": "OIL", "notional": 1000, "strike": "30%"}
    | {"start": "2026-06-01", "end": "2026-09-15"},
}


def day(text):
    return day_of(date.fromisoformat(text))


def market(quotes=None, without=(), flat=None, **settings):
    """`flat` replaces every vol. `settings` are by commodity. Only the dollar's curves are kept, for speed."""
    sample = sample_setup()
    kept = {key: value for key, value in sample.market.quotes.items() if key.startswith(("IR_SWAP/RATE/USD", "MM/"))}
    own = {key: flat if flat and "LNVOL" in key else value for key, value in commodities.quotes()}
    own = {key: value for key, value in own.items() if not any(part in key for part in without)} | (quotes or {})
    setup = replace(sample, market=replace(sample.market, quotes=kept | own, fixings=fixings()))
    usual = tomllib.loads(commodities.SETTINGS)["commodities"]
    return with_settings(
        setup, commodities={name: usual.get(name, {}) | settings.get(name, {}) for name in usual | settings}
    )


@cache
def fixings():
    series = {name: own for name, own in sample_setup().market.fixings.items() if name == "USD-SOFR"}
    for when, name, value in commodities.fixings():
        series.setdefault(name, {})[when] = value
    return series


def with_fixings(setup, name, values):
    series = {**setup.market.fixings, name: {**setup.market.fixings.get(name, {}), **values}}
    return replace(setup, market=replace(setup.market, fixings=series))


def view_of(setup):
    layout = setup.layout()
    return MarketView(layout, FittedOnDemand(layout.graph, setup.market, {}))


def pv(setup, trade):
    (row,) = priced(setup, [trade])
    assert row["status"] == "ok", row["error"]
    return row["pv"]


def simulated(days, expiries, ratio, reversion, correlation, paths=200_000):
    """By path, the logarithm of each contract's price on its day, with λ = 1 and no drift. Days count from today."""
    random, found = np.random.default_rng(7), np.empty((len(days), paths))
    long, short, last = np.zeros(paths), np.zeros(paths), 0
    # A day at a time near the days, and a week at a time before them.
    for now in np.union1d(days, np.arange(0, max(days), 7))[1:]:
        step, (one, other) = (now - last) / 365, random.standard_normal((2, paths // 2))
        one, other = np.append(one, -one), np.append(other, -other)
        long += np.sqrt(step) * one
        shock = correlation * one + np.sqrt(1 - correlation**2) * other
        short = short * np.exp(-reversion * step) + ratio * np.sqrt(step) * np.exp(-reversion * step / 2) * shock
        for place in np.flatnonzero(days == now):
            found[place] = long + short * np.exp(-reversion * (expiries[place] - now) / 365)
        last = now
    return found
