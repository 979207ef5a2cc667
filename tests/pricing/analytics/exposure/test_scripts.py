"""Scripted payoffs in the simulation of exposure."""

import numpy as np
import pytest

from riskwire.services.sample.rates import TODAY
from tests.exposure import plain_market
from tests.pricing.analytics.exposure.test_profiles import mean_and_error
from tests.pricing.products.assets.smiles import in_days

SLOW = pytest.mark.slow
ON_ONE = {"side": "buy", "equity": "US-STOCK", "expiry": in_days(270)}
NOTE = ON_ONE | {
    "type": "autocallable",
    "notional": "1m",
    "coupon": "2%",
    "initial_prices": 125,
    "knock_in_barrier": "70%",
}
TRADES = {
    "quanto": ON_ONE | {"type": "basket_option", "equity": "EU-INDEX", "currency": "USD", "quantity": 100},
    "lookback": ON_ONE | {"type": "lookback_option", "quantity": 1000, "option": "put", "monitoring": "weekly"},
    "vol swap": {
        "type": "vol_swap",
        "side": "buy",
        "equity": "US-STOCK",
        "notional": "10k",
        "strike": "15%",
        "end": "3M",
    },
    "window": ON_ONE | {"type": "equity_option", "quantity": 1000, "option": "call", "strike": 120, "barrier": 105},
}
TRADES["quanto"] |= {"option": "call", "strike": 4400}
TRADES["window"] |= {"barrier_type": "down_out", "start": "2M", "barrier_end": "5M"}


@pytest.mark.parametrize("name", [pytest.param(name, marks=[SLOW] * (name != "quanto")) for name in TRADES])
def test_its_deflated_value_is_a_martingale_that_spreads_out(name):
    simulation = plain_market().simulate([TRADES[name]])
    holdings, values = simulation.holdings, simulation.values[:-1]
    means, errors = mean_and_error(values)
    assert not holdings.left_out and holdings.own_pvs[0] == pytest.approx(holdings.pv, rel=0.08)
    assert (np.abs(means - holdings.pv) < 4 * errors + 0.015 * holdings.pv).all()
    assert (np.diff(values.std(axis=1)[[1, len(values) // 2, -1]]) > 0).all()


@SLOW
def test_a_note_that_has_been_called_on_a_path_has_no_exposure_there():
    simulation = plain_market().simulate([NOTE])
    days, values = simulation.paths.dates.days, simulation.values
    before, after = (values[np.searchsorted(days, TODAY + ahead)] for ahead in (85, 100))
    assert (before > 5e5).all() and 0.3 < (after == 0).mean() < 0.5
    assert before[after == 0].mean() > before[after > 0].mean() + 2e4
