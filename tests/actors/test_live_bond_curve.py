"""A bond on a curve that is fitted to other bonds, on real actors."""

from dataclasses import replace

import pytest

from tests.live import sample_desk
from tests.markets import priced, trade_table, with_quotes
from tests.pricing.markets.rates.test_fitted_bonds import BOND, KEYS, ROUGH_YIELDS, setup_of


@pytest.mark.slow
def test_it_follows_a_tick_of_a_yield(start_live, tmp_path):
    setup, moved = setup_of(ROUGH_YIELDS), {KEYS[3]: 0.0456}
    with start_live(replace(sample_desk(tmp_path, 1), setup=setup, trades=trade_table([BOND]), limits=())) as live:
        before = live.trades()["T0"]
        live.tick(moved)
        after = live.trades()["T0"]
    (expected,) = priced(with_quotes(setup, moved), [BOND])
    assert (after["pv"], after["dv01"]) == pytest.approx((expected["pv"], expected["dv01"]), rel=1e-10)
    assert after["pv"] < before["pv"] - 100_000
