"""Constant elasticity of variance (Ekstrand 5.8): the price over its forward moves by σ(t) x^β dW, and stops at 0."""

import math
from collections.abc import Sequence

import numpy as np
import scipy
from scipy.special import exprel

from ...market_data.arrays import Floats
from ..numerics.pde import Diffusion
from .asset_market import TermStructures
from .diffusions import GridDiffusion
from .local_vol import euler_paths, table_points
from .parametric import ParametricModel
from .smile_fit import Parameter, log_vols, spans
from .smile_grid import black_puts

_NEARLY_LOGNORMAL = 2e-4  # of (1 − β)² times the variance. Below it the series are slow, and an expansion is exact
_MOST_VARIANCE = 4.0  # in a step, near 0


class Cev(ParametricModel, GridDiffusion):
    """A row of parameters has the log of each span's σ, and then 1 − β, which is positive."""

    title, factors = "CEV", 1

    def parameters(self) -> Sequence[Parameter]:
        return [*log_vols(self.market, self.days), Parameter(1.0, 0.0, 12.0, 1e-5)]

    def puts(self, params: Floats, ahead: int, moneyness: Floats) -> Floats:
        """Schroder's, or Hagan and Woodward's expansion."""
        total = np.exp(2 * params[:, :-1]) @ spans(self.days, np.array([ahead]))
        total, power, logs = np.broadcast_arrays(total, params[:, -1:], moneyness)
        scaled = np.exp(-power * logs) * total
        found = black_puts(total * (1 + power**2 * scaled / 24) ** 2 / exprel(power * logs) ** 2, logs)
        far = (power > 0) & (power**2 * total > _NEARLY_LOGNORMAL)
        power, strikes, start = power[far], np.exp(logs[far]), 1 / (power[far] ** 2 * total[far])
        end = start * strikes ** (2 * power)
        found[far] = strikes * scipy.stats.ncx2.sf(start, 1 / power, end) - scipy.stats.ncx2.cdf(
            end, 1 / power + 2, start
        )
        return found

    def diffusion(self, curves: TermStructures, row: int, logs: Floats, forward_logs: Floats, fine: bool) -> Diffusion:
        middles = (forward_logs[1:] + forward_logs[:-1])[:, None] / 2
        return Diffusion.of_one_factor(self._variances(curves.times, row, logs - middles))

    def evolve(self, curves: TermStructures, row: int, normals: Floats) -> tuple[Floats, Floats, Floats]:
        scale = self.market.deviation
        logs, variances = euler_paths(self._variances(curves.times, row, table_points(scale)), scale, normals[0])
        return logs, variances, logs[None][:0]

    def _variances(self, times: Floats, row: int, moneyness: Floats) -> Floats:
        steps = np.exp(2 * self.params[row, :-1]) @ np.diff(spans(self.days, times))
        logs = np.log(steps[:, None] + 1e-300) - 2 * self.params[row, -1] * moneyness
        return np.asarray(np.exp(np.minimum(logs, math.log(_MOST_VARIANCE))))
