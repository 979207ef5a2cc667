"""Serves the page, its socket, and its own routes."""

import asyncio
import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from importlib.resources import files
from typing import Annotated, Any, Literal

import orjson
from fastapi import FastAPI, Query, Response, WebSocket, WebSocketDisconnect
from starlette.exceptions import HTTPException

from ...actors.history.reader import History
from ...actors.history.sampler import open_day
from ...actors.system import LiveSystem
from ...infra.errors import UnavailableError
from ...infra.streams import CONNECTION_ERRORS, fault_of
from ...market_data.problems import quoted
from ...pricing.analytics.scenarios.netted import rolled_up
from ...pricing.analytics.scenarios.spot_vol import underlyings
from ...pricing.portfolio import search
from ..http.exchange import reply
from ..http.narrowing import Narrowed
from .intraday import Intraday
from .market import MarketViews
from .updates import Updates

_PAUSE_SECONDS = 0.2
_MOST_FOUND = 2_000
_MOST_WORDS = 8
_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}
# Plotly sets styles inline. Scripts come from this service alone, so a user's text cannot run even as markup.
_POLICY = "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; frame-ancestors 'none'"


def with_dashboard(app: FastAPI, system: LiveSystem, history: History) -> FastAPI:
    _add_files(app)
    _add_socket(app, system)
    _add_views(app, system, Intraday(history))
    return app


def _add_files(app: FastAPI) -> None:
    served = {file.name: file for file in (files(__package__) / "static").iterdir()}
    served["plotly.min.js"] = files("plotly") / "package_data" / "plotly.min.js"

    @app.get("/static/{name}", include_in_schema=False)
    def static(name: str) -> Response:
        if name not in served:
            raise HTTPException(404, f"there is no file {quoted(name)}")
        caching = "max-age=86400" if name == "plotly.min.js" else "no-cache"
        headers = {"Content-Security-Policy": _POLICY, "X-Content-Type-Options": "nosniff", "Cache-Control": caching}
        return Response(served[name].read_bytes(), 200, headers, _TYPES.get(name.rpartition(".")[2]))

    @app.get("/", include_in_schema=False)
    def page() -> Response:
        return static("index.html")


def _add_socket(app: FastAPI, system: LiveSystem) -> None:
    @app.websocket("/api/v1/live")
    async def live(socket: WebSocket) -> None:
        """Each message waits for the browser's answer to the last, so none can queue up behind a slow one."""
        await socket.accept("riskwire" if "riskwire" in socket.scope.get("subprotocols", ()) else None)
        updates: Updates | None = None
        with suppress(WebSocketDisconnect):
            while True:
                try:
                    updates = updates or Updates(system)
                    message = await asyncio.to_thread(updates.next)
                except (UnavailableError, *CONNECTION_ERRORS) as error:
                    cause = str(error) if isinstance(error, UnavailableError) else fault_of(error)
                    updates, message = None, {"type": "unavailable", "error": cause}
                await socket.send_text(orjson.dumps(message).decode())
                if (await socket.receive())["type"] == "websocket.disconnect":
                    return
                await asyncio.sleep(_PAUSE_SECONDS)


def _add_views(app: FastAPI, system: LiveSystem, intraday: Intraday) -> None:
    held: list[MarketViews] = []
    lock = threading.Lock()  # a layout builds its models on first use

    @contextmanager
    def market() -> Iterator[MarketViews]:
        with lock:
            if (setup := system.current.setup) is not (held[0].setup if held else None):
                held[:] = [MarketViews(setup)]
            yield held[0]

    @app.get("/dashboard/intraday")
    def pnl_history(book: str = "") -> Response:
        return reply(intraday.of(open_day(system), book))

    @app.get("/dashboard/desk")
    def desk() -> Response:
        groups = (counts for answer in system.peers.ask_shards("adjusted_counts") for counts in answer)
        adjusted = rolled_up(map(Counter, groups))
        measures, names = system.wiring.analytics.measures, underlyings(system.quotes()[1])
        return reply({"adjusted": adjusted, "measures": measures, "underlyings": names})

    @app.get("/dashboard/heat")
    def heat(book: str = "") -> Response:
        if (found := system.ladder(book)) is None:
            raise HTTPException(404, f"there is no book {quoted(book)}")
        with market() as views:
            return reply({"version": found["version"], **views.heat(found["ladder"])})

    @app.get("/dashboard/model")
    def model(name: str) -> Response:
        version, quotes = system.quotes()
        with market() as views:
            return reply({"version": version, **views.model(name, quotes)})

    @app.get("/api/v1/search")
    def find(
        part: Narrowed,
        q: Annotated[str, Query(max_length=200)] = "",
        state: search.State = "all",
        order: Literal["id", "pv"] = "id",
        limit: Annotated[int, Query(ge=1, le=_MOST_FOUND)] = 100,
    ) -> Response:
        if len(words := q.split()) > _MOST_WORDS:
            raise HTTPException(422, f"a search may have {_MOST_WORDS} words at most")
        found = system.peers.ask_shards("find", search.Query(part.book, words, state, order == "pv", limit, part.where))
        ranked: list[tuple[Any, Any]] = sorted((item for _, items in found for item in items), key=lambda item: item[0])
        return reply({"count": sum(count for count, _ in found), "trades": [row for _, row in ranked[:limit]]})
