"""Caps and floors of which only so many options pay: the first in the money, or those that the holder chooses."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ....market_data.arrays import Floats
from ..payoff import ExerciseRule
from .strip import FixingNodes, FixingPaths, RateStrip, StepOutcome, StepPayment


@dataclass(frozen=True)
class FirstCaplets(RateStrip):
    """The first `count` in the money are paid. `sign` is −1 for floorlets."""

    sign: float
    strike: float
    count: int

    def course(self, paths: FixingPaths, exercise: ExerciseRule) -> Iterator[StepOutcome]:
        left = np.full(len(paths.observed(0)), self.count)
        for step, takes in enumerate(self._taken(paths, exercise)):
            is_paid = (left > 0) & takes[left - 1, np.arange(len(left))]
            left = left - is_paid
            paid = is_paid * self._gain(step, paths.observed(step))
            yield StepOutcome([StepPayment(self.periods[step].payment, paid)], left.astype(float))

    def levels(self, fineness: int) -> int:
        return self.count

    def step_back(self, step: int, nodes: FixingNodes, later: Floats) -> Floats:
        gain = self._gain(step, nodes.observed)
        net = gain * nodes.bond(self.periods[step].payment) - np.diff(later, axis=1, prepend=0.0)
        return np.asarray(later + net * nodes.positive(self._deciding(gain, net)))

    def _gain(self, step: int, rates: Floats) -> Floats:
        return np.asarray(self.amounts[step] * self.sign * (rates - self.strike))

    def _deciding(self, gain: Floats, net: Floats) -> Floats:
        """What must be positive for an option to be taken: its `gain`, or that `net` of the right that it uses up."""
        return gain

    def _taken(self, paths: FixingPaths, exercise: ExerciseRule) -> list[np.ndarray]:
        """By step: whether its option is taken, by the number left less one and by path."""
        gains = (self._gain(step, paths.observed(step)) for step in range(len(self.periods)))
        return [np.broadcast_to(gain > 0, (self.count, len(gain))) for gain in gains]


class ChosenCaplets(FirstCaplets):
    """The holder takes or leaves each once its rate is known."""

    def _deciding(self, gain: Floats, net: Floats) -> Floats:
        return net

    def _taken(self, paths: FixingPaths, exercise: ExerciseRule) -> list[np.ndarray]:
        later, taken = np.zeros((self.count, 1)), list[np.ndarray]()
        for step, period in reversed(list(enumerate(self.periods))):
            gain = self._gain(step, paths.observed(step)) * paths.bond(step, period.payment)
            net = gain - np.diff(later, axis=0, prepend=0.0)
            takes = exercise(net, period.last_fixing, gain > 0) > 0.5
            takes[len(self.periods) - step - 1 :] = gain > 0  # with a right for each option left, none is worth keeping
            later = later + net * takes
            taken.append(takes)
        return taken[::-1]
