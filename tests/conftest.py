"""One Ray and one Redis for the whole run, and live services on them."""

import os
import secrets
import sys
import threading
from collections import Counter
from contextlib import contextmanager

import httpx
import pytest
import redis

from riskwire.infra.embedded_redis import embedded_redis
from riskwire.infra.ray_runtime import embedded_ray
from riskwire.pricing.markets.registry import BUILT_IN, asset_classes, use_asset_classes
from riskwire.services.cli.main import main
from riskwire.services.http.server import listen
from riskwire.services.service import Deployment, started
from tests.live import Live

# Test modules import Ray when they are collected, and Ray reads this on import.
os.environ["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = "0"

LONGEST = {
    "test_docs.py",
    "test_full_values.py",
    "test_live_week.py",
    "test_chaos.py",
    "test_sick_parts.py",
    "test_run.py",
}


def pytest_addoption(parser):
    parser.addoption("--seed", type=int, default=1, help="of the chaos runs")
    parser.addoption("--seconds", type=float, default=900, help="of the soak")


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(items):
    """The longest files first, and then those with most tests, so that two processes end together."""
    counts = Counter(item.path for item in items)
    items.sort(key=lambda item: (item.path.name not in LONGEST, -counts[item.path], item.path))


@pytest.fixture(scope="session")
def ray_address():
    with embedded_ray():
        import ray

        yield ray.get_runtime_context().gcs_address


@pytest.fixture(scope="session")
def redis_url():
    with embedded_redis() as url:
        yield url


@pytest.fixture(scope="session")
def start_live(ray_address, redis_url):
    """`with start_live(desk, shards=2) as live:` runs real actors and the HTTP API, on a Redis prefix of their own.

    A start takes seconds, so share one across a module where that is possible. Options are `Deployment`'s.
    """

    @contextmanager
    def start(desk, **options):
        deployment = Deployment(**{"redis": redis_url, "prefix": f"test-{secrets.token_hex(4)}", **options})
        headers = {"Authorization": f"Bearer {deployment.token}"} if deployment.token else {}
        with (
            listen("127.0.0.1", options.get("port", 0)) as listener,
            started(desk, deployment, deployment.redis, listener) as service,
            httpx.Client(base_url=service.url, headers=headers, timeout=60, trust_env=False) as http,
            redis.Redis.from_url(deployment.redis, decode_responses=True, protocol=2) as plain,
        ):
            too_late = threading.Event()
            timer = threading.Timer(120, too_late.set)
            timer.start()
            try:
                assert service.wait_until_ready(too_late), service.system.status()
            finally:
                timer.cancel()
            yield Live(desk, http, service.system, plain)

    return start


@pytest.fixture(autouse=True)
def built_in_asset_classes():
    """An asset class that one test registers would add its greeks to the rows of all later ones."""
    yield
    if asset_classes() is not BUILT_IN:
        use_asset_classes(BUILT_IN)
        for name in list(sys.modules):
            if name.startswith("riskwire_plugin_"):
                del sys.modules[name]


@pytest.fixture
def cli(monkeypatch, capsys):
    """`status, out, err = cli("price", folder)` runs the command in this process."""

    def run(*arguments):
        monkeypatch.setattr("sys.argv", ["riskwire", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        return (ended.value.code, *capsys.readouterr())

    return run
