"""riskwire roll, fixings and breaks."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from ...market_data.dates.days import date_of
from ...market_data.problems import InputError, Problem, quoted
from ...market_data.readers.cells import Notation, parse_day, parse_number
from ...market_data.readers.quote_files import read_fixings
from ..client import ServiceClient
from . import tables

Report = Mapping[str, Any]

_PATIENCE_SECONDS = 3600.0
_KINDS = {"not_in_file": "it is not in the file", "not_in_ledger": "it is not in the ledger"}


def roll_service(client: ServiceClient, fixings: Sequence[str], to: str | None) -> None:
    given = {}
    for text in fixings:
        name, equals, value = text.partition("=")
        if not equals:
            raise InputError(f"--fixing {quoted(text)} is not a name and a value, such as USD-SOFR=4.31%")
        given[name.strip()] = parse_number(value.strip())
    status = client.get("status")
    body = {"closing": status["date"], "fixings": given, "to": to and str(date_of(parse_day(to)))}
    print_roll(client.post("roll", body, _PATIENCE_SECONDS), status["currency"])


def print_roll(report: Report, currency: str) -> None:
    out = tables.console()
    out.print(f"Closed {report['closed']}. The date is now {report['date']}.")
    for one in report["estimated_fixings"]:
        when = "" if one["date"] == report["closed"] else f" on {one['date']}"
        out.print(tables.text(f"  {one['index']} fixed at {one['value']:.8g}{when}, taken from the closing market"))
    for exercise in report["exercises"]:
        cells = ", ".join(f"{column} = {cell}" for column, cell in exercise.items() if column != "id")
        out.print(tables.text(f"  {exercise['id']}: {cells}"))
    paid = sum(row["amount"] or 0.0 for row in report["cash"])
    out.print(f"  {len(report['cash']):,} trades settled cash: {paid:,.2f} {currency} net.")
    _warn(report["warnings"])


def send_fixings(client: ServiceClient, path: Path, notation: Notation) -> None:
    series, problems = read_fixings(path, notation)
    if errors := [str(problem) for problem in problems if problem.level == "error"]:
        raise InputError("\n".join([*errors, "no fixing was sent"]))
    tables.print_problems(tables.console(stderr=True), problems)
    rows = [
        {"index": name, "date": str(date_of(day)), "value": value}
        for name, own in series.items()
        for day, value in own.items()
    ]
    answer = (
        client.post("fixings", rows, _PATIENCE_SECONDS) if rows else {"fixings": [], "corrections": [], "warnings": []}
    )
    out = tables.console()
    out.print(f"Sent {len(rows):,} fixings: {len(answer['fixings']):,} new, {len(answer['corrections']):,} corrected.")
    for one in answer["corrections"]:
        out.print(tables.text(f"  {one['index']} on {one['date']}: {one['value']:.8g}, was {one['was']:.8g}"))
    _warn(answer["warnings"])


def show_breaks(client: ServiceClient, accepts: bool, ids: Sequence[str] | None) -> int:
    if accepts:
        answer = client.post("reconciliation/accept", {"ids": ids or None}, _PATIENCE_SECONDS)
        tables.console().print(f"Accepted the file for {len(answer['events']):,} trades.")
    if not (report := client.get("reconciliation"))["differences"]:
        tables.console().print("The last trade file did not differ from the ledger.")
    print_differences(report)
    return int(report["breaks"] > 0)


def print_differences(report: Report, most: int | None = None) -> None:
    if not (rows := report["differences"]):
        return
    out = tables.console()
    out.print(f"The trade file of {report['date']} differed from the ledger in {len(rows):,} trades:")
    for row in rows[:most]:
        cells = [
            f"{name} {one['file'] or '(empty)'} in the file, {one['ledger'] or '(empty)'} in the ledger"
            for name, one in row["columns"].items()
        ]
        line = f"  {'BREAK ' * row['open']}{row['id']}: {'; '.join(cells) or _KINDS[row['kind']]} ({row['outcome']})"
        out.print(tables.text(line, "yellow" if row["open"] else ""), soft_wrap=True)
    if most is not None and len(rows) > most:
        out.print(f"  and {len(rows) - most:,} more, which `riskwire breaks` lists.")
    _warn(report["warnings"][:most])
    if report["breaks"]:
        out.print(f"Open breaks: {report['breaks']:,}. `riskwire breaks --accept` makes the ledger as the file has it.")


def _warn(warnings: Sequence[str]) -> None:
    tables.print_problems(tables.console(stderr=True), [Problem("warning", "", one) for one in warnings])
