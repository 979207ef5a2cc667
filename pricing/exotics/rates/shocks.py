"""The moves of the curves and vols under which a callable trade is compared with its hedges."""

from functools import cache
from typing import NamedTuple

import numpy as np

from ....market_data.arrays import Floats

_BP = 1e-4
_JOINT_PAIRS = 14
_TEST_PAIRS = 4


class Shocks(NamedTuple):
    """A row for each market, of which the first is unmoved. Buckets end at the calibration dates, and then run on.

    `forwards` moves the forward rates of every curve, and `basis` those of the projection curve alone. `vols` moves
    each swaption's normal vol. `digitals` moves, in deviations, each bucket's digitals at either bound.
    """

    forwards: Floats
    basis: Floats
    vols: Floats
    digitals: Floats
    emphasis: Floats


@cache
def shocks(dates: int, bounds: int) -> Shocks:
    """Each comes with its opposite, so that curvature does not leak into the weights."""
    sizes = [dates + 1, 1, dates, dates * bounds]
    alone = np.diag(np.repeat([4 * _BP, _BP, 0.25 * _BP, 0.02], sizes))
    random, count = np.random.default_rng(dates), _JOINT_PAIRS + _TEST_PAIRS

    def curves(buckets: int, level: float, roughness: float) -> Floats:
        """A level, a slope and a bow, and noise."""
        shapes = np.cos(np.pi * np.arange(3)[:, None] * (np.arange(buckets) + 0.5) / buckets) * [[1.0], [0.35], [0.15]]
        smooth: Floats = random.uniform(-1, 1, (count, 3)) @ shapes
        noise = roughness * random.normal(size=(count, buckets))
        noise[_JOINT_PAIRS:] *= 3
        return level * (smooth + noise)

    digitals = [curves(dates, 0.02, 0.2) for _ in range(bounds)]
    joint = np.hstack([curves(dates + 1, 10 * _BP, 0.15), curves(1, _BP, 0), curves(dates, 2 * _BP, 0.1), *digitals])
    joint[_JOINT_PAIRS:] *= 2
    moves = np.vstack([alone, joint])
    emphasis = np.repeat([3.0, 1.0, 0.0], [len(alone), _JOINT_PAIRS, _TEST_PAIRS])
    forwards, basis, vols, by_bound = np.hsplit(np.vstack([0 * moves[:1], moves, -moves]), np.cumsum(sizes)[:-1])
    return Shocks(forwards, basis, vols, by_bound, np.tile(emphasis, 2))
