"""Books netted onto shared atoms, so that their cost follows the distinct dates and not the trades."""

from collections.abc import Iterable

import numpy as np

from ...market_data.arrays import Floats, Ints
from ..models.model import Matrix
from ..primitives.jit import kernel

# With at least this share of its cells filled, a dense table is faster: its books are summed in vector steps.
_DENSE_SHARE = 0.1
_DENSE_BOOKS = 8


class Netting:
    def __init__(self) -> None:
        self._books: dict[str, tuple[Ints, Floats]] = {}
        self._dense: Floats | None = None
        self._sparse: tuple[Ints, Ints, Floats] | None = None
        self.books: tuple[str, ...] = ()

    def set(self, book: str, parts: Iterable[tuple[Matrix, Ints]], atom_count: int) -> None:
        """Nets a book afresh from rows of weights. Subtracting a cancelled trade would leave its rounding behind."""
        net, is_empty = np.zeros(atom_count), True
        for weights, rows in parts:
            _add_rows(weights.indptr, weights.indices, weights.data, rows, net)
            is_empty = is_empty and not len(rows)
        self._sparse = None
        if is_empty or book not in self._books or self._dense is None or len(self._dense) < atom_count:
            self._dense = None
        else:
            self._dense[:atom_count, self.books.index(book)] = net
        if is_empty:
            self._books.pop(book, None)
        else:
            atoms = np.flatnonzero(net)
            self._books[book] = (atoms.astype(np.int32), net[atoms])

    def apply(self, figures: Floats, value: Floats, exponents: Matrix) -> Floats:
        """By book: the sums of the atoms' `figures`, then the derivatives by the columns of `exponents`."""
        if self._dense is None and self._sparse is None:
            self._lay_out(len(value))
        gradient = (value, exponents.indptr, exponents.indices, exponents.data)
        width = figures.shape[1] + exponents.shape[1]
        if self._dense is not None:
            by_column = np.zeros((width, len(self.books)))
            _sum_dense(self._dense, figures, *gradient, by_column)
            return np.ascontiguousarray(by_column.T)
        assert self._sparse is not None
        by_book = np.zeros((len(self.books), width))
        starts, atoms, net = self._sparse
        _sum_sparse(starts, atoms, net, figures, *gradient, by_book)
        return by_book

    def _lay_out(self, atom_count: int) -> None:
        self.books = tuple(self._books)
        sizes = [len(atoms) for atoms, _ in self._books.values()]
        if len(sizes) >= _DENSE_BOOKS and sum(sizes) >= _DENSE_SHARE * len(sizes) * atom_count:
            # Spare rows let a new trade's atoms in without a new table.
            self._dense = np.zeros((atom_count + atom_count // 8 + 256, len(sizes)))
            for column, (atoms, net) in enumerate(self._books.values()):
                self._dense[atoms, column] = net
        else:
            empty = (np.empty(0, np.int32), np.empty(0))
            atoms, net = (np.concatenate(part) for part in zip(empty, *self._books.values(), strict=True))
            self._sparse = (np.cumsum([0, *sizes]), atoms, net)


@kernel
def _add_rows(starts: Ints, atoms: Ints, weights: Floats, rows: Ints, net: Floats) -> None:
    for row in rows:
        for cell in range(starts[row], starts[row + 1]):
            net[atoms[cell]] += weights[cell]


@kernel
def _sum_dense(
    net: Floats, figures: Floats, value: Floats, starts: Ints, columns: Ints, exponents: Floats, out: Floats
) -> None:
    count, books = figures.shape[1], net.shape[1]
    for atom in range(min(len(value), len(net))):
        weights = net[atom]
        for figure in range(count):
            total, amount = out[figure], figures[atom, figure]
            for book in range(books):
                total[book] += amount * weights[book]
        for cell in range(starts[atom], starts[atom + 1]):
            total, amount = out[count + columns[cell]], value[atom] * exponents[cell]
            for book in range(books):
                total[book] += amount * weights[book]


@kernel
def _sum_sparse(
    book_starts: Ints,
    atoms: Ints,
    net: Floats,
    figures: Floats,
    value: Floats,
    starts: Ints,
    columns: Ints,
    exponents: Floats,
    out: Floats,
) -> None:
    count = figures.shape[1]
    for book in range(len(out)):
        total = out[book]
        for entry in range(book_starts[book], book_starts[book + 1]):
            atom, weight = atoms[entry], net[entry]
            for figure in range(count):
                total[figure] += weight * figures[atom, figure]
            for cell in range(starts[atom], starts[atom + 1]):
                total[count + columns[cell]] += weight * value[atom] * exponents[cell]


def warm_up() -> None:
    """Compiles, or loads, the kernels that a book may first need in the middle of the day."""
    no_floats, no_ints, no_table = np.empty(0), np.zeros(1, np.int32), np.empty((0, 0))
    gradient = (no_table, no_floats, no_ints, no_ints, no_floats, no_table)
    _add_rows(no_ints, no_ints, no_floats, np.empty(0, np.int64), no_floats)
    _sum_dense(no_table, *gradient)
    _sum_sparse(np.zeros(1, np.int64), no_ints, no_floats, *gradient)
