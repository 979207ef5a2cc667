"""Trades as they stood at one version. Later versions leave a view alone, so any slice can be had of it afterwards."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property, lru_cache, partial
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from ...market_data.arrays import Flags, Floats, Ints, Matrix
from ..adjusters.tracker import Tracked
from ..graph.model import ModelState, Stack, Status
from ..graph.tables import gathered
from ..numerics.sparse_rows import with_width
from ..primitives.primitive_set import Evaluation, PrimitiveSet
from .block import Block
from .labels import Attributes, Labelling, WatchedSlices, membership
from .measures import BALANCE_MEASURES, COUNTS, NOTIONAL, Measures, RowFields, row_fields
from .netting import Netting
from .segment import Segment
from .trade_rows import to_table

TALLIES = (*COUNTS, NOTIONAL)  # the figures that no tick moves
UNCOMPILED = "(failed)"  # the name of the block of trades that are in no group


class Kind(IntEnum):
    """Adjusted trades have groups of their own, so that a new base does not have the others netted again.

    So have the books' cash balances, which are not counted as trades, and whose value is not in the PV.
    So have trades that hold formulas of curves alone, which would slow the plain swaps on those curves.
    """

    EXACT, ADJUSTED, CASH, COMPOUNDED = range(4)


class Failure(NamedTuple):
    book: str
    cause: str
    terms: Mapping[str, str]
    version: int


class Adjusted(NamedTuple):
    """By tracked trade: its place among the segments' rows end to end, its error, and if that is beyond tolerance."""

    rows: Ints
    errors: Floats
    has_drifted: Flags
    tracked: Sequence[Tracked]


@dataclass(slots=True)
class GroupView:
    """`states` are its models', good for the parameters that its trades read, or None if the group has failed.

    `stale_rows` are on a smile that would not fit, and `unpriced_rows` are those of them whose smile never has, and
    those whose figures are not finite.
    """

    name: str
    kind: Kind
    stack: Stack
    primitives: PrimitiveSet
    measures: Measures
    segments: tuple[Segment, ...]
    departures: int
    stale_rows: Mapping[tuple[Segment, int], str]
    unpriced_rows: Mapping[tuple[Segment, int], str]
    status: Status = "failed"
    states: Mapping[str, ModelState] | None = None
    adjusted: Adjusted | None = None
    netting: Netting | None = None  # by book and watched slice

    @property
    def market(self) -> Floats:
        """Their table. Groups share the states, where each would hold a table of its own for every version."""
        assert self.states is not None
        return gathered(self.stack, self.states)

    def alive(self, segment: Segment) -> Flags:
        return segment.left_at > self.departures

    def priced(self, segment: Segment) -> Flags:
        return self.alive(segment) & ~_flags(self.unpriced_rows, segment)

    def weights_of(self, segment: Segment) -> Matrix:
        """With none for a row that has no price."""
        if not self.unpriced_rows:
            return segment.weights
        weights = segment.weights.copy()
        weights.data *= np.repeat(self.priced(segment), np.diff(weights.indptr))
        weights.eliminate_zeros()  # a primitive that only such rows hold may be NaN
        return weights

    def evaluation(self, with_greeks: bool = True) -> Evaluation:
        return Evaluation(self.primitives, self.market if with_greeks else self.market[:, :2].copy())

    def figures(self, evaluation: Evaluation, weights: Matrix) -> Floats:
        """Rows of weights by `measures.names`."""
        return self.measures.figures(evaluation.table(*self.primitives.split(weights)))

    def membership(self, labelling: Labelling) -> tuple[tuple[str, ...], Matrix]:
        """The nodes, and which of the segments' rows, end to end, each holds."""
        return membership((labelling(segment.attributes), self.alive(segment)) for segment in self.segments)

    def by_segment(self, members: Matrix) -> Iterator[tuple[Segment, Matrix]]:
        starts = accumulate((len(segment.ids) for segment in self.segments), initial=0)
        for segment, start in zip(self.segments, starts, strict=False):
            yield segment, members if len(self.segments) == 1 else members[:, start : start + len(segment.ids)]

    def netted(self, members: Matrix) -> Matrix:
        """A row of net weights for each node."""
        width = self.primitives.width
        return with_width(
            sum(own @ with_width(self.weights_of(segment), width) for segment, own in self.by_segment(members)), width
        )

    def tallies(self, segment: Segment, rows: Ints) -> Floats:
        """Of rows that are held, by `TALLIES`."""
        tallies = np.zeros((len(rows), len(TALLIES)))
        tallies[:, 0], tallies[:, 3] = 1, segment.notionals[rows]
        if self.stale_rows:
            tallies[:, 1] = _flags(self.unpriced_rows, segment)[rows]
            tallies[:, 2] = _flags(self.stale_rows, segment)[rows] - tallies[:, 1]
            tallies[tallies[:, 1] > 0, 3] = 0
        return tallies

    def doubts(self, evaluation: Evaluation) -> Floats:
        """Tracked trades by `RowFields.doubts`. One that is stale already is not counted as drifted."""
        assert self.adjusted is not None
        rows, errors, has_drifted, _ = self.adjusted
        doubts = np.zeros((len(rows), len((fields := row_fields()).doubts)))
        doubts[:, 1] = errors
        if self.status == "stale" or not has_drifted.any():
            return doubts
        into_greeks, start = _into_greeks(self.measures.names, fields), 0
        for segment in self.segments:
            own = np.flatnonzero(has_drifted & (rows >= start) & (rows < start + len(segment.ids)))
            if len(own := own[~_flags(self.stale_rows, segment)[rows[own] - start]]):
                doubts[own, 0] = 1
                doubts[own, 2:] = np.abs(self._figures_again(evaluation, segment, rows[own] - start)) @ into_greeks
            start += len(segment.ids)
        return doubts

    def block(
        self,
        nodes: tuple[str, ...],
        tallies: Floats,
        figures: Floats,
        doubts: Floats | None,
        differentiate: Callable[[], Mapping[str, Floats]],
    ) -> Block:
        """From the nodes' sums of `tallies`, `figures` and `doubts`."""
        names, figures = TALLIES + self.measures.names, np.concatenate([tallies, figures], axis=1)
        if doubts is not None:
            figures[:, 2] += doubts[:, 0]
            names, figures = names + row_fields().doubts, np.concatenate([figures, doubts], axis=1)
        if self.status == "stale":
            figures[:, 2] = figures[:, 0] - figures[:, 1]
        if self.kind is Kind.CASH:
            figures = np.column_stack([figures, figures[:, 0]])
            names, figures[:, 0] = (*TALLIES, BALANCE_MEASURES[0], *self.measures.names[1:], BALANCE_MEASURES[1]), 0.0
        return Block(self.name, nodes, names, figures, tuple(self.stack.slices), differentiate)

    def sliced(self, labelling: Labelling) -> Block:
        """Summed trade by trade, which beats netting when there are many nodes."""
        nodes, members = self.membership(labelling)
        if self.states is None or not nodes:
            return Block.unpriced(self.name, dict(zip(nodes, np.diff(members.indptr).tolist(), strict=True)))
        evaluation, sums = self.evaluation(), np.zeros((len(nodes), len(TALLIES) + len(self.measures.names)))
        for segment, own in self.by_segment(members):
            rows = np.flatnonzero(np.bincount(own.indices, minlength=1))
            weights = self.weights_of(segment)
            weights, own = (weights, own) if len(rows) == own.shape[1] else (weights[rows], own[:, rows])
            if len(rows):
                sums += own @ np.hstack([self.tallies(segment, rows), self.figures(evaluation, weights)])
        doubts = members[:, self.adjusted.rows] @ self.doubts(evaluation) if self.adjusted else None
        tallies, figures = np.hsplit(sums, [len(TALLIES)])
        return self.block(nodes, tallies, figures, doubts, partial(self._gradients, members))

    def gradients(self, evaluation: Evaluation, weights: Matrix) -> dict[str, Floats]:
        """Rows of weights by parameter, for each model."""
        return self.by_model(evaluation.gradient(*self.primitives.split(weights)))

    def by_model(self, gradient: Floats) -> dict[str, Floats]:
        return {name: gradient[:, own] for name, own in self.stack.slices.items()}

    def _figures_again(self, evaluation: Evaluation, segment: Segment, rows: Ints) -> Floats:
        """Of rows that are asked about tick after tick. Splitting them costs many times what pricing them does."""
        if (kept := segment.last_split) is None or kept[0] != rows.tobytes():
            kept = segment.last_split = (rows.tobytes(), *self.primitives.split(segment.weights[rows]))
        return self.measures.figures(evaluation.table(*kept[1:]))

    def _gradients(self, members: Matrix) -> dict[str, Floats]:
        return self.gradients(self.evaluation(with_greeks=False), self.netted(members))


@dataclass(frozen=True)
class Failures:
    """The trades that could not join a group."""

    trades: Sequence[Failure] = ()

    @cached_property
    def attributes(self) -> Attributes:
        return Attributes.of(to_table(one.terms for one in self.trades))

    def by_book(self, watched: WatchedSlices) -> Block:
        counts = Counter(one.book for one in self.trades)
        return Block.unpriced(UNCOMPILED, counts | self._counts(watched) if watched else counts)

    def sliced(self, labelling: Labelling) -> Block:
        return Block.unpriced(UNCOMPILED, self._counts(labelling))

    def _counts(self, labelling: Labelling) -> Counter[str]:
        nodes, members = membership([(labelling(self.attributes), np.ones(len(self.trades), bool))])
        return Counter(dict(zip(nodes, np.diff(members.indptr).tolist(), strict=True)))


_NO_FAILURES = Failures()


@dataclass(frozen=True, slots=True)
class PortfolioView:
    """`blocks` are by book and by `watched` slice. Both they and the `groups` are by the group's name."""

    blocks: Mapping[str, Block] = field(default_factory=dict)
    groups: Mapping[str, GroupView] = field(default_factory=dict)
    failures: Failures = _NO_FAILURES
    watched: WatchedSlices = field(default_factory=WatchedSlices)

    def by_group(self) -> list["PortfolioView"]:
        """One for each group, and one for the trades in none."""
        return [
            PortfolioView(
                {name: self.blocks[name]} if name in self.blocks else {},
                {name: self.groups[name]} if name in self.groups else {},
                self.failures if name == UNCOMPILED else _NO_FAILURES,
                self.watched,
            )
            for name in (*self.groups, UNCOMPILED)
        ]

    def values_of(self, attribute: str) -> set[str]:
        """Those that its trades have."""
        held = [(one.attributes, group.alive(one)) for group in self.groups.values() for one in group.segments]
        found = set(self.failures.attributes.column(attribute).nodes if self.failures.trades else ())
        for rows, alive in held:
            values, places = rows.column(attribute)
            found.update(values[place] for place in np.flatnonzero(np.bincount(places[alive], minlength=1)).tolist())
        return found

    def sliced(self, labelling: Labelling) -> list[Block]:
        blocks = [*(group.sliced(labelling) for group in self.groups.values()), self.failures.sliced(labelling)]
        return [block for block in blocks if block.books]


@lru_cache(maxsize=1024)
def _into_greeks(names: tuple[str, ...], fields: RowFields) -> Floats:
    """A greek by member is no further off than the sum of all its members' sizes."""
    is_member = np.equal.outer([name.partition(":")[0] for name in names], fields.scalars[1:])
    return np.asarray(is_member * np.array([name not in fields.parallel for name in names], float)[:, None])


def _flags(rows: Mapping[tuple[Segment, int], str], segment: Segment) -> Flags:
    flags = np.zeros(len(segment.ids), bool)
    flags[[row for own, row in rows if own is segment]] = True
    return flags
