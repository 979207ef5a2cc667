"""Holds compiled trades, and reprices those that a change concerns."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Set
from itertools import count
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ...market_data.arrays import Floats, Ints
from ...market_data.problems import printable
from ..adjusters.base import Base
from ..adjusters.explain import explanation
from ..adjusters.rebase import Due
from ..adjusters.roster import Roster
from ..adjusters.tracker import Reading
from ..layout import MarketLayout
from ..models.model import ModelState
from .compiler import compile_trades
from .directory import Directory
from .group import Block, Group
from .grouping import Needs
from .hedged import hedged
from .measures import Presenter
from .segment import Segment
from .trade_rows import CANCEL, TOUCH, after_touch, book_path, book_paths, to_rows, to_table

Row = dict[str, Any]

_BATCH = 200_000  # trades compiled at once: enough for many to share their schedules
_UNCOMPILED = "(failed)"


class _Failure(NamedTuple):
    book: str
    cause: str
    terms: Mapping[str, str]
    version: int


class Change(NamedTuple):
    """A trade as it was when the day opened, if it was there, and whether a barrier touch is all that has changed."""

    row: dict[str, str] | None
    base: Base | None
    is_touch: bool


class Portfolio:
    def __init__(self, layout: MarketLayout) -> None:
        self._layout = layout
        self._groups: dict[tuple[Needs, bool], Group] = {}
        self._places = Directory()
        self._failures: dict[str, _Failure] = {}
        self._failures_changed = False
        self.blocks: dict[str, Block] = {}
        self._newly_booked: Counter[Group] = Counter()
        self._moved: dict[str, int] = {}
        self._is_open = False
        self.changes: dict[str, Change] = {}
        self.roster = Roster(layout.settings.exotics)

    def __len__(self) -> int:
        return len(self._places.codes) + len(self._failures)

    def __contains__(self, trade_id: object) -> bool:
        return trade_id in self._places.codes or trade_id in self._failures

    @property
    def groups(self) -> list[Group]:
        return list(self._groups.values())

    @property
    def models(self) -> set[str]:
        return self.roster.models.union(*(group.needs for group in self._groups.values()))

    def open_day(self) -> None:
        """From here on, `changes` lists the trades that events concern."""
        self._is_open = True

    def apply(self, events: pa.Table, version: int) -> None:
        """Books each row, in place of any trade with its id, or cancels it. `revalue` must follow."""
        for start in range(0, len(events), _BATCH):
            batch = events.slice(start, _BATCH)
            ids, actions = _cells(batch, "id"), _cells(batch, "action")
            for trade_id, action in zip(ids, actions, strict=True) if self._is_open else ():
                self._note_change(trade_id, action == TOUCH)
            if TOUCH in actions:
                batch = to_table(self._touches_as_amendments(to_rows(batch)))
                ids, actions = _cells(batch, "id"), _cells(batch, "action")
            latest = dict(zip(ids, count()))
            held = sorted((latest.keys() & self._places.codes.keys()) | (latest.keys() & self._failures.keys()))
            bases = {trade_id: base for trade_id in held if (base := self._remove(trade_id))}
            for trade_id in [name for name, at in latest.items() if actions[at] == CANCEL] if CANCEL in actions else ():
                del latest[trade_id]
                # A trade that came and went within the day leaves nothing to explain.
                if self._is_open and self.changes[trade_id].row is None:
                    del self.changes[trade_id]
            if latest:
                booked = batch if len(latest) == len(batch) else batch.take(list(latest.values()))
                self._book(booked, list(latest), version, bases)

    def adopt(self, bases: Mapping[str, Base], version: int) -> None:
        """New bases for exotics. `revalue` must follow."""
        entries = self.roster.entries
        if rows := [dict(entries[name].row) for name, base in bases.items() if self.roster.accepts(name, base)]:
            for row in rows:
                self._remove(row["id"])
            self._book(to_table(rows), [row["id"] for row in rows], version, bases)

    def urgency(self, now: float) -> dict[str, float]:
        """The exotics that are due a full valuation: the higher, the sooner."""
        drift = {name: share for group in self._groups.values() for name, share in group.drifts().items()}
        return self.roster.urgency(drift, self._moved, now)

    def due(self, ids: Iterable[str], urgency: Mapping[str, float] | None = None) -> list[Due]:
        return self.roster.due(ids, self._reading, urgency or {})

    def explain(self, trade_id: str) -> Row | None:
        """None unless the trade is adjusted, and priced."""
        if (reading := self._reading(trade_id)) is None:
            return None
        pv = self.rows([trade_id])[trade_id]["pv"]
        return explanation(self._layout, self.roster.entries[trade_id].row, reading, pv) | {"rate": reading.rate}

    def revalue(
        self, states: Mapping[str, ModelState], dirty: Set[str], version: int, everything: bool = False
    ) -> tuple[list[Block], int]:
        """The blocks that have changed, and how many trades were repriced."""
        blocks, repriced = [], 0
        self._moved.update(dict.fromkeys(dirty, version))
        for group in self._groups.values():
            moved = not dirty.isdisjoint(group.needs)
            if moved or group.has_changed or everything:
                blocks.append(group.revalue(states))
                repriced += group.counts.total() if moved else self._newly_booked[group]
            if moved:
                group.priced_version = version
        if self._failures_changed or everything:
            blocks.append(Block.unpriced(_UNCOMPILED, Counter(one.book for one in self._failures.values())))
        # A new dict each time, so that an earlier version's can be kept.
        self.blocks = {
            name: block for name, block in (self.blocks | {b.name: b for b in blocks}).items() if block.books
        }
        self._failures_changed = False
        self._newly_booked.clear()
        for key in [key for key, group in self._groups.items() if not group.counts]:
            self._places.forget(self._groups.pop(key))
        return blocks, repriced

    def pvs(self) -> Iterator[tuple[list[str], Floats]]:
        """Ids and PVs, a segment at a time: the fast way to every trade. Cancelled and unpriced rows are NaN."""
        for group in self._groups.values():
            for segment in group.segments:
                yield segment.ids, np.where(segment.alive, group.pvs(segment.weights), np.nan)

    def ids(self, book: str | None = None, unpriced_only: bool = False) -> list[str]:
        """The trades in a book and those below it."""

        def is_inside(path: str) -> bool:
            return book is None or path == book or path.startswith(book + "/")

        found = [trade_id for trade_id, failure in self._failures.items() if is_inside(failure.book)]
        for group in self._groups.values():
            if not unpriced_only or group.status == "failed":
                inside = np.array([is_inside(path) for path in group.book_names()], bool)
                for segment in group.segments:
                    found += [segment.ids[row] for row in np.flatnonzero(inside[segment.book] & segment.alive).tolist()]
        return found

    def rows(self, ids: Iterable[str]) -> dict[str, Row]:
        """Result rows for those of the ids that are held."""
        ids = list(ids)
        found = {
            trade_id: _row(trade_id, failure.book, "failed", failure.cause, None, failure.version)
            | ({"method": "adjusted"} if trade_id in self.roster.entries else {})
            | Presenter(()).fields(None)
            for trade_id in ids
            if (failure := self._failures.get(trade_id))
        }
        for group, segment, rows in self._by_segment(ids):
            figures, books, presenter = (
                group.figures(segment.weights[rows]),
                group.book_names(),
                Presenter(group.measures.names),
            )
            by_trade = [None] * len(rows) if figures is None else figures.tolist()
            for row, own in zip(rows.tolist(), by_trade, strict=True):
                trade_id, version = segment.ids[row], max(group.priced_version, int(segment.booked_at[row]))
                book, warning = books[segment.book[row]], segment.warnings.get(row)
                status, reason = group.status, group.reason
                if status == "ok" and (reason := group.stale_rows.get((segment, row))):
                    status = "stale"
                adjusted: Row = {"method": "adjusted"} if group.tracker else {}
                if reading := group.reading(trade_id):
                    adjusted |= reading.fields()
                    if status == "ok" and (reason := reading.why_stale(self._layout.settings.exotics.tolerance)):
                        status = "stale"
                error = reason and f"{printable(trade_id[:80])}: {reason}"
                head = _row(trade_id, book, status, error, warning, version)
                found[trade_id] = head | adjusted | presenter.fields(own)
        return found

    def gradients(self, ids: Iterable[str]) -> Iterator[tuple[list[str], dict[str, Floats]]]:
        """Ids, and their derivatives by each model's parameters."""
        for group, segment, rows in self._by_segment(ids):
            yield [segment.ids[row] for row in rows], group.gradients(segment.weights[rows])

    def uncompiled(self) -> list[Mapping[str, str]]:
        """The rows of the trades that failed before they could join a group."""
        return [failure.terms for failure in self._failures.values()]

    def terms(self, trade_id: str) -> dict[str, str]:
        """The trade's row as it was booked."""
        if place := self._places.get(trade_id):
            return to_rows(place.segment.terms.slice(place.row, 1))[0]
        return dict(self._failures[trade_id].terms)

    def _by_segment(self, ids: Iterable[str]) -> Iterator[tuple[Group, Segment, Ints]]:
        wanted: dict[tuple[Group, Segment], list[int]] = {}
        for trade_id in ids:
            if place := self._places.get(trade_id):
                wanted.setdefault((place.group, place.segment), []).append(place.row)
        for (group, segment), rows in wanted.items():
            yield group, segment, np.array(rows)

    def _note_change(self, trade_id: str, is_touch: bool) -> None:
        if change := self.changes.get(trade_id):
            self.changes[trade_id] = change._replace(is_touch=change.is_touch and is_touch)
        elif trade_id in self:
            self.changes[trade_id] = Change(self.terms(trade_id), self.roster.base_of(trade_id), is_touch)
        elif not is_touch:
            self.changes[trade_id] = Change(None, None, False)

    def _reading(self, trade_id: str) -> Reading | None:
        return place.group.reading(trade_id) if (place := self._places.get(trade_id)) else None

    def _touches_as_amendments(self, events: list[dict[str, str]]) -> list[dict[str, str]]:
        latest: dict[str, dict[str, str]] = {}
        for event in events:
            if event.get("action") != TOUCH:
                latest[event["id"]] = event
            elif event["id"] in latest or event["id"] in self:
                latest[event["id"]] = after_touch(latest.get(event["id"]) or self.terms(event["id"]), event)
        return list(latest.values())

    def _book(self, table: pa.Table, ids: list[str], version: int, bases: Mapping[str, Base]) -> None:
        compiled = compile_trades(self._layout, table, bases)
        for position, cause in compiled.failures.items():
            row = compiled.rows[position]
            self._failures[row["id"]] = _Failure(book_path(row.get("book")), cause, row, version)
            self._failures_changed = True
        for position, exotic in compiled.exotics.items():
            self.roster.add(compiled.rows[position], exotic.needs, exotic.base)
        books, book_of = book_paths(table)
        for needs, all_members in compiled.groups.items():
            flags = np.isin(all_members, list(compiled.exotics))
            for is_adjusted in np.unique(flags).tolist():
                if (group := self._groups.get((needs, is_adjusted))) is None:
                    group = self._groups[needs, is_adjusted] = Group(self._layout, needs, is_adjusted)
                positions = (members := all_members[flags == is_adjusted]).tolist()
                warned = np.flatnonzero(np.isin(members, list(compiled.warnings))).tolist()
                segment = Segment(
                    ids if len(members) == len(ids) else [ids[position] for position in positions],
                    table if len(members) == len(ids) else table.take(members),
                    group.count_in(books, book_of[members]),
                    group.primitives.adopt(compiled.flows, members),
                    np.full(len(members), version),
                    np.ones(len(members), bool),
                    {row: compiled.warnings[positions[row]] for row in warned},
                )
                if is_adjusted:
                    segment.weights = hedged(group.tracker, group.primitives, segment, compiled, positions)
                self._newly_booked[group] += len(members)
                self._places.hold(group, segment)

    def _remove(self, trade_id: str) -> Base | None:
        if not self._places.remove(trade_id) and trade_id in self._failures:
            del self._failures[trade_id]
            self._failures_changed = True
        return self.roster.remove(trade_id)


def _cells(table: pa.Table, column: str) -> list[Any]:
    if column not in table.column_names:
        return [None] * len(table)
    return list(table[column].to_numpy(zero_copy_only=False).tolist())


def _row(trade_id: str, book: str, status: str, error: str | None, warning: str | None, version: int) -> Row:
    return {
        "id": trade_id,
        "book": book,
        "status": status,
        "method": "exact",
        "error": error,
        "warning": warning,
        "priced_version": version,
    }
