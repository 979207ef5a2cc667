"""Correlation matrices that quotes may leave without a square root."""

import numpy as np

from ...market_data.arrays import Floats

_LEAST_EIGENVALUE = 1e-6


def positive_definite(matrices: Floats) -> Floats:
    """Eigenvalues are floored, and the diagonal is brought back to 1 (Rebonato and Jäckel). The last two axes."""
    values, vectors = np.linalg.eigh(matrices)
    floored = (vectors * np.maximum(values, _LEAST_EIGENVALUE)[..., None, :]) @ np.swapaxes(vectors, -1, -2)
    scales = np.sqrt(np.diagonal(floored, axis1=-2, axis2=-1))
    return np.asarray(floored / scales[..., None] / scales[..., None, :])


def square_root(matrices: Floats) -> Floats:
    """R with R Rᵀ as given, which moves smoothly with it. Its first column is the move of all together."""
    values, vectors = np.linalg.eigh(matrices)
    symmetric = (vectors * np.sqrt(np.maximum(values, 0.0))[..., None, :]) @ np.swapaxes(vectors, -1, -2)
    together = np.linalg.qr(np.tril(np.ones(matrices.shape[-2:])))[0]
    return np.asarray(symmetric @ together)
