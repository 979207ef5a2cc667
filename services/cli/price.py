"""riskwire price."""

from rich.console import Console

from ...market_data.dates.days import date_of
from ..desk.desk import Desk
from ..valuation import SOLVED, Valuation, value_desk
from . import tables
from .output import Output

_FEW_TRADES = 40


def price_desk(desk: Desk, ladder: bool, by_trade: bool, output: Output) -> int:
    valuation = value_desk(desk)
    sheets = {"ladder": lambda: valuation.ladder_table(by_trade)} if ladder else {}
    output.write(
        lambda out: _print_tables(out, desk, valuation, ladder, by_trade),
        lambda: _as_json(desk, valuation, by_trade),
        sheets | {"trades": valuation.trades_table, "books": valuation.books_table},
    )
    tables.print_problems(tables.console(stderr=True), valuation.problems)
    return 0 if valuation.all_priced else 1


def _as_json(desk: Desk, valuation: Valuation, by_trade: bool) -> dict[str, object]:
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
    return result


def _print_tables(out: Console, desk: Desk, valuation: Valuation, ladder: bool, by_trade: bool) -> None:
    engine = valuation.engine
    heading = f"{desk.name}, {date_of(desk.setup.market.today)}, in {desk.setup.settings.currency}"
    out.print(tables.text(heading, "bold"), end="\n\n")
    if by_trade or len(valuation.trades) <= _FEW_TRADES:
        out.print(tables.trades_table(valuation.trades), "")
    _print_solved(out, valuation, None if by_trade else _FEW_TRADES)
    out.print(tables.books_table(engine.tree.total(), engine.books()))
    if ladder and by_trade:
        out.print("", tables.ladder_table(engine.trade_ladder(row["id"] for row in valuation.trades), "id"))
    elif ladder:
        out.print("", tables.ladder_table(engine.ladder(), "book"))


def _print_solved(out: Console, valuation: Valuation, most: int | None) -> None:
    solved = [(row["id"], name, row[name]) for row in valuation.trades for name in row if name.startswith(SOLVED)]
    table = tables.new_table(["Trade", "At par"], ["Value"])
    for trade_id, name, value in solved[:most]:
        table.add_row(tables.text(trade_id), name.removeprefix(SOLVED), f"{value:.10g}")
    if table.row_count < len(solved):
        table.caption = f"--by-trade lists all {len(solved):,}."
    if solved:
        out.print(table, "")
