"""The routes for value at risk, stresses, spot–vol ladders and hedges."""

from typing import Any

from fastapi import FastAPI, Response
from starlette.exceptions import HTTPException

from ...actors.system import LiveSystem
from ...infra.errors import UnavailableError
from ...market_data.problems import InputError, quoted
from ...pricing.limits.monitor import in_doubt
from ...pricing.risk.book_tree import TOTAL
from ...pricing.risk.trade_rows import event_fault
from ...pricing.scenarios.hedge import suggest_hedge
from ..desk.trade_files import from_records, vetted_columns
from ..steps import parse_steps
from .exchange import Items, reply

_LADDER_SECONDS = 120.0


def add_scenario_routes(app: FastAPI, system: LiveSystem) -> None:
    analytics = system.wiring.analytics

    def latest(name: str, is_set_up: object, rows: str, book: str | None) -> dict[str, Any]:
        if not is_set_up:
            raise HTTPException(404, f"the desk has no {'history' if name == 'var' else name}")
        if (report := system.peers.ask("analyst", "report", name)) is None:
            raise UnavailableError("the first figures are being worked out")
        if book is not None and not (report := report | {rows: [r for r in report[rows] if r["book"] == book]})[rows]:
            raise HTTPException(404, f"there is no book {quoted(book)}")
        report = in_doubt(report, system.stall)
        return {"currency": system.wiring.setup.settings.currency, "every_seconds": analytics.every_seconds, **report}

    @app.get("/api/v1/var")
    def value_at_risk(book: str | None = None) -> Response:
        report = latest("var", analytics.history, "books", book)
        for row in report["books"] if book is None else ():
            del row["pnl"]
        return reply(report)

    @app.get("/api/v1/stresses")
    def stresses(book: str | None = None) -> Response:
        return reply(latest("stresses", analytics.stresses, "stresses", book))

    @app.get("/api/v1/spot-vol-ladder")
    def ladder(underlying: str, book: str = TOTAL, spots: str = "", vols: str = "") -> Response:
        steps = (parse_steps(spots, "spots"), parse_steps(vols, "vols"))
        found = system.peers.ask("analyst", "ladder", book, underlying, *steps, patience=_LADDER_SECONDS)
        if isinstance(found, str):
            raise InputError(found)
        return reply(found)

    @app.post("/api/v1/hedge")
    def hedge(items: Items, book: str = TOTAL) -> Response:
        using, warnings = vetted_columns(from_records(items, "request item"))
        if fault := event_fault(using):
            raise InputError(fault)
        if (ladder := system.ladder(book)) is None:
            raise HTTPException(404, f"there is no book {quoted(book)}")
        deltas = {row["quote"]: row["delta"] for row in ladder["ladder"]}
        found = suggest_hedge(system.current.setup, system.quotes()[1], deltas, using, analytics.history)
        books = system.books()
        row = next((row for row in books["books"] if row["book"] == book), books["total"])
        counts = {name: row[name] for name in ("complete", "failed", "stale")}
        return reply({"version": ladder["version"], "book": book, **counts, **found, "warnings": warnings})
