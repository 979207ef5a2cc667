"""An autocallable's floating leg, which stops when it is called."""

import math
import re
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from riskwire.services.sample.rates import TODAY
from tests.exposure import Market
from tests.markets import engine_of, priced, sample_setup, with_quotes
from tests.pricing.ledger.office import Office
from tests.pricing.products.assets.smiles import in_days
from tests.pricing.products.path_options.markets import (
    RATE,
    discount,
    equities,
    mean_and_error,
    nights,
    simulated,
    valued,
)

CURVE, SPOT = "ZERO/RATE/USD/USD-SOFR/A365/10Y", "EQUITY/PRICE/A/USD"
DAYS, CALLS, COUPONS = [91, 182, 273, 364], [1.05, 1.0, 0.9, 1.0], [0.95, 0.9, 0.85, 0.8]


def listed(days):
    return " | ".join(str(in_days(day)) for day in days)


SWAP = {"type": "autocallable", "side": "buy", "notional": 100, "equity": "A", "initial_prices": 100, "coupon": "2%"}
SWAP |= {"start": in_days(0), "fixing_dates": listed(DAYS), "payment_dates": listed(day + 7 for day in DAYS)}
SWAP |= {"index": "USD-SOFR", "spread": "3%", "knock_in_barrier": "80%", "strike": "95%", "gearing": 1.5}
SWAP |= {"autocall_barrier": " | ".join(map(str, CALLS)), "coupon_barrier": " | ".join(map(str, COUPONS))}
SWAP |= {"barrier_dates": listed(DAYS[1::2])}


def interest(days, spread=0.03):
    return math.expm1(RATE * days / 365) + spread * days / 360


def by_simulation(smile):
    levels, alive, total = simulated("A", DAYS, smile, 400_000)[:, 0] / 100, 1.0, 0.0
    for (start, end), level, call, coupon in zip(pairwise([0, *DAYS]), levels, CALLS, COUPONS, strict=True):
        total = total + alive * (0.02 * (level >= coupon) - interest(end - start)) * discount(end + 7)
        alive = alive * (level < call)
    loss = (levels[1::2].min(axis=0) < 0.8) * 1.5 * np.maximum(0.95 - levels[-1], 0)
    return mean_and_error(100 * (total - alive * loss * discount(DAYS[-1] + 7)))


@pytest.mark.parametrize("smile", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_it_agrees_with_a_plain_simulation(smile):
    (ours, error), (theirs, noise) = valued(equities(smile), SWAP), by_simulation(smile)
    assert ours == pytest.approx(theirs, abs=3 * math.hypot(error, noise)) and error + noise < 0.04


def test_one_that_is_never_called_and_pays_nothing_else_is_its_leg():
    random, plain = np.random.default_rng(3), {name: cell for name, cell in SWAP.items() if name != "barrier_dates"}
    for every, days in (("term", DAYS), ("1M", [31, 61, 92])):
        spread, own = round(random.uniform(-0.01, 0.03), 4), DAYS if every == "term" else days[-1:]
        trade = plain | {"coupon": 0, "autocall_barrier": 5, "coupon_barrier": 5, "knock_in_barrier": 0}
        trade |= {"fixing_dates": listed(own), "payment_dates": listed(own), "spread": spread, "float_frequency": every}
        leg = {"type": "leg", "side": "pay", "notional": 100, "index": "USD-SOFR", "spread": spread, "payment_lag": 0}
        leg |= {"start": in_days(0), "end": in_days(own[-1]), "stub": "short_back"}
        leg |= {"dates": listed(DAYS[:-1])} if every == "term" else {"frequency": every}
        assert valued(equities(), trade)[0] == pytest.approx(priced(equities(), [leg])[0]["pv"], rel=1e-7)


@pytest.mark.slow
def test_its_greeks_agree_with_bumping():
    setup = equities()
    (row,) = priced(setup, [SWAP])

    def slope(key, unit, size):
        up, down = (with_quotes(setup, {key: setup.market.quotes[key] + x * unit}) for x in (size, -size))
        return (valued(up, SWAP)[0] - valued(down, SWAP)[0]) / (2 * size)

    # The leg and the coupons nearly cancel, so the net is known only as well as the bumped values are.
    assert row["dv01"] == pytest.approx(slope(CURVE, 1e-4, 50), rel=0.03, abs=row["numerical_error"] / 50)
    assert row["equity_delta"] == pytest.approx(slope(SPOT, 1, 1), rel=0.03)
    assert row["vega"] == pytest.approx(slope("EQUITY_OPTION/RATE_LNVOL/A/USD/3Y/ATMF", 0.01, 2), rel=0.05)


@pytest.mark.slow
def test_the_ledger_pays_each_period_up_to_the_call_and_none_after():
    trade = {name: cell for name, cell in SWAP.items() if name not in ("barrier_dates", "payment_dates")}
    trade |= {"id": "S", "book": "b", "notional": 1e6, "start": in_days(-3), "fixing_dates": listed([0, 1, 2, 60])}
    trade |= {"payment_lag": 1, "autocall_barrier": 1.05, "coupon_barrier": 0.9}
    setup = equities()
    office = Office(replace(setup, market=replace(setup.market, fixings={"USD-SOFR": {TODAY - 3: 0.04}})), [trade])
    paid, books = zip(*nights(office, "b", (97.0, 108.0, 80.0)), strict=True)
    # Until it is called, the night brings the next observation a day nearer.
    assert (np.abs([one["pnl"] for one in books]) < [300, 5, 5]).all()
    assert paid == pytest.approx([20_000 - 1e6 * 0.07 * 3 / 360, 20_000 - 1e6 * interest(1), 0], abs=5)
    assert (books[-1]["pv"], books[-1]["notional"]) == (0, 0)


@pytest.mark.slow
def test_its_mean_exposure_is_what_is_left_to_pay():
    """With no coupon and no loss only the leg is left, so it is never an asset, and ends where it is called."""
    trade = {"type": "autocallable", "side": "buy", "notional": 1e6, "pair": "EURUSD", "start": "1W", "expiry": "18M"}
    trade |= {"frequency": "6M", "coupon": 0, "knock_in_barrier": 0, "index": "USD-SOFR", "spread": "2%"}
    market, first = Market(), trade | {"expiry": "6M", "frequency": "term"}
    whole, certain = (valued(market.setup, one)[0] for one in (trade, first))
    profile = market.row([trade])["profile"]
    days = np.array([one["date"] for one in profile], "datetime64[D]").astype(int) - TODAY
    early, later = (profile[np.abs(days - day).argmin()]["ene"] for day in (90, 270))
    assert (early, later) == pytest.approx((-whole, certain - whole), rel=0.05)
    assert max(one["epe"] for one in profile) < -0.01 * whole and profile[-1]["ene"] == 0


@pytest.mark.slow
def test_its_risk_to_the_index_is_that_of_the_periods_that_it_is_likely_to_pay():
    """The index's curve is not the one that discounts, so no bond can stand for the leg."""
    trade = {
        "type": "autocallable",
        "side": "sell",
        "notional": 1e6,
        "equity": "EU-INDEX",
        "start": "1W",
        "expiry": "2Y",
    }
    trade |= {"frequency": "1Y", "coupon": "6%", "knock_in_barrier": "70%", "index": "EUR-EURIBOR-6M"}
    setup = sample_setup()
    moved = {key: x + 1e-3 for key, x in setup.market.quotes.items() if re.match("BASIS_SWAP/.*/EUR/", key)}
    engine = engine_of(setup, [trade])
    before = engine.trades(["T0"])[0]["pv"]
    engine.update(moved)
    in_full = valued(with_quotes(setup, moved), trade)[0] / valued(setup, trade)[0] - 1
    assert (
        moved
        and engine.trades(["T0"])[0]["pv"] / before - 1 == pytest.approx(in_full, rel=0.02)
        and abs(in_full) > 0.01
    )


@pytest.mark.parametrize(
    ("change", "column"),
    [
        ({"index": None}, "spread"),
        ({"index": "EUR-ESTR"}, "index"),
        ({"start": None}, "start"),
        ({"autocall_barrier": "1 | 1"}, "autocall_barrier"),
        ({"monitoring": "daily"}, "monitoring"),
        ({"barrier_dates": in_days(400)}, "barrier_dates"),
        ({"start": in_days(-7)}, "USD-SOFR fixing"),
    ],
)
def test_a_bad_term_is_named(change, column):
    assert column in priced(equities(), [SWAP | change])[0]["error"]
