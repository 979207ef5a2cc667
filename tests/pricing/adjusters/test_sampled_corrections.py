"""The correction for a smile that a simulated model misses."""

from functools import partial

import numpy as np
import pytest

from riskwire.pricing.adjusters.multiples import BERMUDAN, SCRIPT
from riskwire.pricing.engines import monte_carlo
from riskwire.pricing.numerics.sobol import sobol_normals
from tests.markets import engine_of, sample_setup, with_quotes, with_settings
from tests.pricing.products.path_options.markets import valued

KIKO = {"type": "kiko_option", "side": "buy", "notional": "10m", "pair": "EURUSD", "option": "call", "strike": 1.14}
KIKO |= {"expiry": "6M", "monitoring": "1M", "knock_out_barrier": 1.1, "knock_out_direction": "down"}


@pytest.mark.slow
def test_the_numerical_error_covers_the_change_to_other_paths(monkeypatch):
    """The value's own batches stay. Those under the shocks, on which the correction is fitted, are drawn afresh."""
    trade = KIKO | {"model": "variance_gamma"}
    value, error = valued(sample_setup(), trade)
    for batch in (11, 12):
        monkeypatch.setattr(monte_carlo, "sobol_normals", partial(sobol_normals, batch=batch))
        assert 0 < abs(valued(sample_setup(), trade)[0] - value) < 3 * error < 1000


@pytest.mark.slow
@pytest.mark.parametrize("model", ["variance_gamma", "merton"])
def test_it_is_carried_through_a_move_of_the_smile_that_the_model_cannot_make(model):
    setup, trade = with_settings(sample_setup(), exotics={"rebase": False}), KIKO | {"model": model}
    engine, quotes = engine_of(setup, [trade]), setup.market.quotes
    moved = {key: x + 0.002 * np.sign(0.5 - ("/6M/" in key)) for key, x in quotes.items() if "LNVOL/EUR/USD" in key}
    moved = {key: x for key, x in moved.items() if key.endswith("RR")}
    moved["FX/RATE/EUR/USD"] = 0.996 * quotes["FX/RATE/EUR/USD"]
    (before,), _, (after,) = engine.trades(["T0"]), engine.update(moved), engine.trades(["T0"])
    error = abs(after["pv"] - valued(with_quotes(setup, moved), trade)[0])
    assert len(moved) > 4 and error < min(after["error_estimate"], 0.02 * abs(after["pv"] - before["pv"]))


def test_a_standard_error_counts_for_more_than_a_grids_unless_the_multiples_were_fitted_to_one():
    assert BERMUDAN.of_numerical_error(True) > 1 > BERMUDAN.of_numerical_error(False)
    assert SCRIPT.of_numerical_error(True) == SCRIPT.numerical_error < 1
