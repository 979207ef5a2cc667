"""The routes for limits, alerts and what-if, and a trade's cash flows."""

from typing import Annotated

from fastapi import FastAPI, Query, Request, Response
from pydantic import Field
from starlette.exceptions import HTTPException

from ...actors import operations
from ...actors.state.limits import Setting
from ...actors.system import LiveSystem
from ...actors.what_if import WhatIf
from ...market_data.conventions.tables import Table, validated
from ...market_data.problems import InputError, quoted
from ...pricing.portfolio.trade_rows import event_fault
from ..desk.trade_files import from_records, vetted_columns
from ..users import LIMITS
from .exchange import MOST_ITEMS, Author, Caller, Items, Options, reply, signed

MOST_LIMITS = 10_000
MOST_PROPOSED = 1_000

_After = Annotated[int | None, Query(ge=0, le=10**17)]
_Most = Annotated[int, Query(ge=1, le=MOST_ITEMS)]


class _Acknowledgement(Table):
    by: Annotated[str, Field(max_length=200)] | None = None
    note: Annotated[str, Field(max_length=2_000)] | None = None


def add_limit_routes(app: FastAPI, system: LiveSystem) -> None:
    proposals = WhatIf(system)

    @app.get("/api/v1/limits")
    def limits() -> Response:
        return reply(operations.listed_limits(system))

    @app.get("/api/v1/limits/history")
    def limit_history(
        name: Annotated[str | None, Query(alias="id")] = None, after: _After = None, limit: _Most = 1000
    ) -> Response:
        count, changes = system.limit_store.history(name, after, limit)
        return reply({"count": max(count, 0), "changes": changes})

    @app.post("/api/v1/limits")
    def set_limits(items: Items, author: Author) -> Response:
        if len(items) > MOST_LIMITS:
            raise HTTPException(413, f"a request may hold {MOST_LIMITS} limits at most")
        return reply(operations.edit_limits(system, items, author=author))

    @app.delete("/api/v1/limits/{name:path}")
    def remove_limit(name: str, author: Author) -> Response:
        if system.limit_store.settings().get(name, Setting()).limit is None:
            raise HTTPException(404, f"there is no limit {quoted(name)}")
        return reply(operations.edit_limits(system, [], [name], author))

    @app.get("/api/v1/alerts")
    def alerts(
        after: _After = None, limit: _Most = 1000, only_open: Annotated[bool, Query(alias="open")] = False
    ) -> Response:
        if only_open:
            count, rows = system.alerts.unacknowledged(limit, after)
            return reply({"count": count, "alerts": rows})
        return reply({"alerts": system.alerts.latest(limit, after)})

    @app.post("/api/v1/alerts/{name}/ack")
    def acknowledge(request: Request, name: str, options: Options, user: Caller) -> Response:
        given = validated(_Acknowledgement, options)
        if user and LIMITS not in user.roles and (system.alerts.find(name) or {}).get("measure"):
            raise HTTPException(403, f"a limit's alert needs the role {LIMITS}, which {user.name} does not have")
        if (alert := system.alerts.acknowledge(name, signed(request, "by", given.by), given.note)) is None:
            raise HTTPException(404, f"there is no alert {quoted(name)}")
        system.wait_for_disk()
        return reply(alert)

    @app.post("/api/v1/whatif")
    def what_if(items: Items, xva: bool = False) -> Response:
        if xva:
            system.start_xva()
        if len(items) > MOST_PROPOSED:
            raise HTTPException(413, f"a what-if may hold {MOST_PROPOSED} trades at most")
        named = [{"id": f"(proposed {number})"} | item for number, item in enumerate(items, 1)]
        events, warnings = vetted_columns(
            from_records(named, "request item"), system.wiring.setup.settings.all_attributes
        )
        if fault := event_fault(events):
            raise InputError(fault)
        return reply((found := proposals.answer(events)) | {"warnings": warnings + found["warnings"]})

    @app.get("/api/v1/cashflows/{trade_id:path}")
    def cash_flows(trade_id: str) -> Response:
        if (found := system.cash_flows(trade_id)) is None:
            raise HTTPException(404, f"there is no trade {quoted(trade_id)}")
        return reply(found)
