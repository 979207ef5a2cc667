"""Grids in time and in space. Both move smoothly with their inputs, or not at all."""

import math
from collections.abc import Collection, Sequence
from itertools import pairwise

import numpy as np

from ...market_data.arrays import Flags, Floats


def time_grid(days: float, steps: int, kinks: Collection[float] = (), least: int = 1) -> tuple[Floats, Flags]:
    """Times, closer at both ends, and which steps are to be fully implicit.

    Going back from the end and from each of `kinks`, steps start short and implicit, as Rannacher's do. There are at
    least `least` of them before a kink.
    """
    times, implicit = [np.zeros(1)], []
    for start, end in pairwise(sorted({0.0, days, *(kink for kink in kinks if 0 < kink < days)})):
        first, last = (2 / math.pi * math.asin(math.sqrt(time / days)) for time in (start, end))
        count = max(math.ceil(steps * (last - first)), least if end - start > 0.01 else 1)
        even = np.linspace(0, 1, count + 1)[1:]
        shares = np.sin(math.pi / 2 * even) ** 2 if start == 0 and count > 4 else 1 - (1 - even) ** 2
        times.append(np.append(start + (end - start) * shares[:-1], end))
        implicit.append(np.arange(count) >= count - (2 if count > 7 else 1))
    if len(implicit[0]) > 7:
        implicit[0][:2] = True  # the last, short steps damp what ringing is left, which would show in gamma
    return np.concatenate(times), np.concatenate(implicit)


def crowded_grid(low: float, high: float, count: int, centres: Sequence[float] | Floats, scale: float) -> Floats:
    """From `low` to `high`, closest within `scale` of each of the centres."""
    points = np.linspace(low, high, 2000)
    density = np.arcsinh((points[:, None] - np.array(centres)) / scale).sum(axis=1)
    return np.asarray(np.interp(np.linspace(density[0], density[-1], count), density, points))


def through(grid: Floats, points: Floats) -> Floats:
    """Stretched a little, so that those of the points that it spans are among its nodes."""
    places = np.interp(points[(points > grid[1]) & (points < grid[-2])], grid, nodes := np.arange(len(grid)))
    moved = np.interp(nodes, [0, *np.rint(places), nodes[-1]], [0, *places, nodes[-1]])
    return np.asarray(np.interp(moved, nodes, grid))
