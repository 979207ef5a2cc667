"""One full valuation of a desk, in this process."""

from collections import Counter
from dataclasses import dataclass

import pyarrow as pa

from ..market_data.problems import InputError, Problem, quoted
from ..market_data.readers.cells import parse_number
from ..pricing.adjusters.market import MarketView
from ..pricing.engine import Engine
from ..pricing.ledger.cash import opening_balances
from ..pricing.models.model import CalibrationError
from ..pricing.pnl.flow_report import flow_rows
from ..pricing.risk.book_tree import Row
from ..pricing.risk.trade_rows import book_names, joined, to_rows
from ..pricing.solving import at_par, par_cells
from .desk.desk import Desk
from .exports import flattened

SOLVED = "solved_"


@dataclass(frozen=True, slots=True)
class Valuation:
    """`problems` are the inputs' and the trades' together. A row of `trades` has `solved_rate` for a `rate` at par."""

    engine: Engine
    trades: list[Row]
    problems: list[Problem]

    @property
    def all_priced(self) -> bool:
        return all(row["status"] == "ok" for row in self.trades)

    def trades_table(self) -> pa.Table:
        return flattened(self.trades, ["id", "book", "status", "method", "pv"])

    def books_table(self) -> pa.Table:
        return flattened(self.engine.books(), ["book", "pv", "complete"])

    def ladder_table(self, by_trade: bool) -> pa.Table:
        rows = self.engine.trade_ladder(row["id"] for row in self.trades) if by_trade else self.engine.ladder()
        return flattened(rows, ["id" if by_trade else "book", "quote", "delta", "unit"])

    def cash_flows(self) -> list[Row]:
        engine, priced = self.engine, [row for row in self.trades if row["pv"] is not None]
        terms = [engine.portfolio.terms(row["id"]) for row in priced]
        return flow_rows(MarketView(engine.layout, engine.calibrator.states), terms, [row["pv"] for row in priced])

    def fx_rate(self, currency: str) -> float:
        """Its value today in the reporting currency, whether or not a trade needs it."""
        engine = self.engine
        for model in engine.layout.graph.with_ancestors(filter(None, [engine.layout.fx_rate(currency)])):
            if model.name not in engine.calibrator.states:
                engine.calibrator.refit(model.name)
        try:
            return MarketView(engine.layout, engine.calibrator.states).fx_rate(currency)
        except CalibrationError as error:
            raise InputError(str(error)) from None


def value_desk(desk: Desk, with_findings: bool = False) -> Valuation:
    books = book_names(desk.trades)
    unknown = [
        Problem("warning", f"limit {quoted(limit.id)}", warning)
        for limit in desk.limits
        if (warning := limit.book_warning(books))
    ]
    engine = Engine(desk.setup)
    solved = at_par(engine.layout, desk.setup.market, {}, desk.trades)
    engine.update(trades=joined([solved, cash]) if len(cash := opening_balances(engine.layout, solved)) else solved)
    trades = engine.trades(desk.trades["id"].to_pylist())
    if solved is not desk.trades:
        terms = _solved_terms(desk.trades, solved)
        trades = [row | terms.get(row["id"], {}) for row in trades]
    problems = desk.problems + unknown + [Problem("error", "", row["error"]) for row in trades if row["error"]]
    for warning, count in Counter(row["warning"] for row in trades if row["warning"]).items():
        example = next(row["id"] for row in trades if row["warning"] == warning)
        problems.append(Problem("warning", example if count == 1 else f"{example} and {count - 1} more", warning))
    for key, cause in engine.layout.lacking.items():
        problems.append(Problem("warning", key, f"left out of its curve: {cause}"))
    for name in engine.active.names if with_findings else ():
        if calibration := engine.calibrator.calibrations.get(name):
            problems += [Problem("warning", name, finding) for finding in calibration.findings()]
    return Valuation(engine, trades, problems)


def _solved_terms(given: pa.Table, solved: pa.Table) -> dict[str, Row]:
    """By trade."""
    wanted = par_cells(given)
    return {
        row["id"]: {SOLVED + column: parse_number(row[column]) for column in columns}
        for columns, row in zip(wanted.values(), to_rows(solved.take(list(wanted))), strict=True)
        if "_error" not in row
    }
