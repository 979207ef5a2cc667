"""The Ray actor: a thin shell that keeps one stage running and passes questions to it."""

import gc
import logging
import os
import pickle
import threading
import time
import zlib
from collections.abc import Callable
from contextlib import nullcontext
from typing import TYPE_CHECKING, Any

import ray

from ..infra.fence import SupersededError
from ..infra.streams import CONNECTION_ERRORS

if TYPE_CHECKING:
    from .stages.stage import Stage

_log = logging.getLogger(__name__)

_PIECE_BYTES = 90_000


def in_pieces(build: Callable[..., "Stage"], *arguments: Any) -> list[bytes]:
    """A host's arguments. Ray puts one over 100 kB in its object store, where a restart may no longer find it."""
    packed = zlib.compress(pickle.dumps((build, arguments)), 1)
    return [packed[start : start + _PIECE_BYTES] for start in range(0, len(packed), _PIECE_BYTES)]


class StageHost:
    def __init__(self, *pieces: bytes) -> None:
        # Unpickling imports the stage, and collecting garbage meanwhile would be a sixth of its time.
        gc.disable()
        build, arguments = pickle.loads(zlib.decompress(b"".join(pieces)))
        self._stage: Stage = build(*arguments)
        gc.freeze()
        gc.enable()
        self._fault: str | None = None
        # A restarted actor reruns only this constructor, so the loop has to start here.
        threading.Thread(target=self._run, name=self._stage.name, daemon=True).start()

    def describe(self) -> dict[str, Any]:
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
            except SupersededError as error:
                self._fault = f"it has stopped: {error}"
                return
            except CONNECTION_ERRORS as error:
                if self._fault is None:
                    _log.warning("%s lost Redis, and is reconnecting: %s", self._stage.name, error)
                self._fault = f"no connection to Redis: {error}"
                time.sleep(0.2)
            except Exception as error:
                _log.exception("%s failed, and is recovering", self._stage.name)
                self._fault = f"{type(error).__name__}: {error}"
                time.sleep(1.0)
