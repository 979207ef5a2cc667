"""The whole pricing path in one process. The live system runs these same classes in separate actors."""

from collections.abc import Iterable, Mapping

import pyarrow as pa

from ..market_data.arrays import Floats
from .models.calibrator import Calibrator, pull_back
from .models.graph import ActiveModels
from .risk.book_tree import BookTree, Row, book_gradients, ladder_rows
from .risk.portfolio import Portfolio
from .setup import Setup


class Engine:
    def __init__(self, setup: Setup) -> None:
        self.layout = setup.layout()
        self.calibrator = Calibrator(self.layout.graph, setup.market)
        self.portfolio = Portfolio(self.layout)
        self.tree = BookTree()
        self.active = ActiveModels(self.layout.graph)
        self.version = 0

    def update(self, quotes: Mapping[str, float] | None = None, trades: pa.Table | None = None) -> None:
        """Takes new quotes and trade events as the next version, doing only the work that they cause."""
        self.version += 1
        self.calibrator.set_quotes(quotes or {})
        if trades is not None:
            self.portfolio.apply(trades, self.version)
        dirty = self.active.dirty(quotes or (), also=self.active.activate(self.portfolio.models))
        for name in dirty:
            self.calibrator.refit(name)
        blocks, _ = self.portfolio.revalue(self.calibrator.states, set(dirty), self.version)
        self.tree.update(0, blocks)
        self.tree.total_up()

    def books(self) -> list[Row]:
        return self.tree.rows(self.tree.books())

    def trades(self, ids: Iterable[str]) -> list[Row]:
        ids = list(ids)
        rows = self.portfolio.rows(ids)
        return [rows[trade_id] for trade_id in ids if trade_id in rows]

    def deltas(self, books: list[str]) -> dict[str, Floats]:
        """For each quote, the books' deltas."""
        return pull_back(self.calibrator.calibrations, book_gradients(self.portfolio.blocks.values(), books))[0]

    def ladder(self) -> list[Row]:
        books = self.tree.books()
        return ladder_rows("book", books, self.deltas(books))

    def trade_ladder(self, ids: Iterable[str]) -> list[Row]:
        return [
            row
            for names, gradients in self.portfolio.gradients(ids)
            for row in ladder_rows("id", names, pull_back(self.calibrator.calibrations, gradients)[0])
        ]
