"""Which shard holds a trade."""

import zlib
from collections import Counter
from collections.abc import Container, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...market_data.arrays import Ints
from ..graph.layout import MarketLayout
from ..primitives.options.block import RELATIVE
from .compiler import compile_trades
from .trade_rows import CANCEL, CASH, TOUCH, book_paths, is_barrier_column

Stretch = Sequence[float]  # its start and its end

# Trades alike in these columns, and in whether they have a barrier, cost about the same and need the same models.
_FAMILY_COLUMNS = ("type", "index", "other_index", "pair", "equity", "commodity", "currency", "exercise", "model")
_SAMPLE = 8
# In cash flows, from a profile of the benchmarks' mixed book. Options struck from the forward are mostly shared.
_ROW_COST, _OPTION_COST, _SHARED_OPTION_COST, _INPUT_COST = 40.0, 10.0, 2.0, 25.0
_LINEAR, _OPTIONS, _EXOTICS = range(3)
_SLACK = 0.1  # of a shard's load. A book that overhangs its shard by less is not split


class FamilyTraits(NamedTuple):
    """`line` and `models` decide where its trades lie, and `cost` is that of one."""

    line: int
    models: tuple[str, ...]
    cost: float


@dataclass(frozen=True, slots=True)
class Placement:
    """Trades lie along lines of one unit a shard: one for linear trades, one for options and one for exotics.

    So each shard has its share of the memory, of the ticks' work and of the rebasing. Trades that need the same models
    lie side by side, by book, so that a shard needs few models and a book few shards. A trade's id decides its place
    within its stretch. `families` lead to the `stretches`, and to those of the `books` where one spans shards.
    A family that was not foreseen is spread over all the shards, and a book's cash goes to its `home`.
    """

    shards: int = 1
    families: dict[str, int] = field(default_factory=dict)
    stretches: list[Stretch] = field(default_factory=list)
    books: list[dict[str, Stretch]] = field(default_factory=list)
    homes: dict[str, int] = field(default_factory=dict)

    @classmethod
    def planned(cls, census: "Census", shards: int) -> "Placement":
        kinds = sorted({one[:2] for one in census.traits.values()})
        families = {family: kinds.index(one[:2]) for family, one in census.traits.items()}
        costs, totals = [Counter[str]() for _ in kinds], Counter[int]()
        for (family, book), count in census.counts.items():
            costs[families[family]][book] += round(count * census.traits[family].cost)
        for (line, _), own in zip(kinds, costs, strict=True):
            totals[line] += own.total()
        placement, reached, held = cls(shards, families), dict.fromkeys(totals, 0.0), Counter[tuple[str, int]]()
        for (line, _), own in zip(kinds, costs, strict=True):
            start, by_book = reached[line], {}
            for book in sorted(own):
                end = reached[line] + own[book] * shards / totals[line]
                by_book[book], reached[line] = _snapped(reached[line], end), end
                held[book, min(int(sum(by_book[book]) / 2), shards - 1)] += own[book]
            placement.stretches.append((start, reached[line]))
            placement.books.append(by_book if int(start) != int(reached[line]) else {})
        placement.homes.update(place for place, _ in reversed(held.most_common()))
        return placement

    def shards_of(self, table: pa.Table) -> Ints:
        kinds, which = _kinds(table)
        start, end = np.array([self._stretch(*kind) for kind in kinds], float).reshape(-1, 2)[which].T
        # A CRC is linear, so similar ids have similar ones: the multiplier scatters them.
        codes = np.array([zlib.crc32(name.encode()) * 0x9E3779B1 % 2**32 for name in table["id"].to_pylist()])
        return np.asarray(np.minimum(start + (end - start) * codes / 2**32, self.shards - 1), np.int64)

    def shares(self, table: pa.Table) -> Iterator[pa.Table]:
        """Of new and distinct trades, by shard."""
        shards = self.shards_of(table)
        return (table.filter(shards == shard) for shard in range(self.shards))

    def arrivals(self, events: pa.Table) -> set[tuple[int, str]]:
        """Each shard to which the events bring a trade, with that trade's book."""
        if self.shards == 1:
            return set()
        if "action" in events.column_names:
            events = events.filter(pc.invert(pc.is_in(events["action"], pa.array([CANCEL, TOUCH]))))
        books, which = book_paths(events)
        return {
            (shard, books[at]) for shard, at in set(zip(self.shards_of(events).tolist(), which.tolist(), strict=True))
        }

    def share(self, events: pa.Table, shard: int, held: Container[str] | None = None) -> pa.Table:
        """The events as one shard must apply them. One that moves a trade elsewhere cancels it here.

        Without `held`, the ids that the shard has, the table must be of new and distinct trades.
        """
        if self.shards == 1:
            return events
        own = self.shards_of(events) == shard
        if held is None:
            return events.filter(own)
        has_actions = "action" in events.column_names
        actions = events["action"] if has_actions else pa.nulls(len(events), pa.string())
        stays = pc.or_(own, pc.is_in(actions, pa.array([TOUCH])))
        events = (events.drop_columns("action") if has_actions else events).append_column(
            "action", pc.if_else(stays, actions, CANCEL)
        )
        arriving = set(events["id"].filter(own).to_pylist())
        return events.filter(np.array([name in arriving or name in held for name in events["id"].to_pylist()], bool))

    def _stretch(self, family: str, book: str) -> Stretch:
        if family.startswith(f"{CASH}|") and book in self.homes:
            return (self.homes[book],) * 2
        if (kind := self.families.get(family)) is None:
            return (0.0, self.shards)
        return self.books[kind].get(book, self.stretches[kind])


class Census:
    """How many trades there are by family and book, and what each family needs and costs."""

    def __init__(self, layout: MarketLayout, tables: Iterable[pa.Table]) -> None:
        self.counts: Counter[tuple[str, str]] = Counter()
        self.traits: dict[str, FamilyTraits] = {}
        for table in tables:
            kinds, which = _kinds(table)
            self.counts.update(dict(zip(kinds, np.bincount(which).tolist(), strict=True)))
            families, family_of = np.unique([family for family, _ in kinds], return_inverse=True)
            for number, family in enumerate(families.tolist()):
                if family not in self.traits:
                    rows = np.flatnonzero(family_of[which] == number)
                    self.traits[family] = _traits(layout, table.take(rows[:: max(len(rows) // _SAMPLE, 1)]))

    @property
    def models(self) -> set[str]:
        return {name for one in self.traits.values() for name in one.models}


def _snapped(start: float, end: float) -> Stretch:
    is_small = end - start < 2 * _SLACK or int(start + _SLACK) == int(end - _SLACK)
    return ((start + end) / 2,) * 2 if is_small else (start, end)


def _kinds(table: pa.Table) -> tuple[list[tuple[str, str]], Ints]:
    """The distinct pairs of family and book, and which of them each row has."""
    if not len(table):
        return [], np.empty(0, int)
    (paths, path_of), coded = book_paths(table), _families(table).dictionary_encode()
    books, book_of = np.unique(paths, return_inverse=True)
    codes, which = np.unique(coded.indices.to_numpy().astype(int) * len(books) + book_of[path_of], return_inverse=True)
    families = coded.dictionary.to_pylist()
    return [(families[code // len(books)], str(books[code % len(books)])) for code in codes.tolist()], which


def _families(table: pa.Table) -> pa.Array:
    names = table.column_names
    parts = [table[name].fill_null("") if name in names else "" for name in _FAMILY_COLUMNS]
    barrier = pa.repeat("", len(table))
    for name in filter(is_barrier_column, names):
        barrier = pc.if_else(pc.is_valid(table[name]), "barrier", barrier)
    joined = pc.binary_join_element_wise(*parts, barrier, "|")
    return joined.combine_chunks() if isinstance(joined, pa.ChunkedArray) else joined


def _traits(layout: MarketLayout, rows: pa.Table) -> FamilyTraits:
    compiled = compile_trades(layout, rows)
    flows, models = compiled.flows, compiled.models.union(*(one.needs for one in compiled.exotics.values()))
    # Nearly every trade needs the reporting currency's curve, so the others should decide the order.
    order = tuple(sorted(models, key=lambda name: (name.startswith(layout.settings.currency), name)))
    if compiled.exotics:
        return FamilyTraits(_EXOTICS, order, _ROW_COST)
    if len(flows.options) or len(flows.formulas):
        options = np.where(flows.options[:, 2] >= RELATIVE, _SHARED_OPTION_COST, _OPTION_COST).sum()
        inputs = sum(len(one.inputs) for one in flows.records.formulas)
        return FamilyTraits(_OPTIONS, order, _OPTION_COST + (options + _INPUT_COST * inputs) / len(rows))
    return FamilyTraits(_LINEAR, order, _ROW_COST + flows.weights.nnz / len(rows))
