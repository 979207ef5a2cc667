"""The state that outlives a run, and how a new run takes it over."""

import hashlib
import secrets
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import orjson
import pyarrow as pa
import pyarrow.compute as pc

from ...infra.codec import table_to_bytes
from ...infra.errors import StartError
from ...infra.fence import server_id
from ...infra.lease import Lease
from ...infra.streams import START, Client, last_id, position
from ...market_data.dates.days import date_of
from ...pricing.adjusters.base import Base
from ...pricing.limits.limit import Limit
from ...pricing.pnl.baseline import Baseline
from ...pricing.pnl.day import Day
from ...pricing.risk.trade_rows import cancelled_ids, stamped
from ..wiring import Keys, Wiring
from .journal import BATCH, Journal, OvertakenError, merged

FORMAT = 1

_SHUT_OUT = """
if redis.call('GET', KEYS[1]) ~= ARGV[1] then return 0 end
for place = 2, #KEYS do redis.call('SET', KEYS[place], ARGV[2]) end
return 1
"""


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

    def progress(self) -> Progress:
        version, last_tick, last_trade = self._redis.hmget(self._keys.state, *Progress._fields)
        return Progress(int(version or 0), last_tick or START, last_trade or START)

    def ticked_quotes(self) -> dict[str, float]:
        return {key.decode(): float(value) for key, value in self._redis.hgetall(self._keys.quotes).items()}

    def bases(self, ids: list[str], version: int) -> dict[str, Base]:
        """As of a version. Each is stored after the number of the version that adopted it."""
        found = {}
        for trade_id, text in zip(ids, self._redis.hmget(self._keys.bases, ids) if ids else [], strict=True):
            if text:
                adopted, _, base = text.partition(b" ")
                if int(adopted) > version:
                    raise OvertakenError
                found[trade_id] = Base.decode(base)
        return found

    def snapshot(self) -> tuple[int, str, dict[str, float], dict[str, Base]]:
        """The latest version: its number, the journal's end, its ticked quotes and its bases."""
        with self._redis.pipeline() as read:
            read.hmget(self._keys.state, "version", "journal").hgetall(self._keys.quotes).hgetall(self._keys.bases)
            (version, journal), quotes, bases = read.execute()
        return (
            int(version),
            (journal or START).decode(),
            {key.decode(): float(value) for key, value in quotes.items()},
            {name.decode(): Base.decode(text.partition(b" ")[2]) for name, text in bases.items()},
        )

    def day(self) -> Day | None:
        """None until the first roll."""
        return Day.from_json(orjson.loads(text)) if (text := self._redis.get(self._keys.day)) else None

    def baseline(self) -> Baseline | None:
        return Baseline.from_json(orjson.loads(text)) if (text := self._redis.get(self._keys.baseline)) else None

    def levels(self) -> dict[str, str]:
        return dict(orjson.loads(self._redis.get(self._keys.levels) or b"{}"))

    def shards(self) -> list[str]:
        return list(orjson.loads(self._redis.get(self._keys.shards) or b"[]"))

    def limits(self, from_file: Sequence[Limit]) -> list[Limit]:
        """The file's, as edited since. An edit lapses if the file's row for that limit changes."""
        filed = {limit.id: limit for limit in from_file}
        limits: dict[str, Limit | None] = dict(filed)
        for name, text in sorted(self._redis.hgetall(self._keys.limits).items()):
            replaced, edited = (fields and Limit(*fields) for fields in orjson.loads(text))
            if replaced == filed.get(name.decode()):
                limits[name.decode()] = edited
        return [limit for limit in limits.values() if limit]

    def edit_limits(self, edits: Mapping[str, Limit | None], from_file: Sequence[Limit]) -> None:
        filed = {limit.id: tuple(limit) for limit in from_file}
        texts = {name: orjson.dumps([filed.get(name), limit and tuple(limit)]) for name, limit in edits.items()}
        self._redis.hset(self._keys.limits, mapping=texts)


def begin_run(
    client: Client,
    desk: Wiring,
    trades: pa.Table,
    lease: Lease,
    past_version: int = 0,
    roll: tuple[Day, Sequence[pa.Table]] | None = None,
) -> tuple[Wiring, Resumed]:
    """Readies a new run, and shuts every earlier one out. With `roll`, on that day and after those last events.

    Trades, limits and alerts are always kept; ticks, rolls and the baseline only if the market file is the same.
    """
    market, keys = desk.setup.market, Keys(desk.prefix, run := secrets.token_hex(4))
    server = server_id(client)  # before any write, so that a restart which loses one is noticed
    stored_format, stored_market, last_run = client.hmget(keys.state, "format", "market", "run")
    if stored_format not in (None, str(FORMAT).encode()):
        raise StartError(f"{keys.state} is in format {stored_format.decode()}, from a later riskwire")
    shut_out(client, keys, lease, run)

    store, journal = Store(client, keys), Journal(client, keys)
    fingerprint = hashlib.sha256(orjson.dumps([market.today, sorted(market.quotes.items())])).hexdigest()
    is_new_market = stored_market != fingerprint.encode()
    resumed = Resumed(client.xlen(keys.journal) + client.exists(keys.merged, keys.carried), client.hlen(keys.quotes))
    # Versions never repeat, even after Redis has lost its last writes.
    version = max(store.progress().version, past_version, position(last_id(client, keys.alerts))[0])
    with client.pipeline() as change:
        change.delete(*Keys(desk.prefix, (last_run or b"").decode()).transient)
        if roll or is_new_market:
            today = (rows for _, _, rows in journal.events("0-0", journal.end()))
            carried = merged([*journal.carried(), *today, *(roll[1] if roll else ())])
            void = pc.is_in(carried["id"], pa.array(cancelled_ids(carried), pa.string()))
            carried = carried.filter(pc.or_(pc.invert(void), pc.is_in(carried["id"], trades["id"].combine_chunks())))
            change.delete(keys.quotes, keys.baseline, keys.journal, keys.merged, keys.day, keys.carried)
            change.hdel(keys.state, "journal")
            if len(carried):
                change.set(keys.carried, table_to_bytes(carried))
        if roll:
            change.set(keys.day, orjson.dumps(roll[0].as_json()))
        elif is_new_market:
            change.hset(keys.state, "last_tick", last_id(client, keys.ticks))
            resumed = resumed._replace(quotes=0)
        change.hset(keys.state, mapping={"format": FORMAT, "market": fingerprint, "run": run, "version": version})
        change.execute()

    setup = desk.setup
    if day := store.day():
        setup, trades = day.applied_to(setup), stamped(trades, str(date_of(market.today)))
    for start in range(0, len(trades), BATCH):
        client.rpush(keys.opening_book, table_to_bytes(trades.slice(start, BATCH).combine_chunks()))
    return replace(desk, setup=setup, run=run, server=server), resumed


def shut_out(client: Client, keys: Keys, lease: Lease, run: str) -> None:
    """From here on, only `run` can sequence or publish. Only the holder of the lease may say so."""
    if not client.eval(_SHUT_OUT, 1 + len(keys.owners), keys.lease, *keys.owners.values(), lease.token, run):
        raise StartError(f"another riskwire has taken over the prefix {keys.lease.rpartition(':')[0]}")
