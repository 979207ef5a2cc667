"""Coupons that end once they add up to a target."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ....market_data.arrays import Floats
from ...numerics.jit import kernel
from ..payoff import ExerciseRule
from .strip import FixingNodes, FixingPaths, RateStrip, StepOutcome, StepPayment

_INTERVALS = 20  # between the levels of the target that is left, on the coarsest grid
_ROUNDING = 1e-12  # of the notional: coupons this near the target have reached it


class TargetTerms(NamedTuple):
    """The coupon rate is `strike` less `gearing` times the index, within `floor` and `cap`.

    The coupon that reaches the target is cut to it if `is_capped`. If `is_guaranteed`, the last makes up any shortfall.
    `principal` is repaid at the end: 1 for a note, and 0 for a swap.
    """

    strike: float
    gearing: float
    floor: float
    cap: float
    is_capped: bool
    is_guaranteed: bool
    principal: float

    def rate(self, fixings: Floats) -> Floats:
        return np.clip(self.strike - self.gearing * fixings, self.floor, self.cap)

    def settle(self, coupons: Floats, left: Floats, is_last: bool) -> tuple[Floats, Floats]:
        """What is paid, as a share of the notional, and the target that is then left."""
        reached = coupons >= left - _ROUNDING
        paid = np.where(
            reached, left if self.is_capped else coupons, left if is_last and self.is_guaranteed else coupons
        )
        ends = reached | is_last
        return (paid + self.principal * ends) * (left > 0), np.where(ends, 0.0, left - coupons)


@dataclass(frozen=True)
class TargetCoupons(RateStrip):
    """The holder receives them until they come to `target`, and pays `funding` times the index plus `spread`."""

    terms: TargetTerms
    target: float
    funding: Floats
    spread: float

    def course(self, paths: FixingPaths, exercise: ExerciseRule) -> Iterator[StepOutcome]:
        left = np.full(1, self.target)
        for step, period in enumerate(self.periods):
            rates, alive = paths.observed(step), left > 0
            coupons = self.terms.rate(rates) * self.amounts[step] / self.size
            paid, left = self.terms.settle(coupons, left, step == len(self.periods) - 1)
            net = self.size * paid - alive * self.funding[step] * (rates + self.spread)
            yield StepOutcome([StepPayment(period.payment, net)], left)

    def levels(self, fineness: int) -> int:
        """A coupon that often sits at its floor or its cap makes the value jump with the target, so it needs more."""
        has_jumps = self.terms.floor > 0 or math.isfinite(self.terms.cap)
        return _INTERVALS * fineness * (4 if has_jumps else 1) + 1

    def step_back(self, step: int, nodes: FixingNodes, later: Floats) -> Floats:
        terms, accrual, is_last = self.terms, self.amounts[step] / self.size, step == len(self.periods) - 1
        left = np.maximum(self.target * np.linspace(0, 1, later.shape[1])[:, None] ** 2, 2 * _ROUNDING)
        free = accrual * (terms.strike - terms.gearing * nodes.observed)
        floor, cap = accrual * terms.floor, accrual * terms.cap
        coupons = floor + (free - floor) * nodes.positive(free - floor)
        if math.isfinite(cap):
            coupons -= (free - cap) * nodes.positive(free - cap)
        ends = nodes.positive(free - left)
        ends[:, left[:, 0] - _ROUNDING <= floor], ends[:, left[:, 0] - _ROUNDING > cap] = 1.0, 0.0
        unit = self.size * nodes.bond(self.periods[step].payment)
        if is_last:
            going_on = unit * ((left if terms.is_guaranteed else coupons) + terms.principal)
        else:
            going_on = unit * coupons + _after(later, np.ascontiguousarray(coupons[:, 0]) / self.target)
        ended = unit * ((left if terms.is_capped else coupons) + terms.principal)
        funding = unit * self.funding[step] / self.size * (nodes.observed + self.spread)
        return np.asarray(going_on - funding + ends * (ended - going_on))


@kernel
def _after(values: Floats, used: Floats) -> Floats:
    """The values once a share of the target, by shock and node, is `used`. The levels are even in its square root."""
    found, top = np.empty(values.shape), values.shape[1] - 1
    for shock in range(len(values)):
        for level in range(top + 1):
            for node in range(values.shape[2]):
                place = math.sqrt(max(level * level - used[shock, node] * top * top, 0.0))
                first = min(max(int(place) - 1, 0), top - 3)
                t, own = place - first, values[shock, first : first + 4, node]
                low, high = (t - 2) * (t - 3), t * (t - 1)
                ends, middle = (
                    high * (t - 2) * own[3] - low * (t - 1) * own[0],
                    low * t * own[1] - high * (t - 3) * own[2],
                )
                found[shock, level, node] = ends / 6 + middle / 2
    return found
