"""Bounds history that has no folder to go to, and so stays in Redis."""

import time

from .backlog import Backlog
from .sampler import sample_seconds
from .schemas import EVENTS, SAMPLES, Series

KEPT_DAYS = 5
_KEPT_FOR_GOOD = ("books", "explain")
_MOST_EVENT_BATCHES = 200_000  # for a desk that never closes a day
_RECENT_SECONDS, _THINNED_TO_ONE_IN = 300, 60


class Retention:
    def __init__(self, backlog: Backlog) -> None:
        self._backlog, self._pruned = backlog, set[int]()
        self._thinned_through, self._last_kept = b"0-0", (0, 0.0)

    def prune(self) -> None:
        backlog = self._backlog
        first_kept = days[-KEPT_DAYS] if len(days := backlog.closed_days()) >= KEPT_DAYS else 0
        for day in {day for day in backlog.waiting_days() if day < first_kept} - self._pruned:
            for name in set(backlog.table_names(day)).difference(_KEPT_FOR_GOOD):
                backlog.drop_table(day, name)
            self._pruned.add(day)
        self._trim(EVENTS, first_kept, backlog.redis.xlen(backlog.stream(EVENTS)) - _MOST_EVENT_BATCHES)
        self._trim(SAMPLES, first_kept)
        self._thin_samples()

    def _trim(self, series: Series, first_kept: int, at_least: int = 0) -> None:
        last = None
        for number, batch in enumerate(self._backlog.oldest_first(series)):
            if number >= at_least and batch.day >= first_kept:
                break
            last = batch
        if last:
            self._backlog.note_departure(series, last.day)
            self._backlog.drop_through(series, last.position)

    def _thin_samples(self) -> None:
        """Keeps the first of each minute, or of longer with many books. Doing it again drops no more."""
        backlog, recent = self._backlog, b"%d" % (1000 * (time.time() - _RECENT_SECONDS))
        for batch in backlog.oldest_first(SAMPLES, b"(" + self._thinned_through, recent):
            period = (batch.day, batch.position[0] // (1000 * _THINNED_TO_ONE_IN * sample_seconds(batch.size)))
            if period == self._last_kept:
                backlog.redis.xdel(backlog.stream(SAMPLES), batch.id)
            self._thinned_through, self._last_kept = batch.id, period
