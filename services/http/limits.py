"""The routes for limits, alerts and what-if, and a trade's cash flows."""

from typing import Annotated

from fastapi import FastAPI, Query, Response
from pydantic import Field
from starlette.exceptions import HTTPException

from ...actors import operations
from ...actors.system import LiveSystem
from ...market_data.conventions.tables import Table, validated
from ...market_data.problems import InputError, quoted
from ...pricing.risk.trade_rows import event_fault
from ..desk.trade_files import from_records, vetted_columns
from .exchange import MOST_ITEMS, Items, Options, reply

MOST_LIMITS = 10_000
MOST_PROPOSED = 1_000


class _Acknowledgement(Table):
    by: Annotated[str, Field(max_length=200)] | None = None
    note: Annotated[str, Field(max_length=2_000)] | None = None


def add_limit_routes(app: FastAPI, system: LiveSystem) -> None:
    @app.get("/api/v1/limits")
    def limits() -> Response:
        return reply(system.peers.ask("aggregator", "limits"))

    @app.post("/api/v1/limits")
    def set_limits(items: Items) -> Response:
        if len(items) > MOST_LIMITS:
            raise HTTPException(413, f"a request may hold {MOST_LIMITS} limits at most")
        return reply(operations.edit_limits(system, items))

    @app.delete("/api/v1/limits/{name:path}")
    def remove_limit(name: str) -> Response:
        if all(limit.id != name for limit in system.store.limits(system.wiring.limits)):
            raise HTTPException(404, f"there is no limit {quoted(name)}")
        return reply(operations.edit_limits(system, [], [name]))

    @app.get("/api/v1/alerts")
    def alerts(
        after: Annotated[int | None, Query(ge=0, le=10**17)] = None,
        limit: Annotated[int, Query(ge=1, le=MOST_ITEMS)] = 1000,
    ) -> Response:
        return reply({"alerts": system.alerts.latest(limit, after)})

    @app.post("/api/v1/alerts/{name}/ack")
    def acknowledge(name: str, options: Options) -> Response:
        given = validated(_Acknowledgement, options)
        if (alert := system.alerts.acknowledge(name, given.by, given.note)) is None:
            raise HTTPException(404, f"there is no alert {quoted(name)}")
        system.wait_for_disk()
        return reply(alert)

    @app.post("/api/v1/whatif")
    def what_if(items: Items) -> Response:
        if len(items) > MOST_PROPOSED:
            raise HTTPException(413, f"a what-if may hold {MOST_PROPOSED} trades at most")
        named = [{"id": f"(proposed {number})"} | item for number, item in enumerate(items, 1)]
        events, warnings = vetted_columns(from_records(named, "request item"))
        if fault := event_fault(events):
            raise InputError(fault)
        return reply((found := operations.what_if(system, events)) | {"warnings": warnings + found["warnings"]})

    @app.get("/api/v1/cashflows/{trade_id:path}")
    def cash_flows(trade_id: str) -> Response:
        if (found := system.cash_flows(trade_id)) is None:
            raise HTTPException(404, f"there is no trade {quoted(trade_id)}")
        return reply(found)
