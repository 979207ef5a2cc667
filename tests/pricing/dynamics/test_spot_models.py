"""LSV, CEV and the models with jumps, against QuantLib and their limiting cases."""

import math
from functools import cache, partial

import numpy as np
import pytest
import QuantLib as ql

from benchmarks.quantlib_lsv import lsv_barrier_engine
from riskwire.pricing.dynamics.registry import MODELS
from riskwire.pricing.graph.calibrator import FittedOnDemand
from riskwire.pricing.markets.view import MarketView
from riskwire.pricing.numerics.sobol import sobol_normals
from riskwire.pricing.portfolio.rebasing import exotic_of
from tests.markets import engine_of, needs_shared_data, ore_setup, priced, sample_setup, with_quotes, with_settings
from tests.pricing.products.assets.smiles import in_days
from tests.pricing.products.path_options.markets import valued
from tests.pricing.products.spot_exotics.like_models import (
    OPTION,
    black_scholes,
    curve,
    day,
    evaluation_date,
    flat,
    heston,
    market_of,
    npv,
    payoff,
)

SLOW = pytest.mark.slow
HESTON, STRIKES = (0.04, 1.5, 0.04, 0.5, -0.6), np.array([72.0, 88.0, 103.0, 118.0, 135.0])
BARRIER = OPTION | {"barrier": 135, "barrier_type": "up_out"}
ON_FIXINGS = OPTION | {"type": "kiko_option", "monitoring": "expiry", "knock_out_barrier": 135}
ON_FIXINGS |= {"knock_out_direction": "up"}
CLOSE_EXPIRIES = (3, 7, 14, 30, 45, 60, 91, 120, 150, 182, 220, 260, 310, 365, 420)  # so that local vol is the model's


@pytest.fixture(autouse=True)
def _today():
    with evaluation_date():
        yield


def bates(*params):
    process = ql.BatesProcess(curve(0.05), curve(0.02), ql.makeQuoteHandle(100.0), *params)
    return ql.BatesEngine(ql.BatesModel(process), 192)


def cev(days):
    forward = 100 * math.exp(0.03 * days / 365)
    return ql.AnalyticCEVEngine(forward, 0.2 * forward**1.5, -0.5, curve(0.05))


def variance_gamma(days):
    process = ql.VarianceGammaProcess(ql.makeQuoteHandle(100.0), curve(0.02), curve(0.05), 0.18, 0.1, -0.25)
    return ql.VarianceGammaEngine(process)


# Merton's is Bates's with a variance that stands still.
ENGINES = {
    "cev": cev,
    "merton": lambda days: bates(0.025, 1.0, 0.025, 1e-4, 0.0, 0.8, -0.1, 0.11),
    "bates": lambda days: bates(0.03, 1.5, 0.035, 0.4, -0.6, 0.8, -0.06, 0.08),
    "variance_gamma": variance_gamma,
}


@cache
def market_in(name):
    return market_of(ENGINES[name], (91, 182, 365))


def model_of(setup, trade):
    layout = setup.layout()
    exotic = exotic_of({column: str(cell) for column, cell in trade.items()}, layout)
    return MODELS[exotic.method.model](
        MarketView(layout, FittedOnDemand(layout.graph, setup.market, {})), exotic.payoff
    )


def calls(engine):
    return np.array([npv(ql.VanillaOption(payoff("call", k), ql.EuropeanExercise(day(365))), engine) for k in STRIKES])


@pytest.mark.parametrize("name", ENGINES)
def test_it_recovers_quantlibs_prices_from_their_smiles_and_its_paths_give_the_same(name):
    """The outer strikes are beyond those that it is fitted to."""
    model = model_of(market_in(name), OPTION | {"type": "asian_option", "monitoring": "quarterly", "model": name})
    ours = model.options(model.payoff.asset, model.payoff.expiry, np.ones(len(STRIKES)), STRIKES)[0]
    assert model.fit_error() < 3e-4 and not model.warning
    assert ours * math.exp(-0.05) == pytest.approx(calls(ENGINES[name](365)), abs=0.012)
    prices = np.hstack([model.paths(partial(sobol_normals, batch=n)).prices(model.payoff.expiry) for n in (1, 2, 3)])
    assert np.maximum(prices - STRIKES[:, None], 0).mean(axis=1) == pytest.approx(ours, abs=0.07)


@pytest.mark.parametrize("name", ["cev", *(pytest.param(x, marks=SLOW) for x in ("lsv", "merton", "bates"))])
def test_on_a_flat_smile_a_barrier_has_its_black_value(name):
    contract = ql.BarrierOption(ql.Barrier.UpOut, 135, 0, payoff("call", 100), ql.EuropeanExercise(day(365)))
    value, error = valued(flat(), BARRIER | {"model": name})
    assert value == pytest.approx(npv(contract, ql.AnalyticBarrierEngine(black_scholes())), abs=0.01 + 3 * error)


@SLOW
def test_cevs_barrier_is_that_of_local_vol_on_its_own_smiles():
    """Local vol reads between the quotes, which is worth 0.01 here and twice that on five expiries."""
    setup = market_of(cev, CLOSE_EXPIRIES)
    assert valued(setup, BARRIER | {"model": "cev"})[0] == pytest.approx(valued(setup, BARRIER)[0], abs=0.015)


@SLOW
def test_mertons_barrier_is_that_of_a_plain_simulation():
    random, logs, alive = np.random.default_rng(1), np.zeros(200_000), np.ones(200_000)
    drift, room = (0.03 - 0.025 / 2 - 0.8 * math.expm1(-0.1 + 0.11**2 / 2)) / 200, math.log(1.35)
    for _ in range(200):
        moved = logs + drift + math.sqrt(0.025 / 200) * random.standard_normal(len(logs))
        alive *= -np.expm1(-2 * (room - logs).clip(0) * (room - moved).clip(0) / (0.025 / 200))
        logs = moved + (random.random(len(logs)) < 0.8 / 200) * random.normal(-0.1, 0.11, len(logs))
    paid = math.exp(-0.05) * alive * np.maximum(100 * np.exp(logs) - 100, 0) * (logs < room)
    value, error = valued(market_in("merton"), BARRIER | {"model": "merton"})
    assert value == pytest.approx(paid.mean(), abs=3.5 * math.hypot(error, paid.std() / math.sqrt(len(paid))))


def mixed(setup, weight):
    return with_settings(setup, spot_models={"mixing_by_underlying": {"x": weight}})


@SLOW
def test_lsv_runs_from_local_vol_to_heston_and_between_them_is_quantlibs():
    setup, in_lsv = (
        market_of(lambda days: ql.AnalyticHestonEngine(heston(*HESTON)), CLOSE_EXPIRIES),
        BARRIER | {"model": "lsv"},
    )
    none, half, whole = (valued(mixed(setup, weight), in_lsv)[0] for weight in (0, 0.5, 1))
    contract = ql.BarrierOption(ql.Barrier.UpOut, 135, 0, payoff("call", 100), ql.EuropeanExercise(day(365)))
    assert none == pytest.approx(valued(setup, BARRIER)[0], abs=0.003)
    assert whole == pytest.approx(npv(contract, ql.FdHestonBarrierEngine(heston(*HESTON), 100, 400, 60)), abs=0.015)
    assert half == pytest.approx(npv(contract, lsv_barrier_engine(heston(*HESTON), 0.5, day(365))), abs=0.02)
    assert whole - 0.1 > half > none + 0.05
    on_paths = valued(mixed(setup, 0.5), in_lsv | {"engine": "monte_carlo"})
    assert on_paths[0] == pytest.approx(half, abs=0.04 + 3 * on_paths[1])


@SLOW
@needs_shared_data
@pytest.mark.parametrize(("expiry", "weight"), [("1M", 0.6), ("9M", 1.0), ("3Y", 0.6)])
def test_lsv_reprices_ores_eurusd_smile_within_a_twentieth_of_a_point(expiry, weight):
    trade = {"type": "no_touch", "side": "buy", "notional": 1, "pair": "EURUSD", "expiry": expiry, "model": "lsv"}
    setup = with_settings(ore_setup(), spot_models={"mixing": weight})
    assert model_of(setup, trade | {"barrier": 1.2, "barrier_type": "up"}).fit_error() < 5e-4


@SLOW
@pytest.mark.parametrize("name", ["lsv", *ENGINES])
def test_a_barrier_is_carried_within_its_stated_error(name):
    """Spot rises by half a percent and the vols by a fifth of a point."""
    trade = {"type": "fx_option", "side": "buy", "notional": "10m", "pair": "EURUSD", "option": "call", "strike": 1.14}
    trade |= {"expiry": in_days(200), "model": name}
    if name == "variance_gamma":
        trade |= {"type": "kiko_option", "monitoring": "1M", "knock_out_barrier": 1.1, "knock_out_direction": "down"}
    else:
        trade |= {"barrier": 1.1, "barrier_type": "down_out"}
    setup = with_settings(sample_setup(), exotics={"rebase": False, "tolerance_bp": 100})
    engine, quotes = engine_of(setup, [trade]), setup.market.quotes
    moved = {key: x + 0.002 for key, x in quotes.items() if "LNVOL/EUR/USD" in key and key.endswith("ATM")}
    moved["FX/RATE/EUR/USD"] = 1.005 * quotes["FX/RATE/EUR/USD"]
    (before,), _, (after,) = engine.trades(["T0"]), engine.update(moved), engine.trades(["T0"])
    error = abs(after["pv"] - valued(with_quotes(setup, moved), trade)[0])
    assert error < after["error_estimate"] < 0.25 * abs(after["pv"] - before["pv"])


def test_a_poor_fit_says_by_how_much_and_a_model_that_does_not_suit_is_refused():
    rising = flat(None, quotes={f"EQUITY_OPTION/RATE_LNVOL/X/USD/1Y/MNY/Fwd/{k}": 0.2 * k for k in (0.7, 1, 1.3)})
    poor, refused = priced(rising, [BARRIER | {"model": name} for name in ("cev", "variance_gamma")])
    assert "CEV misses its smiles by up to " in poor["warning"]
    assert "variance_gamma does not suit this trade: it has no continuous monitoring" in refused["error"]


def test_a_desks_default_is_the_first_of_its_models_that_suits():
    setup = with_settings(flat(), exotics={"models": ["hull_white", "variance_gamma", "cev"]})
    titles = [model_of(setup, trade).title for trade in (BARRIER, ON_FIXINGS, BARRIER | {"model": "black"})]
    assert titles == ["CEV", "variance gamma", "Black"]
    (row,) = priced(with_settings(flat(), exotics={"models": ["lvs"]}), [BARRIER])
    assert 'exotics.models in desk.toml: there is no "lvs"' in row["error"]
