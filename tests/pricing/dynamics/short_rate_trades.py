"""A Bermudan whose values are in basis points, and its model without a running engine."""

from riskwire.pricing.adjusters.valuation import full_value
from riskwire.pricing.dynamics.registry import MODELS
from riskwire.pricing.graph.calibrator import FittedOnDemand
from riskwire.pricing.markets.view import MarketView
from riskwire.pricing.payoffs.rates.swaps import EuropeanSwaption
from riskwire.pricing.portfolio.rebasing import exotic_of
from tests.pricing.products.rates_options.vol_markets import trade


def bermudan(model, **terms):
    usual = {"option": "payer", "exercise": "bermudan", "expiry": "1Y", "end": "5Y", "rate": "4%", "notional": 1e4}
    return trade("swaption", model=model, **usual | terms)


def _read(setup, terms, previous=None):
    layout = setup.layout()
    exotic = exotic_of({column: str(cell) for column, cell in terms.items()}, layout)
    return exotic, MarketView(layout, FittedOnDemand(layout.graph, setup.market, {}), previous)


def model_of(setup, terms, previous=None):
    exotic, view = _read(setup, terms, previous)
    return MODELS[exotic.method.model](view, exotic.payoff)


def valued(setup, terms):
    """In full, with its numerical error."""
    return full_value(*_read(setup, terms))


def quoted_swaptions(model):
    payoff = model.payoff
    return model.view.values(payoff.currency, [EuropeanSwaption(x, payoff.sign).compile for x in payoff.coterminals])
