"""Redis connections and stream readers."""

from collections.abc import Mapping
from typing import Any
from urllib.parse import SplitResult, quote, urlsplit

import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

Entry = tuple[bytes, dict[bytes, bytes]]
# redis-py types its replies for the synchronous and the asynchronous client at once.
Client = Any

START = b"0-0"
CONNECTION_ERRORS = (redis.ConnectionError, redis.TimeoutError)


def connect(url: str) -> Client:
    """A command is never retried unseen: it may have been carried out, and only its caller knows what follows."""
    if _parts(url) is None:
        raise ValueError(
            "it is not a redis://, rediss:// or unix:// URL. Percent-encode a password, or set RISKWIRE_REDIS_PASSWORD"
        )
    return redis.Redis.from_url(
        url, protocol=2, socket_timeout=30, socket_connect_timeout=5, retry=Retry(NoBackoff(), 0)
    )


def without_secrets(url: str) -> str:
    parts = _parts(url)
    return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}" if parts else "the address given"


def with_password(url: str, password: str | None) -> str:
    """It replaces any that the URL has."""
    if not password or (parts := _parts(url)) is None:
        return url
    login = f"{parts.username or ''}:{quote(password, safe='')}"
    return url.replace(f"//{parts.netloc}", f"//{login}@{parts.netloc.rpartition('@')[2]}", 1)


def _parts(url: str) -> SplitResult | None:
    """None if it cannot be read. A bare / ? or # in a password would make part of it the port or the path."""
    try:
        parts = urlsplit(url)
        is_sound = parts.port != 0 and "@" not in parts.path + parts.query + parts.fragment
    except ValueError:
        return None
    return parts if is_sound and parts.scheme in ("redis", "rediss", "unix") else None


def position(entry_id: bytes | str) -> tuple[int, int]:
    """An entry's id as milliseconds and sequence, to compare by."""
    milliseconds, _, sequence = (entry_id.decode() if isinstance(entry_id, bytes) else entry_id).partition("-")
    return int(milliseconds), int(sequence or 0)


def last_id(client: Client, stream: str) -> bytes:
    entries: list[Entry] = client.xrevrange(stream, count=1)
    return entries[0][0] if entries else START


def read(client: Client, cursors: Mapping[str, bytes], block_ms: int | None, count: int) -> dict[str, list[Entry]]:
    """The entries after each cursor, waiting up to `block_ms` for the first."""
    return {stream.decode(): entries for stream, entries in client.xread(cursors, count, block_ms) or ()}


class Follower:
    """Reads one stream from where it ends now."""

    def __init__(self, client: Client, stream: str) -> None:
        self._client, self._stream = client, stream
        self._cursor = last_id(client, stream)

    def next(self, wait: bool = True) -> list[Entry]:
        entries = read(self._client, {self._stream: self._cursor}, 250 if wait else None, 16).get(self._stream, [])
        if entries:
            self._cursor = entries[-1][0]
        return entries
