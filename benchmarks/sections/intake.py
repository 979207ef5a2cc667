"""How fast ticks are taken in, beside a loop that only reads them."""

import tempfile
import time
from pathlib import Path
from random import Random

import psutil
import redis

from ..figures import Bound, Figure, Report
from ..service_process import Running, service
from ..swap_book import QUOTES, draw_swaps, sizes, write_desk

_STREAM = "riskwire:ticks"
_CHUNK = 1_000


def measure(quick: bool) -> Report:
    count, seconds = (100_000, 2) if quick else (500_000, 10)
    with (
        tempfile.TemporaryDirectory() as folder,
        service(*write_desk(Path(folder), draw_swaps(sizes(quick)[0]))) as running,
    ):
        client = redis.Redis.from_url(running.redis_url, protocol=2)
        feed = _Feed(client)
        sequencer = psutil.Process(next(a["pid"] for a in running.get("status")["actors"] if a["role"] == "sequencer"))
        sequencer.suspend()
        try:
            for _ in range(count // _CHUNK):
                feed.send()
            last, bare = _drain(client, count)
        finally:
            sequencer.resume()
        started = time.perf_counter()
        while client.xrevrange("riskwire:risk", count=1)[0][1][b"last_tick"] != last:
            time.sleep(0.01)
        ours = time.perf_counter() - started
        rate, lags = _sustained(running, feed, 0.5 * count / bare, seconds)
        running.require_priced(sizes(quick)[0])
    return Report(
        f"a backlog of {count:,} ticks on {sizes(quick)[0]:,} swaps, and then a steady feed",
        [Figure("until the last is in a published result", ours, "a bare XREAD loop", bare, 0.5)],
        {"ticks a second, ours": count / ours, "ticks a second, bare": count / bare, "ticks a second, fed": rate},
        [
            Bound("half the bare loop's rate, over the rate fed", 0.5 * count / bare / rate, 1.02),
            Bound("lag at the end of the feed less that after a second, s", lags[-1] - lags[0], 0.1),
        ],
    )


class _Feed:
    """Packed once, and not answered: the feed must not be what is measured."""

    def __init__(self, client: redis.Redis) -> None:
        random, self._connection = Random(1), client.connection_pool.get_connection()
        ticks = [(key, QUOTES[key] + random.uniform(-1e-4, 1e-4)) for key in random.choices(list(QUOTES), k=_CHUNK)]
        commands = [("XADD", _STREAM, "*", "key", key, "value", f"{value:.7f}") for key, value in ticks]
        self._packed = [
            b"".join(self._connection.pack_commands([("CLIENT", "REPLY", "OFF"), *commands, ("CLIENT", "REPLY", "ON")]))
        ]

    def send(self) -> None:
        self._connection.send_packed_command(self._packed)
        self._connection.read_response()


def _drain(client: redis.Redis, count: int) -> tuple[bytes, float]:
    cursor, started = b"0", time.perf_counter()
    while count:
        entries = client.xread({_STREAM: cursor}, count=_CHUNK)[0][1]
        cursor, count = entries[-1][0], count - len(entries)
    return cursor, time.perf_counter() - started


def _sustained(running: Running, feed: _Feed, rate: float, seconds: int) -> tuple[float, list[float]]:
    """The rate reached, and the lag after each second."""
    started, sent, lags = time.perf_counter(), 0, []
    for second in range(1, seconds + 1):
        while sent < rate * second:
            time.sleep(max(started + sent / rate - time.perf_counter(), 0))
            feed.send()
            sent += _CHUNK
        elapsed = time.perf_counter() - started
        lags.append(running.get("status")["lag"])
    return sent / elapsed, lags
