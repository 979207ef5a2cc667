"""Holds calibrated models, refits the dirty ones, and carries risk from parameters back to quotes."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from ...market_data.arrays import Floats
from ...market_data.market import Market
from ...market_data.quotes import kind_of
from .graph import ModelGraph
from .model import CalibrationError, Fit, Matrix, Model, ModelState, Move, Stack


@dataclass(frozen=True, slots=True)
class Calibration:
    """The derivatives of a model's last good fit, with the size of a unit of each quote at the time."""

    model: Model
    by_quote: Matrix
    by_parent: Matrix
    units: Floats
    error: float


class _Inputs:
    """A model's current quotes, as arrays."""

    def __init__(self, model: Model, quotes: Mapping[str, float]) -> None:
        self.parents = Stack(model.parents, model.directions)
        self.values = np.array([quotes[key] for key in model.quotes], dtype=float)
        traits = [kind_of(key).value for key in model.quotes]
        self._steps = np.array([one.step for one in traits], dtype=float)
        self._relative = np.array([one.relative for one in traits], dtype=bool)

    def units(self) -> Floats:
        return np.where(self._relative, self._steps * self.values, self._steps)


class Calibrator:
    def __init__(self, graph: ModelGraph, market: Market) -> None:
        self._graph = graph
        self._faults = market.faults
        self._inputs: dict[str, _Inputs] = {}
        self._places: dict[str, list[tuple[Floats, int]]] = {}
        self._fits: dict[str, Fit] = {}
        self.quotes = dict(market.quotes)
        self.states: dict[str, ModelState] = {}
        self.calibrations: dict[str, Calibration] = {}

    def set_quotes(self, quotes: Mapping[str, float]) -> None:
        self.quotes.update(quotes)
        for key, value in quotes.items():
            for values, position in self._places.get(key, ()):
                values[position] = value

    def refit(self, name: str) -> ModelState:
        """The parents' states must be current. A failed fit keeps the last good state, marked stale."""
        try:
            state = self._fit(self._graph.model(name))
        except CalibrationError as error:
            last = self.states.get(name)
            if last is None or last.status == "failed":
                state = ModelState.failed(name, str(error))
            else:
                state = replace(last, status="stale", reason=str(error))
        self.states[name] = state
        return state

    def _fit(self, model: Model) -> ModelState:
        if (inputs := self._inputs.get(model.name)) is None:
            inputs = self._inputs[model.name] = _Inputs(model, self.quotes)
            for position, key in enumerate(model.quotes):
                self._places.setdefault(key, []).append((inputs.values, position))
        status, reason = inputs.parents.health(self.states)
        if status == "failed":
            raise CalibrationError(reason)
        if np.isnan(inputs.values).any():
            key = model.quotes[int(np.isnan(inputs.values).argmax())]
            cause = self._faults.get(key, "it has no value")
            raise CalibrationError(f"{model.name} needs the quote {key}, which is unusable: {cause}")

        parents, parents_first, parents_second = inputs.parents.gather(self.states)
        try:
            fit = model.fit(inputs.values.copy(), parents, self._fits.get(model.name))
        except CalibrationError as error:
            raise CalibrationError(f"{model.name} does not calibrate: {error}") from None
        units = inputs.units()
        quote_moves = model.shifts * units[:, None]
        first = fit.by_quote @ quote_moves + fit.by_parent @ parents_first
        second = fit.second(Move(quote_moves, first, parents_first, parents_second))
        if not (np.isfinite(fit.params).all() and np.isfinite(second).all()):
            raise CalibrationError(f"{model.name} does not calibrate: its parameters are not finite")
        self._fits[model.name] = fit
        self.calibrations[model.name] = Calibration(model, fit.by_quote, fit.by_parent, units, fit.error)
        return ModelState(model.name, status, reason, fit.params, first, second)


def pull_back(
    calibrations: Mapping[str, Calibration], gradients: Mapping[str, Floats]
) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """From derivatives by parameter (one row a book) to deltas by quote, each scaled to its unit.

    Also returns what is left for models that `calibrations` does not hold.
    """
    pending = dict(gradients)
    deltas: dict[str, Floats] = {}
    for held in sorted(calibrations.values(), key=lambda held: -held.model.depth):
        if (gradient := pending.pop(held.model.name, None)) is None:
            continue
        for key, delta in zip(held.model.quotes, ((gradient @ held.by_quote) * held.units).T, strict=True):
            deltas[key] = deltas[key] + delta if key in deltas else delta
        by_parent, start = gradient @ held.by_parent, 0
        for parent in held.model.parents:
            share = by_parent[:, start : start + parent.size]
            pending[parent.name] = pending[parent.name] + share if parent.name in pending else share
            start += parent.size
    return deltas, pending
