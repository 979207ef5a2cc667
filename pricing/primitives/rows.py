"""Sparse rows of weights on tables that only grow. Indices are 32-bit, as the kernels are compiled for."""

import numpy as np
from scipy import sparse

from ...market_data.arrays import Ints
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
