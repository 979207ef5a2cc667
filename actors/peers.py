"""Puts questions to the stages of the current run, from any process. Questions change nothing, so they may repeat."""

import time
from collections.abc import Callable
from typing import Any

import ray

from ..infra.errors import UnavailableError
from ..infra.streams import Client
from .state.store import Store
from .wiring import Wiring

PATIENCE_SECONDS = 15.0


class Peers:
    def __init__(self, wiring: Wiring, client: Client) -> None:
        self.wiring, self._redis = wiring, client
        self._actors: dict[str, Any] = {}

    def shards(self) -> list[str]:
        return Store(self._redis, self.wiring.keys).shards()

    def actor(self, name: str) -> Any:
        """Raises TimeoutError if there is none just now."""
        if (full_name := self.wiring.actor_of(name)) not in self._actors:
            try:
                self._actors[full_name] = ray.get_actor(full_name)
            except ValueError:
                raise TimeoutError(f"{name} is not running") from None
        return self._actors[full_name]

    def ask(self, name: str, question: str, *arguments: Any, patience: float = PATIENCE_SECONDS) -> Any:
        """Waits for a stage that is restarting or catching up."""
        return self._ask(lambda: [name], question, arguments, patience)[0]

    def ask_shards(self, question: str, *arguments: Any, patience: float = PATIENCE_SECONDS) -> list[Any]:
        return list(self._ask(self.shards, question, arguments, patience))

    def _ask(self, names: Callable[[], list[str]], question: str, arguments: tuple[Any, ...], patience: float) -> Any:
        deadline = time.monotonic() + patience
        while True:
            try:
                if asked := names():
                    answers = [self.actor(name).ask.remote(name, question, *arguments) for name in asked]
                    return ray.get(answers, timeout=max(deadline - time.monotonic(), 0.1))
            except (TimeoutError, ray.exceptions.RayActorError):
                pass
            if time.monotonic() > deadline:
                who = asked[0] if len(asked) == 1 else "a shard"
                raise UnavailableError(f"{who} is restarting or catching up")
            time.sleep(0.02)
