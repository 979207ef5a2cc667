"""The routes for value at risk, stresses, spot–vol ladders and hedges."""

from typing import Any

from fastapi import FastAPI, Request, Response
from starlette.exceptions import HTTPException

from ...actors import slices
from ...actors.peers import PATIENCE_SECONDS
from ...actors.system import LiveSystem
from ...infra.errors import UnavailableError
from ...market_data.problems import InputError, quoted
from ...pricing.analytics.limits.monitor import in_doubt
from ...pricing.analytics.scenarios.hedge import suggest_hedge
from ...pricing.portfolio.slices import Slice
from ...pricing.portfolio.trade_rows import event_fault
from ..desk.scenarios.stress_files import stresses_from
from ..desk.trade_files import from_records, vetted_columns
from ..steps import parse_steps
from .exchange import Items, reply
from .narrowing import Narrowed, NarrowedOrSplit

_VALUING_SECONDS = 120.0
_MOST_SHIFTS = 100


def add_scenario_routes(app: FastAPI, system: LiveSystem) -> None:
    analytics = system.wiring.analytics

    def require_book(part: Slice) -> None:
        if part.book and part.book not in system.peers.ask("aggregator", "book_names")[1]:
            raise HTTPException(404, f"there is no book {quoted(part.book)}")

    def latest(name: str, is_set_up: object, rows: str, part: Slice, is_one_book: bool) -> dict[str, Any]:
        if not is_set_up:
            raise HTTPException(404, f"the desk has no {'history' if name == 'var' else name}")
        if is_sliced := bool(part.where or part.by):
            require_book(part)
        patience = _VALUING_SECONDS if is_sliced else PATIENCE_SECONDS
        if (report := system.peers.ask("analyst", "report", name, part, patience=patience)) is None:
            raise UnavailableError("the first figures are being worked out")
        if not report:
            raise HTTPException(404, f"there is no book {quoted(part.book)}")
        if is_one_book and not part.by:
            report[rows] = [row for row in report[rows] if row["book"] == part.book]
        report = in_doubt(report, system.stall)
        return {"currency": system.wiring.setup.settings.currency, "every_seconds": analytics.every_seconds, **report}

    @app.get("/api/v1/var")
    def value_at_risk(request: Request, part: NarrowedOrSplit) -> Response:
        report = latest("var", analytics.history, "books", part, has_book := "book" in request.query_params)
        for row in () if has_book else [report["total"], *report["slices"]] if part.by else report["books"]:
            del row["pnl"]
        return reply(report)

    @app.get("/api/v1/stresses")
    def stresses(request: Request, part: NarrowedOrSplit) -> Response:
        return reply(latest("stresses", analytics.stresses, "stresses", part, "book" in request.query_params))

    @app.post("/api/v1/stresses")
    def own_stresses(items: Items, part: Narrowed) -> Response:
        if len(items) > _MOST_SHIFTS:
            raise HTTPException(413, f"a request may hold {_MOST_SHIFTS} shifts at most")
        given, setup = stresses_from(items, system.current.setup.market.quotes), system.wiring.setup
        require_book(part)
        report = system.peers.ask("analyst", "stress", part, given, patience=_VALUING_SECONDS)
        report["stresses"] = [row for row in report["stresses"] if row["book"] == part.book]
        return reply({"currency": setup.settings.currency, **in_doubt(report, system.stall)})

    @app.get("/api/v1/spot-vol-ladder")
    def ladder(underlying: str, part: Narrowed, spots: str = "", vols: str = "") -> Response:
        steps = (parse_steps(spots, "spots"), parse_steps(vols, "vols"))
        if part.where:
            require_book(part)
        found = system.peers.ask("analyst", "ladder", part, underlying, *steps, patience=_VALUING_SECONDS)
        if isinstance(found, str):
            raise InputError(found)
        return reply(found)

    @app.post("/api/v1/hedge")
    def hedge(items: Items, part: Narrowed) -> Response:
        using, warnings = vetted_columns(
            from_records(items, "request item"), system.wiring.setup.settings.all_attributes
        )
        if fault := event_fault(using):
            raise InputError(fault)
        require_book(part)
        ladder = slices.ladder(system.peers, part, every_book=False)
        deltas = {row["quote"]: row["delta"] for row in ladder["ladder"]}
        found = suggest_hedge(system.current.setup, system.quotes()[1], deltas, using, analytics.history)
        books = slices.slices(system.peers, part) if part.where else system.books()
        row = next((row for row in books["books"] if row["book"] == part.book), books["total"])
        counts = {name: row[name] for name in ("complete", "failed", "stale")}
        return reply({"version": ladder["version"], "book": part.book, **counts, **found, "warnings": warnings})
