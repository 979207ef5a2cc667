"""The moves under which the call of a CMS spread swap is compared with its hedges."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ....market_data.arrays import Floats

_BP = 1e-4
_PAIRS, _TEST_PAIRS = 42, 7


class Shocks(NamedTuple):
    """A row for each market, of which the first is unmoved.

    `front` moves the forward rates before the first period, and `basis` the floating rate alone. `forwards`, `spreads`
    and `spread_vols` have a column for each period, and `vols` one for each co-terminal. Vols move by shares.
    `tilt` moves the spread's correlation with the level of rates. No hedge follows that, so it only tests the fit.
    """

    front: Floats
    basis: Floats
    forwards: Floats
    spreads: Floats
    spread_vols: Floats
    vols: Floats
    tilt: Floats
    emphasis: Floats


@lru_cache(maxsize=64)
def shocks(periods: int, firsts: tuple[int, ...]) -> Shocks:
    """`firsts` are the periods that hedges start from. Each shock comes with its opposite."""
    random, count = np.random.default_rng(len(firsts)), _PAIRS + _TEST_PAIRS
    bucket = np.searchsorted(firsts, np.arange(periods), "right") - 1

    def curves(level: float, roughness: float) -> Floats:
        """A level and a slope, and noise by bucket."""
        shapes = np.array([np.ones(periods), 0.5 * np.linspace(-1, 1, periods)])
        noise = roughness * random.normal(size=(count, len(firsts)))[:, bucket]
        return np.asarray(level * (random.uniform(-1, 1, (count, 2)) @ shapes + noise))

    forwards, (front, basis) = curves(10 * _BP, 0.25), _BP * random.normal(size=(2, count, 1))
    moves = [forwards[:, :1] + 3 * front, basis, forwards, curves(3 * _BP, 0.4), curves(0.02, 0.3)]
    moves.append(curves(0.02, 0.15)[:, firsts])
    sizes = np.repeat([1.0, 2.0], [_PAIRS, _TEST_PAIRS])[:, None]
    moves.append(0.002 * (sizes - 1) * random.normal(size=(count, 1)))
    emphasis = np.concatenate([[0.0], np.tile(sizes[:, 0] == 1, 2)])
    return Shocks._make([*(np.vstack([0 * one[:1], sizes * one, -sizes * one]) for one in moves), emphasis])
