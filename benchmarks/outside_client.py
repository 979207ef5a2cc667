"""Times ticks from a process of its own, with a plain Redis client."""

import multiprocessing
import statistics
import time
from bisect import bisect_left
from collections.abc import Mapping
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import redis

Position = tuple[int, ...]

_WARM_UP_TICKS = 25


def latencies(
    url: str, prefix: str, ticks: list[Mapping[str, float]], per_second: float, warm_up: int = _WARM_UP_TICKS
) -> list[float]:
    """For each tick, which may move several quotes, the seconds from when it was due until its result was read.

    The schedule never waits for a result, so a stall counts against every tick that falls due during it.
    """
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        seconds = pool.submit(_measure, url, prefix, ticks[-warm_up:] + ticks, per_second).result()
    return seconds[-len(ticks) :]


def percentile(values: list[float], percent: int) -> float:
    return statistics.quantiles(values, n=100, method="inclusive")[percent - 1]


def _measure(url: str, prefix: str, ticks: list[Mapping[str, float]], per_second: float) -> list[float]:
    client = redis.Redis.from_url(url, protocol=2, socket_timeout=None)
    cursor = client.xrevrange(f"{prefix}:risk", count=1)[0][0]

    def send() -> list[tuple[Position, float]]:
        sent, started = [], time.perf_counter() + 0.1
        for number, quotes in enumerate(ticks):
            due = started + number / per_second
            time.sleep(max(due - time.perf_counter(), 0))
            with client.pipeline(transaction=len(quotes) > 1) as together:
                for key, value in quotes.items():
                    together.xadd(f"{prefix}:ticks", {"key": key, "value": value})
                sent.append((_position(together.execute()[-1]), due))
        return sent

    results: list[tuple[Position, float]] = []
    with ThreadPoolExecutor(1) as pool:
        sender, heard = pool.submit(send), time.perf_counter()
        while not (sender.done() and results and results[-1][0] >= sender.result()[-1][0]):
            for _, entries in client.xread({f"{prefix}:risk": cursor}, block=500):
                heard, cursor = time.perf_counter(), entries[-1][0]
                results += [(_position(fields[b"last_tick"]), heard) for _, fields in entries]
            if time.perf_counter() - heard > 60:
                raise TimeoutError("the service has published nothing for a minute")
    return [results[bisect_left(results, (entry, 0.0))][1] - due for entry, due in sender.result()]


def _position(entry_id: bytes) -> Position:
    return tuple(map(int, entry_id.split(b"-")))
