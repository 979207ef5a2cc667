"""European swaptions in several factors: Jamshidian's formula along the swap rate, and quadrature across it."""

import math
from functools import cache
from itertools import product

import numpy as np

from ....market_data.arrays import Floats
from ...numerics.jit import kernel
from ..hull_white.swaptions import european

_NODES = 5  # a side. Across the swap rate, a swap has only second-order risk


def swaptions(payers: Floats, loadings: Floats, covariances: Floats, slopes: Floats, signs: Floats) -> Floats:
    """Each argument is by swaption, or is for all. `slopes` are the swap rate's, by factor."""
    roots = np.linalg.cholesky(covariances)
    along = (slopes[..., None, :] @ roots).swapaxes(-1, -2)
    axes, lengths = np.linalg.qr(along, mode="complete")
    turned = loadings @ roots @ (axes * np.sign(lengths[:, :1]))
    return _integrated(np.ascontiguousarray(payers), turned, *_hermite(roots.shape[-1] - 1), signs)


@cache
def _hermite(dimensions: int) -> tuple[Floats, Floats]:
    points, weights = np.polynomial.hermite_e.hermegauss(_NODES)
    places = np.array(list(product(range(_NODES), repeat=dimensions)), int)
    return points[places], (weights / weights.sum())[places].prod(axis=1)


@kernel
def _integrated(payers: Floats, loadings: Floats, points: Floats, weights: Floats, signs: Floats) -> Floats:
    prices, flows = np.zeros(len(payers)), np.empty(payers.shape[1])
    for row in range(len(payers)):
        along = loadings[row, :, 0].copy()
        for node, weight in enumerate(weights):
            for day in range(len(flows)):
                power = 0.0
                for axis in range(points.shape[1]):
                    shift = loadings[row, day, axis + 1]
                    power -= shift * (points[node, axis] + 0.5 * shift)
                flows[day] = payers[row, day] * math.exp(power)
            prices[row] += weight * european(flows, along, 1.0, signs[row])[0]
    return prices
