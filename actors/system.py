"""The running system as its owner sees it. It starts the pipeline, and starts it again when it must."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from itertools import count as counter
from typing import Any

import pyarrow as pa
import redis
from prometheus_client import CollectorRegistry, Gauge, ProcessCollector

from ..infra.durability import GroupCommit, durability_of
from ..infra.errors import PrefixTakenError, StartError, UnavailableError
from ..infra.fence import Fence, SupersededError, server_id
from ..infra.lease import Lease
from ..infra.metrics import exposition
from ..infra.streams import START, Client, connect, position, without_secrets
from ..infra.threads import repeated
from ..market_data.dates.days import date_of
from ..market_data.problems import InputError
from ..pricing.analytics.limits.limit import Moment
from .housekeeping.hang_watch import HangWatch
from .housekeeping.health_metrics import HealthMetrics
from .housekeeping.storage_faults import StorageFaults
from .inputs import InputStreams, until
from .messages import KEPT_ENTRIES, resync_request
from .peers import Current, Peers
from .pipeline import Pipeline
from .planning import planned, starts_with_xva
from .recording.recorder import Recorder
from .results import Results
from .state.alerts import AlertStore
from .state.journal import Journal
from .state.limits import LimitStore
from .state.shares import Sharding, ShareStore
from .state.start import begin_run
from .wiring import Wiring

_log = logging.getLogger(__name__)

_PATIENCE = 2.0  # seconds, for an actor to describe itself
_CHECK_SECONDS = 0.5
_RESHARD_SECONDS = 600.0
_MOST_JOURNAL_ENTRIES = 2_000
_LOST_VERSIONS = 10_000  # more than can be cut between two looks at Redis


class LiveSystem(InputStreams, Results):
    """`changing` is held while the pipeline is resharded or started again."""

    def __init__(
        self, desk: Wiring, trades: pa.Table, client: Client, lease: Lease, recorder: Recorder | None, owns_redis: bool
    ) -> None:
        self.redis, self.peers, self._owns_redis = client, Peers(desk, client), owns_redis
        self.durability, self.commits = durability_of(client, owns_redis), GroupCommit()
        self.superseded, self.changing = lease.lost, threading.RLock()
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        self._health, self.storage = HealthMetrics(self.registry), StorageFaults(self.registry)
        self._hangs = HangWatch(self.registry)
        self.drift = Gauge(
            "riskwire_drift",
            "The largest gap between a book and a full revaluation",
            ["measure"],
            registry=self.registry,
        )
        self.audited = Gauge("riskwire_audit_time_seconds", "When the drift was last measured", registry=self.registry)
        self._desk, self._trades, self.lease, self.recorder = desk, trades, lease, recorder
        self._pipeline, self._ready_run, self._seen_version = Pipeline(desk), "-", 0
        self._last_of_start, self._limit_edits, self.has_xva = START, -1, starts_with_xva(desk.setup)
        self._is_whole = False  # a change that Redis cuts short leaves it so, and the supervisor starts again

    @classmethod
    @contextmanager
    def started(
        cls, wiring: Wiring, trades: pa.Table, owns_redis: bool = False, recorder: Recorder | None = None
    ) -> Iterator["LiveSystem"]:
        """Yields before the first result: see `is_ready`."""
        keys, where = wiring.keys, without_secrets(wiring.redis_url)
        with ExitStack() as stack:
            try:
                client = stack.enter_context(connect(wiring.redis_url))
                if owns_redis:
                    client.delete(keys.lease)
                if not (lease := Lease(client, keys.lease)).acquire():
                    raise PrefixTakenError(f"another riskwire is running on the prefix {wiring.prefix} at {where}")
                stack.callback(lease.release)
                system = cls(
                    replace(wiring, is_recorded=recorder is not None), trades, client, lease, recorder, owns_redis
                )
                if recorder:
                    stack.enter_context(recorder.draining(client, keys, system.storage))
                stack.callback(lambda: system._pipeline.stop())
                system.start_again()
            except InputError:
                raise
            except (redis.RedisError, ValueError) as error:
                raise StartError(f"cannot use Redis at {where}: {error}") from None
            stack.enter_context(repeated(system._supervise, _CHECK_SECONDS, "supervisor"))
            yield system

    @property
    def wiring(self) -> Wiring:
        return self.peers.wiring

    @property
    def current(self) -> Current:
        return self.peers.current()

    @property
    def alerts(self) -> AlertStore:
        return AlertStore(self.redis, self.keys)

    @property
    def limit_store(self) -> LimitStore:
        return LimitStore(self.redis, self.keys, self.wiring.limits)

    @property
    def journal(self) -> Journal:
        return Journal(self.redis, self.keys)

    def is_ready(self) -> bool:
        """Whether this run has published a result with all that its files bring, and every exotic valued."""
        if self._ready_run != (run := self.wiring.run):
            receipt = self.accounted()
            if receipt.is_valued and position(receipt.last_trade) >= position(self._last_of_start):
                self._ready_run = run
        return self._ready_run == run

    def restate(self) -> None:
        """Has the next version read the limits and the list of shards afresh."""
        self.redis.xadd(self.keys.control, resync_request("service", ()), maxlen=KEPT_ENTRIES)

    def start_again(self, past_version: int = 0) -> None:
        """A new run from what Redis holds. Inputs wait in their streams meanwhile."""
        with self.changing:
            self._is_whole = False
            self._pipeline.stop()
            wiring, self.resumed = begin_run(self.redis, self._desk, self._trades, self.lease, past_version)
            self._last_of_start, self.peers.wiring = self.resumed.last_entry, wiring
            placement, parts = planned(self.peers.current, self.journal, wiring.shards, wiring.parts.count)
            self.peers.wiring = wiring = replace(wiring, parts=parts)
            self._pipeline, self._generations, sharding = Pipeline(wiring), counter(1), Sharding(0, placement)
            if self.recorder:
                self.recorder.begin(wiring, self.store, self.journal)
            self._shares.write(sharding)
            self._shares.adopt(sharding)
            self._pipeline.start_shards(sharding)
            self._pipeline.start_others(with_background=not wiring.compact)
            self._is_whole = True

    def start_xva(self) -> None:
        """From now on, whenever the pipeline runs."""
        self.has_xva = True

    def reshard(self, count: int) -> list[str]:
        """The new shards load beside the old, which price on until one version hands over."""
        with self.changing:
            pipeline, deadline, old = self._pipeline, time.monotonic() + _RESHARD_SECONDS, self.peers.shards()

            def comes_true(condition: Callable[[], bool]) -> bool:
                # The supervisor cannot act meanwhile, so the wait must end if the run does.
                return until(lambda: not self._is_current() or condition(), deadline) and self._is_current()

            if not (self._is_whole and self._is_current()):
                raise UnavailableError("the pipeline is restarting or catching up")
            sharding = Sharding(next(self._generations), planned(self.peers.current, self.journal, count)[0])
            self._shares.write(sharding)
            new, self._is_whole = sharding.names, False
            pipeline.start_shards(sharding)
            if not comes_true(lambda: all(self.peers.ask(name, "is_priced", patience=1) for name in new)):
                pipeline.stop(new)
                self._is_whole = True
                raise UnavailableError("the new shards did not load. The old ones go on")
            self._shares.adopt(sharding)
            self._desk, version = replace(self._desk, shards=count), self.store.progress().version
            self.restate()
            comes_true(lambda: (receipt := self.receipt()).version > version and not receipt.late)
            pipeline.stop(old)
            self._is_whole = True
            return new

    def status(self) -> dict[str, Any]:
        pipeline, setup, is_ready = self._pipeline, self.current.setup, self.is_ready()
        # Until then some actors are still being started, and are not worth a long wait.
        roles, answers = dict(pipeline.roles), pipeline.gather("describe", _PATIENCE if is_ready else _PATIENCE / 10)
        silent = {"pid": None, "node": None, "version": None, "error": "it does not answer"}
        return {
            "version": self.published_version(),
            "ready": is_ready,
            "lag": self.lag_seconds(),
            "stall": self.stall,
            "late": self.receipt().late or None,
            "storage_faults": self.storage.causes,
            "date": str(date_of(setup.market.today)),
            "currency": setup.settings.currency,
            "redis": without_secrets(self.wiring.redis_url),
            "prefix": self.wiring.prefix,
            "survives": self.durability.level,
            "actors": [{"name": name, "role": role, **answers.get(name, silent)} for name, role in roles.items()],
        }

    def metrics(self) -> bytes:
        answers = self._pipeline.gather("metrics", _PATIENCE)
        self._health.measure(len(set(self._pipeline.roles).difference(answers)), self.redis, self.lag_seconds)
        return exposition(answers | {"service": list(self.registry.collect())})

    @property
    def _shares(self) -> ShareStore:
        return ShareStore(self.redis, self.keys)

    def _is_current(self) -> bool:
        """Whether Redis is the server that this run began on, and still names it."""
        owner, wiring = self.redis.get(self.keys.owners["store"]) or b"", self.wiring
        return server_id(self.redis) == wiring.server and owner.startswith(wiring.run.encode())

    def _wants_xva(self) -> bool:
        if not self.has_xva and (edits := self.limit_store.change_count()) != self._limit_edits:
            limits, self._limit_edits = (
                self.limit_store.in_force(Moment(self.current.setup.market.today, time.time())),
                edits,
            )
            self.has_xva |= any(limit.is_xva for limit in limits)
        return self.has_xva

    def _supervise(self) -> None:
        if self.superseded.is_set() or not self.changing.acquire(blocking=False):
            return
        try:
            keys, wiring = self.keys, self.wiring
            if not (self._is_whole and self._is_current()):
                if self.lease.renew():
                    _log.warning("Redis has restarted or failed. The pipeline starts again from what it holds")
                    self.durability = durability_of(self.redis, self._owns_redis)
                    self.start_again(past_version=self._seen_version + _LOST_VERSIONS)
                return
            self._hangs.check(self._pipeline)
            if wiring.compact and self.published_version():
                self._pipeline.start_others()
            if self.published_version() and self._wants_xva():
                self._pipeline.start_xva()
            self._seen_version = max(self._seen_version, self.store.progress().version)
            if self.redis.xlen(keys.journal) > _MOST_JOURNAL_ENTRIES:
                with connect(wiring.redis_url) as client:
                    (fence := Fence(client, keys.owners["store"], wiring.run, wiring.server)).claim()
                    fence.commit(self.journal.merging(_MOST_JOURNAL_ENTRIES // 4))
        except (StartError, SupersededError) as error:
            _log.error("The pipeline cannot go on: %s", error)
        finally:
            self.changing.release()
