"""The Kalman filter of a Gaussian short-rate model, observed through zero rates (Xiong 8.6).

Each factor follows dx = −κ x dt + σ dW. The zero rate of term τ is a constant for that term, plus each factor times
(1 − exp(−κτ)) / κτ, plus noise. The constants hold the long-run level, the risk premium and the convexity. They are
found by generalised least squares, from running their regressors through the same filter (de Jong's method).
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from ....market_data.arrays import Floats
from ...numerics.jit import kernel

_OPENING_DEVIATION = 0.1  # of each factor: wide enough to say nothing of where rates began


class YieldHistory(NamedTuple):
    """`zero_rates` are dates by `terms`, with NaN for a gap. Times and terms are in years."""

    times: Floats
    terms: Floats
    zero_rates: Floats


class Filtered(NamedTuple):
    """By date: its log likelihood, and its zero rates less the model's at that date's filtered factors."""

    log_likelihoods: Floats
    residuals: Floats


def run_filter(history: YieldHistory, mean_reversions: Floats, covariance: Floats, noise: float) -> Filtered:
    """`covariance` is of the factors' moves, a year; `noise` the standard deviation of each rate's own error."""
    loadings = special.exprel(-np.outer(history.terms, mean_reversions))
    gaps, which = np.unique(np.diff(history.times, prepend=history.times[0]).round(12), return_inverse=True)
    decays = np.exp(-np.outer(gaps, mean_reversions))
    both = np.add.outer(mean_reversions, mean_reversions)
    moves = covariance * gaps[:, None, None] * special.exprel(-gaps[:, None, None] * both)
    innovations, log_variances, factors = _filter(history.zero_rates, loadings, decays[which], moves[which], noise**2)
    rows = innovations.reshape(-1, innovations.shape[2])
    products = rows.T @ rows
    constants = np.linalg.lstsq(products[1:, 1:], products[1:, 0], rcond=1e-14)[0]
    net = np.append(1.0, -constants)
    squares = ((rows @ net).reshape(history.zero_rates.shape) ** 2).sum(axis=1)
    return Filtered(-0.5 * (log_variances + squares), history.zero_rates - constants - (factors @ net) @ loadings.T)


@kernel
def _filter(
    rates: Floats, loadings: Floats, decays: Floats, moves: Floats, noise: float
) -> tuple[Floats, Floats, Floats]:
    """Standardised innovations, each date's sum of log(2π variance), and the filtered factors.

    The last axis has the rates, and then each term's constant. Rates enter one at a time, so that a gap is skipped.
    """
    (dates, terms), count = rates.shape, loadings.shape[1]
    innovations, log_variances = np.zeros((dates, terms, 1 + terms)), np.zeros(dates)
    factors, mean = np.empty((dates, count, 1 + terms)), np.zeros((count, 1 + terms))
    variance, shared = _OPENING_DEVIATION**2 * np.eye(count), np.empty(count)
    for date in range(dates):
        for i in range(count):
            for series in range(1 + terms):
                mean[i, series] *= decays[date, i]
            for j in range(count):
                variance[i, j] = variance[i, j] * decays[date, i] * decays[date, j] + moves[date, i, j]
        for term in range(terms):
            if math.isnan(rates[date, term]):
                continue
            total, surprise = noise, innovations[date, term]
            surprise[0], surprise[1 + term] = rates[date, term], 1.0
            for i in range(count):
                shared[i] = 0.0
                for j in range(count):
                    shared[i] += variance[i, j] * loadings[term, j]
                total += loadings[term, i] * shared[i]
                for series in range(1 + terms):
                    surprise[series] -= loadings[term, i] * mean[i, series]
            scale = 1.0 / math.sqrt(total)
            for i in range(count):
                shared[i] *= scale
            for series in range(1 + terms):
                surprise[series] *= scale
            for i in range(count):
                for series in range(1 + terms):
                    mean[i, series] += shared[i] * surprise[series]
                for j in range(count):
                    variance[i, j] -= shared[i] * shared[j]
            log_variances[date] += math.log(2.0 * math.pi * total)
        for i in range(count):
            for series in range(1 + terms):
                factors[date, i, series] = mean[i, series]
    return innovations, log_variances, factors
