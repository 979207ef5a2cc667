"""Their live greeks and adjusted values against full revaluation, and their values along the paths of exposure."""

import numpy as np
import pytest

from riskwire.pricing.adjusters.valuation import full_value
from riskwire.pricing.markets.view import MarketView
from riskwire.pricing.portfolio.rebasing import exotic_of
from tests.exposure import plain_market
from tests.markets import bump_and_recalibrate, engine_of, priced, sample_setup, with_settings
from tests.pricing.products.rates_options.vol_markets import EURIBOR, NOTIONAL, SOFR
from tests.pricing.products.rates_paths.test_rate_path_values import cases

ONE_OF_EACH = {"auto_cap": 0, "chooser_cap": 3, "tarn": 4, "knock_out_swap": 7}
TRADES = [
    pytest.param(index, place, id=f"{name}-{index}", marks=[pytest.mark.slow] * ((index, place) != (SOFR, 7)))
    for name, place in ONE_OF_EACH.items()
    for index in (SOFR, EURIBOR)
]


def in_full(engine):
    """The adjusted PV, with a full valuation in place of its hedges."""
    market, exotic = (
        MarketView(engine.layout, engine.calibrator.states),
        exotic_of(engine.portfolio.terms("T0"), engine.layout),
    )
    gap = full_value(exotic, market)[0] - engine.portfolio.due(["T0"])[0].adjusted
    return engine.trades(["T0"])[0]["pv"] + gap * market.fx_rate(exotic.payoff.currency)


@pytest.mark.parametrize(("index", "place"), TRADES)
def test_its_greeks_are_those_of_bumping_and_valuing_in_full(index, place):
    setup = with_settings(sample_setup(), exotics={"rebase": False}, currency=index[:3], curves={"collateral": "own"})
    engine = engine_of(setup, [cases(index)[place][0]])
    (row,), ladder = engine.trades(["T0"]), {one["quote"]: one["delta"] for one in engine.ladder()}
    for greek, is_vol in (("dv01", False), ("vega", True)):
        keys = [key for key in ladder if key.startswith("CAPFLOOR") == is_vol and not key.startswith("BASIS")]
        whole = {key: -1 if key.startswith("MM_FUTURE") else 1 for key in keys}
        size, largest = sum(abs(ladder[key]) for key in keys), max(keys, key=lambda key: abs(ladder[key]))
        slope, own = (bump_and_recalibrate(engine, x, lambda: in_full(engine), 0.1) for x in (whole, {largest: 1}))
        assert row[greek] == pytest.approx(slope, rel=0.01, abs=0.003 * size)
        assert ladder[largest] == pytest.approx(own, rel=0.2 if is_vol else 0.03)  # one strike bends the smile finely


@pytest.mark.parametrize(("index", "place"), TRADES)
def test_its_deflated_value_is_a_martingale(index, place):
    """Up to each payment its mean is level, at today's value of the trade less that of one that stops short."""
    row = cases(index)[place][0] | {"start": "2026-12-15", "end": "2029-12-15"}
    short = row | {"end": "2027-12-15"} | ({"max_exercises": 9} if row["type"] == "chooser_cap" else {})
    simulation, (whole, first_year) = plain_market().simulate([row]), priced(sample_setup(), [row, short])
    days, means = simulation.paths.dates.days, simulation.values.mean(axis=1)
    assert not simulation.holdings.left_out and not simulation.values[-1].any()
    assert means[0] == pytest.approx(whole["pv"], abs=1e-6 * NOTIONAL)
    payments, scale = np.unique(simulation.holdings.payments()), np.abs(simulation.values).mean(axis=1).max()
    is_level = np.searchsorted(payments, days[1:], "right") == np.searchsorted(payments, days[:-1], "right")
    assert np.abs(np.diff(means))[is_level].max() < 0.005 * scale
    later = means[np.searchsorted(days, days[0] + 570)]
    if row["type"] == "chooser_cap":
        assert whole["pv"] - first_year["pv"] < later < whole["pv"]
    else:
        assert later == pytest.approx(whole["pv"] - first_year["pv"], abs=0.08 * scale)


@pytest.mark.slow
@pytest.mark.parametrize("index", [SOFR, EURIBOR])
def test_a_swap_whose_barrier_is_out_of_reach_has_the_plain_swaps_exposure(index):
    row = cases(index)[7][0] | {"barrier": "24%"}
    plain = {name: cell for name, cell in row.items() if "barrier" not in name} | {"type": "swap"}
    ours, expected = (plain_market().row([one]) for one in (row, plain))
    assert [ours["cva"], ours["dva"]] == pytest.approx([expected["cva"], expected["dva"]], rel=0.02)
