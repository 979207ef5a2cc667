"""The state's grid, in the coordinates of Hull–White's: z = x / √ζ, and log ζ for time."""

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from ....market_data.arrays import Floats
from ...numerics.jit import kernel
from ...numerics.pde import diffuse

_INTERVALS = 40
_REACH = 6.5
_LONGEST_STEP = 0.15
_STEPS = (2, 24)  # the fewest and the most between two exercise dates


class StateGrid(NamedTuple):
    """Rolling back keeps a mean under the nodes' `probabilities` exactly, so today's bonds are repriced on any grid.

    `skew` is the error of summing those probabilities, as a normal score.
    """

    level: int
    nodes: Floats
    probabilities: Floats
    operator: Floats
    skew: Floats

    def roll_back(self, values: Floats, span: float) -> None:
        """In place, along the last axis, over a `span` of log ζ."""
        steps = min(max(int(span / _LONGEST_STEP) + 1, _STEPS[0]), _STEPS[1]) * self.level
        _roll_back(values.reshape(-1, len(self.nodes)), self.operator, span, steps)

    def scores(self, annuities: Floats) -> Floats:
        """By shock and node: the normal score with the probability of a lower state in the annuity's measure."""
        return _scores(annuities * self.probabilities) - self.skew


@cache
def state_grid(level: int) -> StateGrid:
    z, step = np.linspace(-_REACH, _REACH, _INTERVALS * level + 1, retstep=True)
    probabilities = np.exp(-z * z / 2) / np.exp(-z * z / 2).sum()
    ratios = np.sqrt(probabilities[1:] / probabilities[:-1])
    operator = np.array([np.append(0.0, 1 / ratios), np.append(ratios, 0.0)]) / (2 * step**2)
    return StateGrid(level, z, probabilities, operator, _scores(probabilities[None])[0] - z)


def _scores(masses: Floats) -> Floats:
    """Each side is summed from its own tail, which keeps the digits."""
    below, above = np.cumsum(masses, axis=1) - masses / 2, np.cumsum(masses[:, ::-1], axis=1)[:, ::-1] - masses / 2
    return np.asarray(np.copysign(ndtri(np.minimum(below, above) / (below + above)), below - above))


@kernel
def _roll_back(values: Floats, operator: Floats, span: float, steps: int) -> None:
    work = np.zeros((3, values.shape[1]))
    for row in range(len(values)):
        diffuse(values[row], operator, span, steps, work)
