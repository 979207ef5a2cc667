"""The routes that study one trade on the live market: solving for a term, and its value in every model."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Annotated, Any

from fastapi import FastAPI, Query, Response
from starlette.exceptions import HTTPException

from ...actors.system import LiveSystem
from ...market_data.problems import InputError, quoted
from ...pricing.graph.layout import MarketLayout
from ...pricing.portfolio.setup import Setup
from ...pricing.portfolio.solving import solve
from ...pricing.portfolio.trade_rows import to_rows
from ..desk.headings import column_name
from ..desk.trade_files import from_records, vetted_columns
from .exchange import Items, reply


def add_study_routes(app: FastAPI, system: LiveSystem) -> None:
    def on_live_market(work: Callable[..., Any], *arguments: Any) -> tuple[int, Any]:
        current, (version, ticked) = system.current, system.peers.ask("models", "all_quotes")
        setup = current.setup
        quotes = {key: ticked.get(key, value) for key, value in setup.market.quotes.items()}
        found = current.workers.run(
            _or_fault, work, replace(setup, market=replace(setup.market, quotes=quotes)), *arguments
        )
        if isinstance(found, str):
            raise InputError(found)
        return version, found

    @app.post("/api/v1/solve")
    def solve_term(items: Items, heading: Annotated[str, Query(alias="for")], pv: float = 0.0) -> Response:
        if len(items) > 1:
            raise InputError("send one trade at a time")
        attributes, column = system.wiring.setup.settings.all_attributes, column_name(heading)
        rows, warnings = vetted_columns(from_records([{"id": "(proposed)"} | items[0]], "request item"), attributes)
        version, value = on_live_market(_solved, to_rows(rows)[0], column, pv)
        return reply({"version": version, "column": column, "value": value, "pv": pv, "warnings": warnings})

    @app.get("/api/v1/model-risk/{trade_id:path}")
    def model_risk(trade_id: str) -> Response:
        if (row := system.ask_ledger("terms", trade_id)) is None:
            raise HTTPException(404, f"there is no trade {quoted(trade_id)}")
        version, rows = on_live_market(_by_model, row)
        currency = system.wiring.setup.settings.currency
        return reply({"id": trade_id, "version": version, "currency": currency, "models": rows})


def _or_fault(layout: MarketLayout, work: Callable[..., Any], *arguments: Any) -> Any:
    """What is wrong with a request comes back as text, as not every error can be pickled."""
    try:
        return work(layout, *arguments)
    except InputError as error:
        return str(error)


def _solved(layout: MarketLayout, setup: Setup, row: Mapping[str, str], column: str, pv: float) -> float:
    return solve(layout, setup.market, {}, row, column, pv)


def _by_model(_: MarketLayout, setup: Setup, row: Mapping[str, str]) -> list[dict[str, Any]]:
    from ...pricing.analytics.model_risk import values_by_model  # it loads every engine, which only a worker needs

    return values_by_model(setup, row)
