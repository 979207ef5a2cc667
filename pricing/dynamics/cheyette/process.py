"""The quasi-Gaussian short rate of one factor (Xiong 8.3), whose vol is σ(t) · (1 + skew · x), within bounds.

x is the short rate less today's forward for that day. The vol is held over each step, in which the model is thus
Hull–White. A flow whose value today is `pv` later has the deflated value pv · exp(−Hu − H²y/2), where H is its loading,
u = x + y · (the numeraire's duration), and y is the variance that u has gathered. That is an exact martingale.
"""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np
from scipy.special import exprel

from ....market_data.arrays import Floats, Ints
from ...numerics.jit import kernel
from ..hull_white.process import HullWhite

_LEAST_SHARE, _MOST_SHARE = 0.1, 3.0  # of σ(t). Without the second, rates explode
_STEPS_A_YEAR, _FEWEST_STEPS = 4, 16  # the second is to any exercise, so that a near one has its skew


@dataclass(frozen=True, slots=True)
class CheyetteSteps:
    """By step. `variances` are for a vol of 1. `buckets` say which σ holds; `stops` count the steps to each date."""

    decays: Floats
    variances: Floats
    durations: Floats
    buckets: Ints
    stops: Ints

    @classmethod
    def through(cls, times: Floats, pillars: Floats, reversion: float, numeraire: float) -> Self:
        """`times` are the exercises', and `numeraire` is the maturity of that bond."""
        spans = []
        for low, high in pairwise([0.0, *times.tolist()]):
            count = round((high - low) * max(_STEPS_A_YEAR, _FEWEST_STEPS / high))
            spans.append(np.linspace(low, high, max(count, 1) + 1)[1:])
        ends = np.concatenate(spans)
        years = np.diff(ends, prepend=0.0)
        return cls(
            np.exp(-reversion * years),
            years * exprel(-2 * reversion * years),
            HullWhite(0.0, reversion).duration(numeraire - ends + years),
            np.asarray(np.searchsorted(pillars, ends - years / 2)),
            np.cumsum([len(one) for one in spans]),
        )

    def bridged(self, coarse: Floats) -> Floats:
        """Normals by step and path, from those of the moves between exercises, which thus get the best Sobol points."""
        random = np.random.default_rng(coarse[0, :4].view(np.uint64))  # so that each batch has its own
        normals = random.standard_normal((len(self.decays), coarse.shape[1]))
        for own, whole in zip(np.split(normals, self.stops[:-1]), coarse, strict=True):
            own += whole / math.sqrt(len(own)) - own.mean(axis=0)
        return normals

    def simulated(self, normals: Floats, vols: Floats, skew: float) -> Floats:
        """u and y, by exercise, variable and path."""
        deviations = vols[self.buckets] * np.sqrt(self.variances)
        return _simulated(normals, self.decays, deviations, self.durations, self.stops, skew)


@kernel
def _simulated(
    normals: Floats, decays: Floats, deviations: Floats, durations: Floats, stops: Ints, skew: float
) -> Floats:
    count = normals.shape[1]
    states, u, y, date = np.empty((len(stops), 2, count)), np.zeros(count), np.zeros(count), 0
    for step in range(len(decays)):
        decay, duration, usual, own = decays[step], durations[step], deviations[step], normals[step]
        for path in range(count):
            deviation = usual * min(max(1.0 + skew * (u[path] - duration * y[path]), _LEAST_SHARE), _MOST_SHARE)
            u[path] = decay * u[path] + deviation * own[path]
            y[path] = decay * decay * y[path] + deviation * deviation
        if step + 1 == stops[date]:
            for path in range(count):
                states[date, 0, path], states[date, 1, path] = u[path], y[path]
            date += 1
    return states
