"""Values a claim by simulation, with the exercise rule of Longstaff and Schwartz."""

import numpy as np
import scipy
from scipy.special import ndtr, ndtri

from ....market_data.arrays import Floats
from .hull_white import Claim

_PATHS_LOG_2 = 16
_SEED = 20
_DEGREE = 8
_STATES = np.linspace(-6, 6, 1201)


def simulated_value(claim: Claim) -> float:
    """On the first market. The paths are Sobol's, built back from the last date as a Brownian bridge."""
    variance = claim.variance[0]
    draws = ndtri(scipy.stats.qmc.Sobol(len(variance), seed=_SEED).random_base2(_PATHS_LOG_2).clip(1e-9, 1 - 1e-9)).T
    z, realised, kept = np.zeros(draws.shape[1]), np.zeros(draws.shape[1]), 0.0
    for date, draw in zip(reversed(range(len(variance))), draws, strict=True):
        z = np.sqrt(kept) * z + np.sqrt(1 - kept) * draw
        taken = np.interp(z, _STATES, _exercise_value(claim, date))
        if len(paths := np.flatnonzero(taken > 0)):
            basis = np.polynomial.chebyshev.chebvander(np.tanh(z[paths] / 3), _DEGREE)
            waiting = basis @ np.linalg.lstsq(basis.T @ basis, basis.T @ realised[paths], rcond=1e-13)[0]
            paths = paths[taken[paths] > waiting]
            realised[paths] = taken[paths]
        kept = variance[date - 1] / variance[date]
    return float(realised.mean())


def _exercise_value(claim: Claim, date: int) -> Floats:
    variance = claim.variance[0, date]
    x = np.sqrt(variance) * _STATES[:, None]

    def bonds(loading: Floats) -> Floats:
        return np.asarray(np.exp(-loading * (x + 0.5 * loading * variance)))

    flows, digitals = slice(claim.first_flow[date], None), slice(claim.first_digital[date], None)
    loading, left = claim.digital_loading[digitals], np.maximum(claim.digital_variance[0, digitals] - variance, 1e-30)
    chances = ndtr((x - loading * left - claim.digital_threshold[0, digitals]) / np.sqrt(left))
    certain = bonds(claim.loading[claim.flow_day[flows]]) @ claim.flow_pv[0, flows]
    return np.asarray(certain + (bonds(loading) * chances) @ claim.digital_pv[0, digitals])
