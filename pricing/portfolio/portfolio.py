"""Reprices the trades that a change concerns, and answers for single ones."""

from collections.abc import Iterable, Iterator, Mapping, Set
from concurrent.futures import Executor, wait

import numpy as np

from ...market_data.arrays import Floats
from ..adjusters.tracker import Reading
from ..graph.layout import MarketLayout
from ..graph.model import ModelState
from ..graph.moves import Comparisons
from .adjuster_explain import explanation
from .block import Block
from .book_tree import Row
from .group import Group
from .inventory import Inventory
from .rebasing import Due
from .trade_results import failed_row, priced_rows
from .views import Failures, PortfolioView

_LARGE = 8_000  # of a group's size: about half a millisecond in kernels, which repays waking a thread


class Portfolio(Inventory):
    def __init__(self, layout: MarketLayout) -> None:
        super().__init__(layout)
        self.view = PortfolioView()  # of the last `revalue`
        self._moved: dict[str, int] = {}

    @property
    def blocks(self) -> Mapping[str, Block]:
        return self.view.blocks

    def urgency(self, now: float) -> dict[str, float]:
        """The exotics that are due a full valuation: the higher, the sooner."""
        drift = {
            name: share for group in self._groups.values() if group.tracker for name, share in group.drifts().items()
        }
        return self.exotic_trades.urgency(drift, self._moved, now)

    def due(self, ids: Iterable[str], urgency: Mapping[str, float] | None = None) -> list[Due]:
        return self.exotic_trades.due(ids, self._reading, urgency or {})

    def explain(self, trade_id: str) -> Row | None:
        """None unless the trade is adjusted, and priced."""
        if (reading := self._reading(trade_id)) is None:
            return None
        pv = self.rows([trade_id])[trade_id]["pv"]
        return explanation(self._layout, self.exotic_trades.entries[trade_id].row, reading, pv) | {"rate": reading.rate}

    def revalue(
        self,
        states: Mapping[str, ModelState],
        dirty: Set[str],
        version: int,
        everything: bool = False,
        threads: Executor | None = None,
    ) -> tuple[list[Block], int]:
        """The blocks that have changed, and how many trades were repriced. Large groups are shared among `threads`."""
        due, repriced, moves = [], 0, Comparisons()
        self._moved.update(dict.fromkeys(dirty, version))
        for group in self._groups.values():
            moved = not dirty.isdisjoint(group.needs)
            if everything or group.has_changed or (moved and not group.stands(states, moves)):
                due.append(group)
                repriced += group.counts.total() if moved else self._newly_booked[group]
                if moved:
                    group.priced_version = version
        blocks = _revalued(due, states, threads)
        failures = Failures(tuple(self._failures.values())) if self._failures_changed else self.view.failures
        if self._failures_changed or everything:
            blocks.append(failures.by_book(self._watched))
        self._failures_changed = False
        self._newly_booked.clear()
        for key in [key for key, group in self._groups.items() if not group.counts]:
            self._places.forget(self._groups.pop(key))
        held = {name: block for name, block in {**self.blocks, **{b.name: b for b in blocks}}.items() if block.books}
        views = {group.name: group.view for group in self._groups.values()}
        self.view = PortfolioView(held, views, failures, self._watched)
        return blocks, repriced

    def pvs(self) -> Iterator[tuple[list[str], Floats]]:
        """Ids and PVs, a segment at a time: the fast way to every trade. Cancelled and unpriced rows are NaN."""
        for group in self._groups.values():
            for segment in group.segments:
                yield segment.ids, np.where(group.priced(segment), group.pvs(segment.weights), np.nan)

    def rows(self, ids: Iterable[str]) -> dict[str, Row]:
        """Result rows for those of the ids that are held."""
        ids, attributes = list(ids), self._layout.settings.all_attributes
        found = {
            trade_id: failed_row(trade_id, failure, trade_id in self.exotic_trades.entries, attributes)
            for trade_id in ids
            if (failure := self._failures.get(trade_id))
        }
        for group, segment, rows in self._by_segment(ids):
            found.update((row["id"], row) for row in priced_rows(group, segment, rows, attributes))
        return found

    def gradients(self, ids: Iterable[str]) -> Iterator[tuple[list[str], dict[str, Floats]]]:
        """Ids, and their derivatives by each model's parameters."""
        for group, segment, rows in self._by_segment(ids):
            yield [segment.ids[row] for row in rows], group.gradients(group.view.weights_of(segment)[rows])

    def _reading(self, trade_id: str) -> Reading | None:
        return place.group.reading(trade_id) if (place := self._places.get(trade_id)) else None


def _revalued(groups: list[Group], states: Mapping[str, ModelState], threads: Executor | None) -> list[Block]:
    """In their own order, so that the totals do not depend on the threads."""
    large = sorted((one for one in groups if one.size >= _LARGE), key=lambda one: -one.size) if threads else []
    if threads is None or not large or len(groups) == 1:
        return [group.revalue(states) for group in groups]
    futures, found = {group: threads.submit(group.revalue, states) for group in large}, {}
    try:
        # This thread takes the small ones, which hardly leave the interpreter, and then any that are still waiting.
        for group in (*(one for one in groups if one not in futures), *reversed(large)):
            if group not in futures or futures[group].cancel():
                found[group] = group.revalue(states)
    finally:
        wait([one for one in futures.values() if not one.cancelled()])
    return [found.get(group) or futures[group].result() for group in groups]
