"""Holds a share of the compiled trades, and reprices those that a version concerns."""

import time
from collections.abc import Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from operator import is_not
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from prometheus_client import Counter, Gauge, Histogram

from ...infra.metrics import SECONDS
from ...infra.streams import xadd
from ...infra.threads import collect_all, cores, giving_way, release_memory
from ...pricing.adjusters.base import Base
from ...pricing.analytics.limits.publisher import limits_in, watched_slices
from ...pricing.analytics.pnl.explain import changed_trades
from ...pricing.analytics.scenarios.netted import NettedBooks
from ...pricing.graph import moves
from ...pricing.graph.calibrator import FittedOnDemand
from ...pricing.graph.layout import MarketLayout
from ...pricing.graph.model import ModelState
from ...pricing.ledger.epoch import Epoch
from ...pricing.portfolio import netting
from ...pricing.portfolio.block import Block
from ...pricing.portfolio.compiler import compile_trades
from ...pricing.portfolio.ladder import blocks_of, book_gradients, differentiate
from ...pricing.portfolio.portfolio import Portfolio
from ...pricing.portfolio.slices import Slice
from ...pricing.primitives.options import option_set
from ...pricing.primitives.options.surface import SURFACE
from ..messages import KEPT_ENTRIES, NO_GRADIENTS, REMEMBERED_VERSIONS, Calibrated, Header, NodeGradients, Partial
from ..state.compiled_books import CompiledBooks
from ..state.journal import Journal, OvertakenError
from ..state.shares import Sharding, ShareStore
from ..wiring import Wiring
from .next_epoch import Readied
from .shard_questions import Priced, ShardQuestions
from .subscription import Subscription

_MOST_THREADS = 4  # any more would wait for the interpreter
_MOST_NODES_SENT = 8  # whose gradients go with every report. Each may have thousands
_COUNT_SECONDS = 0.1  # between counts of the exotics that are due
_READIED_AT_ONCE = 10_000  # trades. A step that holds the interpreter, and so any tick, lasts in proportion


class _Loaded(NamedTuple):
    """`journal` is the last entry that the portfolio has taken."""

    layout: MarketLayout
    portfolio: Portfolio
    journal: str


class Shard(ShardQuestions):
    role = "pricer"
    unlocked = (*ShardQuestions.unlocked, "ready")

    def __init__(self, wiring: Wiring, number: int, sharding: Sharding) -> None:
        super().__init__(wiring, sharding.names[number])
        self._placement, self._trades = sharding.placement, Journal(self.redis, self.keys)
        self._opening = partial(ShareStore(self.redis, self.keys).opening, sharding, number)
        self._reported, self._arrivals = 0, set[tuple[int, str]]()
        self._number, self._journal = number, "0-0"
        self._unpriced: set[str] = set()
        self._watched: set[Slice] = set()
        self._bucketed: list[str] = []  # the nodes that have a limit on a bucket
        self._gradients: tuple[list[Block], NodeGradients] = ([], NO_GRADIENTS)  # theirs, after its blocks
        self._readied: Readied[_Loaded] = Readied()
        self._due_count, self._counted = -1, 0.0
        spare = min(cores() // len(sharding.names), _MOST_THREADS) - 1
        self._threads = ThreadPoolExecutor(spare, "pricing") if spare > 0 else None
        registry = self.registry
        self._repriced = Counter("riskwire_trades_repriced", "Trades repriced", registry=registry)
        self._held = Gauge("riskwire_trades", "Trades held", registry=registry)
        self._bytes = Counter("riskwire_loaded_bytes", "Of the opening books that it has read", registry=registry)
        self._restored = Counter("riskwire_trades_restored", "Trades that it found compiled", registry=registry)
        self._seconds = Histogram(
            "riskwire_pricing_seconds", "Time to price a version", registry=registry, buckets=SECONDS
        )
        netting.warm_up()
        moves.warm_up()
        if any(name.startswith(SURFACE) for name in self._layout.graph.names):
            option_set.warm_up()

    def recover(self) -> None:
        if self._portfolio is None:
            self._load()
            release_memory()
        self._due_count, self._models = -1, Subscription(self.line, self.keys)
        self._subscribe()

    def step(self) -> None:
        """Having fallen behind, it prices only the last of the versions that wait."""
        for calibrated in (waiting := self._models.next()):
            if not self.takes(header := calibrated.header):
                continue
            with self.taking_long(header.full):
                try:
                    has_compiled = header.epoch > self.epoch and not self._load()
                    with self._turns.first():
                        started, is_due = time.perf_counter(), header.full or calibrated is waiting[-1]
                        report = self._price(header, started) if self._take(calibrated) and is_due else None
                except OvertakenError:
                    self.resync()
                    continue
                if report and self.name in header.shards:
                    self._report(report)
                    self._differentiate(report.blocks)
                if has_compiled:
                    collect_all()
        self._count_due()

    def ready(self, epoch: Epoch, quotes: dict[str, float], bases: dict[str, Base]) -> set[str]:
        """Compiles and nets its trades for a later epoch of the same day. Returns the models that they need."""
        with giving_way():
            layout, (_, journal, opening, _) = epoch.applied_to(self.wiring.setup).layout(), self._opening()
            pieces = (
                rows.slice(at, _READIED_AT_ONCE) for rows in opening for at in range(0, len(rows), _READIED_AT_ONCE)
            )
            portfolio = self._opened(layout, pieces)
            for entry_id, version, rows in self._trades.events(journal, self._trades.end()):
                portfolio.apply(self._placement.share(rows, self._number, portfolio), version)
                journal = entry_id
            portfolio.adopt(bases, self.version)
            portfolio.watch(self._watched)
            portfolio.revalue(FittedOnDemand(layout.graph, epoch.market, quotes), set(), self.version)
            self._readied.keep(epoch, _Loaded(layout, portfolio, journal))
        return portfolio.models

    def _subscribe(self) -> None:
        assert self._portfolio is not None
        self._models.follow(self.wiring.parts.needed_for(self._layout.graph, models := self._portfolio.models))
        self.resync(sorted(models))

    def _report(self, report: Partial) -> None:
        # The aggregator trims the stream as it reads.
        self.line.send(xadd(self.keys.partials, report.encode(), KEPT_ENTRIES * len(report.header.shards)))
        self._reported, self._arrivals = report.header.version, set()

    def _count_due(self) -> None:
        """So that the rebaser need ask only when there is work. A question costs a shard several times as much."""
        portfolio, now = self._portfolio, time.monotonic()
        if (
            portfolio is not None
            and self._is_priced
            and (portfolio.exotic_trades.waiting or now > self._counted + _COUNT_SECONDS)
        ):
            with self._turns.first():
                count, self._counted = len(portfolio.urgency(time.time())), now
            if count != self._due_count:
                self.redis.hset(self.keys.due_exotics, self.name, count)
                self._due_count = count

    def _differentiate(self, blocks: Sequence[Block]) -> None:
        """The aggregator is about to ask for these gradients. They are worked out while it adds up the books."""
        if len(self._bucketed) > _MOST_NODES_SENT:
            with self._turns.first():
                differentiate(blocks, self._bucketed)

    def _load(self) -> bool:
        """The current epoch's opening book, beside the old one, which answers questions meanwhile.

        Returns whether it had been readied.
        """
        epoch = self.store.epoch()
        if not (is_readied := bool(loaded := self._readied.take(epoch))):
            number, after, opening, size = self._opening()
            self._bytes.inc(size)
            if number != epoch.number:
                raise OvertakenError
            layout = self._layout if number == self.epoch else epoch.applied_to(self.wiring.setup).layout()
            loaded = _Loaded(layout, self._opened(layout, opening, epoch), after)
        assert loaded is not None
        with self.lock:
            (self._layout, self._portfolio, self._journal), self.epoch = loaded, epoch.number
            self._states, self._unpriced, self._is_priced = {}, set(), False
        return is_readied

    def _opened(self, layout: MarketLayout, opening: Iterable[pa.Table], epoch: Epoch | None = None) -> Portfolio:
        """With its `epoch`, the compiled book is kept for the next start, or taken from the last."""
        portfolio, wiring = Portfolio(layout), self.wiring
        kept = epoch and wiring.cache and CompiledBooks(wiring.cache, wiring.prefix, epoch.applied_to(wiring.setup))
        for rows in opening:
            portfolio.apply(rows, 0, kept or compile_trades)
        self._restored.inc(kept.restored_trades if kept else 0)
        portfolio.open_day()
        return portfolio

    def _take(self, calibrated: Calibrated) -> bool:
        """False if the version cannot be priced."""
        assert self._portfolio is not None
        header, portfolio = calibrated.header, self._portfolio
        if header.epoch != self.epoch:
            raise OvertakenError
        self._is_priced = False
        for state in calibrated.states:
            if not header.full or not _same(state, self._states.get(state.name)):
                self._unpriced.add(state.name)
            self._states[state.name] = state
        if header.full:
            # A model that a restarted sequencer no longer knows to be active would never be refitted again.
            self._states = {state.name: state for state in calibrated.states}
            self._watched = watched_slices(limits := limits_in(header.updates))
            self._bucketed = sorted({limit.node for limit in limits if limit.is_bucket})
            portfolio.watch(self._watched)
        has_events = header.journal != self._journal
        for entry_id, version, rows in self._trades.events(self._journal, header.journal) if has_events else ():
            with self.taking_long(len(rows) > _READIED_AT_ONCE):
                portfolio.apply(self._placement.share(rows, self._number, portfolio), version)
                self._arrivals |= self._placement.arrivals(rows)
            self._journal = entry_id
        exotic_trades = portfolio.exotic_trades
        # A trade that an amendment has brought from another shard may have a base already.
        if (
            rebased := exotic_trades.entries
            if header.full
            else {*header.rebased, *(exotic_trades.waiting if has_events else ())}
        ):
            ids = sorted(name for name in rebased if name in exotic_trades.entries)
            portfolio.adopt(self.store.bases(ids, header.version), header.version)
        if is_lacking := not portfolio.models <= self._states.keys():
            # None of its trades has needed these models before. This version goes unpriced, and a full one follows.
            self._subscribe()
        return not is_lacking

    def _price(self, header: Header, started: float) -> Partial:
        portfolio = self._portfolio
        assert portfolio is not None
        blocks, repriced = portfolio.revalue(self._states, self._unpriced, header.version, header.full, self._threads)
        self.version, self._unpriced, self._is_priced = header.version, set(), True
        self._history[header.version] = Priced(self._layout, portfolio.view)
        if len(self._history) > REMEMBERED_VERSIONS:
            del self._history[next(iter(self._history))]
        self.keep_if_marked(
            header, lambda: (self.version, NettedBooks.of(self._layout, portfolio), changed_trades(portfolio))
        )
        self._repriced.inc(repriced)
        self._held.set(len(portfolio))
        self._seconds.observe(time.perf_counter() - started)
        waiting = len(portfolio.exotic_trades.waiting)
        return Partial(
            header, self.name, blocks, waiting, self._reported, sorted(self._arrivals), self._bucket_gradients()
        )

    def _bucket_gradients(self) -> NodeGradients:
        assert self._portfolio is not None
        if not 0 < len(nodes := self._bucketed) <= _MOST_NODES_SENT:
            return NO_GRADIENTS
        blocks = blocks_of(self._portfolio.blocks.values(), nodes)
        was, last = self._gradients
        if last.nodes != nodes or len(blocks) != len(was) or any(map(is_not, blocks, was)):
            self._gradients = blocks, NodeGradients(nodes, book_gradients(blocks, nodes))
        return self._gradients[1]


def _same(state: ModelState, other: ModelState | None) -> bool:
    return (
        other is not None
        and (state.status, state.stale_parts) == (other.status, other.stale_parts)
        and np.array_equal(state.params, other.params)
    )
