"""The Ray actor: a thin shell that keeps one stage running and passes questions to it."""

import gc
import logging
import os
import threading
import time
from collections.abc import Callable
from contextlib import nullcontext
from typing import Any

from ..infra.streams import CONNECTION_ERRORS
from .stage import Stage

_log = logging.getLogger(__name__)


class StageHost:
    def __init__(self, build: Callable[..., Stage], *arguments: Any) -> None:
        self._stage = build(*arguments)
        self._fault: str | None = None
        # A restarted actor reruns only this constructor, so the loop has to start here.
        threading.Thread(target=self._run, name=self._stage.name, daemon=True).start()

    def describe(self) -> dict[str, Any]:
        import ray

        node = ray.get_runtime_context().get_node_id()
        return {"pid": os.getpid(), "node": node, "version": self._stage.version, "error": self._fault}

    def metrics(self) -> Any:
        return self._stage.metrics()

    def ask(self, question: str, *arguments: Any) -> Any:
        with nullcontext() if question in self._stage.unlocked else self._stage.lock:
            return getattr(self._stage, question)(*arguments)

    def _run(self) -> None:
        while True:
            try:
                self._stage.recover()
                # What is loaded by now lives for the whole run. Collections that walked it would stall ticks.
                gc.freeze()
                while True:
                    self._stage.step()
                    self._fault = None
            except CONNECTION_ERRORS as error:
                if self._fault is None:
                    _log.warning("%s lost Redis, and is reconnecting: %s", self._stage.name, error)
                self._fault = f"no connection to Redis: {error}"
                time.sleep(0.2)
            except Exception as error:
                _log.exception("%s failed, and is recovering", self._stage.name)
                self._fault = f"{type(error).__name__}: {error}"
                time.sleep(1.0)
