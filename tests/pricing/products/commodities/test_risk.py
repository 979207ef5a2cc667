"""Greeks and ladders against bumping, stresses, limits and exposure."""

import numpy as np
import pytest

from riskwire.pricing.analytics.exposure.paths import BATCHES
from riskwire.pricing.analytics.exposure.runs import jobs_of
from riskwire.pricing.analytics.exposure.runs import view_of as view_of_set
from riskwire.pricing.analytics.exposure.simulation import SetSimulation
from riskwire.pricing.analytics.limits.measure_names import read_measure
from riskwire.pricing.analytics.scenarios.selection import selected
from riskwire.pricing.graph.calibrator import FollowingFits
from tests.markets import bump_and_recalibrate, bumped, engine_of, pvs, sample_setup, trade_table, with_quotes
from tests.pricing.analytics.limits.test_buckets import figures
from tests.pricing.products.commodities.desk import CALL, METAL, OIL, ONE_OF_EACH, day, market, pv

IDS = [f"T{number}" for number in range(len(ONE_OF_EACH))]
SEASONS = {"interpolation": "linear", "seasonality": [1.1] * 3 + [1.0] * 9}
BY_STRIKE = {
    f"COMMODITY_OPTION/RATE_LNVOL/OIL/USD/{month}/{strike}": vol
    for month in ("2026-09", "2027-06", "2028-06")
    for strike, vol in ((55, 0.38), (70, 0.33), (85, 0.34))
}


@pytest.mark.parametrize("variant", [{}, {"quotes": BY_STRIKE, "without": ["LNVOL/OIL"], "OIL": SEASONS}])
def test_greeks_are_those_of_bumping(variant):
    engine = engine_of(setup := market(**variant), ONE_OF_EACH.values())
    rows, base = engine.trades(IDS), pvs(engine, IDS)
    for pattern, first, second in (("commodities", "commodity_delta", "commodity_gamma"), ("vols", "vega", "volga")):
        units = selected(pattern, setup.market.quotes)
        up, down = (bumped(engine, dict.fromkeys(units, step), lambda: pvs(engine, IDS)) for step in (0.01, -0.01))
        assert [row[first] for row in rows] == pytest.approx((up - down) / 0.02, rel=1e-4, abs=1e-6)
        assert [row[second] for row in rows] == pytest.approx((up + down - 2 * base) / 1e-4, rel=2e-3, abs=2e-3)
    rates = {key: 1 for key in setup.market.quotes if key.startswith(("IR_SWAP", "MM/"))}
    by_rates = bump_and_recalibrate(engine, rates, lambda: pvs(engine, IDS))
    assert [row["dv01"] for row in rows] == pytest.approx(by_rates, rel=1e-4, abs=1e-6)


def test_the_ladder_is_that_of_bumping_each_quote():
    engine = engine_of(market(), ONE_OF_EACH.values())
    ladder = {row["quote"]: row["delta"] for row in engine.ladder() if "COMMODITY" in row["quote"]}
    assert len(ladder) > 40
    for key in list(ladder)[::3]:
        expected = bump_and_recalibrate(engine, {key: 1}, lambda: pvs(engine, IDS).sum())
        assert ladder[key] == pytest.approx(expected, rel=1e-4, abs=1e-4), key


def test_limits_and_stresses_name_a_commodity():
    layout, quotes = (setup := market()).layout(), setup.market.quotes
    for measure in ("commodity_delta:OIL", "commodity_gamma", "vega:OIL:0-1Y"):
        assert read_measure(measure, layout, ()) == measure
    assert list(selected("commodities:metal", quotes)) == [key for key in quotes if "PRICE/METAL" in key]


def test_a_term_bucket_has_the_contracts_that_expire_in_it():
    engine = engine_of(market(), [ONE_OF_EACH[name] for name in ("future", "early", "forward")])
    future, early, forward = (row["commodity_delta"] for row in engine.trades(IDS[:3]))
    measures = ("commodity_delta:OIL:0-6M", "commodity_delta:oil:6m+", "commodity_delta:METAL:0-1Y")
    assert list(figures(engine, *measures)) == pytest.approx([future, early, forward])


def simulate(setup, trades):
    layout = setup.layout()
    (job,) = jobs_of(layout, trade_table([{"counterparty": "CP07"} | one for one in trades]), {})
    return SetSimulation(view_of_set(layout, FollowingFits(layout.graph, setup.market), job.terms), *job)


def with_credit(setup):
    return with_quotes(setup, {k: v for k, v in sample_setup().market.quotes.items() if "CP07" in k or "DESK" in k})


def mean_and_error(values):
    by_batch = values.reshape(BATCHES, -1).mean(axis=-1)
    return by_batch.mean(), by_batch.std(ddof=1) / np.sqrt(BATCHES)


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in ONE_OF_EACH if name not in ("future", "variance")])
def test_deflated_values_are_martingales(name):
    trade = ONE_OF_EACH[name] | ({"frequency": "term"} if name in ("swap", "basis") else {})
    simulation = simulate(setup := with_credit(market()), [trade])
    alive = np.flatnonzero(np.abs(simulation.values).max(axis=1))
    assert not simulation.holdings.left_out and len(alive) > 3 and simulation.values[alive[-1]].std() > 100
    for values in simulation.values[alive]:
        mean, error = mean_and_error(values)
        assert mean == pytest.approx(pv(setup, trade), abs=5 * error + 0.01 * values.std() + 1e-5 * abs(mean))


@pytest.mark.slow
@pytest.mark.parametrize("own", [OIL | {"contract_month": "2027-09", "strike": 69}, METAL | {"strike": 2500}])
def test_a_forwards_exposure_is_an_option_on_it(own):
    """With vols that one scale fits, a far contract's exposure grows as slowly as its early options say."""
    model = {"mean_reversion": 2.0, "short_vol_ratio": 1.0}
    vols = {key: 0.2 for key in market().market.quotes if "LNVOL/METAL" in key}
    for key in (key for key in market().market.quotes if "LNVOL/OIL" in key):
        years = (day(key.split("/")[4] + "-17") - 30.4 - day("2026-06-15")) / 365
        vols[key] = 0.24 * np.sqrt(1 - np.exp(-4 * 4 / 365) * np.expm1(-4 * years) / (4 * years))
    setup = with_credit(market(vols, OIL=model))
    simulation = simulate(setup, [own | {"type": "commodity_forward", "end": "2027-08-17"}])
    days = simulation.paths.dates.days
    for place in np.searchsorted(days, [day("2026-10-01"), day("2027-02-01"), day("2027-07-01")]):
        when = str(np.datetime64(int(days[place]), "D"))
        terms = {"contract_month": own.get("contract_month", "2027-08-17"), "expiry": when, "delivery": "2027-08-17"}
        option = pv(setup, CALL | own | terms | {"type": "commodity_option"})
        epe, error = mean_and_error(np.maximum(simulation.values[place], 0))
        assert epe == pytest.approx(option, abs=4 * error + 0.01 * option), when


@pytest.mark.slow
def test_drivers_take_the_markets_correlations():
    kept = {key: value for key, value in sample_setup().market.quotes.items() if not key.startswith("CORRELATION")}
    quoted = {"COMM-METAL/COMM-OIL": 0.7, "FX-USD-EUR/COMM-METAL": -0.4}
    setup = with_quotes(market(), kept | {f"CORRELATION/RATE/{pair}/1Y/ATM": value for pair, value in quoted.items()})
    forward = {"type": "commodity_forward", "end": "2027-06-15", "strike": 0}
    euros = {"type": "fx_forward", "side": "buy", "notional": "1m", "pair": "EURUSD", "end": "1Y", "strike": 1.2}
    paths = simulate(setup, [OIL | forward, METAL | forward, euros]).paths
    names, end = paths.model.names, np.array([day("2027-06-15")])
    assert paths.model.correlations[names.index("CM:METAL"), names.index("FX:EUR")] == pytest.approx(0.4)
    logs = [paths.at(end[0], paths.drivers.contract(name, end)[0]) for name in ("OIL", "METAL")]
    assert np.corrcoef(logs)[0, 1] == pytest.approx(0.7, abs=0.04)
