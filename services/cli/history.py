"""riskwire history."""

from collections.abc import Mapping, Sequence
from typing import Any
from urllib.parse import quote

import orjson
from rich.table import Table

from ...market_data.problems import InputError, Problem
from ..client import ServiceClient
from ..moments import clock_text
from . import tables

_FIGURES = {
    "trades": "Trades",
    "pv": "PV",
    "cash": "Cash",
    "pnl": "P&L",
    "pnl_mtd": "Month",
    "pnl_ytd": "Year",
    "dv01": "DV01",
}


def show_history(
    client: ServiceClient, book: str, first: str | None, last: str | None, trade: str | None, as_json: bool
) -> None:
    if trade is None:
        answer = client.get("history", **{"book": book, "from": first or "", "to": last or ""})
    elif book or first or last:
        raise InputError("--trade lists all of one trade's events: leave out --book, --from and --to")
    else:
        # Escaped, the slashes and dots of an id are not taken for steps of a path.
        answer = client.get("events/" + quote(trade, safe="", errors="replace").replace(".", "%2E"))
    out = tables.console()
    if as_json:
        print(orjson.dumps(answer, option=orjson.OPT_INDENT_2).decode())
    elif trade is not None:
        out.print(_events_table(answer["events"]) if answer["events"] else "This trade has no events.")
    elif answer["days"]:
        out.print(tables.text(f"{book or 'Total'}, in {answer['currency']}", "bold"), _days_table(answer["days"]))
    else:
        out.print("There are no closes to show. `riskwire roll` closes a day.")
    tables.print_problems(tables.console(stderr=True), [Problem("warning", "", one) for one in answer["warnings"]])


def _days_table(days: Sequence[Mapping[str, Any]]) -> Table:
    table = tables.new_table(["Date"], list(_FIGURES.values()), [""])
    for row in days:
        states = {"INCOMPLETE": not (row["complete"] and row["pnl_complete"]), f"{row['stale']} STALE": row["stale"]}
        state = tables.text(", ".join(words for words, holds in states.items() if holds), "bold yellow")
        table.add_row(row["date"], *(tables.figure(row[name]) for name in _FIGURES), state)
    return table


def _events_table(events: Sequence[Mapping[str, Any]]) -> Table:
    table = tables.new_table(["Date", "Time", "Author", "Action", "Book", "Changes", "Cash", "Note"])
    for event in events:
        changes = ", ".join(_change(column, *ends) for column, ends in (event["changes"] or {}).items())
        cash = ", ".join(f"{tables.figure(amount, 2)} {name}" for name, amount in (event["cash"] or {}).items())
        cells = (event["author"], event["action"], event["book"], changes, cash, event["note"])
        table.add_row(event["date"], clock_text(event["time"]), *(tables.text(cell or "") for cell in cells))
    return table


def _change(column: str, before: object, after: object) -> str:
    return f"{column} {after}" if before is None else f"{column} {before} -> {'(empty)' if after is None else after}"
