"""riskwire stress, ladder, var and hedge."""

from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from rich.console import Console, RenderableType
from rich.text import Text

from ...market_data.conventions.tables import validated
from ...market_data.dates.days import date_of
from ...market_data.keys import keys_of, parse_key
from ...market_data.problems import Problem
from ...market_data.readers.cells import Notation, parse_number
from ...pricing.analytics.scenarios.analytics import Analytics
from ...pricing.analytics.scenarios.hedge import suggest_hedge
from ...pricing.analytics.scenarios.reports import Report, Study, ladder_report, place_of, stress_report, var_report
from ...pricing.graph.calibration import pull_back
from ...pricing.portfolio.ladder import node_gradients
from ...pricing.portfolio.slices import Slice, read_slice, unmatched, where_text
from ...pricing.portfolio.trade_rows import to_rows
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
_ERROR = "± Error"


class Run:
    """One command's desk and output. `settings` override those of desk.toml."""

    def __init__(self, desk: Desk, output_format: str | None, output: Path | None, **settings: Any) -> None:
        self._output = Output(output_format, output)
        given = {name: value for name, value in settings.items() if value is not None}
        table = validated(ScenarioTable, desk.scenarios.table.model_dump(exclude_unset=True) | given)
        self.analytics: Analytics
        self.analytics, self.problems = load_analytics(desk.scenarios._replace(table=table), desk.setup)
        self.desk, self.valuation = desk, value_desk(desk)

    def slice(self, book: str, where: Sequence[str] | None, by: str | None = None) -> Slice:
        engine, part = self.valuation.engine, read_slice(book, where or (), by, self.desk.setup.settings.all_attributes)
        place_of(book, ["", *engine.tree.books()])
        known = {name: engine.portfolio.view.values_of(name) for name, _ in part.where}
        self.problems += [Problem("warning", "--where", warning) for warning in unmatched(part.where, known)]
        return part

    def study(self, ray: str | None, part: Slice) -> Study:
        return study_of(self.desk.setup, self.valuation.engine, ray, part)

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


def show_stresses(run: Run, part: Slice, ray: str | None) -> int:
    """The table has a column for the book and for each directly below it, or else a row for each slice."""
    report = stress_report(run.study(ray, part), run.analytics, part)
    rows, title, book = report["stresses"], "P&L under each stress" + _of_trades(part), part.book
    if part.by:
        table = tables.new_table(["Stress", *_headings(part)], ["P&L", _ERROR], [""])
        for row in rows:
            pnl, error = tables.figure(row["pnl"]), tables.figure(row["error_estimate"])
            table.add_row(tables.text(row["stress"]), *_labels(part, row), pnl, error, _doubt(row))
        return run.finish(report, rows, title, table)
    books = dict.fromkeys(row["book"] for row in rows)
    shown = [book, *(name for name in books if name and name.rpartition("/")[0] == book)]
    cells = {(row["stress"], row["book"]): row for row in rows}
    table = tables.new_table(["Stress"], [], [])
    for name in shown:
        table.add_column(tables.text(name.rpartition("/")[2] or "Total"), justify="right", overflow="fold")
    table.add_column(_ERROR, justify="right", overflow="fold")
    table.add_column()
    for name in report["quotes_moved"]:
        figures = (tables.figure(cells[name, one]["pnl"]) for one in shown)
        table.add_row(
            tables.text(name), *figures, tables.figure(cells[name, book]["error_estimate"]), _doubt(cells[name, book])
        )
    return run.finish(report, rows, title, table)


def show_ladder(run: Run, part: Slice, underlying: str, spots: str | None, vols: str | None, ray: str | None) -> int:
    steps = parse_steps(spots, "--spots"), parse_steps(vols, "--vols")
    report = ladder_report(run.study(ray, part), part, underlying, *steps)
    table = tables.new_table([], [f"Spot, {report['spot_unit']}", *(f"Vol {vol:+g}" for vol in report["vols"])])
    for spot, row in zip(report["spots"], zip(*report["pnl"], strict=True), strict=True):
        table.add_row(f"{spot:+g}", *map(tables.figure, row))
    rows = [
        {"spot": spot, "vol": vol, "pnl": pnl, "doubt": report["doubt"], "error_estimate": error}
        for vol, *row in zip(report["vols"], report["pnl"], report["errors"], strict=True)
        for spot, pnl, error in zip(report["spots"], *row, strict=True)
    ]
    title = f"P&L of {_name(part)} as {report['underlying']} and its vols, in {report['vol_unit']}, move"
    error = Text.assemble("The largest error estimate is ", tables.figure(report["error_estimate"]))
    notes = [error] * bool(report["error_estimate"]) + [_doubt(report)] * bool(report["doubt"])
    return run.finish(report, rows, title, table, *notes)


def show_var(run: Run, part: Slice, by_scenario: bool, ray: str | None) -> int:
    report = var_report(run.study(ray, part), run.analytics, part)
    own, whole = (report["slices"], report["total"]) if part.by else (report["books"], report["books"][0])
    for instrument, count in Counter(parse_key(key).instrument for key in report["unmoved"]).items():
        example = keys_of(report["unmoved"], instrument)[0]
        run.problems.append(Problem("warning", example + f" and {count - 1} more" * (count > 1), "no history moves it"))
    dates = report["dates"]
    title = f"{len(dates):,} moves of {report['horizon_days']} day(s), ending from {dates[0]} to {dates[-1]}"
    title += _of_trades(part)
    if by_scenario:
        table = tables.new_table(["Date"], ["P&L"])
        for day, pnl in zip(dates, whole["pnl"], strict=True):
            table.add_row(day, tables.figure(pnl))
        rows = [
            {name: row[name] for name in part.by or ["book"]} | {"date": day, "pnl": pnl}
            for row in own
            for day, pnl in zip(dates, row["pnl"], strict=True)
        ]
        return run.finish(report, rows, title, table)
    measures = {"var": f"VaR {100 * report['confidence']:g}%", "es": f"ES {100 * report['es_confidence']:g}%"}
    measures |= {"component_var": "Component VaR", "error_estimate": _ERROR, "worst": "Worst loss"}
    table = tables.new_table(_headings(part), list(measures.values()), ["On", ""])
    for row in [*own, whole] if part.by else sorted(own, key=lambda row: not row["book"]):
        if part.by:
            labels, is_bold = (
                [Text("Total"), *[Text()] * len(part.by[1:])] if row is whole else _labels(part, row),
                row is whole,
            )
        else:
            *above, name = row["book"].split("/")
            labels, is_bold = [tables.text("  " * len(above) + (name or "Total"))], not above
        figures = (tables.figure(row[name]) for name in measures)
        table.add_row(*labels, *figures, row["worst_date"], _doubt(row), style="bold" if is_bold else "")
    return run.finish(report, [{name: row[name] for name in row if name != "pnl"} for row in own], title, table)


def show_hedge(run: Run, part: Slice, using: Path) -> int:
    engine, notation, book = run.valuation.engine, run.desk.scenarios.notation, part.book
    instruments, problems = read_trades([using], notation)
    run.problems += problems
    by_quote, _ = pull_back(engine.calibrator.calibrations, node_gradients(engine.portfolio.view, [part.node]))
    deltas = {key: float(delta[0]) for key, delta in by_quote.items()}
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
        f"The standard deviation of a day's P&L of {_name(part)} "
        f"falls from {report['risk_before']:,.0f} to {report['risk_after']:,.0f}"
    )
    return run.finish(report, report["hedges"], title, hedges, ladder)


def _notional(row: Mapping[str, str]) -> float:
    return parse_number(row["notional"], Notation.parse(row.get("_notation", "???"))) if "notional" in row else 0.0


def _name(part: Slice) -> str:
    return (part.book or "all books") + _of_trades(part)


def _of_trades(part: Slice) -> str:
    return f" (trades with {where_text(part.where)})" if part.where else ""


def _headings(part: Slice) -> list[str]:
    return [name.replace("_", " ").capitalize() for name in part.by or ["book"]]


def _labels(part: Slice, row: Mapping[str, Any]) -> list[Text]:
    return [tables.text(row[name] or "(none)") for name in part.by]


def _doubt(row: Mapping[str, Any]) -> Text:
    return tables.text(row["doubt"] or row.get("warning") or "", "bold yellow")
