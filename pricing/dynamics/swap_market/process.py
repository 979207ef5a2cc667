"""Co-terminal swap rates, in the measure of the last one's annuity."""

import math
from typing import NamedTuple

import numpy as np

from ....market_data.arrays import Floats, Ints
from ...numerics.jit import kernel
from ..coterminals import LEAST_BOND, LEAST_DIVISOR

_BLOCK = 256  # paths whose rates fit in the cache together


class SwapRates(NamedTuple):
    """A rate moves by (1 + slope × its change so far) × its `loadings`, which are by step, rate and factor.

    `opening` and `closing` are by leg and rate, as in `CoterminalDynamics`. Each is set after its number of `steps`.
    """

    forwards: Floats
    slopes: Floats
    opening: Floats
    closing: Floats
    loadings: Floats
    steps: Ints


@kernel
def simulate_swaps(model: SwapRates, normals: Floats) -> Floats:
    """By date and path, as each is set: its rate, the next rate, and its deflated annuity, coupons and first bond.

    A rate has no drift in the measure of its annuity, so here it drifts by minus its covariance with that annuity's
    log. Annuities and their vols are built up from the last swap back. The drift is that in the middle of a step.
    """
    count, (factors, steps, paths) = len(model.forwards), normals.shape
    found, rates, middle = np.empty((5, count, paths)), np.empty((count, _BLOCK)), np.empty(_BLOCK)
    legs, vols, work = np.empty((4, _BLOCK)), np.empty((factors, 3, _BLOCK)), np.empty((3, _BLOCK))
    for first in range(0, paths, _BLOCK):
        rates[:], block, date = model.forwards.reshape(-1, 1), slice(first, first + _BLOCK), 0
        for step in range(steps):
            legs[:3], legs[3], vols[:], own = 0.0, 1.0, 0.0, normals[:, step, block].copy()
            for k in range(count - 1, date - 1, -1):
                loadings = model.loadings[step, k]
                _halfway(model, k, loadings, own, rates[k], middle)
                _add_period(model, k, middle, legs, work)
                for factor in range(factors):
                    _add_factor(model, k, loadings[factor], own[factor], middle, legs[1], vols[factor], work)
                _move(model, k, loadings, rates[k], work[2])
            if step + 1 == model.steps[date]:
                legs[:3], legs[3] = 0.0, 1.0
                for k in range(count - 1, date - 1, -1):
                    _add_period(model, k, rates[k], legs, work)
                for row in range(5):
                    values, out = rates[min(date + row, count - 1)] if row < 2 else legs[row - 1], found[row, date]
                    for path in range(_BLOCK):
                        out[first + path] = values[path]
                date += 1
    return found


@kernel
def _halfway(model: SwapRates, k: int, loadings: Floats, normals: Floats, rate: Floats, middle: Floats) -> None:
    """About where a rate is in the middle of a step."""
    start, slope = model.forwards[k], model.slopes[k]
    middle[:] = 0.0
    for factor, loading in enumerate(loadings):
        for path in range(_BLOCK):
            middle[path] += 0.5 * loading * normals[factor, path]
    for path in range(_BLOCK):
        middle[path] = rate[path] + (1.0 + slope * (rate[path] - start)) * middle[path]


@kernel
def _add_period(model: SwapRates, k: int, rate: Floats, legs: Floats, work: Floats) -> None:
    """`legs` (floating, annuity, coupons, bond) become swap k's. `work` gets 1 / the divisor, the local vol and 0."""
    floating, annuity, coupons, bond = legs[0], legs[1], legs[2], legs[3]
    inverse, local, moves, start, slope = work[0], work[1], work[2], model.forwards[k], model.slopes[k]
    (lent, accrued, paid), (repaid, accrual, coupon) = model.opening[:, k], model.closing[:, k]
    for path in range(_BLOCK):
        later = annuity[path] + accrual * bond[path]
        inverse[path] = 1.0 / max(lent - rate[path] * accrued, LEAST_DIVISOR * lent)
        own = max((rate[path] * later - floating[path] - repaid * bond[path]) * inverse[path], LEAST_BOND)
        coupons[path] += paid * own + coupon * bond[path]
        annuity[path], bond[path] = later + accrued * own, own
    for path in range(_BLOCK):
        floating[path], local[path], moves[path] = rate[path] * annuity[path], 1.0 + slope * (rate[path] - start), 0.0


@kernel
def _add_factor(
    model: SwapRates, k: int, loading: float, normals: Floats, rate: Floats, annuity: Floats, vols: Floats, work: Floats
) -> None:
    """The derivative of `_add_period` along one factor: `vols` are the floating leg's, the annuity's and the bond's."""
    of_floating, of_annuity, of_bond, inverse, local, moves = vols[0], vols[1], vols[2], work[0], work[1], work[2]
    accrued, repaid, accrual = model.opening[1, k], model.closing[0, k], model.closing[1, k]
    for path in range(_BLOCK):
        later, direct = of_annuity[path] + accrual * of_bond[path], loading * local[path] * annuity[path]
        own = (direct + rate[path] * later - of_floating[path] - repaid * of_bond[path]) * inverse[path]
        of_annuity[path], of_bond[path] = later + accrued * own, own
        of_floating[path] = direct + rate[path] * of_annuity[path]
    for path in range(_BLOCK):
        moves[path] += loading * (normals[path] - of_annuity[path] / annuity[path])


@kernel
def _move(model: SwapRates, k: int, loadings: Floats, rate: Floats, moves: Floats) -> None:
    start, slope, variance = model.forwards[k], model.slopes[k], 0.0
    for loading in loadings:
        variance += loading * loading
    if slope:
        for path in range(_BLOCK):
            rate[path] += (1.0 / slope + rate[path] - start) * math.expm1(
                slope * (moves[path] - 0.5 * slope * variance)
            )
    else:
        for path in range(_BLOCK):
            rate[path] += moves[path]
