"""How far the hedges may be off after a move, from what they leave over under the shocks.

Half the sum of a shock's residual and its opposite's is curvature that the hedges lack, and half the difference is
slope. The estimate is quadratic along the directions of that curvature, and otherwise linear in the size of the move.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from ...market_data.arrays import Flags, Floats
from ..engines.engine import Estimate
from .base import GAUGES
from .multiples import Multiples
from .weights import ModelValues

# Gauges of curvature. Of the others, one is of a base's vegas, and the rest probe the size of a move.
_CURVED = 4
_PROBES = GAUGES - _CURVED - 1
_LEAST_SPREAD = 0.02  # of the largest: a direction that the shocks hardly span would magnify any real move
_SHRINKAGE = 0.02


class ErrorModel(NamedTuple):
    """`gauges` are by gauge and hedge."""

    gauges: Floats
    linear: Floats
    quadratic: Floats


def error_model(values: ModelValues, weights: Floats, full: Estimate, of: Multiples, notional: float) -> ErrorModel:
    hedges, opposite = np.split(values.hedges[1:] - values.hedges[0], 2)
    moves, is_joint = (hedges - opposite) / 2, values.emphasis[: len(hedges)] == 1
    trade = (values.trade[1:] - values.trade[0]).reshape(2, -1)
    up, down = (trade - [hedges @ weights, opposite @ weights])[:, is_joint]
    if not moves[is_joint].any():
        return ErrorModel(np.zeros((0, len(weights))), np.zeros(0), np.zeros(0))

    axes, odd, even = _principal_axes(moves, is_joint), (up - down) / 2, (up + down) / 2
    scores, probes = moves[is_joint] @ axes.T, _rotation(len(axes))[:_PROBES]
    curvatures, turned, unfitted = _quadratic_form(scores[:, :_CURVED], even)
    quadratic = of.fitted_curvature * np.abs(curvatures) + of.other_curvature * _size(unfitted) / len(curvatures)
    typical = of.slope * _size(odd) + of.curvature * _size(even) + of.move * _size(trade[0, is_joint])
    typical += of.of_numerical_error(full.is_sampled) * full.error + 1e-4 * of.floor_bp * notional
    linear = typical / np.abs(scores @ probes.T).sum(axis=1).mean()
    return ErrorModel(
        np.vstack([turned @ axes[:_CURVED], probes @ axes]),
        np.append(0 * quadratic, np.full(len(probes), linear)),
        np.append(quadratic, np.zeros(len(probes))),
    )


def _principal_axes(moves: Floats, is_joint: Flags) -> Floats:
    """By axis and hedge, the widest first. A typical shock goes about 1 along each."""
    sizes = np.sqrt((moves[is_joint] ** 2).mean(axis=0))
    scaled = moves / (sizes := np.maximum(sizes, 1e-9 * sizes.max()))
    variances, axes = np.linalg.eigh(scaled.T @ scaled / is_joint.sum())
    spreads = np.sqrt(np.maximum(variances, _LEAST_SPREAD**2 * variances[-1]))
    return np.asarray((axes / spreads).T[::-1] / sizes)


def _quadratic_form(scores: Floats, values: Floats) -> tuple[Floats, Floats, Floats]:
    """The eigenvalues and the axes of the one that best fits the values, and what it leaves of them."""
    rows, columns = np.triu_indices(count := scores.shape[1])
    products, form = scores[:, rows] * scores[:, columns], np.zeros((count, count))
    normal = products.T @ products + _SHRINKAGE * len(values) * np.eye(len(rows))
    form[rows, columns] = np.linalg.solve(normal, values @ products)
    curvatures, axes = np.linalg.eigh((form + form.T) / 2)
    return curvatures, axes.T, values - products @ form[rows, columns]


@cache
def _rotation(size: int) -> Floats:
    """A few of its rows see a share of any move, so a base need not keep every axis."""
    return np.asarray(np.linalg.qr(np.random.default_rng(0).normal(size=(size, size)))[0].T)


def _size(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))
