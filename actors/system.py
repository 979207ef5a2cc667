"""The running system as its owner sees it: inputs go in through Redis, and answers come from the stages."""

import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from typing import Any

import pyarrow as pa
import redis

from ..infra.codec import table_to_bytes
from ..infra.errors import StartError, UnavailableError
from ..infra.lease import Lease
from ..infra.metrics import exposition
from ..infra.streams import START, connect, position, without_secrets
from ..market_data.arrays import Floats
from ..market_data.dates.days import date_of
from ..pricing.risk.book_tree import Row, ladder_rows
from ..pricing.risk.trade_rows import shard_of
from .pipeline import Pipeline
from .sequencer import KEPT_REFUSALS
from .store import Progress, Resumed, Store
from .wiring import Keys, Wiring

_FULL_VALUATION_SECONDS = 120.0


class LiveSystem:
    def __init__(self, wiring: Wiring, pipeline: Pipeline, lease: Lease, resumed: Resumed) -> None:
        self.wiring, self.keys, self.resumed = wiring, Keys(wiring.prefix), resumed
        self.superseded = lease.lost
        self._pipeline, self._redis = pipeline, connect(wiring.redis_url)
        self._store = Store(self._redis, self.keys)
        self._was_ready = False

    @classmethod
    @contextmanager
    def started(cls, wiring: Wiring, trades: pa.Table, owns_redis: bool = False) -> Iterator["LiveSystem"]:
        """Yields before the first result: see `published_version`."""
        keys, where = Keys(wiring.prefix), without_secrets(wiring.redis_url)
        with ExitStack() as stack:
            try:
                client = stack.enter_context(connect(wiring.redis_url))
                if owns_redis:
                    client.delete(keys.lease)
                if not (lease := Lease(client, keys.lease)).acquire():
                    raise StartError(f"another riskwire is running on the prefix {wiring.prefix} at {where}")
                stack.callback(lease.release)
                resumed = Store(client, keys).open(wiring.setup.market, trades)
            except (redis.RedisError, ValueError) as error:
                raise StartError(f"cannot use Redis at {where}: {error}") from None
            pipeline = Pipeline(wiring)
            stack.callback(pipeline.stop)
            yield cls(wiring, pipeline, lease, resumed)

    def published_version(self) -> int:
        """0 until this run's first full result is out."""
        return self._receipt()[0]

    def is_ready(self) -> bool:
        """Whether a result has been published in which every exotic has had its first full valuation."""
        self._was_ready = self._was_ready or (self.published_version() > 0 and self._all_valued(None))
        return self._was_ready

    def wait_until_valued(self, ids: list[str], timeout: float = 30.0) -> None:
        deadline = time.monotonic() + timeout
        while not self._all_valued(ids) and time.monotonic() < deadline:
            time.sleep(0.05)

    def send_ticks(self, ticks: Iterable[Mapping[str, str | float]]) -> list[bytes]:
        with self._redis.pipeline() as change:
            for tick in ticks:
                change.xadd(self.keys.ticks, tick)
            return list(change.execute())

    def send_trades(self, events: pa.Table) -> bytes:
        return bytes(self._redis.xadd(self.keys.trades, {"rows": table_to_bytes(events)}))

    def wait_for(self, tick: bytes = START, trade: bytes = START, timeout: float = 30.0) -> int | None:
        """The published version that accounts for these input entries, or None if it takes too long."""
        deadline = time.monotonic() + timeout

        def until(done: Callable[[], bool]) -> bool:
            pause = 0.001
            while not done():
                if time.monotonic() > deadline:
                    return False
                time.sleep(pause := min(pause * 1.3, 0.05))
            return True

        def is_read(progress: Progress) -> bool:
            return position(progress.last_tick) >= position(tick) and position(progress.last_trade) >= position(trade)

        if not until(lambda: is_read(self._store.progress())):
            return None
        version = max(self._store.progress().version, 1)
        return self.published_version() if until(lambda: self.published_version() >= version) else None

    def refusals(self, limit: int = 100, since: bytes | None = None) -> list[dict[str, str]]:
        """Newest first. `since` is an input entry: none is refused before it arrives."""
        oldest = position(since)[0] if since else "-"
        entries = self._redis.xrevrange(self.keys.refusals, min=oldest, count=min(limit, KEPT_REFUSALS))
        return [{name.decode(): text.decode() for name, text in fields.items()} for _, fields in entries]

    def status(self) -> dict[str, Any]:
        answers, setup = self._pipeline.gather("describe"), self.wiring.setup
        silent = {"pid": None, "node": None, "version": None, "error": "it does not answer"}
        version, lag = self.published_version(), self._lag_seconds()
        return {
            "version": version,
            "lag": lag,
            "date": str(date_of(setup.market.today)),
            "currency": setup.settings.currency,
            "redis": without_secrets(self.wiring.redis_url),
            "prefix": self.wiring.prefix,
            "actors": [
                {"name": name, "role": role, **answers.get(name, silent)} for name, role in self._pipeline.roles.items()
            ],
        }

    def metrics(self) -> bytes:
        return exposition(self._pipeline.gather("metrics"))

    def ask(self, stage: str, question: str, *arguments: Any, patience: float = 15.0) -> Any:
        return self._pipeline.ask(stage, question, *arguments, patience=patience)

    def books(self) -> dict[str, Any]:
        return dict(self._pipeline.ask("aggregator", "books"))

    def quotes(self) -> tuple[int, dict[str, float]]:
        version, quotes = self._pipeline.ask("sequencer", "quotes")
        return version, quotes

    def models(self) -> list[Row]:
        return list(self._pipeline.ask("models", "models"))

    def slow_models(self) -> list[Row]:
        return list(self._pipeline.ask("rebaser", "models"))

    def adjuster(self, trade_id: str, in_full: bool) -> Row | None:
        """Why an adjusted trade is worth what it is; None for any other."""
        shard = self._pipeline.shards[shard_of(trade_id, self.wiring.shards)]
        if (found := self._pipeline.ask(shard, "adjuster", trade_id)) is None:
            return None
        row, explanation, job = found
        answer: Row = row | explanation | {"age_seconds": max(time.time() - row["base_time"], 0.0)}
        if in_full:
            base = self._pipeline.ask("rebaser", "value_now", job, patience=_FULL_VALUATION_SECONDS)
            pv = None if base.fault else answer["exact_part"] + answer["rate"] * base.pv
            answer["full_revaluation"] = {"pv": pv, "difference": pv and row["pv"] - pv, "error": base.fault}
        return answer

    def ladder(self, book: str | None = None) -> dict[str, Any] | None:
        """None if there is no such book."""
        for _ in range(20):
            version, books = self._pipeline.ask("aggregator", "book_names")
            if book is not None and book not in books:
                return None
            books = books if book is None else [book]
            shares = [self._pipeline.ask(shard, "gradients", version, books) for shard in self._pipeline.shards]
            if any(share is None for share in shares):
                time.sleep(0.1)
                continue
            gradients: dict[str, Floats] = {}
            for name, gradient in (item for share in shares for item in share.items()):
                gradients[name] = gradients.get(name, 0.0) + gradient
            if (deltas := self._deltas(version, gradients)) is not None:
                return {"version": version, "ladder": ladder_rows("book", books, deltas)}
        raise UnavailableError("the models are catching up")

    def trade(self, trade_id: str) -> Row | None:
        shard = self._pipeline.shards[shard_of(trade_id, self.wiring.shards)]
        for _ in range(20):
            if (found := self._pipeline.ask(shard, "trade", trade_id)) is None:
                return None
            row, gradients = found
            if (deltas := self._deltas(row["version"], gradients)) is not None:
                return {**row, "ladder": ladder_rows("id", [trade_id], deltas)}
        raise UnavailableError("the models are catching up")

    def trades(self, ids: list[str]) -> dict[str, Row]:
        """The rows of those that are held."""
        return {row["id"]: row for shard in self._pipeline.shards for row in self._pipeline.ask(shard, "rows", ids)}

    def search(self, book: str | None, failed_only: bool, after: str, limit: int) -> tuple[int, list[Row]]:
        found = [
            self._pipeline.ask(shard, "search", book, failed_only, after, limit) for shard in self._pipeline.shards
        ]
        rows = sorted((row for _, rows in found for row in rows), key=lambda row: row["id"])
        return sum(count for count, _ in found), rows[:limit]

    def _all_valued(self, ids: list[str] | None) -> bool:
        try:
            answers = [self._pipeline.ask(shard, "waiting", ids, patience=1.0) for shard in self._pipeline.shards]
        except UnavailableError:
            return False
        if any(count for _, count in answers):
            return False
        version, deadline = max(version for version, _ in answers), time.monotonic() + 1.0
        while self.published_version() < version and time.monotonic() < deadline:
            time.sleep(0.001)
        return bool(self.published_version() >= version)

    def _deltas(self, version: int, gradients: Mapping[str, Floats]) -> dict[str, Floats] | None:
        deltas: dict[str, Floats] | None = self._pipeline.ask("models", "deltas", version, gradients)
        if deltas is None:
            time.sleep(0.1)
        return deltas

    def _receipt(self) -> tuple[int, bytes]:
        entries = self._redis.xrevrange(self.keys.published, count=1)
        return (int(entries[0][1][b"version"]), entries[0][1][b"last_tick"]) if entries else (0, START)

    def _lag_seconds(self) -> float:
        """The age of the oldest tick that is neither refused nor in a published version."""
        progress, (version, last_tick) = self._store.progress(), self._receipt()
        accounted = progress.last_tick if version >= progress.version else last_tick
        waiting = self._redis.xrange(self.keys.ticks, b"(" + accounted, count=1)
        seconds, microseconds = self._redis.time()
        return max(seconds + microseconds / 1e6 - position(waiting[0][0])[0] / 1000, 0.0) if waiting else 0.0
