"""Checks every limit on a version. Its alerts depend on the versions alone, so a replay raises the same ones."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, Protocol

from ..risk.book_tree import Row
from ..settings import LimitSettings
from .limit import EVERY_BOOK, FEED, LOSS, Bucket, Limit, figure_of

OK, WARN, BREACH, CLEARED, UNKNOWN = "ok", "warn", "breach", "cleared", "unknown"
SILENT = "the feed is silent"
MOST_DRIVERS = 5


class SlowFigures(NamedTuple):
    """A measure that is taken by scenario, at its own cadence: its values by book, and why some are in doubt."""

    version: int
    time: float
    values: Mapping[str, float | None]
    doubts: Mapping[str, str]


class Conditions(NamedTuple):
    version: int
    time: float
    silent: bool
    is_valued: bool  # no exotic is waiting for its first valuation
    slow: Mapping[str, SlowFigures]


class Inspector(Protocol):
    """Looks below the book totals of the version being checked. Raises TimeoutError if it cannot."""

    def bucket_dv01s(self, wanted: Sequence[tuple[str, Bucket]]) -> list[float]: ...

    def drivers(self, limit: Limit, sign: float) -> tuple[list[Row], list[Row]]:
        """The trades and the quotes behind a limit's figure, which has this sign."""


class LimitMonitor:
    """`levels` holds each limit that is not ok. It is all that must be stored."""

    def __init__(self, settings: LimitSettings, levels: Mapping[str, str], slow_seconds: float) -> None:
        self._kept = 1 - settings.hysteresis_percent / 100
        self._oldest_slow = 3 * slow_seconds + 60
        self._buckets: dict[tuple[str, Bucket], float] = {}
        self.levels = dict(levels)
        self.limits: list[Limit] = []
        self.rows: list[Row] = []

    def check(
        self, now: Conditions, book_row: Callable[[str], Row], changed: Iterable[str], inspector: Inspector
    ) -> list[Row]:
        """Returns the alerts raised. `changed` are the books whose figures may have moved."""
        self._update_buckets({"", *changed}, inspector)
        alerts, self.rows = [], []
        for limit in self.limits:
            value, version, doubt = self._figure(limit, now, row := book_row(limit.book))
            level = before = self.levels.get(limit.id, OK)
            # While exotics are being valued, their hedges alone would raise a false alarm.
            if now.is_valued or not row["failed"]:
                level = self._level(limit, value, before, bool(doubt))
            self.rows.append(limit_row(limit, value, level, doubt or (SILENT if now.silent else None), version))
            if level != before:
                self._set(limit.id, level)
                alerts.append(self._alert(limit, level, value, version, inspector))
        for gone in sorted(self.levels.keys() - {FEED, *(limit.id for limit in self.limits)}):
            self._set(gone, OK)
            alerts.append(_plain_alert(gone, CLEARED, "the limit was removed"))
        if now.silent != (FEED in self.levels):
            self._set(FEED, BREACH if now.silent else OK)
            alerts.append(_plain_alert(FEED, *((BREACH, SILENT) if now.silent else (CLEARED, "ticks have resumed"))))
        return [alert | {"version": now.version, "time": now.time} for alert in alerts]

    def _update_buckets(self, changed: set[str], inspector: Inspector) -> None:
        wanted = {(limit.book, bucket) for limit in self.limits if (bucket := limit.bucket)}
        self._buckets = {one: value for one, value in self._buckets.items() if one in wanted and one[0] not in changed}
        if missing := sorted(wanted - self._buckets.keys()):
            try:
                self._buckets.update(zip(missing, inspector.bucket_dv01s(missing), strict=True))
            except TimeoutError:
                return

    def _figure(self, limit: Limit, now: Conditions, row: Row) -> tuple[float | None, int, str | None]:
        """Its value, the version that this is of, and any reason to doubt it."""
        doubt = None
        if row["failed"] or row["stale"]:
            states = {"not priced": row["failed"], "stale": row["stale"]}
            doubt = " and ".join(
                f"{count} of its trades {'is' if count == 1 else 'are'} {state}"
                for state, count in states.items()
                if count
            )
        if limit.is_slow:
            if (slow := now.slow.get(limit.measure)) is None:
                return None, now.version, "it has not been computed yet"
            if slow.version < now.version and now.time - slow.time > self._oldest_slow:
                doubt = doubt or f"it was last computed {now.time - slow.time:.0f} s ago"
            if (value := slow.values.get(limit.book)) is None:
                doubt = doubt or "it has not been computed for this book"
            return value, slow.version, slow.doubts.get(limit.book) or doubt
        if bucket := limit.bucket:
            value = None if row["pv"] is None else self._buckets.get((limit.book, bucket))
            return value, now.version, doubt or (None if value is not None else "its ladder could not be had")
        if limit.measure == LOSS and not row["pnl_complete"]:
            doubt = doubt or row["pnl_doubt"]
        return figure_of(limit.measure, row), now.version, doubt

    def _level(self, limit: Limit, value: float | None, before: str, is_doubtful: bool) -> str:
        """A level is left only well below its line, and never on a figure in doubt."""
        if value is None:
            return before
        size, kept = used(limit, value), 0.0 if is_doubtful else self._kept
        if size >= limit.limit or (before == BREACH and (is_doubtful or size >= kept * limit.limit)):
            return BREACH
        if size >= limit.warn or (before != OK and (is_doubtful or size >= kept * limit.warn)):
            return WARN
        return OK

    def _set(self, name: str, level: str) -> None:
        self.levels[name] = level
        if level == OK:
            del self.levels[name]

    def _alert(self, limit: Limit, level: str, value: float | None, version: int, inspector: Inspector) -> Row:
        assert value is not None
        alert = _plain_alert(limit.id, CLEARED if level == OK else level, None)
        alert |= {"book": limit.book or EVERY_BOOK, "measure": limit.measure, "value": value, "value_version": version}
        alert["threshold"] = limit.limit if level == BREACH else limit.warn
        if level != OK:
            try:
                alert["trades"], alert["quotes"] = inspector.drivers(limit, 1.0 if value >= 0 else -1.0)
            except TimeoutError:
                alert["note"] = "a shard did not say in time which trades drove it"
        return alert


def used(limit: Limit, value: float) -> float:
    return value if limit.measure == LOSS else abs(value)


def limit_row(limit: Limit, value: float | None, level: str, doubt: str | None, version: int) -> Row:
    return limit._asdict() | {
        "book": limit.book or EVERY_BOOK,
        "value": value,
        "usage": None if value is None else max(used(limit, value), 0.0) / limit.limit,
        "status": UNKNOWN if level == OK and (doubt or value is None) else level,
        "doubt": doubt,
        "version": version,
    }


def _plain_alert(name: str, level: str, note: str | None) -> dict[str, Any]:
    empty = dict.fromkeys(("book", "measure", "value", "value_version", "threshold"))
    return {"limit": name, "level": level, **empty, "trades": [], "quotes": [], "note": note}


def largest(rows: Iterable[Row], label: str) -> list[Row]:
    ranked = sorted((row for row in rows if row["rank"] > 0), key=lambda row: (-row["rank"], row[label]))
    return [{name: cell for name, cell in row.items() if name != "rank"} for row in ranked[:MOST_DRIVERS]]
