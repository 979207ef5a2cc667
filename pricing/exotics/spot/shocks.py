"""The market moves under which an exotic and its hedges are compared."""

from functools import cache
from typing import NamedTuple

import numpy as np

from ....market_data.arrays import Floats

MOST_BUCKETS = 5
_SPOT, _RATE, _VOL = 0.01, 10e-4, 0.005
_PAIRS, _TESTS = 40, 8
# Small moves of spot, rates, yields and vol alone keep the greeks true. Spot's count most, so that gamma is too.
_NEAR, _NEAR_EMPHASIS = 0.2, (100.0, 10.0, 10.0, 10.0)


class Shocks(NamedTuple):
    """A row for each move, of which the first is none. All but `spot` have a column for each bucket of time.

    `spot` is relative. `rates` and `yields` move zero rates. The vol moves by `level`, plus `skew` times the smile's
    own coordinate, which runs from −1 to 1, plus `curl` times its square.
    """

    spot: Floats
    rates: Floats
    yields: Floats
    level: Floats
    skew: Floats
    curl: Floats

    def first(self) -> "Shocks":
        return Shocks._make(part[:1] for part in self)


@cache
def standard_shocks(seed: int = 7) -> tuple[Shocks, Floats]:
    """The shocks, which are the same on every market, and their emphasis."""
    random, count = np.random.default_rng(seed), _PAIRS + _TESTS
    sizes = np.append(np.ones(_PAIRS), np.full(_TESTS, 2.0))

    def family(whole: float, by_bucket: float, near_row: int | None, buckets: int = MOST_BUCKETS) -> Floats:
        near = np.zeros((4, buckets))
        if near_row is not None:
            near[near_row] = _NEAR * whole
        spread = random.permutation(np.linspace(-1, 1, count))[:, None]
        drawn = (whole * spread + by_bucket * random.uniform(-1, 1, (count, buckets))) * sizes[:, None]
        mirrored = np.vstack([near, drawn[:_PAIRS]])
        return np.vstack([np.zeros(buckets), mirrored, -mirrored, drawn[_PAIRS:]])

    shocks = Shocks(
        family(_SPOT, 0.0, 0, 1)[:, 0],
        family(_RATE, 0.4 * _RATE, 1),
        family(_RATE, 0.4 * _RATE, 2),
        family(_VOL, 0.3 * _VOL, 3),
        family(0.4 * _VOL, 0.15 * _VOL, None),
        family(0.4 * _VOL, 0.15 * _VOL, None),
    )
    mirrored = np.append(_NEAR_EMPHASIS, np.ones(_PAIRS))
    return shocks, np.concatenate([mirrored, mirrored, np.zeros(_TESTS)])
