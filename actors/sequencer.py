"""Validates and conflates ticks, orders them with trade events, and cuts numbered versions."""

import time
from collections import deque

import orjson
import pyarrow as pa
from prometheus_client import Counter

from ..infra.codec import table_from_bytes, table_to_bytes
from ..infra.streams import START, Entry, last_id, position, read
from ..market_data.dates.days import date_of
from ..market_data.tick_gate import REASONS, Refusal, TickGate
from ..pricing.adjusters.watch import BarrierWatch
from ..pricing.models.graph import ActiveModels
from ..pricing.risk.trade_rows import cancelled_ids, event_fault, stamped, to_table
from .messages import KEPT_ENTRIES, Header, Version
from .stage import Stage
from .store import Store
from .wiring import Wiring

KEPT_REFUSALS = 10_000
_READ_AT_ONCE = 5_000
_TRIM_EVERY = 1_000  # input entries
_MOST_WAITING_TRADES = 100_000


class Sequencer(Stage):
    """One version is in flight at a time. Under a burst, versions get fatter and never queue."""

    role = "sequencer"

    def __init__(self, wiring: Wiring) -> None:
        super().__init__(wiring, "sequencer")
        self._layout, self._store = wiring.setup.layout(), Store(self.redis, self.keys)
        self._active = ActiveModels(self._layout.graph)
        self._ticks = Counter("riskwire_ticks", "Ticks read, refused or not", registry=self.registry)
        self._refused = Counter("riskwire_refusals", "Inputs refused", ["reason"], registry=self.registry)
        self._events = Counter("riskwire_trade_events", "Bookings, amendments, cancellations", registry=self.registry)
        self._takers = {
            self.keys.ticks: self._take_ticks,
            self.keys.trades: self._take_trades,
            self.keys.control: self._take_requests,
            self.keys.rebased: self._take_bases,
        }
        for reason in REASONS:
            self._refused.labels(reason)

    def recover(self) -> None:
        keys, progress = self.keys, self._store.progress()
        with self.lock:
            self.version, self._quotes = progress.version, self._store.ticked_quotes()
        opening = {**self.wiring.setup.market.quotes, **self._quotes}
        self._gate = TickGate(opening, self._layout.implied_spots, self._layout.conventions, self.wiring.ticks)
        self._cursors = {keys.ticks: progress.last_tick, keys.trades: progress.last_trade, keys.control: START}
        self._cursors[keys.rebased] = last_id(self.redis, keys.rebased)
        self._published_cursor = last_id(self.redis, keys.published)
        self._journal = last_id(self.redis, keys.journal).decode()
        self._trades: list[pa.Table] = []
        self._bases: dict[str, bytes] = {}
        self._barriers = BarrierWatch(self._layout, opening)
        for rows in self._store.opening_book():
            self._barriers.take(rows)
        for _, _, rows in self._store.trade_events("0-0", self._journal):
            self._barriers.take(rows)
        self._note_touches()
        self._refusals: deque[dict[str, str]] = deque(maxlen=KEPT_REFUSALS)
        self._first_tick_ms: int | None = None
        self._untrimmed, self._has_read = 0, False
        self._in_flight, self._full_wanted = False, True

    def step(self) -> None:
        keys, cursors = self.keys, dict(self._cursors)
        if self._in_flight:
            cursors[keys.published] = self._published_cursor
        if sum(map(len, self._trades)) > _MOST_WAITING_TRADES:
            del cursors[keys.trades]
        arrived = read(self.redis, cursors, None if self._full_wanted else 250, _READ_AT_ONCE)
        for stream, entries in arrived.items():
            if stream == keys.published:
                self._published_cursor = entries[-1][0]
                self._in_flight = int(entries[-1][1][b"version"]) < self.version
                continue
            self._cursors[stream] = entries[-1][0]
            self._takers[stream](entries)
        has_work = bool(self._gate.accepted or self._trades or self._bases)
        if self._full_wanted or (has_work and not self._in_flight):
            self._commit(self._cut())
        elif self._has_read and not has_work:
            self._commit(None)

    def quotes(self) -> tuple[int, dict[str, float]]:
        """The latest version, and its value of every quote that an active model reads."""
        graph, opening = self._layout.graph, self.wiring.setup.market.quotes
        keys = (key for name in self._active.names for key in graph.model(name).quotes)
        return self.version, {key: self._quotes.get(key, opening[key]) for key in keys}

    def _take_ticks(self, entries: list[Entry]) -> None:
        admit = self._gate.admit
        for entry_id, fields in entries:
            key, value, when = fields.get(b"key"), fields.get(b"value"), fields.get(b"time")
            if key is None or value is None:
                refusal: Refusal | None = Refusal("malformed", "a tick has the fields key and value")
            else:
                refusal = admit(key.decode(errors="replace"), value, when.decode(errors="replace") if when else None)
            if refusal:
                self._refuse("ticks", entry_id, key, value, refusal)
            elif self._first_tick_ms is None:
                self._first_tick_ms = position(entry_id)[0]
        self._barriers.follow(self._gate.spots)
        self._gate.spots.clear()
        self._note_touches()
        self._ticks.inc(len(entries))
        self._untrimmed, self._has_read = self._untrimmed + len(entries), True

    def _take_trades(self, entries: list[Entry]) -> None:
        today = str(date_of(self._layout.today))
        for entry_id, fields in entries:
            try:
                if b"rows" in fields:
                    table = table_from_bytes(fields[b"rows"])
                else:
                    cells = {name.decode().lower(): cell.decode().strip() for name, cell in fields.items()}
                    table = to_table([{name: cell for name, cell in cells.items() if cell}])
                fault = event_fault(table)
            except ValueError as error:
                fault = str(error)
            if fault:
                self._refuse("trades", entry_id, fields.get(b"id"), None, Refusal("malformed", fault))
            else:
                self._trades.append(stamped(table, today))
                self._barriers.take(self._trades[-1])
                self._note_touches()
                self._events.inc(len(table))
                self._untrimmed += len(table)
        self._has_read = True

    def _take_bases(self, entries: list[Entry]) -> None:
        self._bases.update((name.decode(), base) for _, fields in entries for name, base in fields.items())

    def _note_touches(self) -> None:
        """A touch is a trade event, so it is stored with the tick that caused it and takes effect in its version."""
        if touches := self._barriers.touches():
            self._trades.append(touches)

    def _take_requests(self, entries: list[Entry]) -> None:
        with self.lock:
            for _, fields in entries:
                self._active.activate(orjson.loads(fields[b"models"]))
        self._full_wanted = True

    def _refuse(self, stream: str, entry: bytes, key: bytes | None, value: bytes | None, why: Refusal) -> None:
        self._refused.labels(why.reason).inc()
        shown = {"entry": entry, "key": key or b"", "value": value or b""}
        texts = {name: text[:200].decode(errors="replace") for name, text in shown.items()}
        self._refusals.append({"stream": stream, **texts, **why._asdict()})

    def _cut(self) -> Version:
        keys, full, changed = self.keys, self._full_wanted, self._gate.accepted
        if self._trades:
            self._journal = f"{self.version + 1}-0"
        header = Header(
            version=self.version + 1,
            full=full,
            dirty=self._active.dirty(changed),
            journal=self._journal,
            last_tick=self._cursors[keys.ticks].decode(),
            last_trade=self._cursors[keys.trades].decode(),
            first_tick_ms=self._first_tick_ms,
            time=time.time(),
            rebased=list(self._bases),
        )
        return Version(header, self._quotes | changed if full else changed, self._active.names if full else [])

    def _commit(self, version: Version | None) -> None:
        """A version, its trade events and the place in the inputs are written together or not at all."""
        keys, changed = self.keys, self._gate.accepted
        number = version.header.version if version else self.version
        last_tick, last_trade = self._cursors[keys.ticks], self._cursors[keys.trades]
        with self.redis.pipeline() as change:
            if self._trades:
                events = pa.concat_tables(self._trades, promote_options="default").combine_chunks()
                change.xadd(keys.journal, {"version": number, "rows": table_to_bytes(events)}, id=self._journal)
                if cancelled := cancelled_ids(events):
                    change.hdel(keys.bases, *cancelled)
            if self._bases:
                change.hset(keys.bases, mapping=self._bases)
            if version:
                change.xadd(keys.versions, version.encode(), maxlen=KEPT_ENTRIES)
            if changed:
                change.hset(keys.quotes, mapping=changed)
            change.hset(keys.state, mapping={"version": number, "last_tick": last_tick, "last_trade": last_trade})
            for refusal in self._refusals:
                change.xadd(keys.refusals, refusal, maxlen=KEPT_REFUSALS)
            if self._untrimmed >= _TRIM_EVERY:
                change.xtrim(keys.ticks, minid=last_tick)
                change.xtrim(keys.trades, minid=last_trade)
                self._untrimmed = 0
            change.execute()
        with self.lock:
            self.version = number
            self._quotes.update(changed)
        self._gate.accepted, self._trades, self._bases, self._first_tick_ms = {}, [], {}, None
        self._refusals.clear()
        self._in_flight = self._in_flight or version is not None
        self._has_read = self._full_wanted = False
