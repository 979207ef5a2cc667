"""Carries forward the joint law of a price and its variance factor, so that the price has a given local variance.

The scheme is the transpose of the backward one, modified Craig–Sneyd, so it keeps the total probability and the
price's mean exactly.
"""

import math

import numpy as np

from ...market_data.arrays import Floats
from .jit import kernel
from .pde import factor_bands, stencils

# To the node below and above: along the price, along the factor, and the two parts of the mixed term.
Rates = tuple[Floats, Floats, Floats, Floats]

_DAMPED_STEPS = 4  # fully implicit ones, as the law starts at a point
_RARE = 1e-7  # of the likeliest price's probability: beyond it the factor's mean is held


@kernel
def conditional_means(prices: Floats, levels: Floats, local: Floats, clock: Floats, terms: Floats) -> Floats:
    """By step and price: the factor's mean given the price, by which `local` must be divided (Gyöngy).

    Both start at 1, which must be a node of each grid. `clock` and `terms` are as a `Diffusion` has them.
    """
    slopes, across = stencils(prices), stencils(levels)
    slopes[:2] *= prices
    slopes[2:] *= 0.5 * prices * prices
    pulls, means = factor_bands(levels, across, terms), np.ones(local.shape)
    law, before = np.zeros((len(levels), len(prices))), np.ones(len(prices))
    law[np.argmin(np.abs(levels - 1.0)), np.argmin(np.abs(prices - 1.0))] = 1.0
    for step in range(len(clock)):
        theta, moved, after = 1.0 if step < _DAMPED_STEPS else 1.0 / 3.0, law, before
        for _ in range(2):
            means[step] = 0.5 * (before + after)
            variances = local[step] / means[step]
            mixed = terms[2] * terms[3] * np.sqrt(variances * clock[step])
            rates = variances * slopes[2:], clock[step] * pulls, mixed * slopes[:2], levels * across[:2]
            solved = _implicit(law, levels, rates, theta)
            if theta < 1.0:
                solved += _implicit(_flows(solved, levels, rates, 0.5 - theta, 0.5), levels, rates, theta)
            moved = law + _flows(solved, levels, rates, 1.0, 1.0)
            after = _means(moved, levels)
        law, before = moved, after
    return means


@kernel
def _implicit(law: Floats, levels: Floats, rates: Rates, theta: float) -> Floats:
    solved, work = law.copy(), np.empty(max(law.shape))
    for at in range(law.shape[1]):
        _solve(solved[:, at], rates[1][0], rates[1][1], theta, work)
    for level in range(len(levels)):
        _solve(solved[level], rates[0][0], rates[0][1], theta * levels[level], work)
    return solved


@kernel
def _flows(law: Floats, levels: Floats, rates: Rates, straight: float, mixed: float) -> Floats:
    """The change over a step, with those weights on the moves along one axis and on the mixed ones."""
    (along, across, slopes, turns), found, count = rates, np.zeros(law.shape), law.shape[1]
    for level in range(len(levels)):
        for side in range(2):
            beside = min(max(level + 2 * side - 1, 0), len(levels) - 1)
            for at in range(count):
                mass, next_to = law[level, at], min(max(at + 2 * side - 1, 0), count - 1)
                by_price, by_level = (
                    straight * mass * levels[level] * along[side, at],
                    straight * mass * across[side, level],
                )
                turned = mixed * mass * turns[side, level]
                found[level, next_to] += by_price
                found[level, at] += turned * (slopes[0, at] + slopes[1, at]) - by_price - by_level
                found[beside, at] += by_level - turned * (slopes[0, at] + slopes[1, at])
                for other, slope in ((max(at - 1, 0), slopes[0, at]), (min(at + 1, count - 1), slopes[1, at])):
                    found[beside, other] += turned * slope
                    found[level, other] -= turned * slope
    return found


@kernel
def _solve(values: Floats, lower: Floats, upper: Floats, scale: float, work: Floats) -> None:
    """(1 − scale Aᵀ) x = values, in place, where A moves each node to the one below and above at those rates."""
    last = len(values) - 1
    for at in range(last + 1):
        inflow = scale * upper[at - 1] if at else 0.0
        pivot = 1.0 / (1.0 + scale * (lower[at] + upper[at]) - (inflow * work[at - 1] if at else 0.0))
        work[at] = scale * lower[min(at + 1, last)] * pivot
        values[at] = (values[at] + inflow * values[at - 1]) * pivot
    for at in range(last - 1, -1, -1):
        values[at] += work[at] * values[at + 1]


@kernel
def _means(law: Floats, levels: Floats) -> Floats:
    masses, means = np.zeros(law.shape[1]), np.zeros(law.shape[1])
    for level in range(len(levels)):
        for at in range(len(masses)):
            masses[at] += max(law[level, at], 0.0)
            means[at] += max(law[level, at], 0.0) * levels[level]
    peak = int(np.argmax(masses))
    means[peak] /= masses[peak]
    prior = _RARE * masses[peak]
    for side, end in ((1, len(masses)), (-1, -1)):
        for at in range(peak + side, end, side):
            means[at] = (means[at] + prior * means[at - side]) / (masses[at] + prior)
    return np.asarray(np.maximum(means, math.sqrt(_RARE)))
