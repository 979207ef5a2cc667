"""The page's socket, and the routes that only it needs."""

import asyncio
import threading
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Annotated, Any, Literal

import orjson
from fastapi import FastAPI, Query, Response, WebSocket, WebSocketDisconnect
from starlette.exceptions import HTTPException

from ...actors.history.reader import History
from ...actors.history.sampler import open_day
from ...actors.system import LiveSystem
from ...infra.errors import UnavailableError
from ...infra.streams import CONNECTION_ERRORS, fault_of
from ...market_data.anchors import is_anchor
from ...market_data.keys import parse_key
from ...market_data.problems import quoted
from ...market_data.quote_doubts import held_value
from ...pricing.analytics.limits.publisher import DOUBTED
from ...pricing.analytics.pnl.factors import member_of
from ...pricing.analytics.scenarios.netted import rolled_up
from ...pricing.analytics.scenarios.spot_vol import underlyings
from ...pricing.markets.registry import asset_classes
from ...pricing.portfolio import search
from ..http.exchange import MOST_ITEMS, reply
from ..http.narrowing import Narrowed
from .files import add_file_routes
from .intraday import Intraday
from .market import MarketViews, View, quote_row
from .risk_maps import BUCKETS, behind, cell_of, move_since_open, risk_maps, shift_of
from .ticket import ticket_of
from .updates import Updates

_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 0.2, 2.0
_REST = 4  # times a message's own time, so that thousands of books leave the service time for ticks
_MOST_WORDS = 8
_SPOTS = ("FX", "EQUITY", "COMMODITY")


def with_dashboard(app: FastAPI, system: LiveSystem, history: History) -> FastAPI:
    add_file_routes(app)
    _add_socket(app, system)
    _add_views(app, system, Intraday(history))
    _add_search(app, system)
    return app


def _add_socket(app: FastAPI, system: LiveSystem) -> None:
    @app.websocket("/api/v1/live")
    async def live(socket: WebSocket, sparse: bool = False) -> None:
        """Each message waits for the browser's answer to the last, so none can queue up behind a slow one."""
        await socket.accept("riskwire" if "riskwire" in socket.scope.get("subprotocols", ()) else None)
        updates: Updates | None = None
        answers = 0

        async def hear() -> None:
            nonlocal answers
            if (await socket.receive())["type"] == "websocket.disconnect":
                raise WebSocketDisconnect
            answers += 1

        with suppress(WebSocketDisconnect):
            while True:
                started = time.monotonic()
                try:
                    updates = updates or Updates(system, sparse)
                    message = await asyncio.to_thread(updates.next)
                except (UnavailableError, *CONNECTION_ERRORS) as error:
                    cause = str(error) if isinstance(error, UnavailableError) else fault_of(error)
                    updates, message = None, {"type": "unavailable", "error": cause}
                await socket.send_text(orjson.dumps(message).decode())
                rest = min(_REST * (time.monotonic() - started), _LONGEST_PAUSE_SECONDS)
                if not answers:
                    await hear()
                answers -= 1
                with suppress(TimeoutError):  # it listens as it rests, so that a stop need not wait
                    async with asyncio.timeout(max(rest, _PAUSE_SECONDS)):
                        while True:
                            await hear()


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

    @app.get("/dashboard/explain")
    def total_explain() -> Response:
        """As published, which spares the aggregator an explain of every book."""
        for _, fields in system.redis.xrevrange(system.keys.risk, count=1):
            parts, total = (orjson.loads(fields[name]) for name in (b"explain", b"total"))
            if parts:  # it has none until the day's ladders have been taken
                whole = {"pnl": total["pnl"], "complete": total["pnl_complete"]}
                return reply({"version": int(fields[b"version"]), "total": parts | whole})
        return reply(system.peers.ask("aggregator", "first_order") | {"books": []})

    @app.get("/dashboard/desk")
    def desk() -> Response:
        groups = (counts for answer in system.peers.ask_shards("adjusted_counts") for counts in answer)
        adjusted = rolled_up(map(Counter, groups))
        found: View = {"adjusted": adjusted, "measures": system.wiring.analytics.measures}
        found["underlyings"] = underlyings(system.quotes()[1])
        found["attributes"] = system.wiring.setup.settings.all_attributes
        found["greeks"] = [(greek.name, greek.heading) for greek in asset_classes().first_order]
        return reply(found)

    @app.get("/dashboard/ticket")
    def ticket() -> Response:
        with market() as views:
            return reply(ticket_of(views.layout))

    @app.get("/dashboard/risk")
    def risk(book: str = "") -> Response:
        if (found := system.ladder(book)) is None:
            raise HTTPException(404, f"there is no book {quoted(book)}")
        with market() as views:
            maps = risk_maps(found["ladder"], views)
        return reply({"version": found["version"], "buckets": BUCKETS, "maps": maps, "ladder": found["ladder"]})

    @app.get("/dashboard/behind/cell")
    def behind_cell(part: Narrowed, map: str, name: str, unit: str, bucket: str | None = None) -> Response:
        def shift(row: View) -> float:
            with market() as views:
                cell = cell_of(row["quote"], views)
            return shift_of(row["quote"]) * (cell == (map, name, unit, bucket or cell.bucket))

        return reply(behind(system, part, shift))

    @app.get("/dashboard/behind/quote")
    def behind_quote(part: Narrowed, quote: str) -> Response:
        return reply(behind(system, part, lambda row: float(row["quote"] == quote)))

    @app.get("/dashboard/behind/move")
    def behind_move(part: Narrowed, factor: str, member: str | None = None) -> Response:
        def shift(row: View) -> float:
            own = member_of(row["quote"])
            return move_since_open(row) if own == (factor, member or own[1]) else 0.0

        return reply(behind(system, part, shift))

    @app.get("/dashboard/quotes")
    def watched_quotes() -> Response:
        """The spots, and the quotes that are held or silent."""
        (version, quotes), opening = system.quotes(), system.current.setup.market.quotes
        reasons = orjson.loads(system.redis.hget(system.keys.state, DOUBTED) or b"{}")
        spots = [key for key in quotes if parse_key(key).instrument in _SPOTS and not is_anchor(key)]
        doubted = [
            quote_row(key, quotes, opening) | {"doubt": why, "held": held_value(why)} for key, why in reasons.items()
        ]
        rows = [quote_row(key, quotes, opening) for key in sorted(spots, key=lambda key: (key[:3] != "FX/", key))]
        return reply({"version": version, "spots": rows, "doubted": doubted})

    @app.get("/dashboard/model")
    def model(name: str) -> Response:
        version, quotes = system.quotes()
        with market() as views:
            return reply({"version": version, **views.model(name, quotes)})


def _add_search(app: FastAPI, system: LiveSystem) -> None:
    @app.get("/api/v1/search")
    def find(
        part: Narrowed,
        q: Annotated[str, Query(max_length=200)] = "",
        state: search.State = "all",
        order: Literal["id", "pv"] = "id",
        limit: Annotated[int, Query(ge=1, le=MOST_ITEMS)] = 100,
    ) -> Response:
        if len(words := q.split()) > _MOST_WORDS:
            raise HTTPException(422, f"a search may have {_MOST_WORDS} words at most")
        found = system.peers.ask_shards("find", search.Query(part.book, words, state, order == "pv", limit, part.where))
        ranked: list[tuple[Any, Any]] = sorted((item for _, items in found for item in items), key=lambda item: item[0])
        return reply({"count": sum(count for count, _ in found), "trades": [row for _, row in ranked[:limit]]})
