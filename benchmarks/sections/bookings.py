"""Durable bookings over HTTP from four clients, against the rate at which Redis alone makes such writes durable."""

import http.client
import json
import multiprocessing
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import count
from pathlib import Path
from statistics import median
from urllib.parse import urlsplit

import redis

from riskwire.infra.codec import table_to_bytes
from riskwire.infra.embedded_redis import embedded_redis
from riskwire.pricing.portfolio.trade_rows import to_table

from ..figures import Figure, Report, require_agreement
from ..outside_client import percentile
from ..service_process import service
from ..swap_book import BOOKS, draw_swaps, write_desk

Sender = Callable[[str, float, float], list[float]]

_CLIENTS, _HELD = 4, 2_000
_SWAP = {"type": "swap", "side": "pay", "notional": "50m", "index": "USD-SOFR", "start": "spot", "rate": "4%"}
_PEER, _QUEUED, _PRICED = "Redis alone", "answered once it is on disk", "answered with its price"


def measure(quick: bool) -> Report:
    rounds, seconds = (1, 2.0) if quick else (5, 4.0)
    with (
        tempfile.TemporaryDirectory() as name,
        embedded_redis(Path(name) / "alone") as alone,
        service(*write_desk(Path(name), draw_swaps(_HELD)), "--state", str(Path(name) / "state")) as running,
        ProcessPoolExecutor(_CLIENTS, multiprocessing.get_context("spawn")) as pool,
    ):
        if (level := running.get("status")["survives"]) != "power loss":
            raise SystemExit(f"the service's bookings survive only: {level}")
        with redis.Redis.from_url(alone) as client:
            client.config_set("appendfsync", "always")
        senders: dict[str, Sender] = {
            _PEER: partial(_write, alone),
        }
        senders |= {_QUEUED: partial(_book, running.url, "?wait=0"), _PRICED: partial(_book, running.url, "")}
        rates, waits, booked = {one: list[float]() for one in senders}, {one: list[float]() for one in senders}, 0
        for number in range(rounds + 1):
            for kind, send in senders.items():
                start, names = time.time() + 0.2, [f"{kind.split()[-1]}-{number}-{one}" for one in range(_CLIENTS)]
                sending = partial(send, start=start, end=start + (seconds if number else 1.0))
                times = [wait for own in pool.map(sending, names) for wait in own]
                if kind != _PEER:
                    # Until the books show them all, so that a queue that only grows counts for nothing.
                    booked += len(times)
                    while running.get("books")["total"]["trades"] < _HELD + booked and time.time() < start + 60:
                        time.sleep(0.005)
                if number:  # the first round warms up
                    rates[kind].append(len(times) / (time.time() - start))
                    waits[kind] += times
        require_agreement("the trades held", abs(running.get("books")["total"]["trades"] - _HELD - booked), 0)
        running.require_priced(_HELD + booked)
    figures, facts = [], {}
    for kind, own in rates.items():
        facts |= {f"{kind}: a second": median(own), f"{kind}: median, ms": 1e3 * median(waits[kind])}
        facts[f"{kind}: 99th percentile, ms"] = 1e3 * percentile(waits[kind], 99)
        if kind != _PEER:
            ours, theirs = sorted(zip(own, rates[_PEER], strict=True), key=lambda pair: pair[0] / pair[1])[rounds // 2]
            figures.append(Figure(f"a booking, {kind}", 1 / ours, "an XADD under appendfsync always", 1 / theirs, 0.25))
    return Report(f"{_CLIENTS} clients, each sending one swap at a time to a desk of {_HELD:,}", figures, facts)


def _swap(name: str, number: int) -> dict[str, str]:
    return _SWAP | {"id": f"{name}-{number}", "book": BOOKS[number % len(BOOKS)], "end": f"{12 + number % 300}M"}


def _one_by_one(send: Callable[[int], object], start: float, end: float) -> list[float]:
    time.sleep(max(start - time.time(), 0))
    waits, numbers = [], count()
    while not waits or time.time() < end:
        started = time.perf_counter()
        send(next(numbers))
        waits.append(time.perf_counter() - started)
    return waits


def _write(url: str, name: str, start: float, end: float) -> list[float]:
    fields = {"rows": table_to_bytes(to_table([_swap(name, 0)])), "author": "api"}
    with redis.Redis.from_url(url, protocol=2) as client:
        return _one_by_one(lambda _: client.xadd("trades", fields), start, end)


def _book(url: str, query: str, name: str, start: float, end: float) -> list[float]:
    connection = http.client.HTTPConnection(urlsplit(url).netloc)

    def post(number: int) -> None:
        connection.request("POST", f"/api/v1/trades{query}", json.dumps([_swap(name, number)]).encode())
        answer = connection.getresponse()
        if (body := answer.read()) and answer.status >= 300:
            raise SystemExit(f"a booking was refused: {body!r}")

    try:
        return _one_by_one(post, start, end)
    finally:
        connection.close()
