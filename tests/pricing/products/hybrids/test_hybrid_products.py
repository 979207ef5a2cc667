"""Hybrid trades as they are booked: limits, parities, their lives, and their adjusted figures."""

import re
from dataclasses import replace
from random import Random

import numpy as np
import pytest
import QuantLib as ql
from scipy.ndimage import gaussian_filter1d
from scipy.special import ndtri
from scipy.stats import qmc

from riskwire.market_data.dates.days import Tenor, date_of
from riskwire.pricing.adjusters.base import Base
from riskwire.pricing.adjusters.valuation import full_value
from riskwire.pricing.markets.view import MarketView
from riskwire.pricing.portfolio.rebasing import exotic_of
from riskwire.pricing.products.registry import read_product
from riskwire.services.sample.hybrids import MAKERS
from tests.markets import bump_and_recalibrate, bumped, engine_of, priced, pvs, sample_setup, with_quotes, with_settings

TODAY, MODELS = sample_setup().market.today, ["bshw", "hhw", pytest.param("hlmm", marks=pytest.mark.slow)]
SPOT = sample_setup().layout().conventions.index("JPY-TONA").spot(TODAY)
# Notionals make a PV read in about basis points.
PRDC = {"type": "prdc", "side": "pay", "notional": 1_524_000, "pair": "USDJPY", "index": "JPY-TONA", "start": "spot"}
PRDC |= {"end": "6Y", "fx_rate": 152.4, "foreign_coupon": "12%", "domestic_coupon": "9%"}
TARGET = {"type": "fx_target_forward", "side": "buy", "option": "call", "pair": "EURUSD", "notional": 1000}
TARGET |= {"strike": 1.15, "expiry": "1Y", "frequency": "quarterly", "leverage": 2, "target": 0.06}
OPTION = {"type": "fx_option", "side": "buy", "notional": 1e4, "pair": "USDJPY", "option": "put", "strike": 110}
COMPOSITE = {"type": "equity_fx_option", "side": "buy", "quantity": 2, "equity": "EU-INDEX", "currency": "USD"}
COMPOSITE |= {"option": "call", "strike": 5200, "expiry": "2Y"}


def values(trades, setup=None):
    return pvs(engine_of(setup or sample_setup(), trades), [f"T{number}" for number in range(len(trades))])


def frozen():
    """Next to no volatility in anything."""
    quotes = {k: 0.001 * k.endswith("ATM") for k in sample_setup().market.quotes if k.startswith("FX_OPTION")}
    rates = {code: {"volatility": 0} for code in ("USD", "JPY", "EUR")}
    return with_settings(with_quotes(sample_setup(), quotes), hybrids={"rates": rates, "paths": 2048})


@pytest.mark.parametrize("model", MODELS)
def test_quoted_vanillas_reprice_exactly(model):
    plain = [OPTION | {"expiry": term, "strike": strike} for term in ("1M", "5Y", "30Y") for strike in (90, 150)]
    engine = engine_of(sample_setup(), [one | {"model": model} for one in plain])
    assert {row["method"] for row in engine.trades(["T0", "T5"])} == {"adjusted"}
    assert pvs(engine, [f"T{n}" for n in range(6)]) == pytest.approx(values(plain), abs=1e-8)


@pytest.mark.parametrize("model", MODELS)
def test_an_option_just_past_the_quotes_is_near_the_last_smile(model):
    option = OPTION | {"expiry": "361M", "strike": 80}
    plain, modelled = values([option, option | {"model": model}])
    assert modelled == pytest.approx(plain, rel=0.01) and modelled != plain
    plain, modelled = values([option | {"expiry": "35Y"}, option | {"expiry": "35Y", "model": model}])
    assert 0.01 < abs(modelled / plain - 1) < 0.15


def test_a_plain_coupon_is_a_spread_of_fx_options_on_either_quotation():
    end = sample_setup().layout().conventions.pair("USDJPY").option_dates(TODAY, Tenor(12))
    one = PRDC | {"end": date_of(end[1]), "frequency": "term", "fixing_lag": 2, "payment_lag": 0, "side": "receive"}
    accrual = (end[1] - SPOT) / 365
    calls = [
        OPTION | {"option": "call", "notional": 1200 * accrual, "expiry": "1Y", "strike": k} for k in (114.3, 152.4)
    ]
    capped, nothing, low, high = values([one | {"cap_strike": "3%"}, one | {"cap_strike": 0}, *calls])
    assert capped - nothing == pytest.approx(low - high, rel=1e-9)
    forwards = TARGET | {"leverage": 1, "target": 100, "model": "bshw", "expiry": "3M"}
    turned = forwards | {"pair": "USDEUR", "option": "put", "strike": 1 / 1.15, "notional": 1150}
    assert values([turned]) == pytest.approx(values([forwards]), abs=1e-6)


@pytest.mark.parametrize("model", MODELS)
def test_limits_and_order_of_the_early_ends(model):
    swap, short = PRDC | {"model": model}, PRDC | {"end": "1Y"}
    dear = {"floor_strike": "30%"}
    trades = [
        swap,
        swap | {"barrier": 1e4},
        swap | {"barrier": 1},
        short,
        swap | dear | {"callable_by": "us"},
        short | dear,
    ]
    trades += [swap | {"callable_by": "us"}, swap | {"callable_by": "us", "first_call": "4Y"}]
    plain, far, near, first, called, first_dear, early, late = values([*trades])
    assert far == pytest.approx(plain, abs=0.01) and near == pytest.approx(first, abs=0.05)
    assert called == pytest.approx(first_dear, abs=0.05)
    assert early > late + 10 > plain + 20 and early > first


def test_with_no_volatility_the_call_picks_the_best_date_and_the_target_adds_up():
    swap = PRDC | {"model": "bshw", "side": "receive"}
    callable_swap, *by_end = values(
        [swap | {"callable_by": "us"}, *(swap | {"end": f"{n}Y"} for n in range(1, 7))], frozen()
    )
    assert 0 < np.argmax(by_end) < 5 and callable_swap == pytest.approx(max(by_end), abs=0.1)
    target = TARGET | {"model": "bshw"}
    lasts = [target | {"last_payment": last} for last in ("none", "capped", "full")]
    none, capped, full, two, three = values(
        [*lasts, *(target | {"target": 9, "expiry": t} for t in ("6M", "9M"))], frozen()
    )
    assert (none, full) == pytest.approx((two, three), abs=0.1) and capped == pytest.approx(60 * 0.982, abs=0.4)


def test_a_composite_option_on_flat_smiles_is_blacks():
    setup, day = frozen(), TODAY + 730
    vols = {k: 0.1 * k.endswith("ATM") for k in setup.market.quotes if k.startswith("FX_OPTION")}
    vols |= {k: 0.2 for k in setup.market.quotes if k.startswith("EQUITY_OPTION")}
    option = COMPOSITE | {"model": "bshw", "expiry": date_of(day), "delivery": date_of(day)}
    engine = engine_of(
        with_settings(with_quotes(setup, vols), hybrids=setup.settings.hybrids.model_dump() | {"paths": 32768}),
        [option],
    )
    market, product = (
        MarketView(engine.layout, engine.calibrator.states),
        read_product(engine.portfolio.terms("T0"), engine.layout),
    )
    forward = np.prod(
        [one.forward_parts(market, np.array([day])) for one in (product.payoff.asset, product.payoff.stock)]
    )
    black = ql.blackFormula(ql.Option.Call, 5200, forward, np.sqrt(2 * (0.01 + 0.04 - 2 * 0.2 * 0.02)))
    assert pvs(engine, ["T0"])[0] == pytest.approx(2 * black * market.discounts("USD", [day])[0], rel=0.005)


def test_past_fixings_end_trades():
    setup = sample_setup()
    seasoned = PRDC | {"start": date_of(Tenor(-18).after(SPOT)), "barrier": 100}
    reached = TARGET | {"start": date_of(TODAY - 200), "strike": 1.0}
    assert [(row["pv"], row["method"]) for row in priced(setup, [seasoned, reached])] == [(0, "exact")] * 2
    lacking = replace(setup, market=replace(setup.market, fixings=dict(setup.market.fixings) | {"FX-EUR-USD": {}}))
    assert "FX-EUR-USD" in priced(lacking, [reached])[0]["error"]


@pytest.mark.parametrize(("coupon", "is_called"), [("20%", True), ("9%", False)])
def test_the_issuer_calls_dear_coupons_at_the_close(coupon, is_called):
    trade = PRDC | {"start": date_of(Tenor(-12).after(SPOT)), "callable_by": "us", "foreign_coupon": coupon}
    engine = engine_of(sample_setup(), [trade])
    found = read_product(engine.portfolio.terms("T0"), engine.layout).at_close(
        MarketView(engine.layout, engine.calibrator.states)
    )
    assert (found and found.cells) == ({"exercised_on": str(date_of(TODAY))} if is_called else None)


@pytest.mark.parametrize(
    ("trade", "words"),
    [
        (PRDC | {"index": "USD-SOFR"}, "column index: coupons on USDJPY are paid in JPY"),
        (PRDC | {"model": "heston"}, "column model"),
        (PRDC | {"first_call": "2Y"}, "column callable_by"),
        (TARGET | {"target": -1}, "column target"),
        (COMPOSITE | {"currency": "EUR"}, "book it as an equity_option"),
        (OPTION | {"expiry": "5Y", "model": "hhw", "exercise": "american"}, "column model: hhw does not suit"),
    ],
)
def test_bad_terms_name_their_column(trade, words):
    assert words in priced(sample_setup(), [trade])[0]["error"]


def lognormal(trade, vol=0.1):
    """Its PV with flat smiles and still rates; and its periods' years, forwards and discount factors, in dollars."""
    vols = {k: vol * k.endswith("ATM") for k in sample_setup().market.quotes if k.startswith("FX_OPTION")}
    setup = with_settings(
        with_quotes(frozen(), vols), hybrids=frozen().settings.hybrids.model_dump() | {"paths": 32768}
    )
    engine = engine_of(setup, [trade | {"model": "bshw"}])
    market = MarketView(engine.layout, engine.calibrator.states)
    product = read_product(engine.portfolio.terms("T0"), engine.layout)
    fixings, payments = np.transpose([(one.fixing, one.payment) for one in product.periods])
    discounts = market.discounts(product.fx.currency, payments) * market.fx_rate(product.fx.currency)
    forwards = np.prod(product.fx.forward_parts(market, fixings), axis=0)
    return pvs(engine, ["T0"])[0], product, (fixings - TODAY) / 365, forwards, discounts


@pytest.mark.parametrize("last_payment", ["capped", "full", "none"])
def test_a_target_forward_agrees_with_plain_lognormal_paths(last_payment):
    pv, _, years, forwards, discounts = lognormal(TARGET | {"last_payment": last_payment})
    steps = ndtri(qmc.Sobol(len(years), seed=1).random_base2(17)) * 0.1 * np.sqrt(np.diff(years, prepend=0))
    moves = forwards * np.exp(steps.cumsum(axis=1) - 0.005 * years) - 1.15
    gains = np.maximum(moves, 0)
    left = 0.06 - gains.cumsum(axis=1) + gains
    last = {"capped": left, "full": gains, "none": 0}[last_payment]
    paid = (left > 0) * np.where(gains < left, gains + 2 * np.minimum(moves, 0), last)
    assert pv == pytest.approx(1000 * paid.mean(axis=0) @ discounts, abs=3e-4 * 4 * 1000 * 1.15)


@pytest.mark.parametrize("terms", [{"barrier": 160}, {"callable_by": "us"}, {"barrier": 165, "callable_by": "us"}])
def test_an_early_end_agrees_with_backward_induction_on_a_grid(terms):
    """The call's notice is the coupon's fixing lag, so that both fall on one day."""
    trade = PRDC | terms | ({"notice": 10} if "callable_by" in terms else {})
    pv, product, years, forwards, discounts = lognormal(trade)
    funding = np.diff([0, *values([PRDC | {"end": f"{n}Y", "cap_strike": 0} for n in range(1, 7)])])
    logs, rest = np.linspace(-1.5, 1.5, 6001), 0.0
    for number in reversed(range(6)):
        rates, period = forwards[number] * np.exp(logs - 0.005 * years[number]), product.periods[number]
        rest = (np.maximum(rest, 0) if "callable_by" in terms else rest) * (rates < terms.get("barrier", np.inf))
        coupon = 1_524_000 * (period.end - period.start) / 365 * np.maximum(0.12 * rates / 152.4 - 0.09, 0)
        deviation = 0.1 * np.sqrt(np.diff(years, prepend=0)[number]) / (logs[1] - logs[0])
        rest = gaussian_filter1d(rest + funding[number] - discounts[number] * coupon, deviation, mode="nearest")
    assert pv == pytest.approx(rest[3000], abs=3)


@pytest.fixture(scope="module")
def book():
    random = Random(3)
    rows = [make(random) for _, make, _ in MAKERS]
    rows = [row | {"fx_option": {"expiry": "35Y"}, "prdc": {"end": "5Y"}}.get(row["type"], {}) for row in rows]
    return engine_of(sample_setup(), rows), [f"T{n}" for n in range(len(rows))]


def test_a_base_with_vegas_is_read_as_it_was_written(book):
    engine, ids = book
    bases = [engine.portfolio.exotic_trades.base_of(one) for one in ids]
    assert all(base.vegas and Base.decode(base.encode()) == base for base in bases)


def in_full(book):
    engine, ids = book
    market, rows = MarketView(engine.layout, engine.calibrator.states), map(engine.portfolio.explain, ids)
    values = (full_value(exotic_of(engine.portfolio.terms(one), engine.layout), market)[0] for one in ids)
    return np.array([row["exact_part"] + row["rate"] * value for row, value in zip(rows, values, strict=True)])


def basis_points(book):
    engine, ids = book
    sizes = [exotic_of(engine.portfolio.terms(one), engine.layout).payoff.notional for one in ids]
    return 1e-4 * np.array(sizes) * [engine.portfolio.explain(one)["rate"] for one in ids]


def test_each_adjusted_value_follows_the_full_one_within_its_estimate(book):
    (engine, ids), before = book, pvs(*book)
    moves = {
        "FX/RATE/USD/JPY": 0.8,
        "FX/RATE/EUR/USD": 0.7,
        "EQUITY/PRICE/EU": 0.7,
        "IR_SWAP/RATE/USD": -6,
        "FX_OPTION.*ATM": 0.3,
    }
    units = {key: size for stem, size in moves.items() for key in sample_setup().market.quotes if re.match(stem, key)}
    rows, full = bumped(engine, units, lambda: (engine.trades(ids), in_full(book)))
    adjusted, estimates = np.transpose([(row["pv"], row["error_estimate"]) for row in rows])
    assert adjusted - before == pytest.approx(full - before, rel=0.03)
    assert (np.abs(adjusted - full) < estimates).all() and (estimates < 0.3 * np.abs(full - before)).all()


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("terms", [{"barrier": 160}, {"callable_by": "us"}], ids=["knock-out", "callable"])
def test_a_twenty_year_prdc_shows_a_numerical_error_under_two_basis_points(model, terms):
    (row,) = priced(sample_setup(), [PRDC | terms | {"end": "20Y", "model": model}])
    assert 0.2 < row["numerical_error"] < 2
    assert ("its numerical error is" in (row["warning"] or "")) == (row["numerical_error"] > 0.5)


def test_a_rate_vol_that_is_guessed_and_a_model_that_fits_poorly_are_warned_of():
    option = OPTION | {"expiry": "35Y", "model": "bshw", "strike": 60}
    (guessed,), (poor,), (good,) = (
        priced(with_settings(sample_setup(), hybrids={"rates": rates}), [option])
        for rates in ({}, {"JPY": {"volatility": 0.03}}, {"JPY": {"volatility": 0.005}})
    )
    assert "Set hybrids.rates.JPY.volatility" in guessed["warning"] and "fits its hedges so poorly" in poor["warning"]
    assert "poorly" not in good["warning"] and "hybrids.rates" not in good["warning"]


@pytest.mark.parametrize(
    ("stems", "step", "share", "least_bp"),
    [
        ("FX/RATE/(EUR/USD|USD/JPY)", 0.2, 0.03, 0.01),
        ("IR_SWAP", 2, 0.03, 0.05),
        ("FX_OPTION.*ATM", 0.2, 0.05, 0.3),
        ("SWAPTION.*ATM", 2, 0.3, 0.1),
    ],
)
@pytest.mark.slow
def test_each_trades_greeks_match_recalibrating_and_revaluing(book, stems, step, share, least_bp):
    """The step is in each quote's unit."""
    (engine, ids), units = book, {key: 1 for key in sample_setup().market.quotes if re.match(stems, key)}
    expected = step * bump_and_recalibrate(engine, units, lambda: in_full(book), step)
    ladder = [row for row in engine.trade_ladder(ids) if row["quote"] in units]
    found = [step * sum(row["delta"] for row in ladder if row["id"] == one) for one in ids]
    assert np.abs(expected / basis_points(book)).max() > 5 * least_bp
    assert found / basis_points(book) == pytest.approx(expected / basis_points(book), rel=share, abs=least_bp)


def test_on_the_day_of_a_fixing_it_is_the_spot():
    spot = sample_setup().market.quotes["FX/RATE/EUR/USD"]
    today = TARGET | {"fixing_dates": str(date_of(TODAY))}
    trades = [{name: cell for name, cell in today.items() if name not in ("expiry", "frequency")}]
    trades += [trades[0] | {"target": 0.01}, COMPOSITE | {"expiry": date_of(TODAY), "strike": 5000}]
    whole, capped, composite = priced(sample_setup(), trades)
    expected = [1000 * (spot - 1.15), 10, 2 * (4400 * spot - 5000)]
    assert [whole["pv"], capped["pv"], composite["pv"]] == pytest.approx(expected, rel=0.005)
    assert (whole["fx_delta"], capped["fx_delta"]) == pytest.approx((10 * spot, 0), abs=0.5)


def test_a_composite_option_needs_its_correlation():
    assert (
        "CORRELATION/RATE"
        in priced(sample_setup(), [COMPOSITE | {"equity": "US-INDEX", "currency": "EUR"}])[0]["error"]
    )
