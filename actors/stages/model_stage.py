"""Holds calibrated models, and refits those that a version makes dirty."""

import time
from collections import OrderedDict
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, Self, TypeVar

from prometheus_client import Counter, Gauge, Histogram

from ...infra.metrics import SECONDS
from ...infra.streams import Follower
from ...infra.threads import giving_way
from ...market_data.arrays import Floats
from ...pricing.analytics.limits.drivers import DriverProbe, ModelInspector
from ...pricing.analytics.limits.inspector import Figure
from ...pricing.graph import moves
from ...pricing.graph.calibration import Calibration, pull_back
from ...pricing.graph.calibrator import Calibrator, warm_up
from ...pricing.graph.graph import ActiveModels, ModelGraph
from ...pricing.graph.model import ModelState
from ...pricing.ledger.epoch import Epoch
from ...pricing.portfolio.block import summed
from ...pricing.portfolio.book_tree import Row
from ...pricing.portfolio.setup import Setup
from ..messages import REMEMBERED_VERSIONS, Calibrated, Version
from ..wiring import Wiring, model_stage
from .next_epoch import Readied
from .stage import Stage

Result = TypeVar("Result")


class FittedVersion(NamedTuple):
    """The market of one version. A model that is no longer in use keeps the state that it last had."""

    epoch: int
    inspector: ModelInspector
    quotes: dict[str, float]
    states: dict[str, ModelState]
    calibrations: dict[str, Calibration]
    others: frozenset[str]  # the models in use that another actor answers for

    def own(self, gradients: Mapping[str, Floats]) -> dict[str, Floats]:
        return {name: gradient for name, gradient in gradients.items() if name not in self.others}

    def deltas(self, gradients: Mapping[str, Floats]) -> dict[str, Floats]:
        return pull_back(self.calibrations, self.own(gradients))[0]


class _Models(NamedTuple):
    """Of one epoch."""

    graph: ModelGraph
    inspector: ModelInspector
    calibrator: Calibrator
    active: ActiveModels

    @classmethod
    def of(cls, setup: Setup) -> Self:
        graph = (layout := setup.layout()).graph
        return cls(graph, ModelInspector(layout, setup.market), Calibrator(graph, setup.market), ActiveModels(graph))


class ModelStage(Stage):
    """It remembers recent Jacobians, so that a ladder can be had for exactly the version of a book's figures.

    It knows every quote and which models are in use, but fits only its own `part` and what that rests on. It takes
    the gradients of its own models alone, so the answers of all the parts add up.
    """

    role = "model"
    unlocked = ("deltas", "ladder", "models", "ready")

    def __init__(self, wiring: Wiring, part: int = 0) -> None:
        super().__init__(wiring, model_stage(part))
        self._part, self._others, self._fitted = part, frozenset[str](), set[str]()
        self._graph, self._inspector, self._calibrator, self._active = _Models.of(wiring.setup)
        self._readied: Readied[_Models] = Readied()
        self._history: OrderedDict[int, FittedVersion] = OrderedDict()
        self._warm_up: Iterator[ModelState] = warm_up(self._graph, wiring.setup.market)
        moves.warm_up()
        labels, registry = ["model"], self.registry
        self._seconds = Histogram(
            "riskwire_calibration_seconds", "Time to refit", labels, registry=registry, buckets=SECONDS
        )
        self._error = Gauge(
            "riskwire_calibration_error", "Worst repricing error, as a quote", labels, registry=registry
        )
        self._failures = Counter(
            "riskwire_calibration_failures", "Refits left stale or failed", labels, registry=registry
        )

    def recover(self) -> None:
        self._versions, self._fitted = Follower(self.line, self.keys.versions), set()
        self.resync()

    def step(self) -> None:
        # The shards say which models they need only once their trades are compiled. Until then there is time to spare.
        with self.taking_long(is_idle := not self._active.names), self.lock:
            is_warming_up = is_idle and next(self._warm_up, None)
        for _, fields in self._versions.next(wait=not is_warming_up):
            version = Version.decode(fields)
            if self.takes(version.header):
                with self.taking_long(version.header.full), self.lock:
                    if version.header.epoch != self.epoch and not self._enter(version.header.epoch):
                        continue
                    states, seconds = self._calibrate(version)
                if version.header.full and self._part and states:
                    self.redis.hset(self.keys.model_actors, mapping={one.name: self._part for one in states})
                # Every shard follows the first part, and takes the rest of the header from that.
                header = version.header._replace(quotes={}, updates={}) if self._part else version.header
                self.emit(self.keys.models(self._part), Calibrated(header, self._part, states).encode())
                with self.lock:  # while the shards are pricing
                    self._measure(seconds)
                    if states:
                        self._inspector.buckets.prepare(self._calibrator.calibrations)

    def ready(self, epoch: Epoch, quotes: dict[str, float], names: set[str]) -> None:
        """Builds and fits these models for a later epoch, so that it begins with a warm start."""
        with giving_way():
            models = _Models.of(epoch.applied_to(self.wiring.setup))
            models.calibrator.set_quotes(quotes)
            wanted = filter(models.graph.can_build, [*names, *self._active.names])
            models.active.activate(wanted)
            for name in models.active.dirty((), also=self._shared_out(models.graph, models.active)[1]):
                models.calibrator.refit(name)
            self._readied.keep(epoch, models)

    def all_quotes(self) -> tuple[int, dict[str, float]]:
        """The latest version, and its value of every quote."""
        if not self.version:
            raise TimeoutError("the models are catching up")
        return self.version, dict(self._calibrator.quotes)

    def quotes(self) -> tuple[int, dict[str, float]]:
        """Only those that an active model reads."""
        version, quotes = self.all_quotes()
        return version, {key: quotes[key] for name in self._active.names for key in self._graph.model(name).quotes}

    def at(self, version: int, work: Callable[..., Result], *arguments: Any) -> Result | None:
        """`work(fitted, *arguments)` on its models at a version. None if that is no longer remembered."""
        return None if (fitted := self._history.get(version)) is None else work(fitted, *arguments)

    def deltas(self, version: int, gradients: Mapping[str, Floats]) -> dict[str, Floats] | None:
        return self.at(version, FittedVersion.deltas, gradients)

    def ladder(
        self, version: int, gradients: Mapping[str, Floats], nodes: list[str]
    ) -> tuple[dict[str, Floats], list[dict[str, float]]] | None:
        """The deltas, and each node's sums of them."""
        if (fitted := self._history.get(version)) is None:
            return None
        deltas = fitted.deltas(gradients)
        with self.lock:
            return deltas, fitted.inspector.buckets.totals(fitted.calibrations, deltas, nodes)

    def buckets(
        self, version: int, gradients: Mapping[str, Floats], wanted: Sequence[tuple[int, str]]
    ) -> list[float] | None:
        return self.at(version, lambda one: one.inspector.buckets.values(one.calibrations, one.own(gradients), wanted))

    def models_reading(self, version: int, keys: list[str]) -> list[list[str]] | None:
        return [self._active.dirty([key]) for key in keys] if version == self.version else None

    def probe(self, version: int, measures: set[str]) -> DriverProbe | None:
        return self.at(version, lambda fitted: fitted.inspector.probe(fitted.calibrations, measures))

    def top_quotes(
        self,
        version: int,
        gradients: Mapping[str, Floats],
        others: Mapping[str, Floats],
        inside: Mapping[str, set[str]],
        wanted: list[tuple[int, Figure]],
    ) -> list[list[Row]] | None:
        """`others` are the other parts' deltas."""
        if (one := self._history.get(version)) is None:
            return None
        return one.inspector.top_quotes(summed([one.deltas(gradients), others]), inside, one.quotes, wanted)

    def models(self) -> list[dict[str, Any]]:
        with self.lock:
            calibrations, states = dict(self._calibrator.calibrations), dict(self._calibrator.states)
        return [
            {
                "name": name,
                "status": state.status,
                "reason": state.reason,
                "error": calibrations[name].error if name in calibrations else None,
                "stale_slices": [reason for _, reason in state.stale_parts],
                "findings": calibrations[name].findings() if name in calibrations else [],
                "quotes": len(self._graph.model(name).quotes),
                "parents": [parent.name for parent in self._graph.model(name).parents],
            }
            for name, state in states.items()
            if name not in self._others
        ]

    def _enter(self, number: int) -> bool:
        """False if a later epoch has begun already."""
        if (epoch := self.store.epoch()).number != number:
            self.resync()
            return False
        models = self._readied.take(epoch) or _Models.of(epoch.applied_to(self.wiring.setup))
        self._graph, self._inspector, self._calibrator, self._active = models
        self.epoch, self._warm_up, self._fitted = number, iter(()), set(models.calibrator.states)
        return True

    def _calibrate(self, version: Version) -> tuple[list[ModelState], dict[str, float]]:
        """The states that the shards lack, and the time of each refit."""
        calibrator, dirty, changed, seconds = self._calibrator, self._dirty(version), [], {}
        calibrator.set_quotes(version.header.quotes)
        for name in dirty:
            started, last = time.perf_counter(), calibrator.states.get(name)
            changed += [name] if calibrator.refit(name) is not last else []
            seconds[name] = time.perf_counter() - started
        self.version = version.header.version
        self.keep_if_marked(version.header, lambda: (self.version, dict(calibrator.quotes)))
        held = dict(calibrator.quotes), dict(calibrator.states), dict(calibrator.calibrations)
        self._history[self.version] = FittedVersion(self.epoch, self._inspector, *held, self._others)
        if len(self._history) > REMEMBERED_VERSIONS:
            self._history.popitem(last=False)
        sent = self._active.names if version.header.full else changed
        return [calibrator.states[name] for name in sent if name not in self._others], seconds

    def _measure(self, seconds: Mapping[str, float]) -> None:
        for name, taken in seconds.items():
            self._seconds.labels(name).observe(taken)
            if (state := self._calibrator.states[name]).status == "ok" and not state.stale_parts:
                self._error.labels(name).set(self._calibrator.calibrations[name].error)
            else:
                self._failures.labels(name).inc()

    def _dirty(self, version: Version) -> list[str]:
        if not version.header.full:
            return [name for name in self._active.dirty(version.header.quotes) if name in self._fitted]
        followed, self._active = self._fitted, ActiveModels(self._graph)
        self._active.activate(filter(self._graph.can_build, version.models))
        self._others, self._fitted = self._shared_out(self._graph, self._active)
        # Versions may have been missed, so what has moved is worked out from the quotes themselves.
        moved = [key for key, value in version.header.quotes.items() if value != self._calibrator.quotes[key]]
        # A model that was left out of the last full version has missed the ticks since, even if once fitted.
        return [name for name in self._active.dirty(moved, also=self._fitted - followed) if name in self._fitted]

    def _shared_out(self, graph: ModelGraph, active: ActiveModels) -> tuple[frozenset[str], set[str]]:
        """The models that are other actors', and those that this one fits."""
        own = [name for name in active.names if self.wiring.parts.of(graph.model(name)) == self._part]
        return frozenset(active.names).difference(own), {model.name for model in graph.with_ancestors(own)}
