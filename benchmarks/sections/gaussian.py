"""Calibrating the two-factor Gaussian model and pricing Bermudans in it, against QuantLib's G2++.

The vols are a G2++ model's, so both sides have one true price. We fit a scale for each date, and it two vols.
"""

from functools import partial
from unittest.mock import patch

import numpy as np

from riskwire.pricing.adjusters.valuation import full_value
from riskwire.pricing.engines.finite_differences.two_factors import TwoFactorGrid
from riskwire.pricing.graph.calibrator import FittedOnDemand
from riskwire.pricing.markets.view import MarketView
from riskwire.pricing.portfolio.rebasing import exotic_of

from ..figures import Figure, Report, median_seconds, require_agreement, seconds_of
from ..quantlib_gaussian import G2Bermudan

_TRADES = ((9, 0.03, True), (9, 0.025, False), (5, 0.035, True))
_GRIDS = ((20, 20, 10), (30, 30, 15), (40, 40, 20), (50, 50, 25), (60, 60, 30), (60, 80, 40), (80, 80, 60))
_INTERVALS = 32  # of its Europeans' integral. With 24, its calibration alone moves a price by 0.15 bp
_TOLERANCE = 0.5e-4  # of notional: the desk's default


def measure(quick: bool) -> Report:
    peers = [G2Bermudan(*terms) for terms in _TRADES[-1 if quick else 0 :]]
    markets = []
    for peer in peers:
        layout = (setup := peer.setup()).layout()
        markets.append((peer.row(), layout, FittedOnDemand(layout.graph, setup.market, {})))

    def ours() -> np.ndarray:
        return np.array([full_value(exotic_of(row, own), MarketView(own, states))[0] for row, own, states in markets])

    def theirs(grid: tuple[int, int, int]) -> np.ndarray:
        return np.array([one.value(one.calibrated(_INTERVALS), grid) for one in peers])

    with patch.object(TwoFactorGrid, "fineness", 3):
        exact = ours()
    finest = np.array([one.value(one.model, (60, 60, 40) if quick else (160, 120, 120)) for one in peers])
    agreement = require_agreement("The finest grids' values", float(np.abs(finest - exact).max()), 0.2e-4)
    error, errors = float(np.abs(ours() - exact).max()), {}
    for grid in _GRIDS[: 3 if quick else None]:
        errors[grid] = float(np.abs(theirs(grid) - exact).max())
    # Its coarsest grid that is as near, or else the finest that is tried.
    equal, enough = (next((one for one, own in errors.items() if own <= most), grid) for most in (error, _TOLERANCE))
    times = np.array(seconds_of(ours, 3 if quick else 100)) / len(peers)
    slow, fast = (median_seconds(partial(theirs, one), 1 if quick else 3) / len(peers) for one in (equal, enough))
    name, median = "a calibration and a Bermudan", float(np.median(times))
    figures = [
        Figure(name, median, "QuantLib's, at no better accuracy", slow, 5),
        Figure("the same", median, "QuantLib's, to only 0.5 bp of notional", fast),
    ]
    in_bp = {"our worst error": error, "QuantLib's": errors[equal], "the finest grids' difference": agreement}
    facts = {f"{fact}, in bp of notional": 1e4 * value for fact, value in in_bp.items()}
    return Report("from no earlier fit", figures, facts | {"our 99th percentile, ms": 1e3 * np.percentile(times, 99)})
