"""Bates's model: Heston's variance, and Merton's jumps."""

import math
from collections.abc import Sequence

import numpy as np

from ....market_data.arrays import Floats
from ..asset_market import TermStructures
from ..heston.model import heston_paths
from ..heston.variance import Heston
from ..smile_fit import Parameter
from .jump_model import Complexes, JumpModel, jump_counts, normal_jumps, summed
from .merton import jump_parameters, jump_terms


class Bates(JumpModel):
    """A row of parameters has the logs of Heston's first four, the correlation's arctanh, and then the jumps'."""

    title, factors = "Bates", 4

    def parameters(self) -> Sequence[Parameter]:
        vol, wide = self.market.vol, (math.log(1e-6), math.log(25))
        levels = [Parameter(2 * math.log(0.9 * vol), *wide, weight) for weight in (1e-5, 2e-4)]
        reversion = Parameter(math.log(1.5), math.log(0.05), math.log(20), 2e-3)
        shape = [Parameter(math.log(2 * vol), math.log(1e-3), math.log(10), 2e-4), Parameter(0.0, -2.5, 2.5, 2e-4)]
        # Smiles hardly tell many small jumps from the vol of vol. Left free, the intensity would double or halve on the
        # noise of a day's quotes, and move every path with it.
        weights = (3e-3, 3e-4, 3e-4)
        jumps = [one._replace(regularisation=x) for one, x in zip(jump_parameters(self.market), weights, strict=True)]
        return [levels[0], reversion, levels[1], *shape, *jumps]

    def cumulant(self, params: Floats, ahead: int, powers: Complexes) -> Complexes:
        (start, reversion, long_run, vol), years = np.exp(params[:, :4]).T[:, :, None], ahead / 365
        beta, alpha = reversion - np.tanh(params[:, 4:5]) * vol * powers, powers * (1 - powers)
        root = np.sqrt(beta**2 + vol**2 * alpha)
        limit, lost = -alpha / (beta + root), -np.expm1(-root * years)
        grown = vol**2 * limit * lost / (2 * root)
        heston = reversion * long_run * (limit * years - 2 * np.log(1 + grown) / vol**2)
        heston += start * limit * lost * (beta + root) / (2 * root * (1 + grown))
        return np.asarray(heston + years * normal_jumps(*jump_terms(params, self.market.vol), powers))

    def evolve(self, curves: TermStructures, row: int, normals: Floats) -> tuple[Floats, Floats, Floats]:
        own, years = self.params[row], np.diff(curves.times) / 365
        logs, variances, levels = heston_paths(Heston(*np.append(np.exp(own[:4]), math.tanh(own[4]))), years, normals)
        intensity, mean, deviation = jump_terms(own, self.market.vol)
        counts = jump_counts(intensity * years, normals[2, : len(years)])
        drift = (intensity * np.expm1(mean + deviation**2 / 2) * years)[:, None]
        return (
            logs + summed(np.sqrt(counts) * deviation * normals[3, : len(years)] + counts * mean - drift),
            variances,
            levels,
        )
