"""Exposure profiles against options, cash flows and plain arithmetic."""

from datetime import date
from functools import cache

import numpy as np
import pytest
from scipy.stats import norm

from riskwire.market_data.dates.days import date_of, day_of
from riskwire.pricing.analytics.exposure.paths import BATCHES
from riskwire.pricing.analytics.pnl.flow_report import flow_rows
from riskwire.pricing.markets.view import MarketView
from riskwire.services.sample.desk import _MAKERS, sample_trades
from tests.exposure import CSA, EURO_SWAP, FORWARD, SWAP, Market, plain_market
from tests.markets import priced

ONE_OF_EACH = {trade["id"][:3]: trade for trade in sample_trades(len(_MAKERS)) + sample_trades(340)[59::20]}
NO_EXPOSURE = {"future", "bond", "equity", "equity_future", "commodity_future", "inflation_bond", "variance_swap"}


SLOW = pytest.mark.slow
SIMULATED = [
    pytest.param(name, marks=[SLOW] * (name in ("CSS", "PRC", "PRK", "ACL", "CLQ", "ACC", "TRN", "CHC")))
    for name, trade in ONE_OF_EACH.items()
    if trade["type"] not in NO_EXPOSURE
]


@cache
def simulated(name):
    return plain_market().simulate([ONE_OF_EACH[name]])


def mean_and_error(values):
    by_batch = values.reshape(*values.shape[:-1], BATCHES, -1).mean(axis=-1)
    return by_batch.mean(axis=-1), by_batch.std(axis=-1, ddof=1) / np.sqrt(BATCHES)


def place_of(simulation, day):
    (place,) = np.flatnonzero(simulation.paths.dates.days == day_of(date.fromisoformat(day)))
    return place


@pytest.mark.parametrize("side", ["pay", "receive"])
def test_a_swaps_exposure_on_a_reset_date_is_a_swaption(side):
    """At the money, where a Gaussian model is calibrated. It has no smile."""
    market, terms = plain_market(), EURO_SWAP | {"side": side, "start": "2026-06-17", "end": "2036-06-17"}
    for day in ("2027-06-17", "2030-06-17", "2033-06-17"):
        forward = terms | {"start": day}
        at_zero, at_one = (row["pv"] for row in priced(market.setup, [forward | {"rate": r} for r in ("0%", "1%")]))
        rate = {"rate": f"{at_zero / (at_zero - at_one):.8f}%"}
        option = {"type": "swaption", "side": "buy", "option": "payer" if side == "pay" else "receiver", "expiry": day}
        (swaption,) = priced(market.setup, [forward | rate | option])
        simulation = market.simulate([terms | rate])
        epe, error = mean_and_error(np.maximum(simulation.values[place_of(simulation, day)], 0))
        assert epe == pytest.approx(swaption["pv"], abs=4 * error + 0.003 * epe), day


def test_an_fx_forwards_exposure_is_an_option_on_its_forward():
    market, terms = plain_market(), FORWARD | {"end": "2028-06-19"}
    at_zero, at_one = (row["pv"] for row in priced(market.setup, [terms | {"strike": rate} for rate in (1, 2)]))
    strike = 1 + at_zero / (at_zero - at_one)
    option = {"type": "fx_option", "side": "buy", "notional": "50m", "pair": "EURUSD", "strike": strike}
    calls = priced(market.setup, [option | {"option": kind, "expiry": "2028-06-15"} for kind in ("call", "put")])
    simulation = market.simulate([terms | {"strike": strike}])
    values = simulation.values[place_of(simulation, "2028-06-15")]
    for sign, row in zip((1, -1), calls, strict=True):
        exposure, error = mean_and_error(np.maximum(sign * values, 0))
        assert exposure == pytest.approx(row["pv"], abs=4 * error + 0.001 * exposure)


@pytest.mark.parametrize("name", SIMULATED)
def test_every_products_deflated_value_is_a_martingale(name):
    """Its mean is the PV of the flows that are left, by the cash-flow report. An exotic's is its PV at first."""
    market, trade = plain_market(), ONE_OF_EACH[name]
    simulation, (row,) = simulated(name), priced(market.setup, [trade])
    days, (means, errors) = simulation.paths.dates.days, mean_and_error(simulation.values)
    assert not simulation.holdings.left_out and np.isfinite(simulation.values).all()
    assert means[0] == pytest.approx(row["pv"], abs=2e-6 * row["notional"] + 1e-4 * abs(row["pv"]))
    assert not simulation.values[-1].any()
    if simulation.holdings.exotics or trade["type"] == "swaption":
        expected, days = row["pv"], days[days < min(simulation.holdings.payments().min(), days[0] + 22)]
    else:
        flows = flow_rows(MarketView(market.layout, market.fits), [{k: str(v) for k, v in trade.items()}], [row["pv"]])
        expected = np.array([sum(one["pv"] for one in flows if one["date"] > str(date_of(day))) for day in days])
    scale = np.abs(simulation.values).mean(axis=1)[: len(days)]
    assert (np.abs(means[: len(days)] - expected) <= 5 * errors[: len(days)] + 0.01 * scale + 1).all()


def test_netting_many_trades_gives_the_sum_of_their_own_values():
    """Many flows share Chebyshev nodes, and a few are valued one by one."""
    market = Market(grid={"steps": 40, "every": "3M"}, volatilities={"IR:EUR": 0.012, "FX:EUR": 0.1, "IR:USD": 0.01})
    trades = [EURO_SWAP | {"start": f"2026-{month:02}-{2 * month}", "end": "2036-09-21"} for month in range(7, 13)]
    payments = [
        {"type": "payment", "side": "receive", "notional": "9m", "currency": "EUR", "end": f"{year}-03-01"}
        for year in range(2027, 2037)
    ]
    anchor = payments[-1] | {"end": "2036-09-30", "notional": 1e-6}
    whole = market.simulate([*trades, *payments, anchor]).values
    apart = sum(market.simulate([one, anchor]).values for one in [*trades, *payments])
    assert np.abs(whole - apart).max() < 1e-6 * np.abs(whole).max()


def test_a_running_overnight_coupon_keeps_the_risk_of_its_days_to_come():
    """A one-year swap has no fixing that ends its risk. Half way, that is σ² (t (T − t)² + T t² − 2 t³ / 3)."""
    market = Market(volatilities={"IR:USD": 0.01}, mean_reversions={"USD": 0.0})
    simulation = market.simulate([SWAP | {"end": "1Y"}])
    values = simulation.values[place_of(simulation, "2026-12-15")]
    assert values.std() == pytest.approx(1e8 * 0.01 * np.sqrt((1 - 0.5**3) / 3), rel=0.03)


def test_a_bermudan_lies_between_its_europeans_and_goes_on_as_a_swap():
    market = plain_market()
    terms = SWAP | {"type": "swaption", "side": "buy", "option": "payer", "expiry": "2Y", "start": None, "end": "8Y"}
    bermudan, european = (market.simulate([terms | more]) for more in ({"exercise": "bermudan"}, {}))
    cash = market.simulate([terms | {"settlement": "cash_price"}])
    late, early = place_of(bermudan, "2031-06-15"), place_of(bermudan, "2027-06-15")
    assert bermudan.values[: early + 1].min() >= 0 > bermudan.values[late].min()
    assert bermudan.values[early].mean() == pytest.approx(bermudan.holdings.pv, rel=0.01)
    assert european.values[place_of(european, "2031-06-15")].mean() < bermudan.values[late].mean()
    assert cash.paths.dates.days[-1] < european.paths.dates.days[-1] - 7 * 365
    # What an exercise has delivered is worth the option, up to the swap's first payment.
    mean, error = mean_and_error(european.values[place_of(european, "2028-12-15")])
    assert mean == pytest.approx(european.holdings.pv, abs=4 * error + 0.03 * mean)


def test_a_cancelled_swap_and_a_knocked_out_option_are_worth_nothing():
    market = plain_market()
    cancellable = SWAP | {"type": "callable_swap", "callable_by": "us", "first_call": "1Y"}
    simulation = market.simulate([cancellable])
    assert 0.3 < (np.abs(simulation.values[place_of(simulation, "2032-12-15")]) < 100).mean() < 0.95
    option = {"type": "fx_option", "side": "buy", "notional": "10m", "pair": "EURUSD", "option": "call", "expiry": "1Y"}
    spot = market.quotes["FX/RATE/EUR/USD"]
    barrier = {"strike": spot, "barrier_type": "down_out", "barrier": round(0.95 * spot, 4)}
    touch = {"type": "no_touch", "option": None, "strike": None, "barrier_type": "down", "currency": "USD"}
    simulation, (no_touch,) = market.simulate([option | barrier]), priced(market.setup, [option | barrier | touch])
    values = simulation.values[place_of(simulation, "2027-05-15")]
    assert values.min() == 0 and (values != 0).mean() <= no_touch["pv"] / 1e7 + 0.1
    assert values.mean() == pytest.approx(simulation.holdings.pv, rel=0.02)


def test_the_margin_period_leaves_the_exposure_of_its_own_move():
    market = Market(CSA | {"margin_period": "2W"}, volatilities={"FX:EUR": 0.1, "IR:USD": 1e-6, "IR:EUR": 1e-6})
    profile, (row,) = market.row([FORWARD])["profile"], priced(market.setup, [FORWARD])
    deviation = 100 * row["fx_delta"] * 0.1 * np.sqrt(14 / 365)
    for point in profile[6:-6]:
        assert (point["epe"], point["ene"]) == pytest.approx([deviation * norm.pdf(0)] * 2, rel=0.06)


def test_collateral_follows_its_threshold_its_minimum_transfer_and_its_independent_amount():
    terms = {"threshold": 2e6, "own_threshold": 1e6, "minimum_transfer": 5e5, "independent_amount": 3e5}
    simulation = Market(CSA | terms, volatilities={"IR:USD": 1e-9}).simulate([FORWARD])
    (_, shown, called, _), discounts = simulation.paths.dates, simulation.measurer.discounts
    exposures = simulation.measurer.collateral.exposures(simulation.values)
    for path in range(0, 4096, 97):
        held = None  # as its value today
        for place, (now, then) in enumerate(zip(shown, called, strict=True)):
            value = simulation.values[then, path] / discounts[then]
            wanted = (max(value - 2e6, 0) - max(-value - 1e6, 0)) * discounts[then]
            held = wanted if held is None or abs(wanted - held) >= 5e5 * discounts[then] else held
            expected = simulation.values[now, path] - held - 3e5 * discounts[now]
            assert exposures[place, path] == pytest.approx(expected, abs=50)


def test_the_charges_are_the_profile_times_defaults_and_spreads():
    market = plain_market()
    row, view = market.row([SWAP, FORWARD]), MarketView(market.layout, market.fits)
    days = np.array([day_of(date.fromisoformat(point["date"])) for point in row["profile"]])
    epe, ene = ((one[1:] + one[:-1]) / 2 for one in np.array([(p["epe"], p["ene"]) for p in row["profile"]]).T)
    theirs, ours = (view.factors(f"HAZARD:{name}/SNRFOR/USD", days) for name in ("CP07", "DESK"))
    funded = (theirs * ours)[:-1] * np.diff(days) / 365
    expected = [-0.6 * np.diff(theirs) @ epe, -0.6 * np.diff(ours) @ ene, 0.006 * funded @ epe, 0.002 * funded @ ene]
    assert [row[name] for name in ("cva", "dva", "fca", "fba")] == pytest.approx(expected, 1e-9)


def test_the_standard_error_is_that_of_more_paths():
    few, many = (Market(paths=paths).row([SWAP, FORWARD, EURO_SWAP]) for paths in (1024, 16384))
    assert many["standard_error"] < few["standard_error"] / 2 < 0.01 * few["cva"]
    assert few["cva"] == pytest.approx(many["cva"], abs=4 * few["standard_error"])


def test_wrong_way_risk_is_the_exposure_of_a_drifted_rate():
    """A hazard rate of vol ν and correlation ρ tilts the FX rate as a drift of ρνσ does."""
    vols, wrong = {"FX:EUR": 0.1, "IR:USD": 1e-6, "IR:EUR": 1e-6}, {"volatility": 0.5, "correlations": {"FX:EUR": 0.6}}
    simulation = Market(volatilities=vols, wrong_way={"CP07": wrong}).simulate([FORWARD])
    (row,), at = priced(plain_market().setup, [FORWARD]), place_of(simulation, "2028-06-15")
    asset, years = 100 * row["fx_delta"], 731 / 365
    strike, forward, deviation = asset - row["pv"], asset * np.exp(0.6 * 0.5 * 0.1 * years), 0.1 * np.sqrt(years)
    score = np.log(forward / strike) / deviation + deviation / 2
    expected = forward * norm.cdf(score) - strike * norm.cdf(score - deviation)
    assert simulation.measured.profiles[0, at] == pytest.approx(expected, rel=0.02)
    assert expected > 1.3 * simulation.measured.epe[at]


def test_a_trade_that_cannot_be_simulated_leaves_its_set_incomplete_by_name():
    market, variance = plain_market(), next(one for one in ONE_OF_EACH.values() if one["type"] == "variance_swap")
    row = market.row([SWAP, variance | {"id": "VAR"}, SWAP | {"id": "BAD", "end": "never"}])
    assert not row["complete"] and [one["id"] for one in row["left_out"]] == ["VAR", "BAD"]
    assert "variance swap" in row["left_out"][0]["error"] and row["cva"] == market.row([SWAP])["cva"]


def test_a_counterparty_with_no_credit_quotes_has_exposure_and_no_cva():
    row = Market({"counterparty": "NOBODY"}).row([SWAP])
    assert (row["cva"], row["fca"], row["standard_error"]) == (None, None, None)
    assert "no credit quotes for NOBODY" in row["error"] and row["dva"] > 0 and row["peak_pfe"] > 1e6


def test_with_no_name_of_our_own_we_never_default():
    assert Market(own_name=None).row([SWAP])["dva"] == 0


def test_correlations_that_cannot_hold_are_repaired_and_say_by_how_much():
    given = {"IR:USD IR:EUR": 0.95, "IR:USD FX:EUR": 0.95, "IR:EUR FX:EUR": -0.9}
    assert any("moved by up to 0." in one for one in Market(correlations=given).row([FORWARD])["warnings"])


@pytest.mark.parametrize("name", ["BER", "CAL", "CRA", "AME", "ASN", "TRF", "LFX", pytest.param("PRC", marks=SLOW)])
def test_an_exotics_own_value_on_the_paths_is_near_its_models(name):
    """Before it is matched to that. Each has an engine of its own, which shares nothing with the simulation."""
    holdings = simulated(name).holdings
    allowed = 0.15 if name in ("CRA", "LFX") else 0.06  # these two lean on the smile, which the simulation lacks
    assert holdings.own_pvs[0] == pytest.approx(holdings.exotics[0].pv, rel=allowed) and not holdings.poor_fits()


def test_an_equity_fx_option_on_the_paths_is_its_models_at_the_money_and_warns_far_down_the_skew():
    put = ONE_OF_EACH["EFX"] | {"option": "put", "expiry": "2Y"}
    near, far = (plain_market().simulate([put | {"strike": strike}]).holdings for strike in ("5300", "4200"))
    assert near.own_pvs[0] == pytest.approx(near.exotics[0].pv, rel=0.02) and not near.poor_fits()
    assert "its exposure is rough" in far.poor_fits()[0]


@SLOW
def test_an_exotic_that_one_factor_cannot_value_says_so():
    assert any("its exposure is rough" in one for one in simulated("CSS").result().warnings)
