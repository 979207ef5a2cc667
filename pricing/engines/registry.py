"""Every engine, by its name in a trade's `engine` column. The first that suits is the default."""

from ...market_data.problems import InputError
from ..dynamics.dynamics import Dynamics
from ..payoffs.payoff import Payoff
from .engine import NumericalMethod
from .finite_differences.functional import FunctionalGrid
from .finite_differences.prices import PriceGrid
from .finite_differences.short_rate import ShortRateGrid
from .finite_differences.two_factors import TwoFactorGrid
from .fourier import Fourier
from .monte_carlo import MonteCarlo

ENGINES: list[tuple[str, NumericalMethod]] = [
    ("fourier", Fourier()),
    ("finite_differences", PriceGrid()),
    ("finite_differences", ShortRateGrid()),
    ("finite_differences", FunctionalGrid()),
    ("finite_differences", TwoFactorGrid()),
    ("monte_carlo", MonteCarlo()),
]


def engine_for(model: Dynamics, payoff: Payoff, name: str | None = None) -> NumericalMethod:
    suited = {own: engine for own, engine in ENGINES if engine.suits(model, payoff)}
    if name and name not in suited:
        raise InputError(f"column engine: {name} cannot value this trade in {model.title}. Use {' or '.join(suited)}")
    return suited[name or next(iter(suited))]
