"""From XADD to the published result, as a client in another process sees it."""

import threading

from riskwire.market_data.tick_gate import TickSettings
from riskwire.services.desk.desk import Desk
from riskwire.services.service import Deployment, running

from ..figures import Figure, Report
from ..outside_client import latencies, percentile
from ..swap_book import SETUP, TICKED, QuantLibBook, as_table, draw_swaps, sizes, tick_values

_TICKS_PER_SECOND = 50


def measure(quick: bool) -> Report:
    size, sample_size = sizes(quick)
    swaps, values = draw_swaps(size), tick_values()
    ticks = [(TICKED, next(values)) for _ in range(100 if quick else 1_000)]
    peer_seconds = QuantLibBook(swaps[:sample_size]).pass_seconds(size)
    with running(Desk("Benchmark", SETUP, as_table(swaps), TickSettings(), []), Deployment()) as service:
        service.wait_until_ready(threading.Event())
        system = service.system
        seconds = latencies(system.wiring.redis_url, system.wiring.prefix, ticks, _TICKS_PER_SECOND)
        total = system.books()["total"]
        if total["trades"] != size or total["failed"] or total["stale"] or system.refusals():
            raise SystemExit(f"the service did not price every trade on every tick: {total}")
    peer = f"one QuantLib PV pass, {sample_size:,} swaps scaled up"
    return Report(
        f"{len(ticks):,} ticks at {_TICKS_PER_SECOND} a second on {size:,} OIS swaps, one shard, all embedded",
        [Figure("median from XADD to result", percentile(seconds, 50), peer, peer_seconds, 50)],
        {"99th percentile, ms": 1e3 * percentile(seconds, 99), "slowest, ms": 1e3 * max(seconds)},
    )
