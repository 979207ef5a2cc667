"""Brings the whole service up, and down again: Redis, Ray, the actors and the HTTP server."""

import socket
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from ..actors.history.keeping import history_folder, keeping_history
from ..actors.housekeeping.webhook import Webhook
from ..actors.recording.recorder import Recorder
from ..actors.wiring import Wiring
from ..infra.streams import CONNECTION_ERRORS
from ..infra.threads import repeated
from ..pricing.graph.parts import GraphParts
from .deployment import Deployment as Deployment
from .deployment import provisioned
from .desk.desk import Desk
from .desk.scenarios.analytics import load_analytics
from .http.server import address_of, serving

if TYPE_CHECKING:
    from ..actors.system import LiveSystem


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
    with provisioned(deployment) as place, started(desk, deployment, *place) as service:
        yield service


@contextmanager
def started(desk: Desk, deployment: Deployment, redis_url: str, listener: socket.socket) -> Iterator[Service]:
    """The actors and the HTTP server, on a Redis and a Ray that are already running."""
    # These import Ray, which must not happen before its environment is set.
    from ..actors.housekeeping.auditor import audit
    from ..actors.housekeeping.limit_lapses import LimitLapses
    from ..actors.housekeeping.scheduled_roll import ScheduledRoll
    from ..actors.housekeeping.watchdog import Watchdog
    from ..actors.system import LiveSystem

    analytics, _ = load_analytics(desk.scenarios, desk.setup)
    wiring = Wiring(desk.setup, redis_url, deployment.prefix, deployment.shards, desk.ticks, analytics, desk.limits)
    wiring = replace(wiring, autoscales=deployment.autoscales, compact=deployment.compact)
    cache = deployment.cache or (deployment.state and deployment.state / "cache")
    wiring = replace(wiring, parts=GraphParts(deployment.model_actors), cache=cache and cache.absolute())
    recorder = Recorder(deployment.record) if deployment.record else None
    with ExitStack() as stack:
        folder = stack.enter_context(history_folder(deployment.history, deployment.state, not deployment.redis))
        system = stack.enter_context(LiveSystem.started(wiring, desk.trades, not deployment.redis, recorder))
        history = stack.enter_context(keeping_history(system, folder))
        stack.enter_context(repeated(LimitLapses(system).lapse_if_due, 0.25, "lapse of limits"))
        stack.enter_context(repeated(system.alerts.sweep, 1.0, "sweep of alerts"))
        if deployment.audit_seconds:
            stack.enter_context(repeated(lambda: audit(system, yields=True), deployment.audit_seconds, "audit"))
        if desk.setup.settings.roll.time is not None:
            stack.enter_context(repeated(ScheduledRoll(system).roll_if_due, 1.0, "scheduled roll"))
        webhook = None
        if deployment.webhook:
            webhook = Webhook(deployment.webhook, desk.name, system.redis, system.keys, system.registry)
            stack.enter_context(repeated(stack.enter_context(closing(webhook)).deliver, 0.1, "webhook"))
        stack.enter_context(repeated(Watchdog(system, webhook.tell if webhook else None).check, 0.5, "watchdog"))
        # Only now, so that the actors are starting meanwhile.
        from .dashboard.routes import with_dashboard
        from .http.app import create_app

        app = create_app(system, desk.name, deployment.token, deployment.reader_token, history, deployment.users)
        tls = (deployment.tls_cert, deployment.tls_key)
        stack.enter_context(serving(with_dashboard(app, system, history), listener, *tls))
        yield Service(system, address_of(listener, deployment.tls_cert is not None))
