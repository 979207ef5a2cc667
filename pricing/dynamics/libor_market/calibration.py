"""The volatilities and correlations of a Libor market model (Xiong 11), as normal vols at today's forwards.

Forward k covers the kth period of a grid and is set at that period's time. Step k ends then. Its volatility is
(a + bτ)·exp(−cτ) + d, with τ the time left, times a scale that depends only on the step.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ....market_data.arrays import Floats, Ints
from ...graph.settings import MarketModelSettings
from ...numerics.least_squares import Residuals, derivatives, least_squares

# a + d, b, c, d and the decay of correlation a year. All but b are logarithms, and vols are shares of the average.
_USUAL = np.array([0.0, 0.2, np.log(0.4), np.log(0.8), np.log(0.1)])
_REGULARISATION = 0.02  # towards the usual parameters: it decides what the quotes leave open
_LEAST_SCALE = 0.04  # of a variance


class ForwardGrid(NamedTuple):
    """`times` are when the forwards are set, and `steps` is how many of them are simulated.

    Each is lognormal once the `displacement` is added, and normal if that is infinite.
    """

    times: Floats
    accruals: Floats
    forwards: Floats
    steps: int
    displacement: float = np.inf

    def swap_weights(self, first: int, years: float) -> Floats:
        """The derivatives, by each forward, of the par rate of a swap from period `first`."""
        rows = slice(first, first + self.periods_in(first, years))
        accruals, growth = self.accruals[rows], 1 + self.accruals[rows] * self.forwards[rows]
        bonds = 1 / np.cumprod(growth)
        annuities, weights = np.cumsum((accruals * bonds)[::-1])[::-1], np.zeros(len(self.times))
        rate = (1 - bonds[-1]) / annuities[0]
        weights[rows] = accruals / growth * (bonds[-1] + rate * annuities) / annuities[0]
        return weights

    def par_rate(self, first: int) -> float:
        """Of the swap from period `first` to the last that is simulated."""
        accruals, forwards = self.accruals[first : self.steps], self.forwards[first : self.steps]
        return float(np.average(forwards, weights=accruals / np.cumprod(1 + accruals * forwards)))

    def periods_in(self, first: int, years: float) -> int:
        return 1 + int(np.abs(np.cumsum(self.accruals[first:]) - years).argmin())


class Target(NamedTuple):
    """The market's variance of a rate, which moves by `weights` times the forwards, up to the end of a step."""

    weights: Floats
    step: int
    variance: float


@dataclass(frozen=True, slots=True)
class VolStructure:
    """`level` is the size of the vols, so that the parameters are near 1."""

    grid: ForwardGrid
    settings: MarketModelSettings
    level: float

    def loadings(self, params: Floats) -> Floats:
        """By step, forward and factor: the deviation of a forward's move. Those already set have none."""
        times, steps = self.grid.times, self.grid.steps
        near, slope, (decay, far, fading) = np.exp(params[0]), params[1], np.exp(params[2:])
        lengths = np.diff(times[:steps], prepend=0.0)
        left = np.maximum(times - (times[:steps] - lengths / 2)[:, None], 0)
        vols = self.level * ((near - far + slope * left) * np.exp(-decay * left) + far) * np.sqrt(lengths)[:, None]
        ahead = np.arange(len(times)) - np.arange(steps)[:, None]
        return np.asarray((vols * (ahead >= 0))[:, :, None] * self._directions(fading)[np.maximum(ahead, 0)])

    def _directions(self, fading: float) -> Floats:
        """Unit vectors by periods ahead, from the leading principal components of an exponential correlation."""
        years, floor = np.arange(len(self.grid.times)) * self.grid.accruals[-1], self.settings.long_correlation
        sizes, axes = np.linalg.eigh(floor + (1 - floor) * np.exp(-fading * np.abs(years - years[:, None])))
        # Signs are fixed so that the same random numbers give the same paths on a moved market.
        leading = (axes * np.sign(axes[0]) * np.sqrt(np.maximum(sizes, 0)))[:, ::-1][:, : self.settings.factors]
        return np.asarray(leading / np.linalg.norm(leading, axis=1, keepdims=True))

    def calibrate(self, targets: list[Target], previous: Floats | None) -> tuple[Floats, float]:
        """The parameters, by least squares on relative vols, and the worst error as a normal vol."""
        _, steps, wanted = map(np.array, zip(*targets, strict=True))
        fit = least_squares(self._residuals(targets), _USUAL if previous is None else previous, tolerance=1e-8)
        errors = np.expm1(fit.residuals[: len(wanted)]) * np.sqrt(wanted / self.grid.times[steps])
        return fit.point, float(np.abs(errors).max())

    def by_log_variance(self, targets: list[Target], params: Floats, slopes: Floats) -> Floats:
        """From a value's `slopes` in the fitted parameters: those in each target's, through the fit."""
        jacobian, hessian = derivatives(self._residuals(targets), params)
        return np.asarray(0.5 * jacobian[: len(targets)] @ np.linalg.solve(hessian, slopes))

    def _residuals(self, targets: list[Target]) -> Residuals:
        weights, steps, wanted = map(np.array, zip(*targets, strict=True))

        def residuals(params: Floats) -> Floats:
            found = [variances_by_step(self.loadings(row), weights, steps).sum(axis=1) for row in params]
            return np.hstack([np.log(found / wanted) / 2, _REGULARISATION * (params - _USUAL)])

        return residuals


def variances_by_step(loadings: Floats, weights: Floats, steps: Ints) -> Floats:
    """Rebonato's approximation: a rate's weights stay as they are today."""
    return np.asarray(((weights @ loadings) ** 2).sum(axis=2).T * (np.arange(len(loadings)) <= steps[:, None]))


def scaled_to(loadings: Floats, targets: list[Target]) -> Floats:
    """Scales the steps up to each target's, in turn, to give it its variance. The last scale runs on."""
    weights, steps, wanted = map(np.array, zip(*targets, strict=True))
    scales, done = np.ones(len(loadings)), 0
    for own, step, variance in zip(variances_by_step(loadings, weights, steps), steps, wanted, strict=True):
        scales[done:] = max((variance - own[:done] @ scales[:done]) / own[done:].sum(), _LEAST_SCALE)
        done = step + 1
    return np.asarray(loadings * np.sqrt(scales)[:, None, None])
