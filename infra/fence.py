"""Writes that only the current holder of a role can make."""

import secrets
from collections.abc import Iterable
from contextlib import suppress

import redis

from .streams import Client, Command, Line

_CLAIM = """
local holder = redis.call('GET', KEYS[1])
if not holder or string.sub(holder, 1, #ARGV[1]) ~= ARGV[1] then return 0 end
redis.call('SET', KEYS[1], ARGV[2])
return 1
"""


class SupersededError(Exception):
    """Another process has the role now, or Redis is no longer the server that the run began on."""


class Fence:
    """The role's key is watched from one commit to the next, so checking it costs no round trip of its own."""

    def __init__(self, client: Client, key: str, run: str, server: str) -> None:
        self._client, self._key, self._run, self._server = client, key, run, server
        self._token = f"{run}:{secrets.token_hex(8)}".encode()
        self._line, self._has_claimed, self._holds = Line(client), False, False

    def claim(self) -> None:
        """Takes the role from any earlier process of the same run. Must follow every error."""
        # A server that restarted may have lost its last writes, which this process would build on.
        if server_id(self._client) != self._server:
            raise SupersededError("Redis has restarted")
        if not self._has_claimed:
            if not self._client.eval(_CLAIM, 1, self._key, self._run, self._token):
                raise SupersededError("another run has taken over")
            self._has_claimed = True
        self._line.hang_up()
        self._holds = self._line.send(("WATCH", self._key), ("GET", self._key))[-1] == self._token
        if not self._holds:
            raise SupersededError("another process has taken over")

    def commit(self, commands: Iterable[Command]) -> None:
        """All or nothing."""
        if self._holds:
            self._holds = False
            *_, results, _, holder = self._line.send(
                ("MULTI",), *commands, ("EXEC",), ("WATCH", self._key), ("GET", self._key)
            )
            for result in results or ():
                if isinstance(result, Exception):
                    raise result
            self._holds = holder == self._token
            if results is not None:
                return
        raise SupersededError("another process has taken over")


def server_id(client: Client) -> str:
    """Changes when the server restarts or fails over. Empty if it will not say."""
    with suppress(redis.ResponseError):
        return str(client.info("server").get("run_id", ""))
    return ""
