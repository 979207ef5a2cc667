"""What a model of an exotic is."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, Self

from ...market_data.arrays import Flags, Floats
from ...market_data.problems import InputError
from ..graph.layout import MarketLayout
from ..markets.view import MarketView
from ..payoffs.payoff import Feature, Paths
from ..payoffs.vega import Vega

Noise = Callable[[int, int, int], Floats]  # normals by factor, step and path, from how many of each


class Dynamics(ABC):
    """It is calibrated for one payoff, on the market as it is and under each of some shocks.

    It must not depend on a warm start beyond its solver's tolerance. `emphasis` weighs each shock after the first,
    which is none, in the fit of the hedges. A model that `fits_smile` gives vanillas their market prices.
    One that does not may name the `shocks_at_spot`, on which the correction for its smile is fitted.
    """

    title: ClassVar[str]
    offers: ClassVar[Feature]
    fits_smile: ClassVar[bool] = False
    view: MarketView
    emphasis: Floats
    shocks_at_spot: Flags | None = None
    warning: str | None = None  # of what it had to change in the market
    batches = 8  # of paths, for a value

    @classmethod
    def reads(cls, layout: MarketLayout, payoff: Any) -> list[str]:
        """The surfaces that it is calibrated to, beside the payoff's own."""
        return []

    @classmethod
    def guess(cls, layout: MarketLayout, payoff: Any) -> str | None:
        """A warning, if it must assume what neither the market nor the desk gives."""
        return None

    @abstractmethod
    def __init__(self, view: MarketView, payoff: Any) -> None:
        """Raises InputError or CalibrationError."""

    @abstractmethod
    def paths(self, noise: Noise) -> Paths:
        """One batch, with no shock."""

    def pilot(self, noise: Noise) -> Paths:
        """The paths on which an exercise rule and a control variate are fitted."""
        return self.paths(noise)

    def fit_error(self) -> float:
        """Its worst error on the options that it is calibrated to, as a vol. It is asked straight after it is made."""
        return max((self.view.fits[name].error for name in self.view.fits_read), default=0.0)

    def on_quoted_smiles(self) -> Any:
        """What values hedges, under its shocks, as the market would. It is asked of one that has `shocks_at_spot`."""
        return self

    def vegas(self, value: Callable[[Self], float]) -> list[Vega]:
        """To quotes that its shocks leave alone, from the `value` of the hedged trade in copies of it that differ."""
        return []

    def under_shocks(self, noise: Noise, value: Callable[[Paths], Floats]) -> Floats:
        """By shock: what `value` makes of fewer paths. A model on a grid may do without."""
        raise InputError(f"{self.title} cannot simulate this trade's risk")
