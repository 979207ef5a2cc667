"""Redis connections and stream readers."""

import re
from collections import deque
from collections.abc import Iterable, Mapping, Sequence
from functools import cache
from itertools import chain
from typing import Any
from urllib.parse import SplitResult, quote, urlsplit

import hiredis
import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

Entry = tuple[bytes, dict[bytes, bytes]]
# redis-py types its replies for the synchronous and the asynchronous client at once.
Client = Any
Command = Sequence[Any]

START = b"0-0"
CONNECTION_ERRORS = (redis.ConnectionError, redis.TimeoutError)
# A URL that other programs share may have these, which would change the shape of the replies.
_REPLY_OPTIONS = ("protocol", "decode_responses", "legacy_responses")
_REFUSALS = {
    r"^OutOfMemory|\bOOM\b": "Redis is full: it has reached its maxmemory",
    r"\bMISCONF\b": "Redis cannot write to its disk, which may be full",
    r"^ReadOnly|^MasterDown|\b(READONLY|MASTERDOWN|UNBLOCKED)\b": "Redis has become a replica, and takes no writes",
    r"\bNOREPLICAS\b": "Redis has too few replicas to take writes",
}


class WriteRefusedError(redis.ConnectionError):
    """Redis takes no writes just now. Like a lost connection, that may pass."""


def connect(url: str) -> Client:
    """A command is never retried unseen: it may have been carried out, and only its caller knows what follows."""
    if _parts(url) is None:
        raise ValueError(
            "it is not a redis://, rediss:// or unix:// URL. Percent-encode a password, or set RISKWIRE_REDIS_PASSWORD"
        )
    address, _, query = url.partition("?")
    options = "&".join(option for option in query.split("&") if option.partition("=")[0] not in _REPLY_OPTIONS)
    client = redis.Redis.from_url(
        f"{address}?{options}", protocol=2, socket_timeout=30, socket_connect_timeout=5, retry=Retry(NoBackoff(), 0)
    )
    client.connection_pool.connection_class = _telling_refusals(client.connection_pool.connection_class)
    return client


def fault_of(error: Exception) -> str:
    """For users. Another error's own text may have the server's address."""
    if isinstance(error, redis.AuthenticationError):
        return "Redis does not accept the password"
    if isinstance(error, redis.ResponseError):
        return f"Redis refused a command: {error}"
    return str(error) if isinstance(error, WriteRefusedError) else "Redis cannot be reached"


@cache
def _telling_refusals(connection: Any) -> Any:
    class Connection(connection):  # type: ignore[misc]
        def read_response(self, *arguments: Any, **options: Any) -> Any:
            try:
                return super().read_response(*arguments, **options)
            except redis.ResponseError as error:
                text = f"{type(error).__name__} {error}"
                if not (cause := next((why for sign, why in _REFUSALS.items() if re.search(sign, text)), None)):
                    raise
                # After a failover, only a new connection finds the new primary.
                self.disconnect()
                raise WriteRefusedError(cause) from None

    return Connection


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


def xadd(stream: str, fields: Mapping[str, Any], kept: int | None = None, entry_id: str = "*") -> Command:
    return ("XADD", stream, *(("MAXLEN", "~", kept) if kept else ()), entry_id, *_flat(fields))


def xadds(stream: str, entry_ids: Sequence[str], fields: Mapping[str, Any | list[bytes]]) -> list[Command]:
    """Many entries, packed already. A field is a list with each one's value, or what they all have."""
    arguments = ["XADD", stream, [one.encode() for one in entry_ids], *_flat(fields)]
    parts = (
        b"$%d\r\n%b\r\n" if isinstance(one, list) else _packed([one]).removeprefix(b"*1\r\n").replace(b"%", b"%%")
        for one in arguments
    )
    template = b"*%d\r\n" % len(arguments) + b"".join(parts)
    columns = (column for one in arguments if isinstance(one, list) for column in (map(len, one), one))
    return [template % cells for cells in zip(*columns, strict=True)]


def hset(key: str, fields: Mapping[str, Any]) -> Command:
    return ("HSET", key, *_flat(fields))


def _flat(fields: Mapping[str, Any]) -> list[Any]:
    return list(chain.from_iterable(fields.items()))


def _packed(command: Command) -> bytes:
    """redis-py looks at each argument in Python first, which for thousands of commands takes longer than Redis does."""
    return command if isinstance(command, bytes) else bytes(hiredis.pack_command(tuple(command)))


class Budget:
    """How many entries a stream may keep, so that those of this writer fit in so many bytes."""

    def __init__(self, most_bytes: int, most_entries: int, least_entries: int = 4) -> None:
        self._most_bytes, self._most, self._least = most_bytes, most_entries, least_entries
        self._sizes: deque[int] = deque()
        self._bytes, self._is_reached = 0, False

    def kept_with(self, fields: Mapping[str, Any]) -> int:
        """Once this entry has been added. An earlier writer's entries stay until its own fill the budget."""
        sizes = self._sizes
        sizes.append(sum(len(cell) for cell in fields.values() if isinstance(cell, bytes)))
        self._bytes += sizes[-1]
        while len(sizes) > self._most or (self._bytes > self._most_bytes and len(sizes) > self._least):
            self._bytes, self._is_reached = self._bytes - sizes.popleft(), True
        return len(sizes) if self._is_reached else self._most


class Line:
    """One thread's own connection. On a tick's way, a client's pool and bookkeeping take longer than Redis does."""

    def __init__(self, client: Client) -> None:
        self.client = client
        self._connection: Any = None

    def send(self, *commands: Command) -> list[Any]:
        """Their replies, unparsed. After an error, the next call connects again."""
        connection = self._connection = self._connection or self.client.connection_pool.get_connection()
        try:
            connection.send_packed_command([b"".join(map(_packed, commands))], check_health=False)
            return [connection.read_response() for _ in commands]
        except BaseException:
            connection.disconnect()
            raise

    def hang_up(self) -> None:
        if self._connection:
            self._connection.disconnect()

    def read(self, cursors: Mapping[str, bytes], wait: bool, count: int) -> dict[str, list[Entry]]:
        """The entries after each cursor. It may `wait` a moment for the first."""
        block = ("BLOCK", 250) if wait else ()
        (streams,) = self.send(("XREAD", *block, "COUNT", count, "STREAMS", *cursors, *cursors.values()))
        return {
            stream.decode(): [(entry, dict(zip(cells[::2], cells[1::2], strict=True))) for entry, cells in entries]
            for stream, entries in streams or ()
        }


class Follower:
    """Reads some streams, each from where it ends when it is first followed."""

    def __init__(self, line: Line, *streams: str) -> None:
        self._line, self.cursors = line, dict[str, bytes]()
        self.follow(streams)

    def follow(self, streams: Iterable[str]) -> None:
        """In place of any others."""
        self.cursors = {name: self.cursors.get(name) or last_id(self._line.client, name) for name in streams}

    def next(self, wait: bool = True) -> list[Entry]:
        found = self._line.read(self.cursors, wait, 64)
        self.cursors.update((stream, entries[-1][0]) for stream, entries in found.items())
        return [entry for entries in found.values() for entry in entries]
