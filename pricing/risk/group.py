"""Trades that need the same models, and so are repriced together."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...market_data.arrays import Floats, Ints
from ..layout import MarketLayout
from ..models.model import Matrix, ModelState, Stack, Status
from ..primitives.atoms import AtomSet, AtomValues
from .compiler import Needs
from .measures import COUNTS, SECOND_ORDER
from .netting import Netting
from .segment import Segment, renumbered


@dataclass(frozen=True, slots=True)
class Block:
    """One group's share of the book totals: figures by measure, and derivatives by model parameter."""

    name: str
    books: tuple[str, ...]
    measures: tuple[str, ...]
    figures: Floats
    models: tuple[tuple[str, int], ...]
    gradient: Floats

    @classmethod
    def unpriced(cls, name: str, counts: Mapping[str, int]) -> "Block":
        figures = np.array([[count, count, 0] for count in counts.values()], dtype=float).reshape(-1, len(COUNTS))
        return cls(name, tuple(counts), COUNTS, figures, (), np.empty((len(counts), 0)))


class Group:
    def __init__(self, layout: MarketLayout, needs: Needs) -> None:
        self.name = "+".join(needs)
        self.needs = frozenset(needs)
        self.stack = Stack([layout.graph.model(name) for name in needs])
        self.segments: list[Segment] = []
        self.counts: Counter[str] = Counter()
        self.status: Status = "failed"
        self.reason: str | None = "it has not been priced yet"
        self.priced_version = 0
        directions = self.stack.directions
        self._curved = [place for place, direction in enumerate(directions) if direction in SECOND_ORDER]
        self._sums = ("pv", "theta", *(SECOND_ORDER[directions[place]] for place in self._curved))
        self.measures = (*self._sums, *directions)
        self._atoms, self._netting = AtomSet(layout, self.stack), Netting()
        self._book_numbers: dict[str, int] = {}
        self._changed_books: set[str] = set()
        self._values: AtomValues | None = None
        self._first = np.empty((0, 0))

    @property
    def has_changed(self) -> bool:
        return bool(self._changed_books)

    def own_weights(self, weights: Matrix, atoms: Ints) -> Matrix:
        """Weights on `atoms`, as weights on this group's."""
        used = np.flatnonzero(np.bincount(weights.indices, minlength=len(atoms)))
        numbers = np.zeros(len(atoms), np.int32)
        numbers[used] = self._atoms.add(atoms[used])
        return renumbered(weights, numbers, len(self._atoms))

    def count_in(self, books: list[str]) -> Ints:
        """Records new trades in these books, and returns the books' numbers."""
        self.counts.update(books)
        self._changed_books.update(books)
        numbers = self._book_numbers
        return np.array([numbers.setdefault(book, len(numbers)) for book in books], np.int32)

    def count_out(self, book: str) -> None:
        self._changed_books.add(book)
        self.counts[book] -= 1
        if not self.counts[book]:
            del self.counts[book]

    def book_names(self) -> list[str]:
        return list(self._book_numbers)

    def revalue(self, states: Mapping[str, ModelState]) -> Block:
        for book in sorted(self._changed_books):
            parts = [(segment.weights, segment.rows_of(self._book_numbers[book])) for segment in self.segments]
            self._netting.set(book, parts, len(self._atoms))
        self._changed_books.clear()
        self.status, self.reason = self.stack.health(states)
        if self.status == "failed":
            self._values = None
            return Block.unpriced(self.name, self.counts)

        params, self._first, second = self.stack.gather(states)
        values = self._values = self._atoms.evaluate(params, self._first[:, self._curved], second[:, self._curved])
        sums = self._netting.apply(self._summed(values), values.value, self._atoms.exponents)
        gradient = values.by_param(sums[:, len(self._sums) :])
        counts = np.array([self.counts[book] for book in self._netting.books], dtype=float)
        figures = np.column_stack(
            [counts, 0 * counts, counts * (self.status == "stale"), sums[:, : len(self._sums)], gradient @ self._first]
        )
        models = tuple((model.name, model.size) for model in self.stack.models)
        return Block(self.name, self._netting.books, COUNTS + self.measures, figures, models, gradient)

    def pvs(self, segment: Segment) -> Floats:
        """Of every row in the segment, alive or not. NaN if the group has failed."""
        if self._values is None:
            return np.full(len(segment.ids), np.nan)
        return np.asarray(segment.weights @ self._values.value[: segment.weights.shape[1]])

    def figures(self, segment: Segment, rows: Ints) -> Floats | None:
        """Trades by `measures`."""
        if (values := self._values) is None:
            return None
        weights = segment.weights[rows]
        used = np.flatnonzero(np.bincount(weights.indices, minlength=weights.shape[1]))
        moves = np.vstack([self._first, values.daily_gradient @ self._first])
        slopes = values.value[used, None] * (self._atoms.exponents[used] @ moves)
        return np.asarray(weights[:, used] @ np.column_stack([self._summed(values)[used], slopes]))

    def gradients(self, segment: Segment, rows: Ints) -> dict[str, Floats]:
        """Trades by parameter, for each model."""
        if (values := self._values) is None:
            return {}
        weights = renumbered(segment.weights[rows], None, len(self._atoms))
        gradient = values.by_param(((weights * values.value) @ self._atoms.exponents).toarray())
        return {name: gradient[:, own] for name, own in self.stack.slices.items()}

    @staticmethod
    def _summed(values: AtomValues) -> Floats:
        return np.column_stack([values.value, values.theta, values.value[:, None] * values.bend])
