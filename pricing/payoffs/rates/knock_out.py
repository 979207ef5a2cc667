"""A swap that ends at the first fixing beyond a barrier."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ....market_data.arrays import Floats
from ..payoff import ExerciseRule
from .strip import FixingNodes, FixingPaths, RateStrip, StepOutcome, StepPayment


@dataclass(frozen=True)
class KnockOutCoupons(RateStrip):
    """The holder receives the floating rate. `sign` is 1 if the barrier is an upper one.

    `known` has, by step, the days and amounts of the spread and of the fixed coupons that go once it is passed.
    """

    sign: float
    barrier: float
    known: tuple[tuple[tuple[int, float], ...], ...]

    @property
    def payments(self) -> list[int]:
        return [day for own in self.known for day, _ in own]

    def course(self, paths: FixingPaths, exercise: ExerciseRule) -> Iterator[StepOutcome]:
        alive = np.ones(1)
        for step, (period, known) in enumerate(zip(self.periods, self.known, strict=True)):
            alive = alive * (self.sign * (self.barrier - paths.observed(step)) > 0)
            floating = StepPayment(period.payment, 0 * alive, self.amounts[step] * alive)
            yield StepOutcome([floating, *(StepPayment(day, amount * alive) for day, amount in known)], alive)

    def levels(self, fineness: int) -> int:
        return 1

    def step_back(self, step: int, nodes: FixingNodes, later: Floats) -> Floats:
        flows = self.amounts[step] * nodes.floating * nodes.bond(self.periods[step].payment)
        flows += sum(amount * nodes.bond(day) for day, amount in self.known[step])
        return np.asarray(nodes.positive(self.sign * (self.barrier - nodes.observed)) * (flows + later))
