"""Sends ticks and trades into the pipeline, and waits for what becomes of them."""

import hashlib
import math
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import orjson
import pyarrow as pa

from ..infra.codec import table_to_bytes
from ..infra.durability import Durability, GroupCommit, wait_for_disk
from ..infra.errors import UnavailableError
from ..infra.streams import CONNECTION_ERRORS, START, Client, Entry, position
from ..market_data.problems import InputError
from ..pricing.ledger.mandate import ForbiddenError
from .peers import Peers
from .stages.intake import KEPT_REFUSALS
from .state.instructions import REQUEST_SECONDS, Instruction, instruction_of
from .state.store import Progress, Store
from .wiring import Keys

_INSTRUCTION_SECONDS = 1_800.0
_LISTENING_SECONDS = 0.1  # after which a new run may have begun, with streams of its own
_SEND_ONCE = """
local known = redis.call('GET', KEYS[2])
if known then return known end
local sent = redis.call('XADD', KEYS[1], '*', 'rows', ARGV[1], 'author', ARGV[4], unpack(ARGV, 5)) .. ' ' .. ARGV[2]
redis.call('SET', KEYS[2], sent, 'EX', ARGV[3])
return sent
"""


class Receipt(NamedTuple):
    """Of the last published version. It `is_valued` if every exotic has had its first full valuation."""

    version: int = 0
    last_tick: bytes = START
    last_trade: bytes = START
    is_valued: bool = False
    late: str = ""  # why some books are an earlier version's


class InputStreams:
    redis: Client
    peers: Peers
    durability: Durability
    commits: GroupCommit

    @property
    def keys(self) -> Keys:
        return self.peers.wiring.keys

    @property
    def store(self) -> Store:
        return Store(self.redis, self.keys)

    def send_ticks(self, ticks: Iterable[Mapping[str, str | float]]) -> list[bytes]:
        stream = self.keys.ticks
        with self.redis.pipeline() as change:
            for tick in ticks:
                change.xadd(stream, tick)
            return list(change.execute())

    def send_trades(
        self, events: pa.Table, request: str | None = None, author: str = "api", books: Sequence[str] | None = None
    ) -> bytes:
        """Returns once they are as safe as Redis can make them. A `request` that is sent again is not carried out.

        They are refused if, when their turn comes, one touches a book outside `books`.
        """
        mandate = {} if books is None else {"books": orjson.dumps(books)}
        keys, rows = self.keys, table_to_bytes(events)
        if request is None:
            entry = bytes(self.redis.xadd(keys.trades, {"rows": rows, "author": author, **mandate}))
        else:
            name, digest = (hashlib.sha256(text).hexdigest() for text in (request.encode(), rows))
            arguments = (rows, digest, REQUEST_SECONDS, author, *(part for pair in mandate.items() for part in pair))
            sent = self.redis.eval(_SEND_ONCE, 2, keys.trades, f"{keys.requests}:{name}", *arguments)
            entry, first_digest = sent.split()
            if first_digest != digest.encode():
                raise InputError("nothing was booked: this Idempotency-Key came with other trades before")
        self.wait_for_disk()
        return entry

    def instruct(self, instruction: Instruction) -> dict[str, Any]:
        """Returns its outcome once that is safe and published. It is carried out even if the wait is given up."""
        entry = bytes(self.redis.xadd(self.keys.trades, instruction.fields()))
        self.wait_for_disk()
        deadline = time.monotonic() + _INSTRUCTION_SECONDS
        if (version := self.wait_for(trade=entry, timeout=_INSTRUCTION_SECONDS)) is None:
            raise UnavailableError("it is queued, but has not been carried out yet")
        outcome = self.outcome(entry)
        self.wait_for_disk()
        until(lambda: self.receipt().is_valued, deadline)
        return outcome | {"version": max(version, self.published_version())}

    def outcome(self, entry: bytes) -> dict[str, Any]:
        """Raises InputError if the entry was refused."""
        if "error" in (found := self.store.outcome(entry)):
            raise (ForbiddenError if found.get("forbidden") else InputError)(found["error"])
        return found

    def wait_for_disk(self) -> None:
        self.commits.wait(lambda: wait_for_disk(self.redis, self.durability, self.keys.syncs))

    def receipt(self) -> Receipt:
        for _, fields in self.redis.xrevrange(self.keys.published, count=1):
            is_valued = fields[b"valued"] == fields[b"open"] == b"1"
            inputs = (fields[b"last_tick"], fields[b"last_trade"])
            return Receipt(int(fields[b"version"]), *inputs, is_valued, fields[b"late"].decode())
        return Receipt()

    def published_version(self) -> int:
        """0 until this run's first result is out."""
        return self.receipt().version

    def wait_for(self, tick: bytes = START, trade: bytes = START, timeout: float = 30.0) -> int | None:
        """The published version that accounts for these input entries, or None if it takes too long."""
        deadline, wanted, published = time.monotonic() + timeout, 0, 0

        def is_read(progress: Progress) -> bool:
            return position(progress.last_tick) >= position(tick) and position(progress.last_trade) >= position(trade)

        def is_out() -> bool:
            nonlocal wanted, published
            while True:
                last = self.redis.xrevrange(stream := self.keys.published, count=1)
                seen, published = (last[0][0], int(last[0][1][b"version"])) if last else (START, 0)
                if not wanted and is_read(progress := self.store.progress()):
                    wanted = max(progress.version, 1)
                # An input that is refused brings no version, so only one that is known to be on its way is awaited.
                if published >= (wanted or progress.version) or (left := deadline - time.monotonic()) <= 0:
                    return 0 < wanted <= published
                self.redis.xread({stream: seen}, count=1, block=math.ceil(1000 * min(left, _LISTENING_SECONDS)))

        return published if until(is_out, deadline) else None

    def wait_until_valued(self, ids: list[str], timeout: float = 30.0) -> int | None:
        """The published version by which the exotics among these have had their first full valuation."""
        deadline = time.monotonic() + timeout
        if not until(lambda: not (any(self.peers.ask_shards("waiting", ids)) or self.receipt().late), deadline):
            return None
        return self.wait_for(timeout=max(deadline - time.monotonic(), 1.0))

    def refusals(self, limit: int = 100, since: bytes | None = None) -> list[dict[str, str]]:
        """Newest first. `since` is an input entry: none is refused before it arrives."""
        oldest = position(since)[0] if since else "-"
        entries = self.redis.xrevrange(self.keys.refusals, min=oldest, count=min(limit, KEPT_REFUSALS))
        return [{name.decode(): text.decode() for name, text in fields.items()} for _, fields in entries]

    def accounted(self) -> Receipt:
        """The last receipt, with any inputs that have been refused since: those bring no version."""
        progress, receipt = self.store.progress(), self.receipt()
        if receipt.version < progress.version:
            return receipt
        return receipt._replace(last_tick=progress.last_tick, last_trade=progress.last_trade)

    def lag_seconds(self) -> float:
        """The age of the oldest tick that is neither refused nor in a published version."""
        return self._age(self.redis.xrange(self.keys.ticks, b"(" + self.accounted().last_tick, count=1))

    def trades_lag_seconds(self) -> float:
        """The age of the oldest trade event that waits, as they do behind a change of keys while ticks go on."""
        waiting = self.redis.xrange(self.keys.trades, b"(" + self.store.progress().last_trade, count=2)
        return self._age([entry for entry in waiting if instruction_of(entry[1]) is None])

    def _age(self, entries: Sequence[Entry]) -> float:
        """Of the first, by Redis's clock."""
        seconds, microseconds = self.redis.time()
        return float(max(seconds + microseconds / 1e6 - position(entries[0][0])[0] / 1000, 0.0)) if entries else 0.0


def until(done: Callable[[], bool], deadline: float) -> bool:
    """False if the monotonic clock reaches the deadline first."""
    pause = 0.001
    while True:
        try:
            if done():
                return True
        except (UnavailableError, *CONNECTION_ERRORS):
            pause = 0.05
        if time.monotonic() > deadline:
            return False
        time.sleep(pause := min(pause * 1.3, 0.05))
