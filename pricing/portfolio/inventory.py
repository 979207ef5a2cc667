"""Holds compiled trades in groups, as they are booked, amended, cancelled and rebased."""

import gc
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from itertools import count
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ...market_data.arrays import Flags, Ints
from ..adjusters.base import Base
from ..graph.layout import MarketLayout
from ..numerics.sparse_rows import by_likeness
from ..primitives.grouping import Needs
from ..primitives.primitive_set import are_linear
from .compiler import Compiler, compile_trades
from .directory import Directory
from .exotic_trades import ExoticTrades
from .group import Group, Kind
from .hedged import hedged
from .labels import WatchedSlices
from .notionals import gross_notionals
from .segment import Segment
from .slices import Slice
from .trade_rows import (
    BALANCE,
    CANCEL,
    TOUCH,
    after_touch,
    are_balances,
    book_path,
    book_paths,
    to_rows,
    to_table,
    without_empty_columns,
)
from .views import Failure

_BATCH = 200_000  # trades compiled at once: enough for many to share their schedules


class Change(NamedTuple):
    """A trade as it was when the day opened, if it was there, and whether a barrier touch is all that has changed."""

    row: dict[str, str] | None
    base: Base | None
    is_touch: bool


@contextmanager
def _uncollected() -> Iterator[None]:
    """Compiling makes millions of objects, which the garbage collector would otherwise walk again and again."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class Inventory:
    def __init__(self, layout: MarketLayout) -> None:
        self._layout = layout
        self._groups: dict[tuple[Needs, Kind], Group] = {}
        self._places = Directory()
        self._failures: dict[str, Failure] = {}
        self._failures_changed = False
        self._newly_booked: Counter[Group] = Counter()
        self._is_open = False
        self._watched = WatchedSlices()
        self.changes: dict[str, Change] = {}
        self.exotic_trades = ExoticTrades(layout.settings.exotics)

    def __len__(self) -> int:
        balances = sum(group.counts.total() for group in self._groups.values() if group.kind is Kind.CASH)
        return len(self._places.codes) + len(self._failures) - balances

    def __contains__(self, trade_id: object) -> bool:
        return trade_id in self._places.codes or trade_id in self._failures

    @property
    def groups(self) -> list[Group]:
        return list(self._groups.values())

    @property
    def models(self) -> set[str]:
        return self.exotic_trades.models.union(*(group.needs for group in self._groups.values()))

    @property
    def new_today(self) -> set[str]:
        return {name for name, change in self.changes.items() if change.row is None}

    def open_day(self) -> None:
        """From here on, `changes` lists the trades that events concern."""
        self._is_open = True

    def watch(self, slices: Iterable[Slice]) -> None:
        """Has these netted as books are, in place of any others. `revalue` must follow."""
        if (watched := WatchedSlices(slices)).slices != self._watched.slices:
            self._watched, self._failures_changed = watched, True
            for group in self._groups.values():
                group.watch(watched)

    def apply(self, events: pa.Table, version: int, compiler: Compiler = compile_trades) -> None:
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
                if (change := self.changes.get(trade_id)) and change.row is None:
                    del self.changes[trade_id]
            if latest:
                booked = batch if len(latest) == len(batch) else batch.take(list(latest.values()))
                self._book(booked, list(latest), version, bases, compiler)

    def adopt(self, bases: Mapping[str, Base], version: int) -> None:
        """New bases for exotics. `revalue` must follow.

        A base may bring hedges of its own, and the old ones' primitives stay. So in time a group is rebuilt.
        """
        if not (bases := {name: base for name, base in bases.items() if self.exotic_trades.accepts(name, base)}):
            return
        to_rebuild = {key: group for key, group in self._groups.items() if group.tracker and group.needs_rebuild}
        ids = list(dict.fromkeys([*bases, *(name for group in to_rebuild.values() for name in group.tracker.ids)]))
        rows = [dict(self.exotic_trades.entries[name].row) for name in ids]
        held = {name: base for name in ids if (base := self._remove(name))}
        for key, group in to_rebuild.items():
            self._places.forget(group)
            self._groups[key] = group.renewed()
        self._book(to_table(rows), ids, version, held | bases)

    def ids(self, book: str = "") -> list[str]:
        """Of the `chosen` trades of a book, and of those that are in no group."""
        found = [trade_id for trade_id, failure in self._failures.items() if Slice(book).holds(failure.terms)]
        return found + [one.ids[row] for one, own in self.chosen(Slice(book)) for row in np.flatnonzero(own).tolist()]

    def chosen(self, part: Slice, unpriced_only: bool = False) -> Iterator[tuple[Segment, Flags]]:
        """The compiled trades in a slice. A cash balance is among them only if it has no price."""
        for group in self.groups:
            wants_all = group.status == "failed" or not (unpriced_only or group.kind is Kind.CASH)
            for segment in list(group.segments) if wants_all or group.unpriced_rows else ():
                yield segment, segment.attributes.inside(part) & segment.alive & (wants_all or ~group.priced(segment))

    def in_batches(self, ids: Iterable[str], most: int) -> list[list[str]]:
        """Those that were compiled together stay together, as far as can be."""
        ordered = sorted(ids, key=lambda trade_id: self._places.codes.get(trade_id, -1))
        return [ordered[start : start + most] for start in range(0, len(ordered), most)]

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
        if trade_id.startswith(BALANCE):
            return
        if change := self.changes.get(trade_id):
            self.changes[trade_id] = change._replace(is_touch=change.is_touch and is_touch)
        elif trade_id in self:
            self.changes[trade_id] = Change(self.terms(trade_id), self.exotic_trades.base_of(trade_id), is_touch)
        elif not is_touch:
            self.changes[trade_id] = Change(None, None, False)

    def _touches_as_amendments(self, events: list[dict[str, str]]) -> list[dict[str, str]]:
        latest: dict[str, dict[str, str]] = {}
        for event in events:
            if event.get("action") != TOUCH:
                latest[event["id"]] = event
            elif event["id"] in latest or event["id"] in self:
                latest[event["id"]] = after_touch(latest.get(event["id"]) or self.terms(event["id"]), event)
        return list(latest.values())

    @_uncollected()
    def _book(
        self,
        table: pa.Table,
        ids: list[str],
        version: int,
        bases: Mapping[str, Base],
        compiler: Compiler = compile_trades,
    ) -> None:
        compiled = compiler(self._layout, table, bases)
        for position, cause in compiled.failures.items():
            row = compiled.rows[position]
            self._failures[row["id"]] = Failure(book_path(row.get("book")), cause, row, version)
            self._failures_changed = True
        for position, exotic in compiled.exotics.items():
            self.exotic_trades.add(compiled.rows[position], exotic.needs, exotic.base)
        books, book_of = book_paths(table)
        notionals = gross_notionals(self._layout, table) if compiled.notionals is None else compiled.notionals
        kinds = np.where(are_balances(table).to_numpy(), Kind.CASH, Kind.EXACT)
        kinds[list(compiled.exotics)] = Kind.ADJUSTED
        with_formulas = compiled.flows.formulas[:, 0].astype(int)
        for needs, all_members in compiled.groups.items():
            if len(with_formulas) and are_linear(map(self._layout.graph.model, needs)):
                kinds[np.intersect1d(all_members, with_formulas)] = Kind.COMPOUNDED
            for kind in map(Kind, np.unique(own := kinds[all_members]).tolist()):
                if (group := self._groups.get((needs, kind))) is None:
                    group = self._groups[needs, kind] = Group(self._layout, needs, kind, self._watched)
                positions = (members := by_likeness(compiled.flows.weights, all_members[own == kind])).tolist()
                warned = np.flatnonzero(np.isin(members, list(compiled.warnings))).tolist()
                segment = Segment(
                    [ids[position] for position in positions],
                    without_empty_columns(table.take(members)),
                    group.books,
                    group.numbered(books, book_of[members]),
                    group.primitives.adopt(compiled.flows, members),
                    notionals[members],
                    np.full(len(members), version),
                    {row: compiled.warnings[positions[row]] for row in warned},
                )
                if kind is Kind.ADJUSTED:
                    segment.weights = hedged(group.tracker, group.primitives, segment, compiled, positions)
                self._newly_booked[group] += len(members)
                self._places.hold(group, segment)
        if rest := compiled.left_out:
            self._book(table.take(rest), [ids[position] for position in rest], version, bases)

    def _remove(self, trade_id: str) -> Base | None:
        if not self._places.remove(trade_id) and trade_id in self._failures:
            del self._failures[trade_id]
            self._failures_changed = True
        return self.exotic_trades.remove(trade_id)


def _cells(table: pa.Table, column: str) -> list[Any]:
    if column not in table.column_names:
        return [None] * len(table)
    return list(table[column].to_numpy(zero_copy_only=False).tolist())
