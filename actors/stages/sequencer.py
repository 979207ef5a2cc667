"""Orders ticks, trade events and new bases, and cuts numbered versions."""

import time
from collections import deque
from collections.abc import Callable
from dataclasses import asdict
from itertools import islice, takewhile
from typing import Any

import orjson

from ...infra.fence import Fence
from ...infra.streams import START, Command, Entry, hset, last_id, position, xadd
from ...infra.threads import collect_all, release_memory
from ...market_data.quote_doubts import QuoteDoubts
from ...pricing.adjusters.base import Base
from ...pricing.analytics.limits.limit import FEED, Moment
from ...pricing.analytics.limits.measure_names import LOSS
from ...pricing.analytics.limits.publisher import (
    DAY,
    DOUBTED,
    IS_SILENT,
    LAST_TICKED,
    LAST_TRADED,
    LIMITS,
    MOVEMENTS,
    MUST_OPEN,
    SLICES,
    SLOW,
    TRADED,
)
from ...pricing.ledger.booking import Now
from ...pricing.ledger.marks import WatchedAccounts
from ...pricing.portfolio import netting
from ...pricing.portfolio.labels import WatchedSlices
from ..messages import CAUGHT_UP, KEPT_LOG, SNAPSHOT, Header, Version
from ..state.instructions import instruction_of
from ..state.journal import Journal
from ..state.ledger_store import stored
from ..state.limits import LimitStore
from ..state.shares import ShareStore
from ..wiring import Wiring
from .bookkeeper import Bookkeeper
from .intake import KEPT_REFUSALS, Intake
from .stage import Stage

_READ_AT_ONCE = 5_000
_TRIM_EVERY = 1_000  # input entries
_MOST_WAITING_TRADES, _BULK_BYTES = 100_000, 100_000
_MOST_TOGETHER, _SMALL_BYTES = 200, 10_000  # entries of the trades stream that are booked at once, and the size of each
_BOOKING_SECONDS = 0.05  # the longest that a backlog of trade events keeps ticks from being read
_OPENING_SECONDS = 300.0  # the longest that inputs wait for exotics to be valued


class Sequencer(Stage):
    """One version is in flight at a time. Under a burst, versions get fatter and never queue.

    It alone changes the ledger, and each change is written with the version that it belongs to.
    """

    role = "sequencer"

    def __init__(self, wiring: Wiring) -> None:
        super().__init__(wiring, "sequencer")
        self._intake = Intake(wiring.ticks, self.registry)
        self._keeper = Bookkeeper(wiring, self.redis, self._intake, self.registry)
        netting.warm_up()  # while the shards load their trades, and not at the first booking or roll
        self._models: set[str] = set()
        self._fence = Fence(self.redis, self.keys.owners["sequencer"], wiring.run, wiring.server)
        self._takers: dict[str, Callable[[list[Entry]], None]] = {
            self.keys.ticks: self._intake.take_ticks,
            self.keys.trades: lambda entries: self._unread.extend(entries),
            self.keys.control: self._take_requests,
            self.keys.rebased: self._take_bases,
            self.keys.analytics: self._take_slow_figures,
            self.keys.xva_limits: self._take_slow_figures,
        }

    def recover(self) -> None:
        self._fence.claim()
        keys, progress = self.keys, self.store.progress()
        self.version, self._quotes = progress.version, self.store.ticked_quotes()
        self._cursors = {keys.ticks: progress.last_tick, keys.trades: progress.last_trade, keys.control: START}
        self._cursors |= {
            keys.rebased: last_id(self.redis, keys.rebased),
            keys.analytics: START,
            keys.xva_limits: START,
        }
        self._published_cursor = last_id(self.redis, keys.published)
        self._journal = Journal(self.redis, keys).end()
        with self.lock:
            self._keeper.resume(self.version, self._quotes)
        self._intake.clear()
        self.epoch, baseline = self._keeper.ledger.epoch.number, self.store.baseline()
        self._bases = {name.decode(): base for name, base in self.redis.hscan_iter(keys.kept_bases)}
        self._slow: dict[str, Any] = {}
        self._updates: dict[str, Any] = {}
        self._traded: set[str] = set()
        self._unread: deque[Entry] = deque()
        self._instruction: Entry | None = None
        self._gathers = False  # whether trade events are left to pile up behind the version in flight
        self._doubt_quotes(orjson.loads(self.redis.hget(keys.state, DOUBTED) or b"{}"))
        self._is_silent = FEED in self.store.levels()
        self._is_open, self._is_valued = baseline is not None and baseline.epoch == self.epoch, False
        self._heard = self._began = time.monotonic()
        self._in_flight, self._full_wanted, self._ticked = False, True, self.version
        self._watched = WatchedAccounts(self._keeper.ledger.marks, WatchedSlices())

    def step(self) -> None:
        keys, cursors, intake, keeper = self.keys, dict(self._cursors), self._intake, self._keeper
        if self._in_flight:
            cursors[keys.published] = self._published_cursor
        # An epoch's baseline is the book as the epoch found it, so no input may come before that is struck.
        # An instruction works on published figures, so once they are whole no input may come before it either.
        due = self._due_instruction()
        if due or not self._takes_inputs():
            del cursors[keys.ticks]
        if self._unread or not self._takes_trades() or (self._in_flight and self._gathers):
            del cursors[keys.trades]
        is_busy = self._full_wanted or (self._unread and self._takes_trades()) or (due and not self._in_flight)
        arrived = self.line.read(cursors, not is_busy, _READ_AT_ONCE)
        for stream, entries in arrived.items():
            if stream == keys.published:
                self._take_receipt(*entries[-1])
            else:
                self._cursors[stream] = entries[-1][0] if stream != keys.trades else self._cursors[stream]
                self._takers[stream](entries)
        if self._is_open and keeper.ledger.marks.are_awaited and not (self._in_flight or self._full_wanted):
            self._open_marks()
        self._take_trades()
        if intake.barriers:
            with self.lock:
                keeper.take_touches(self._now())
        self._watch_the_clock()
        has_work = bool(intake.quotes or keeper.ledger.pending or self._bases or self._updates)
        if self._full_wanted or (has_work and not self._in_flight):
            self._commit(cuts=True)
        elif due and self._takes_inputs() and not self._in_flight:
            self._carry_out(due)
        elif intake.has_read and not has_work:
            self._commit(cuts=False)

    def ledger(self, question: str, *arguments: Any) -> Any:
        """Of the ledger as it is, which may be a version ahead of the published figures."""
        if not self._keeper.is_ready:
            raise TimeoutError("the ledger is being read")
        return getattr(self._keeper, question)(self._now(), *arguments)

    def _now(self) -> Now:
        def bases(ids: list[str]) -> dict[str, Base]:
            pending = {name: Base.decode(text) for name in ids if (text := self._bases.get(name))}
            return self.store.bases(ids, self.version + 1) | pending

        return Now(self.version + 1, time.time(), self._quotes | self._intake.quotes, bases)

    def _is_whole(self) -> bool:
        return self._is_valued or time.monotonic() - self._began > _OPENING_SECONDS

    def _due_instruction(self) -> Entry | None:
        entry = self._instruction if self._takes_inputs() and self._is_whole() else None
        return entry if entry and self._keeper.has_readied(entry, self._now) else None

    def _take_receipt(self, entry: bytes, receipt: dict[bytes, bytes]) -> None:
        self._published_cursor, version = entry, int(receipt[b"version"])
        self._in_flight = version < self.version
        if version >= self.epoch:
            self._is_open, self._is_valued = receipt[b"open"] == b"1", receipt[b"valued"] == b"1"
        if not self._in_flight:
            self._traded.clear()

    def _open_marks(self) -> None:
        with self.taking_long(), self.lock:
            has_opened = self._keeper.open_marks(self.version)
        if has_opened:
            release_memory()  # every trade's value has passed through here
            self._full_wanted = bool(self._watched)
            self._commit(cuts=self._full_wanted)

    def _takes_inputs(self) -> bool:
        return self._is_open and not self._keeper.ledger.marks.are_awaited

    def _takes_trades(self) -> bool:
        return self._takes_inputs() and not self._instruction and self._keeper.waiting <= _MOST_WAITING_TRADES

    def _take_trades(self) -> None:
        """Up to the first instruction. The stored place in their stream moves only as they are taken."""
        deadline = time.monotonic() + _BOOKING_SECONDS
        while self._unread and self._takes_trades() and time.monotonic() < deadline:
            if instruction_of((entry := self._unread.popleft())[1]) is not None:
                self._instruction, self._began = entry, time.monotonic()
                return
            with self.taking_long(len(entry[1].get(b"rows", b"")) > _BULK_BYTES), self.lock:
                entries = [entry, *takewhile(_is_small, islice(self._unread, _MOST_TOGETHER - 1))]
                count = self._keeper.take(entries if _is_small(entry) else [entry], self._now())
            for _ in range(count - 1):
                entry = self._unread.popleft()
            self._cursors[self.keys.trades] = entry[0]

    def _carry_out(self, entry: Entry) -> None:
        with self.taking_long(), self.lock:
            step = self._keeper.carry_out(entry, self._now())
        if step.is_done:
            self._cursors[self.keys.trades], self._instruction = entry[0], None
        if step.quotes is not None:
            self.epoch, self._quotes, self._full_wanted = self._keeper.ledger.epoch.number, step.quotes, True
            self._bases = {name: base.encode() for name, base in step.bases.items()}
            self._is_open, self._is_valued, self._began = False, False, time.monotonic()
            self._doubt_quotes(self._doubts.reasons)
            self._models.update(step.models)
            with self.taking_long():
                self._commit(cuts=True, begins_epoch=True)
                if not step.is_readied:  # ticks would wait for it
                    collect_all()
        elif step.is_done:
            self._commit(cuts=bool(self._keeper.ledger.pending))

    def _take_requests(self, entries: list[Entry]) -> None:
        for _, fields in entries:
            if marks := [mark for mark in (SNAPSHOT, CAUGHT_UP) if mark.encode() in fields]:
                self._updates[marks[0]] = True
            else:
                self._models.update(orjson.loads(fields[b"models"]))
                self._full_wanted = True

    def _take_bases(self, entries: list[Entry]) -> None:
        for _, fields in entries:
            # A batch is of one version.
            if Base.decode(next(iter(fields.values()))).version >= self.epoch:
                self._bases.update((name.decode(), base) for name, base in fields.items())

    def _take_slow_figures(self, entries: list[Entry]) -> None:
        for _, fields in entries:
            stamp = (int(fields[b"version"]), float(fields[b"time"]))
            for measure, figures in orjson.loads(fields[b"figures"]).items():
                own = (figures[name] for name in ("values", "doubts", "errors"))
                self._slow[measure] = (*stamp, *own, int(fields[b"market_version"]), figures["moves"])
        self._updates[SLOW] = self._slow

    def _doubt_quotes(self, reasons: dict[str, str]) -> None:
        """A restart or an epoch does not end a doubt. What only a market file has moved is not expected to tick."""
        epoch = self._keeper.ledger.epoch
        ticked = [key for key, value in self._quotes.items() if value != epoch.overnight.get(key)]
        kept = {key: why for key, why in reasons.items() if key in epoch.market.quotes}
        self._doubts = QuoteDoubts(self.wiring.ticks, kept, ticked, time.monotonic())

    def _watch_the_clock(self) -> None:
        now = time.monotonic()
        if self._doubts.follow(self._intake.quotes, self._intake.held, now):
            self._updates[DOUBTED] = self._doubts.reasons
        if self._intake.quotes or not self._is_open:
            self._heard = now
        if self._intake.quotes:
            self._is_silent = False
        elif not self._is_silent and now - self._heard > self.wiring.ticks.max_silence_seconds:
            self._is_silent = self._updates[IS_SILENT] = True
        if not self._is_open and now - self._began > _OPENING_SECONDS:
            self._updates[MUST_OPEN] = True

    def _cut(self, has_movements: bool) -> Version:
        keys, full, changed, ledger = self.keys, self._full_wanted, self._intake.quotes, self._keeper.ledger
        self._ticked = self.version + 1 if changed else self._ticked
        updates = self._updates | {IS_SILENT: self._is_silent, LAST_TICKED: self._ticked}
        if full:
            self._shards = self.store.shards()
            limits = LimitStore(self.redis, keys, self.wiring.limits).in_force(Moment(ledger.layout.today, time.time()))
            updates |= {LIMITS: list(map(tuple, limits)), SLOW: self._slow, DAY: asdict(ledger.day)}
            updates |= {DOUBTED: self._doubts.reasons, LAST_TRADED: position(self._journal)[0]}
            self._watched = WatchedAccounts(
                ledger.marks, WatchedSlices(one.part for one in limits if one.measure == LOSS)
            )
        if accounts := self._watched.if_changed():
            updates[SLICES] = tuple(accounts)
        if full or has_movements:
            updates[MOVEMENTS] = ledger.movements
        if self._traded:
            updates[TRADED] = sorted(self._traded)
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
            updates=updates,
            epoch=self.epoch,
            quotes=self._quotes | changed if full else changed,
        )
        return Version(header, sorted(self._models) if full else [])

    def _commit(self, cuts: bool, begins_epoch: bool = False) -> None:
        """A version, its changes to the ledger and the place in the inputs are written together or not at all."""
        keys, intake, ledger = self.keys, self._intake, self._keeper.ledger
        number, changes = self.version + cuts, ledger.changes()
        last_tick, last_trade = self._cursors[keys.ticks], self._cursors[keys.trades]
        written = stored(keys, ledger, changes, number)
        commands: list[Command] = [*written.commands, *self._keeper.commands()]
        logged: dict[str, Any] = {"run": self.wiring.run} | ({"trades": written.events} if written.events else {})
        self._journal = written.journal or self._journal
        self._traded |= changes.traded
        if begins_epoch:
            commands += [("DEL", keys.quotes, keys.bases), *([hset(keys.quotes, self._quotes)] if self._quotes else ())]
            logged["epoch"] = orjson.dumps(ledger.epoch.as_json()) if self.wiring.is_recorded else b""
        if changes.opening is not None:
            commands += ShareStore(self.redis, keys).of_new_day(self._journal, changes.opening)
        if self._bases:
            commands += [("DEL", keys.kept_bases)] if self._full_wanted else []
            commands.append(hset(keys.bases, {name: b"%d %b" % (number, base) for name, base in self._bases.items()}))
            logged["bases"] = orjson.dumps({name: orjson.Fragment(base) for name, base in self._bases.items()})
        if cuts:
            version = self._cut(changes.has_movements)
            commands.append(xadd(keys.versions, fields := version.encode(), self._budget.kept_with(fields)))
        if cuts and self.wiring.is_recorded:
            # The log outlives the run, so its fields are named: a header's may change from one release to the next.
            logged |= {"version": number, "time": version.header.time, "news": orjson.dumps(version.header.updates)}
            commands.append(xadd(keys.log, logged | {"quotes": orjson.dumps(version.header.quotes)}, KEPT_LOG))
        if cuts and DOUBTED in version.header.updates:
            commands.append(hset(keys.state, {DOUBTED: orjson.dumps(self._doubts.reasons)}))
        if intake.quotes:
            commands.append(hset(keys.quotes, intake.quotes))
        commands.append(hset(keys.state, {"version": number, "last_tick": last_tick, "last_trade": last_trade}))
        commands += [xadd(keys.refusals, refusal, KEPT_REFUSALS) for refusal in intake.refusals]
        if intake.untrimmed >= _TRIM_EVERY:
            commands += [("XTRIM", keys.ticks, "MINID", last_tick), ("XTRIM", keys.trades, "MINID", last_trade)]
            intake.untrimmed = 0
        self._fence.commit(commands)
        self.version = number
        self._quotes.update(intake.quotes)
        intake.clear()
        self._bases, self._updates, self._full_wanted = {}, {}, False
        self._in_flight = self._in_flight or cuts
        if cuts:  # in a run of small bookings, many cost hardly more than one
            self._gathers = 0 < sum(map(len, changes.events)) <= _MOST_TOGETHER


def _is_small(entry: Entry) -> bool:
    return len(entry[1].get(b"rows", b"")) <= _SMALL_BYTES and instruction_of(entry[1]) is None
