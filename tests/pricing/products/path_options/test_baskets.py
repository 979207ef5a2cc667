"""Options on several prices, against closed forms and plain simulations."""

import math
from dataclasses import replace
from random import Random

import numpy as np
import pytest
import QuantLib as ql
from scipy.stats import multivariate_normal, multivariate_t, norm, t

from riskwire.pricing.analytics.model_risk import values_by_model
from tests.markets import priced, sample_setup, with_quotes, with_settings
from tests.pricing.products.assets.smiles import flat_setup, in_days, values
from tests.pricing.products.path_options.markets import (
    CORRELATIONS,
    DIVIDENDS,
    RATE,
    SPOTS,
    VOLS,
    black,
    correlation_key,
    discount,
    equities,
    forward,
    mean_and_error,
    simulated,
    valued,
)
from tests.pricing.products.spot_exotics.like_models import black_scholes, day, evaluation_date, npv, payoff

SLOW = pytest.mark.slow
BASKET = {"type": "basket_option", "side": "buy", "quantity": 1, "option": "call", "expiry": in_days(365)}
OF_TWO, OF_THREE = BASKET | {"underlyings": "A | B"}, BASKET | {"underlyings": "A | B | C"}
DIGITAL = {"type": "dual_digital", "side": "buy", "notional": 1, "underlyings": "A | B", "expiry": in_days(365)}
DIGITAL |= {"strikes": "95 | 80", "options": "put | put"}
FX_CORRELATION = "CORRELATION/RATE/FX-EUR-USD/FX-GBP-USD/1Y/ATM"
CROSS = BASKET | {"underlyings": "EURUSD | GBPUSD", "weights": "1 | -0.86", "strike": 0, "quantity": 100}


@pytest.fixture(autouse=True)
def _today():
    with evaluation_date():
        yield


def process(name):
    return black_scholes(VOLS[name], RATE, DIVIDENDS[name], SPOTS[name])


def basket(kind, option, strike, *more):
    return ql.BasketOption(kind(payoff(option, strike), *more), ql.EuropeanExercise(day(365)))


def assert_agrees(found, expected, slack=2e-3):
    value, error = found
    assert error < 0.02 and value == pytest.approx(expected, abs=4 * error + slack)


@pytest.mark.parametrize("model", ["gaussian_copula", pytest.param("correlated_local_vol", marks=SLOW)])
def test_an_exchange_option_is_margrabes(model):
    option = ql.MargrabeOption(1, 1, ql.EuropeanExercise(day(365)))
    expected = npv(option, ql.AnalyticEuropeanMargrabeEngine(process("A"), process("B"), 0.5))
    assert_agrees(valued(equities(), OF_TWO | {"weights": "1 | -1", "strike": 0, "model": model}), expected)


def test_a_spread_option_is_near_kirks():
    expected = npv(basket(ql.SpreadBasketPayoff, "call", 5), ql.KirkEngine(process("A"), process("B"), 0.5))
    assert_agrees(valued(equities(), OF_TWO | {"weights": "1 | -1", "strike": 5}), expected, 5e-3)


@pytest.mark.parametrize(
    ("kind", "theirs", "option"), [("best", ql.MaxBasketPayoff, "call"), ("worst", ql.MinBasketPayoff, "put")]
)
def test_the_best_and_the_worst_of_two_are_stulzs(kind, theirs, option):
    expected = npv(basket(theirs, option, 95), ql.StulzEngine(process("A"), process("B"), 0.5))
    assert_agrees(valued(equities(), OF_TWO | {"payoff": kind, "option": option, "strike": 95}), expected)


def test_a_weighted_basket_of_three_is_chois():
    matrix = ql.Matrix([[CORRELATIONS.get((min(i, j), max(i, j)), 1.0) for j in "ABC"] for i in "ABC"])
    engine = ql.ChoiBasketEngine([process(name) for name in "ABC"], matrix, 20)
    expected = npv(basket(ql.AverageBasketPayoff, "put", 40, ql.Array([0.7, -0.5, 0.2])), engine)
    assert_agrees(valued(equities(), OF_THREE | {"weights": "0.7|-0.5|0.2", "option": "put", "strike": 40}), expected)


@pytest.mark.parametrize("model", ["gaussian_copula", pytest.param("correlated_local_vol", marks=SLOW)])
def test_a_worst_of_on_smiles_is_that_of_the_model_that_made_them(model):
    performances = simulated("ABC", [365], smile=True, count=600_000)[0] / [[105], [90], [100]]
    expected, noise = mean_and_error(100 * np.maximum(0.8 - performances.min(axis=0), 0) * discount(365))
    trade = OF_THREE | {"payoff": "worst", "option": "put", "strike": "80%", "initial_prices": "105 | 90 | 100"}
    assert_agrees(valued(equities(smile=True), trade | {"quantity": 100, "model": model}), expected, 3 * noise)
    assert abs(valued(equities(), trade | {"quantity": 100})[0] - expected) > 0.2


def test_a_dual_digital_is_its_copulas_probability():
    levels = [norm.cdf(math.log(k / forward(x, 365)) / VOLS[x] + VOLS[x] / 2) for x, k in (("A", 95), ("B", 80))]
    matrix = [[1, 0.5], [0.5, 1]]
    gaussian = multivariate_normal(cov=matrix).cdf(norm.ppf(levels))
    student = multivariate_t(shape=matrix, df=3, seed=1).cdf(t.ppf(levels, 3), maxpts=100_000)
    setup = with_settings(equities(), correlation={"degrees_of_freedom": 3})
    for model, probability in (("gaussian_copula", gaussian), ("student_copula", student)):
        assert_agrees(valued(setup, DIGITAL | {"model": model}), probability * discount(365), 1e-4)


def test_the_best_and_the_worst_of_two_add_up_to_their_vanillas_in_any_copula():
    random = Random(3)
    for _ in range(3):
        setup = equities(smile=True, quotes={correlation_key("A", "B"): random.uniform(-0.9, 0.95)})
        terms = {"option": random.choice(("call", "put")), "strike": round(random.uniform(70, 120), 1)}
        both = [valued(setup, OF_TWO | terms | {"payoff": x, "model": "student_copula"}) for x in ("best", "worst")]
        plain = [BASKET | terms | {"type": "equity_option", "equity": name} for name in "AB"]
        assert_agrees(np.sum(both, axis=0), values(setup, plain).sum())


@pytest.mark.parametrize("model", ["gaussian_copula", pytest.param("correlated_local_vol", marks=SLOW)])
def test_a_quanto_drifts_as_the_closed_form_has_it(model):
    terms = BASKET | {"strike": 4400, "currency": "USD", "quantity": 0.02}
    setup = with_quotes(flat_setup(), {"CORRELATION/RATE/FX-EUR-USD/EQ-EU-INDEX/2Y/ATM": -0.7})
    (expected,) = values(setup, [terms | {"type": "quanto_option", "equity": "EU-INDEX"}])
    assert_agrees(valued(setup, terms | {"underlyings": "EU-INDEX", "model": model}), expected)


def without(setup, key):
    quotes = {own: value for own, value in setup.market.quotes.items() if own != key}
    return replace(setup, market=replace(setup.market, quotes=quotes))


def with_cross(setup, vol, risk_reversal=0.0, butterfly=0.0):
    parts = {"ATM": vol, "25RR": risk_reversal, "25BF": butterfly}
    keys = {
        f"FX_OPTION/RATE_LNVOL/EUR/GBP/{term}/{part}": x for term in ("3M", "1Y", "2Y") for part, x in parts.items()
    }
    return with_quotes(without(setup, FX_CORRELATION), keys)


def cross_option(strike):
    """To exchange so many pounds for a euro."""
    option = {"type": "fx_option", "side": "buy", "notional": 100, "pair": "EURGBP", "option": "call"}
    return option | {"strike": strike, "expiry": in_days(365)}, CROSS | {"weights": f"1 | -{strike}"}


def test_two_fx_rates_take_the_correlation_that_their_cross_implies():
    setup, (vanilla, exchange) = with_cross(flat_setup(), 0.06), cross_option(0.86)
    plain, row = priced(setup, [vanilla, exchange])
    assert row["pv"] == pytest.approx(plain["pv"], abs=4 * row["numerical_error"] + 1e-3)
    assert row["vega_by_surface"]["EURGBP"] == pytest.approx(plain["vega"], rel=0.02)
    assert abs(row["vega_by_surface"]["EURUSD"]) < 0.03 * plain["vega"]
    assert "no EURGBP vols to imply them from" in priced(without(flat_setup(), FX_CORRELATION), [exchange])[0]["error"]


@SLOW
def test_local_correlation_gives_a_cross_its_own_smile():
    setup = with_cross(flat_setup(), 0.06, 0.012, 0.003)
    for strike in (0.82, 0.93):
        vanilla, exchange = cross_option(strike)
        plain, local, constant = priced(setup, [vanilla, exchange | {"model": "local_correlation"}, exchange])
        assert abs(local["pv"] - plain["pv"]) < 0.03 * plain["vega"] < 0.2 * abs(constant["pv"] - plain["pv"])
        assert local["vega_by_surface"]["EURGBP"] == pytest.approx(plain["vega"], rel=0.1) and not local["warning"]


@SLOW
def test_local_correlation_gives_a_basket_the_smile_of_its_index():
    index = {"EQUITY/PRICE/I/USD": 300.0, "EQUITY_DIVIDEND/RATE/I/USD/1Y": 0.0176}
    vols = {0.6: 0.235, 0.8: 0.22, 1: 0.203, 1.2: 0.19, 1.5: 0.182}
    index |= {f"EQUITY_OPTION/RATE_LNVOL/I/USD/1Y/MNY/Fwd/{ratio}": vol for ratio, vol in vols.items()}
    setup = with_settings(equities(quotes=index), correlation={"indices": {"I": dict.fromkeys("ABC", 1)}})
    level = sum(forward(name, 365) for name in "ABC")
    trade = OF_THREE | {"option": "put", "strike": 0.8 * level}
    expected = discount(365) * black(level, 0.8 * level, 0.22, -1)
    assert valued(setup, trade | {"model": "local_correlation"})[0] == pytest.approx(expected, rel=0.015)
    assert valued(setup, trade)[0] < 0.85 * expected


def test_a_matrix_that_is_not_positive_is_repaired_and_says_by_how_much():
    quotes = {correlation_key(*pair): x for pair, x in zip(CORRELATIONS, (0.9, 0.9, -0.9), strict=True)}
    (row,) = priced(equities(quotes=quotes), [trade := OF_THREE | {"strike": 300}])
    assert "do not make a positive matrix, and are moved by up to 0.400" in row["warning"]
    repaired = {key: math.copysign(0.5, x) for key, x in quotes.items()}
    (sound,) = priced(equities(quotes=repaired), [trade])
    assert row["pv"] == pytest.approx(sound["pv"], abs=0.01) and "matrix" not in (sound["warning"] or "")


@SLOW
def test_models_lists_those_that_suit():
    row = {column: str(cell) for column, cell in (OF_TWO | {"id": "T", "strike": 190}).items()}
    found = {one["model"]: one["pv"] for one in values_by_model(equities(), row)}
    assert list(found) == ["gaussian_copula", "student_copula", "correlated_local_vol", "local_correlation"]
    assert found["gaussian_copula"] == pytest.approx(found["correlated_local_vol"], abs=0.01)


@pytest.mark.parametrize(
    ("cells", "error"),
    [
        ({"underlyings": "A | Z"}, "column underlyings: the market has no EQUITY/PRICE quote for"),
        ({"underlyings": "A | eq-a"}, "one of them is named twice"),
        ({"weights": "1"}, "column weights: it has 1 values, for 2 underlyings"),
        ({"weights": "1 | -1", "payoff": "best"}, "only those of a sum may be negative"),
        ({"equity": "A"}, "fill either it, or one of"),
        ({"model": "heston"}, "heston does not suit this trade: it has no correlated prices"),
        ({"monitoring": "monthly", "model": "gaussian_copula"}, "it has no prices on several days"),
        ({"monitoring": "daily", "expiry": "5Y"}, "at most 2,000 are simulated"),
    ],
)
def test_bad_terms_are_refused_by_name(cells, error):
    assert error in priced(equities(), [OF_TWO | {"strike": 190} | cells])[0]["error"]


def test_a_missing_correlation_and_an_unnamed_currency_fail_the_trade():
    setup = without(equities(), correlation_key("A", "B"))
    assert "no CORRELATION/RATE quotes between EQ-B and EQ-A" in priced(setup, [OF_TWO | {"strike": 1}])[0]["error"]
    mixed = OF_TWO | {"strike": 1, "underlyings": "US-INDEX | EU-INDEX"}
    assert "the underlyings are in EUR and USD" in priced(sample_setup(), [mixed])[0]["error"]


def test_a_commodity_and_an_equity_keep_their_own_options():
    setup = with_quotes(sample_setup(), {"CORRELATION/RATE/COMM-OIL/EQ-US-STOCK/1Y/ATM": 0.3})
    terms = BASKET | {"strike": 90, "expiry": in_days(200), "option": "put"}
    both = [valued(setup, terms | {"underlyings": "OIL | US-STOCK", "payoff": x}) for x in ("best", "worst")]
    plain = [
        terms | {"type": "commodity_option", "commodity": "OIL"},
        terms | {"type": "equity_option", "equity": "US-STOCK"},
    ]
    assert_agrees(np.sum(both, axis=0), values(setup, plain).sum())
