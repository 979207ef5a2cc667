"""Samples every book's row through the day, from the service's process, so that no tick waits for it."""

import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from datetime import date
from typing import TYPE_CHECKING, Any

import redis

from ...infra.errors import UnavailableError
from ...infra.streams import CONNECTION_ERRORS, Client, xadd
from ...market_data.dates.days import day_of
from ..wiring import Keys
from .backlog import newest_first
from .entries import packed

if TYPE_CHECKING:
    from ..system import LiveSystem

_BOOKS_A_SECOND = 50
_MOST_SAMPLES = 10_000  # in Redis, at one a second: this bounds them if nothing else does


def open_day(system: "LiveSystem") -> int:
    return system.current.setup.market.today


def sample_seconds(books: int) -> float:
    return max(books / _BOOKS_A_SECOND, 1.0)


def add_sample(
    client: Client, keys: Keys, day: int, head: Mapping[str, Any], books: Sequence[Mapping[str, Any]]
) -> None:
    """`head` has the `version`, its `time`, and whether every exotic was `valued`. The total is the first book."""
    fields = packed(day, [{**row, **head} for row in books])
    kept = max(int(_MOST_SAMPLES / sample_seconds(len(books))), 100)
    try:
        # Its id is its time, by which it is found again.
        client.execute_command(*xadd(keys.history_samples, fields, kept, f"{int(1000 * head['time'])}-*"))
    except redis.ResponseError:  # a clock was set back
        client.execute_command(*xadd(keys.history_samples, fields, kept))


class Sampler:
    def __init__(self, system: "LiveSystem") -> None:
        self._system, self._version, self._due = system, 0, 0.0

    def sample_if_due(self) -> None:
        if time.monotonic() >= self._due:
            self.sample()

    def sample(self) -> None:
        """Does nothing if the version has not changed, or the pipeline is restarting."""
        system = self._system
        with suppress(UnavailableError, *CONNECTION_ERRORS):
            if system.published_version() in (0, self._version):
                return
            keys = system.keys
            found = system.peers.ask("aggregator", "books", patience=1.0)
            for _, receipt in newest_first(system.redis, keys.published):
                if int(receipt[b"version"]) == found["version"]:
                    head = {"version": found["version"], "time": found["time"], "valued": receipt[b"valued"] == b"1"}
                    day = day_of(date.fromisoformat(found["date"]))
                    add_sample(system.redis, keys, day, head, books := [found["total"], *found["books"]])
                    self._version, self._due = found["version"], time.monotonic() + sample_seconds(len(books)) - 1
                    return
