"""riskwire price."""

import sys
from pathlib import Path

import orjson
from rich.console import Console

from ...market_data.dates.days import date_of
from ...market_data.problems import InputError
from ..desk.desk import Desk
from ..exports import as_csv, as_parquet, flattened
from ..valuation import Valuation, value_desk
from . import tables

_FORMATS = {".json": "json", ".csv": "csv", ".parquet": "parquet"}
_FEW_TRADES = 40


def price_desk(desk: Desk, ladder: bool, by_trade: bool, output_format: str | None, output: Path | None) -> int:
    output_format = output_format or _FORMATS.get(output.suffix.lower() if output else "", "table")
    if output_format == "parquet" and not output:
        raise InputError("--format parquet needs --output")
    valuation = value_desk(desk)
    if output_format == "table":
        out = Console(width=1000, markup=False, color_system=None) if output else tables.console()
        with out.capture() as captured:
            _print_tables(out, desk, valuation, ladder, by_trade)
        content = captured.get().encode()
    elif output_format == "json":
        content = _as_json(desk, valuation, by_trade)
    else:
        label, engine = "id" if by_trade else "book", valuation.engine
        if ladder:
            rows = engine.trade_ladder(row["id"] for row in valuation.trades) if by_trade else engine.ladder()
            table = flattened(rows, [label, "quote", "delta", "unit"])
        else:
            table = flattened(valuation.trades, ["id", "book", "status", "method", "pv"])
        content = as_csv(table) if output_format == "csv" else as_parquet(table)
    try:
        output.write_bytes(content) if output else sys.stdout.buffer.write(content)
    except OSError as error:
        raise InputError(f"cannot write {output or 'the output'}: {error.strerror}") from None
    sys.stdout.flush()
    tables.print_problems(tables.console(stderr=True), valuation.problems)
    return 0 if valuation.all_priced else 1


def _as_json(desk: Desk, valuation: Valuation, by_trade: bool) -> bytes:
    engine = valuation.engine
    result = {
        "date": date_of(desk.setup.market.today),
        "currency": desk.setup.settings.currency,
        "total": engine.tree.total(),
        "trades": valuation.trades,
        "books": engine.books(),
        "ladder": engine.ladder(),
        "problems": valuation.problems,
    }
    if by_trade:
        result["trade_ladder"] = engine.trade_ladder(row["id"] for row in valuation.trades)
    return orjson.dumps(result, option=orjson.OPT_INDENT_2 | orjson.OPT_APPEND_NEWLINE)


def _print_tables(out: Console, desk: Desk, valuation: Valuation, ladder: bool, by_trade: bool) -> None:
    engine = valuation.engine
    heading = f"{desk.name}, {date_of(desk.setup.market.today)}, in {desk.setup.settings.currency}"
    out.print(tables.text(heading, "bold"), end="\n\n")
    if by_trade or len(valuation.trades) <= _FEW_TRADES:
        out.print(tables.trades_table(valuation.trades), "")
    out.print(tables.books_table(engine.tree.total(), engine.books()))
    if ladder and by_trade:
        out.print("", tables.ladder_table(engine.trade_ladder(row["id"] for row in valuation.trades), "id"))
    elif ladder:
        out.print("", tables.ladder_table(engine.ladder(), "book"))
