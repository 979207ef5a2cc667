"""A long run at more ticks than can be versioned one by one. Its last third must be like its second."""

import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import count
from random import Random

import numpy as np
import psutil
import pytest

from riskwire.infra.streams import connect, last_id, position
from tests.operations.desk import BARRIERS, BERMUDAN, CALL, linear_trade, ticked, write_desk
from tests.operations.servers import Service

TICKS_PER_SECOND, BATCH, BOOKINGS_PER_SECOND = 2_000, 20, 10
MB = 1e6


def paced(per_second, seconds):
    """Counts at that rate. It catches up after a stall, so a slow service gets no relief."""
    started = time.monotonic()
    for number in count():
        if time.monotonic() - started > seconds:
            return
        time.sleep(max(started + number / per_second - time.monotonic(), 0))
        yield number


def feed(client, seconds):
    random, sent = Random(1), 0
    for _ in paced(TICKS_PER_SECOND / BATCH, seconds):
        with client.pipeline(transaction=False) as batch:
            for key, value in (ticked(random) for _ in range(BATCH)):
                batch.xadd("riskwire:ticks", {"key": key, "value": value})
            sent += len(batch.execute())
    return sent


def book(client, seconds):
    """Amendments and cancellations, so that the book keeps its size."""
    random = Random(2)
    for number in paced(BOOKINGS_PER_SECOND, seconds):
        row = linear_trade(random, f"T{random.randrange(200)}", 1_000_000 + number)
        if number % 50 == 0:
            row = random.choice([BERMUDAN, *BARRIERS]) | {"notional": row["notional"]}
        elif number % 10 == 0:
            row = {"id": row["id"], "action": "cancel"}
        client.xadd("riskwire:trades", row)


def watch(service, client, seconds):
    """For each third: latencies in ms, and the most memory of each process and of Redis's data."""
    thirds = [([], defaultdict(float)) for _ in range(3)]
    cursor, accounted, started = last_id(client, "riskwire:risk"), None, time.monotonic()
    names = {one["pid"]: one["name"] for one in service.actors()} | {service.process.pid: "service"}
    for _ in paced(1, seconds):
        latencies, memory = thirds[min(int(3 * (time.monotonic() - started) / seconds), 2)]
        for entry, fields in client.xrange("riskwire:risk", b"(" + cursor):
            # No tick of this version is older than the last of the version before.
            latencies += [position(entry)[0] - accounted] if accounted else []
            cursor, accounted = entry, position(fields[b"last_tick"])[0]
        sizes = {"Redis's data": client.info("memory")["used_memory"]}
        for process in service.tree():
            with suppress(psutil.NoSuchProcess):
                sizes[names.get(process.pid, f"{process.name()[:5]} {process.pid}")] = process.memory_info().rss
        for name, size in sizes.items():
            memory[name] = max(memory[name], size)
    return thirds[1:], names.values()


@pytest.mark.soak
def test_latency_and_memory_stay_flat(tmp_path, request):
    seconds, random = request.config.getoption("seconds"), Random(3)
    opening = [linear_trade(random, f"T{number}", 5_000_000) for number in range(2_000)]
    inputs = write_desk(tmp_path / "desk", [*opening, BERMUDAN, CALL | {"id": "CALL"}, *BARRIERS])
    options = ("--state", tmp_path / "state", "--record", tmp_path / "recording", "--audit", seconds / 12)
    with Service(inputs, tmp_path / "log", *options) as service, ThreadPoolExecutor(2) as pool:
        service.wait_for("Ready:")
        client = connect((status := service.ask("GET", "status"))["redis"])
        feeding, booking = pool.submit(feed, client, seconds), pool.submit(book, client, seconds)
        ((early, before), (late, after)), actors = watch(service, client, seconds)
        ticks, _ = feeding.result(), booking.result()
        versions = service.ask("GET", "status")["version"] - status["version"]
        drift = service.ask("POST", "audit", {})["drift"]
        assert service.stop() == 0, service.output

    # Each row: its name, the second third's figure, the last third's, and the most that counts as flat.
    rows = []
    for percent, growth in ((50, 1.25), (99, 2.0)):
        first, last = np.percentile(early, percent), np.percentile(late, percent)
        rows.append((f"latency, {percent}th percentile, ms", first, last, growth * first + 1))
    for name in sorted(before.keys() & after.keys()):
        slack = 1 if name == "Redis's data" else 3
        rows.append((f"{name}, MB", before[name] / MB, after[name] / MB, 1.02 * before[name] / MB + slack))
    print(f"\n{ticks:,} ticks in {versions:,} versions over {seconds:.0f} s")
    print(f"{'':<34}{'middle':>9}{'end':>9}{'allowed':>9}")
    for name, *figures in rows:
        print(f"{name:<34}" + "".join(f"{figure:>9.1f}" for figure in figures))
    assert ticks > 0.95 * TICKS_PER_SECOND * seconds and ticks > 2 * versions
    assert set(actors) <= after.keys() and max(drift.values()) < 1e-3
    assert not [name for name, _, last, most in rows if last > most]
