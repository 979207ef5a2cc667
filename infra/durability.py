"""What a Redis server promises to keep."""

import logging
import os
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import redis

from .errors import StartError, UnavailableError
from .streams import Client

_log = logging.getLogger(__name__)

_SYNC_MILLISECONDS = 10_000
_UNCONFIRMED = "Redis has not confirmed the write to its disk, which may be full. Send the request again"


class Durability(NamedTuple):
    """`level` is what an acknowledged write survives: "power loss", "server crash", "nothing" or "unknown"."""

    level: str
    warning: str | None = None
    waits: bool = False
    log: Path | None = None  # the folder of its log, if it is our own


def durability_of(client: Client, is_embedded: bool = False) -> Durability:
    """Raises StartError if the server may throw our keys away."""
    try:
        memory, persistence = client.info("memory"), client.info("persistence")
    except redis.ResponseError:
        return Durability("unknown", "Redis does not say whether it keeps or evicts its data: check that it keeps it")
    policy = str(memory.get("maxmemory_policy")) if memory.get("maxmemory") else ""
    if policy.startswith("allkeys"):
        raise StartError(f"Redis's maxmemory-policy, {policy}, would evict booked trades. Set it to noeviction")
    found = _of_persistence(client, persistence, is_embedded)
    if policy.startswith("volatile"):
        warning = f"Redis's maxmemory-policy, {policy}, may evict the lease and idempotency keys. Set it to noeviction"
        return found._replace(warning="; ".join(filter(None, (found.warning, warning))))
    return found


def _of_persistence(client: Client, persistence: dict[str, object], is_embedded: bool) -> Durability:
    if not persistence.get("aof_enabled"):
        warning = "Redis has appendonly off: if it restarts, it loses bookings, limits and alerts since any snapshot"
        return Durability("nothing", warning)
    try:
        if client.config_get("appendfsync").get("appendfsync") == "always":
            return Durability("power loss")
    except redis.ResponseError as error:
        _log.debug("CONFIG is not allowed: %s", error)
    if is_embedded:  # WAITAOF would wait for the server's own sync, which comes once a second
        return Durability("power loss", waits=True, log=Path(client.config_get("dir")["dir"], "appendonlydir"))
    try:
        client.execute_command("WAITAOF", 0, 0, 1)
    except redis.ResponseError:
        warning = "this Redis cannot confirm a write to disk (WAITAOF): a failure may undo the last two seconds"
        return Durability("server crash", warning + ". Use Redis 7.2 or later, or appendfsync always")
    return Durability("power loss", waits=True)


def wait_for_disk(client: Client, durability: Durability, key: str) -> None:
    """Returns once every write so far is as safe as `durability` says. The wait covers this connection's writes."""
    if durability.log:
        _sync(client, durability.log)
    elif durability.waits:
        with client.pipeline(transaction=False) as change:
            change.incr(key).execute_command("WAITAOF", 1, 0, _SYNC_MILLISECONDS)
            if not change.execute()[-1][0]:
                raise UnavailableError(_UNCONFIRMED)


class GroupCommit:
    """Lets threads share waits for the disk. Each is served only by one that began after it asked."""

    def __init__(self) -> None:
        self._lock, self._begun, self._confirmed = threading.Lock(), 0, 0

    def wait(self, confirm: Callable[[], None]) -> None:
        needed = self._begun + 1
        # Or each of a queue of threads would wait out its own failure in turn.
        if not self._lock.acquire(timeout=_SYNC_MILLISECONDS / 1000):
            raise UnavailableError(_UNCONFIRMED)
        try:
            if self._confirmed < needed:
                self._begun += 1
                confirm()
                self._confirmed = self._begun
        finally:
            self._lock.release()


def _sync(client: Client, log: Path) -> None:
    """Not by appendfsync always: with that, Redis exits when its disk is full."""
    deadline = time.monotonic() + _SYNC_MILLISECONDS / 1000
    first = persistence = client.info("persistence")
    # While others write, its buffer may never be seen empty. It is enough that what it held at first has gone out.
    while persistence["aof_buffer_length"] and not (
        persistence["aof_base_size"] == first["aof_base_size"]
        and persistence["aof_current_size"] >= first["aof_current_size"] + first["aof_buffer_length"]
    ):
        if persistence["aof_last_write_status"] != "ok" or time.monotonic() > deadline:
            raise UnavailableError(_UNCONFIRMED)
        time.sleep(0 if persistence is first else 0.001)
        persistence = client.info("persistence")
    try:
        for path in log.glob("*.incr.aof"):
            with suppress(FileNotFoundError), path.open("rb") as file:  # a rewrite is synced before it removes one
                os.fsync(file.fileno())
    except OSError:
        raise UnavailableError(_UNCONFIRMED) from None
