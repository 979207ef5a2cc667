"""Holds the slow models, and has exotics valued in full in the background, worst first."""

import logging
import math
import time
from collections import Counter
from itertools import pairwise
from typing import Any, NamedTuple

import prometheus_client
import ray
from prometheus_client import Gauge, Histogram

from ...infra.errors import UnavailableError
from ...infra.threads import trim_heap
from ...pricing.adjusters.base import Base
from ...pricing.graph.layout import MarketLayout
from ...pricing.markets.view import SlowFit
from ...pricing.portfolio.rebasing import Due, Job, Revalued, failed_base, revalue
from ..peers import Peers
from ..tasks.background import LONGEST_SECONDS, OVERRUN, Task, Workers, finished, why_lost
from ..wiring import Wiring
from .stage import Stage

_log = logging.getLogger(__name__)

_BATCH_SECONDS = 0.3  # every batch of new bases costs the shards a version, so batches should not be tiny
_MOST_IN_BATCH = 40
_MOST_FITS = 20_000
_MOST_LOSSES = 3  # after which a trade's valuation counts as failed
_PAUSE_SECONDS = 0.1
_ADOPTION_SECONDS = 10.0  # after this, a base that a shard has not shown is taken as lost
_SECONDS_BUCKETS = (0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30)
_BP_BUCKETS = (0.01, 0.03, 0.1, 0.25, 0.5, 1, 2, 5, 20)


class _Sent(NamedTuple):
    version: int
    expires: float


class Rebaser(Stage):
    """New bases go to the sequencer, so that adopting one is an event of a version."""

    role = "rebaser"
    unlocked = ("value_now",)

    def __init__(self, wiring: Wiring) -> None:
        super().__init__(wiring, "rebaser")
        self._peers = Peers(wiring, self.redis)
        self._fits: dict[str, SlowFit] = {}
        self._running: dict[Task, tuple[Job, float]] = {}  # with their deadlines
        self._losses: Counter[str] = Counter()  # by trade, of the batches that it was last in
        self._sent: dict[str, _Sent] = {}
        self._seconds_by_type: dict[str, float] = {}
        registry = self.registry
        self._due = Gauge("riskwire_rebases_due", "Exotics waiting for a full valuation", registry=registry)
        self._done = prometheus_client.Counter("riskwire_rebases", "Full valuations", ["outcome"], registry=registry)
        self._seconds = Histogram(
            "riskwire_rebase_seconds", "Time of one full valuation", registry=registry, buckets=_SECONDS_BUCKETS
        )
        self._errors = Histogram(
            "riskwire_adjuster_error_bp",
            "How far an adjusted PV was from the full valuation that replaced it, in bp of notional",
            registry=registry,
            buckets=_BP_BUCKETS,
        )

    def recover(self) -> None:
        self._sent = {name: sent for name, sent in self._sent.items() if math.isinf(sent.expires)}

    def step(self) -> None:
        due = {name.decode(): int(count) for name, count in self.redis.hgetall(self.keys.due_exotics).items()}
        shards = [name for name in self._peers.shards() if due.get(name)] if any(due.values()) else []
        self._due.set(sum(due[name] for name in shards))
        # A task that has to wait is what makes Ray's autoscaler add a node.
        if shards and (free := self._workers().count() + self.wiring.autoscales - len(self._running)) > 0:
            self._start(shards, free)
        if not self._running:
            time.sleep(_PAUSE_SECONDS)
            return
        for task in finished(list(self._running), _PAUSE_SECONDS):
            self._finish(task, self._running.pop(task)[0])
        for task in [task for task, (_, deadline) in self._running.items() if time.monotonic() > deadline]:
            ray.cancel(task, force=True)
            self._lost(self._running.pop(task)[0], OVERRUN)

    def value_now(self, job: Job) -> Base:
        """For a user who is waiting. The trade keeps the base that it has."""
        outcome, _ = self._workers().run(_timed, job, self._warm_starts(job))
        base: Base = outcome.bases[job.trades[0].row["id"]]
        return base

    def models(self) -> list[dict[str, Any]]:
        """The slow models that trades share. One calibrated to a single trade's hedges is shown with that trade."""
        shared = {name: fit for name, fit in self._fits.items() if fit.shared}
        return [
            {"name": name, "error": fit.error, "parameters": fit.params[: fit.shown].tolist()}
            for name, fit in shared.items()
        ]

    def _workers(self) -> Workers:
        """What was begun in an earlier epoch is forgotten: its models and its trades' past were others."""
        current = self._peers.current()
        with self.lock:
            if current.epoch.number > self.epoch:
                self.epoch, self._fits, self._sent = current.epoch.number, {}, {}
        return current.workers

    def _start(self, shards: list[str], free: int) -> None:
        now = time.monotonic()
        self._sent = {name: sent for name, sent in self._sent.items() if sent.expires > now}
        busy = {name: sent.version for name, sent in self._sent.items()}
        offers: list[tuple[Job, list[Due]]] = []
        for shard in shards:
            try:
                job = self._peers.ask(shard, "rebase_work", free * _MOST_IN_BATCH, busy, patience=2)
            except UnavailableError:
                continue
            offers.append((job, list(job.trades)))
        workers = self._workers()
        offers = [(job, left) for job, left in offers if job.version >= self.epoch]
        while free and (offers := [(job, left) for job, left in offers if left]):
            job, left = max(offers, key=lambda offer: offer[1][0].urgency)
            job, free = job._replace(trades=self._batch(left)), free - 1
            # A trade with no price at all does not give way to ticks.
            yields = job.trades[0].base is not None
            task = workers.start(_timed, job, self._warm_starts(job), yields=yields)
            self._running[task] = (job, now + LONGEST_SECONDS)
            self._sent.update((one.row["id"], _Sent(job.version, math.inf)) for one in job.trades)

    def _batch(self, left: list[Due]) -> list[Due]:
        """A trade whose last batch was lost goes alone, so that the one at fault is found."""
        batch: list[Due] = []
        seconds = 0.0
        while left and seconds < _BATCH_SECONDS and len(batch) < _MOST_IN_BATCH:
            if left[0].row["id"] in self._losses:
                return batch or [left.pop(0)]
            batch.append(left.pop(0))
            seconds += self._seconds_by_type.get(batch[-1].row["type"], _BATCH_SECONDS / 3)
        return batch

    def _warm_starts(self, job: Job) -> dict[str, SlowFit]:
        own = {name for due in job.trades if due.base for name in due.base.fits}
        with self.lock:
            return {name: fit for name, fit in self._fits.items() if fit.shared or name in own}

    def _lost(self, job: Job, cause: str) -> None:
        _log.warning("A batch of full valuations was lost: %s", cause)
        self._losses.update(due.row["id"] for due in job.trades)
        failed = [due for due in job.trades if self._losses[due.row["id"]] >= _MOST_LOSSES]
        self._send(job, {due.row["id"]: failed_base(due, job, cause) for due in failed})

    def _send(self, job: Job, bases: dict[str, Base]) -> None:
        if job.version < self.epoch:
            return
        expires = time.monotonic() + _ADOPTION_SECONDS if bases else 0.0
        self._sent.update((due.row["id"], _Sent(job.version, expires)) for due in job.trades)
        if fields := {name: base.encode() for name, base in bases.items()}:
            self.emit(self.keys.rebased, fields)

    def _finish(self, task: Task, job: Job) -> None:
        if job.version < self.epoch:
            return
        try:
            outcome, seconds = ray.get(task)
        except ray.exceptions.RayError as error:
            is_raised = isinstance(error, ray.exceptions.RayTaskError)
            self._lost(job, str(getattr(error, "cause", "")) if is_raised else why_lost(error))
            return
        for due in job.trades:
            del self._losses[due.row["id"]]
        with self.lock:
            # The newest last, so that those of trades long gone are the first to be forgotten.
            kept = [
                *((name, fit) for name, fit in self._fits.items() if name not in outcome.fits),
                *outcome.fits.items(),
            ]
            self._fits = dict(kept[-_MOST_FITS:])
            self.version = max(self.version, job.version)
        for due, taken in zip(job.trades, seconds, strict=True):
            kind = due.row["type"]
            self._seconds_by_type[kind] = 0.7 * min(self._seconds_by_type.get(kind, taken), 3 * taken) + 0.3 * taken
            self._seconds.observe(taken)
            self._done.labels("failed" if outcome.bases[due.row["id"]].fault else "ok").inc()
        for error_share in outcome.errors:
            self._errors.observe(1e4 * error_share)
        self._send(job, outcome.bases)


def _timed(layout: MarketLayout, job: Job, previous: dict[str, SlowFit]) -> tuple[Revalued, list[float]]:
    """With the processor time of each trade."""
    marks: list[float] = [time.thread_time()]

    outcome = revalue(layout, job, previous, lambda: marks.append(time.thread_time()))
    trim_heap()  # a worker would keep the most that any valuation has needed
    return outcome, [later - earlier for earlier, later in pairwise(marks)]
