"""Orders ticks, trade events and new bases, and cuts numbered versions."""

import time
from typing import Any

import orjson

from ...infra.codec import table_to_bytes
from ...infra.fence import Fence
from ...infra.streams import START, Command, Entry, hset, last_id, xadd
from ...pricing.limits.limit import FEED
from ...pricing.limits.publisher import IS_SILENT, LIMITS, MUST_OPEN, SLOW
from ...pricing.risk.trade_rows import cancelled_ids
from ..messages import KEPT_ENTRIES, KEPT_LOG, SNAPSHOT, Header, Version
from ..state.journal import Journal
from ..state.store import Store
from ..wiring import Wiring
from .intake import KEPT_REFUSALS, Intake
from .stage import Stage

_READ_AT_ONCE = 5_000
_TRIM_EVERY = 1_000  # input entries
_MOST_WAITING_TRADES = 100_000
_OPENING_SECONDS = 300.0  # the longest that inputs wait for the exotics' part of the day's baseline


class Sequencer(Stage):
    """One version is in flight at a time. Under a burst, versions get fatter and never queue."""

    role = "sequencer"

    def __init__(self, wiring: Wiring) -> None:
        super().__init__(wiring, "sequencer")
        self._store, self._intake = Store(self.redis, self.keys), Intake(wiring, self.registry)
        self._models: set[str] = set()
        self._fence = Fence(self.redis, self.keys.owners["sequencer"], wiring.run, wiring.server)
        self._takers = {
            self.keys.ticks: self._intake.take_ticks,
            self.keys.trades: self._intake.take_trades,
            self.keys.control: self._take_requests,
            self.keys.rebased: self._take_bases,
            self.keys.analytics: self._take_slow_figures,
        }

    def recover(self) -> None:
        self._fence.claim()
        keys, progress, journal = self.keys, self._store.progress(), Journal(self.redis, self.keys)
        self.version, self._quotes = progress.version, self._store.ticked_quotes()
        self._cursors = {keys.ticks: progress.last_tick, keys.trades: progress.last_trade, keys.control: START}
        self._cursors |= {keys.rebased: last_id(self.redis, keys.rebased), keys.analytics: START}
        self._published_cursor = last_id(self.redis, keys.published)
        self._journal = journal.end()
        self._intake.resume(self._quotes, journal.everything(self._journal))
        self._bases: dict[str, bytes] = {}
        self._slow: dict[str, Any] = {}
        self._news: dict[str, Any] = {}
        self._is_silent, self._is_open = FEED in self._store.levels(), self._store.baseline() is not None
        self._heard = self._began = time.monotonic()
        self._in_flight, self._full_wanted = False, True

    def step(self) -> None:
        keys, cursors, intake = self.keys, dict(self._cursors), self._intake
        if self._in_flight:
            cursors[keys.published] = self._published_cursor
        # The day's baseline is the book on the opening market, so no input may come before it.
        if not self._is_open:
            del cursors[keys.ticks]
        if not self._is_open or sum(map(len, intake.trades)) > _MOST_WAITING_TRADES:
            del cursors[keys.trades]
        arrived = self.line.read(cursors, not self._full_wanted, _READ_AT_ONCE)
        for stream, entries in arrived.items():
            if stream == keys.published:
                self._published_cursor, receipt = entries[-1]
                self._in_flight = int(receipt[b"version"]) < self.version
                self._is_open = receipt[b"open"] == b"1"
            else:
                self._cursors[stream] = entries[-1][0]
                self._takers[stream](entries)
        self._watch_the_clock()
        has_work = bool(intake.quotes or intake.trades or self._bases or self._news)
        if self._full_wanted or (has_work and not self._in_flight):
            self._commit(self._cut())
        elif intake.has_read and not has_work:
            self._commit(None)

    def _take_requests(self, entries: list[Entry]) -> None:
        for _, fields in entries:
            if SNAPSHOT.encode() in fields:
                self._news[SNAPSHOT] = True
            else:
                self._models.update(orjson.loads(fields[b"models"]))
                self._full_wanted = True

    def _take_bases(self, entries: list[Entry]) -> None:
        self._bases.update((name.decode(), base) for _, fields in entries for name, base in fields.items())

    def _take_slow_figures(self, entries: list[Entry]) -> None:
        for entry_id, fields in entries:
            stamp = (int(fields[b"version"]), int(entry_id.partition(b"-")[0]) / 1000)
            for measure, figures in orjson.loads(fields[b"figures"]).items():
                self._slow[measure] = (*stamp, figures["values"], figures["doubts"])
        self._news[SLOW] = self._slow

    def _watch_the_clock(self) -> None:
        now = time.monotonic()
        if self._intake.quotes or not self._is_open:
            self._heard = now
        if self._intake.quotes:
            self._is_silent = False
        elif not self._is_silent and now - self._heard > self.wiring.ticks.max_silence_seconds:
            self._is_silent = self._news[IS_SILENT] = True
        if not self._is_open and now - self._began > _OPENING_SECONDS:
            self._news[MUST_OPEN] = True

    def _cut(self) -> Version:
        keys, full, changed = self.keys, self._full_wanted, self._intake.quotes
        if self._intake.trades:
            self._journal = f"{self.version + 1}-0"
        news = self._news | {IS_SILENT: self._is_silent}
        if full:
            self._shards = self._store.shards()
            news |= {LIMITS: list(map(tuple, self._store.limits(self.wiring.limits))), SLOW: self._slow}
        header = Header(
            version=self.version + 1,
            full=full,
            journal=self._journal,
            last_tick=self._cursors[keys.ticks].decode(),
            last_trade=self._cursors[keys.trades].decode(),
            first_tick_ms=self._intake.first_tick_ms,
            time=time.time(),
            rebased=list(self._bases),
            shards=self._shards,
            news=news,
        )
        return Version(header, self._quotes | changed if full else changed, sorted(self._models) if full else [])

    def _commit(self, version: Version | None) -> None:
        """A version, its trade events and the place in the inputs are written together or not at all."""
        keys, intake = self.keys, self._intake
        number = version.header.version if version else self.version
        last_tick, last_trade = self._cursors[keys.ticks], self._cursors[keys.trades]
        commands: list[Command] = []
        logged: dict[str, Any] = {"run": self.wiring.run}
        if intake.trades:
            logged["trades"] = table_to_bytes(events := intake.events())
            commands.append(xadd(keys.journal, {"rows": logged["trades"]}, entry_id=self._journal))
            commands += [("HDEL", keys.bases, *cancelled)] if (cancelled := cancelled_ids(events)) else []
        if self._bases:
            commands.append(hset(keys.bases, {name: b"%d %b" % (number, base) for name, base in self._bases.items()}))
            logged["bases"] = orjson.dumps({name: orjson.Fragment(base) for name, base in self._bases.items()})
        if version:
            commands.append(xadd(keys.versions, version.encode(), KEPT_ENTRIES))
        if version and self.wiring.is_recorded:
            # The log outlives the run, so its fields are named: a header's may change from one release to the next.
            logged |= {"version": number, "time": version.header.time, "news": orjson.dumps(version.header.news)}
            commands.append(xadd(keys.log, logged | {"quotes": orjson.dumps(version.quotes)}, KEPT_LOG))
        if intake.quotes:
            commands.append(hset(keys.quotes, intake.quotes))
        progress = {"version": number, "last_tick": last_tick, "last_trade": last_trade, "journal": self._journal}
        commands.append(hset(keys.state, progress))
        commands += [xadd(keys.refusals, refusal, KEPT_REFUSALS) for refusal in intake.refusals]
        if intake.untrimmed >= _TRIM_EVERY:
            commands += [("XTRIM", keys.ticks, "MINID", last_tick), ("XTRIM", keys.trades, "MINID", last_trade)]
            intake.untrimmed = 0
        self._fence.commit(commands)
        self.version = number
        self._quotes.update(intake.quotes)
        intake.clear()
        self._bases, self._news, self._full_wanted = {}, {}, False
        self._in_flight = self._in_flight or version is not None
