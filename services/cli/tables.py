"""Figures for the terminal. Users' text goes in as Text, so that it is never read as markup."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from ...market_data.problems import Problem, printable

Row = Mapping[str, Any]

_HEADINGS = {"pv": "PV", "dv01": "DV01", "fx_delta": "FX delta", "gamma": "Gamma", "theta": "Theta"}
_MOST_PROBLEMS = 20


def console(stderr: bool = False) -> Console:
    """Into a pipe or a file, lines are not wrapped or cut."""
    plain = Console(stderr=stderr, highlight=False, markup=False, emoji=False)
    if not plain.is_terminal:
        plain.width = 1000
    return plain


def text(value: object, style: str = "") -> Text:
    return Text(printable(str(value)), style)


def figure(value: float | None, decimals: int = 0) -> Text:
    if value is None:
        return Text("n/a", "bold red")
    rounded = round(value, decimals) + 0.0
    return Text(f"{rounded:,.{decimals}f}", "red" if rounded < 0 else "" if rounded else "dim")


def new_table(left: Sequence[str], right: Sequence[str] = (), last: Sequence[str] = ()) -> Table:
    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, collapse_padding=True, show_edge=False)
    for heading in left:
        table.add_column(heading, overflow="fold")
    for heading in right:
        # A figure that is cut short would read as another figure.
        table.add_column(heading, justify="right", no_wrap=True, overflow="fold")
    for heading in last:
        table.add_column(heading, overflow="fold")
    return table


def books_table(total: Row, books: Iterable[Row], depth: int = 99) -> Table:
    table = new_table(["Book"], ["Trades", *_HEADINGS.values()], [""])
    for row in [*(book for book in books if book["book"].count("/") < depth), total]:
        *above, name = row["book"].split("/")
        state = [f"INCOMPLETE: {row['failed']} failed"] * bool(row["failed"]) + [f"{row['stale']} STALE"] * bool(
            row["stale"]
        )
        label = text("  " * len(above) + (name or "Total"))
        cells = [label, figure(row["trades"]), *_figures(row), Text(", ".join(state), "bold yellow")]
        table.add_row(*cells, style="" if above else "bold")
    return table


def trades_table(trades: Iterable[Row]) -> Table:
    table = new_table(["Trade", "Book"], list(_HEADINGS.values()), [""])
    for row in trades:
        state = "" if row["status"] == "ok" else row["status"].upper()
        table.add_row(text(row["id"]), text(row["book"]), *_figures(row), Text(state, "bold yellow"))
    return table


def ladder_table(rows: Iterable[Row], label: str) -> Table:
    table = new_table([label.capitalize(), "Quote"], ["Delta"], ["Per"])
    for row in rows:
        if abs(row["delta"]) >= 0.005:
            table.add_row(text(row[label]), text(row["quote"]), figure(row["delta"], 2), row["unit"])
    return table


def print_problems(out: Console, problems: Sequence[Problem], most: int | None = _MOST_PROBLEMS) -> None:
    """Errors first."""
    for problem in sorted(problems, key=lambda problem: problem.level)[:most]:
        out.print(
            Text(f"{problem.level}: ", "red" if problem.level == "error" else "yellow") + text(problem), soft_wrap=True
        )
    if most is not None and len(problems) > most:
        out.print(f"... and {len(problems) - most} more. `riskwire check` lists them all.")


def _figures(row: Row) -> list[Text]:
    return [figure(row[name], 1 if name == "gamma" else 0) for name in _HEADINGS]
