"""Works out the slow measures, value at risk and stresses: in full at the desk's cadence, and again after trading."""

import threading
import time
from collections.abc import Collection, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import orjson
from prometheus_client import Gauge

from ...infra.errors import UnavailableError
from ...infra.streams import position
from ...market_data.problems import InputError
from ...pricing.analytics.limits.drift import largest_moves
from ...pricing.analytics.limits.limit import Moment
from ...pricing.analytics.scenarios.analytics import STRESS
from ...pricing.analytics.scenarios.increments import Increment, Wanted, increments
from ...pricing.analytics.scenarios.kept import KeptMarkets
from ...pricing.analytics.scenarios.netted import NettedBooks, NettedGroup
from ...pricing.analytics.scenarios.outcomes import Outcomes, netted_for
from ...pricing.analytics.scenarios.reports import Report, figures_of, ladder_report, stress_report, stresses_of, var_of
from ...pricing.analytics.scenarios.stress import Stress
from ...pricing.portfolio.labels import WatchedSlices
from ...pricing.portfolio.slices import Slice, slice_of
from ..history.closing_var import ClosingVar
from ..peers import Peers
from ..scenario_books import Books, take_books
from ..state.journal import Journal
from ..state.limits import LimitStore
from ..tasks.spread import Spread
from ..wiring import Wiring
from .stage import Stage

_PAUSE_SECONDS = 0.1
_RETAKING_SHARE = 0.25  # of the time, however fast trades come
_BURST_SECONDS = 2.0  # of retakes, before that share holds
_CATCHING_UP_SECONDS = 5.0  # the longest that a what-if waits for a retake
_LADDER_SECONDS = 15.0  # after which a ladder starts no more full valuations
_OVERTIME_SECONDS = 20.0  # of a routine run, beyond the cadence. Two such runs end before a figure is overdue
_SETTLING_SECONDS = 3.0  # of full valuations, between two takes of a run that is published already


class ScenarioQuestion(NamedTuple):
    """A what-if's. Its `figures` should count the events up to the version `traded`."""

    epoch: int
    traded: int
    added: NettedBooks
    removed: NettedBooks | None
    figures: Collection[Wanted]


class Increments(NamedTuple):
    """On the books of a version, and the market of a time. A slice that has no figures yet is left out."""

    version: int
    time: float
    figures: dict[Wanted, Increment]


class _Run(NamedTuple):
    """A full one: its books, with their `slices`, and the scenarios' models on their market.

    `moves` are the largest of each measure's scenarios.
    """

    books: Books
    slices: WatchedSlices
    markets: KeptMarkets
    moves: dict[str, dict[str, float]]


class _Take(NamedTuple):
    """The books of a version, with some `slices`, on a run's markets."""

    run: _Run
    version: int
    slices: WatchedSlices
    is_valued: bool
    outcomes: Outcomes
    unsettled: Books | None  # those books, while some of their exotics wait to be valued in full

    def stamp(self, version: int) -> Report:
        return {"version": version, "market_version": self.run.books.version, "time": self.run.books.time}


class Analyst(Stage):
    """A run goes on in the background, so that a booking need not wait for its end to be counted."""

    role = "analyst"
    step_seconds = 900.0
    unlocked = ("ladder", "report", "stress", "what_if")

    def __init__(self, wiring: Wiring) -> None:
        super().__init__(wiring, "analyst")
        self._peers, self._journal = Peers(wiring, self.redis), Journal(self.redis, self.keys)
        self._limits = LimitStore(self.redis, self.keys, wiring.limits)
        self._closing = ClosingVar(self._peers, self.redis)
        self._background = ThreadPoolExecutor(1, "scenarios")
        self._taken = threading.Condition()
        self._take: _Take | None = None
        self._groups: dict[str, NettedGroup] = {}
        self._seconds = Gauge("riskwire_analytics_seconds", "Time of the last VaR and stresses", registry=self.registry)

    def recover(self) -> None:
        self._due, self._rested, self._edits, self._slices = 0.0, 0.0, -1, WatchedSlices()
        self._started = self._earliest = 0.0  # of the last run, and for the next
        self._run: _Run | None = None
        self._running: Future[_Run] | None = None
        self._settling: Future[None] | None = None
        self._closes: list[Future[None]] = []

    def step(self) -> None:
        if not self.wiring.analytics.measures:
            time.sleep(60)
            return
        time.sleep(_PAUSE_SECONDS)
        if (epoch := self.store.epoch_number()) != self.epoch:
            self.epoch, self._due, self._run, self._edits = epoch, 0.0, None, -1
        if not (receipts := self.redis.xrevrange(self.keys.published, count=1)):
            return
        published, is_valued = int(receipts[0][1][b"version"]), receipts[0][1][b"valued"] == b"1"
        if published < self.epoch or not (self._due or is_valued):
            return
        try:
            self._follow_limits()
            self._keep_running(receipts[0][1][b"wants_scenarios"] == b"1")
            if self._run:
                self._keep_up(self._run, published, is_valued)
        except UnavailableError:
            return

    def report(self, name: str, part: Slice) -> Report | None:
        """None until the first is done. A slice's is of the latest books, on the last run's markets."""
        if (take := self._take) is None:
            return None
        version, found, analytics = take.version, take.outcomes, self.wiring.analytics
        if part.where or part.by:
            if (books := self._books_for(part)).current.epoch.number != take.run.books.current.epoch.number:
                return None
            causes = books.causes(take.run.books.doubts)
            version, found = books.version, take.run.markets.outcomes(books.snapshots, causes, name == "stresses")
        elif part.book not in found.books:
            return {}
        return take.stamp(version) | (var_of(found, analytics, part) if name == "var" else stresses_of(found, part))

    def ladder(self, part: Slice, underlying: str, spots: Sequence[float], vols: Sequence[float]) -> Report | str:
        """For a user who is waiting. What is wrong with the request comes back as text."""
        books = self._books_for(part)
        try:
            return {"version": books.version} | ladder_report(
                books.study(False, _LADDER_SECONDS), part, underlying, spots, vols
            )
        except InputError as error:
            return str(error)

    def stress(self, part: Slice, stresses: tuple[Stress, ...]) -> Report:
        """Likewise, of stresses that are not the desk's."""
        books, analytics = self._books_for(part), replace(self.wiring.analytics, stresses=stresses)
        report = stress_report(books.study(False, _LADDER_SECONDS), analytics, part)
        return {"version": books.version, "time": books.time} | report

    def what_if(self, question: ScenarioQuestion) -> Increments | None:
        """None until its epoch has had a run."""

        def of_its_epoch() -> _Take | None:
            return take if (take := self._take) and take.run.books.current.epoch.number == question.epoch else None

        with self._taken:
            self._taken.wait_for(
                lambda: not (take := of_its_epoch()) or take.version >= question.traded, _CATCHING_UP_SECONDS
            )
        if (take := of_its_epoch()) is None:
            return None
        markets = take.run.markets
        added = markets.outcomes([question.added], {})
        removed = None if question.removed is None else markets.outcomes([question.removed], {})
        known = [one for one in question.figures if not (part := slice_of(one[0])).where or take.slices.has(part)]
        found = increments(take.outcomes, added, removed, known, self.wiring.analytics) if known else {}
        return Increments(take.version, take.run.books.time, found)

    def _books_for(self, part: Slice) -> Books:
        try:
            return take_books(self._peers, netted_for, part)
        except UnavailableError as error:
            raise TimeoutError(str(error)) from None

    def _follow_limits(self) -> None:
        if (edits := self._limits.change_count()) != self._edits:
            limits = self._limits.in_force(Moment(self._peers.current().setup.market.today, time.time()))
            parts = (limit.part for limit in limits if limit.is_slow and not limit.is_xva)
            self._slices, self._edits = WatchedSlices(parts), edits

    def _keep_running(self, is_wanted: bool) -> None:
        """A run comes early if it `is_wanted`: the market has moved so far that a limit's level is open."""
        for close in [one for one in self._closes if one.done()]:
            self._closes.remove(close)
            close.result()
        if self._running and self._running.done():
            run, self._running, now = self._running.result(), None, time.monotonic()
            self._earliest = self._started + (now - self._started) / _RETAKING_SHARE
            self._run = run if run.books.current.epoch.number == self.epoch else self._run
        due = min(self._due, self._earliest) if is_wanted else self._due
        if not self._due or (not self._running and time.monotonic() >= due):
            self._started, closing = time.monotonic(), None if self._due else self._closing.taken()
            if self._running:
                self._running.cancel()
            # A routine run waits for its exotics' full values, so that the figures do not turn rough at each one.
            patience = self.wiring.analytics.every_seconds + _OVERTIME_SECONDS if self._run and not is_wanted else 0.0
            self._running = self._background.submit(self._calibrated, self._desk_books(), self._slices, patience)
            self._closes += [self._background.submit(closing)] if closing else []
            self._due = self._started + self.wiring.analytics.every_seconds

    def _calibrated(self, books: Books, slices: WatchedSlices, patience: float) -> _Run:
        started, current = time.monotonic(), books.current
        spread = Spread(current.workers, books.snapshots, books.quotes, background=self._take is not None)
        markets = KeptMarkets(current.layout, books.quotes, self.wiring.analytics, books.snapshots, spread.fitted)
        if self._run:
            markets.go_on_from(self._run.markets)
        if patience:
            markets.settle(books.snapshots, partial(spread.full_values, until=started + patience))
        self._seconds.set(time.monotonic() - started)
        scenarios = markets.scenarios
        moves = {STRESS + name: largest_moves(books.quotes, [one]) for name, one in scenarios.stresses.items()}
        moves["var"] = moves["es"] = largest_moves(books.quotes, scenarios.days.values())
        return _Run(books, slices, markets, moves)

    def _keep_up(self, run: _Run, published: int, is_valued: bool) -> None:
        """With the run, the trade events, the exotics' first values and the slices that have scenario limits."""
        traded, take = position(self._journal.end())[0], self._take

        def is_current(version: int, slices: WatchedSlices, was_valued: bool) -> bool:
            return version >= traded and slices.slices >= self._slices.slices and was_valued >= is_valued

        started, books = time.monotonic(), run.books
        if take and take.run is run:
            is_rested = started >= self._rested - _BURST_SECONDS / _RETAKING_SHARE
            is_awaited = published <= take.version < traded
            if not is_rested or is_awaited:
                return
            if not self._has_settled_more(take) and is_current(take.version, take.slices, take.is_valued):
                return
        elif books.version >= self.version and is_current(books.version, run.slices, books.is_valued):
            self._publish(run, books, run.slices)
            return
        self._publish(run, self._desk_books(), self._slices)
        self._rested = max(self._rested, started) + (time.monotonic() - started) / _RETAKING_SHARE

    def _has_settled_more(self, take: _Take) -> bool:
        """Keeps the exotics' full valuations going, unless a new run is on its way."""
        if self._settling and self._settling.done():
            settling, self._settling = self._settling, None
            settling.result()
            return True
        if take.unsettled and not (self._settling or self._running):
            self._settling = self._background.submit(_settle, take.run, take.unsettled)
        return False

    def _desk_books(self) -> Books:
        """The shards pack only the groups that have changed, so that ticks wait little."""
        known = self._groups
        books = take_books(self._peers, NettedBooks.with_slices, self._slices.slices, set(known))
        snapshots = [
            replace(one, groups=tuple(known.get(group.token, group) for group in one.groups)) for one in books.snapshots
        ]
        self._groups = {group.token: group for one in snapshots for group in one.groups if group.token}
        if books.current.epoch.number != self.epoch:
            raise UnavailableError("a new epoch has begun")
        return books._replace(snapshots=snapshots)

    def _publish(self, run: _Run, books: Books, slices: WatchedSlices) -> None:
        outcomes = run.markets.desk_outcomes(books.snapshots, books.causes(run.books.doubts))
        unsettled = None if run.markets.is_settled(outcomes) else books
        take = _Take(run, books.version, slices, books.is_valued, outcomes, unsettled)
        figures = figures_of(outcomes, self.wiring.analytics)
        for measure, own in figures.items():
            own["moves"] = run.moves[measure]
        with self._taken:
            self._take, self.version = take, take.version
            self._taken.notify_all()
        entry = take.stamp(take.version) | {"figures": orjson.dumps(figures)}
        self.emit(self.keys.analytics, entry)


def _settle(run: _Run, books: Books) -> None:
    spread = Spread(books.current.workers, books.snapshots, run.books.quotes, background=True)
    run.markets.settle(books.snapshots, partial(spread.full_values, until=time.monotonic() + _SETTLING_SECONDS))
