"""What the models with jumps share: prices from a cumulant function, and Poisson's jumps."""

import math
from abc import abstractmethod

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri, pdtr

from ....market_data.arrays import Floats
from ...numerics.cosine import CosineSeries
from ..parametric import ParametricModel

Complexes = NDArray[np.complex128]

_TERMS, _WIDTH = 256, 9.0  # of the series; and its reach each way, in deviations that allow for the tails
_MOST_JUMPS = 40  # in one step


class JumpModel(ParametricModel):
    paths_for_greeks = 8

    @abstractmethod
    def cumulant(self, params: Floats, ahead: int, powers: Complexes) -> Complexes:
        """By row of parameters and power z: the log of the mean of x^z, where x is the price over its forward."""

    def puts(self, params: Floats, ahead: int, moneyness: Floats) -> Floats:
        # The variance and the fourth cumulant, from two small frequencies.
        step = 0.1 / (self.market.vol * math.sqrt(max(ahead, 90) / 365))
        near, far = self.cumulant(params[:1], ahead, 1j * step * np.array([1.0, 2.0])).real[0]
        variance, fourth = (far - 16 * near) / (6 * step**2), 2 * (far - 4 * near) / step**4
        half = _WIDTH * math.sqrt(abs(variance) + math.sqrt(abs(fourth)))
        low, frequencies = -abs(variance) / 2 - half, np.arange(_TERMS) * math.pi / (2 * half)
        weights = np.exp(self.cumulant(params, ahead, 1j * frequencies) - 1j * frequencies * low).real
        series = CosineSeries(
            weights[:, None].copy(), np.full((len(params), 1), _TERMS), np.array([low]), np.array([2 * half])
        )
        return series.puts(np.atleast_2d(moneyness)[:, None])[:, 0]


def normal_jumps(intensity: Floats, mean: Floats, deviation: Floats, powers: Complexes) -> Complexes:
    """The yearly cumulant of jumps whose logs are normal, less their drift."""

    def raw(power: Complexes | float) -> Complexes:
        return np.asarray(intensity * np.expm1(power * mean + (power * deviation) ** 2 / 2))

    return np.asarray(raw(powers) - powers * raw(1.0))


def jump_counts(expected: Floats, normals: Floats) -> Floats:
    """By step and path, from each step's mean count."""
    edges = ndtri(pdtr(np.arange(_MOST_JUMPS), expected[:, None]))
    counts = np.zeros(normals.shape)
    for level in edges.T:
        if not (beyond := normals > level[:, None]).any():
            break
        counts += beyond
    return counts


def summed(steps: Floats) -> Floats:
    """By time and path, from 0."""
    return np.vstack([np.zeros(steps.shape[1]), np.cumsum(steps, axis=0)])
