"""SABR with a β and a shift: against QuantLib's formulas, its limits, and bumping."""

from functools import cache

import numpy as np
import pytest
import QuantLib as ql
from scipy.optimize import brentq

from riskwire.pricing.portfolio.engine import Engine
from tests.markets import bump_and_recalibrate, engine_of, priced, pvs, sample_setup, with_quotes, with_settings
from tests.pricing.markets.rates.test_rate_surfaces import CAPS, CUBE, POINT, swaption
from tests.pricing.products.rates_options.vol_markets import fitted, flat, smile_vols, trade, values, with_vols

OFFSETS = (-0.02, -0.01, 0.0, 0.01, 0.02)
RATES = [key for key in sample_setup().market.quotes if key.startswith(("IR_SWAP/RATE/USD", "MM/RATE/USD"))]
FUTURES = [key for key in sample_setup().market.quotes if key.startswith("OI_FUTURE/PRICE/USD")]
PARALLEL = dict.fromkeys(RATES, 1) | dict.fromkeys(FUTURES, -1)


def with_sabr(setup, beta, shift=0.0, **rest):
    return with_settings(setup, volatility={"sabr": {"USD": {"beta": beta, "shift": shift, **rest}}})


def shifted_rates(setup, bp):
    quotes = setup.market.quotes
    moves = {key: quotes[key] + bp * 1e-4 for key in RATES} | {key: quotes[key] - bp * 0.01 for key in FUTURES}
    return with_quotes(setup, moves)


@cache
def forward(bp=0):
    """Of 5Y into 5Y, from two swaptions with no vol."""
    low, high = values(shifted_rates(flat(0.0), bp), [swaption("5Y", "5Y", rate=rate) for rate in (0, 0.01)])
    return 0.01 * low / (low - high)


def key(offset):
    return POINT + ("5Y/5Y/ATM" if offset == 0 else f"5Y/5Y/Smile/{offset}")


def sabr_vols(offsets, beta, shift, nu, rho, bp=0):
    alpha, rate = 0.009 / (forward() + shift) ** beta, forward(bp)
    return [ql.shiftedSabrVolatility(rate + k, rate, 5.0, alpha, beta, nu, rho, shift, ql.Normal) for k in offsets]


def sabr_quotes(*parameters):
    return dict(zip(map(key, OFFSETS), sabr_vols(OFFSETS, *parameters), strict=True))


def cube_vols(setup, offsets):
    return smile_vols(fitted(Engine(setup), CUBE)[1], 0, offsets)


@pytest.mark.parametrize("parameters", [(0.5, 0.02, 0.3, -0.2), (0.25, 0.0, 0.45, 0.3), (1.0, 0.03, 0.25, -0.5)])
def test_quantlibs_smile_is_recovered_between_and_beyond_its_quotes(parameters):
    setup = with_sabr(with_vols(sabr_quotes(*parameters)), *parameters[:2])
    for offsets, tolerance in ((np.linspace(-0.02, 0.02, 17), 2e-3), (np.linspace(-0.025, 0.08, 22), 0.015)):
        assert cube_vols(setup, offsets) == pytest.approx(sabr_vols(offsets, *parameters), rel=tolerance)
    assert cube_vols(setup, [0]) == pytest.approx([setup.market.quotes[key(0)]], abs=1e-15)


@pytest.mark.parametrize("beta", [0.5, 1.0])
def test_with_only_an_atm_quote_the_smile_is_that_of_cev(beta):
    """Exact prices: Black's at β = 1, and otherwise those of the noncentral chi-squared formula."""
    rate, offsets = forward() + 0.02, np.array([-0.025, -0.01, 0.01, 0.04])

    def normal_vol(offset, alpha):
        strike = rate + offset
        if beta == 1:
            price = ql.blackFormula(ql.Option.Call, strike, rate, alpha * 5**0.5)
        else:
            curve = ql.YieldTermStructureHandle(ql.FlatForward(0, ql.NullCalendar(), 0.0, ql.Actual365Fixed()))
            expiry = ql.EuropeanExercise(curve.referenceDate() + 5 * 365)
            option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Call, strike), expiry)
            option.setPricingEngine(ql.AnalyticCEVEngine(rate, alpha, beta, curve))
            price = option.NPV()
        return ql.bachelierBlackFormulaImpliedVol(ql.Option.Call, strike, rate, 5.0, price)

    alpha = brentq(lambda alpha: normal_vol(0, alpha) - 0.009, 0.01, 0.3)
    found = cube_vols(with_sabr(with_vols({key(0): 0.009}), beta, 0.02), offsets)
    assert found == pytest.approx([normal_vol(offset, alpha) for offset in offsets], rel=2e-3)


OPTIONS = [
    swaption("3Y", "7Y", rate="4.5%"),
    swaption("5Y", "10Y", rate="2.5%", option="receiver"),
    trade("cap", start="1Y", end="6Y", strike="5%"),
]


def test_a_beta_of_nothing_is_the_usual_smile_and_a_small_one_is_close():
    usual = values(sample_setup(), OPTIONS)
    assert values(with_sabr(sample_setup(), 0.0, 0.02), OPTIONS).tolist() == usual.tolist()
    assert values(with_sabr(sample_setup(), 1e-6, 0.02), OPTIONS) == pytest.approx(usual, rel=1e-6)


@pytest.mark.parametrize("quoted", [OFFSETS, (0.0,)], ids=["smile", "atm"])
def test_the_backbone_follows_beta(quoted):
    """The delta is that of a market whose vols are QuantLib's at the moved forward, with α, ρ and ν unchanged."""
    parameters, option = (0.5, 0.02, 0.3 * (len(quoted) > 1), -0.2), [swaption("5Y", "5Y", rate="5%")]

    def row(bp, **rest):
        quotes = dict(zip(map(key, quoted), sabr_vols(quoted, *parameters, bp), strict=True))
        return priced(with_sabr(shifted_rates(with_vols(quotes), bp), 0.5, 0.02, **rest), option)[0]

    up, middle, down = row(2), row(0), row(-2)
    assert middle["dv01"] == pytest.approx((up["pv"] - down["pv"]) / 4, rel=3e-3)
    assert middle["gamma"] == pytest.approx((up["pv"] + down["pv"] - 2 * middle["pv"]) / 4, rel=0.01)
    assert row(0, backbone=False)["dv01"] < 0.9 * middle["dv01"]


@pytest.mark.slow
def test_a_point_that_borrows_its_shape_has_the_backbone_too():
    option = [swaption("5Y", "5Y", rate=forward())]
    lender = {f"{POINT}2Y/5Y/{end}": 0.009 for end in ("ATM", "Smile/0.01", "Smile/-0.01")}
    setup = with_vols(lender | {key(0): 0.009})
    (moving,), (held,) = (priced(with_sabr(setup, 0.5, 0.02, backbone=flag), option) for flag in (True, False))
    vol_move = 0.5 * 0.009 / (forward() + 0.02) * (forward(1) - forward(-1)) / 2e-4
    assert moving["dv01"] - held["dv01"] == pytest.approx(held["vega"] * vol_move, rel=1e-3)


def test_without_the_backbone_greeks_are_what_bumping_gives():
    engine, ids = engine_of(with_sabr(sample_setup(), 0.5, 0.01, backbone=False), OPTIONS), ["T0", "T1", "T2"]
    rows, deltas, measure = engine.trades(ids), engine.deltas(["desk"]), lambda: pvs(engine, ids)
    vols = [key for key in engine.calibrator.quotes if "RATE_NVOL/USD" in key]
    for name, units in (("dv01", PARALLEL), ("vega", dict.fromkeys(vols, 1))):
        assert [row[name] for row in rows] == pytest.approx(bump_and_recalibrate(engine, units, measure), rel=1e-4)
    for head in ("IR_SWAP", "SWAPTION", "CAPFLOOR"):
        largest = max((key for key in deltas if key.startswith(head)), key=lambda key: abs(deltas[key][0]))
        assert deltas[largest][0] == pytest.approx(bump_and_recalibrate(engine, {largest: 1}, measure).sum(), rel=1e-4)


def test_with_the_backbone_the_ladder_adds_up_to_the_dv01():
    engine = engine_of(with_sabr(sample_setup(), 0.5, 0.01), OPTIONS)
    total = sum(PARALLEL.get(key, 0) * delta[0] for key, delta in engine.deltas(["desk"]).items())
    assert total == pytest.approx(engine.books()[0]["dv01"], rel=1e-5)


def test_caplets_at_beta_one_have_a_flat_black_smile_from_one_quote():
    setup = with_sabr(with_vols({"CAPFLOOR/RATE_LNVOL/USD/1Y/1D/1/1/0": 0.2}), 1.0)
    state = fitted(Engine(setup), CAPS)[1]
    rate, ratios = state.params[0], np.array([0.6, 0.8, 1.2, 1.6])
    relative = smile_vols(state, 0, rate * ratios) / smile_vols(state, 0, [rate])
    assert relative == pytest.approx((ratios - 1) / np.log(ratios), rel=1e-3)


@pytest.mark.parametrize("beta", [0.3, 1.0])
def test_the_sample_market_fits_at_any_beta_with_positive_vols(beta):
    engine = Engine(with_sabr(sample_setup(), beta, 0.02))
    for name in (CUBE, CAPS):
        surface, state = fitted(engine, name)
        assert state.status == "ok" and not state.stale_parts
        assert engine.calibrator.calibrations[name].error < 1e-4
        assert min(smile_vols(state, n, np.linspace(-1, 1, 801)).min() for n in range(len(surface.slices))) > 0


def test_a_forward_below_the_shift_is_refused_by_name():
    setup = shifted_rates(flat(0.008), -550)
    for row in priced(with_sabr(setup, 0.5, 0.005), OPTIONS[1:]):
        assert row["pv"] is None and "Raise volatility.sabr.USD.shift" in row["error"]
    assert {row["status"] for row in priced(with_sabr(setup, 0.5, 0.04), OPTIONS[1:])} == {"ok"}
