"""Each book's P&L through the day, sampled whether or not a browser is open."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, NamedTuple

from ...actors.system import LiveSystem
from ...infra.errors import UnavailableError
from ...infra.streams import CONNECTION_ERRORS
from ...infra.threads import repeated

_SAMPLE_SECONDS = 1.0
_MOST_SAMPLES = 1200


class _Sample(NamedTuple):
    time: float
    pnl: dict[str, float | None]


class Intraday:
    """When it is full, it drops every other sample and keeps half as many from then on."""

    def __init__(self, most: int = _MOST_SAMPLES) -> None:
        self._most, self._day = most, 0
        self._samples: list[_Sample] = []
        self._spacing = _SAMPLE_SECONDS / 2

    def add(self, day: int, when: float, pnl: dict[str, float | None]) -> None:
        if day != self._day:
            self._day, self._samples, self._spacing = day, [], _SAMPLE_SECONDS / 2
        samples = self._samples
        if len(samples) > 1 and samples[-1].time - samples[-2].time < self._spacing:
            samples = samples[:-1]
        if len(samples) >= self._most:
            samples = samples[::2]
            self._spacing = (samples[-1].time - samples[0].time) / (len(samples) - 1)
        self._samples = [*samples, _Sample(when, pnl)]

    def of(self, book: str) -> dict[str, list[Any]]:
        samples = self._samples
        return {"times": [one.time for one in samples], "pnl": [one.pnl.get(book) for one in samples]}


@contextmanager
def recording(system: LiveSystem) -> Iterator[Intraday]:
    intraday, version, pnl = Intraday(), 0, dict[str, float | None]()

    def record() -> None:
        nonlocal version, pnl
        with suppress(UnavailableError, *CONNECTION_ERRORS):
            if system.published_version() not in (0, version):
                found = system.peers.ask("aggregator", "books", patience=1.0)
                version, pnl = found["version"], {row["book"]: row["pnl"] for row in (found["total"], *found["books"])}
            if any(value is not None for value in pnl.values()):
                intraday.add(system.wiring.setup.market.today, time.time(), pnl)

    with repeated(record, _SAMPLE_SECONDS, "intraday"):
        yield intraday
