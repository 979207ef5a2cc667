"""Keeps every netting set's XVA live. It reads each version from Redis, so no tick ever waits for it."""

import math
import time
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import orjson
import pyarrow as pa
import ray
from prometheus_client import Counter, Gauge

from ...infra.streams import Follower, position
from ...infra.threads import lower_priority
from ...market_data.problems import InputError
from ...pricing.adjusters.base import Base
from ...pricing.analytics.exposure.holdings import with_exposure
from ...pricing.analytics.exposure.increments import SetChange, increment
from ...pricing.analytics.exposure.results import SetResult
from ...pricing.analytics.exposure.running import RunningSets, SetRun
from ...pricing.analytics.exposure.runs import SetJob, run_on_quotes, view_of
from ...pricing.analytics.limits.limit import Limit, Moment
from ...pricing.graph.calibrator import FollowingFits
from ...pricing.graph.model import CalibrationError
from ...pricing.graph.xva_settings import NettingSet
from ...pricing.portfolio.book_tree import Row
from ...pricing.portfolio.trade_rows import to_table
from ..peers import Peers
from ..state.journal import Journal, OvertakenError
from ..state.limits import LimitStore
from ..tasks.background import LONGEST_SECONDS, OVERRUN, Task, finished, why_lost
from ..wiring import Wiring
from .stage import Stage

_POLL_SECONDS = 0.02
_LIMIT_SECONDS = 0.25  # between figures for the limits, each of which costs a version
_QUIET_SECONDS = 10.0  # after which they are given again, so that they do not count as overdue
_STREAMED = ["id", "counterparty", "status", "error", "complete", "cva", "dva", "fca", "fba", "peak_pfe", "greeks"]
_STREAMED += ["standard_error", "error_estimate", "base_version"]


class _Started(NamedTuple):
    name: str
    run: SetRun
    deadline: float


class XvaStage(Stage):
    """If it falls behind, it skips to the latest version."""

    role = "xva"
    unlocked = ("what_if",)

    def __init__(self, wiring: Wiring) -> None:
        super().__init__(wiring, "xva")
        self._peers, self._journal = Peers(wiring, self.redis), Journal(self.redis, self.keys)
        self._limit_store = LimitStore(self.redis, self.keys, wiring.limits)
        self._sets: RunningSets | None = None
        self._quotes: dict[str, float] = {}
        self._doubted: dict[str, str] = {}
        self._tasks: dict[Task, _Started] = {}
        self._due = Gauge("riskwire_simulations_due", "Netting sets waiting to be simulated", registry=self.registry)
        self._done = Counter("riskwire_simulations", "Of netting sets", ["outcome"], registry=self.registry)

    def recover(self) -> None:
        lower_priority()
        self._receipts, self._sets = Follower(self.line, self.keys.published), None
        self._limits, self._edits, self._told, self._has_news = list[Limit](), -1, 0.0, False

    def step(self) -> None:
        if self._tasks:
            finished(list(self._tasks), _POLL_SECONDS)
        self._receipts.next(wait=not (self._tasks or self._sets is None or self._has_news))
        latest = self.store.latest()
        if not latest.version or latest.version < latest.epoch:
            time.sleep(_POLL_SECONDS)
            return
        with self.taking_long(self._sets is None or latest.epoch != self.epoch), self.lock:
            try:
                sets, has_changed = self._follow(latest.epoch, latest.journal)
            except OvertakenError:
                self._sets = None
                return
            if latest.quotes != self._quotes:
                self._quotes, self._last_moved, has_changed = latest.quotes, latest.version, True
                sets.fits.move(latest.quotes)
            has_changed |= self._collect(sets) or latest.doubted != self._doubted
            self.version, self._doubted = latest.version, latest.doubted
            if has_changed:
                sets.update(latest.doubted)
                rows = [{name: row[name] for name in _STREAMED} for row in sets.rows.values()]
                self.emit(self.keys.xva, self._stamp() | {"netting_sets": orjson.dumps(rows)})
            self._tell_limits(sets, has_changed)
            self._start(sets)

    def report(self, name: str | None, least: int, in_detail: bool) -> Row | None:
        """None until it has reached the version `least`. `waiting` counts the sets whose trades have changed."""
        if (sets := self._sets) is None or self.version < least:
            return None
        rows = []
        for row in sets.rows.values() if name is None else filter(None, [sets.rows.get(name)]):
            more: Row = {"profile": []}
            if (now := sets.carried.get(row["id"])) and isinstance(result := sets.runs[row["id"]].outcome, SetResult):
                more = {"profile": result.profile(now)}
                more |= (
                    result.allocation() | {"deltas": result.deltas(sets.fits.calibrations, now)} if in_detail else {}
                )
            rows.append(row | more)
        return self._stamp() | {"waiting": sum(not sets.is_current(row["id"]) for row in rows), "netting_sets": rows}

    def what_if(
        self, least: int, added: Sequence[Mapping[str, str]], removed: Sequence[Mapping[str, str]]
    ) -> list[Row] | None:
        """A row for each set that would change. None until it has reached the version `least`."""
        with self.lock:
            if (sets := self._sets) is None or self.version < least:
                return None
            changed: dict[str, tuple[NettingSet, list[pa.Table]]] = {}
            for side, table in enumerate(with_exposure(to_table(rows)) for rows in (added, removed)):
                for terms, members in sets.layout.netting_sets.members(table):
                    own = changed.setdefault(terms.id, (sets.book.terms.get(terms.id, terms), [to_table([])] * 2))
                    own[1][side] = table.take(members)
            return [self._increment(sets, terms, *tables) for terms, tables in changed.values()]

    def _increment(self, sets: RunningSets, terms: NettingSet, added: pa.Table, removed: pa.Table) -> Row:
        held = sets.book.trades.get(terms.id, to_table([]))
        last = sets.runs[terms.id].outcome if terms.id in sets.carried and sets.is_current(terms.id) else None
        try:
            change, view = SetChange(terms, added, removed, self._bases(held)), view_of(sets.layout, sets.fits, terms)
            return increment(view, change, held, last if isinstance(last, SetResult) else None)
        except (InputError, CalibrationError) as error:
            unknown = dict.fromkeys(("before", "change", "after", "standard_error"))
            return {
                "id": terms.id,
                "counterparty": terms.counterparty,
                "complete": False,
                "error": str(error),
            } | unknown

    def _stamp(self) -> Row:
        return {"version": self.version, "time": time.time()}

    def _follow(self, epoch: int, journal: str) -> tuple[RunningSets, bool]:
        """The trades, and whether they have changed. What was begun in an earlier epoch is forgotten."""
        sets, is_new = self._sets, self._sets is None or epoch != self.epoch
        if sets is None or is_new:
            current, opening = self._peers.current(), self._journal.opening()
            if current.epoch.number != epoch or position(opening.after) > position(journal):
                raise OvertakenError
            for task in self._tasks:
                ray.cancel(task, force=True)
            sets = RunningSets(current.layout, FollowingFits(current.layout.graph, current.setup.market))
            for rows in opening.rows:
                sets.book.apply(rows)
            self._workers, self._after, self._tasks, self._edits = current.workers, opening.after, {}, -1
            self._quotes, self._doubted, self._last_moved, self.epoch = {}, {}, 0, epoch
        before = self._after
        for entry, _, rows in self._journal.events(before, journal):
            sets.book.apply(rows)
            self._after = entry
        self._sets = sets
        return sets, is_new or self._after != before

    def _start(self, sets: RunningSets) -> None:
        """It leaves a core for rebasing."""
        busy = {one.name for one in self._tasks.values()}
        self._due.set(len(due := sets.due(time.time(), self._last_moved)))
        if not (due := [name for name in due if name not in busy]):
            return
        for name in due[: max(self._workers.count() - 1, 1) + self.wiring.autoscales - len(busy)]:
            job = SetJob(sets.book.terms[name], held := sets.book.trades[name], self._bases(held))
            run = SetRun("", sets.book.edits[name], self.version, time.time())
            task = self._workers.start(run_on_quotes, self._quotes, job, True)
            self._tasks[task] = _Started(name, run, time.monotonic() + LONGEST_SECONDS)

    def _collect(self, sets: RunningSets) -> bool:
        overdue = [task for task, one in self._tasks.items() if time.monotonic() > one.deadline]
        done = finished(list(self._tasks), 0.0) if self._tasks else []
        for task in {*done, *overdue}:
            name, run, _ = self._tasks.pop(task)
            try:
                outcome = ray.get(task) if task in done else OVERRUN
            except ray.exceptions.RayError as error:
                # It is tried again, a little later, whether or not the market moves.
                outcome, run = why_lost(error), run._replace(version=-1)
            if task not in done:
                ray.cancel(task, force=True)
            self._done.labels("failed" if isinstance(outcome, str) else "done").inc()
            sets.runs[name] = run._replace(outcome=outcome)
        return bool(done or overdue)

    def _bases(self, trades: pa.Table) -> dict[str, Base]:
        return self.store.bases(trades["id"].to_pylist(), math.inf) if len(trades) else {}

    def _tell_limits(self, sets: RunningSets, has_changed: bool) -> None:
        if (edits := self._limit_store.change_count()) != self._edits:
            in_force = self._limit_store.in_force(Moment(sets.layout.today, time.time()))
            self._limits, self._edits, has_changed = [limit for limit in in_force if limit.is_xva], edits, True
        self._has_news = bool(self._limits) and (self._has_news or has_changed)
        wait = _LIMIT_SECONDS if self._has_news else min(_QUIET_SECONDS, self.wiring.analytics.every_seconds)
        if self._limits and time.monotonic() - self._told >= wait:
            figures: Row = {"market_version": self.version, "figures": orjson.dumps(sets.limit_figures(self._limits))}
            self.emit(self.keys.xva_limits, self._stamp() | figures)
            self._told, self._has_news = time.monotonic(), False
