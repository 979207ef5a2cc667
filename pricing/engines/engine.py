"""What an engine is."""

from typing import Any, NamedTuple, Protocol

from ...market_data.arrays import Floats
from ..dynamics.dynamics import Dynamics
from ..payoffs.payoff import Control, Payoff


class Estimate(NamedTuple):
    """A payoff's `value` and its numerical `error`, which any `control` variate has lessened.

    `refinement` is, by shock, what the paths of the value show the rough values to lack.
    If it `is_sampled`, the error is a standard error, and another market's value is off by another amount.
    """

    value: float
    error: float
    control: Control | None = None
    refinement: Floats | float = 0.0
    is_sampled: bool = False


class NumericalMethod(Protocol):
    title: str

    def suits(self, model: Dynamics, payoff: Payoff) -> bool: ...

    def value(self, model: Any, payoff: Any) -> Estimate: ...

    def rough(self, model: Any, payoff: Any, shocked: bool) -> Floats:
        """On a coarse grid or few paths, which is good enough for differences: by shock, or with the first alone."""

    def conditional(self, model: Any, payoff: Any, day: int, states: Floats) -> Floats:
        """The value of what is left on a day that the payoff observes, if it has not ended, in each of some states.

        They are by variable and point, as the model's paths give them. Over those paths, the mean of the values times
        that day's weights is a PV.
        """
