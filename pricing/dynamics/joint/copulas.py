"""Prices on one day, each with the distribution of its own smile, joined by a copula (Ekstrand 10.1)."""

from collections.abc import Callable
from functools import cache, cached_property

import numpy as np
from scipy import special

from ....market_data.arrays import Floats
from ...numerics.jit import kernel
from ...payoffs.payoff import Feature, Paths
from ..dynamics import Noise
from ..quantiles import quantiles
from .market import JointDynamics, JointPaths

_PATHS, _PILOT_PATHS, _PATHS_UNDER_SHOCKS = 2**15, 2**13, 2**12  # in a batch
_REACH, _BLOCK = 5.0, 512
_SCORES = np.linspace(-_REACH, _REACH, 201)


class GaussianCopula(JointDynamics):
    title, offers = "Gaussian copula", Feature.SCRIPTED_PAYOFFS | Feature.CORRELATED_PRICES

    def paths(self, noise: Noise) -> JointPaths:
        return self._paths(noise, 0, self._quantiles, _PATHS)

    def pilot(self, noise: Noise) -> JointPaths:
        """With no right to exercise, they need only fit a few calls."""
        return self._paths(noise, 0, self._quantiles, _PILOT_PATHS)

    def under_shocks(self, noise: Noise, value: Callable[[Paths], Floats]) -> Floats:
        tables = self._tables(slice(None))
        return self.simulated(
            lambda row, count: self._paths(noise, row, tables[row], count), _PATHS_UNDER_SHOCKS, value
        )

    def scores(self, noise: Noise, row: int, count: int) -> tuple[Floats, Floats]:
        """Two matrices, whose product is by asset and path. Each of that is a standard normal."""
        return self.roots[row], noise(self.asset_count, 1, count)[:, 0]

    @cached_property
    def _quantiles(self) -> Floats:
        return np.asarray(self._tables(slice(1))[0])

    def _tables(self, rows: slice) -> Floats:
        """By shock, asset and score."""
        day = self.payoff.expiry
        each = [
            quantiles(self.slice_on(one, day)[1][rows], self.deviation(one, day), _SCORES) for one in self.payoff.assets
        ]
        return np.stack(each, axis=1)

    def _paths(self, noise: Noise, row: int, tables: Floats, count: int) -> JointPaths:
        day = self.payoff.expiry
        forwards = np.array([[self.forward(one, day)[row] for one in self.payoff.assets]])
        ratios = _looked_up(tables, *self.scores(noise, row, count), self.drifts[row] * (day > self.view.today))
        return JointPaths(self, row, np.array([float(day)]), forwards, ratios[None])


class StudentCopula(GaussianCopula):
    """Large moves come together, however low the correlation."""

    title = "Student copula"

    def scores(self, noise: Noise, row: int, count: int) -> tuple[Floats, Floats]:
        normals = noise(self.asset_count + 1, 1, count)[:, 0]
        scales, students = _student_tables(self.view.layout.settings.correlation.degrees_of_freedom)
        mixed = self.roots[row] @ normals[:-1] * _looked_up(scales[None], np.eye(1), normals[-1:], np.zeros(1))
        return np.eye(self.asset_count), np.interp(mixed, students, _SCORES)


@cache
def _student_tables(degrees: float) -> tuple[Floats, Floats]:
    """By normal score: √(ν / χ²), and Student's quantile."""
    levels = special.ndtr(_SCORES)
    return np.sqrt(degrees / special.chdtri(degrees, levels)), special.stdtrit(degrees, levels)


@kernel
def _looked_up(tables: Floats, mixing: Floats, normals: Floats, shifts: Floats) -> Floats:
    """The scores are mixed a block at a time, which stays in the fastest cache."""
    found, last, places = np.empty(normals.shape), tables.shape[1] - 1, np.empty(_BLOCK)
    scale, steps = 0.5 * last / _REACH, tables[:, 1:] - tables[:, :-1]
    for first in range(0, normals.shape[1], _BLOCK):
        for asset in range(len(tables)):
            table, step, row = tables[asset], steps[asset], found[asset, first : first + _BLOCK]
            places[:] = scale * (_REACH - shifts[asset])
            for factor in range(len(normals)):
                weight, own = scale * mixing[asset, factor], normals[factor, first : first + _BLOCK]
                for path in range(len(row)):
                    places[path] += weight * own[path]
            for path in range(len(row)):
                place = min(max(places[path], 0.0), last - 1e-9)
                cell = np.uint32(place)  # a signed index is checked for counting from the end
                row[path] = table[cell] + (place - cell) * step[cell]
    return found
