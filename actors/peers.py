"""Puts questions to the stages of the current run, from any process. Questions change nothing, so they may repeat."""

import time
from collections.abc import Callable, Collection
from functools import cached_property
from typing import Any

import ray

from ..infra.errors import UnavailableError
from ..infra.streams import Client
from ..pricing.graph.layout import MarketLayout
from ..pricing.ledger.epoch import Epoch
from ..pricing.portfolio.setup import Setup
from .state.store import Store
from .tasks.background import Workers
from .wiring import Wiring, model_stage

PATIENCE_SECONDS = 15.0
_SIMULATING_SECONDS, _PAUSE_SECONDS = 60.0, 0.02
# What a call raises when its actor, or its actor's node, has ended.
ACTOR_ERRORS = (ray.exceptions.RayActorError, ray.exceptions.OutOfMemoryError, ray.exceptions.NodeDiedError)


class Current:
    """An epoch, with what a process needs to work in it."""

    def __init__(self, epoch: Epoch, desk: Setup) -> None:
        self.epoch, self.setup = epoch, epoch.applied_to(desk)

    @cached_property
    def layout(self) -> MarketLayout:
        return self.setup.layout()

    @cached_property
    def workers(self) -> Workers:
        return Workers(self.setup)


class Peers:
    def __init__(self, wiring: Wiring, client: Client) -> None:
        self.wiring, self._redis = wiring, client
        self._actors: dict[str, Any] = {}
        self._current: tuple[Wiring, Current] | None = None

    def current(self) -> Current:
        """A version is of this epoch if it was cut before the call, and its number is not below the epoch's."""
        wiring, held = self.wiring, self._current
        store = Store(self._redis, wiring.keys)
        if held is None or held[0] is not wiring or held[1].epoch.number != store.epoch_number():
            try:
                held = self._current = (wiring, Current(store.epoch(), wiring.setup))
            except TimeoutError as error:
                raise UnavailableError(str(error)) from None
        return held[1]

    def shards(self) -> list[str]:
        return Store(self._redis, self.wiring.keys).shards()

    def model_actors(self, models: Collection[str] | None = None) -> list[str]:
        """All of them, or the first and those that hold these models."""
        if models is None or self.wiring.parts.count == 1:
            return list(map(model_stage, range(self.wiring.parts.count)))
        parts = self._redis.hmget(self.wiring.keys.model_actors, list(models)) if models else []
        return list(map(model_stage, sorted({0, *map(int, filter(None, parts))})))

    def actor(self, name: str) -> Any:
        """Raises TimeoutError if there is none just now."""
        if (found := self._actors.get(full_name := self.wiring.actor_of(name))) is None:
            try:
                found = self._actors[full_name] = ray.get_actor(full_name)
            except ValueError:
                raise TimeoutError(f"{name} is not running") from None
        return found

    def ask(self, name: str, question: str, *arguments: Any, patience: float = PATIENCE_SECONDS) -> Any:
        """Waits for a stage that is restarting or catching up."""
        return self.ask_each(lambda: [name], question, *arguments, patience=patience)[0]

    def ask_xva(self, question: str, *arguments: Any, is_final: Callable[[Any], bool] = lambda _: True) -> Any:
        """Again and again while it simulates, until there is a final answer or the time is up. It may be None."""
        deadline = time.monotonic() + _SIMULATING_SECONDS
        while True:
            found = self.ask("xva", question, *arguments, patience=_SIMULATING_SECONDS)
            if time.monotonic() > deadline or (found is not None and is_final(found)):
                return found
            time.sleep(_PAUSE_SECONDS)

    def ask_shards(self, question: str, *arguments: Any, patience: float = PATIENCE_SECONDS) -> list[Any]:
        return self.ask_each(self.shards, question, *arguments, patience=patience)

    def ask_each(
        self, names: Callable[[], list[str]], question: str, *arguments: Any, patience: float = PATIENCE_SECONDS
    ) -> list[Any]:
        deadline = time.monotonic() + patience
        while True:
            try:
                if asked := names():
                    answers = [self.actor(name).ask.remote(name, question, *arguments) for name in asked]
                    return list(ray.get(answers, timeout=max(deadline - time.monotonic(), 0.1)))
            except TimeoutError:
                pass
            except ACTOR_ERRORS:
                self._actors = {}  # another may have taken its name
            if time.monotonic() > deadline:
                who = asked[0] if len(asked) == 1 else "an actor"
                raise UnavailableError(f"{who} is restarting or catching up")
            time.sleep(0.02)
