"""What one browser is sent: a snapshot, and then whatever has changed since it last asked."""

import time
from typing import Any

import orjson

from ...actors.state.alerts import alert_of
from ...actors.state.instructions import FIX, ROLL, instruction_of
from ...actors.system import LiveSystem
from ...infra.streams import START, last_id
from ...pricing.analytics.limits.monitor import in_doubt

# Further behind than either of these, a snapshot is less work.
_MOST_MERGED = 100
_MOST_MERGED_BYTES = 2**22

_PAUSES = {ROLL: "rolling the day", FIX: "taking fixings"}
_LOOKED_AHEAD = 20  # trade entries
_HOLDS = "return #redis.call('XRANGE', KEYS[1], ARGV[1], ARGV[1])"  # without sending the entry, which may be megabytes


def activity_of(system: LiveSystem) -> str | None:
    """What the service is doing, if that is why ticks wait or the totals lack exotics."""
    if not system.is_ready():
        return "starting"
    receipt = system.accounted()
    for _, fields in system.redis.xrange(system.keys.trades, b"(" + receipt.last_trade, count=_LOOKED_AHEAD):
        if (instruction := instruction_of(fields)) and instruction.kind in _PAUSES:
            return _PAUSES[instruction.kind]
    return None if receipt.is_valued else "valuing exotics"


def _without_zeros(row: dict[str, Any]) -> dict[str, Any]:
    return {name: cell for name, cell in row.items() if cell or cell is None or cell is False}


class Updates:
    """The streams are the only queue, so a slow browser costs no memory and holds nothing up."""

    def __init__(self, system: LiveSystem, is_sparse: bool = False) -> None:
        self._is_sparse = is_sparse
        self._system, self._redis, self._keys = system, system.redis, system.keys
        self._risk: bytes | None = None
        self._alerts: bytes | None = None
        self._version, self._entry_bytes = 0, 0
        self._stall: str | None = None

    def next(self) -> dict[str, Any]:
        """A message with no `version` says only that the service is alive."""
        self._alerts = self._alerts or last_id(self._redis, self._keys.alerts)
        if (stall := self._system.stall) != self._stall:
            self._stall, self._risk = stall, None
        activity = activity_of(self._system)  # asked on both sides, as it may begin or end meanwhile
        message = self._snapshot() if (entries := self._unsent()) is None else self._merged(entries)
        if alerts := self._redis.xrange(self._keys.alerts, b"(" + self._alerts, count=_MOST_MERGED):
            self._alerts, message["alerts"] = alerts[-1][0], [alert_of(fields) for _, fields in alerts]
        self._version = message.get("version", self._version)
        message = in_doubt(message, stall)
        if self._is_sparse and "books" in message:
            message["books"] = list(map(_without_zeros, message["books"]))
        return message | {
            "now": time.time(),
            "run": self._system.wiring.run,
            "activity": activity or activity_of(self._system),
        }

    def _unsent(self) -> list[dict[bytes, bytes]] | None:
        """None if a snapshot is needed, or is cheaper."""
        behind = self._system.published_version() - self._version
        if self._risk is None or (behind > 1 and behind * self._entry_bytes > _MOST_MERGED_BYTES):
            return None
        if not (entries := self._redis.xrange(self._keys.risk, b"(" + self._risk, count=_MOST_MERGED)):
            return []
        # While the last entry that was read is still there, none after it has been trimmed.
        if len(entries) == _MOST_MERGED or not self._redis.eval(_HOLDS, 1, self._keys.risk, self._risk):
            return None
        self._risk, self._entry_bytes = entries[-1][0], len(entries[-1][1][b"books"])
        return [fields for _, fields in entries if int(fields[b"version"]) > self._version]

    def _snapshot(self) -> dict[str, Any]:
        ((cursor, last),) = self._redis.xrevrange(self._keys.risk, count=1) or [(START, {b"books": b""})]
        books: dict[str, Any] = self._system.peers.ask("aggregator", "books", patience=1.0)
        self._risk, self._entry_bytes = cursor, len(last[b"books"])
        return {"type": "snapshot", **books}

    @staticmethod
    def _merged(entries: list[dict[bytes, bytes]]) -> dict[str, Any]:
        if not entries:
            return {"type": "delta"}
        full = [place for place, fields in enumerate(entries) if fields[b"full"] == b"1"]
        since, last = entries[max(full, default=0) :], entries[-1]
        books = {row["book"]: row for fields in since for row in orjson.loads(fields[b"books"])}
        return {
            "type": "snapshot" if full else "delta",
            "version": int(last[b"version"]),
            "date": last[b"date"].decode(),
            "total": orjson.loads(last[b"total"]),
            "books": list(books.values()),
            "limits": orjson.loads(last[b"limits"]),
        }
