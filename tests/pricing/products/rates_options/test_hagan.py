"""Hagan's CMS formulas, beside replication."""

from types import SimpleNamespace

import numpy as np
import pytest
import QuantLib as ql

from riskwire.market_data.market import MarketData
from riskwire.pricing.analytics.model_risk import values_by_model
from riskwire.pricing.portfolio.setup import Setup
from tests.markets import bump_and_recalibrate, bumped, engine_of, priced, pvs, sample_setup, with_settings
from tests.pricing.products.rates_options.test_against_quantlib import quote
from tests.pricing.products.rates_options.test_rate_option_risk import along
from tests.pricing.products.rates_options.vol_markets import (
    ACT_365,
    EURIBOR,
    flat,
    ql_flat_swaption_vol,
    ql_schedule,
    trade,
    values,
)
from tests.pricing.quantlib_market import ql_date

CMS = {"cms_tenor": "10Y", "start": "5Y", "end": "6Y"}
TRADES = [
    trade("cms_swap", side="receive", **CMS),
    *(trade(kind, strike=strike, **CMS) for kind in ("cms_cap", "cms_floor") for strike in (0.025, 0.06)),
]
HAGAN = [one | {"model": "hagan"} for one in TRADES]


@pytest.mark.parametrize(("tenor", "years"), [("2Y", 2), ("10Y", 9)])
@pytest.mark.parametrize("in_arrears", [True, False])
def test_against_quantlibs_analytic_pricer(tenor, years, in_arrears):
    """On one curve, as QuantLib's G assumes. That G leaves out the discount from the swap's start to the payment,
    1.5% over six months. It also measures durations from the start, where ours run from the fixing.
    """
    today, vol, start = sample_setup().market.today, 0.0085, ql.Date(17, 9, 2026 + years)
    quotes = {"ZERO/RATE/EUR/EURIBOR-6M/A365/40Y": 0.03, "SWAPTION/RATE_NVOL/EUR/30Y/30Y/ATM": vol}
    curves = {"recipes": {EURIBOR: {"segments": [{"quotes": list(quotes)[:1]}]}}, "discount": {"EUR": EURIBOR}}
    setup = with_settings(Setup(MarketData(today, quotes)), currency="EUR", curves=curves)
    end = start + ql.Period("1Y")
    with ql.SavedSettings():
        ql.Settings.instance().evaluationDate = ql_date(today)
        curve = ql.YieldTermStructureHandle(ql.FlatForward(ql_date(today), 0.03, ACT_365))
        index, schedule = ql.EuriborSwapIsdaFixA(ql.Period(tenor), curve), ql_schedule(EURIBOR, start, end, 6)
        funding = ql.CashFlows.npv(ql.IborLeg([1.0], schedule, ql.Euribor6M(curve)), curve, False)

        def values_at(vol):
            vols = ql_flat_swaption_vol(SimpleNamespace(today=ql_date(today)), vol)
            pricer, legs = ql.AnalyticHaganPricer(vols, ql.GFunctionFactory.NonParallelShifts, quote(0.03)), []
            for bounds in ({}, {"caps": [0.015]}, {"floors": [0.015]}, {"caps": [0.045]}, {"floors": [0.045]}):
                leg = ql.CmsLeg([1.0], schedule, index, ql.Actual360(), isInArrears=in_arrears, **bounds)
                ql.setCouponPricer(leg, pricer)
                legs.append(ql.CashFlows.npv(leg, curve, False))
            return [legs[0] - funding, *((np.array(legs[1:]) - legs[0]) * [-1, 1, -1, 1])]

        expected = values_at(vol)
        convexity = expected[0] - values_at(1e-8)[0]
    terms = {"cms_tenor": tenor, "start": start.ISO(), "end": end.ISO(), "model": "hagan", "in_arrears": in_arrears}
    trades = [trade("cms_swap", EURIBOR, "receive", **terms)]
    trades += [trade(kind, EURIBOR, strike=k, **terms) for k in (0.015, 0.045) for kind in ("cms_cap", "cms_floor")]
    assert values(setup, trades) == pytest.approx(expected, abs=(0.007 if in_arrears else 0.023) * convexity, rel=0)


def test_on_a_flat_normal_vol_it_is_replication():
    trades = [*TRADES, trade("cms_spread_cap", strike=0.002, other_cms_tenor="2Y", correlation=0.7, **CMS)]
    replicated = values(flat(0.009), trades)
    by_formula = values(with_settings(flat(0.009), volatility={"cms_model": "hagan"}), trades)
    assert by_formula == pytest.approx(replicated, abs=1e-8, rel=0)


def test_on_a_smile_it_keeps_parity_and_leaves_out_the_wings():
    bounded = HAGAN[0] | {"cap_strike": 0.06, "floor_strike": 0.06}
    swap, _, cap, _, floor, pinned, replicated = values(sample_setup(), [*HAGAN, bounded, TRADES[0]])
    fixed = trade("swap", side="receive", start="5Y", end="6Y", rate=0.06, fixed_frequency="3M", float_frequency="3M")
    assert swap - cap + floor == pytest.approx(pinned, abs=1e-14)
    assert pinned == pytest.approx(values(sample_setup(), [fixed])[0], abs=1e-12)
    assert replicated - swap > 1e-5


def test_greeks_are_what_bumping_gives():
    engine, ids = engine_of(sample_setup(), HAGAN), [f"T{number}" for number in range(len(HAGAN))]
    rows, measure = engine.trades(ids), lambda: pvs(engine, ids)
    for first, second, direction in (("dv01", "gamma", "dv01"), ("vega", "volga", "vega:USD-SOFR-SWAPTIONS")):
        units = along(engine, direction)
        assert [row[first] for row in rows] == pytest.approx(bump_and_recalibrate(engine, units, measure), rel=1e-4)
        up, down = (bumped(engine, {k: step * u for k, u in units.items()}, measure) for step in (0.5, -0.5))
        assert [row[second] for row in rows] == pytest.approx(4 * (up + down - 2 * measure()), rel=5e-3, abs=1e-5)


def test_a_desk_sets_the_default_and_a_trade_overrides_it():
    desk = with_settings(sample_setup(), volatility={"cms_model": "hagan"})
    both = values(desk, [TRADES[0], TRADES[0] | {"model": "replication"}])
    assert both == pytest.approx(values(sample_setup(), [HAGAN[0], TRADES[0]]), abs=1e-15)
    listed = values_by_model(desk, {name: str(cell) for name, cell in TRADES[0].items()} | {"book": "desk"})
    assert [(row["model"], row["booked"]) for row in listed] == [("hagan", True), ("replication", False)]
    assert [row["pv"] for row in listed] == pytest.approx(1e6 * both)


def test_another_model_is_refused():
    (row,) = priced(sample_setup(), [TRADES[1] | {"model": "hull_white"}])
    assert "column model" in row["error"] and "hagan" in row["error"]
