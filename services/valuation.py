"""One full valuation of a desk, in this process."""

from collections import Counter
from dataclasses import dataclass

import pyarrow as pa

from ..market_data.problems import InputError, Problem, quoted
from ..market_data.readers.cells import parse_number
from ..pricing.analytics.limits.buckets import Buckets
from ..pricing.analytics.limits.warnings import attributes_named, has_units, limit_warnings
from ..pricing.analytics.pnl.flow_report import flow_rows
from ..pricing.graph.calibration import pull_back
from ..pricing.graph.model import CalibrationError
from ..pricing.ledger.cash import opening_balances
from ..pricing.markets.view import MarketView
from ..pricing.portfolio.book_tree import TOTAL, Row
from ..pricing.portfolio.engine import Engine
from ..pricing.portfolio.labels import Split
from ..pricing.portfolio.ladder import book_gradients, ladder_rows, measure_rows
from ..pricing.portfolio.slice_rows import labelled, nodes_of, tree_of
from ..pricing.portfolio.slices import Slice, read_slice
from ..pricing.portfolio.solving import at_par, par_cells
from ..pricing.portfolio.trade_rows import joined, to_rows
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
        attributes = self.engine.layout.settings.all_attributes
        held = [name for name in attributes if any(name in row for row in self.trades)]
        return flattened(self.trades, ["id", "book", "status", "method", "pv"], last=held)

    def books_table(self) -> pa.Table:
        return flattened(self.engine.books(), ["book", "pv", "complete"])

    def ladder_table(self, by_trade: bool) -> pa.Table:
        rows = self.engine.trade_ladder(row["id"] for row in self.trades) if by_trade else self.engine.ladder()
        return flattened(rows, ["id" if by_trade else "book", "quote", "delta", "unit"])

    def split(self, by: str) -> Slice:
        return read_slice(TOTAL, (), by, self.engine.layout.settings.all_attributes)

    def slices(self, part: Slice) -> list[Row]:
        tree = tree_of([self.engine.portfolio.view.sliced(Split(part))])
        return labelled(part, tree.rows(nodes_of(part, tree)))

    def slices_table(self, part: Slice) -> pa.Table:
        return flattened(self.slices(part), [*part.by, "pv", "complete"])

    def slice_ladder(self, part: Slice) -> list[Row]:
        blocks = self.engine.portfolio.view.sliced(Split(part))
        nodes = nodes_of(part, tree_of([blocks]))
        deltas = pull_back(self.engine.calibrator.calibrations, book_gradients(blocks, nodes))[0]
        return labelled(part, ladder_rows("book", nodes, deltas))

    def slice_ladder_table(self, part: Slice) -> pa.Table:
        return flattened(self.slice_ladder(part), [*part.by, "quote", "delta", "unit"])

    def measures(self) -> list[Row]:
        """Each book's sums of its ladder."""
        engine, books = self.engine, [TOTAL, *self.engine.tree.books()]
        return measure_rows(
            books, Buckets(engine.layout).totals(engine.calibrator.calibrations, engine.deltas(books), books)
        )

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
    engine = Engine(desk.setup)
    engine.portfolio.watch(limit.part for limit in desk.limits if has_units(limit))
    solved = at_par(engine.layout, desk.setup.market, {}, desk.trades)
    engine.update(trades=joined([solved, cash]) if len(cash := opening_balances(engine.layout, solved)) else solved)
    trades = engine.trades(desk.trades["id"].to_pylist())
    if solved is not desk.trades:
        terms = _solved_terms(desk.trades, solved)
        trades = [row | terms.get(row["id"], {}) for row in trades]
    problems = desk.problems + _limit_problems(desk, engine)
    problems += [Problem("error", "", row["error"]) for row in trades if row["error"]]
    for warning, count in Counter(row["warning"] for row in trades if row["warning"]).items():
        example = next(row["id"] for row in trades if row["warning"] == warning)
        problems.append(Problem("warning", example if count == 1 else f"{example} and {count - 1} more", warning))
    for key, cause in engine.layout.lacking.items():
        problems.append(Problem("warning", key, f"left out of its curve: {cause}"))
    for name in engine.active.names if with_findings else ():
        if calibration := engine.calibrator.calibrations.get(name):
            problems += [Problem("warning", name, finding) for finding in calibration.findings()]
    return Valuation(engine, trades, problems)


def _limit_problems(desk: Desk, engine: Engine) -> list[Problem]:
    view, tree = engine.portfolio.view, engine.tree
    values = {name: view.values_of(name) for name in attributes_named(desk.limits)}
    rows = {row["book"]: row for row in tree.rows({limit.node for limit in desk.limits if has_units(limit)})}
    found = limit_warnings(desk.limits, engine.layout, set(tree.books()), values, rows)
    pairs = zip(desk.limits, found, strict=True)
    return [Problem("warning", f"limit {quoted(limit.id)}", warning) for limit, warning in pairs if warning]


def _solved_terms(given: pa.Table, solved: pa.Table) -> dict[str, Row]:
    """By trade."""
    wanted = par_cells(given)
    return {
        row["id"]: {SOLVED + column: parse_number(row[column]) for column in columns}
        for columns, row in zip(wanted.values(), to_rows(solved.take(list(wanted))), strict=True)
        if "_error" not in row
    }
