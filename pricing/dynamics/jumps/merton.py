"""Merton's model: a diffusion, and jumps whose logs are normal."""

import math
from collections.abc import Sequence

import numpy as np

from ....market_data.arrays import Floats
from ..asset_market import AssetMarket, TermStructures
from ..smile_fit import Parameter, log_vols, spans
from .jump_model import Complexes, JumpModel, jump_counts, normal_jumps, summed


def jump_parameters(market: AssetMarket) -> list[Parameter]:
    """The log of the intensity; and a jump's mean, and the log of its deviation, both over the vol at the money."""
    intensity = Parameter(0.0, math.log(0.02), math.log(50), 1e-4, stays=True)
    return [intensity, Parameter(0.0, -4.0, 4.0, 1e-4), Parameter(math.log(0.4), math.log(0.02), math.log(3), 1e-4)]


def jump_terms(params: Floats, vol: float) -> tuple[Floats, Floats, Floats]:
    """From the last three of each row, as columns."""
    return np.exp(params[..., -3:-2]), vol * params[..., -2:-1], vol * np.exp(params[..., -1:])


class Merton(JumpModel):
    """The diffusion has a vol for each span. The jumps are the same throughout."""

    title, factors = "Merton", 2

    def parameters(self) -> Sequence[Parameter]:
        return [*log_vols(self.market, self.days), *jump_parameters(self.market)]

    def cumulant(self, params: Floats, ahead: int, powers: Complexes) -> Complexes:
        total = np.exp(2 * params[:, :-3]) @ spans(self.days, np.array([ahead]))
        jumps = normal_jumps(*jump_terms(params, self.market.vol), powers)
        return np.asarray(total * powers * (powers - 1) / 2 + jumps * ahead / 365)

    def evolve(self, curves: TermStructures, row: int, normals: Floats) -> tuple[Floats, Floats, Floats]:
        own, years = self.params[row], np.diff(curves.times) / 365
        variances = (np.exp(2 * own[:-3]) @ np.diff(spans(self.days, curves.times)))[:, None]
        intensity, mean, deviation = jump_terms(own, self.market.vol)
        counts = jump_counts(intensity * years, normals[1, : len(years)])
        drift = variances / 2 + (intensity * np.expm1(mean + deviation**2 / 2) * years)[:, None]
        logs = summed(np.sqrt(variances + counts * deviation**2) * normals[0, : len(years)] + counts * mean - drift)
        return logs, variances, logs[None][:0]
