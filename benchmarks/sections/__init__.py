"""The registry. A section is a function from `quick` to a report."""

from collections.abc import Callable

from ..figures import Report
from . import (
    adjusters,
    bermudans,
    fx_options,
    hybrids,
    intake,
    isolation,
    latency,
    limits,
    ore,
    real_days,
    rebasing,
    roll,
    scaling,
    scenarios,
    slices,
    startup,
    swaps,
    what_if,
    workers,
    xva,
)

SECTIONS: dict[str, Callable[[bool], Report]] = {
    "swaps": swaps.measure,
    "bermudans": bermudans.measure,
    "adjusters": adjusters.measure,
    "real_days": real_days.measure,
    "hybrids": hybrids.measure,
    "rebasing": rebasing.measure,
    "workers": workers.measure,
    "scenarios": scenarios.measure,
    "fx_options": fx_options.measure,
    "latency": latency.measure_swaps,
    "mixed": latency.measure_mixed,
    "roll": roll.measure,
    "what_if": what_if.measure,
    "slices": slices.measure,
    "limits": limits.measure,
    "scaling": scaling.measure,
    "isolation": isolation.measure,
    "many_books": isolation.measure_many_books,
    "intake": intake.measure,
    "ore": ore.measure,
    "xva": xva.measure,
    "xva_live": xva.measure_live,
    "startup": startup.measure,
}
