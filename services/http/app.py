"""The HTTP routes."""

import asyncio
from collections.abc import Callable, Iterable
from typing import Annotated, Any

import pyarrow as pa
import redis
from fastapi import FastAPI, Header, Query, Request, Response
from fastapi.exceptions import RequestValidationError
from prometheus_client import CONTENT_TYPE_LATEST
from starlette.exceptions import HTTPException

from ...actors.history.backlog import Backlog
from ...actors.history.reader import History
from ...actors.system import LiveSystem
from ...infra.errors import UnavailableError
from ...infra.streams import fault_of
from ...market_data.problems import InputError, quoted
from ...pricing.ledger.mandate import ForbiddenError
from ...pricing.portfolio.trade_rows import CANCEL, event_fault, to_table
from ..desk.trade_files import from_records, vetted_columns
from ..users import ROLES, VIEW, User
from .control import add_control_routes
from .exchange import MOST_ITEMS, Author, Caller, Items, reply, signed
from .guard import READER, Guard
from .history import add_history_routes
from .ledger import add_ledger_routes
from .limits import add_limit_routes
from .narrowing import Narrowed
from .quotes import add_quote_routes
from .scenarios import add_scenario_routes
from .slices import add_slice_routes
from .studies import add_study_routes
from .unused import UnusedInputs
from .xva import add_xva_routes

_BOOKING_SECONDS = 30.0


def create_app(
    system: LiveSystem,
    name: str,
    token: str | None,
    reader_token: str | None = None,
    history: History | None = None,
    users: Iterable[User] = (),
) -> FastAPI:
    app = FastAPI(title="riskwire", docs_url=None, redoc_url=None)
    app.state.system = system
    app.add_middleware(UnusedInputs)
    app.add_middleware(Guard, token=token, reader_token=reader_token, users=users)
    _add_error_handlers(app)
    _add_health_routes(app, system, name)
    add_slice_routes(app, system)
    _add_result_routes(app, system)
    _add_input_routes(app, system)
    add_scenario_routes(app, system)
    add_study_routes(app, system)
    add_xva_routes(app, system)
    add_limit_routes(app, system)
    add_ledger_routes(app, system)
    add_quote_routes(app, system)
    add_control_routes(app, system)
    add_history_routes(app, system, history or History(Backlog(system.redis, system.keys), None))
    return app


def _add_error_handlers(app: FastAPI) -> None:
    def answer(status: int, text: Callable[[Any], str] = str) -> Callable[[Request, Exception], Response]:
        return lambda _, error: reply(
            {"error": text(error)}, error.status_code if isinstance(error, HTTPException) else status
        )

    def faults(error: RequestValidationError) -> str:
        return "; ".join(f"{fault['loc'][-1]}: {fault['msg']}" for fault in error.errors())

    app.add_exception_handler(HTTPException, answer(500, lambda error: error.detail))
    app.add_exception_handler(RequestValidationError, answer(422, faults))
    app.add_exception_handler(InputError, answer(422))
    app.add_exception_handler(ForbiddenError, answer(403))
    app.add_exception_handler(UnavailableError, answer(503))
    app.add_exception_handler(redis.RedisError, answer(503, fault_of))


def _add_health_routes(app: FastAPI, system: LiveSystem, name: str) -> None:
    @app.get("/healthz")
    async def health() -> Response:
        return reply({"status": "ok"})

    @app.get("/readyz")
    def readiness() -> Response:
        faults = "; ".join(system.storage.causes.values())
        found = {"ready": (ready := system.is_ready() and not faults), "version": system.published_version()}
        return reply(found | ({"error": faults} if faults else {}), 200 if ready else 503)

    @app.get("/metrics")
    async def metrics() -> Response:
        # Not on the routes' own threads, which may all be waiting for the pipeline.
        return Response(await asyncio.to_thread(system.metrics), media_type=CONTENT_TYPE_LATEST)

    @app.get("/api/v1/status")
    def status() -> Response:
        return reply({"desk": name, **system.status()})

    @app.get("/api/v1/me")
    def caller(request: Request, user: Caller) -> Response:
        roles = {VIEW, *(user.roles if user else () if request.scope.get(READER) else ROLES)}
        books = user.books if user else None
        return reply({"name": user and user.name, "roles": sorted(roles, key=ROLES.index), "books": books})

    @app.get("/api/v1/refusals")
    def refusals(limit: Annotated[int, Query(ge=1)] = 100) -> Response:
        return reply({"refusals": system.refusals(limit)})


def _add_result_routes(app: FastAPI, system: LiveSystem) -> None:
    @app.get("/api/v1/trades")
    def trades(
        part: Narrowed,
        failed: bool = False,
        after: str = "",
        limit: Annotated[int, Query(ge=1, le=MOST_ITEMS)] = 1000,
    ) -> Response:
        count, rows = system.search(part, failed, after, limit)
        return reply({"count": count, "trades": rows})

    @app.get("/api/v1/trades/{trade_id:path}")
    def trade(trade_id: str) -> Response:
        if (row := system.trade(trade_id)) is None:
            raise HTTPException(404, f"there is no trade {quoted(trade_id)}")
        return reply(row)

    @app.get("/api/v1/adjusters/{trade_id:path}")
    def adjuster(trade_id: str, full: bool = False) -> Response:
        if (found := system.adjuster(trade_id, full)) is None:
            raise HTTPException(404, f"there is no adjusted trade {quoted(trade_id)} with a price")
        return reply(found)

    @app.get("/api/v1/quotes")
    def quotes() -> Response:
        version, values = system.quotes()
        return reply({"version": version, "quotes": values})

    @app.get("/api/v1/models")
    def models() -> Response:
        return reply({"models": system.models(), "slow_models": system.slow_models()})


def _add_input_routes(app: FastAPI, system: LiveSystem) -> None:
    @app.post("/api/v1/ticks")
    def send_ticks(items: Items) -> Response:
        def text(value: Any) -> str:
            return str(value).encode(errors="replace").decode()

        ticks = [
            {"key": "", "value": ""}
            | {name: text(item[name]) for name in ("key", "value", "time", "force") if item.get(name) is not None}
            for item in items
        ]
        entries = system.send_ticks(ticks)
        if (version := system.wait_for(tick=entries[-1])) is None:
            return reply({"version": None, "queued": len(ticks)}, 202)
        sent = {entry.decode() for entry in entries}
        refused = [row for row in reversed(system.refusals(MOST_ITEMS, entries[0])) if row["entry"] in sent]
        return reply({"version": version, "accepted": len(ticks) - len(refused), "refused": refused})

    @app.post("/api/v1/trades")
    def send_trades(
        request: Request,
        items: Items,
        author: Author,
        user: Caller,
        idempotency_key: Annotated[str | None, Header()] = None,
        wait: Annotated[float, Query(ge=0, le=_BOOKING_SECONDS)] = _BOOKING_SECONDS,
    ) -> Response:
        events = from_records(items, "request item")
        if user and "author" in events.column_names:
            signed(request, "author", min(set(events["author"].drop_null().to_pylist()) - {user.name}, default=None))
            events = events.drop_columns("author")
        if user and idempotency_key is not None:
            idempotency_key = f"{user.name}\n{idempotency_key}"  # two users may choose the same key
        return apply(
            *vetted_columns(events, system.wiring.setup.settings.all_attributes), author, user, idempotency_key, wait
        )

    @app.delete("/api/v1/trades/{trade_id:path}")
    def cancel(trade_id: str, author: Author, user: Caller) -> Response:
        if not system.trades([trade_id]):
            raise HTTPException(404, f"there is no trade {quoted(trade_id)}")
        return apply(to_table([{"id": trade_id, "action": CANCEL}]), [], author, user)

    def apply(
        events: pa.Table,
        warnings: list[str],
        author: str,
        user: User | None,
        request: str | None = None,
        wait: float = _BOOKING_SECONDS,
    ) -> Response:
        if fault := event_fault(events):
            raise InputError(f"nothing was booked: {fault}")
        entry = system.send_trades(events, request, author, user.books if user else None)
        if not wait or (version := system.wait_for(trade=entry, timeout=wait)) is None:
            return reply({"version": None, "queued": len(events), "entry": entry.decode(), "warnings": warnings}, 202)
        ids, outcome = list(dict.fromkeys(events["id"].to_pylist())), system.outcome(entry)
        rows, told = system.trades(ids), outcome.get("events", [])
        if any(row["method"] != "exact" for row in rows.values()):
            version, rows = system.wait_until_valued(ids) or version, system.trades(ids)
        ended = {event["id"]: "cancelled" if event["action"] == CANCEL else "unwound" for event in told}
        trades = [rows.get(one) or {"id": one, "status": ended.get(one, "absent")} for one in ids]
        warnings = warnings + outcome.get("warnings", [])
        return reply({"version": version, "trades": trades, "events": told, "warnings": warnings})
