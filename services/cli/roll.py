"""riskwire roll."""

from collections.abc import Sequence

from ...market_data.problems import InputError, quoted
from ...market_data.readers.cells import parse_number
from ..client import ServiceClient
from . import tables

_PATIENCE_SECONDS = 3600.0


def roll_service(client: ServiceClient, fixings: Sequence[str]) -> None:
    given = {}
    for text in fixings:
        name, equals, value = text.partition("=")
        if not equals:
            raise InputError(f"--fixing {quoted(text)} is not a name and a value, such as USD-SOFR=4.31%")
        given[name.strip()] = parse_number(value.strip())
    status, out = client.get("status"), tables.console()
    report = client.post("roll", {"closing": status["date"], "fixings": given}, _PATIENCE_SECONDS)
    out.print(f"Closed {report['closed']}. The date is now {report['date']}.")
    for name, value in report["fixings_from_market"].items():
        out.print(tables.text(f"  {name} fixed at {value:.8g}, taken from the closing market"))
    for exercise in report["exercises"]:
        cells = ", ".join(f"{column} = {cell}" for column, cell in exercise.items() if column != "id")
        out.print(tables.text(f"  {exercise['id']}: {cells}"))
    paid = sum(row["amount"] for row in report["cash"])
    out.print(f"  {len(report['cash']):,} trades settled cash: {paid:,.2f} {status['currency']} net.")
