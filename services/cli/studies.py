"""Values a desk's scenarios for a command, with a progress bar: here if that is quick, and otherwise on Ray."""

import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import partial
from typing import Any, TypeVar

from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeRemainingColumn

from ...infra.ray_runtime import attached_ray, embedded_ray
from ...pricing.analytics.scenarios.full_values import FullValue, Request, full_values
from ...pricing.analytics.scenarios.outcomes import netted_for
from ...pricing.analytics.scenarios.reports import WHOLE_DESK, Study
from ...pricing.analytics.scenarios.values import BookValues, Scenario, book_values, joined
from ...pricing.portfolio.engine import Engine
from ...pricing.portfolio.setup import Setup
from ...pricing.portfolio.slices import Slice
from . import tables

EMBEDDED = "embedded"

Item = TypeVar("Item")
Part = TypeVar("Part")
OnRay = Callable[[Any, Any, Callable[[int], object]], Part]

_AT_ONCE, _FULL_AT_ONCE = 64, 16
RAY_THRESHOLD_SECONDS = 20.0  # starting Ray and its workers takes about half of this


def study_of(setup: Setup, engine: Engine, ray: str | None, part: Slice = WHOLE_DESK) -> Study:
    """`ray` is a cluster's address, or "embedded" to start a private one however little there is to do."""
    snapshots, quotes = [netted_for(engine.layout, engine.portfolio.view, part)], setup.market.quotes

    def in_steps(
        title: str, items: Sequence[Item], size: int, here: Callable[[Sequence[Item]], Part], on_ray: OnRay[Part]
    ) -> list[Part]:
        parts, seconds = list[Part](), 0.0
        with progress_bar(title, len(items)) as advance:
            for start in range(0, len(items), size):
                if ray or (len(parts) > 1 and seconds * (len(items) - start) > RAY_THRESHOLD_SECONDS * size):
                    with cluster(ray):
                        # These import Ray, which must not happen before its environment is set.
                        from ...actors.tasks.background import Workers
                        from ...actors.tasks.spread import Spread

                        return [*parts, on_ray(Spread(Workers(setup), snapshots, quotes), items[start:], advance)]
                started = time.monotonic()
                parts.append(here(own := items[start : start + size]))
                seconds = time.monotonic() - started
                advance(len(own))
        return parts

    def value(scenarios: Sequence[Scenario]) -> BookValues:
        here = partial(book_values, engine.layout, snapshots, quotes)
        return joined(in_steps("Scenarios", scenarios, _AT_ONCE, here, lambda spread, *rest: spread.values(*rest)))

    def revalue(requests: Sequence[Request]) -> list[FullValue]:
        here = partial(full_values, engine.layout, quotes)
        parts = in_steps("Exotics", requests, _FULL_AT_ONCE, here, lambda spread, *rest: spread.full_values(*rest))
        return [one for part in parts for one in part]

    return Study(engine.layout, snapshots, quotes, value, revalue=revalue)


@contextmanager
def progress_bar(title: str, total: int) -> Iterator[Callable[[int], object]]:
    """Yields what advances it. It shows only on a terminal."""
    console = tables.console(stderr=True)
    columns = (TextColumn(title), BarColumn(), MofNCompleteColumn(), TimeRemainingColumn())
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as progress:
        yield partial(progress.advance, progress.add_task("", total=total))


def cluster(ray: str | None) -> AbstractContextManager[object]:
    """A process has one connection to Ray, so one that a script has made is used."""
    if "ray" in sys.modules and sys.modules["ray"].is_initialized():
        return nullcontext()
    return embedded_ray() if ray in (None, EMBEDDED) else attached_ray(str(ray))
