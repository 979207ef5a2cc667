"""The whole pricing path in one process. The live system runs these same classes in separate actors."""

from collections.abc import Iterable, Mapping

import pyarrow as pa

from ...market_data.arrays import Floats
from ...market_data.market import MarketData
from ..adjusters.base import Base
from ..graph.calibration import pull_back
from ..graph.calibrator import Calibrator
from ..graph.graph import ActiveModels
from ..graph.layout import MarketLayout
from ..markets.view import SlowFit
from .barrier_watch import BarrierWatch
from .book_tree import BookTree, Row
from .ladder import book_gradients, ladder_rows
from .portfolio import Portfolio
from .rebasing import Job, Revalued, revalue
from .setup import Setup
from .trade_rows import to_table

Held = tuple[dict[str, str], Base | None]


class Engine:
    def __init__(self, setup: Setup, layout: MarketLayout | None = None) -> None:
        """`layout` is the set-up's own, for a caller that has it already."""
        self.layout = layout or setup.layout()
        self.calibrator = Calibrator(self.layout.graph, setup.market)
        self.portfolio = Portfolio(self.layout)
        self.tree = BookTree()
        self.active = ActiveModels(self.layout.graph)
        self.barriers = BarrierWatch(self.layout, setup.market.quotes)
        self.slow_fits: dict[str, SlowFit] = {}
        self.version = 0
        self.time = 0.0

    @classmethod
    def holding(
        cls, layout: MarketLayout, market: MarketData, quotes: Mapping[str, float], trades: Iterable[Held]
    ) -> "Engine":
        """Of these rows, each with the base that it has live. An exotic that has none is valued in full."""
        engine, trades = cls(Setup(market), layout), list(trades)
        bases = {row["id"]: base for row, base in trades if base}
        engine.follow(1, quotes, [to_table(row for row, _ in trades)], bases)
        if waiting := engine.portfolio.exotic_trades.waiting:
            engine.rebase(sorted(waiting))
        return engine

    def update(self, quotes: Mapping[str, float] | None = None, trades: pa.Table | None = None) -> None:
        """Takes new quotes and trade events as the next version, doing only the work that they cause.

        A new exotic is valued in full. After that it is adjusted, until `rebase` is called.
        """
        self.version += 1
        self.calibrator.set_quotes(quotes or {})
        self.barriers.move(quotes or {})
        if trades is not None:
            self.barriers.take(trades)
            self.portfolio.apply(trades, self.version)
        if touches := self.barriers.touches():
            self.portfolio.apply(touches, self.version)
        self._reprice(quotes or ())
        if waiting := self.portfolio.exotic_trades.waiting:
            self.rebase(sorted(waiting))

    def follow(
        self, version: int, quotes: Mapping[str, float], events: Iterable[pa.Table], bases: Mapping[str, Base]
    ) -> list[str]:
        """Takes a version as the live system made it, touches and bases included. Returns the books that changed."""
        self.version = version
        self.calibrator.set_quotes(quotes)
        self.barriers.move(quotes)
        for table in events:
            self.portfolio.apply(table, version)
        self.portfolio.adopt(bases, version)
        return self._reprice(quotes)

    def full_valuation(self, ids: Iterable[str]) -> Revalued:
        """Of some exotics on the current market. Their bases stay as they are."""
        job = Job(self.version, self.time, self.calibrator.states, self.portfolio.due(ids))
        outcome = revalue(self.layout, job, self.slow_fits)
        self.slow_fits.update(outcome.fits)
        return outcome

    def rebase(self, ids: Iterable[str] | None = None) -> None:
        """Gives these exotics, or all, a base on the current market."""
        bases = self.full_valuation(self.portfolio.exotic_trades.entries if ids is None else ids).bases
        self.portfolio.adopt(bases, self.version)
        self._reprice(())

    def _reprice(self, moved: Iterable[str]) -> list[str]:
        dirty = self.active.dirty(moved, also=self.active.activate(self.portfolio.models))
        for name in dirty:
            self.calibrator.refit(name)
        blocks, _ = self.portfolio.revalue(self.calibrator.states, set(dirty), self.version)
        self.tree.update(0, blocks)
        return self.tree.total_up()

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
