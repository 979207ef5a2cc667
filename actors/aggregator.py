"""Publishes a version once every shard has reported it."""

import time
from typing import Any

import orjson
from prometheus_client import Counter, Gauge, Histogram

from ..infra.metrics import SECONDS
from ..infra.streams import Follower
from ..pricing.risk.book_tree import BookTree
from .messages import KEPT_ENTRIES, Header, Partial
from .stage import Stage
from .wiring import Wiring

_KEPT_RESULTS = 2_000


class Aggregator(Stage):
    role = "aggregator"

    def __init__(self, wiring: Wiring) -> None:
        super().__init__(wiring, "aggregator")
        self._tree = BookTree()
        registry = self.registry
        self._latency = Histogram(
            "riskwire_tick_to_publish_seconds",
            "From a version's oldest tick reaching Redis to its result",
            registry=registry,
            buckets=SECONDS,
        )
        self._published = Counter("riskwire_versions_published", "Versions published", registry=registry)
        self._latest = Gauge("riskwire_version", "The last version published", registry=registry)
        self._failed = Gauge("riskwire_trades_failed", "Trades that have no price", registry=registry)
        self._stale = Gauge("riskwire_trades_stale", "Trades priced on a stale model", registry=registry)

    def recover(self) -> None:
        self._partials = Follower(self.redis, self.keys.partials)
        self._reported: dict[int, dict[int, Partial]] = {}
        self.resync()

    def step(self) -> None:
        for _, fields in self._partials.next():
            partial = Partial.decode(fields)
            header = partial.header
            if header.version <= self.version:
                continue
            reported = self._reported.setdefault(header.version, {})
            reported[partial.shard] = partial
            if len(reported) == self.wiring.shards:
                self._reported = {later: parts for later, parts in self._reported.items() if later > header.version}
                if self.takes(header):
                    self._publish(header, reported)

    def books(self) -> dict[str, Any]:
        self._require_figures()
        return {"version": self.version, "total": self._tree.total(), "books": self._tree.rows(self._tree.books())}

    def book_names(self) -> tuple[int, list[str]]:
        self._require_figures()
        return self.version, self._tree.books()

    def _require_figures(self) -> None:
        if not self.version:
            raise TimeoutError("no result has been published yet")

    def _publish(self, header: Header, reported: dict[int, Partial]) -> None:
        tree = self._tree
        with self.lock:
            if header.full:
                tree.clear()
            for shard in sorted(reported):
                tree.update(shard, reported[shard].blocks)
            changed, total = tree.rows(tree.total_up()), tree.total()
            self.version = header.version
        now = time.time()
        entry = {
            "version": header.version,
            "time": now,
            "full": int(header.full),
            "currency": self.wiring.setup.settings.currency,
            "last_tick": header.last_tick,
            "last_trade": header.last_trade,
            "total": orjson.dumps(total),
            "books": orjson.dumps(changed),
        }
        with self.redis.pipeline() as change:
            change.xadd(self.keys.risk, entry, maxlen=_KEPT_RESULTS)
            receipt = {"version": header.version, "last_tick": header.last_tick}
            change.xadd(self.keys.published, receipt, maxlen=KEPT_ENTRIES)
            change.execute()
        if header.first_tick_ms is not None:
            self._latency.observe(max(time.time() - header.first_tick_ms / 1000, 0.0))
        self._published.inc()
        self._latest.set(header.version)
        self._failed.set(total["failed"])
        self._stale.set(total["stale"])
