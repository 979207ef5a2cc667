"""Bermudans for the tests of the market models. Their values are in basis points."""

from riskwire.pricing.dynamics.registry import MODELS
from riskwire.pricing.graph.calibrator import FittedOnDemand
from riskwire.pricing.markets.view import MarketView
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
