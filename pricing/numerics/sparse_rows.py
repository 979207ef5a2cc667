"""Sparse rows of weights on tables that only grow. Indices are 32-bit, as the kernels are compiled for."""

import numpy as np
from scipy import sparse

from ...market_data.arrays import Floats, Ints, Matrix, ragged
from .jit import kernel
from .lanes import LANES, load, store, zeros


def with_width(weights: Matrix, width: int, numbers: Ints | None = None) -> Matrix:
    """The same weights on a table of `width` columns, renumbered if `numbers` is given."""
    if numbers is None and weights.shape[1] == width and weights.indices.dtype == np.int32:
        return weights
    columns = weights.indices if numbers is None else numbers[weights.indices]
    cells = (weights.data, columns.astype(np.int32, copy=False), weights.indptr.astype(np.int32, copy=False))
    return sparse.csr_array(cells, shape=(weights.shape[0], width))


def by_likeness(weights: Matrix, rows: Ints) -> Ints:
    """The rows, with those of one length and first column together. Products with them then take half the time."""
    if not weights.nnz:
        return rows
    starts = weights.indptr[rows]
    return rows[np.lexsort((weights.indices.take(starts, mode="clip"), weights.indptr[rows + 1] - starts))]


def row_numbers(weights: Matrix) -> Ints:
    """Of each cell."""
    return np.repeat(np.arange(weights.shape[0], dtype=np.int32), np.diff(weights.indptr))


def from_cells(amounts: Floats, rows: Ints, columns: Ints, shape: tuple[int, int]) -> Matrix:
    """The cells must be in the order of their rows. For a few of them, SciPy's own way takes several times as long."""
    starts = np.searchsorted(rows, np.arange(shape[0] + 1)).astype(np.int32)
    return sparse.csr_array((amounts, columns.astype(np.int32), starts), shape=shape)


def summed_cells(amounts: Floats, rows: Ints, columns: Ints, shape: tuple[int, int]) -> Matrix:
    """The same, with the cells of one place added up."""
    weights = from_cells(amounts, rows, columns, shape)
    weights.sum_duplicates()
    return weights


def stacked(*parts: Matrix) -> Matrix:
    """One above the other, as wide as the widest."""
    width = max(part.shape[1] for part in parts)
    return with_width(sparse.vstack([with_width(part, width) for part in parts], "csr"), width)


def times(weights: Matrix, table: Floats, columns: int | None = None) -> Floats:
    """weights @ table, or its first `columns`. The table may have rows to spare."""
    (height, width), starts, cells = weights.shape, weights.indptr, weights.indices
    assert width <= len(table)
    out = np.empty((height, table.shape[1] if columns is None else columns))
    if starts.itemsize != 4 or cells.itemsize != 4:
        starts, cells = starts.astype(np.int32), cells.astype(np.int32)
    _times(starts, cells, weights.data, table, out)
    return out


@kernel
def _times(starts: Ints, cells: Ints, weights: Floats, table: Floats, out: Floats) -> None:
    for row in range(len(out)):
        for at in range(0, out.shape[1], 2 * LANES):
            left, low, high = out.shape[1] - at, zeros(), zeros()
            for cell in range(max(starts[row], 0), starts[row + 1]):
                low += weights[cell] * load(table, cells[cell], at, left)
                high += weights[cell] * load(table, cells[cell], at + LANES, left - LANES)
            store(out, row, at, left, low)
            store(out, row, at + LANES, left - LANES, high)


class Sandwich:
    """left · diag(x) · right, for many x. Its cells are found once, and their values are then linear in x."""

    def __init__(self, left: Matrix, right: Matrix) -> None:
        cells, width = left.tocoo(), max(right.shape[1], 1)
        cell, offset = ragged(np.diff(right.indptr)[cells.col])
        at = right.indptr[cells.col[cell]] + offset
        keys, which = np.unique(cells.row[cell].astype(np.int64) * width + right.indices[at], return_inverse=True)
        self.rows, self.columns = (keys // width).astype(np.int32), (keys % width).astype(np.int32)
        self.starts = np.searchsorted(self.rows, np.arange(left.shape[0] + 1)).astype(np.int32)
        self.by_x = sparse.csr_array(
            (cells.data[cell] * right.data[at], (which, cells.col[cell])), (len(keys), left.shape[1])
        )
