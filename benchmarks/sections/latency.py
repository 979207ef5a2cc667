"""From XADD to the published result as a client in another process sees it, and how that grows with the book."""

import tempfile
import time
from collections.abc import Mapping
from pathlib import Path
from statistics import median
from typing import NamedTuple

from riskwire.market_data.simulator import FeedSimulator
from riskwire.pricing.portfolio.engine import Engine
from riskwire.services.desk.desk import Inputs, load_desk
from riskwire.services.sample.desk import sample_quotes

from ..empty_hops import floor_latencies
from ..figures import Bound, Figure, Report, median_seconds
from ..mixed_book import write_mixed_desk
from ..outside_client import latencies, percentile
from ..service_process import service
from ..swap_book import TICKED, QuantLibBook, draw_swaps, sizes, tick_values, write_desk
from ..tick_kinds import Ticks, ticks_by_kind
from ..turns import Rounds, tails

_SWAP_TICKS_PER_SECOND, _MIXED_TICKS_PER_SECOND = 50, 10
_TICKS_OF_A_KIND_PER_SECOND = 2  # on a million trades, any more would wait for the one before


class _Run(NamedTuple):
    latencies: list[float]
    seconds_to_ready: float
    gigabytes: float
    by_kind: dict[str, Rounds]

    @property
    def median(self) -> float:
        return median(self.latencies)

    def facts(self, name: str) -> dict[str, float]:
        times = {"median, ms": 1e3 * self.median, "99th percentile, ms": 1e3 * percentile(self.latencies, 99)}
        found = times | {"s to ready": self[1], "GB": self[2]} | tails(self.by_kind)
        return {f"{name}: {what}": value for what, value in found.items()}


def measure_swaps(quick: bool) -> Report:
    (size, sample_size), values = sizes(quick), tick_values()
    swaps, ticks = draw_swaps(10 * size), [{TICKED: next(values)} for _ in range(100 if quick else 1_000)]
    started = time.perf_counter()
    peer = QuantLibBook(swaps[:sample_size])
    building = (time.perf_counter() - started) * len(swaps) / sample_size
    with tempfile.TemporaryDirectory() as name:
        options = write_desk(folder := Path(name), swaps[:size])
        floor = floor_latencies(ticks, _SWAP_TICKS_PER_SECOND)
        small, halved = (_live(options, size, ticks, _SWAP_TICKS_PER_SECOND, shards) for shards in (1, 2))
        alone = _in_one_process(Inputs(None, folder / "market.csv", [folder / "swaps.parquet"]), ticks)[1]
        write_desk(folder, swaps)
        del swaps
        loading = _in_one_process(Inputs(None, folder / "market.csv", [folder / "swaps.parquet"]), ticks)[0]
        large = _live(options, 10 * size, ticks, _SWAP_TICKS_PER_SECOND)
    scaled = f"{sample_size:,} swaps scaled up"
    return Report(
        f"{len(ticks):,} ticks at {_SWAP_TICKS_PER_SECOND} a second on {size:,} and {10 * size:,} OIS swaps",
        [
            Figure(
                "median from XADD to result",
                small.median,
                f"one QuantLib PV pass, {scaled}",
                peer.pass_seconds(size),
                50,
            ),
            Figure("loading the large book from Parquet", loading, f"QuantLib constructing, {scaled}", building, 10),
        ],
        _floor_facts(floor)
        | {"small, in one process: ms": 1e3 * alone}
        | small.facts("small")
        | halved.facts("small, two shards")
        | large.facts("large"),
        [
            Bound("median, over the floor's", small.median / median(floor), 5),
            Bound("99th percentile, over the floor's", percentile(small.latencies, 99) / percentile(floor, 99), 5),
            Bound("the large book's median, over the small one's", large.median / small.median, 2),
            Bound("the whole service with the large book, GB", large.gigabytes, 4),
        ],
    )


def measure_mixed(quick: bool) -> Report:
    size, simulator = 2_000 if quick else 100_000, FeedSimulator(sample_quotes(), seed=1, days_per_step=2e-4)
    ticks: Ticks = [simulator.step() for _ in range(50 if quick else 300)]
    floor, kinds = floor_latencies(ticks, _MIXED_TICKS_PER_SECOND), ticks_by_kind(5 if quick else 50)
    with tempfile.TemporaryDirectory() as first, tempfile.TemporaryDirectory() as second:
        options = write_mixed_desk(Path(first), size, with_slices=True)
        small = _live(options, size, ticks, _MIXED_TICKS_PER_SECOND, kinds=kinds)
        halved = _live(options, size, ticks, _MIXED_TICKS_PER_SECOND, shards=2)
        options = write_mixed_desk(Path(second), 10 * size, with_slices=True)
        large = _live(options, 10 * size, ticks, _MIXED_TICKS_PER_SECOND, kinds=kinds)
    growth = {
        "median": large.median / small.median,
        "time to ready": large[1] / small[1],
        "memory": large[2] / small[2],
    }
    tail = percentile(large.latencies, 99) / percentile(floor, 99)
    return Report(
        f"{len(ticks)} ticks at {_MIXED_TICKS_PER_SECOND} a second on {size:,} and {10 * size:,} mixed trades",
        [],
        _floor_facts(floor) | small.facts("small") | halved.facts("small, two shards") | large.facts("large"),
        [
            Bound("median, over the floor's", small.median / median(floor), 15),
            Bound("the large book's median, over the floor's", large.median / median(floor), 12),
            Bound("the large book's 99th percentile, over the floor's", tail, 30),
            Bound("the whole service with the small book, GB", small.gigabytes, 3),
            Bound("the whole service with the large book, GB", large.gigabytes, 5),
            *(Bound(f"the large book's {name}, over the small one's", ratio, 10) for name, ratio in growth.items()),
        ],
    )


def _floor_facts(floor: list[float]) -> dict[str, float]:
    return {"floor: median, ms": 1e3 * median(floor), "floor: 99th percentile, ms": 1e3 * percentile(floor, 99)}


def _live(
    options: list[str], trades: int, ticks: Ticks, per_second: float, shards: int = 1, kinds: Mapping[str, Ticks] = {}
) -> _Run:
    with service(*options, "--shards", str(shards)) as running:
        seconds = latencies(running.redis_url, "riskwire", ticks, per_second)
        by_kind = {
            kind: [latencies(running.redis_url, "riskwire", own, _TICKS_OF_A_KIND_PER_SECOND, warm_up=2)]
            for kind, own in kinds.items()
        }
        running.require_priced(trades)
        return _Run(seconds, running.seconds_to_ready, running.memory_bytes() / 1e9, by_kind)


def _in_one_process(inputs: Inputs, ticks: Ticks) -> tuple[float, float]:
    """The seconds from the files to the first priced books, and those of a tick."""
    started, desk, upcoming = time.perf_counter(), load_desk(inputs), iter(ticks)
    (engine := Engine(desk.setup)).update(trades=desk.trades)
    loading = time.perf_counter() - started
    return loading, median_seconds(lambda: (engine.update(next(upcoming)), engine.books()), 51)
