"""Publishes each version's books once their shards have reported it, with the limits checked on them."""

import copy
import time
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import orjson
from prometheus_client import Counter, Gauge, Histogram

from ...infra.fence import Fence
from ...infra.metrics import SECONDS
from ...infra.streams import Budget, Command, Follower, xadd
from ...pricing.analytics.limits.monitor import LimitMonitor
from ...pricing.analytics.limits.publisher import IS_SILENT, Late, MarketDoubts, Publication, Publisher
from ...pricing.portfolio.accounts import Accounts, ByBook
from ...pricing.portfolio.book_tree import BookTree, Row
from ..inspection import PeerInspector, store_drivers
from ..messages import CAUGHT_UP, KEPT_ENTRIES, KEPT_LOG, REMEMBERED_VERSIONS, Header, Partial, Standing
from ..peers import Peers
from ..state.alerts import alert_commands, alert_id
from ..wiring import Wiring
from .collector import Collector
from .limit_metrics import LimitMetrics
from .live_explain import LiveExplain
from .stage import Stage

_KEPT_RESULTS, _KEPT_RESULT_BYTES = 2_000, 128 * 2**20


class _Published(NamedTuple):
    time: float
    tree: BookTree
    accounts: Accounts
    limits: list[Row]
    doubts: MarketDoubts
    is_valued: bool
    is_whole: bool


class Aggregator(Stage):
    role = "aggregator"

    def __init__(self, wiring: Wiring) -> None:
        super().__init__(wiring, "aggregator")
        self._tree, self._peers = BookTree(), Peers(wiring, self.redis)
        self._fence = Fence(self.redis, self.keys.owners["aggregator"], wiring.run, wiring.server)
        self._history: dict[int, _Published] = {}
        self._results = Budget(_KEPT_RESULT_BYTES, _KEPT_RESULTS)
        self._afterwards = ThreadPoolExecutor(1, "drivers")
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
        self._stale = Gauge("riskwire_trades_stale", "Trades whose price is stale", registry=registry)
        self._limit_metrics = LimitMetrics(registry)

    def recover(self) -> None:
        self._fence.claim()
        store, wiring = self.store, self.wiring
        monitor = LimitMonitor(wiring.setup.settings.alerts, store.levels(), wiring.analytics.every_seconds)
        with self.lock:
            self._publisher = Publisher(monitor, Accounts(baseline=store.baseline()))
            self._explain = LiveExplain(self.redis, self.keys)
        self._partials = Follower(self.line, self.keys.partials)
        self._collector = Collector(wiring.ticks.max_shard_wait_seconds)
        self.resync()

    def step(self) -> None:
        collector, is_back = self._collector, False
        for _, fields in self._partials.next():
            partial = Partial.decode(fields)
            if not collector.add(partial) and self._in_step:
                self.resync()
            is_back |= collector.is_late(partial.shard)
        if collector.is_due(self._publisher.accounts.is_open):
            assert collector.header is not None
            if self.takes(collector.header):
                self._publish(collector.header)
                is_back = is_back and not collector.is_valued
        if is_back:  # its books need a version, even if nothing else does
            self.redis.xadd(self.keys.control, {CAUGHT_UP: 1}, maxlen=KEPT_ENTRIES)
        if books := self._explain.wanted():
            self._take_ladders(books)

    def books(self, version: int | None = None) -> dict[str, Any] | None:
        """The latest, or an earlier version's. None if that was never published, or is no longer remembered."""
        if self._latest_version() < (version := version or self.version):
            raise TimeoutError("it has not been published yet")
        if version not in self._history:
            return None
        when, tree, accounts, limits, *_ = self._history[version]
        total, *books = accounts.rows(tree)
        head = {"version": version, "time": when, "date": accounts.day.date}
        return head | {"total": total, "books": books, "limits": limits}

    def pnl(self, version: int) -> ByBook:
        """Of the latest version, which must be this one. A trade that has no price counts for nothing."""
        _, tree, accounts, *_ = self._history[latest := self._latest_version()]
        if latest != version or accounts.baseline is None or not self._history[latest].is_whole:
            raise TimeoutError("it has not been published yet")
        return {row["book"]: accounts.pnl(row, accounts.baseline.start) for row in accounts.rows(tree)}

    def first_order(self) -> dict[str, Any]:
        """The latest books, each with its first-order explain."""
        found = self.books()
        assert found is not None
        if not self._explain.has_ladders:
            raise TimeoutError("the day has not opened yet")
        rows = [found["total"], *found["books"]]
        explains = self._explain.rows(rows, self._history[self.version].accounts)
        total, *books = (
            {"book": row["book"], "pnl": row["pnl"], "complete": row["pnl_complete"]} | (explains[row["book"]] or {})
            for row in rows
        )
        return {name: found[name] for name in ("version", "time", "date")} | {"total": total, "books": books}

    def standing(self, version: int | None = None) -> Standing | None:
        """Of the latest version, or of an earlier one. None if that is no longer remembered."""
        if (last := self._history.get(version := version or self._latest_version())) is None:
            return None
        if not last.is_whole:
            raise TimeoutError("a shard is not reporting")
        return Standing(version, last.time, last.accounts, last.doubts, last.is_valued and last.accounts.is_open)

    def book_names(self) -> tuple[int, list[str]]:
        _, tree, accounts, *_ = self._history[version := self._latest_version()]
        return version, tree.books(accounts.books)

    def rows(self, nodes: list[str]) -> dict[str, Row]:
        """Of books and watched slices, without their P&L."""
        return {row["book"]: row for row in self._history[self._latest_version()].tree.rows(nodes)}

    def limits(self) -> dict[str, Any]:
        return {"version": self._latest_version(), "limits": self._history[self.version].limits}

    def _latest_version(self) -> int:
        if not self.version:
            raise TimeoutError("no result has been published yet")
        return self.version

    def _marked(self) -> tuple[dict[str, Any], Accounts, dict[str, Row | None]]:
        found, accounts = self.books(), self._publisher.accounts
        assert found is not None
        return found, accounts, self._explain.rows([found["total"], *found["books"]], accounts)

    def _take_ladders(self, books: list[str]) -> None:
        """Between versions, so that no result waits for them."""
        started = time.monotonic()
        try:
            deltas = PeerInspector(self._peers, self.version).deltas(books)
        except TimeoutError:
            deltas = None
        with self.lock:
            if writes := self._explain.take_ladders(books, deltas, time.monotonic() - started):
                self._fence.commit(writes)

    def _publish(self, header: Header) -> None:
        tree, publisher = self._tree, self._publisher
        if header.epoch != self._explain.epoch and (epoch := self.store.epoch()).number == header.epoch:
            with self.lock:
                self._explain.enter(epoch)
        late, is_valued = self._collector.apply(tree), self._collector.is_valued
        inspector = PeerInspector(
            self._peers, header.version, late=late.shards, shards=header.shards, sent=self._collector.gradients
        )
        updates = (header.version, header.time, header.updates)
        result = publisher.publish(*updates, tree, tree.total_up(), is_valued, inspector, late)
        for number, alert in enumerate(result.alerts):
            alert["id"] = alert_id(header.version, number, self.wiring.run)
        # Whoever reads the result may ask about it at once, so questions wait until it is remembered.
        with self.lock:
            self._explain.follow(header, result, publisher.accounts, is_valued)
            self._fence.commit(self._writes(header, result, is_valued, late, now := time.time()))
            self.version = header.version
            state = (publisher.accounts, publisher.monitor.rows, publisher.doubts, is_valued, not late.shards)
            self._history[header.version] = _Published(now, copy.copy(tree), *state)
            if len(self._history) > REMEMBERED_VERSIONS:
                del self._history[next(iter(self._history))]
            if not late.shards:
                self.keep_if_marked(header, self._marked)
        if result.undriven:
            figures = {result.alerts[place]["id"]: figure for place, figure in result.undriven.items()}
            self._afterwards.submit(store_drivers, self._peers, self.redis, header.version, figures, late.shards)
        if header.first_tick_ms is not None:
            self._latency.observe(max(time.time() - header.first_tick_ms / 1000, 0.0))
        self._published.inc()
        self._latest.set(header.version)
        self._failed.set(result.total["failed"])
        self._stale.set(result.total["stale"])
        self._limit_metrics.show(publisher.monitor.rows, result.alerts, header.updates[IS_SILENT])

    def _writes(self, header: Header, result: Publication, is_valued: bool, late: Late, now: float) -> list[Command]:
        """The figures, the alerts that they raise and the limits' new levels go out together or not at all."""
        keys, publisher = self.keys, self._publisher
        entry = {
            "version": header.version,
            "time": now,
            "date": publisher.accounts.day.date,
            "full": int(header.full),
            "currency": self.wiring.setup.settings.currency,
            "last_tick": header.last_tick,
            "last_trade": header.last_trade,
            "total": orjson.dumps(result.total),
            "books": orjson.dumps(result.books),
            "limits": orjson.dumps(publisher.monitor.rows),
            "explain": orjson.dumps(self._explain.rows([result.total], publisher.accounts)[result.total["book"]]),
        }
        receipt = {"version": header.version, "last_tick": header.last_tick, "last_trade": header.last_trade}
        receipt |= {"valued": int(is_valued), "open": int(publisher.accounts.is_open)}
        receipt["wants_scenarios"] = int(publisher.monitor.wants_scenarios)
        receipt["late"] = late.cause if late.shards else ""
        writes = [xadd(keys.risk, entry, self._results.kept_with(entry)), xadd(keys.published, receipt, KEPT_ENTRIES)]
        writes.append(("XTRIM", keys.partials, "MINID", self._partials.cursors[keys.partials]))
        if result.alerts:
            writes += alert_commands(keys.alerts, header.version, result.alerts)
            writes.append(("SET", keys.levels, orjson.dumps(publisher.monitor.levels)))
        if result.baseline:
            writes.append(("SET", keys.baseline, orjson.dumps(result.baseline)))
        if self.wiring.is_recorded:
            logged = {"run": self.wiring.run, "valued": int(is_valued), "alerts": orjson.dumps(result.alerts)}
            logged |= {"late": orjson.dumps(tuple(late))} if late.shards else {}
            writes.append(xadd(keys.log, entry | logged, KEPT_LOG))
        return writes
