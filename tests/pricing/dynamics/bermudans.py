"""Bermudans for the tests of the market models. Their values are in basis points."""

from functools import partial

import numpy as np

from riskwire.pricing.dynamics.registry import MODELS
from riskwire.pricing.engines.monte_carlo import LongstaffSchwartz
from riskwire.pricing.engines.registry import engine_for
from riskwire.pricing.graph.calibrator import FittedOnDemand
from riskwire.pricing.markets.view import MarketView
from riskwire.pricing.numerics.sobol import sobol_normals
from riskwire.pricing.payoffs.rates.swaps import EuropeanSwaption
from riskwire.pricing.portfolio.rebasing import exotic_of

BERMUDAN = {"type": "swaption", "side": "buy", "option": "payer", "exercise": "bermudan", "notional": 1e4}
BERMUDAN |= {"index": "USD-SOFR", "expiry": "2Y", "end": "6Y", "rate": "4.2%"}
SHAPES = {
    "amortising step-up": {"amortisation": "linear", "rate_steps": "2031-01-01: 4.6%", "spread": "10bp"},
    "long last period": {"end": "15Y", "last_exercise": "2031-01-01", "option": "receiver"},
    "coupons between exercises": {"fixed_frequency": "3M", "float_frequency": "1Y"},
    "more dates than hedges": {"fixed_frequency": "3M", "float_frequency": "3M", "end": "5Y"},
}


def modelled(setup, terms):
    layout = setup.layout()
    exotic = exotic_of({name: str(cell) for name, cell in terms.items()}, layout)
    view = MarketView(layout, FittedOnDemand(layout.graph, setup.market, {}))
    return MODELS[exotic.method.model](view, exotic.payoff), exotic.payoff


def value_of(setup, terms):
    """In the model alone, by its usual engine."""
    model, payoff = modelled(setup, terms)
    return engine_for(model, payoff).value(model, payoff).value


def europeans_on_paths(model, payoff, batches=4):
    """Each co-terminal's payer and receiver swaption: on the model's paths, and in the market."""
    cases, found = [(one, sign) for one in payoff.coterminals for sign in (1, -1)], 0.0
    for batch in range(batches):
        paths = model.paths(partial(sobol_normals, batch=batch))
        swaps, values = dict(paths.swaps()), []
        for one in payoff.coterminals:  # a path may hold the flows that follow, which are not known on the day
            pays = LongstaffSchwartz(paths)(swap := swaps[one.date.day], one.date.day)
            values += [np.mean(swap * pays), np.mean(swap * (pays - 1))]
        found += np.array(values) / batches
    return found, model.view.values(payoff.currency, [EuropeanSwaption(*one).compile for one in cases])
