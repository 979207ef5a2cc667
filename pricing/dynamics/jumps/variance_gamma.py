"""Variance gamma: a Brownian motion with a drift, on a clock whose steps have a gamma distribution."""

import math
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy.special import gammainccinv, ndtr

from ....market_data.arrays import Floats
from ...payoffs.payoff import Feature
from ..asset_market import TermStructures
from ..smile_fit import Parameter, log_vols, spans
from .jump_model import Complexes, JumpModel, summed

_SCORES = np.linspace(-5.0, 5.0, 501)


class VarianceGamma(JumpModel):
    """A row of parameters has the log of each span's vol σ, the log of the clock's yearly variance ν, and θ / σ.

    It has no diffusion, so no bridge can say whether it touched a barrier between two steps.
    """

    title, factors = "variance gamma", 2
    offers = JumpModel.offers & ~Feature.CONTINUOUS_MONITORING

    def parameters(self) -> Sequence[Parameter]:
        clock = Parameter(math.log(0.3 * self.days[-1] / 365), math.log(1e-3), math.log(3), 1e-4, stays=True)
        return [*log_vols(self.market, self.days), clock, Parameter(0.0, -8.0, 8.0, 1e-4)]

    def cumulant(self, params: Floats, ahead: int, powers: Complexes) -> Complexes:
        own = params[:, :, None]
        each = _yearly(own, powers) - powers * _yearly(own, 1.0)
        return np.asarray(spans(self.days, np.array([ahead]))[:, 0] @ each)

    def evolve(self, curves: TermStructures, row: int, normals: Floats) -> tuple[Floats, Floats, Floats]:
        own, shares = self.params[row], np.diff(spans(self.days, curves.times))
        years, variance = shares.sum(axis=0), math.exp(own[-2])
        vols = np.sqrt(np.exp(2 * own[:-2]) @ shares / years)[:, None]
        clock = np.array([_gamma(one / variance, normals[1, step]) for step, one in enumerate(years.tolist())])
        clock = variance * clock.reshape(len(years), normals.shape[2])
        drift = _yearly(own[None, :, None], 1.0)[0, :, 0].real @ shares
        logs = summed(vols * (own[-1] * clock + np.sqrt(clock) * normals[0, : len(years)]) - drift[:, None])
        return logs, np.zeros((len(years), 1)), logs[None][:0]


def _yearly(params: Floats, powers: Complexes | float) -> Complexes:
    """By row, span and power, before the drift is taken out."""
    scaled, variance = np.exp(params[:, :-2]) * powers, np.exp(params[:, -2:-1])
    return np.asarray(-np.log(1 + 0j - variance * scaled * (params[:, -1:] + scaled / 2)) / variance)


def _gamma(shape: float, normals: Floats) -> Floats:
    places = (normals.clip(-4.999, 4.999) - _SCORES[0]) / (_SCORES[1] - _SCORES[0])
    table, below = _quantiles(shape), places.astype(int)
    return np.asarray(table[below] + (places - below) * (table[below + 1] - table[below]))


@lru_cache(maxsize=512)
def _quantiles(shape: float) -> Floats:
    return np.asarray(gammainccinv(shape, ndtr(-_SCORES)))
