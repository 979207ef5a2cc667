"""Which of the places that the service writes to is refusing, and why."""

from collections.abc import Iterator
from contextlib import contextmanager

from prometheus_client import CollectorRegistry, Counter, Gauge

REDIS, RECORDING, HISTORY = "redis", "recording", "history"


class StorageFaults:
    def __init__(self, registry: CollectorRegistry) -> None:
        self._gauge = Gauge("riskwire_storage_fault", "1 while it cannot be written", ["store"], registry=registry)
        self.lost = Counter("riskwire_recording_lost", "Entries dropped before they were written", registry=registry)
        self._causes: dict[str, str | None] = {}  # each store is noted by a thread of its own
        for store in (REDIS, RECORDING, HISTORY):
            self.note(store, None)

    @property
    def causes(self) -> dict[str, str]:
        return {store: cause for store, cause in self._causes.items() if cause}

    def note(self, store: str, cause: str | None) -> None:
        self._causes[store] = cause
        self._gauge.labels(store).set(cause is not None)

    @contextmanager
    def writing(self, store: str) -> Iterator[None]:
        """To a folder."""
        try:
            yield
        except OSError as error:
            self.note(store, f"the {store} cannot be written: {error.strerror or error}")
            raise
        self.note(store, None)
