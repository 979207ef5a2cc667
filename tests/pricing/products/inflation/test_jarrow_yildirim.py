"""Year-on-year convexity, inflation options and their risk."""

from dataclasses import replace
from itertools import product
from random import Random

import numpy as np
import pytest
import QuantLib as ql

from riskwire.market_data.conventions.tables import validated
from riskwire.market_data.dates.days import Tenor
from riskwire.market_data.problems import InputError
from riskwire.market_data.simulator import FeedSimulator
from riskwire.pricing.graph.settings import InflationSettings, ModelSettings
from riskwire.pricing.markets.inflation.jarrow_yildirim import POWERS, moments
from riskwire.services.sample.inflation import MAKERS
from tests.markets import (
    bump_and_recalibrate,
    bumped,
    engine_of,
    needs_shared_data,
    ore_setup,
    priced,
    pvs,
    sample_setup,
    with_quotes,
    with_settings,
)
from tests.pricing.analytics.limits.test_buckets import figures

CORRELATIONS = {
    "nominal_breakeven_correlation": 0.5,
    "nominal_index_correlation": -0.3,
    "breakeven_index_correlation": 0.2,
}


def trade(kind, end, **terms):
    side = "pay" if kind.endswith("swap") else "buy"
    return {"type": kind, "side": side, "notional": 1, "index": "EUHICPXT", "start": "spot", "end": end} | terms


def values(setup, trades):
    return pvs(engine_of(setup, trades), [f"T{number}" for number in range(len(trades))])


def without(setup, word):
    quotes = {key: value for key, value in setup.market.quotes.items() if word not in key}
    return replace(setup, market=replace(setup.market, quotes=quotes))


def simulated_growth(settings, index_vol, breakeven_vol, start, end):
    """Nominal rate, real rate and index by Euler steps on flat zero curves: discount factors and I(end) / I(start)."""
    x, y, z = CORRELATIONS.values()
    roots, reversion, step = np.linalg.cholesky([[1, x, y], [x, 1, z], [y, z, 1]]), settings.mean_reversion, 1 / 16
    nominal, index = settings.nominal_volatility * roots[0], index_vol * roots[2]
    real, random = nominal - breakeven_vol * roots[1], np.random.default_rng(1)
    states, bank, growth = np.zeros((2, 60_000)), 0.0, 0.0
    for time in np.arange(step / 2, end, step):
        noise = random.normal(size=(3, 30_000)) * np.sqrt(step)
        noise, before = np.hstack([noise, -noise]), states
        states = states * np.exp(-reversion * step) + np.array([nominal, real]) @ noise * np.exp(-reversion * step / 2)
        duration = -np.expm1(-reversion * time) / reversion if reversion else time
        fits = [nominal @ nominal * duration**2 / 2, real @ real * duration**2 / 2 - real @ index * duration]
        rates = (states + before) / 2 + np.array(fits)[:, None]
        bank += rates[0] * step
        growth += (time > start) * ((rates[0] - rates[1] - index @ index / 2) * step + index @ noise)
    return np.exp(-bank), np.exp(growth)


@pytest.mark.parametrize("reversion", [0.0, 0.1])
def test_convexity_and_caplets_agree_with_simulation(reversion):
    settings, vols = InflationSettings(mean_reversion=reversion, **CORRELATIONS), np.array([0.02, 0.012])
    variance, convexity = np.array(moments(settings, 9.0, 10.0)) @ np.prod(vols**POWERS, axis=1)
    discounts, growth = simulated_growth(settings, *vols, 9, 10)
    assert abs(convexity) > 1e-3
    assert np.log(np.average(growth, weights=discounts)) == pytest.approx(convexity, rel=0.04)
    caplet = ql.blackFormula(ql.Option.Call, 1.01, np.exp(convexity), np.sqrt(variance))
    assert np.average(np.maximum(growth - 1.01, 0), weights=discounts) == pytest.approx(caplet, rel=0.015)


def test_a_booked_swap_has_the_simulated_convexity_and_without_options_says_it_has_none():
    setup = with_settings(sample_setup(), inflation={"HICPXT": CORRELATIONS | {"nominal_volatility": 0.05}})
    swap = trade("yoy_inflation_swap", "1Y", start="9Y", rate=0)
    trades = [swap, swap | {"rate": "-100%"}]
    engine, flat = engine_of(setup, trades), priced(without(setup, "INFLATIONCAPFLOOR"), trades)
    assert "no convexity" in flat[0]["warning"]
    vols = np.exp(engine.calibrator.states["JY:EUHICPXT"].params[:2])
    discounts, growth = simulated_growth(setup.settings.inflation["HICPXT"], *vols, 9, 10)
    expected = np.log(np.average(growth, weights=discounts))
    assert np.log(pvs(engine, ["T1"])[0] / flat[1]["pv"]) == pytest.approx(expected, rel=0.05)


@pytest.mark.parametrize("years", [2, 10, 30])
def test_quoted_vols_reprice_and_parity_holds(years):
    quotes, clock = sample_setup().market.quotes, years - 1 / 12
    for family, kind, start, term in (("ZC", "", 0, years), ("YY", "yoy_", years - 1, 1)):
        dates = {"end": f"{term}Y", "start": f"{start}Y" if start else "spot"}
        swaps = [trade(f"{kind}inflation_swap", rate=rate, **dates) for rate in (0, 0.04)]
        options = [trade(f"{kind}inflation_{side}", strike=0.04, **dates) for side in ("cap", "floor")]
        at_zero, at_strike, cap, floor = values(sample_setup(), [*swaps, *options])
        discount = (at_zero - at_strike) / ((strike := 1.04**term) - 1)
        field, formula = ("NVOL", ql.bachelierBlackFormula) if kind else ("LNVOL", ql.blackFormula)
        deviation = quotes[f"{family}_INFLATIONCAPFLOOR/RATE_{field}/EUHICPXT/{years}Y/C/0.04"] * np.sqrt(clock)
        assert cap == pytest.approx(formula(ql.Option.Call, strike, 1 + at_zero / discount, deviation, discount))
        assert cap - floor == pytest.approx(at_strike, abs=1e-12)


def test_calibration_recovers_the_vols_that_made_the_quotes():
    vols, setup = np.array([0.012, 0.006]), without(sample_setup(), "INFLATIONCAPFLOOR")
    quotes = {}
    for years in (1, 2, 5, 10, 20):
        variance = moments(InflationSettings(), 0.0, clock := years - 1 / 12).variance @ np.prod(vols**POWERS, axis=1)
        quotes[f"ZC_INFLATIONCAPFLOOR/RATE_LNVOL/EUHICPXT/{years}Y/C/0.02"] = np.sqrt(variance / clock)
    engine = engine_of(with_quotes(setup, quotes), [trade("inflation_cap", "5Y", strike=0.02)])
    assert np.exp(engine.calibrator.states["JY:EUHICPXT"].params[:2]) == pytest.approx(vols, rel=0.002)


@needs_shared_data
def test_ores_option_prices_come_back():
    """Up to the gap between the forward that they were quoted at and that of the swaps."""
    setup, stem = with_settings(ore_setup(), currency="EUR"), "ZC_INFLATIONCAPFLOOR/PRICE/EUHICPXT/"
    quoted = {tuple(key.split("/")[3:]): value for key, value in setup.market.quotes.items() if key.startswith(stem)}
    kinds = {"C": "inflation_cap", "F": "inflation_floor"}
    found = values(setup, [trade(kinds[side], term, strike=strike) for term, side, strike in quoted])
    assert len(quoted) == 96 and found == pytest.approx(list(quoted.values()), rel=0.025)


@pytest.mark.parametrize("market", [sample_setup, pytest.param(ore_setup, marks=needs_shared_data)])
def test_risk_matches_bumping_and_a_warm_start_leaves_no_trace(market):
    setup, random = market(), Random(3)
    trades = [make(random) | {"notional": 1e6, "index": "EUHICPXT"} for _, make, _ in MAKERS for _ in range(2)]
    engine = engine_of(setup, trades)
    ids, book = [f"T{number}" for number in range(len(trades))], engine.books()[0]

    def total():
        return pvs(engine, ids).sum()

    ladder = {row["quote"]: row["delta"] for row in engine.ladder() if row["book"] == book["book"]}
    for family in ("ZC_INFLATIONSWAP", "SEASONALITY", "ZC_INFLATIONCAPFLOOR", "YY_INFLATIONCAPFLOOR"):
        units = {key: random.uniform(-1, 1) for key in setup.market.quotes if family in key and "HICP" in key}
        size = 1e-7 if "/PRICE/" in next(iter(units)) else 1e-3
        expected = bump_and_recalibrate(engine, units, total, size)
        assert expected and sum(ladder.get(key, 0) * unit for key, unit in units.items()) == pytest.approx(
            expected, 1e-4
        )
    swaps = {key: 1 for key in setup.market.quotes if key.startswith("ZC_INFLATIONSWAP/RATE/EUHICPXT")}
    assert book["inflation_delta_by_index"]["EUHICPXT"] == pytest.approx(bump_and_recalibrate(engine, swaps, total))
    vols = {key: 0.1 for key in setup.market.quotes if key.startswith("YY_INFLATIONCAPFLOOR/RATE_NVOL/EUHICPXT")}
    up, down = (bumped(engine, {key: sign * unit for key, unit in vols.items()}, total) for sign in (1, -1))
    assert book["vega_by_surface"]["EUHICPXT-YY"] == pytest.approx((up - down) / 0.2, rel=1e-4)
    assert book["volga_by_surface"]["EUHICPXT-YY"] == pytest.approx((up + down - 2 * total()) / 0.01, rel=1e-3)

    quotes = {key: value for key, value in setup.market.quotes.items() if "HICP" in key}
    feed, before, ticked = FeedSimulator(quotes, 1, 0.05), total(), {}
    for _ in range(25):
        engine.update(ticks := feed.step())
        ticked |= ticks
    assert {key.split("/")[0] for key in ticked} == {"ZC_INFLATIONSWAP", "ZC_INFLATIONCAPFLOOR", "YY_INFLATIONCAPFLOOR"}
    assert total() != before and pvs(engine, ids) == pytest.approx(values(with_quotes(setup, ticked), trades), abs=1e-5)


def test_a_bonds_deflation_floor_is_a_floor_at_zero():
    terms = {"index": "USCPI", "base_index": 380, "roll": "following"}
    bond = trade("inflation_bond", "5Y", rate=0.01, **terms)
    trades = [bond, bond | {"deflation_floor": "no"}, trade("inflation_floor", "5Y", strike=0, **terms)]
    floored, plain, floor = values(sample_setup(), trades)
    assert floor > 0.03 and floored - plain == pytest.approx(floor)


def test_an_option_whose_print_is_out_is_worth_its_payoff():
    end = Tenor(0, 10).after(sample_setup().market.today)
    dates = {"start": np.datetime64(Tenor(-24).after(end), "D"), "end": np.datetime64(end, "D")}
    kinds = (("inflation_cap", "strike"), ("inflation_floor", "strike"), ("inflation_swap", "rate"))
    cap, floor, swap = values(sample_setup(), [trade(kind, **dates, **{column: 0.01}) for kind, column in kinds])
    assert cap == pytest.approx(swap) and cap > 0.01 and floor == 0


def test_options_fail_by_name_without_usable_quotes():
    cap, key = trade("inflation_cap", "5Y", strike=0.02), "ZC_INFLATIONCAPFLOOR/RATE_LNVOL/EUHICPXT/5Y/C/0.02"
    assert "no EUHICPXT caps or floors" in priced(without(sample_setup(), "INFLATIONCAPFLOOR"), [cap])[0]["error"]
    assert key in priced(with_quotes(sample_setup(), {key: 0.0}), [cap])[0]["error"]


@pytest.mark.parametrize(
    ("fields", "named"),
    [
        (dict(zip(CORRELATIONS, (0.9, 0.9, -0.9), strict=True)), r"inflation.USCPI: nominal_.* positive definite"),
        ({"nominal_index_correlation": 1.2}, "inflation.USCPI.nominal_index_correlation"),
        ({"mean_reversion": -1}, "inflation.USCPI.mean_reversion"),
        ({"nominal_volatility": 1}, "inflation.USCPI.nominal_volatility"),
    ],
)
def test_impossible_parameters_are_refused_by_name(fields, named):
    with pytest.raises(InputError, match=named):
        validated(ModelSettings, {"inflation": {"USCPI": fields}})


def test_options_that_are_quoted_by_price_come_back_and_their_buckets_add_up():
    setup, stem = with_settings(without(sample_setup(), "INFLATIONCAPFLOOR"), currency="EUR"), "EUHICPXT"
    # Black's prices at the swaps' forwards, for a vol of 2%.
    quoted, kinds = {}, {"C": ("inflation_cap", ql.Option.Call), "F": ("inflation_floor", ql.Option.Put)}
    for years, strike, side in product((2, 10), (0.015, 0.025), kinds):
        forward = (1 + setup.market.quotes[f"ZC_INFLATIONSWAP/RATE/{stem}/{years}Y"]) ** years
        paid = {"type": "payment", "side": "receive", "notional": 1, "currency": "EUR", "end": f"{2026 + years}-06-17"}
        terms = (kinds[side][1], (1 + strike) ** years, forward, 0.02 * years**0.5, values(setup, [paid])[0])
        quoted[f"{years}Y", side, strike] = ql.blackFormula(*terms)
    keys = {f"ZC_INFLATIONCAPFLOOR/PRICE/{stem}/{'/'.join(map(str, key))}": price for key, price in quoted.items()}
    trades = [trade(kinds[side][0], term, strike=strike) for term, side, strike in quoted]
    engine = engine_of(with_quotes(setup, keys), trades)
    assert pvs(engine, [f"T{number}" for number in range(8)]) == pytest.approx(list(quoted.values()), rel=1e-3)
    parts = figures(engine, f"vega:{stem}-ZC:0-5Y", f"vega:{stem}-ZC:5Y+")
    assert min(parts) > 0 and sum(parts) == pytest.approx(engine.tree.total()["vega_by_surface"][f"{stem}-ZC"], 1e-5)
