"""Trades that need the same models, and so are repriced together."""

from collections import Counter
from collections.abc import Mapping
from functools import partial

import numpy as np

from ...market_data.arrays import Flags, Floats, Ints, Matrix
from ..adjusters.tracker import Reading, Tracker
from ..graph.layout import MarketLayout
from ..graph.model import NEVER_FITTED, ModelState, Stack, Status
from ..graph.moves import Comparisons, as_bits
from ..graph.tables import gathered
from ..primitives.grouping import Needs
from ..primitives.primitive_set import Evaluation, Holdings, PrimitiveSet
from .block import Block
from .labels import Members, WatchedSlices, membership
from .measures import Measures
from .netting import Netting
from .segment import Segment
from .views import TALLIES, Adjusted, GroupView
from .views import Kind as Kind

_TURNOVERS = 8


class Group:
    """It nets its trades by node: their own books, and the slices that are watched. `view` is of its last `revalue`."""

    def __init__(self, layout: MarketLayout, needs: Needs, kind: Kind, watched: WatchedSlices) -> None:
        self._layout, self.kind, self._watched = layout, kind, watched
        self.name = "+".join(needs) + (f" ({kind.name.lower()})" if kind else "")
        self.needs = frozenset(needs)
        self.stack = Stack([layout.graph.model(name) for name in needs])
        self.primitives = PrimitiveSet(layout, self.stack, kind is Kind.COMPOUNDED)
        self.measures = Measures(self.stack.directions, self.stack.models)
        self.tracker = Tracker(self.primitives)
        self.tolerance = layout.settings.exotics.tolerance
        self.segments: list[Segment] = []
        self.books: list[str] = []
        self.counts: Counter[str] = Counter()
        self.status: Status = "failed"
        self.reason: str | None = "it has not been priced yet"
        self.priced_version = self._departures = 0
        self.stale_rows: dict[tuple[Segment, int], str] = {}
        self.unpriced_rows: dict[tuple[Segment, int], str] = {}
        self._read: list[int] | None = None  # by model, a bit for each parameter that its primitives read
        self._states: list[ModelState] = []  # on which its figures hold
        self._stale_smiles: list[tuple[int, str]] | None = []
        self._broken: set[tuple[Segment, int]] = set()
        self._netting = Netting(self.primitives.stride)
        self._netted = self._netting.copy()
        self._members: dict[Segment, Members] = {}
        self._tallied: dict[str, Floats] = {}
        self._tallies = np.zeros((0, len(TALLIES)))
        self._tracked: tuple[Ints, Matrix] | None = None  # the tracked trades' rows, and the nodes by those trades
        self._holdings: Holdings | None = None
        self._split: dict[int, tuple[Matrix, Matrix, Holdings | None]] = {}
        self._book_numbers: dict[str, int] = {}
        self._changed: set[str] = set()
        self._evaluation: Evaluation | None = None
        self.view = self._new_view()

    @property
    def has_changed(self) -> bool:
        return bool(self._changed)

    @property
    def size(self) -> int:
        """Roughly, how many primitives a revaluation prices."""
        options = len(self._holdings.options.row) if self._holdings else 0
        return len(self.primitives.atoms) + options + len(self.primitives.formulas.input_options.data)

    @property
    def needs_rebuild(self) -> bool:
        """Whether so many trades have come and gone that most of its primitives may be theirs."""
        return self._departures > _TURNOVERS * (self.counts.total() + 1)

    def renewed(self) -> "Group":
        """A group with no primitives, to take the place of this one once it is empty."""
        group = Group(self._layout, tuple(self.stack.slices), self.kind, self._watched)
        group._changed = set(self._changed)
        return group

    def watch(self, watched: WatchedSlices) -> None:
        before = {node for segment in self.segments for node in self._members_of(segment).nodes}
        self._watched, self._members = watched, {}
        self._changed |= before ^ {node for segment in self.segments for node in self._members_of(segment).nodes}

    def numbered(self, books: list[str], which: Ints) -> Ints:
        """The places in its own `books` of new trades, each in one of these."""
        numbers = np.zeros(len(books), np.int32)
        for place, count in zip(*np.unique(which, return_counts=True), strict=True):
            self.counts[book := books[place]] += int(count)
            if book not in self._book_numbers:
                self._book_numbers[book] = len(self.books)
                self.books.append(book)
            numbers[place] = self._book_numbers[book]
        return numbers[which]

    def count_in(self, segment: Segment) -> None:
        self._changed.update(self._members_of(segment).nodes)

    def count_out(self, segment: Segment, row: int) -> None:
        self._changed.update(self._members_of(segment).nodes_of(row))
        self._departures += 1
        segment.alive[row], segment.left_at[row] = False, self._departures
        self.counts[book := self.books[segment.book[row]]] -= 1
        if not self.counts[book]:
            del self.counts[book]

    def priced(self, segment: Segment) -> Flags:
        """Which of its rows are in the group's figures."""
        return self.view.priced(segment) if self.unpriced_rows else segment.alive

    def stands(self, states: Mapping[str, ModelState], moves: Comparisons) -> bool:
        """Whether its last figures still hold: no parameter that it reads has moved at all."""
        if self._evaluation is None or self._changed or self._broken:
            return False
        if self._read is None:
            read = self.primitives.params_read()
            self._read = [as_bits(read[own]) for own in self.stack.slices.values()]
        for old, read_bits in zip(self._states, self._read, strict=True):
            if (new := states[old.name]) is not old and ((bits := moves.between(old, new)) is None or bits & read_bits):
                return False
        self._states = [states[name] for name in self.stack.slices]
        return True

    def revalue(self, states: Mapping[str, ModelState]) -> Block:
        self._find_stale_rows(states)
        block = self._revalue(states)
        if (broken := self._broken_rows(states)) != self._broken:
            self._broken, self._stale_smiles = broken, None
            self._find_stale_rows(states)
            block = self._revalue(states)
        return block

    def _broken_rows(self, states: Mapping[str, ModelState]) -> set[tuple[Segment, int]]:
        """Those whose figures are not finite. They are looked for only once a sum has not been."""
        is_sound = self._evaluation is not None
        if (is_sound and not self._broken) or self.stack.health(states)[0] == "failed":
            return self._broken
        evaluation = self._evaluation or Evaluation(self.primitives, gathered(self.stack, states))
        found: set[tuple[Segment, int]] = set()
        for segment in self.segments:
            suspects = [row for own, row in self._broken if own is segment] if is_sound else range(len(segment.ids))
            if len(rows := np.array(suspects, int)):
                is_finite = np.isfinite(self.view.figures(evaluation, segment.weights[rows])).all(axis=1)
                found.update((segment, row) for row in rows[~is_finite & segment.alive[rows]].tolist())
        return found

    def _revalue(self, states: Mapping[str, ModelState]) -> Block:
        self.view = view = self._new_view()
        self._net()
        self.status, self.reason = self.stack.health(states)
        self._evaluation, self._states = None, [states[name] for name in self.stack.slices]
        if self.status == "failed":
            return self._unpriced()

        evaluation = Evaluation(self.primitives, gathered(self.stack, states))
        table = evaluation.with_holdings(self._netting.sums(evaluation.atoms.table), self._holdings)
        if not np.isfinite(table).all():
            self.status, self.reason = "failed", f"a value on {self.name} is not finite"
            return self._unpriced()

        self._evaluation, view.status, doubts = evaluation, self.status, None
        view.states = {state.name: state for state in self._states}
        if self._tracked:
            self.tracker.update(evaluation)
            has_drifted = ~(self.tracker.drift <= self.tolerance)
            view.adjusted = Adjusted(self._tracked[0], self.tracker.errors, has_drifted, self.tracker.held)
            doubts = self._tracked[1] @ view.doubts(evaluation)
        view.netting, differentiate = self._netted, partial(self._node_gradients, view, self._netted)
        return view.block(self._netting.books, self._tallies, self.measures.figures(table), doubts, differentiate)

    def pvs(self, weights: Matrix) -> Floats:
        """NaN if the group has failed."""
        if self._evaluation is None:
            return np.full(weights.shape[0], np.nan)
        if self.primitives.is_linear:
            return np.asarray(weights @ self._evaluation.atoms.value[: weights.shape[1]])
        # Sorting a segment's options costs several times what pricing them does. Holding `weights` keeps its id unique.
        split = self._split.get(id(weights)) or (weights, *self.primitives.split(weights))
        if any(weights is segment.weights for segment in self.segments):
            self._split[id(weights)] = split
        return self._evaluation.values(*split[1:])

    def reading(self, trade_id: str) -> Reading | None:
        """None for an exact trade, or if the group has failed."""
        return self.tracker.reading(trade_id) if self.tracker and self._evaluation else None

    def drifts(self) -> dict[str, float]:
        return dict(zip(self.tracker.ids, self.tracker.drift.tolist(), strict=True)) if self._evaluation else {}

    def figures(self, weights: Matrix) -> Floats | None:
        """Rows of weights by `measures.names`."""
        return self.view.figures(self._evaluation, weights) if self._evaluation else None

    def gradients(self, weights: Matrix) -> dict[str, Floats]:
        """Rows of weights by parameter, for each model."""
        return self.view.gradients(self._evaluation, weights) if self._evaluation else {}

    def _new_view(self) -> GroupView:
        own = (self.name, self.kind, self.stack, self.primitives, self.measures)
        return GroupView(*own, tuple(self.segments), self._departures, self.stale_rows, self.unpriced_rows)

    def _unpriced(self) -> Block:
        return Block.unpriced(self.name, dict(zip(self._netting.books, self._tallies[:, 0].tolist(), strict=True)))

    def _members_of(self, segment: Segment) -> Members:
        if segment not in self._members:
            self._members[segment] = Members(self._watched.with_books(segment.attributes))
        return self._members[segment]

    def _node_gradients(self, view: GroupView, netted: Netting) -> dict[str, Floats]:
        is_current = netted is self._netted and not self.has_changed
        evaluation = self._evaluation if is_current and view is self.view else None
        evaluation = evaluation or view.evaluation(with_greeks=False)
        if not is_current:
            return view.gradients(evaluation, netted.weights(self.primitives.width))
        on_atoms = self._netting.gradient(evaluation.atoms.value, self.primitives.atoms.exponents)
        return view.by_model(evaluation.by_param(on_atoms, self._holdings))

    def _net(self) -> None:
        if not self._changed:
            return
        view, width = self.view, self.primitives.width
        self._members = {segment: self._members_of(segment) for segment in self.segments}
        # Rows that have no price add nothing, but a node that has only them is still listed.
        weights = {segment: view.weights_of(segment) for segment in self.segments}
        for node in sorted(self._changed):
            parts = [(one, rows) for one, own in self._members.items() if len(rows := own.rows_of(node, one.alive))]
            self._netting.set(node, ((weights[segment], rows) for segment, rows in parts), width)
            if parts:
                self._tallied[node] = np.concatenate([view.tallies(*part) for part in parts]).sum(axis=0)
            else:
                self._tallied.pop(node, None)
        self._changed.clear()
        self._split.clear()
        self._read = None
        self._netting.lay_out(len(self.primitives.atoms), width)
        self._netted, nodes = self._netting.copy(), self._netting.books
        self._tallies = np.array([self._tallied[node] for node in nodes]).reshape(-1, len(TALLIES))
        if not self.primitives.is_linear:
            self._holdings = self.primitives.split(self._netting.weights(width))[1]
        self._tracked = self._tracked_rows(nodes) if self.tracker else None

    def _tracked_rows(self, nodes: tuple[str, ...]) -> tuple[Ints, Matrix]:
        ids = [name for segment in self.segments for name in segment.ids]
        alive = np.flatnonzero(np.concatenate([segment.alive for segment in self.segments]))
        places = {ids[row]: row for row in alive.tolist()}
        rows = np.array([places[name] for name in self.tracker.ids])
        found, members = membership((own.labels, segment.alive) for segment, own in self._members.items())
        order = {node: place for place, node in enumerate(found)}
        return rows, members[[order[node] for node in nodes]][:, rows]

    def _find_stale_rows(self, states: Mapping[str, ModelState]) -> None:
        slices = self.stack.slices
        smiles = [(slices[name].start + at, why) for name in slices for at, why in states[name].stale_parts]
        if smiles == self._stale_smiles and not (smiles and self._changed):
            return
        was_stale, was_unpriced = self.stale_rows.keys(), self.unpriced_rows.keys()
        self._stale_smiles, self.stale_rows = smiles, {}
        for start, reason in sorted(smiles, key=lambda smile: smile[1].endswith(NEVER_FITTED)):
            columns = self.primitives.reading(np.arange(self.stack.size) == start)
            for segment in self.segments:
                touched = abs(segment.weights) @ columns[: segment.weights.shape[1]] > 0
                self.stale_rows.update(
                    ((segment, row), reason) for row in np.flatnonzero(touched & segment.alive).tolist()
                )
        self.unpriced_rows = {place: why for place, why in self.stale_rows.items() if why.endswith(NEVER_FITTED)}
        for rows in (self.stale_rows, self.unpriced_rows):
            rows.update(dict.fromkeys(self._broken, "its value or one of its greeks is not a finite number"))
        for segment, row in {*(was_stale ^ self.stale_rows.keys()), *(was_unpriced ^ self.unpriced_rows.keys())}:
            self._changed.update(self._members_of(segment).nodes_of(row))
