"""The distribution that a smile implies (Breeden and Litzenberger), as a price for each normal score."""

import math

import numpy as np
from scipy.special import ndtr, ndtri

from ...market_data.arrays import Floats
from ..primitives.options.smile import variances

_SEARCHED = np.sinh(np.linspace(-3.4, 3.4, 137))  # in at-the-money deviations: where quantiles are looked for
_LEAST_VARIANCE, _LEAST_PROBABILITY = 1e-14, 1e-9


def quantiles(smiles: Floats, deviation: float, at: Floats) -> Floats:
    """By smile and score, for a forward of 1. Where a wing's density is negative, it is taken as zero."""
    strikes = deviation * _SEARCHED
    total, slope, _ = np.stack([variances(smile, strikes) for smile in smiles], axis=1)
    deviations = np.sqrt(np.maximum(total, _LEAST_VARIANCE))
    score = strikes / deviations + deviations / 2
    below = ndtr(score) + np.exp(-(score**2) / 2) * slope / (2 * deviations * math.sqrt(2 * math.pi))
    scores, middle = ndtri(np.clip(below, _LEAST_PROBABILITY, 1 - _LEAST_PROBABILITY)), len(strikes) // 2
    scores[:, middle:] = np.maximum.accumulate(scores[:, middle:], axis=1)
    scores[:, middle::-1] = np.minimum.accumulate(scores[:, middle::-1], axis=1)
    return np.exp([np.interp(at, row, strikes) for row in scores])
