"""The state that outlives a run."""

from typing import Any, NamedTuple

import orjson

from ...infra.errors import StartError
from ...infra.lease import Lease
from ...infra.streams import START, Client
from ...pricing.adjusters.base import Base
from ...pricing.ledger.epoch import Epoch
from ...pricing.portfolio.accounts import Baseline
from ..wiring import Keys
from .journal import EPOCH_NUMBER, OvertakenError

_SHUT_OUT = """
if redis.call('GET', KEYS[1]) ~= ARGV[1] then return 0 end
for place = 2, #KEYS do redis.call('SET', KEYS[place], ARGV[2]) end
return 1
"""


class Progress(NamedTuple):
    version: int
    last_tick: bytes
    last_trade: bytes


class Latest(NamedTuple):
    """The last version that was cut, with its ticked quotes and the reasons for doubting any."""

    version: int
    epoch: int
    journal: str
    quotes: dict[str, float]
    doubted: dict[str, str]


class Store:
    def __init__(self, client: Client, keys: Keys) -> None:
        self._redis, self._keys = client, keys

    def progress(self) -> Progress:
        version, last_tick, last_trade = self._redis.hmget(self._keys.state, *Progress._fields)
        return Progress(int(version or 0), last_tick or START, last_trade or START)

    def ticked_quotes(self) -> dict[str, float]:
        return {key.decode(): float(value) for key, value in self._redis.hgetall(self._keys.quotes).items()}

    def bases(self, ids: list[str], version: float) -> dict[str, Base]:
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
            int(version or 0),
            (journal or START).decode(),
            {key.decode(): float(value) for key, value in quotes.items()},
            {name.decode(): Base.decode(text.partition(b" ")[2]) for name, text in bases.items()},
        )

    def latest(self) -> Latest:
        with self._redis.pipeline() as read:
            read.hmget(self._keys.state, "version", "journal", "doubted").hget(self._keys.ledger, EPOCH_NUMBER)
            (version, journal, doubted), epoch, ticked = read.hgetall(self._keys.quotes).execute()
        quotes = {key.decode(): float(value) for key, value in ticked.items()}
        return Latest(
            int(version or 0), int(epoch or 0), (journal or START).decode(), quotes, orjson.loads(doubted or b"{}")
        )

    def epoch_number(self) -> int:
        return int(self._redis.hget(self._keys.ledger, EPOCH_NUMBER) or 0)

    def epoch(self) -> Epoch:
        if (text := self._redis.hget(self._keys.ledger, "head:epoch")) is None:
            raise TimeoutError("Redis has lost the ledger, and the pipeline has yet to start again")
        return Epoch.from_json(orjson.loads(text))

    def opened_at(self) -> float:
        """When the open day began."""
        return float(self._redis.hget(self._keys.state, "opened_at") or 0)

    def baseline(self) -> Baseline | None:
        return Baseline(**orjson.loads(text)) if (text := self._redis.get(self._keys.baseline)) else None

    def outcome(self, entry: bytes) -> dict[str, Any]:
        """What became of an entry of the trades stream, where there was more to say than that it was taken."""
        return dict(orjson.loads(self._redis.get(f"{self._keys.outcomes}:{entry.decode()}") or b"{}"))

    def levels(self) -> dict[str, str]:
        return dict(orjson.loads(self._redis.get(self._keys.levels) or b"{}"))

    def shards(self) -> list[str]:
        return list(orjson.loads(self._redis.get(self._keys.shards) or b"[]"))


def shut_out(client: Client, keys: Keys, lease: Lease, run: str) -> None:
    """From here on, only `run` can sequence or publish. Only the holder of the lease may say so."""
    if not client.eval(_SHUT_OUT, 1 + len(keys.owners), keys.lease, *keys.owners.values(), lease.token, run):
        raise StartError(f"another riskwire has taken over the prefix {keys.lease.rpartition(':')[0]}")
