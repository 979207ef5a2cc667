"""Seeded faults during ticks, bookings, limit edits and acknowledgements. A seed fixes order, not timing."""

import os
import signal
import statistics
import time
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from random import Random

import psutil
import pytest

from riskwire.infra.streams import connect
from riskwire.services.desk.desk import load_desk
from tests.live import MEASURES, eventually
from tests.operations.desk import BARRIERS, BERMUDAN, CALL, OPENING, SOFR, linear_trade, write_desk
from tests.operations.servers import RedisServer, Service, fill, needs, ray_cluster, small_disk
from tests.operations.traffic import Traffic
from tests.processes import is_alive

pytestmark = needs("redis-server")

KILLS = [f"kill {role}" for role in ("sequencer", "model", "pricer", "aggregator", "rebaser", "analyst")]
DURABLE = ("--appendonly", "yes", "--appendfsync", "always")


class Faults:
    def __init__(self, service, redis, cluster, random, filler=None):
        self._service, self._redis, self._cluster, self._random = service, redis, cluster, random
        self._filler = filler

    def inject(self, fault):
        service = self._service
        match fault.split():
            case ["kill", "task"]:
                with ThreadPoolExecutor(1) as pool:
                    auditing = pool.submit(service.http.post, "/api/v1/audit", json={})
                    for task in eventually(self._tasks):
                        with suppress(psutil.NoSuchProcess):
                            task.kill()  # as the kernel does for memory
                    assert auditing.result().is_success, auditing.result().text
            case ["hang", role]:
                pid = self._random.choice([one["pid"] for one in service.actors() if one["role"] == role])
                (process := psutil.Process(pid)).suspend()
                eventually(lambda: pid not in (one["pid"] for one in service.actors()), 150)  # see `HangWatch`
                eventually(lambda: not is_alive(process))
            case ["fill", "redis"]:
                with connect(self._redis.url) as client:
                    client.config_set("maxmemory", 1)
                    self._wait_for_fault("redis")
                    client.config_set("maxmemory", 0)
            case ["fill", "disk"]:
                fill(self._filler)
                self._wait_for_fault("recording")
                self._filler.unlink()
            case ["fail", "over"]:
                self._redis.fail_over()
            case ["standby"]:
                service.leave_to_a_standby()
            case ["lose", "head"]:
                for server in (*self._cluster.nodes, service):
                    server.kill()
                for node in self._cluster.nodes:
                    node.start()
                    node.wait_for("Ray runtime started")
                service.start()
            case ["kill", role]:
                pids = [one["pid"] for one in service.actors() if one["role"] == role]
                with suppress(ProcessLookupError):
                    os.kill(self._random.choice(pids), signal.SIGKILL)
            case ["drop", "connections"]:
                self._redis.drop_connections()
            case ["restart" | "crash" as how, "redis" | "service" as what]:
                server = self._redis if what == "redis" else service
                status = server.stop(signal.SIGTERM if how == "restart" else signal.SIGKILL)
                assert how == "crash" or status == 0, server.output
                server.start()
            case ["reshard"]:
                service.ask("POST", "shards", {"count": self._random.randint(1, 3)})
            case ["reshard", "and", *other]:
                with ThreadPoolExecutor(1) as pool:
                    resharding = pool.submit(service.ask, "POST", "shards", {"count": 2})
                    time.sleep(self._random.uniform(0.2, 2))
                    self.inject(" ".join(other))
                    resharding.result()
            case ["lose", "node"]:
                node = self._node_with_a_shard()
                node.kill()
                node.start()
                node.wait_for("Ray runtime started")
            case _:
                raise ValueError(fault)

    def _tasks(self):
        found = []
        for process in (one for node in self._cluster.nodes for one in node.tree()):
            with suppress(psutil.NoSuchProcess):
                found += [process] if " ".join(process.cmdline()).startswith("ray::_run") else []
        return found

    def _wait_for_fault(self, store):
        eventually(lambda: store in self._service.ask("GET", "status")["storage_faults"])
        assert self._service.http.get("/readyz").status_code == 503

    def _node_with_a_shard(self):
        for _ in range(3):
            pids = {one["pid"] for one in self._service.actors() if one["role"] == "pricer"}
            for node in self._cluster.nodes[1:]:
                if pids.intersection(process.pid for process in node.tree()):
                    return node
            self._service.ask("POST", "shards", {"count": 3})
        raise AssertionError("no shard is on a worker node")


def recover(service):
    """Returns once every actor answers, and a new tick has been published."""
    service.actors()
    service.ask("POST", "ticks", [{"key": SOFR, "value": OPENING[SOFR]}])
    eventually(lambda: not service.ask("GET", "status")["late"])


def run_chaos(folder, faults, seed, ray_address=None, cluster=None, is_embedded=False):
    random, times, faults = Random(seed), defaultdict(list), list(faults)
    opening = [linear_trade(random, f"T-{number}", 5_000_000) for number in range(30)]
    inputs = write_desk(folder / "desk", [*opening, BERMUDAN, CALL | {"id": "CALL"}, *BARRIERS])
    random.shuffle(faults)
    touches = {len(faults) * number // 3: barrier for number, barrier in enumerate(BARRIERS[:3])}
    with ExitStack() as stack:
        host = cluster.host if cluster else "127.0.0.1"
        redis = None if is_embedded else stack.enter_context(RedisServer(folder, *DURABLE, host=host))
        filler = stack.enter_context(small_disk(folder / "disk", 256)) if "fill disk" in faults else None
        options = ["--shards", 2, "--record", (recording := folder / "disk" / "recording")]
        options += ["--ray", cluster.address, "--model-actors", 2] if cluster else ["--ray", ray_address]
        options += ["--redis", redis.url] if redis else ["--state", folder / "state"]
        service = Service(inputs, folder / "service.log", *options, environment=cluster and cluster.environment)
        stack.enter_context(service).wait_for("Ready:")
        traffic, injector = Traffic(service, load_desk(inputs), seed), Faults(service, redis, cluster, random, filler)
        with traffic.flowing(), ThreadPoolExecutor(1) as pool:
            for place, fault in enumerate(faults):
                time.sleep(random.uniform(0.1, 0.6))
                touching = pool.submit(traffic.touch, touches[place]) if place in touches else None
                started = time.monotonic()
                injector.inject(fault)
                if fault in KILLS and redis and random.random() < 0.3:
                    injector.inject("drop connections")
                    fault = "kill and drop connections"
                recover(service)
                times[fault].append(time.monotonic() - started)
                print(f"{place + 1}: {fault}, {times[fault][-1]:.1f} s", flush=True)
                if touching:
                    touching.result()
                traffic.require_no_failure()
            eventually(lambda: traffic.acknowledgements)
        eventually(lambda: service.http.get("/readyz").is_success)
        traffic.check_the_service()
        assert service.stop() == 0, service.output
        versions = traffic.check_the_recording(recording)
    print(f"\nSeed {seed}: {len(faults)} faults, {versions:,} versions, {len(traffic.bookings):,} bookings, ", end="")
    print(f"{len(traffic.alerts):,} alerts and {len(traffic.acknowledgements):,} acknowledgements. Nothing was lost.")
    print(f"{'seconds to recover from':<36}{'times':>6}{'median':>8}{'worst':>8}")
    for fault, seconds in sorted(times.items()):
        print(f"{fault:<36}{len(seconds):>6}{statistics.median(seconds):>8.1f}{max(seconds):>8.1f}")


@pytest.fixture
def seed(request):
    return request.config.getoption("seed")


@pytest.fixture
def cluster():
    with ray_cluster(workers=2) as cluster:
        yield cluster


@pytest.mark.slow
def test_a_few_faults_lose_nothing(tmp_path, seed, ray_address):
    run_chaos(tmp_path, [*KILLS[:4], "drop connections", "crash redis"], seed, ray_address)


@pytest.mark.chaos
def test_fifty_faults_on_a_cluster_lose_nothing(tmp_path, seed, cluster):
    faults = [*KILLS[:4] * 3, *KILLS[4:], *["drop connections"] * 12, *["reshard", "lose node"] * 2]
    faults += [*(fault.replace("kill", "hang") for fault in (*KILLS, *KILLS[1:3])), "kill task"]
    faults += ["fail over", "fill redis", "fill disk", "lose head", "standby"]
    faults += ["crash redis", "restart redis", "restart service", "crash service"]
    faults += ["reshard and crash redis", "reshard and drop connections"]
    run_chaos(tmp_path, faults, seed, cluster=cluster)


@pytest.mark.chaos
def test_restarts_on_a_state_folder_lose_nothing(tmp_path, seed, cluster):
    run_chaos(tmp_path, ["crash service", "restart service", "crash service"], seed, cluster=cluster, is_embedded=True)


@pytest.mark.chaos
def test_a_killed_shard_of_50_000_trades_is_back_sooner_than_a_cold_start(tmp_path, cluster):
    """Ray and Redis are already running for the cold start."""
    random = Random(1)
    inputs = write_desk(tmp_path / "desk", [linear_trade(random, f"T{n}", 1_000_000 + n) for n in range(49_999)])
    with RedisServer(tmp_path, *DURABLE, host=cluster.host) as redis:
        started, options = time.monotonic(), ("--redis", redis.url, "--ray", cluster.address)
        with Service(inputs, tmp_path / "log", *options, environment=cluster.environment) as service:
            service.wait_for("Ready: 50,000 trades.")
            cold, before = time.monotonic() - started, service.ask("GET", "books")
            started = time.monotonic()
            Faults(service, redis, cluster, random).inject("kill pricer")
            recover(service)
            back, after = time.monotonic() - started, service.ask("GET", "books")
    print(f"\nA shard of 50,000 trades is back in {back:.1f} s. A cold start takes {cold:.1f} s.")
    assert after["version"] > before["version"]
    for name in ("trades", *MEASURES):
        assert after["total"][name] == pytest.approx(before["total"][name], abs=1e-2), name
    assert back < cold


@pytest.mark.chaos
def test_a_paused_service_that_was_superseded_never_sequences_again(tmp_path, cluster):
    inputs, random = write_desk(tmp_path / "desk", []), Random(1)
    with RedisServer(tmp_path, *DURABLE, host=cluster.host) as redis:
        options = ("--redis", redis.url, "--ray", cluster.address)
        with Service(inputs, tmp_path / "first", *options, environment=cluster.environment) as first:
            first.wait_for("Ready:")
            first.ask("POST", "trades", [linear_trade(random, "BEFORE", 1_000_000)])
            # Its actors go on running.
            first.process.send_signal(signal.SIGSTOP)
            with Service(inputs, tmp_path / "second", *options, environment=cluster.environment) as second:
                second.wait_for("Ready: 2 trades")
                second.ask("POST", "trades", [linear_trade(random, "DURING", 1_000_000)])
                pids = [one["pid"] for one in second.actors()]
                first.process.send_signal(signal.SIGCONT)
                assert first.process.wait(60) == 2 and "has taken over the prefix" in first.output
                second.ask("POST", "trades", [linear_trade(random, "AFTER", 1_000_000)])
                assert second.ask("GET", "books")["total"]["trades"] == 4
                assert [one["pid"] for one in second.actors()] == pids


@pytest.mark.chaos
def test_a_killed_service_leaves_no_process_behind(tmp_path):
    with Service(write_desk(tmp_path / "desk", []), tmp_path / "log") as service:
        service.wait_for("Ready:")
        processes = service.tree()
        service.stop(signal.SIGKILL)
        try:
            eventually(lambda: not any(map(is_alive, processes)), 20)
        finally:
            for process in filter(is_alive, processes):
                process.kill()
