"""Exposure and XVA for a book of linear trades: against ORE's two engines, and live."""

import csv
import multiprocessing
import resource
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from random import Random
from statistics import median
from typing import NamedTuple

import numpy as np

from riskwire.market_data.keys import parse_key
from riskwire.pricing.analytics.exposure.increments import SetChange, increment
from riskwire.pricing.analytics.exposure.runs import jobs_of, run_set, view_of
from riskwire.pricing.graph.calibrator import FollowingFits
from riskwire.services.desk.desk import Inputs, load_desk
from riskwire.services.importers.ore.setup import import_setup

from ..figures import Bound, Figure, Report, require_agreement
from ..outside_client import latencies, percentile
from ..real_days import REPORTING, Day, after, days_of
from ..service_process import service
from ..turns import median_ratio, tails
from ..xva_book import CURRENCIES, DATES, draw_trades, write_setup
from .ore import ore_seconds

_CARRIED_SETS, _TICKS_PER_SECOND = 10, 10


class _Size(NamedTuple):
    trades: int
    sets: int
    paths: int


class _Timed(NamedTuple):
    run: float
    with_deltas: float
    increments: list[float]
    gigabytes: float


def _size(quick: bool) -> _Size:
    return _Size(200, 2, 1024) if quick else _Size(10_000, 50, 4096)


def _desk(folder: Path, size: _Size, seed: int = 1) -> Path:
    import_setup(write_setup(folder / "ore", draw_trades(size.trades, size.sets, seed), size.paths), folder / "desk")
    return folder / "desk"


def measure(quick: bool) -> Report:
    size = _size(quick)
    with tempfile.TemporaryDirectory() as name, ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        folder = Path(name)
        ours = pool.submit(_timed, _desk(folder / "whole", size)).result()
        # Each engine runs two samples, so that what it costs once is not scaled up.
        samples = {"classic": (2, 4) if quick else (10, 20), "AMC": (2, 4) if quick else (10, 110)}
        theirs, cvas = {}, {}
        for engine, counts in samples.items():
            runs = [
                write_setup(folder / f"{engine}{n}", draw_trades(n, 1), size.paths, engine == "AMC") for n in counts
            ]
            few, more = map(ore_seconds, runs)
            theirs[engine] = few + (more - few) / (counts[1] - counts[0]) * (size.trades - counts[0])
            cvas[engine] = float(next(csv.DictReader((runs[1].parent / "xva.csv").read_text().splitlines()))["CVA"])
        own = {name: _cva(_desk(folder / name, _Size(counts[1], 1, size.paths))) for name, counts in samples.items()}
    faster = min(theirs, key=theirs.__getitem__)
    gaps = {f"CVA against ORE's {name} engine, as a share": abs(own[name] / cvas[name] - 1) for name in samples}
    require_agreement("CVAs", min(gaps.values()), 0.1 if quick else 0.03)
    return Report(
        f"{size.trades:,} trades in {size.sets} netting sets, {DATES} dates and {size.paths:,} paths, on one core",
        [
            Figure(
                "a run", ours.run, f"ORE's {faster} engine, {samples[faster][1]} trades scaled up", theirs[faster], 200
            )
        ],
        {f"ORE's {name} engine, s": seconds for name, seconds in theirs.items()}
        | gaps
        | {"an increment: median, ms": 1e3 * median(ours.increments)}
        | {"an increment: 99th percentile, ms": 1e3 * percentile(ours.increments, 99)},
        [
            Bound("a run with every delta, in runs", ours.with_deltas / ours.run, 5),
            Bound("one trade's increment, in runs", median(ours.increments) / ours.run, 1 / 50),
            Bound("the process's peak memory, GB", ours.gigabytes, 2),
        ],
    )


def _loaded(folder: Path):
    desk = load_desk(Inputs(folder))
    layout = desk.setup.layout()
    return desk, layout, FollowingFits(layout.graph, desk.setup.market), jobs_of(layout, desk.trades, {})


def _cva(folder: Path) -> float:
    _, layout, fits, (job,) = _loaded(folder)
    return run_set(layout, fits, job, False).row(fits)["cva"]


def _timed(folder: Path) -> _Timed:
    """From trades' rows to figures. Kernels are loaded first; the curves and surfaces are fitted in each run."""
    desk, layout, fits, jobs = _loaded(folder)
    run_set(layout, fits, jobs[0], True)
    seconds, results = [], []
    for with_risk in (False, True):
        started, fits = time.perf_counter(), FollowingFits(layout.graph, desk.setup.market)
        results = [run_set(layout, fits, job, with_risk) for job in jobs_of(layout, desk.trades, {})]
        if not all(not isinstance(one, str) and one.row(fits)["complete"] for one in results):
            raise SystemExit("a netting set was not simulated in full")
        for one in results if with_risk else ():
            one.deltas(fits.calibrations, one.carried.on(fits))
        seconds.append(time.perf_counter() - started)
    increments = []
    for place, (job, last) in enumerate(zip(jobs, results, strict=True)):
        change, started = (
            SetChange(job.terms, jobs[place - 1].trades.slice(0, 1), job.trades.slice(0, 0), {}),
            time.perf_counter(),
        )
        increment(view_of(layout, fits, job.terms), change, job.trades, last)
        increments.append(time.perf_counter() - started)
    return _Timed(*seconds, increments, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6)


def measure_live(quick: bool) -> Report:
    size = _size(quick)
    with tempfile.TemporaryDirectory() as name:
        desk = _desk(Path(name), size)
        errors, moves, estimates = _carried(
            desk, [day for day in days_of(REPORTING, 4 if quick else 30) if day.is_ordinary]
        )
        found = _tick_latencies(desk, size, 1 if quick else 5, 20 if quick else 100)
    return Report(
        f"{size.trades:,} trades in {size.sets} sets; {_TICKS_PER_SECOND} ticks a second; {len(errors)} figures",
        [],
        tails(found)
        | {"adjusted CVAs beyond their stated error, as a share": float((errors > estimates).mean())}
        | {"median stated error over median true one": float(np.median(estimates) / np.median(errors))},
        [
            Bound("the median tick with XVA live, over that without", median_ratio(found["with"], found["without"]), 2),
            Bound("adjusted CVA's error over its move, ordinary days", errors.sum() / moves.sum(), 0.02),
        ],
    )


def _moved(day: Day, quotes: dict[str, float]) -> dict[str, float]:
    """There is no history of credit here, so each name's hazard rates move together, by 2% a day."""
    cross = {"EURGBP": day.moves["EURUSD"] - day.moves["GBPUSD"]}
    day = day._replace(moves=day.moves | cross, vols=day.vols | {"EURGBP": day.vols["GBPUSD"]})
    keys = {text: parse_key(text) for text in quotes}
    credit = {
        text: quotes[text] * (1 + Random(f"{day.date} {key.subject}").gauss(0, 0.02))
        for text, key in keys.items()
        if key.instrument in ("CDS", "HAZARD_RATE")
    }
    own = {text: quotes[text] for text, key in keys.items() if key.names and set(key.names) <= set(CURRENCIES)}
    return credit | after(day, {text: value for text, value in own.items() if "/SHIFT/" not in text})


def _carried(folder: Path, days: list[Day]) -> np.ndarray:
    """By set and day: the error of the adjusted CVA against a new simulation, the move, and the stated error."""
    desk, layout, fits, jobs = _loaded(folder)
    bases, found = [run_set(layout, fits, job, True) for job in jobs[:_CARRIED_SETS]], []
    for day in days:
        fits.move(_moved(day, dict(desk.setup.market.quotes)))
        for job, base in zip(jobs, bases, strict=False):
            now, truth = base.carried.on(fits), run_set(layout, fits, job, False).measured.figures[0]
            found.append((abs(now.figures[0] - truth), abs(truth - base.measured.figures[0]), now.errors[0]))
    return np.array(found).T


def _tick_latencies(desk: Path, size: _Size, rounds: int, count: int) -> dict[str, list[list[float]]]:
    """Each tick moves one currency's swap rates. They wander far enough for sets to be simulated again."""
    quotes, random, found = load_desk(Inputs(desk)).setup.market.quotes, Random(1), {"without": [], "with": []}
    levels = dict.fromkeys(CURRENCIES, 0.0)

    def tick() -> dict[str, float]:
        levels[code := random.choice(CURRENCIES)] += random.gauss(0, 1e-4)
        return {key: value + levels[code] for key, value in quotes.items() if key.startswith(f"IR_SWAP/RATE/{code}/")}

    with ExitStack() as stack:
        services = {name: stack.enter_context(service(str(desk))) for name in found}
        if any(row["cva"] is None for row in services["with"].get("xva")["netting_sets"]):
            raise SystemExit("a netting set has no CVA")
        for _ in range(rounds):
            ticks = [tick() for _ in range(count)]
            for name, running in services.items():
                found[name].append(latencies(running.redis_url, "riskwire", ticks, _TICKS_PER_SECOND))
                running.require_priced(size.trades)
            # Its simulations must not run into the other service's turn.
            while any(row["status"] != "ok" for row in services["with"].get("xva")["netting_sets"]):
                time.sleep(0.5)
            time.sleep(0.1 * size.sets)
    return found
