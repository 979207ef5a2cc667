"""Sparse rows of weights on tables that only grow. Indices are 32-bit, as the kernels are compiled for."""

import numpy as np
from scipy import sparse

from ...market_data.arrays import Ints, ragged
from ..models.model import Matrix


def with_width(weights: Matrix, width: int, numbers: Ints | None = None) -> Matrix:
    """The same weights on a table of `width` columns, renumbered if `numbers` is given."""
    if numbers is None and weights.shape[1] == width and weights.indices.dtype == np.int32:
        return weights
    columns = weights.indices if numbers is None else numbers[weights.indices]
    cells = (weights.data, columns.astype(np.int32, copy=False), weights.indptr.astype(np.int32, copy=False))
    return sparse.csr_array(cells, shape=(weights.shape[0], width))


def stacked(*parts: Matrix) -> Matrix:
    """One above the other, as wide as the widest."""
    width = max(part.shape[1] for part in parts)
    return with_width(sparse.vstack([with_width(part, width) for part in parts], "csr"), width)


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
