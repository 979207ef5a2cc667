"""The state that outlives a run: trade events, the latest ticks, and how far the inputs have been read."""

import hashlib
from collections.abc import Iterator
from typing import NamedTuple

import orjson
import pyarrow as pa

from ..infra.codec import table_from_bytes, table_to_bytes
from ..infra.errors import StartError
from ..infra.streams import START, Client, last_id
from ..market_data.market import Market
from ..pricing.adjusters.base import Base
from .wiring import Keys

FORMAT = 1
_OPENING_BATCH = 10_000


class Progress(NamedTuple):
    version: int
    last_tick: bytes
    last_trade: bytes


class Resumed(NamedTuple):
    trade_batches: int
    quotes: int


class Store:
    def __init__(self, client: Client, keys: Keys) -> None:
        self._redis, self._keys = client, keys

    def open(self, market: Market, trades: pa.Table) -> Resumed:
        """Readies a new run. Trade events are always kept; ticks only if they were ticks on this same market."""
        redis, keys = self._redis, self._keys
        stored_format, stored_market = redis.hmget(keys.state, "format", "market")
        if stored_format not in (None, str(FORMAT).encode()):
            raise StartError(f"{keys.state} is in format {stored_format.decode()}, from a later riskwire")
        fingerprint = hashlib.sha256(orjson.dumps([market.today, sorted(market.quotes.items())])).hexdigest()
        with redis.pipeline() as change:
            change.delete(*keys.transient)
            if stored_market != fingerprint.encode():
                change.delete(keys.quotes)
                change.hset(keys.state, "last_tick", last_id(redis, keys.ticks))
            change.hset(keys.state, mapping={"format": FORMAT, "market": fingerprint})
            change.execute()
        for start in range(0, len(trades), _OPENING_BATCH):
            batch = trades.slice(start, _OPENING_BATCH).combine_chunks()
            redis.rpush(keys.opening_book, table_to_bytes(batch))
        return Resumed(redis.xlen(keys.journal), redis.hlen(keys.quotes))

    def progress(self) -> Progress:
        version, last_tick, last_trade = self._redis.hmget(self._keys.state, *Progress._fields)
        return Progress(int(version or 0), last_tick or START, last_trade or START)

    def ticked_quotes(self) -> dict[str, float]:
        return {key.decode(): float(value) for key, value in self._redis.hgetall(self._keys.quotes).items()}

    def bases(self, ids: list[str]) -> dict[str, Base]:
        found = self._redis.hmget(self._keys.bases, ids) if ids else []
        return {trade_id: Base.decode(text) for trade_id, text in zip(ids, found, strict=True) if text}

    def opening_book(self) -> Iterator[pa.Table]:
        for place in range(self._redis.llen(self._keys.opening_book)):
            yield table_from_bytes(self._redis.lindex(self._keys.opening_book, place))

    def trade_events(self, after: str, up_to: str) -> Iterator[tuple[str, int, pa.Table]]:
        """Journal entries: id, version and rows."""
        while entries := self._redis.xrange(self._keys.journal, f"({after}", up_to, count=64):
            for entry_id, fields in entries:
                after = entry_id.decode()
                yield after, int(fields[b"version"]), table_from_bytes(fields[b"rows"])
            if after == up_to:
                return
