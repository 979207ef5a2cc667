"""Brings the whole service up, and down again: Redis, Ray, the actors and the HTTP server."""

import re
import socket
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

import redis

from ..actors.chores.webhook import Webhook
from ..actors.recording.recorder import Recorder
from ..actors.wiring import Wiring
from ..infra.embedded_redis import embedded_redis
from ..infra.errors import StartError
from ..infra.ray_runtime import attached_ray, embedded_ray
from ..infra.streams import CONNECTION_ERRORS, connect, without_secrets
from ..infra.threads import repeated
from .desk.desk import Desk
from .desk.scenarios.analytics import load_analytics
from .http.server import address_of, is_loopback, listen, serving

if TYPE_CHECKING:
    from ..actors.system import LiveSystem


@dataclass(frozen=True, slots=True)
class Deployment:
    """What is not named is embedded."""

    redis: str | None = field(default=None, repr=False)
    ray: str | None = None
    shards: int = 1
    state: Path | None = None
    prefix: str = "riskwire"
    host: str = "127.0.0.1"
    port: int = 0
    token: str | None = field(default=None, repr=False)
    record: Path | None = None
    webhook: str | None = field(default=None, repr=False)
    audit_seconds: float = 600.0
    reader_token: str | None = field(default=None, repr=False)
    autoscales: bool = False


@dataclass(frozen=True, slots=True)
class Service:
    system: "LiveSystem"
    url: str

    def wait_until_ready(self, stop: threading.Event, with_exotics: bool = True) -> bool:
        """False if told to stop first. An actor that cannot start raises StartError."""
        checked = time.monotonic()
        while not stop.wait(0.02):
            with suppress(*CONNECTION_ERRORS):
                if self.system.is_ready() if with_exotics else self.system.published_version():
                    return True
                if time.monotonic() - checked > 5:
                    checked = time.monotonic()
                    self.system.status()
        return False


@contextmanager
def running(desk: Desk, deployment: Deployment) -> Iterator[Service]:
    if not is_loopback(deployment.host) and not deployment.token:
        raise StartError(f"listening on {deployment.host} needs a token: set RISKWIRE_TOKEN")
    if deployment.reader_token and deployment.token in (None, deployment.reader_token):
        raise StartError("RISKWIRE_READER_TOKEN needs a RISKWIRE_TOKEN for writers, and the two must differ")
    if deployment.autoscales and not deployment.ray:
        raise StartError("--autoscaling is for a cluster of your own: name it with --ray")
    if deployment.redis and deployment.state:
        raise StartError("--state is where the embedded Redis keeps its data. With --redis, that server keeps it")
    if deployment.webhook and not re.fullmatch(r"https?://[^/\s]+\S*", deployment.webhook):
        raise StartError("the webhook must be an http:// or https:// address")
    with ExitStack() as stack:
        listener = stack.enter_context(listen(deployment.host, deployment.port))
        redis_url = deployment.redis or stack.enter_context(embedded_redis(deployment.state))
        _require_redis(redis_url)
        stack.enter_context(attached_ray(deployment.ray) if deployment.ray else embedded_ray())
        yield stack.enter_context(started(desk, deployment, redis_url, listener))


@contextmanager
def started(desk: Desk, deployment: Deployment, redis_url: str, listener: socket.socket) -> Iterator[Service]:
    """The actors and the HTTP server, on a Redis and a Ray that are already running."""
    # These import Ray, which must not happen before its environment is set.
    from ..actors.chores.auditor import audit
    from ..actors.system import LiveSystem
    from .dashboard.routes import with_dashboard
    from .http.app import create_app

    analytics, _ = load_analytics(desk.scenarios, desk.setup)
    wiring = Wiring(desk.setup, redis_url, deployment.prefix, deployment.shards, desk.ticks, analytics, desk.limits)
    wiring = replace(wiring, autoscales=deployment.autoscales)
    recorder = Recorder(deployment.record) if deployment.record else None
    with ExitStack() as stack:
        system = stack.enter_context(LiveSystem.started(wiring, desk.trades, not deployment.redis, recorder))
        if deployment.audit_seconds:
            stack.enter_context(repeated(lambda: audit(system, yields=True), deployment.audit_seconds, "audit"))
        if deployment.webhook:
            webhook = Webhook(deployment.webhook, desk.name, system.redis, system.keys, system.registry)
            stack.enter_context(repeated(stack.enter_context(closing(webhook)).deliver, 0.1, "webhook"))
        app = create_app(system, desk.name, deployment.token, deployment.reader_token)
        stack.enter_context(serving(stack.enter_context(with_dashboard(app, system)), listener))
        yield Service(system, address_of(listener))


def _require_redis(url: str) -> None:
    """Before Ray, which takes seconds to start."""
    try:
        with connect(url) as client:
            client.ping()
    except (redis.RedisError, ValueError) as error:
        raise StartError(f"cannot use Redis at {without_secrets(url)}: {error}") from None
