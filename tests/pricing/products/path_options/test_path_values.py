"""Path-dependent payoffs, against QuantLib and against plain simulations of their term sheets."""

import math
from functools import cache

import numpy as np
import pytest
import QuantLib as ql
from scipy.stats import ncx2

from riskwire.market_data.dates.days import date_of
from riskwire.services.sample.rates import TODAY
from tests.markets import priced, with_quotes
from tests.pricing.products.assets.smiles import flat_setup, in_days, values
from tests.pricing.products.path_options.markets import (
    discount,
    equities,
    mean_and_error,
    simulated,
    valued,
)
from tests.pricing.products.spot_exotics.like_models import (
    KINDS,
    OPTION,
    black_scholes,
    day,
    evaluation_date,
    flat,
    heston,
    heston_market,
    npv,
    payoff,
)

SLOW = pytest.mark.slow
HESTON = (0.04, 1.5, 0.05, 0.5, -0.6)
QUARTERS, WEEKS = [91, 182, 273, 364], list(range(7, 183, 7))
ON_X = {"side": "buy", "equity": "X", "expiry": in_days(364)}
FORWARD_START = ON_X | {
    "type": "forward_start_option",
    "quantity": 1,
    "option": "put",
    "start": in_days(91),
    "strike": "95%",
}
AUTOCALLABLE = {"type": "autocallable", "side": "buy", "notional": 100, "coupon": "2%", "coupon_barrier": "85%"}
AUTOCALLABLE |= {
    "memory": "yes",
    "step_down": "2%",
    "knock_in_barrier": "75%",
    "strike": "95%",
    "first_call": in_days(182),
}
ON_A = {
    "side": "buy",
    "equity": "A",
    "quantity": 1,
    "calendar": "WEEKENDS",
    "expiry": in_days(182),
    "monitoring": "weekly",
}


@pytest.fixture(autouse=True)
def _today():
    with evaluation_date():
        yield


def dates(days):
    return " | ".join(str(date_of(TODAY + one)) for one in days)


def assert_agrees(found, expected, slack=2e-3):
    """`expected` may be the values on paths."""
    (value, error), (mean, noise) = found, mean_and_error(expected) if np.ndim(expected) else (expected, 0.0)
    assert value == pytest.approx(mean, abs=3.5 * math.hypot(error, noise) + slack)
    assert math.hypot(error, noise) < 0.02 * abs(mean)


@cache
def weekly_prices():
    return simulated("A", WEEKS, smile=True)[:, 0]


def test_a_forward_start_on_a_flat_smile_is_rubinsteins():
    contract = ql.ForwardVanillaOption(0.95, day(91), payoff("put", 0), ql.EuropeanExercise(day(364)))
    expected = npv(contract, ql.ForwardEuropeanEngine(black_scholes()))
    assert_agrees(valued(flat(), FORWARD_START | {"model": "local_vol"}), expected)


@SLOW
def test_a_forward_start_on_hestons_smile_is_hestons_and_local_vol_says_that_it_is_not():
    """QuantLib's plain option, over the variance at the start. Its own forward-start engine is 1.3% below that."""
    start, reversion, level, vol, correlation = HESTON
    speed, years = reversion - correlation * vol, 91 / 365  # with the share as the numeraire
    scale = vol**2 * -math.expm1(-speed * years) / (4 * speed)
    variances = ncx2(4 * reversion * level / vol**2, start * math.exp(-speed * years) / scale, scale=scale)
    plain = ql.VanillaOption(payoff("put", 95), ql.EuropeanExercise(day(273)))
    each = [
        npv(plain, ql.AnalyticHestonEngine(heston(x, *HESTON[1:]))) for x in variances.ppf(np.arange(0.5, 400) / 400)
    ]
    expected = math.exp(-0.02 * years) * np.mean(each)
    usual, local = priced(heston_market(*HESTON), [FORWARD_START, FORWARD_START | {"model": "local_vol"}])
    assert_agrees((usual["pv"], usual["numerical_error"]), expected)
    assert "local vol flattens the future smiles" in local["warning"] and abs(local["pv"] - expected) > 0.02


def test_a_forward_start_is_a_plain_option_once_its_strike_is_fixed():
    setup, start = flat(fixings={TODAY - 7: 104.0}), {"start": in_days(-7)}
    row, plain = priced(setup, [FORWARD_START | start, OPTION | ON_X | {"option": "put", "strike": 98.8}])
    assert row["method"] == "exact" and row["pv"] == pytest.approx(plain["pv"], rel=1e-12)
    assert "EQ-X" in (error := priced(flat(), [FORWARD_START | start])[0]["error"]) and str(in_days(-7)) in error


def test_a_cliquet_that_pays_each_period_is_quantlibs():
    terms = (
        ql.PercentageStrikePayoff(KINDS["call"], 1.02),
        ql.EuropeanExercise(day(364)),
        [day(x) for x in QUARTERS[:-1]],
    )
    expected = 100 * npv(ql.CliquetOption(*terms), ql.AnalyticPerformanceEngine(black_scholes()))
    trade = ON_X | {"type": "cliquet", "notional": 100, "start": in_days(91), "fixing_dates": dates(QUARTERS[1:])}
    trade |= {"strike": "102%", "local_floor": 0, "payment": "each_period", "model": "local_vol"}
    assert_agrees(valued(flat(), trade), expected)


def test_a_capped_cliquet_on_a_smile():
    prices = np.vstack([np.full(200_000, 100.0), simulated("A", QUARTERS, smile=True)[:, 0]])
    paid = np.clip(np.clip(prices[1:] / prices[:-1] - 1, -0.08, 0.05).sum(axis=0), 0.0, 0.12)
    trade = {"type": "cliquet", "side": "buy", "notional": 100, "equity": "A", "fixing_dates": dates(QUARTERS)}
    trade |= {"local_floor": "-8%", "local_cap": "5%", "global_floor": 0, "global_cap": "12%", "model": "local_vol"}
    assert_agrees(valued(equities(smile=True), trade), 100 * paid * discount(364))


@pytest.mark.parametrize("names", ["A", pytest.param("ABC", marks=SLOW)])
def test_an_autocallable_on_smiles(names):
    initial = np.array([102.0, 88.0, 105.0])[: len(names)]
    worst = (simulated(names, QUARTERS, smile=True) / initial[:, None]).min(axis=1)
    total, missed, is_alive = np.zeros(worst.shape[1]), np.zeros(worst.shape[1]), np.ones(worst.shape[1], bool)
    for ahead, level, here in zip(QUARTERS, (np.inf, 1.0, 0.98, 0.96), worst, strict=True):
        total += discount(ahead) * is_alive * (np.where(here >= 0.85, 2 + missed, 0) + 100 * (here >= level))
        missed, is_alive = np.where(here >= 0.85, 0, missed + 2), is_alive & (here < level)
    total += discount(364) * is_alive * 100 * np.where(worst[-1] < 0.75, worst[-1] / 0.95, 1)
    terms = {
        "underlyings": "|".join(names),
        "initial_prices": "|".join(map(str, initial)),
        "fixing_dates": dates(QUARTERS),
    }
    assert_agrees(valued(equities(smile=True), AUTOCALLABLE | terms), total)


@SLOW
def test_an_autocallable_in_reverse_is_called_when_the_best_is_low():
    best = (simulated("AB", QUARTERS, smile=True) / np.array([[102.0], [88.0]])).max(axis=1)
    total, is_alive = np.zeros(best.shape[1]), np.ones(best.shape[1], bool)
    for ahead, coupon, here in zip(QUARTERS, (1, 3, 6, 10), best, strict=True):
        total, is_alive = total + discount(ahead) * is_alive * (here <= 0.97) * coupon, is_alive & (here > 0.97)
    total -= discount(364) * is_alive * (best[-1] > 1.1) * np.minimum(200 * (best[-1] - 1), 50)
    terms = {name: AUTOCALLABLE[name] for name in ("type", "side", "notional", "payment_lag") if name in AUTOCALLABLE}
    terms |= {"underlyings": "A|B", "initial_prices": "102|88", "fixing_dates": dates(QUARTERS), "principal": "no"}
    terms |= {"reverse": "yes", "coupon": "1% | 3% | 6% | 10%", "autocall_barrier": 0.97, "knock_in_barrier": 1.1}
    assert_agrees(valued(equities(smile=True), terms | {"gearing": 2, "max_loss": "50%"}), total)


@SLOW
def test_an_accumulator_on_a_smile():
    total, held, is_alive = np.zeros((3, 200_000)) + np.array([[0], [0], [1]])
    for week, (ahead, price) in enumerate(zip(WEEKS, weekly_prices(), strict=True), 1):
        is_out = price >= 106
        held = held + np.where(is_out, max(5 - week, 0), np.where(price < 98, 2, 1))
        total += is_alive * np.where(is_out | (week % 13 == 0), held * (price - 98) * discount(ahead), 0)
        held, is_alive = held * (week % 13 != 0), is_alive * ~is_out
    trade = ON_A | {"type": "accumulator", "strike": 98, "barrier": 106, "leverage": 2, "guaranteed_until": in_days(28)}
    assert_agrees(valued(equities(smile=True), trade | {"settlement_dates": dates([91, 182])}), total, 0.05)


@SLOW
@pytest.mark.parametrize(("option", "strike"), [("call", None), ("put", None), ("call", 105), ("put", 100)])
def test_a_daily_lookback_is_quantlibs_with_the_correction_for_fixings(option, strike):
    """Broadie, Glasserman and Kou: the extreme of fixings is that of the path, moved in by 0.5826 σ √Δt."""
    sign, exercise, process = 1 if option == "call" else -1, ql.EuropeanExercise(day(120)), black_scholes()
    is_high = (sign > 0) == bool(strike)
    factor = math.exp((1 if is_high else -1) * 0.5826 * 0.2 / math.sqrt(365))
    if strike:
        contract = ql.ContinuousFixedLookbackOption(100 * factor, payoff(option, strike * factor), exercise)
        expected = npv(contract, ql.AnalyticContinuousFixedLookbackEngine(process)) / factor
    else:
        contract = ql.ContinuousFloatingLookbackOption(100 * factor, ql.FloatingTypePayoff(KINDS[option]), exercise)
        share = 100 * math.exp(-0.02 * 120 / 365)
        expected = (npv(contract, ql.AnalyticContinuousFloatingLookbackEngine(process)) - sign * share) / factor
        expected += sign * share
    trade = ON_X | {"type": "lookback_option", "quantity": 1, "option": option, "expiry": in_days(120)}
    trade |= {"fixing_dates": dates(range(1, 121))} | ({"strike": strike} if strike else {})
    assert_agrees(valued(flat(), trade), expected, 0.02)


def test_a_lookback_on_a_smile():
    paid = np.maximum(weekly_prices().max(axis=0), 100) - weekly_prices()[-1]
    trade = ON_A | {"type": "lookback_option", "option": "put"}
    assert_agrees(valued(equities(smile=True), trade), paid * discount(182))


@SLOW
@pytest.mark.parametrize("order", ["always", "before_knock_in", "after_knock_in"])
def test_a_kiko_in_a_window_on_a_smile(order):
    window, never = weekly_prices()[3:20], 99
    knocked_in = np.where((window <= 95).any(axis=0), (window <= 95).argmax(axis=0), never)
    weeks = np.arange(len(window))[:, None]
    counts = {"always": True, "before_knock_in": weeks < knocked_in, "after_knock_in": weeks >= knocked_in}[order]
    is_live = (knocked_in < never) & ~((window >= 104) & counts).any(axis=0)
    last = weekly_prices()[-1]
    paid = np.where(is_live, np.where(last <= 75, 3, np.maximum(100 - last, 0)), 0.5)
    trade = ON_A | {
        "type": "kiko_option",
        "option": "put",
        "strike": 100,
        "start": in_days(28),
        "barrier_end": in_days(140),
    }
    trade |= {
        "knock_in_barrier": 95,
        "knock_in_direction": "down",
        "knock_out_barrier": 104,
        "knock_out_direction": "up",
    }
    trade |= {"expiry_barrier": 75, "expiry_direction": "down", "expiry_rebate": 3, "rebate": 0.5, "knocks_out": order}
    assert_agrees(valued(equities(smile=True), trade), paid * discount(182))


@SLOW
def test_a_quanto_barrier_is_a_barrier_on_a_drifted_price():
    setup = with_quotes(flat_setup(), {"CORRELATION/RATE/FX-EUR-USD/EQ-EU-INDEX/3M/ATM": -0.7})
    setup = with_quotes(setup, {"CORRELATION/RATE/FX-EUR-USD/EQ-EU-INDEX/2Y/ATM": -0.7})
    terms = {"side": "buy", "quantity": 1, "equity": "EU-INDEX", "currency": "USD"}
    each = [terms | {"type": "quanto_forward", "end": in_days(x), "delivery": in_days(182)} for x in WEEKS]
    *forwards, less_one = values(setup, [*(one | {"strike": 0} for one in each), each[-1] | {"strike": 1}])
    paid, steps = forwards[-1] - less_one, np.random.default_rng(1).standard_normal((len(WEEKS), 100_000))
    logs = np.cumsum(0.21 * math.sqrt(7 / 365) * np.hstack([steps, -steps]) - 0.21**2 * 3.5 / 365, axis=0)
    prices = np.array(forwards)[:, None] / paid * np.exp(logs)
    trade = ON_A | terms | {"type": "kiko_option", "option": "call", "strike": 4400, "knock_out_barrier": 4100}
    expected = paid * np.maximum(prices[-1] - 4400, 0) * (prices > 4100).all(axis=0)
    assert_agrees(valued(setup, trade | {"knock_out_direction": "down"}), expected)


@SLOW
def test_a_vol_swap_on_hestons_smile_is_below_the_root_of_the_variance():
    start, reversion, level, vol, correlation = HESTON
    random, variance, squares, move, count = np.random.default_rng(1), np.full(40_000, start), 0.0, 0.0, 0
    for ahead in range(1, 183):
        half, used = random.standard_normal((2, 20_000)), np.maximum(variance, 0) / 365
        own, other = np.hstack([half, -half])
        move = (
            move + 0.03 / 365 - used / 2 + np.sqrt(used) * (correlation * own + math.sqrt(1 - correlation**2) * other)
        )
        variance = variance + reversion * (level / 365 - used) + vol * np.sqrt(used) * own
        if in_days(ahead).weekday() < 5:
            squares, move, count = squares + move**2, 0.0, count + 1
    realised = np.sqrt(squares * 252 / count)
    trade = {"type": "vol_swap", "side": "buy", "notional": 1, "equity": "X", "strike": "15%", "end": in_days(182)}
    expected = 100 * (np.minimum(realised, 0.35) - 0.15) * math.exp(-0.05 * 182 / 365)
    assert_agrees(valued(heston_market(*HESTON), trade | {"calendar": "WEEKENDS", "cap_strike": "35%"}), expected, 0.02)
    assert math.sqrt((realised**2).mean()) - realised.mean() > 0.008


@pytest.mark.parametrize(
    ("cells", "watched"),
    [({"barrier_end": in_days(120)}, "Start"), ({"start": in_days(120)}, "EndB2")],
)
@pytest.mark.parametrize("engine", ["finite_differences", pytest.param("monte_carlo", marks=SLOW)])
def test_a_window_barrier_is_heynen_and_kats(cells, watched, engine):
    terms = ql.Barrier.DownOut, getattr(ql.PartialBarrier, watched), 92, 0, day(120), payoff("call", 90)
    contract = ql.PartialTimeBarrierOption(*terms, ql.EuropeanExercise(day(365)))
    expected = npv(contract, ql.AnalyticPartialTimeBarrierOptionEngine(black_scholes()))
    trade = OPTION | cells | {"strike": 90, "barrier": 92, "barrier_type": "down_out", "engine": engine}
    assert_agrees(valued(flat(), trade), expected)


@SLOW
def test_a_window_in_heston_has_the_same_value_on_a_grid_and_on_paths():
    trade = OPTION | {"barrier": 88, "barrier_type": "down_out", "start": in_days(60), "barrier_end": in_days(200)}
    grid, paths = priced(
        heston_market(*HESTON),
        [trade | {"model": "heston", "engine": x} for x in ("finite_differences", "monte_carlo")],
    )
    assert_agrees((paths["pv"], paths["numerical_error"]), grid["pv"], 0.02)


def test_a_window_heeds_only_its_own_days():
    trade = OPTION | {"barrier": 95, "barrier_type": "down_out", "start": in_days(-20), "barrier_end": in_days(-10)}
    before, within, after = (values(flat(fixings={TODAY - x: 90.0}), [trade])[0] for x in (25, 14, 5))
    assert within == 0 and before == after == pytest.approx(values(flat(), [OPTION])[0])
