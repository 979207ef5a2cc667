"""Reads Redis and the folder as one history."""

from collections.abc import Callable, Sequence
from itertools import takewhile
from typing import TypeVar

import pyarrow as pa
import pyarrow.compute as pc

from ...infra.errors import UnavailableError
from ...market_data.dates.days import date_of
from .backlog import Backlog, Batch
from .folder import Folder, Part, read
from .retention import KEPT_DAYS
from .schemas import EVENTS, SAMPLES, Row, Series

Result = TypeVar("Result")

_ATTEMPTS = 5
_POINT = ["version", "time", "pnl", "pnl_complete"]


class History:
    """Redis is read first and the folder after, so that what moves between them meanwhile is not missed."""

    def __init__(self, backlog: Backlog, folder: Folder | None) -> None:
        self.backlog, self._given_folder = backlog, folder

    @property
    def has_folder(self) -> bool:
        return self._given_folder is not None

    def closed_days(self) -> list[int]:
        days, folder = self.backlog.closed_days(), self._folder()
        return sorted({*days, *(folder.closed_days() if folder else ())})

    def close_table(self, day: int, name: str) -> pa.Table | None:
        """If a day was closed twice, the folder has the close that stands."""
        waiting, folder = self.backlog.close_table(day, name), self._folder()
        filed = folder.close_table(day, name) if folder else None
        return waiting if filed is None else filed

    def events(self, trade_id: str) -> list[Row]:
        """Oldest first, each with its `date`."""
        waiting = [(batch, rows) for batch in self.backlog.oldest_first(EVENTS) if (rows := batch.rows("id", trade_id))]

        def with_filed() -> list[Row]:
            parts, found = self._parts(EVENTS), []
            for part in (part for own in parts.values() for part in own):
                if pc.any(is_own := pc.equal(read(part.path, ["id"])["id"], trade_id)).as_py():
                    found += EVENTS.rows(read(part.path).filter(is_own))
            for batch, rows in waiting:
                if not _is_filed(batch, parts.get(batch.day, ())):
                    found += EVENTS.rows(EVENTS.table(batch.day, rows))
            return found

        return _despite_merges(with_filed)

    def curve(self, day: int, book: str, after: float = 0.0) -> list[Row]:
        """A book's `version`, `time`, `pnl` and `pnl_complete` in the samples whose exotics were all valued."""
        since = int(1000 * after)
        batches = takewhile(lambda one: one.day >= day and one.position[0] >= since, self.backlog.newest_first(SAMPLES))
        waiting = [(batch, batch.rows("book", book)) for batch in batches if batch.day == day]

        def with_filed() -> list[Row]:
            folder, points = self._folder(), []
            parts = folder.parts(SAMPLES, day) if folder else []
            for table in (read(part.path, [*_POINT, "book", "valued"]) for part in parts if part.last[0] >= since):
                points += (
                    table.filter(pc.and_(pc.equal(table["book"], book), table["valued"])).select(_POINT).to_pylist()
                )
            for batch, rows in reversed(waiting):
                if not _is_filed(batch, parts):
                    points += [{name: row[name] for name in _POINT} for row in rows if row["valued"]]
            return [point for point in points if point["time"] > after]

        return _despite_merges(with_filed)

    def sample_at(self, moment: float) -> list[Row] | None:
        """The rows of the last sample by then, the total's first. Each has its `date`, `version` and `time`."""
        until = int(1000 * moment)
        for batch in self.backlog.newest_first(SAMPLES, b"%d" % until):
            if (rows := batch.rows())[0]["time"] <= moment:
                return SAMPLES.rows(SAMPLES.table(batch.day, rows))

        def filed() -> list[Row] | None:
            if (folder := self._folder()) is None:
                return None
            for day in reversed(folder.days_of(SAMPLES)):
                for table in (
                    read(part.path) for part in reversed(folder.parts(SAMPLES, day)) if part.first[0] <= until
                ):
                    if len(table := table.filter(pc.less_equal(table["time"], moment))):
                        starts = pc.indices_nonzero(pc.equal(table["book"], ""))
                        return SAMPLES.rows(table.slice(starts[-1].as_py()))
            return None

        return _despite_merges(filed)

    def first_sample_time(self) -> float | None:
        waiting = next(self.backlog.oldest_first(SAMPLES), None)
        firsts = [own[0].first for own in self._parts(SAMPLES).values() if own] + (
            [waiting.position] if waiting else []
        )
        return min(firsts)[0] / 1000 if firsts else None

    def why_lacking(self) -> str:
        """The end of a sentence about something that was committed, and is not here."""
        if not self.has_folder:
            return f"without --history, only the last {KEPT_DAYS} closed days are kept in full"
        if self._folder() is None:
            return "the history folder belongs to another ledger"
        return "that history is not in this --history folder"

    def gaps(self, series: Series, since: int = 0) -> list[str]:
        """Warnings for an answer that is made of a series' rows from that day on."""
        folder = self._folder()
        last = self.backlog.lacking_through(series, folder.id if folder else None)
        if last is None or last < since:
            return []
        what = "events" if series is EVENTS else "samples"
        return [f"{what} up to {date_of(last)} may be missing: {self.why_lacking()}"]

    def conflicts(self, days: Sequence[int]) -> list[str]:
        """Warnings for an answer that is made of these closes."""
        twice = set(folder.conflicting_days() if (folder := self._folder()) else ()).intersection(days)
        return [
            f"{date_of(day)} was closed twice, with different figures: these are the first" for day in sorted(twice)
        ]

    def _folder(self) -> Folder | None:
        """A Redis that loses its data begins another ledger, even while the service runs."""
        folder = self._given_folder
        return folder if folder and folder.belongs_to(self.backlog.ledger()) else None

    def _parts(self, series: Series) -> dict[int, list[Part]]:
        folder = self._folder()
        return {day: folder.parts(series, day) for day in folder.days_of(series)} if folder else {}


def _is_filed(batch: Batch, parts: Sequence[Part]) -> bool:
    return any(part.covers(batch.position) for part in parts)


def _despite_merges(reading: Callable[[], Result]) -> Result:
    """A file that was listed may have been merged into another before it is opened."""
    for _ in range(_ATTEMPTS):
        try:
            return reading()
        except FileNotFoundError:
            continue
    raise UnavailableError("history's files are being merged")
