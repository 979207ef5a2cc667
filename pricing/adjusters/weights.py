"""Hedge weights from a model's values under shocks. Ekstrand 4.3, after Hagan."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...market_data.arrays import Floats
from .exotic import Hedge


class ModelValues(NamedTuple):
    """The trade and its hedges in one model, by shock, as `dynamics.shocks` orders them."""

    trade: Floats
    hedges: Floats
    emphasis: Floats


def hedge_weights(values: ModelValues, hedges: Sequence[Hedge], ridge: float, curvature: float = 1.0) -> Floats:
    """Least squares with fewer hedges than shocks; with more, the weights nearest their priors. A ridge does both.

    `curvature` is the share in which that of the joint shocks counts.
    """
    prior, cost = np.array([(hedge.prior, hedge.cost) for hedge in hedges]).reshape(-1, 2).T
    moves = _weighed(values.hedges, values.emphasis[:, None], curvature)
    if not moves.any():
        return np.asarray(prior)
    left = _weighed(values.trade, values.emphasis, curvature) - moves @ prior
    regularisation = ridge * np.linalg.norm(moves, axis=0).max() * cost
    system, target = np.vstack([moves, np.diag(regularisation)]), np.concatenate([left, np.zeros(len(prior))])
    return np.asarray(prior + np.linalg.lstsq(system, target)[0])


def _weighed(by_shock: Floats, emphasis: Floats, curvature: float) -> Floats:
    """The moves under the shocks, as the slope of each opposite pair and then its curvature."""
    up, down = np.split((by_shock[1:] - by_shock[0]) * emphasis, 2)
    shares = np.where(emphasis[: len(up)] == 1, curvature, 1.0)
    return np.asarray(np.concatenate([up - down, shares * (up + down)]) * 0.5**0.5)
