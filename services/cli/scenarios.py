"""riskwire stress, ladder, var and hedge."""

from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from rich.console import Console, RenderableType
from rich.text import Text

from ...market_data.conventions.tables import validated
from ...market_data.dates.days import date_of
from ...market_data.problems import Problem
from ...market_data.readers.cells import Notation, parse_number
from ...pricing.risk.trade_rows import to_rows
from ...pricing.scenarios.analytics import Analytics
from ...pricing.scenarios.hedge import suggest_hedge
from ...pricing.scenarios.reports import Report, Study, ladder_report, place_of, stress_report, var_report
from ..desk.desk import Desk
from ..desk.scenarios.analytics import load_analytics
from ..desk.scenarios.settings import ScenarioTable
from ..desk.trade_files import read_trades
from ..exports import flattened
from ..steps import parse_steps
from ..valuation import value_desk
from . import tables
from .output import Output
from .studies import study_of

_LARGEST_DELTAS = 12


class Run:
    """One command's desk and output. `settings` override those of desk.toml."""

    def __init__(self, desk: Desk, output_format: str | None, output: Path | None, **settings: Any) -> None:
        self._output = Output(output_format, output)
        given = {name: value for name, value in settings.items() if value is not None}
        table = validated(ScenarioTable, desk.scenarios.table.model_dump(exclude_unset=True) | given)
        self.analytics: Analytics
        self.analytics, self.problems = load_analytics(desk.scenarios._replace(table=table), desk.setup)
        self.desk, self.valuation = desk, value_desk(desk)

    def study(self, ray: str | None) -> Study:
        return study_of(self.desk.setup, self.valuation.engine, ray)

    def finish(self, report: Report, rows: Sequence[Mapping[str, Any]], title: str, *shown: RenderableType) -> int:
        """`rows` are what CSV, Parquet and Excel hold. Returns the exit status."""
        setup = self.desk.setup
        by_cause: dict[str, list[str]] = {}
        for name, cause in report.get("failures", {}).items():
            by_cause.setdefault(cause, []).append(name)
        failures = [
            Problem("error", names[0] + f" and {len(names) - 1} more" * (len(names) > 1), cause)
            for cause, names in by_cause.items()
        ]
        problems = failures + self.valuation.problems + self.problems

        def show(out: Console) -> None:
            heading = f"{self.desk.name}, {date_of(setup.market.today)}, in {setup.settings.currency}"
            out.print(tables.text(heading, "bold"), tables.text(title), sep="\n")
            for part in shown:
                out.print("", part)

        whole = {"date": date_of(setup.market.today), "currency": setup.settings.currency, **report}
        self._output.write(show, lambda: whole | {"problems": problems}, {"results": lambda: flattened(rows, [])})
        tables.print_problems(tables.console(stderr=True), problems)
        return 0 if self.valuation.all_priced and not failures else 1


def show_stresses(run: Run, book: str, ray: str | None) -> int:
    """The table has a column for the book and for each directly below it."""
    report = stress_report(run.study(ray), run.analytics)
    books = list(dict.fromkeys(row["book"] for row in report["stresses"]))
    place_of(book, books)
    report["stresses"] = rows = [row for row in report["stresses"] if _is_within(row["book"], book)]
    shown = [book, *(name for name in books if name and name.rpartition("/")[0] == book)]
    cells = {(row["stress"], row["book"]): row for row in rows}
    table = tables.new_table(["Stress"], [], [])
    for name in shown:
        table.add_column(tables.text(name.rpartition("/")[2] or "Total"), justify="right", overflow="fold")
    table.add_column()
    for name in report["quotes_moved"]:
        figures = (tables.figure(cells[name, one]["pnl"]) for one in shown)
        table.add_row(tables.text(name), *figures, _doubt(cells[name, book]))
    return run.finish(report, rows, "P&L under each stress", table)


def show_ladder(run: Run, book: str, underlying: str, spots: str | None, vols: str | None, ray: str | None) -> int:
    report = ladder_report(run.study(ray), book, underlying, parse_steps(spots, "--spots"), parse_steps(vols, "--vols"))
    table = tables.new_table([], [f"Spot, {report['spot_unit']}", *(f"Vol {vol:+g}" for vol in report["vols"])])
    for spot, row in zip(report["spots"], zip(*report["pnl"], strict=True), strict=True):
        table.add_row(f"{spot:+g}", *map(tables.figure, row))
    rows = [
        {"spot": spot, "vol": vol, "pnl": pnl, "doubt": report["doubt"]}
        for vol, row in zip(report["vols"], report["pnl"], strict=True)
        for spot, pnl in zip(report["spots"], row, strict=True)
    ]
    title = f"P&L of {book or 'all books'} as {report['underlying']} and its vols, in {report['vol_unit']}, move"
    return run.finish(report, rows, title, table, *[_doubt(report)] * bool(report["doubt"]))


def show_var(run: Run, book: str, by_scenario: bool, ray: str | None) -> int:
    report = var_report(run.study(ray), run.analytics)
    place_of(book, [row["book"] for row in report["books"]])
    report["books"] = books = [row for row in report["books"] if _is_within(row["book"], book)]
    for family, count in Counter(key.partition("/")[0] for key in report["unmoved"]).items():
        example = next(key for key in report["unmoved"] if key.startswith(family + "/"))
        run.problems.append(Problem("warning", example + f" and {count - 1} more" * (count > 1), "no history moves it"))
    dates = report["dates"]
    title = f"{len(dates):,} moves of {report['horizon_days']} day(s), ending from {dates[0]} to {dates[-1]}"
    if by_scenario:
        table = tables.new_table(["Date"], ["P&L"])
        for day, pnl in zip(dates, books[0]["pnl"], strict=True):
            table.add_row(day, tables.figure(pnl))
        rows = [{"book": r["book"], "date": d, "pnl": p} for r in books for d, p in zip(dates, r["pnl"], strict=True)]
        return run.finish(report, rows, title, table)
    measures = [f"VaR {100 * report['confidence']:g}%", f"ES {100 * report['es_confidence']:g}%", "Worst loss"]
    table = tables.new_table(["Book"], measures, ["On", ""])
    for row in sorted(books, key=lambda row: not row["book"]):
        *above, name = row["book"].split("/")
        label, figures = tables.text("  " * len(above) + (name or "Total")), (row["var"], row["es"], row["worst"])
        table.add_row(
            label, *map(tables.figure, figures), row["worst_date"], _doubt(row), style="" if above else "bold"
        )
    return run.finish(report, [{name: row[name] for name in row if name != "pnl"} for row in books], title, table)


def show_hedge(run: Run, book: str, using: Path) -> int:
    engine, notation = run.valuation.engine, run.desk.scenarios.notation
    place_of(book, ["", *engine.tree.books()])
    instruments, problems = read_trades([using], notation)
    run.problems += problems
    deltas = {key: float(delta[0]) for key, delta in engine.deltas([book]).items()}
    report: Report = {"book": book} | suggest_hedge(run.desk.setup, {}, deltas, instruments, run.analytics.history)
    hedges = tables.new_table(["Instrument"], ["Times its row", "Notional", "PV"], [""])
    for hedge, row in zip(report["hedges"], to_rows(instruments), strict=True):
        side = row.get("side", "as given")
        side = "" if not hedge["scale"] else side if hedge["scale"] > 0 else f"the opposite of {side}"
        notional = tables.figure(abs(hedge["scale"] * size)) if (size := _notional(row)) else Text()
        scale, pv = tables.figure(hedge["scale"], 4), tables.figure(hedge["pv"])
        hedges.add_row(tables.text(hedge["id"]), scale, notional, pv, tables.text(side))
    ladder = tables.new_table(["Largest deltas"], ["Before", "After"], ["Per"])
    for row in sorted(report["ladder"], key=lambda row: -max(abs(row["before"]), abs(row["after"])))[:_LARGEST_DELTAS]:
        ladder.add_row(
            tables.text(row["quote"]), tables.figure(row["before"]), tables.figure(row["after"]), row["unit"]
        )
    title = (
        f"The standard deviation of a day's P&L of {book or 'all books'} "
        f"falls from {report['risk_before']:,.0f} to {report['risk_after']:,.0f}"
    )
    return run.finish(report, report["hedges"], title, hedges, ladder)


def _notional(row: Mapping[str, str]) -> float:
    return parse_number(row["notional"], Notation.parse(row.get("_notation", "???"))) if "notional" in row else 0.0


def _is_within(book: str, top: str) -> bool:
    return not top or book == top or book.startswith(top + "/")


def _doubt(row: Mapping[str, Any]) -> Text:
    return tables.text(row["doubt"] or row.get("warning") or "", "bold yellow")
