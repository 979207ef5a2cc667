"""Gathers the shards' reports of a version, and decides when to go on without one that is late."""

import time
from collections import Counter, defaultdict

from ...pricing.analytics.limits.publisher import Late
from ...pricing.portfolio.book_tree import BookTree
from ..messages import Header, NodeGradients, Partial

_OF_THE_QUICKEST = 3.0  # a shard may take this many times as long again as the first to report


class Collector:
    """`header` is of the newest version that some shard has reported.

    A shard that has been late is not waited for until it is heard again, and then for twice as long. So one that is
    only slow comes to be waited for, where otherwise its books would never be published.
    """

    def __init__(self, wait_seconds: float) -> None:
        self._wait_seconds, self._since, self._quickest = wait_seconds, 0.0, 0.0
        self._heard: dict[str, Partial] = {}
        self._unapplied: dict[str, list[Partial]] = defaultdict(list)
        self._arrivals: dict[str, dict[str, int]] = defaultdict(dict)  # by shard and book, the last version with one
        self._misses: Counter[str] = Counter()
        self._held: dict[str, set[str]] = {}  # by late shard
        self._silent: set[str] = set()
        self._applied: Header | None = None
        self.header: Header | None = None

    @property
    def is_valued(self) -> bool:
        assert self._applied is not None
        return not (self._held or any(self._heard[name].waiting for name in self._applied.shards))

    @property
    def gradients(self) -> list[NodeGradients]:
        """Of the shards that have reported the version last applied."""
        assert self._applied is not None
        return [self._heard[name].gradients for name in self._applied.shards if name not in self._held]

    def is_late(self, shard: str) -> bool:
        return shard in self._held

    def add(self, partial: Partial) -> bool:
        """False if it builds on a report that was missed."""
        header, name, last = partial.header, partial.shard, self._heard.get(partial.shard)
        if last and header.version <= last.header.version:
            return True
        if header.full:
            self._unapplied.pop(name, None)
        elif last is None or last.header.version != partial.follows:
            return False
        self._heard[name] = partial
        self._unapplied[name].append(partial)
        self._silent.discard(name)
        for number, book in partial.arrivals:
            own = self._arrivals[header.shards[number]]
            own[book] = max(own.get(book, 0), header.version)
        if self.header is None or header.version > self.header.version:
            self.header, self._since, self._quickest = header, time.monotonic(), max(time.time() - header.time, 0.0)
        if name in self._misses and name not in self._held and time.monotonic() - self._since < self._wait_seconds:
            del self._misses[name]
        return True

    def is_due(self, may_leave: bool) -> bool:
        """Whether `header` can be published. It `may_leave` a shard whose books are known from the last version."""
        if (header := self.header) is None or header is (applied := self._applied):
            return False
        if not (missing := self._missing(header)):
            return True
        if not may_leave or applied is None or (applied.epoch, applied.shards) != (header.epoch, header.shards):
            return False
        grace, waited = self._wait_seconds + _OF_THE_QUICKEST * self._quickest, time.monotonic() - self._since
        return all(name in self._silent or waited > grace * 2 ** self._misses[name] for name in missing)

    def apply(self, tree: BookTree) -> Late:
        header = self.header
        assert header is not None
        if self._applied is None or self._applied.shards != header.shards:
            tree.clear()
        for place, name in enumerate(header.shards):
            for partial in self._unapplied.pop(name, ()):
                if partial.header.full:
                    tree.clear(place)
                tree.update(place, partial.blocks)
        late, self._applied = self._missing(header), header
        for name in late:
            if name not in self._silent:
                self._misses[name] += 1
                self._held.setdefault(name, set()).update(tree.books_of(header.shards.index(name)))
            heard = self._heard[name].header.version
            self._held[name].update(book for book, version in self._arrivals[name].items() if version > heard)
        self._held, self._silent = {name: self._held[name] for name in late}, set(late)
        self._arrivals = defaultdict(dict, {name: self._arrivals[name] for name in late})
        return Late(late, sorted(set[str]().union(*self._held.values())))

    def _missing(self, header: Header) -> list[str]:
        heard = self._heard
        return [name for name in header.shards if name not in heard or heard[name].header.version < header.version]
