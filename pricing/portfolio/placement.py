"""Which shard holds a trade."""

import zlib
from collections import Counter
from collections.abc import Container, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...market_data.arrays import Ints
from .census import Census, kinds_in
from .trade_rows import CANCEL, CASH, TOUCH, book_paths

Stretch = Sequence[float]  # its start and its end

_SLACK = 0.1  # of a shard's load. A book that overhangs its shard by less is not split


@dataclass(frozen=True, slots=True)
class Placement:
    """Trades lie along lines of one unit a shard: for few flows, many flows, options, formulas and exotics.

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
    def planned(cls, census: Census, shards: int) -> "Placement":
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
        kinds, which = kinds_in(table)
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


def _snapped(start: float, end: float) -> Stretch:
    is_small = end - start < 2 * _SLACK or int(start + _SLACK) == int(end - _SLACK)
    return ((start + end) / 2,) * 2 if is_small else (start, end)
