"""Mean reversions, volatilities and correlations by maximum likelihood, with their standard errors."""

import math
from collections.abc import Callable
from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import ArrayLike

from ....market_data.arrays import Flags, Floats
from ....market_data.problems import InputError
from .kalman import Filtered, YieldHistory, run_filter

LEAST_DATES = 50
# The bounds are those of the settings that an estimate is written to.
_LEAST_REVERSION, _MOST_REVERSION, _MOST_REVERSION_ALONE = -0.1, 5.0, 1.0
_STARTS: dict[int, list[tuple[float, ...]]] = {
    1: [(0.05,)],
    2: [(0.02, 0.4), (0.1, 1.5)],
    3: [(0.02, 0.3, 1.5), (0.005, 0.1, 0.6)],
}
# Mean reversions are searched as arsinh(κ / this), which is a logarithm away from zero.
_SMALL_REVERSION = 0.02
# Left free, two of them often merge, with huge volatilities that cancel. So each is about twice the last, or more.
_LEAST_GAP = math.log(2)
_LEAST_NOISE = 1e-6
_STEP = 1e-3  # of a parameter's size, in differences
_ALIKE = 0.98  # factors correlated beyond this are hardly two


class FactorParameters(NamedTuple):
    """Slowest factor first. `correlations` are the upper triangle, by rows; `noise` is each zero rate's own error."""

    mean_reversions: Floats
    volatilities: Floats
    correlations: Floats
    noise: float

    @classmethod
    def split(cls, values: Floats, count: int) -> "FactorParameters":
        return cls(values[:count], values[count : 2 * count], values[2 * count : -1], float(values[-1]))

    def joined(self) -> Floats:
        return np.concatenate([self.mean_reversions, self.volatilities, self.correlations, [self.noise]])

    def filtered(self, history: YieldHistory) -> Filtered:
        upper = np.zeros((count := len(self.volatilities), count))
        upper[np.triu_indices(count, 1)] = self.correlations
        covariance = (np.eye(count) + upper + upper.T) * np.outer(self.volatilities, self.volatilities)
        return run_filter(history, self.mean_reversions, covariance, self.noise)


class FactorEstimate(NamedTuple):
    """`standard_errors` are None if the likelihood has no peak. Fit errors are root mean squares of zero rates."""

    parameters: FactorParameters
    standard_errors: FactorParameters | None
    log_likelihood: float
    fit_error: float
    fit_errors_by_term: Floats
    warnings: list[str]


def estimate_factors(history: YieldHistory, count: int) -> FactorEstimate:
    if len(history.terms) <= count:
        raise InputError(f"{count} factors need at least {count + 1} terms, and it has {len(history.terms)}")
    if len(history.times) < LEAST_DATES:
        raise InputError(f"an estimate needs at least {LEAST_DATES} dates, and it has {len(history.times)}")
    changes = np.diff(history.zero_rates, axis=0) / np.sqrt(np.diff(history.times))[:, None]
    if not (moved := changes[np.abs(changes) > 0]).size:
        raise InputError("its yields do not move from one date to the next")
    scale, most = math.sqrt(np.mean(moved**2)), _MOST_REVERSION if count > 1 else _MOST_REVERSION_ALONE
    found, converged = _maximum(history, count, scale, most)
    filtered, warnings = found.filtered(history), []
    if not converged:
        warnings.append("the search for the greatest likelihood did not converge")
    at_bound = [f"{value:g}" for value in (_LEAST_REVERSION, most) if abs(found.mean_reversions - value).min() < 1e-6]
    if at_bound:
        warnings.append(f"a mean reversion stopped at its bound of {at_bound[0]}, so there are no standard errors")
    if (np.abs(found.correlations) > _ALIKE).any() or found.volatilities.min() < scale / 100:
        warnings.append(f"the history hardly tells {count} factors apart. Use fewer, or more terms")
    if (tied := np.diff(_searched(found.mean_reversions)) < _LEAST_GAP + 1e-5).any():
        warnings.append("two mean reversions would merge, and are held a factor of about 2 apart")
    errors = None if at_bound else _standard_errors(history, found, tied)
    if errors is None and not at_bound:
        warnings.append("the likelihood has no clear peak, so there are no standard errors")
    squares = filtered.residuals**2
    overall, by_term = math.sqrt(np.nanmean(squares)), np.sqrt(np.nanmean(squares, axis=0))
    return FactorEstimate(found, errors, float(filtered.log_likelihoods.sum()), overall, by_term, warnings)


def _searched(mean_reversions: ArrayLike) -> Floats:
    return np.asarray(np.arcsinh(np.divide(mean_reversions, _SMALL_REVERSION)))


def _maximum(history: YieldHistory, count: int, scale: float, most: float) -> tuple[FactorParameters, bool]:
    """The search moves a root of the covariance, which keeps that positive definite, in units of a typical vol."""
    lower = np.tril_indices(count)

    def parameters(point: Floats) -> FactorParameters:
        root, reversions = np.zeros((count, count)), _SMALL_REVERSION * np.sinh(point[:count])
        root[lower] = scale * point[count:-1]
        vols = np.sqrt((root**2).sum(axis=1)) + 1e-12
        correlations = (root @ root.T / np.outer(vols, vols))[np.triu_indices(count, 1)]
        return FactorParameters(reversions, vols, correlations, math.exp(point[-1]))

    def cost(point: Floats) -> float:
        return -float(parameters(point).filtered(history).log_likelihoods.mean())

    bounds = [tuple(_searched([_LEAST_REVERSION, most]))] * count
    bounds += [(-50, 50)] * len(lower[0]) + [(math.log(_LEAST_NOISE), 0)]
    gaps = np.diff(np.eye(len(bounds))[:count], axis=0)
    searches = [
        scipy.optimize.minimize(
            cost,
            np.concatenate([_searched(start), np.eye(count)[lower], [math.log(scale / 10)]]),
            method="SLSQP",
            bounds=bounds,
            constraints=[scipy.optimize.LinearConstraint(gaps, _LEAST_GAP)] if count > 1 else (),
            options={"eps": 1e-6, "ftol": 1e-9, "maxiter": 300},
        )
        for start in _STARTS[count]
    ]
    best = min(searches, key=lambda search: np.nan_to_num(search.fun, nan=np.inf))
    if not np.isfinite(best.fun):
        raise InputError("no parameters give its yields a likelihood")
    return parameters(best.x), bool(best.success)


def _standard_errors(history: YieldHistory, found: FactorParameters, tied: Flags) -> FactorParameters | None:
    """The sandwich, with Newey–West weights: real yields' errors are neither normal nor independent from day to day.

    Mean reversions that are `tied` to the one before move with it.
    """
    count, centre = len(found.volatilities), found.joined()
    sizes = found._replace(
        mean_reversions=np.hypot(found.mean_reversions, _SMALL_REVERSION), correlations=1 - np.abs(found.correlations)
    )
    groups = np.cumsum(np.concatenate([[False], ~tied, np.ones(len(centre) - count, bool)]))
    free = int(groups[-1]) + 1
    steps = _STEP * sizes.joined()[:, None] * np.eye(free)[groups]

    def by_date(move: Floats) -> Floats:
        return FactorParameters.split(centre + steps @ move, count).filtered(history).log_likelihoods

    scores = np.column_stack([(by_date(unit) - by_date(-unit)) / 2 for unit in np.eye(free)])
    information = -_hessian(lambda move: float(by_date(move).sum()), free)
    if not np.isfinite(information).all() or np.linalg.eigvalsh(information)[0] <= 0:
        return None
    spread, lags = scores.T @ scores, math.isqrt(len(scores))
    for lag in range(1, lags):
        products = scores[lag:].T @ scores[:-lag]
        spread += (1 - lag / lags) * (products + products.T)
    inverse = steps @ np.linalg.inv(information)
    return FactorParameters.split(np.sqrt(np.diag(inverse @ spread @ inverse.T)), count)


def _hessian(function: Callable[[Floats], float], size: int) -> Floats:
    """At zero, by unit steps."""
    units, middle, curvatures = np.eye(size), function(np.zeros(size)), np.zeros((size, size))
    for i, j in combinations_with_replacement(range(size), 2):
        move = np.maximum(units[i], units[j])
        curvatures[i, j] = curvatures[j, i] = function(move) + function(-move) - 2 * middle
    own = np.diag(curvatures)
    return np.where(units > 0, curvatures, (curvatures - np.add.outer(own, own)) / 2)
