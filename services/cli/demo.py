"""riskwire demo. Most of its imports are late: they take a second or two, which Ray spends starting."""

import tempfile
import threading
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from ...infra.errors import StartError
from ..deployment import Deployment, provisioned
from ..http.server import listen
from .first_use import announce_compilation
from .signals import Stop, stopping

if TYPE_CHECKING:
    from ..desk.desk import Desk
    from ..service import Service

# Wanted once Ray is up. None may import it.
_LATER_MODULES = ("..service", "..client", ".watch", "fastapi", "uvicorn")


def run_demo(trades: int, duration: float | None, shards: int, port: int, any_port: bool) -> None:
    print(f"Starting Redis and Ray for a synthetic desk of {trades:,} trades. Ctrl-C stops.", flush=True)
    announce_compilation()
    deployment = Deployment(shards=shards, port=0 if any_port and not _is_free(port) else port, compact=True)
    with stopping() as stop, tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(1) as meanwhile:
        loading: list[Future[Desk]] = []
        load = partial(meanwhile.submit, _sample_desk, Path(folder), trades)
        with provisioned(deployment, on_ray_start=lambda: loading.append(load())) as place:
            stop.catch_signals()
            print("Ray is up. Fitting the curves and pricing the desk.", flush=True)
            loaded = loading[0].result()
            from ..service import started

            with started(loaded, deployment, *place) as service:
                _show(service, stop, duration)


def _sample_desk(folder: Path, trades: int) -> "Desk":
    from ..desk.desk import Inputs, load_desk
    from ..sample.desk import write_sample_desk
    from ..sample.trader import with_trader

    for name in _LATER_MODULES:
        import_module(name, __package__)
    write_sample_desk(folder, trades)
    return with_trader(load_desk(Inputs(folder)))


def _show(service: "Service", stop: Stop, duration: float | None) -> None:
    from ..client import ServiceClient
    from .watch import watch_service

    if not service.wait_until_ready(stop, with_exotics=False):
        return
    (market := threading.Thread(target=_simulate, args=(service, stop, duration), name="feed")).start()
    try:
        watch_service(ServiceClient(service.url), stop, depth=2)
    finally:
        stop.set()
        market.join()


def _simulate(service: "Service", stop: Stop, duration: float | None) -> None:
    """The feed and the trader, from when the exotics have been valued."""
    from .. import feeds
    from ..sample import trader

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
