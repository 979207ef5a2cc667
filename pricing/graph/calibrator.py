"""Holds calibrated models, refits the dirty ones, and carries risk from parameters back to quotes."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ...market_data.arrays import Floats
from ...market_data.keys import kind_of
from ...market_data.market import MarketData
from ...market_data.problems import InputError
from ..numerics.containment import contained, is_foreign
from .calibration import Calibration
from .graph import ModelGraph
from .model import CalibrationError, Factor, Model, ModelInputs, ModelState, Solution, Stack
from .moves import settle
from .tables import gathered, untabled


class _Feed:
    """A model's current quotes, as arrays."""

    def __init__(self, model: Model, quotes: Mapping[str, float]) -> None:
        self.parents = Stack(model.parents, model.directions)
        self.values = np.array([quotes[key] for key in model.quotes], dtype=float)
        traits = [kind_of(key).value for key in model.quotes]
        self._steps = np.array([one.step for one in traits], dtype=float)
        self._relative = np.array([one.relative for one in traits], dtype=bool)
        self.fitted_to: tuple[object, ...] = ()  # all that its last fit read, if that was good

    def units(self) -> Floats:
        return np.where(self._relative, self._steps * self.values, self._steps)


class Calibrator:
    def __init__(self, graph: ModelGraph, market: MarketData) -> None:
        self._graph = graph
        self._faults = market.faults
        self._inputs: dict[str, _Feed] = {}
        self._places: dict[str, list[tuple[Floats, int]]] = {}
        self._warm_starts: dict[str, Any] = {}
        self.quotes = dict(market.quotes)
        self.states: dict[str, ModelState] = {}
        self.calibrations: dict[str, Calibration] = {}

    def set_quotes(self, quotes: Mapping[str, float]) -> None:
        self.quotes.update(quotes)
        for key in self._places.keys() & quotes.keys():
            for values, position in self._places[key]:
                values[position] = quotes[key]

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
            inputs = self._inputs[model.name] = _Feed(model, self.quotes)
            for position, key in enumerate(model.quotes):
                self._places.setdefault(key, []).append((inputs.values, position))
        fitted_to, inputs.fitted_to, last = inputs.fitted_to, (), self.states.get(model.name)
        status, reason = inputs.parents.health(self.states)
        if status == "failed":
            raise CalibrationError(reason)
        if model.needs_every_quote and np.isnan(inputs.values).any():
            key = model.quotes[int(np.isnan(inputs.values).argmax())]
            cause = self._faults.get(key, "it has no value")
            raise CalibrationError(f"{model.name} needs the quote {key}, which is unusable: {cause}")

        table = gathered(inputs.parents, self.states)
        read = table if model.parents_read is None else table[model.parents_read]
        if (now := (status, reason, inputs.values.tobytes(), read.tobytes())) == fitted_to and last:
            inputs.fitted_to = now
            return last

        units = inputs.units()
        moving = ModelInputs(inputs.values.copy(), model.shifts * units[:, None], *untabled(table))
        try:
            found = _solved(model, moving, self._warm_starts.get(model.name))
        except (CalibrationError, InputError) as error:
            raise CalibrationError(f"{model.name} does not calibrate: {error}") from None
        except Exception as error:  # a fault in one model must concern that model alone
            raise CalibrationError(f"{model.name} does not calibrate: its code failed: {error!r}") from None
        params, first, second = (np.array(part, float, order="C") for part in (found.params, found.first, found.second))
        # Kernels copy them, and check no bounds.
        if params.shape != (model.size,) or not first.shape == second.shape == (model.size, len(model.directions)):
            raise CalibrationError(f"{model.name} does not calibrate: its code gave arrays of the wrong shape")
        if not (np.isfinite(params).all() and np.isfinite(second).all()):
            raise CalibrationError(f"{model.name} does not calibrate: its parameters are not finite")
        self._warm_starts[model.name] = found.warm_start
        self.calibrations[model.name] = Calibration(model, found.adjoint, units, found.error, found.findings)
        state = ModelState(model.name, status, reason, params, first, second, found.stale_parts)
        if isinstance(model, Factor) and last and last.status != "failed":
            settle(state, last)
        inputs.fitted_to = () if is_foreign(model) else now
        return state


def _solved(model: Model, inputs: ModelInputs, warm_start: Any) -> Solution:
    if not is_foreign(model):
        return model.solve(inputs, warm_start)

    def solve() -> Solution:
        try:
            return model.solve(inputs, warm_start)
        except CalibrationError as error:
            raise InputError(str(error)) from None

    return contained(solve, "its code", type(model), model.name)


class FittedOnDemand(dict[str, ModelState]):
    """The states of a market's models, each fitted when it is first read."""

    def __init__(self, graph: ModelGraph, market: MarketData, quotes: Mapping[str, float]) -> None:
        self._graph, self._calibrator = graph, Calibrator(graph, market)
        self._calibrator.set_quotes(quotes)

    def __missing__(self, name: str) -> ModelState:
        for model in self._graph.with_ancestors([name]):
            if model.name not in self:
                self[model.name] = self._calibrator.refit(model.name)
        return self[name]


class FollowingFits(dict[str, ModelState]):
    """The same, on a market that moves. A model is fitted again when it is next read, if its inputs have changed."""

    def __init__(self, graph: ModelGraph, opening: MarketData) -> None:
        self._graph, self._opening, self._calibrator = graph, opening.quotes, Calibrator(graph, opening)
        self._moved: Mapping[str, float] = {}
        self._inputs: dict[str, tuple[list[float], list[ModelState]]] = {}
        self.calibrations = self._calibrator.calibrations

    def move(self, quotes: Mapping[str, float]) -> None:
        """All that differ from the opening ones."""
        self._moved = quotes
        self.clear()

    def __missing__(self, name: str) -> ModelState:
        model, calibrator = self._graph.model(name), self._calibrator
        quotes = [self._moved.get(key, self._opening[key]) for key in model.quotes]
        parents, last = [self[parent.name] for parent in model.parents], self._inputs.get(name)
        if last is None or last[0] != quotes or any(a is not b for a, b in zip(last[1], parents, strict=True)):
            calibrator.set_quotes(dict(zip(model.quotes, quotes, strict=True)))
            calibrator.refit(name)
            self._inputs[name] = (quotes, parents)
        self[name] = calibrator.states[name]
        return self[name]


def warm_up(graph: ModelGraph, market: MarketData) -> Iterator[ModelState]:
    """Builds and fits one more of the graph's models at each step, and so loads its kernels. The fits are not kept."""
    calibrator = Calibrator(graph, market)
    for name in graph.names:
        with suppress(InputError):  # a trade that needs it will say so
            for model in graph.with_ancestors([name]):
                if model.name not in calibrator.states:
                    yield calibrator.refit(model.name)
