"""Bermudans in the Gaussian model and in Cheyette's, carried by their adjusters."""

import numpy as np
import pytest

from riskwire.pricing.dynamics.cheyette import model as cheyette
from riskwire.pricing.portfolio.measures import SCALARS
from tests.markets import engine_of, priced, sample_setup, with_quotes, with_settings
from tests.pricing.dynamics.short_rate_trades import bermudan, model_of, valued
from tests.pricing.dynamics.test_gaussian import THREE
from tests.pricing.products.rates_options.vol_markets import trade, with_vols

SLOW = pytest.mark.slow
NAMES = ["gaussian", pytest.param("cheyette", marks=SLOW)]


def moved(rates=0.0, vols=0.0, skew=0.0):
    """In basis points. `skew` is for each 1% of strike."""
    found = {}
    for key, value in sample_setup().market.quotes.items():
        if key.startswith(("IR_SWAP/RATE/USD/SOFR", "MM/RATE/USD")):
            found[key] = value + 1e-4 * rates
        elif key.startswith("MM_FUTURE/PRICE/USD"):
            found[key] = value - 1e-2 * rates
        elif key.startswith("SWAPTION/RATE_NVOL/USD"):
            found[key] = value + (1e-4 * vols if key.endswith("ATM") else 1e-2 * skew * float(key.split("/")[-1]))
    return found


@pytest.fixture(scope="module", params=[*NAMES, pytest.param("three factors", marks=SLOW)])
def live(request):
    is_three = request.param == "three factors"
    setup = with_settings(sample_setup(), exotics={"rebase": False}, gaussian={"USD": THREE} if is_three else {})
    terms = bermudan("gaussian" if is_three else request.param, end="7Y", rate="4.3%")
    engine = engine_of(setup, [terms])
    return engine, engine.trades(["T0"])[0], lambda quotes: valued(with_quotes(setup, quotes), terms)[0]


def adjusted(engine, quotes):
    engine.update(quotes)
    return engine.trades(["T0"])[0]


def test_it_is_carried_within_its_stated_error(live):
    engine, before, in_full = live
    for quotes in (moved(7, 1.5, 0.3), moved(-6, -1, -0.3)):
        after = adjusted(engine, quotes)
        error = abs(after["pv"] - in_full(quotes))
        assert error < after["error_estimate"] < 0.1 * abs(after["pv"] - before["pv"])


@pytest.mark.parametrize(("direction", "share"), [((3, 0, 0), 0.005), ((0, 1, 0), 0.005), ((0, 0, 1), 0.02)])
def test_its_dv01_vega_and_skew_are_those_of_recalibrating(live, direction, share):
    """On paths, the bumped values are themselves rough."""
    (engine, before, in_full), (up, down) = live, (moved(*side * np.array(direction)) for side in (1, -1))
    found = adjusted(engine, up)["pv"] - adjusted(engine, down)["pv"]
    assert found == pytest.approx(
        in_full(up) - in_full(down), rel=share * (6 if before["numerical_error"] > 0.1 else 1)
    )


@SLOW
def test_with_no_skew_cheyettes_dv01_and_vega_are_hull_whites(monkeypatch):
    monkeypatch.setattr(cheyette, "_MOST_SKEW", 0.0)
    ours, exact = priced(sample_setup(), [bermudan(name, end="7Y", rate="4.3%") for name in ("cheyette", "hull_white")])
    greeks = [name for name in SCALARS if name == "dv01" or "vega" in name]
    assert [ours[name] for name in greeks] == pytest.approx([exact[name] for name in greeks], rel=0.015)


@pytest.mark.parametrize("name", NAMES)
@SLOW
def test_a_warm_start_leaves_no_trace(name):
    setup, terms = with_quotes(sample_setup(), moved(20, 5, 2)), bermudan(name)
    warm = model_of(setup, terms, model_of(sample_setup(), terms).view.fits)
    assert warm.vols == pytest.approx(model_of(setup, terms).vols, rel=1e-3)


@pytest.mark.parametrize("name", NAMES)
@SLOW
def test_a_poor_fit_says_by_how_much(name):
    falling = {f"SWAPTION/RATE_NVOL/USD/SOFR/{expiry}/5Y/ATM": vol for expiry, vol in (("1Y", 0.02), ("2Y", 0.005))}
    model = model_of(with_vols(falling), terms := bermudan(name, end="4Y"))
    ours, european = priced(with_vols(falling), [terms, terms | {"exercise": "european", "model": None}])
    assert f"misses its swaptions by up to {1e4 * model.fit_error():.1f} bp" in ours["warning"]
    assert model.fit_error() > 20e-4 and european["pv"] - 0.5 < ours["pv"] < 1.2 * european["pv"]


@pytest.mark.parametrize("name", ["gaussian", "cheyette"])
def test_a_trade_that_it_does_not_suit_is_refused_by_name(name):
    called = {"start": "spot", "end": "4Y", "rate": "4%", "callable_by": "us", "model": name}
    trades = [trade("callable_range_accrual", side="pay", lower="2%", upper="5%", **called)]
    for row in priced(sample_setup(), [*trades, bermudan(name, exercise="american", end="2032-06-17")]):
        assert f"column model: {name} does not suit this trade" in row["error"]


@pytest.mark.parametrize("name", NAMES)
@SLOW
def test_a_callable_swap_is_a_swap_less_a_bermudan_that_was_sold(name):
    swap = {"side": "pay", "start": "2026-03-17", "end": "2031-03-17", "rate": "3.9%", "notional": 1e4}
    calls = {"expiry": "2028-03-15", "start": "2028-03-17", "end": "2031-03-17", "rate": "3.9%"}
    called = trade("callable_swap", callable_by="counterparty", first_call="2Y", model=name, **swap)
    ours, plain, right = (
        x["pv"] for x in priced(sample_setup(), [called, trade("swap", **swap), bermudan(name, **calls)])
    )
    assert ours == pytest.approx(plain - right, abs=0.01)


@SLOW
@pytest.mark.parametrize(
    "terms",
    [
        {"last_exercise": "2027-12-31", "rate_steps": "2029-01-01: 5%"},
        {"expiry": "2026-06-15"},
        {"expiry": "2027-03-15", "start": "2027-06-17", "exercise_dates": "2027-03-15|2027-06-15|2028-06-15"},
        {"fixed_frequency": "3M", "amortisation": "linear", "spread": "15bp"},
        {"rate": "-2%"},
        {"rate": "12%"},
    ],
    ids=["one date", "today", "two dates for one swap", "many dates", "far in", "far out"],
)
def test_odd_trades_are_near_hull_white(terms):
    exact, *others = (
        valued(sample_setup(), bermudan(name, **terms))[0] for name in ("hull_white", "gaussian", "cheyette")
    )
    assert others == pytest.approx([exact] * 2, rel=0.06, abs=0.5)


@SLOW
@pytest.mark.parametrize("reversion", [-0.05, 0.0, 0.5])
def test_any_mean_reversion_has_hull_whites_limit(reversion, monkeypatch):
    monkeypatch.setattr(cheyette, "_MOST_SKEW", 0.0)
    shape = {"mean_reversions": [reversion], "volatilities": [0.01]}
    setup = with_settings(sample_setup(), volatility={"mean_reversion": reversion}, gaussian={"USD": shape})
    exact, grid, paths = (valued(setup, bermudan(name)) for name in ("hull_white", "gaussian", "cheyette"))
    assert grid[0] == pytest.approx(exact[0], abs=0.05) and paths[0] == pytest.approx(exact[0], abs=3 * paths[1])
