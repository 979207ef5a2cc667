"""How the work of the busiest shard and model actor falls with their number. Two cores cannot show that in time."""

import os
import tempfile
import time
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from random import Random
from typing import NamedTuple

import httpx
import numpy as np
import psutil
from prometheus_client.parser import text_string_to_metric_families
from prometheus_client.samples import Sample

from riskwire.market_data.arrays import Floats
from riskwire.market_data.keys import kind_of
from riskwire.pricing.graph.graph import ModelGraph
from riskwire.pricing.graph.parts import subject_of
from riskwire.services.desk.desk import Inputs, load_desk
from riskwire.services.sample.desk import sample_quotes

from ..figures import Bound, Report, require_agreement
from ..mixed_book import write_mixed_desk
from ..service_process import Running, service

_COUNTS, _TICKS, _SLACK, _IDLE_SECONDS = (1, 2, 4, 8), 40, 1.5, 15.0


class _Work(NamedTuple):
    """The busiest actor's, for a tick that moves every quote. Processor time is above that of an idle actor."""

    shard_seconds: float
    loaded_bytes: float
    memory_bytes: float
    model_seconds: float


def measure(quick: bool) -> Report:
    size, found, starts, values = 2_000 if quick else 1_000_000, dict[int, _Work](), [], []
    largest = 0.0
    with tempfile.TemporaryDirectory() as name:
        options = write_mixed_desk(folder := Path(name), size)
        settings = folder / "desk.toml"
        # No exotic may be rebased, for its error or its age: the runs would then carry it from different markets.
        never = "tolerance_bp = 1e4\nmax_age_seconds = 1e9"
        settings.write_text(settings.read_text().replace("max_age_seconds = 10", never))
        (folder / "limits.csv").write_text("id,book,measure,limit\nloss,*,loss,1000bn\n")
        with service(name) as running:
            empty = max(_by_actor(running, "pricer")["process_resident_memory_bytes"].values())
        for count in _COUNTS[: 2 if quick else None]:
            # Each compiles its share afresh, as no other had the same. A kept book would load into less memory.
            own = (*options, "--shards", str(count), "--model-actors", str(count), "--state", str(folder / "state"))
            with service(*own) as running:
                found[count] = _work(running, empty)
                largest = largest or _largest_part(running, load_desk(Inputs(folder)).setup.layout().graph)
                running.require_priced(size)
                values.append(running.get("books")["total"]["pv"])
            if not starts:
                starts.append(running.seconds_to_ready)
                with service(*own) as running:
                    starts.append(running.seconds_to_ready)
                    running.require_priced(size)
                    values.append(running.get("books")["total"]["pv"])
    require_agreement("the PVs on several shards, as a share", max(abs(one / values[0] - 1) for one in values), 1e-8)
    names = ("a shard's time for a tick", "its bytes read", "its memory above an empty shard's", "a model actor's time")
    facts = {"cold start, s": starts[0], "warm start, s": starts[1], "an empty shard, MB": empty / 1e6}
    facts["the largest part's share of the time to refit"] = largest
    for count, work in found.items():
        units = zip(("ms", "MB", "MB", "ms"), (1e3, 1e-6, 1e-6, 1e3), strict=True)
        facts |= {
            f"{count}: {what}, {unit}": scale * x for what, x, (unit, scale) in zip(names, work, units, strict=True)
        }
    bounds = [
        Bound(f"{count}: {what}, over that of one", figure / alone, _SLACK * max(1 / count, least))
        for count, work in list(found.items())[1:]
        for what, figure, alone, least in zip(names, work, found[1], (0, 0, 0, largest), strict=True)
    ]
    return Report(
        f"{size:,} mixed trades", [], facts, [*bounds, Bound("warm over cold start", starts[1] / starts[0], 1 / 3)]
    )


def _work(running: Running, empty: float) -> _Work:
    """The ticks end on the opening market."""
    quotes, random = sample_quotes(), Random(1)

    def tick(units: float) -> None:
        moved = {key: value + units * kind_of(key).unit_size(value) for key, value in quotes.items()}
        running.post("ticks", [{"key": key, "value": value} for key, value in moved.items()])

    def spent(work: Callable[[], object]) -> tuple[float, Floats]:
        started, before = time.perf_counter(), _processor_seconds(actors)
        work()
        return time.perf_counter() - started, _processor_seconds(actors) - before

    listed = [one for one in running.get("status")["actors"] if one["role"] in ("pricer", "model")]
    actors, is_shard = [one["pid"] for one in listed], np.array([one["role"] == "pricer" for one in listed])
    _on_one_core(running)
    tick(0.05)
    moves = [random.uniform(-0.05, 0.05) * bool(number) for number in range(_TICKS)[::-1]]
    seconds, busy = spent(lambda: [tick(units) for units in moves])
    paused, idle = spent(lambda: time.sleep(_IDLE_SECONDS))
    own, shards = (busy - idle * seconds / paused) / _TICKS, _by_actor(running, "pricer")
    shard, model = own[is_shard].max(), own[~is_shard].max()
    loaded, memory = (
        max(shards[one].values()) for one in ("riskwire_loaded_bytes_total", "process_resident_memory_bytes")
    )
    return _Work(shard, loaded, memory - empty, model)


def _on_one_core(running: Running) -> None:
    """Work takes a third longer while the other core is busy too, which it would be only with several actors."""
    core = {min(os.sched_getaffinity(0))}
    for process in (running.process, *running.process.children(recursive=True)):
        with suppress(psutil.NoSuchProcess, ProcessLookupError):
            for thread in process.threads():
                os.sched_setaffinity(thread.id, core)


def _processor_seconds(pids: list[int]) -> Floats:
    return np.array([sum(psutil.Process(pid).cpu_times()[:2]) for pid in pids])


def _largest_part(running: Running, graph: ModelGraph) -> float:
    """The share of one currency, pair or underlying, with the curves that it rests on."""
    timed = (one for one in _samples(running) if one.name == "riskwire_calibration_seconds_sum")
    seconds, parts = {one.labels["model"]: one.value for one in timed}, defaultdict(set)
    for name in seconds:
        parts[subject_of(graph.model(name))].update(model.name for model in graph.with_ancestors([name]))
    return max(sum(seconds[name] for name in own) for own in parts.values()) / sum(seconds.values())


def _by_actor(running: Running, role: str) -> dict[str, dict[str, float]]:
    found: dict[str, dict[str, float]] = defaultdict(dict)
    for sample in _samples(running):
        if sample.labels["actor"].startswith(role):
            found[sample.name][sample.labels["actor"]] = sample.value
    return found


def _samples(running: Running) -> list[Sample]:
    text = httpx.get(f"{running.url}/metrics", trust_env=False).text
    return [sample for family in text_string_to_metric_families(text) for sample in family.samples]
