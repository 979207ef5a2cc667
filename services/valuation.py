"""One full valuation of a desk, in this process."""

from collections import Counter
from dataclasses import dataclass

from ..market_data.problems import InputError, Problem
from ..pricing.engine import Engine
from ..pricing.risk.book_tree import Row
from ..pricing.risk.trade_rows import book_names
from .desk.desk import Desk


@dataclass(frozen=True, slots=True)
class Valuation:
    """`problems` are the inputs' and the trades' together."""

    engine: Engine
    trades: list[Row]
    problems: list[Problem]

    @property
    def all_priced(self) -> bool:
        return all(row["status"] == "ok" for row in self.trades)


def value_desk(desk: Desk, with_findings: bool = False) -> Valuation:
    books, unknown = book_names(desk.trades), []
    for limit in desk.limits:
        try:
            limit.require_book(books)
        except InputError as error:
            unknown.append(Problem("error", "", str(error)))
    engine = Engine(desk.setup)
    engine.update(trades=desk.trades)
    trades = engine.trades(desk.trades["id"].to_pylist())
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
