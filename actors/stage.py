"""What the sequencer, model actors, shards and aggregator have in common. A stage knows nothing of Ray."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence

from prometheus_client import CollectorRegistry, Metric, ProcessCollector

from ..infra.streams import connect
from .messages import KEPT_ENTRIES, Header, resync_request
from .wiring import Keys, Wiring


class Stage(ABC):
    """`recover` and then `step`, again and again, run on one thread. Questions come on another, under `lock`."""

    role: str
    unlocked: tuple[str, ...] = ()  # slow questions that look after their own locking

    def __init__(self, wiring: Wiring, name: str) -> None:
        self.name, self.wiring, self.keys = name, wiring, Keys(wiring.prefix)
        self.redis = connect(wiring.redis_url)
        self.lock = threading.RLock()
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        self.version = 0
        self._in_step = False

    @abstractmethod
    def recover(self) -> None:
        """Finds its place again, at the start and after any failure."""

    @abstractmethod
    def step(self) -> None:
        """Waits briefly for input, and handles what comes."""

    def metrics(self) -> list[Metric]:
        return list(self.registry.collect())

    def resync(self, models: Sequence[str] = ()) -> None:
        """Asks for a full version, and ignores all others until one comes."""
        self._in_step = False
        self.redis.xadd(self.keys.control, resync_request(self.name, models), maxlen=KEPT_ENTRIES)

    def takes(self, header: Header) -> bool:
        """Whether the version can be applied. One that builds on a version this stage missed cannot."""
        if header.full or (self._in_step and header.version == self.version + 1):
            self._in_step = True
            return True
        if self._in_step:
            self.resync()
        return False

    def emit(self, stream: str, fields: Mapping[str, bytes]) -> None:
        self.redis.xadd(stream, fields, maxlen=KEPT_ENTRIES)
