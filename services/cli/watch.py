"""The live table."""

import threading

from rich.console import Group, RenderableType
from rich.live import Live

from ...infra.errors import UnavailableError
from ..client import ServiceClient
from . import tables

_REDRAW_SECONDS = 0.25
_REPRINT_SECONDS = 2.0
_SHOWN_ALERTS = 3


def watch_service(client: ServiceClient, stop: threading.Event, depth: int) -> None:
    """Redraws in place on a terminal; elsewhere, prints a new table every two seconds."""
    out, frame = tables.console(), _frame(client, depth)

    def next_frame() -> RenderableType:
        try:
            return _frame(client, depth)
        except UnavailableError as error:
            # The old figures go: left on the screen, they would pass for live ones.
            return tables.text(f"DISCONNECTED: {error}", "bold white on red")

    if not out.is_terminal:
        out.print(frame, "")
        while not stop.wait(_REPRINT_SECONDS):
            out.print(next_frame(), "")
        return
    with Live(frame, console=out, auto_refresh=False) as live:
        while not stop.wait(_REDRAW_SECONDS):
            live.update(next_frame(), refresh=True)


def _frame(client: ServiceClient, depth: int) -> RenderableType:
    status, books = client.get("status"), client.get("books")
    heading = f"{status['desk']}, {status['date']}, in {status['currency']}: version {books['version']:,}"
    lines: list[RenderableType] = [tables.text(heading, "bold"), tables.text(f"Dashboard: {client.url}/")]
    if not status["ready"]:
        lines.append(tables.text("STARTING: exotics are being valued for the first time", "bold yellow"))
    elif status["lag"] > 1:
        lines.append(tables.text(f"BEHIND: ticks have waited {status['lag']:.0f} s", "bold white on red"))
    for actor in status["actors"]:
        if actor["error"] and (status["ready"] or actor["pid"]):
            lines.append(tables.text(f"{actor['name']}: {actor['error']}", "bold red"))
    alerts = map(tables.alert_line, client.get("alerts", limit=_SHOWN_ALERTS)["alerts"])
    return Group(*lines, tables.books_table(books["total"], books["books"], depth), *alerts)
