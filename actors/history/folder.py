"""History as Parquet files. docs/history.md describes them."""

import os
import re
import secrets
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import date
from pathlib import Path
from typing import NamedTuple

import orjson
import pyarrow as pa
import pyarrow.parquet as pq

from ...infra.errors import StartError, UnavailableError
from ...infra.streams import position
from ...market_data.dates.days import date_of, day_of
from ..recording.files import write
from .schemas import EVENTS, SAMPLES, Series

FORMAT = 1
HEAD_FILE = "history.json"

Position = tuple[int, int]

_CLOSES, _CONFLICTS = "closes", "conflicts"
_PART_NAME = re.compile(r"(\d+-\d+)_(\d+-\d+)\.parquet")
_MOST_SMALL_PARTS, _FULL_PART_BYTES = 120, 4 * 2**20


class Part(NamedTuple):
    """A file that holds all of its day's stream entries from `first` to `last`."""

    first: Position
    last: Position
    path: Path

    def covers(self, entry: Position) -> bool:
        return self.first <= entry <= self.last


class Folder:
    """No file is ever changed. Raises StartError if the folder cannot be written, or is in an unknown format."""

    def __init__(self, path: Path) -> None:
        self.path, self.id, self.ledger = path, "", ""
        try:
            path.mkdir(mode=0o700, parents=True, exist_ok=True)
            self._read_head()
            write(probe := path / ".writable", b"")
            probe.unlink()
        except OSError as error:
            raise StartError(f"cannot keep history in {path}: {error.strerror}") from None

    def belongs_to(self, ledger: str) -> bool:
        return self.ledger in ("", ledger)

    def claim(self, ledger: str) -> None:
        """Raises StartError if it holds the history of another ledger."""
        self._read_head()
        if not self.belongs_to(ledger) and self._holds_history():
            raise StartError(
                f"{self.path} holds the history of another ledger, which would be mixed with this one's. "
                "Start on the --state or --redis that it was made with, or give another --history folder"
            )
        if not self.id or self.ledger != ledger:
            head = {"format": FORMAT, "id": self.id or secrets.token_hex(8), "ledger": ledger}
            self._write(self.path / HEAD_FILE, orjson.dumps(head))
            self._read_head()

    def closed_days(self) -> list[int]:
        return _days(path.stem for path in (self.path / _CLOSES / "books").glob("*.parquet"))

    def close_table(self, day: int, name: str) -> pa.Table | None:
        with suppress(FileNotFoundError):
            return read(self._close_path(day, name))
        return None

    def add_close_table(self, day: int, name: str, table: pa.Table, digest: str) -> Path | None:
        """If the day already has another such table, this one is set aside, and its place is returned."""
        path, aside = self._close_path(day, name), None
        if path.exists():
            if (pq.read_schema(path).metadata or {}).get(b"digest") == digest.encode():
                return None
            path = aside = self.path / _CONFLICTS / str(date_of(day)) / f"{name}-{digest[:12]}.parquet"
        self._write(path, table.replace_schema_metadata({"digest": digest}))
        return aside

    def conflicting_days(self) -> list[int]:
        return _days(path.name for path in (self.path / _CONFLICTS).glob("*"))

    def days_of(self, series: Series) -> list[int]:
        return _days(path.name for path in (self.path / series.name).glob("*"))

    def parts(self, series: Series, day: int) -> list[Part]:
        """Oldest first, without those that a merged file has replaced."""
        parts: list[Part] = []
        for part in self._all_parts(series, day):
            if not parts or part.last > parts[-1].last:
                parts.append(part)
        return parts

    def add_part(self, series: Series, day: int, first: Position, last: Position, table: pa.Table) -> None:
        name = "{:015}-{:06}_{:015}-{:06}.parquet".format(*first, *last)
        self._write(self.path / series.name / str(date_of(day)) / name, table)

    def merge_parts(self, series: Series, day: int, is_closing: bool) -> None:
        """Joins small files, once there are many or the day ends, so that a search of all days opens few."""
        sizes = {part: part.path.stat().st_size for part in self.parts(series, day)}
        if not is_closing and sum(size < _FULL_PART_BYTES for size in sizes.values()) < _MOST_SMALL_PARTS:
            return
        groups: list[list[Part]] = [[]]
        for part in sizes:
            if sum(sizes[one] for one in groups[-1]) >= _FULL_PART_BYTES:
                groups.append([])
            groups[-1].append(part)
        for group in groups:
            if len(group) > 1:
                joined = pa.concat_tables((read(part.path) for part in group), promote_options="default")
                self.add_part(series, day, group[0].first, group[-1].last, joined)
        for part in set(self._all_parts(series, day)).difference(self.parts(series, day)):
            part.path.unlink()

    def _all_parts(self, series: Series, day: int) -> list[Part]:
        """A merged file comes before those that it replaces."""
        paths = (self.path / series.name / str(date_of(day))).glob("*.parquet")
        named = ((_PART_NAME.fullmatch(path.name), path) for path in paths)
        parts = [Part(position(match[1]), position(match[2]), path) for match, path in named if match]
        return sorted(parts, key=lambda part: (part.first, -part.last[0], -part.last[1]))

    def _close_path(self, day: int, name: str) -> Path:
        return self.path / _CLOSES / name / f"{date_of(day)}.parquet"

    def _holds_history(self) -> bool:
        return any((self.path / name).exists() for name in (_CLOSES, EVENTS.name, SAMPLES.name))

    def _read_head(self) -> None:
        if not (path := self.path / HEAD_FILE).exists():
            if self._holds_history():
                raise StartError(f"{path} is missing, so the format and ledger of the files beside it are unknown")
            self.id = self.ledger = ""
            return
        try:
            if (head := orjson.loads(path.read_bytes()))["format"] != FORMAT:
                raise StartError(f"{path} is in format {head['format']}, and this riskwire reads {FORMAT}")
            self.id, self.ledger = head["id"], head["ledger"]
        except (ValueError, KeyError, TypeError):
            raise StartError(f"{path} cannot be read: it is not a JSON object of format, id and ledger") from None

    def _write(self, path: Path, content: bytes | pa.Table) -> None:
        """A file survives a power loss only if its name does, and the names of the folders that lead to it."""
        folders = [self.path / above for above in reversed(path.relative_to(self.path).parents)]
        for folder in folders[1:]:
            folder.mkdir(mode=0o700, exist_ok=True)
        write(path, content)
        for folder in folders:
            descriptor = os.open(folder, os.O_RDONLY)
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)


def read(path: Path, columns: Sequence[str] | None = None) -> pa.Table:
    """On one thread, as the other cores are for ticks."""
    try:
        with pq.ParquetFile(path) as file:
            return file.read(columns, use_threads=False).replace_schema_metadata()
    except FileNotFoundError:
        raise
    except (pa.ArrowException, OSError) as error:
        raise UnavailableError(f"{path} cannot be read: {error}") from None


def _days(names: Iterable[str]) -> list[int]:
    days = []
    for name in names:
        with suppress(ValueError):
            days.append(day_of(date.fromisoformat(name)))
    return sorted(days)
