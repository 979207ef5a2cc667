"""Which trades and quotes lie behind a figure. Many figures together cost little more than one."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence, Set
from typing import NamedTuple

import numpy as np

from ....market_data.arrays import Flags, Floats
from ....market_data.keys import kind_of
from ....market_data.market import MarketData
from ...graph.calibration import Calibration, pull_back
from ...graph.calibrator import FittedOnDemand
from ...graph.layout import MarketLayout
from ...graph.model import ModelState
from ...graph.tables import tabled
from ...markets.registry import asset_classes
from ...portfolio.book_tree import Row
from ...portfolio.engine import Engine
from ...portfolio.ladder import node_gradients
from ...portfolio.measures import NOTIONAL, summing
from ...portfolio.segment import Segment
from ...portfolio.slices import slice_of
from ...portfolio.views import GroupView, PortfolioView
from ...primitives.primitive_set import Evaluation
from ..pnl.factors import factor_of
from .buckets import Buckets, moves_quotes
from .inspector import MOST_DRIVERS, Drivers, Figure, by_node, by_rank, largest
from .limit import is_slow
from .measure_names import LOSS


class DriverProbe(NamedTuple):
    """What ranking trades needs from the models: their states at the open, and by bucket their parameters' moves.

    `quotes` are each bucket's.
    """

    opening: Mapping[str, ModelState]
    directions: Mapping[str, Mapping[str, Floats]]
    quotes: Mapping[str, set[str]]

    def joined(self, other: "DriverProbe") -> "DriverProbe":
        """With that of another part of the graph."""
        directions = {measure: {**own, **other.directions[measure]} for measure, own in self.directions.items()}
        quotes = {measure: own | other.quotes[measure] for measure, own in self.quotes.items()}
        return DriverProbe({**self.opening, **other.opening}, directions, quotes)


class ModelInspector:
    """The side that knows the calibrations. `held` are those of the version in question."""

    def __init__(self, layout: MarketLayout, opening: MarketData) -> None:
        self._opening_quotes, self._opening = opening.quotes, FittedOnDemand(layout.graph, opening, {})
        self.buckets = Buckets(layout)

    def probe(self, held: Mapping[str, Calibration], measures: Set[str]) -> DriverProbe:
        directions = {
            measure: {name: move for name, move in self.buckets.direction(held, measure).items() if move.any()}
            for measure in filter(moves_quotes, measures)
        }
        opening = {name: self._opening[name] for name in held} if LOSS in measures else {}
        return DriverProbe(opening, directions, {one: set(self.buckets.shifts(held, one)) for one in directions})

    def top_quotes(
        self,
        by_key: Mapping[str, Floats],
        in_buckets: Mapping[str, set[str]],
        quotes: Mapping[str, float],
        wanted: Sequence[tuple[int, Figure]],
    ) -> list[list[Row]]:
        """By their P&L since the open for a loss or a PV; otherwise by delta. `wanted` name rows of the deltas."""
        if not (keys := sorted(by_key)):
            return [[] for _ in wanted]
        deltas = np.array([by_key[key] for key in keys]).T
        values, opening = ([one[key] for key in keys] for one in (quotes, self._opening_quotes))
        units = [kind_of(key).unit_size(value) for key, value in zip(keys, values, strict=True)]
        pnl, factors = deltas * (np.array(values) - opening) / units, np.array(list(map(factor_of, keys)))
        inside: dict[str, Flags] = {}
        for measure in {figure.measure for _, figure in wanted}:
            if measure == NOTIONAL:
                inside[measure] = np.zeros(len(keys), bool)
            elif moves_quotes(measure):
                inside[measure] = np.isin(keys, list(in_buckets[measure]))
            else:
                inside[measure] = factors == asset_classes().factor_by_measure.get(measure.partition(":")[0], factors)
        found = []
        for row, (_, measure, sign) in wanted:
            ranks = _ranks(pnl[row], -1.0 if measure == LOSS else sign) if measure in (LOSS, "pv") else abs(deltas[row])
            found.append(
                [
                    {"quote": keys[at], "value": values[at], "opening": opening[at]}
                    | {"delta": float(deltas[row, at]), "pnl": float(pnl[row, at])}
                    for at in _first(ranks * inside[measure], MOST_DRIVERS)
                ]
            )
        return found


def top_trades(
    portfolio: PortfolioView, new: Set[str], figures: Sequence[Figure], probe: DriverProbe, most: int = MOST_DRIVERS
) -> list[list[Row]]:
    """For each figure. `new` are the trades booked today. `largest` merges several portfolios' lists."""
    found: list[list[Row]] = [[] for _ in figures]
    by_measure: dict[str, list[int]] = defaultdict(list)
    for place, figure in enumerate(figures):
        by_measure[figure.measure].append(place)
    for group in portfolio.groups.values():
        for segment in group.segments if group.states is not None else ():
            priced = group.priced(segment)
            inside = {
                node: np.flatnonzero(segment.attributes.inside(slice_of(node)) & priced)
                for node in {figure.node for figure in figures}
            }
            measures = [name for name, own in by_measure.items() if any(len(inside[figures[at].node]) for at in own)]
            for measure, values in _contributions(group, segment, new, measures, probe):
                for place in by_measure[measure]:
                    node, _, sign = figures[place]
                    ranks = _ranks(values[inside[node]], 1.0 if is_slow(measure) else sign)
                    # More than are wanted, so that equal trades are told apart by id and not by where they are held.
                    for at in _first(ranks, 4 * most):
                        trade = {"id": segment.ids[row := inside[node][at]], "book": segment.books[segment.book[row]]}
                        found[place].append(trade | {"value": float(values[row]), "rank": float(ranks[at])})
    return [sorted(rows, key=by_rank)[:most] for rows in found]


def drivers_in(
    engine: Engine, models: ModelInspector, figures: Sequence[Figure], most: int = MOST_DRIVERS
) -> list[Drivers]:
    """Where one process holds both the trades and the models."""
    portfolio, held, (nodes, wanted) = engine.portfolio, engine.calibrator.calibrations, by_node(figures)
    probe = models.probe(held, {figure.measure for figure in figures})
    trades = largest([top_trades(portfolio.view, portfolio.new_today, figures, probe, most)], most)
    deltas = pull_back(held, node_gradients(portfolio.view, nodes))[0]
    quotes = models.top_quotes(deltas, probe.quotes, engine.calibrator.quotes, wanted)
    return list(map(Drivers, trades, quotes))


def _ranks(values: Floats, sign: float) -> Floats:
    return sign * values if sign else np.abs(values)


def _first(ranks: Floats, most: int) -> list[int]:
    """The places of the highest that are positive."""
    places = np.argpartition(-ranks, most)[:most] if len(ranks) > most else np.arange(len(ranks))
    places = places[np.lexsort((places, -ranks[places]))]
    return list(places[ranks[places] > 0].tolist())


def _contributions(
    group: GroupView, segment: Segment, new: Set[str], measures: Sequence[str], probe: DriverProbe
) -> Iterator[tuple[str, Floats]]:
    """Each trade's share of each measure."""
    stack, primitives, names = group.stack, group.primitives, group.measures.names
    if buckets := [name for name in measures if not probe.directions.get(name, {}).keys().isdisjoint(stack.slices)]:
        moves = np.zeros((stack.size, len(buckets)))
        for column, name in enumerate(buckets):
            for model in probe.directions[name].keys() & stack.slices.keys():
                moves[stack.slices[model], column] = probe.directions[name][model]
        table = Evaluation(primitives, tabled(group.market[:, 0], moves)).table(*primitives.split(segment.weights))
        yield from zip(buckets, table[:, 2:].T, strict=False)
    if not (others := [name for name in measures if not moves_quotes(name)]):
        return
    figures = group.figures(group.evaluation(), segment.weights)

    def figure(measure: str) -> Floats:
        return np.asarray(figures[:, summing(names, measure)].sum(axis=1))

    for measure in others:
        if measure == LOSS:
            yield measure, _opening_values(group, segment, new, probe.opening) - figure("pv")
        elif measure == NOTIONAL:
            yield measure, segment.notionals
        elif is_slow(measure):
            # Trades are ranked by what an ordinary day's move would do to them.
            greeks = asset_classes().first_order
            yield measure, np.sum([greek.typical_move * np.abs(figure(greek.name)) for greek in greeks], axis=0)
        else:
            yield measure, figure(measure)


def _opening_values(group: GroupView, segment: Segment, new: Set[str], opening: Mapping[str, ModelState]) -> Floats:
    stack = group.stack
    if not stack.slices.keys() <= opening.keys() or stack.health(opening)[0] == "failed":
        return np.zeros(len(segment.ids))
    params = np.concatenate([np.empty(0), *(opening[name].params for name in stack.slices)])
    evaluation = Evaluation(group.primitives, tabled(params))
    values = evaluation.values(*group.primitives.split(segment.weights))
    return np.where([name in new for name in segment.ids], 0.0, values) if new else values
