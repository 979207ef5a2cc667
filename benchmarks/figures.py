"""What a section measures, and how it is shown."""

import statistics
import time
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from typing import Any


@dataclass(frozen=True, slots=True)
class Figure:
    """`target` is the least ratio of the peer's time to ours that will do."""

    name: str
    seconds: float
    peer: str
    peer_seconds: float
    target: float | None = None

    @property
    def ratio(self) -> float:
        return self.peer_seconds / self.seconds

    @property
    def is_met(self) -> bool:
        return self.target is None or bool(self.ratio >= self.target)


@dataclass(frozen=True, slots=True)
class Bound:
    """A figure that must not be above `most`, such as an error or a ratio to our own floor."""

    name: str
    value: float
    most: float

    @property
    def is_met(self) -> bool:
        return bool(self.value <= self.most)


@dataclass(frozen=True, slots=True)
class Report:
    """`facts` are figures with no peer: sizes, errors, tails."""

    title: str
    figures: list[Figure]
    facts: dict[str, float] = field(default_factory=dict)
    bounds: list[Bound] = field(default_factory=list)

    def as_json(self, judged: bool) -> dict[str, Any]:
        figures = [asdict(one) | {"ratio": one.ratio, "met": one.is_met if judged else None} for one in self.figures]
        bounds = [asdict(one) | {"met": one.is_met if judged else None} for one in self.bounds]
        return {"title": self.title, "figures": figures, "bounds": bounds, "facts": self.facts}


def median_seconds(work: Callable[[], object], repeats: int) -> float:
    """After one call that is not timed."""
    work()
    return statistics.median(seconds_of(work, repeats))


def seconds_of(work: Callable[[], object], repeats: int) -> list[float]:
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return times


def median_round(measure: Callable[[], Figure], rounds: int) -> Figure:
    """The one whose ratio is the median. A shared core's speed drifts, so each round times both sides together."""
    return sorted((measure() for _ in range(rounds)), key=lambda figure: figure.ratio)[rounds // 2]


def require_agreement(what: str, error: float, tolerance: float) -> float:
    """A fast wrong answer is no result."""
    if not error <= tolerance:
        raise SystemExit(f"{what} differ from the peer's by {error:.1e}, more than {tolerance:.0e}")
    return error


def print_report(name: str, report: Report, judged: bool) -> None:
    print(f"\n{name}: {report.title}")
    for figure in report.figures:
        verdict = ("met" if figure.is_met else "MISSED") if judged else "not judged at this size"
        target = f" (target {figure.target:,g}x: {verdict})" if figure.target else ""
        ratio = f"{figure.ratio:,.1f}" if figure.ratio >= 1 else f"{figure.ratio:.2g}"
        print(f"  {figure.name}: {1e3 * figure.seconds:,.2f} ms")
        print(f"    {figure.peer}: {1e3 * figure.peer_seconds:,.2f} ms; ratio {ratio}x{target}")
    for bound in report.bounds:
        verdict = ("met" if bound.is_met else "MISSED") if judged else "not judged at this size"
        print(f"  {bound.name}: {bound.value:.3g} (at most {bound.most:g}: {verdict})")
    for fact, value in report.facts.items():
        print(f"  {fact}: {value:,.6g}", flush=True)
