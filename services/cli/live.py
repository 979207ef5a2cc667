"""riskwire run and riskwire demo."""

import tempfile
import threading
from pathlib import Path

from ...infra.errors import StartError, UnavailableError
from ...infra.streams import CONNECTION_ERRORS, without_secrets
from ...market_data.problems import Problem
from .. import feeds
from ..client import ServiceClient
from ..desk.desk import Desk, Inputs, load_desk
from ..http.server import listen
from ..sample import trader
from ..sample.desk import write_sample_desk
from ..service import Deployment, Service, running
from . import tables
from .signals import Stop, stopping
from .watch import watch_service


def run_service(desk: Desk, deployment: Deployment, duration: float | None) -> None:
    out = tables.console()
    tables.print_problems(tables.console(stderr=True), desk.problems, most=5)
    with stopping() as stop, running(desk, deployment) as service:
        stop.catch_signals()
        system = service.system
        out.print(f"API:   {service.url}")
        out.print(f"Dashboard: {service.url}/")
        out.print(f"Redis: {without_secrets(system.wiring.redis_url)} (ticks on {system.keys.ticks})", soft_wrap=True)
        if any(system.resumed):
            out.print("Resumed {:,} batches of trade events and {:,} ticked quotes.".format(*system.resumed))
        if deployment.redis and system.durability.warning:
            tables.print_problems(tables.console(stderr=True), [Problem("warning", "", system.durability.warning)])
        if not deployment.redis and not deployment.state:
            out.print("Trades booked in this run end with it: --state DIR keeps them.")
        if not service.wait_until_ready(stop):
            return
        try:
            _report_start(service)
        except (UnavailableError, *CONNECTION_ERRORS):
            out.print("Ready: but already recovering from a fault. See /api/v1/status. Ctrl-C stops.")
        stop.after(duration)
        while not stop.wait(0.25):
            if system.superseded.is_set():
                raise StartError(f"another riskwire has taken over the prefix {deployment.prefix}")


def _report_start(service: Service) -> None:
    failed, rows = service.system.search(None, True, "", 10)
    tables.print_problems(tables.console(stderr=True), [Problem("error", "", row["error"]) for row in rows])
    lacking = f", of which {failed:,} failed: see /api/v1/trades?failed=true" if failed else ""
    tables.console().print(f"Ready: {service.system.books()['total']['trades']:,} trades{lacking}. Ctrl-C stops.")


def run_demo(trades: int, duration: float | None, shards: int, port: int, any_port: bool) -> None:
    tables.console().print(f"Starting Redis and Ray for a synthetic desk of {trades:,} trades. Ctrl-C stops.")
    with stopping() as stop, tempfile.TemporaryDirectory() as folder:
        write_sample_desk(Path(folder), trades)
        desk = trader.with_trader(load_desk(Inputs(Path(folder))))
        if any_port and not _is_free(port):
            port = 0
        with running(desk, Deployment(shards=shards, port=port)) as service:
            stop.catch_signals()
            if not service.wait_until_ready(stop, with_exotics=False):
                return
            (market := threading.Thread(target=_simulate, args=(service, stop, duration), name="feed")).start()
            try:
                watch_service(ServiceClient(service.url), stop, depth=2)
            finally:
                stop.set()
                market.join()


def _simulate(service: Service, stop: Stop, duration: float | None) -> None:
    """The feed and the trader, from when the exotics have been valued."""
    if not service.wait_until_ready(stop):
        return
    stop.after(duration)
    system = service.system
    (
        dealer := threading.Thread(target=trader.trade, args=(system.send_trades, lambda: system.quotes()[1], stop))
    ).start()
    feeds.simulate(system.send_ticks, system.quotes()[1], stop, 1.0, 1)
    dealer.join()


def _is_free(port: int) -> bool:
    try:
        listen("127.0.0.1", port).close()
    except StartError:
        return False
    return True
