"""What a payoff is, and what it may ask of a model."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from enum import Flag, auto
from typing import Any, ClassVar, Protocol, Self, runtime_checkable

from ...market_data.arrays import Flags, Floats
from ..graph.layout import MarketLayout
from ..primitives.flows import FlowTable


class Feature(Flag):
    """What a payoff needs of a model, and what a model offers."""

    SPOT_PRICES = auto()
    EQUITIES = auto()
    CONTINUOUS_MONITORING = auto()
    RANDOM_RATES_IN_TWO_CURRENCIES = auto()
    SWAP_RATES = auto()
    RANGE_COUPONS = auto()
    ANY_SCHEDULE = auto()
    SPREADS_BETWEEN_SWAP_RATES = auto()
    PATHS_OF_FIXINGS = auto()
    SCRIPTED_PAYOFFS = auto()
    PRICES_ON_SEVERAL_DAYS = auto()
    CORRELATED_PRICES = auto()


class HedgeInstrument(Protocol):
    """A hedge. It is described once, and both the live market and a model value it."""

    def compile(self, flows: FlowTable) -> None: ...

    def value(self, model: Any) -> Floats:
        """Under each of the model's shocks, in the payoff's currency."""


class Control(HedgeInstrument, Protocol):
    def on_paths(self, paths: Any) -> Floats: ...


@runtime_checkable
class FittedControl(Control, Protocol):
    """One that is fitted to have the payoff's slopes on the paths that it is made from."""

    def pooled(self, others: Sequence[Self]) -> Self:
        """The mean of others that are like it."""


class Paths(ABC):
    """A model's paths. What is observed is by shock and path, and the mean of a deflated amount is its PV.

    Nothing is paid up to the day `since`, and nothing is touched or exercised before it.
    """

    since = -math.inf
    blur = 0.0  # as a share of the gain's deviation: the band over which an exercise goes from no to yes

    @abstractmethod
    def weights(self, day: float) -> Floats:
        """By path, with a mean of 1: each one's weight in the measure of a payment on that day."""

    @abstractmethod
    def state(self, day: float) -> Floats:
        """The model's state variables, by variable and path, with no shock."""

    def regressors(self, day: float, state: Floats) -> tuple[Floats, int]:
        """What values are regressed on, and how many of those are the main ones."""
        return state, 1


class ExerciseRule(Protocol):
    def __call__(self, gains: Floats, day: float, eligible: Flags | None = None, seen: Floats | None = None) -> Floats:
        """The share of each path that exercises, from the deflated `gains` that it would go on to realise by it.

        `seen` is what the decision may rest on beside the model's state, by variable and path, the main one first.
        """


class Payoff(ABC):
    """Its values are in `currency`. `notional`, in that currency too, is what errors are measured against."""

    has_control_under_shocks: ClassVar[bool] = False

    @property
    @abstractmethod
    def currency(self) -> str: ...

    @property
    @abstractmethod
    def notional(self) -> float: ...

    @abstractmethod
    def models(self, layout: MarketLayout) -> list[str]:
        """The curves and surfaces that it reads, other than their ancestors and those of its own currency."""

    @abstractmethod
    def on_paths(self, paths: Any, exercise: ExerciseRule) -> Floats:
        """All that it pays, deflated, by shock and path."""

    def control(self, paths: Any, exercise: ExerciseRule) -> Control | None:
        """A control variate: what has an exact price, and moves with it on unshocked paths."""
        return None
