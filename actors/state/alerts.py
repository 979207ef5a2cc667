"""The alerts stream, and acknowledgements."""

import re
import time
from collections.abc import Mapping, Sequence
from typing import Any

import orjson

from ...infra.streams import Client, Entry
from ...pricing.risk.book_tree import Row
from ..wiring import Keys

KEPT_ALERTS = 10_000

_TEXT = ("id", "limit", "level", "book", "measure", "note")


def alert_id(version: int, number: int, run: str) -> str:
    """Its entry's id, and the run's name: a service started afresh counts its versions from 1 again."""
    return f"{version}-{number}-{run}"


def alert_entry(alert: Row) -> dict[str, Any]:
    """Text as it is, numbers and lists as JSON, and what is null as an empty field."""
    return {name: "" if cell is None else cell if name in _TEXT else orjson.dumps(cell) for name, cell in alert.items()}


def alert_of(fields: Mapping[bytes, bytes]) -> Row:
    cells = ((name.decode(), cell) for name, cell in fields.items())
    return {name: (cell.decode() if name in _TEXT else orjson.loads(cell)) if cell else None for name, cell in cells}


class Alerts:
    def __init__(self, client: Client, keys: Keys) -> None:
        self._redis, self._keys = client, keys

    def latest(self, count: int, after_version: int | None = None) -> list[Row]:
        """Oldest first: the last `count`, or the first `count` after a version."""
        if after_version is None:
            return self._rows(self._redis.xrevrange(self._keys.alerts, count=count)[::-1])
        return self._rows(self._redis.xrange(self._keys.alerts, f"{after_version + 1}-0", count=count))

    def acknowledge(self, name: str, by: str | None, note: str | None) -> Row | None:
        """The first acknowledgement stands. None if there is no such alert."""
        if not (match := re.fullmatch(r"([0-9]{1,18}-[0-9]{1,18})-\w+", name)):
            return None
        entries = self._redis.xrange(self._keys.alerts, match[1], match[1])
        if not entries or entries[0][1][b"id"] != name.encode():
            return None
        record = orjson.dumps({"by": by, "note": note, "time": time.time()})
        self._redis.hsetnx(self._keys.acknowledgements, name, record)
        return self._rows(entries)[0]

    def _rows(self, entries: Sequence[Entry]) -> list[Row]:
        rows = [alert_of(fields) for _, fields in entries]
        records = self._redis.hmget(self._keys.acknowledgements, [row["id"] for row in rows]) if rows else []
        return [row | {"acknowledged": text and orjson.loads(text)} for row, text in zip(rows, records, strict=True)]
