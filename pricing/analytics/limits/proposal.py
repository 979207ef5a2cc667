"""Values the rows that proposed events would add and remove, on models that stay warm from one proposal to the next."""

import threading
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

from ....market_data.market import MarketData
from ...adjusters.base import Base
from ...graph.calibration import Calibration, pull_back
from ...graph.calibrator import FollowingFits
from ...graph.layout import MarketLayout
from ...graph.model import ModelState
from ...portfolio.accounts import ByBook
from ...portfolio.barrier_watch import BarrierWatch
from ...portfolio.book_tree import Row
from ...portfolio.ladder import ladder_rows
from ...portfolio.portfolio import Portfolio
from ...portfolio.rebasing import Job
from ...portfolio.trade_rows import barrier_cells, to_table

Cells = Mapping[str, str]


class Proposed(NamedTuple):
    """What the ledger makes of some events, on its market, in which `quotes` have moved since the opening ones.

    `rows` would take the place of those `replaced`, whose exotics have `bases`, and `cash` would be posted. Value
    would be `transferred` into books, and `moves` into the cells of rows. `pending` is the version that the ledger's
    last events will be in, if it has not been cut yet, and otherwise 0.
    """

    rows: Sequence[Cells]
    cash: Sequence[Cells]
    replaced: Sequence[Cells]
    bases: Mapping[str, Base]
    transferred: ByBook
    moves: list[tuple[Cells, float]]
    warnings: list[str]
    epoch: int
    quotes: Mapping[str, float]
    pending: int


class Proposal(NamedTuple):
    """`trades` and `ladder` are of the proposed rows. `removed` is None if no booked trade would change."""

    added: Portfolio
    removed: Portfolio | None
    calibrations: Mapping[str, Calibration]
    trades: list[Row]
    ladder: list[Row]


class ProposalPricer:
    """Of one epoch. `rebase` values exotics in full, which is too slow for this process."""

    def __init__(self, layout: MarketLayout, opening: MarketData, rebase: Callable[[Job], Mapping[str, Base]]) -> None:
        self._layout, self._opening, self._rebase = layout, opening, rebase
        self._fits, self._lock = FollowingFits(layout.graph, opening), threading.Lock()

    def price(self, plan: Proposed) -> Proposal:
        added = self._portfolio([*plan.rows, *plan.cash], plan)
        removed = self._portfolio(plan.replaced, plan) if plan.replaced else None
        portfolios = [one for one in (added, removed) if one is not None]
        states, calibrations = self._fitted((name for one in portfolios for name in one.models), plan.quotes)
        for portfolio in portfolios:
            portfolio.revalue(states, states.keys(), 1)
        rows = added.rows(ids := [row["id"] for row in plan.rows])
        ladder = [
            row
            for names, gradients in added.gradients(ids)
            for row in ladder_rows("id", names, pull_back(calibrations, gradients)[0])
        ]
        return Proposal(added, removed, calibrations, [rows[name] for name in ids if name in rows], ladder)

    def _portfolio(self, rows: Sequence[Cells], plan: Proposed) -> Portfolio:
        """An exotic whose terms stay the same keeps its base, as it would if the event were sent."""
        portfolio, table = Portfolio(self._layout), to_table(rows)
        portfolio.apply(table, 1)
        if any(map(barrier_cells, rows)):
            (watch := BarrierWatch(self._layout, {**self._opening.quotes, **plan.quotes})).take(table)
            if touches := watch.touches():
                portfolio.apply(touches, 1)
        portfolio.adopt(plan.bases, 1)
        if waiting := sorted(portfolio.exotic_trades.waiting):
            states, _ = self._fitted(portfolio.models, plan.quotes)
            portfolio.adopt(self._rebase(Job(1, 0.0, states, portfolio.due(waiting))), 1)
        return portfolio

    def _fitted(
        self, names: Iterable[str], moved: Mapping[str, float]
    ) -> tuple[dict[str, ModelState], dict[str, Calibration]]:
        """Of those models and their parents, only the ones whose inputs have changed are fitted again."""
        with self._lock:
            self._fits.move(moved)
            states = {model.name: self._fits[model.name] for model in self._layout.graph.with_ancestors(names)}
            return states, dict(self._fits.calibrations)
