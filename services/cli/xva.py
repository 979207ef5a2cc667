"""riskwire xva."""

import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from rich.console import Console

from ...market_data.dates.days import date_of
from ...market_data.problems import InputError, Problem, quoted, suggestion
from ...pricing.analytics.exposure.charges import FIGURES
from ...pricing.analytics.exposure.holdings import with_exposure
from ...pricing.analytics.exposure.results import SetResult, unknown_row
from ...pricing.analytics.exposure.runs import SetJob, jobs_of, run_on_quotes, run_set
from ...pricing.graph.calibrator import FollowingFits
from ...pricing.graph.layout import MarketLayout
from ...pricing.portfolio.book_tree import Row
from ...pricing.portfolio.solving import at_par
from ..desk.desk import Desk
from ..exports import flattened
from . import tables
from .exposure_plot import plot_profiles
from .output import Output
from .studies import RAY_THRESHOLD_SECONDS, cluster, progress_bar

_HEADINGS = {
    "cva": "CVA",
    "standard_error": "± Error",
    "dva": "DVA",
    "fca": "FCA",
    "fba": "FBA",
    "peak_pfe": "Peak PFE",
}
_SUMMARY = ("id", "counterparty", "status", "complete", "trades", "pv", *_HEADINGS, "error")
_LARGEST = 12


def show_xva(
    desk: Desk, chosen: Sequence[str], with_risk: bool, plot: Path | None, ray: str | None, output: Output
) -> int:
    setup, layout = desk.setup, desk.setup.layout()
    trades = at_par(layout, setup.market, {}, desk.trades)
    if not (jobs := jobs_of(layout, trades, {})):
        raise InputError("no trade with exposure has a counterparty or a netting_set. Add either column")
    problems, names = list(desk.problems), [job.terms.id for job in jobs]
    if loose := len(with_exposure(trades)) - sum(len(job.trades) for job in jobs):
        problems.append(Problem("warning", f"{loose:,} trades", "they have no counterparty, and are in no netting set"))
    if unknown := [name for name in chosen if name not in names]:
        raise InputError(f"no trade is in a netting set {quoted(unknown[0])}. {suggestion(unknown[0], names)}")
    jobs, fits = (
        [job for job in jobs if not chosen or job.terms.id in chosen],
        FollowingFits(layout.graph, setup.market),
    )
    with progress_bar("Netting sets", len(jobs)) as advance:
        found = dict(_simulated(desk, layout, fits, jobs, with_risk, ray, advance))
    rows = [_row(job, found[place], fits) for place, job in enumerate(jobs)]
    for row in rows:
        problems += [Problem("error", row["id"], row["error"])] if row["error"] else []
        problems += [
            Problem("error", row["id"], f"it leaves out {one['id']}: {one['error']}") for one in row["left_out"]
        ]
    for warning, count in Counter(warning for row in rows for warning in row["warnings"]).items():
        first = next(row["id"] for row in rows if warning in row["warnings"])
        problems.append(Problem("warning", first + f" and {count - 1} more" * (count > 1), warning))
    head = {"date": date_of(setup.market.today), "currency": setup.settings.currency, "paths": setup.settings.xva.paths}
    title = f"{desk.name}, {head['date']}, in {head['currency']}"

    def sheet(field: str, *first: str) -> Callable[[], object]:
        return lambda: flattened(
            [{"netting_set": r["id"]} | one for r in rows for one in r.get(field, ())], ["netting_set", *first]
        )

    sheets = {"netting_sets": lambda: flattened([{name: row[name] for name in _SUMMARY} for row in rows], _SUMMARY)}
    sheets |= {"profiles": sheet("profile", "date")}
    sheets |= {"allocation": sheet("allocation", "id"), "deltas": sheet("deltas", "quote")} if with_risk else {}
    output.write(
        lambda out: _print(out, title, rows), lambda: head | {"netting_sets": rows, "problems": problems}, sheets
    )
    if plot:
        plot_profiles(plot, title, rows, setup.settings.xva.quantile)
    tables.print_problems(tables.console(stderr=True), problems, None)
    return 0 if all(row["status"] == "ok" and row["complete"] for row in rows) else 1


def _simulated(
    desk: Desk,
    layout: MarketLayout,
    fits: FollowingFits,
    jobs: Sequence[SetJob],
    with_risk: bool,
    ray: str | None,
    advance: Callable[[int], object],
) -> Iterator[tuple[int, SetResult | str]]:
    """Here while that is quick, and otherwise on Ray. The first run loads the kernels, and says nothing of the rest."""
    seconds = 0.0
    for place, job in enumerate(jobs):
        if ray or (
            place > 1
            and seconds / len(jobs[place - 1].trades) * _size(jobs[place:]) > RAY_THRESHOLD_SECONDS
            and jobs[place + 1 :]
        ):
            with cluster(ray):
                from ...actors.tasks.background import Workers  # it imports Ray, whose environment is only now set

                workers, calls = Workers(desk.setup), ((dict[str, float](), one, with_risk) for one in jobs[place:])
                for later, result in workers.run_each(run_on_quotes, calls, workers.count(), False):
                    advance(1)
                    yield place + later, result
            return
        started = time.monotonic()
        yield place, run_set(layout, fits, job, with_risk)
        seconds = time.monotonic() - started
        advance(1)


def _size(jobs: Sequence[SetJob]) -> int:
    return sum(len(job.trades) for job in jobs)


def _row(job: SetJob, result: SetResult | str, fits: FollowingFits) -> Row:
    if isinstance(result, str):
        return unknown_row(job.terms, result) | {"profile": []}
    row = result.row(fits) | {"profile": result.profile()}
    if result.carried is None:
        return row
    now = result.carried.on(fits)
    return row | result.allocation() | {"deltas": result.deltas(fits.calibrations, now)}


def _print(out: Console, title: str, rows: Sequence[Row]) -> None:
    table = tables.new_table(["Netting set", "Counterparty"], ["Trades", "PV", *_HEADINGS.values()], [""])
    for row in rows:
        state = row["status"] if row["status"] != "ok" else "" if row["complete"] else "incomplete"
        figures = (tables.figure(row[name]) for name in ("trades", "pv", *_HEADINGS))
        table.add_row(tables.text(row["id"]), tables.text(row["counterparty"]), *figures, tables.text(state, "red"))
    out.print(tables.text(title, "bold"), "", table)
    for field, name, heading in (("allocation", "id", "Trade"), ("deltas", "quote", "Quote")):
        parts = [(row["id"], one) for row in rows for one in row.get(field, ()) if one["cva"] is not None]
        table = tables.new_table(["Netting set", heading], [one.upper() for one in FIGURES])
        for netting_set, one in sorted(parts, key=lambda part: -abs(part[1]["cva"]))[:_LARGEST]:
            table.add_row(tables.text(netting_set), tables.text(one[name]), *(tables.figure(one[f]) for f in FIGURES))
        table.caption = f"The largest of {len(parts):,}. JSON and Excel hold them all." if parts[_LARGEST:] else None
        if parts:
            out.print("", table)
