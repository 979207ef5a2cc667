"""How far a scenario figure may have moved since the market that it was taken on.

A scenario's P&L is about the greeks times its moves. So its change is sized by the change in each greek, times the
largest move of that kind in any of the measure's scenarios.
"""

from collections import deque
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from ....market_data.arrays import Floats
from ....market_data.keys import parse_key
from ....market_data.quotes import QuoteKind
from ...markets.registry import asset_classes
from ...portfolio.book_tree import BookTree
from ...portfolio.measures import row_fields
from ..pnl.factors import factor_of

# Higher orders are left out. For a one-month put, 4% out of the money and stressed by 5%, they added up to 40%.
_MARGIN = 2.0


class _Greeks(NamedTuple):
    version: int
    second: int
    nodes: Mapping[str, int]
    names: tuple[str, ...]
    table: Floats


def largest_moves(quotes: Mapping[str, float], scenarios: Iterable[Mapping[str, float]]) -> dict[str, float]:
    """By kind, in the units of its greeks."""
    gaps: dict[str, float] = {}
    for scenario in scenarios:
        for key, value in scenario.items():
            gaps[key] = max(gaps.get(key, 0.0), abs(value - quotes[key]))
    moves: dict[str, float] = {}
    for key, gap in gaps.items():
        parsed = parse_key(key)
        if parsed.type.is_level or parsed.kind in (QuoteKind.SPOT, QuoteKind.VOL, QuoteKind.NORMAL_VOL):
            factor = factor_of(key)
            moves[factor] = max(moves.get(factor, 0.0), gap / parsed.kind.unit_size(quotes[key]))
    return moves


class Drift:
    """It keeps some nodes' greeks at the last version of each second, for so many `seconds`."""

    def __init__(self, seconds: float) -> None:
        self._seconds, self._kept = seconds, deque[_Greeks]()
        classes = asset_classes()
        # By greek: the kind of move that it is a derivative for, and of which order.
        self._orders = {
            name: (classes.factor_by_measure[name], order)
            for greek in classes.first_order
            for order, name in enumerate((greek.name, greek.second_order), 1)
            if name and greek.typical_move
        }
        self._totals = row_fields().parallel  # such as DV01's, which would count each currency's a second time

    def follow(self, version: int, time: float, tree: BookTree, nodes: tuple[str, ...]) -> None:
        kept, places = self._kept, {node: place for place, node in enumerate(nodes)}
        names = tuple(
            name for name in tree.measures if name.partition(":")[0] in self._orders and name not in self._totals
        )
        if kept and kept[-1].second == int(time) and len(kept) > 1 and kept[-1].nodes == kept[-2].nodes:
            kept.pop()
        kept.append(_Greeks(version, int(time), places, names, np.nan_to_num(tree.figures(nodes, names))))
        while len(kept) > 1 and kept[1].second < time - self._seconds:
            kept.popleft()

    def since(self, version: int, node: str, moves: Mapping[str, float]) -> float | None:
        """None if the node's greeks at that version are not known."""
        then, now = next((one for one in reversed(self._kept) if one.version <= version), None), self._kept[-1]
        if then is None or node not in then.nodes:
            return None
        before, size = dict(zip(then.names, then.table[then.nodes[node]].tolist(), strict=True)), 0.0
        for name, greek in zip(now.names, now.table[now.nodes[node]].tolist(), strict=True):
            factor, order = self._orders[name.partition(":")[0]]
            size += abs(greek - before.get(name, 0.0)) * moves.get(factor, 0.0) ** order / order
        return _MARGIN * size
