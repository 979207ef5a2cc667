"""Calibrating the Markov-functional model and pricing a Bermudan in it, against QuantLib.

Each side's error is from its own value on a far finer grid, and those two values must agree. QuantLib gets the
quickest of many set-ups that is within a tenth of the adjusters' tolerance, though our error is smaller than that.
"""

from functools import partial
from itertools import product

import numpy as np

from riskwire.pricing.adjusters.valuation import full_value
from riskwire.pricing.dynamics.markov_functional.model import MarkovFunctional
from riskwire.pricing.engines.finite_differences.functional import FunctionalGrid
from riskwire.pricing.graph.calibrator import FittedOnDemand
from riskwire.pricing.markets.view import MarketView
from riskwire.pricing.payoffs.rates.bermudan import Bermudan
from riskwire.pricing.portfolio.rebasing import exotic_of

from ..figures import Figure, Report, median_seconds, require_agreement, seconds_of
from ..quantlib_bermudans import Terms
from ..quantlib_markov_functional import START, QuantLibFunctional, shifted_lognormal_setup, without_notice

_YEARS = 10
_TRADES = ((0.032, True), (0.025, True), (0.03, False))  # several, so that no grid is right by luck
_ACCURACY, _AGREEMENT = 0.05e-4, 0.3e-4  # of notional
_ENGINE_POINTS = (16, 24, 32, 48, 64, 96)
_MODELS = tuple(product((16, 32), (4, 8), (5.0, 6.0)))  # points a side, Hermite's points and deviations


def measure(quick: bool) -> Report:
    terms = [Terms(START, 3 if quick else _YEARS, *one) for one in _TRADES]
    setup = shifted_lognormal_setup(terms[0].years)
    layout, peers = setup.layout(), [QuantLibFunctional(one) for one in terms]
    states = FittedOnDemand(layout.graph, setup.market, {})
    exotics = [exotic_of(without_notice(one), layout) for one in terms]

    def ours(number: int, fineness: int = 1) -> float:
        (engine := FunctionalGrid()).fineness, payoff = fineness, exotics[number].payoff
        assert isinstance(payoff, Bermudan)
        return engine.value(MarkovFunctional(MarketView(layout, states), payoff), payoff).value

    usual, finest = (np.array([ours(number, fineness) for number in range(len(terms))]) for fineness in (1, 8))
    converged = np.array([one.value(64, 16, 64 if quick else 384) for one in peers])
    difference = require_agreement("The Bermudans' values", float(np.abs(finest - converged).max()), _AGREEMENT)
    error = require_agreement("Our two grids' values", float(np.abs(usual - finest).max()), _ACCURACY)
    peer_seconds, their_error, points = _quickest(peers, converged, 1 if quick else 5)
    times = seconds_of(partial(ours, 0), 3 if quick else 300)
    hedged = median_seconds(lambda: full_value(exotics[0], MarketView(layout, states)), 1 if quick else 21)
    figure = Figure("the model and a Bermudan", float(np.median(times)), "QuantLib's", peer_seconds, 5)
    facts = {
        "our error, in bp of notional": 1e4 * error,
        "QuantLib's error": 1e4 * their_error,
        "between the two converged values": 1e4 * difference,
        "QuantLib's engine's points a side": points,
        "our 99th percentile, ms": 1e3 * float(np.percentile(times, 99)),
        "ours with the hedges' market prices too, ms": 1e3 * hedged,
    }
    return Report(f"{terms[0].years} yearly exercises, on shifted lognormal smiles", [figure], facts)


def _quickest(peers: list[QuantLibFunctional], converged: np.ndarray, repeats: int) -> tuple[float, float, int]:
    """Its seconds, its error and its engine's points, which take most of the time. Failing all, the most accurate."""
    for engine_points in _ENGINE_POINTS:
        tried = []
        for points, hermite, deviations in _MODELS:
            runs = [partial(one.value, points, hermite, engine_points, deviations) for one in peers]
            tried.append((float(np.abs([run() for run in runs] - converged).max()), runs[0]))
        if min(error for error, _ in tried) <= _ACCURACY:
            break
    bound = max(_ACCURACY, min(error for error, _ in tried))
    return *min((median_seconds(run, repeats), error) for error, run in tried if error <= bound), engine_points
