"""Groups that are shared among threads."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from benchmarks.mixed_book import mixed_trades
from riskwire.pricing.graph.calibrator import FittedOnDemand
from riskwire.pricing.portfolio import portfolio
from tests.markets import sample_setup


def test_threads_change_no_figure_and_no_order(monkeypatch):
    monkeypatch.setattr(portfolio, "_LARGE", 200)
    setup, trades, found = sample_setup(), mixed_trades(300, with_exotics=False), []
    states = FittedOnDemand((layout := setup.layout()).graph, setup.market, {})
    with ThreadPoolExecutor(2) as pool:
        for threads in (None, pool):
            (held := portfolio.Portfolio(layout)).apply(trades, 0)
            found.append(held.revalue(states, set(), 1, True, threads)[0])
    assert 2 < sum(group.size >= 200 for group in held.groups) < len(held.groups)
    for alone, shared in zip(*found, strict=True):
        assert (alone.name, alone.books) == (shared.name, shared.books)
        np.testing.assert_array_equal(alone.figures, shared.figures)
