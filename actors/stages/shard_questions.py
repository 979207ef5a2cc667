"""What a shard can be asked about its trades."""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pyarrow as pa

from ...infra.threads import Turns
from ...market_data.arrays import Floats
from ...pricing.analytics.limits.drivers import DriverProbe, top_trades
from ...pricing.analytics.limits.inspector import Figure
from ...pricing.analytics.pnl.flow_report import flow_rows
from ...pricing.graph.layout import MarketLayout
from ...pricing.graph.model import ModelState
from ...pricing.ledger.closing import PortfolioShare
from ...pricing.markets.view import MarketView
from ...pricing.portfolio.block import Block, summed
from ...pricing.portfolio.book_tree import Row
from ...pricing.portfolio.labels import Split
from ...pricing.portfolio.ladder import book_gradients, node_gradients
from ...pricing.portfolio.portfolio import Portfolio
from ...pricing.portfolio.rebasing import Due, Job
from ...pricing.portfolio.search import Candidates, Query, best, candidates, listed
from ...pricing.portfolio.slices import Slice
from ...pricing.portfolio.trade_tables import cell_values
from ...pricing.portfolio.views import PortfolioView
from ..wiring import Wiring
from .stage import Stage

Result = TypeVar("Result")

_ROWS_IN_TURN = 25


class Priced(NamedTuple):
    layout: MarketLayout
    view: PortfolioView


class ShardQuestions(Stage):
    """Those that are `unlocked` take turns with the ticks."""

    unlocked: tuple[str, ...] = ("find", "gradients", "search", "sliced", "sliced_gradients")

    def __init__(self, wiring: Wiring, name: str) -> None:
        super().__init__(wiring, name)
        self._layout, self._turns, self._is_priced = wiring.setup.layout(), Turns(self.lock), False
        self._portfolio: Portfolio | None = None
        self._states: dict[str, ModelState] = {}
        self._history: dict[int, Priced] = {}

    def trade(self, trade_id: str) -> tuple[Row, dict[str, Floats]] | None:
        """Its row, with its terms, and its derivatives by model parameter."""
        portfolio = self._priced()
        if trade_id not in portfolio:
            return None
        row = self.rows([trade_id])[0] | {"terms": self._shown_terms(trade_id)}
        return row, next(portfolio.gradients([trade_id]), ([], {}))[1]

    def rebase_work(self, most: int, busy: dict[str, int]) -> Job:
        """The most urgent exotics. `busy` gives the version at which others are being valued."""
        portfolio = self._priced()
        urgency, entries = portfolio.urgency(time.time()), portfolio.exotic_trades.entries

        def is_free(name: str) -> bool:
            return name not in busy or ((base := entries[name].base) is not None and base.version >= busy[name])

        chosen = sorted(filter(is_free, urgency), key=urgency.__getitem__, reverse=True)[:most]
        return self._job(portfolio.due(chosen, urgency))

    def adjuster(self, trade_id: str) -> tuple[Row, Row, Job] | None:
        """An adjusted trade's row, why it is worth that, and the job of valuing it in full on the same market."""
        portfolio = self._priced()
        if (explanation := portfolio.explain(trade_id)) is None:
            return None
        return self.rows([trade_id])[0], explanation, self._job(portfolio.due([trade_id]))

    def waiting(self, ids: list[str]) -> int:
        """How many of these trades have yet to be valued for the first time."""
        return len(self._priced().exotic_trades.waiting.intersection(ids))

    def is_priced(self) -> bool:
        return self._is_priced

    def viewed(self, version: int, work: Callable[..., Result], *arguments: Any) -> Result | None:
        """`work(layout, view, *arguments)` on its trades at a version. None if that is not remembered."""
        return work(*self._history[version], *arguments) if version in self._history else None

    def sliced(self, version: int, part: Slice) -> list[Block] | None:
        if (views := self._by_group(version)) is None:
            return None
        shares = self._turns.taken(view.sliced(Split(part)) for view in views)
        return [replace(block, differentiate=dict) for blocks in shares for block in blocks]

    def sliced_gradients(self, version: int, part: Slice, nodes: list[str]) -> dict[str, Floats] | None:
        if (views := self._by_group(version)) is None:
            return None
        return summed(self._turns.taken(book_gradients(view.sliced(Split(part)), nodes) for view in views))

    def attribute_values(self, names: list[str]) -> dict[str, set[str]]:
        """Those that its trades have."""
        return {name: self._priced().view.values_of(name) for name in names}

    def top_trades(self, version: int, figures: list[Figure], probe: DriverProbe, most: int) -> list[list[Row]] | None:
        if version not in self._history or self._portfolio is None:
            return None
        return top_trades(self._history[version].view, self._portfolio.new_today, figures, probe, most)

    def closing(self, version: int) -> PortfolioShare | None:
        """None unless that is its last version."""
        return PortfolioShare.of(self._layout, self._priced()) if self._is_priced and version == self.version else None

    def cell_values(self, version: int) -> pa.Table | None:
        if version not in self._history:
            return None
        return cell_values(self._history[version].view, self._layout.settings.all_attributes)

    def cash_flows(self, trade_id: str) -> Row | None:
        if trade_id not in (portfolio := self._priced()):
            return None
        pv, market = self.rows([trade_id])[0]["pv"], MarketView(self._layout, self._states)
        flows = [] if pv is None else flow_rows(market, [portfolio.terms(trade_id)], [pv])
        return {"id": trade_id, "version": self.version, "flows": flows}

    def gradients(self, version: int, nodes: list[str]) -> dict[str, Floats] | None:
        """This shard's share of the nodes' derivatives by model parameter. None if the version is not remembered."""
        if (views := self._by_group(version)) is None:
            return None
        return summed(self._turns.taken(node_gradients(view, nodes) for view in views))

    def rows(self, ids: list[str]) -> list[Row]:
        return [row | {"version": self.version} for row in self._priced().rows(ids).values()]

    def search(self, part: Slice, failed_only: bool, after: str, limit: int) -> tuple[int, list[Row]]:
        """How many trades match, and the first of them by id."""
        query = Query(part.book, (), "all", False, limit, part.where, after)
        count, first = self._matching(listed(self._priced_now(), part, failed_only), query, False)
        return count, [row for _, row in first]

    def find(self, query: Query) -> tuple[int, list[tuple[tuple[float, str], Row]]]:
        """How many trades match, and the first of them, each after its key to sort by."""
        return self._matching(candidates(self._layout, self._priced_now(), query), query, True)

    def adjusted_counts(self) -> list[dict[str, int]]:
        """By book, for each group of adjusted trades."""
        return [dict(group.counts) for group in self._priced().groups if group.tracker]

    def _by_group(self, version: int) -> list[PortfolioView] | None:
        """None if the version is not remembered."""
        with self.lock:
            return self._history[version].view.by_group() if version in self._history else None

    def _matching(
        self, found: Iterator[Candidates], query: Query, with_terms: bool
    ) -> tuple[int, list[tuple[tuple[float, str], Row]]]:
        """Ticks go on meanwhile, so each row says its own version."""

        def rows_of(ids: list[str]) -> list[Row]:
            rows = self.rows(ids)
            for row in rows if with_terms else ():
                row["terms"] = self._shown_terms(row["id"])
            return rows

        count, first = best(self._turns.taken(found), query)
        batches = self._priced_now().in_batches([name for _, name in first], _ROWS_IN_TURN)
        rows = {row["id"]: row for own in self._turns.taken(map(rows_of, batches)) for row in own}
        return count, [(key, rows[key[1]]) for key in first if key[1] in rows]

    def _shown_terms(self, trade_id: str) -> dict[str, str]:
        return {column: cell for column, cell in self._priced().terms(trade_id).items() if column[0] != "_"}

    def _job(self, trades: list[Due]) -> Job:
        entries, none = self._priced().exotic_trades.entries, np.empty((0, 0))
        needs = set().union(*(entries[due.row["id"]].needs for due in trades))
        states = {name: replace(self._states[name], first=none, second=none) for name in needs}
        return Job(self.version, time.time(), states, trades)

    def _priced(self) -> Portfolio:
        if self._portfolio is None or not self._is_priced:
            raise TimeoutError(f"{self.name} is catching up")
        return self._portfolio

    def _priced_now(self) -> Portfolio:
        with self.lock:
            return self._priced()
