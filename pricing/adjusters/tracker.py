"""Follows each adjusted trade's hedges, and so how far it may have drifted from a full valuation."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ...market_data.arrays import Floats, Ints, Matrix
from ..primitives.primitive_set import Evaluation, Holdings, PrimitiveSet
from .base import GAUGES, Base

_LARGE_CORRECTION = 0.01  # of the notional


class Tracked:
    """`hedges` has a row for each, on the group's primitives. `gauges` are by hedge and gauge."""

    __slots__ = ("at_base", "base", "coefficients", "gauges", "hedges", "notional")

    def __init__(self, base: Base, hedges: Matrix, notional: float) -> None:
        self.base, self.hedges, self.notional, self.at_base = base, hedges, notional, np.array(base.market_values)
        self.gauges, self.coefficients = np.zeros((len(base.weights), GAUGES)), np.zeros((2, GAUGES))
        self.gauges[:, : len(base.gauges)] = np.reshape(base.gauges, (-1, len(base.weights))).T
        self.coefficients[:, : len(base.gauges)] = base.caution * np.array([base.linear, base.quadratic])

    def in_markets(self, hedges: Floats) -> tuple[Floats, Floats, Floats]:
        """From its hedges' values by market: its value, its error estimate and its notional. All are as reported."""
        rates = hedges[:, -1] / self.at_base[-1]
        distances = (hedges / rates[:, None] - self.at_base) @ self.gauges
        return hedges @ self.base.weights, rates * _estimates(distances, self.coefficients), rates * self.notional


def _estimates(distances: Floats, coefficients: Floats) -> Floats:
    linear, quadratic = coefficients[..., 0, :], coefficients[..., 1, :]
    return np.asarray((np.abs(distances) * linear + distances**2 * quadratic).sum(axis=1))


class Reading(NamedTuple):
    """A trade on the current market, in its own currency, of which `rate` is the value in the reporting one."""

    tracked: Tracked
    adjusted: float
    estimate: float
    rate: float
    hedges: Floats

    def fields(self) -> dict[str, float | int]:
        base = self.tracked.base
        errors = {"error_estimate": self.rate * self.estimate, "numerical_error": self.rate * base.numerical_error}
        return errors | {"base_version": base.valued_version, "base_time": base.valued_time}

    def warnings(self, tolerance: float) -> Iterator[str]:
        """Of what even a full valuation leaves in doubt."""
        base, notional = self.tracked.base, self.tracked.notional
        if base.warning:
            yield base.warning
        if (share := base.numerical_error / notional) > tolerance:
            yield f"its numerical error is {1e4 * share:.2g} bp of notional, above the tolerance of {1e4 * tolerance:g}"
        if (share := abs(base.pv - base.model_pv) / notional) > _LARGE_CORRECTION:
            yield f"{base.model} fits its hedges so poorly that their correction is {100 * share:.2g}% of notional"

    def why_stale(self, tolerance: float) -> str | None:
        if (drift := self.estimate / self.tracked.notional) <= tolerance:
            return None
        fault = self.tracked.base.fault
        cause = f"its last full valuation failed: {fault}" if fault else "it is waiting to be rebased"
        return f"its error may be {1e4 * drift:.2g} bp of notional, above the tolerance of {1e4 * tolerance:g}; {cause}"


class _Plan(NamedTuple):
    held: list[Tracked]
    places: dict[str, int]
    holdings: tuple[Matrix, Holdings | None]
    starts: Ints
    at_base: Floats
    gauges: Floats
    coefficients: Floats
    notionals: Floats


class Tracker:
    """`update` must follow any change. `drift` is each trade's error estimate as a share of its notional."""

    def __init__(self, primitives: PrimitiveSet) -> None:
        self._primitives = primitives
        self._tracked: dict[str, Tracked] = {}
        self._plan: _Plan | None = None
        self._hedges = self._rates = self._estimates = self.drift = np.empty(0)

    def __len__(self) -> int:
        return len(self._tracked)

    @property
    def ids(self) -> list[str]:
        return list(self._tracked)

    @property
    def held(self) -> list[Tracked]:
        return self._planned().held

    @property
    def errors(self) -> Floats:
        """Each trade's error estimate, in the reporting currency."""
        return self._estimates * self._rates

    def hold(self, trade_id: str, tracked: Tracked) -> None:
        self._tracked[trade_id], self._plan = tracked, None

    def drop(self, trade_id: str) -> None:
        if self._tracked.pop(trade_id, None):
            self._plan = None

    def update(self, evaluation: Evaluation) -> None:
        plan = self._planned()
        values, cash = evaluation.values(*plan.holdings), plan.starts[1:] - 1
        self._rates = values[cash] / plan.at_base[cash]
        self._hedges = values / self._rates.repeat(plan.starts[1:] - plan.starts[:-1])
        moves = self._hedges - plan.at_base
        self._estimates = _estimates(np.add.reduceat(moves[:, None] * plan.gauges, plan.starts[:-1]), plan.coefficients)
        self.drift = self._estimates / plan.notionals

    def reading(self, trade_id: str) -> Reading:
        plan, tracked = self._planned(), self._tracked[trade_id]
        place = plan.places[trade_id]
        hedges = self._hedges[plan.starts[place] : plan.starts[place + 1]]
        adjusted = float(hedges @ tracked.base.weights)
        return Reading(tracked, adjusted, float(self._estimates[place]), float(self._rates[place]), hedges)

    def _planned(self) -> _Plan:
        if self._plan is None:
            held = list(self._tracked.values())
            lengths = np.concatenate([[0], *(np.diff(one.hedges.indptr) for one in held)])
            cells = [np.concatenate([getattr(one.hedges, part) for one in held]) for part in ("data", "indices")]
            shape = (len(lengths) - 1, self._primitives.width)
            self._plan = _Plan(
                held,
                {trade_id: place for place, trade_id in enumerate(self._tracked)},
                self._primitives.split(sparse.csr_array((*cells, np.cumsum(lengths, dtype=np.int32)), shape=shape)),
                np.cumsum([0, *(len(one.at_base) for one in held)]),
                np.concatenate([one.at_base for one in held]),
                np.concatenate([one.gauges for one in held]),
                np.array([one.coefficients for one in held]),
                np.array([one.notional for one in held]),
            )
        return self._plan
