"""SABR in normal vols, and its least-squares fit. At β = 0 it needs no shift at negative rates.

Hagan's vol is the ATM vol times z / x(z), with z = (ν / α)(F − K). A shape here is (level, skew, curvature), in units
of a reference vol and of the smile's width: skew is ρν / α, and curvature is what (ν / α)² has beyond the least that
the skew needs. A flat smile is then (1, 0, 0), an ordinary point for the solver, and the only bound is curvature ≥ 0.

For another β, with C(k) = (k + shift)^β, F − K in z becomes C(F) ∫ dk / C(k), and the vol gains the ratio of the two.
"""

import math
from typing import NamedTuple

import numpy as np

from .....market_data.arrays import Floats
from ....numerics.jit import inlined, kernel
from ....primitives.options.black import bachelier
from ....primitives.options.smile import CENTRE, FIRST_COEFFICIENT, FROM_SAMPLES, SAMPLE_XI, WIDTH_SQUARED

LEVEL, SKEW, CURVATURE = range(3)
WIDTH_IN_DEVIATIONS = 4.0  # the spline then has a knot every half deviation near the money, and reaches to 15
LEAST_VOL = 1e-4  # keeps a smile's width positive at zero vol
COUNTED_DEVIATIONS = 4.0  # an option further out is worth too little for its vol to count as an error
_LARGEST_CORRELATION = 0.95
_LEAST_RATIO = 0.2  # C is flat below this share of the shifted forward, so that every strike has a vol
_CONVERGED = 1e-24  # the square of a step's effect on the weighted residuals

_SAMPLE_PLACES = SAMPLE_XI / np.sqrt(1 + SAMPLE_XI**2)
_SMOOTHNESS = 0.35  # the correction's length scale, about a deviation and a half near the money
_NOISE = 0.03  # a quote's noise, against the size of correction that is expected
_LARGEST_CORRECTION = 0.5


class Targets(NamedTuple):
    """What a smile should give at each strike: a vol or, if there are `caplets`, the sum of their time values."""

    xi: Floats
    strike: Floats
    value: Floats
    weight: Floats
    caplets: Floats  # a row each: annuity, forward, years of variance
    reference_vol: float
    beta: float
    span: float  # the smile's width over its shifted forward


@inlined
def quote_weight(deviations: float) -> float:
    """Quotes far from the money are less liquid, and carry less vega."""
    return 1.0 / (1.0 + 0.5 * deviations * deviations)


@inlined
def relative_vol(skew: float, curvature: float, xi: float) -> tuple[float, float, float]:
    """z / x(z), and its slopes by skew and curvature. x(z) = 2 artanh(z / (1 + √(1 − 2ρz + z²))) does not cancel."""
    square = ((skew / _LARGEST_CORRELATION) ** 2 + curvature) * xi * xi
    root = math.sqrt(1.0 + 2.0 * skew * xi + square)
    t = square / (1.0 + root) ** 2
    if t < 1e-3:
        ratio = 1.0 + t * (1 / 3 + t * (1 / 5 + t * (1 / 7 + t / 9)))
        slope = 1 / 3 + t * (2 / 5 + t * (3 / 7 + t * (4 / 9 + t * 5 / 11)))
    else:
        ratio = math.atanh(math.sqrt(t)) / math.sqrt(t)
        slope = (1.0 / (1.0 - t) - ratio) / (2.0 * t)
    vol = 0.5 * (1.0 + root) / ratio
    by_root = vol * (1.0 + 2.0 * t * slope / ratio) / (1.0 + root)
    by_curvature = (0.5 * by_root / root - vol * slope / ratio / (1.0 + root) ** 2) * xi * xi
    return vol, by_root * xi / root + by_curvature * 2.0 * skew / _LARGEST_CORRELATION**2, by_curvature


@inlined
def elasticity(beta: float, span: float, xi: float) -> float:
    """(K − F) / (C(F) ∫ dk / C(k)): the CEV model's normal vol, relative to that at the money."""
    move = span * xi
    if beta == 0.0 or move == 0.0:
        return 1.0
    within = max(move, _LEAST_RATIO - 1.0)
    integral = math.log1p(within)
    if beta < 1.0:
        integral = math.expm1((1.0 - beta) * integral) / (1.0 - beta)
    return move / (integral + (move - within) / math.pow(_LEAST_RATIO, beta))


@inlined
def _shaped_vol(shape: Floats, beta: float, span: float, xi: float) -> tuple[float, float, float]:
    """As `relative_vol`, for any β."""
    local = elasticity(beta, span, xi)
    vol, by_skew, by_curvature = relative_vol(shape[SKEW], shape[CURVATURE], xi / local)
    return local * vol, local * by_skew, local * by_curvature


@inlined
def time_value(caplets: Floats, strike: float, variance: float) -> tuple[float, float]:
    """Of some caplets at one annual normal variance, and its derivative by that."""
    value = slope = 0.0
    for i in range(len(caplets)):
        found = bachelier(1.0, -abs(caplets[i, 1] - strike), caplets[i, 2] * variance)
        value += caplets[i, 0] * found[0]
        slope += caplets[i, 0] * caplets[i, 2] * found[2]
    return value, slope


@inlined
def _residual(targets: Targets, quote: int, vol: float) -> tuple[float, float]:
    """Weighted, with its derivative by the vol."""
    value, slope = vol, 1.0
    if len(targets.caplets):
        value, slope = time_value(targets.caplets, targets.strike[quote], vol * vol)
        slope *= 2.0 * vol
    return targets.weight[quote] * (value - targets.value[quote]), targets.weight[quote] * slope


@kernel
def _misfit(targets: Targets, shape: Floats, gradient: Floats, normal: Floats) -> float:
    """Half the sum of squares. Fills its gradient, and the Gauss–Newton matrix."""
    total, gradient[:], normal[:] = 0.0, 0.0, 0.0
    for quote in range(len(targets.xi)):
        relative, by_skew, by_curvature = _shaped_vol(shape, targets.beta, targets.span, targets.xi[quote])
        vol = targets.reference_vol * shape[LEVEL] * relative
        residual, slope = _residual(targets, quote, vol)
        slope *= targets.reference_vol
        row = (slope * relative, slope * shape[LEVEL] * by_skew, slope * shape[LEVEL] * by_curvature)
        total += 0.5 * residual * residual
        for i in range(3):
            gradient[i] += residual * row[i]
            for j in range(3):
                normal[i, j] += row[i] * row[j]
    return total


@kernel
def _newton_step(matrix: Floats, gradient: Floats, first: int, stop: int, step: Floats) -> bool:
    """Solves for step[first:stop], given the rest. False if the matrix is not positive definite there."""
    work = np.empty((3, 4))
    for i in range(first, stop):
        work[i, 3] = -gradient[i]
        for j in range(3):
            work[i, j] = matrix[i, j] + (1e-14 if i == j else 0.0)
            if j >= stop:
                work[i, 3] -= matrix[i, j] * step[j]
    for i in range(first, stop):
        if not work[i, i] > 0.0:
            return False
        for other in range(first, stop):
            if other != i:
                factor = work[other, i] / work[i, i]
                for j in range(4):
                    work[other, j] -= factor * work[i, j]
    for i in range(first, stop):
        step[i] = work[i, 3] / work[i, i]
    return True


@kernel
def _bounded_step(matrix: Floats, gradient: Floats, curvature: float, first: int, stop: int, step: Floats) -> bool:
    step[:] = 0.0
    if stop > CURVATURE and (curvature > 0.0 or gradient[CURVATURE] < 0.0):
        if not _newton_step(matrix, gradient, first, stop, step):
            return False
        if curvature + step[CURVATURE] >= 0.0:
            return True
        step[CURVATURE] = -curvature
    return _newton_step(matrix, gradient, first, min(stop, CURVATURE), step)


@kernel
def fit_shape(targets: Targets, first: int, stop: int, shape: Floats, hessian: Floats) -> bool:
    """Moves shape[first:stop] to the least squares, to rounding. False if it finds none.

    `hessian` is that of a fit close by, or zeros. It is kept while the steps shrink fast, and is then renewed.
    """
    gradient, step, trial, moved = np.zeros((4, 3))
    normal, spare = np.zeros((2, 3, 3))
    misfit, last = _misfit(targets, shape, gradient, normal), math.inf
    for _ in range(200):
        if not _bounded_step(hessian, gradient, shape[CURVATURE], first, stop, step) or hessian[SKEW, SKEW] == 0.0:
            _bounded_step(normal, gradient, shape[CURVATURE], first, stop, step)
        size = 0.0
        for i in range(3):
            for j in range(3):
                size += step[i] * normal[i, j] * step[j]
        if size < _CONVERGED:
            for i in range(3):
                shape[i] += step[i]
            return True
        for _ in range(40):
            for i in range(3):
                trial[i] = shape[i] + step[i]
                step[i] *= 0.5
            found = _misfit(targets, trial, gradient, normal)
            if found <= misfit * (1.0 + 1e-9) + 1e-20:
                break
        else:
            return False
        misfit = found
        for i in range(3):
            shape[i] = trial[i]
        # Gauss–Newton is the safer far away, but converges only linearly where the quotes are not quite SABR's.
        if size > 1e-4:
            hessian[:] = 0.0
        elif size > 1e-3 * last or hessian[SKEW, SKEW] == 0.0:
            for i in range(3):
                trial[i] += 1e-6
                _misfit(targets, trial, moved, spare)
                trial[i] = shape[i]
                for j in range(3):
                    hessian[i, j] = 1e6 * (moved[j] - gradient[j])
        last = size
    return False


@kernel
def _correction(targets: Targets, shape: Floats, holds_centre: bool) -> Floats:
    """The log of a smooth factor on SABR's vols, at SAMPLE_XI, that takes up most of what three parameters leave.

    It is Gaussian-process regression on the residuals: linear in them, and fading away beyond the last quote.
    """
    count = len(targets.xi)
    place, slope, residual = np.zeros((3, count))
    for quote in range(count):
        xi = targets.xi[quote]
        vol = targets.reference_vol * shape[LEVEL] * _shaped_vol(shape, targets.beta, targets.span, xi)[0]
        residual[quote], by_vol = _residual(targets, quote, vol)
        place[quote], slope[quote] = xi / math.sqrt(1.0 + xi * xi), by_vol * vol
    # Gaussian elimination on the upper triangle, which needs no pivots as the matrix is positive definite.
    matrix = np.empty((count, count))
    for i in range(count):
        for j in range(i, count):
            matrix[i, j] = slope[i] * slope[j] * _covariance(place[i], place[j], holds_centre)
        matrix[i, i] += _NOISE * _NOISE
    for i in range(count):
        for j in range(i + 1, count):
            factor = matrix[i, j] / matrix[i, i]
            residual[j] -= factor * residual[i]
            for k in range(j, count):
                matrix[j, k] -= factor * matrix[i, k]
    correction = np.zeros(len(SAMPLE_XI))
    for i in range(count - 1, -1, -1):
        for j in range(i + 1, count):
            residual[i] -= matrix[i, j] * residual[j]
        residual[i] /= matrix[i, i]
        for point in range(len(SAMPLE_XI)):
            correction[point] -= residual[i] * slope[i] * _covariance(place[i], _SAMPLE_PLACES[point], holds_centre)
    return correction


@inlined
def _covariance(one: float, other: float, holds_centre: bool) -> float:
    scale = -0.5 / (_SMOOTHNESS * _SMOOTHNESS)
    joint = math.exp(scale * (one - other) ** 2)
    return joint - math.exp(scale * (one * one + other * other)) if holds_centre else joint


@kernel
def write_smile(
    targets: Targets, shape: Floats, holds_centre: bool, centre: float, width: float, moved: float, smile: Floats
) -> None:
    """The spline through a shape's corrected variances. One of the points is the centre.

    It is that of the same α, ρ and ν when the shifted forward is `moved` times what it was in the fit.
    """
    backbone = 1.0 if moved == 1.0 else math.pow(moved, targets.beta)
    level, span = targets.reference_vol * shape[LEVEL] * backbone, targets.span * backbone / moved
    smile[:] = 0.0
    smile[CENTRE], smile[WIDTH_SQUARED] = centre, (width * backbone) ** 2
    correction = _correction(targets, shape, holds_centre)
    for point in range(len(SAMPLE_XI)):
        vol = level * _shaped_vol(shape, targets.beta, span, SAMPLE_XI[point])[0]
        vol *= math.exp(_LARGEST_CORRECTION * math.tanh(correction[point] / _LARGEST_CORRECTION))
        for coefficient in range(len(SAMPLE_XI)):
            smile[FIRST_COEFFICIENT + coefficient] += FROM_SAMPLES[coefficient, point] * vol * vol
