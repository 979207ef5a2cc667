"""A key that only one process at a time can hold."""

import logging
import secrets
import threading
import time

import redis

from .streams import Client

_log = logging.getLogger(__name__)

_SECONDS = 6.0
_RENEW = """
local holder = redis.call('GET', KEYS[1])
if holder and holder ~= ARGV[1] then return 0 end
redis.call('SET', KEYS[1], ARGV[1], 'PX', ARGV[2])
return 1
"""
_RELEASE = "if redis.call('GET', KEYS[1]) == ARGV[1] then redis.call('DEL', KEYS[1]) end"


class Lease:
    """Renewed in the background. `lost` is set if another process has taken it over."""

    def __init__(self, client: Client, key: str) -> None:
        self._client, self._key = client, key
        self._released = threading.Event()
        self._renewer = threading.Thread(target=self._keep, name="lease", daemon=True)
        self.token = secrets.token_hex(16)
        self.lost = threading.Event()

    def acquire(self) -> bool:
        """Waits out a holder that has died, but not one that is alive."""
        deadline = time.monotonic() + _SECONDS + 1
        while not self.renew():
            if time.monotonic() > deadline:
                return False
            time.sleep(0.2)
        self._renewer.start()
        return True

    def release(self) -> None:
        self._released.set()
        self._renewer.join()
        try:
            self._client.eval(_RELEASE, 1, self._key, self.token)
        except redis.RedisError as error:
            _log.warning("The lease could not be released, and will expire: %s", error)

    def renew(self) -> bool:
        return bool(self._client.eval(_RENEW, 1, self._key, self.token, int(_SECONDS * 1000)))

    def _keep(self) -> None:
        while not self._released.wait(_SECONDS / 4):
            try:
                if not self.renew():
                    self.lost.set()
                    return
            except redis.RedisError as error:
                _log.warning("The lease could not be renewed: %s", error)
