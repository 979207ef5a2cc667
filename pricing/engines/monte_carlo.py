"""Simulation on fixed Sobol points, with the exercise rule of Longstaff and Schwartz.

The rule and any control variate are fitted on pilot paths, and the value is taken on other batches. It is thus a lower
bound for the holder of a right, and the batches give a true standard error.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...market_data.arrays import Flags, Floats
from ..dynamics.dynamics import Dynamics
from ..numerics.regression import Polynomials, regress
from ..numerics.smoothing import smooth_step
from ..numerics.sobol import sobol_normals
from ..payoffs.payoff import FittedControl, Paths, Payoff
from .engine import Estimate

_FOCUS = 0.6  # of the gain's deviation: the band whose paths the later regressions attend to
_FEWEST_PATHS = 100
_PARTS = 8


def standard_error(means: Floats) -> float:
    return float(means.std(ddof=1)) / math.sqrt(len(means))


class _Boundary(NamedTuple):
    """On one day: the gain from exercise as a polynomial, by shock, and the `band` from no to yes."""

    basis: Polynomials
    coefficients: Floats
    band: float


class LongstaffSchwartz:
    """It fits a boundary for each day that it is asked of, unless it is given those that were `fitted` on other paths.

    Where shocks are valued on the paths, the rule is blurred: a sharp one would jump as a path changed its mind.
    """

    def __init__(self, paths: Paths, fitted: dict[float, _Boundary] | None = None) -> None:
        self._paths, self._learns, self.fitted = paths, fitted is None, fitted or {}

    def __call__(self, gains: Floats, day: float, eligible: Flags | None = None, seen: Floats | None = None) -> Floats:
        paths, shares = self._paths, np.zeros(gains.shape)
        own = slice(None) if eligible is None else eligible
        can_learn = self._learns and (eligible is None or eligible.sum() >= _FEWEST_PATHS)
        if day < paths.since or not (day in self.fitted or can_learn):
            return shares
        variables, main = paths.regressors(day, paths.state(day))
        if seen is not None:
            variables, main = np.vstack([seen[:1], variables, seen[1:]]), 2
        basis = self.fitted[day].basis if day in self.fitted else Polynomials(variables[:, own], main)
        functions = basis(variables[:, own])
        if day not in self.fitted:
            self.fitted[day] = _Boundary(basis, *self._fit((gains / paths.weights(day))[:, own], functions))
        shares[:, own] = smooth_step(self.fitted[day].coefficients @ functions, self.fitted[day].band)
        return shares

    def _fit(self, targets: Floats, functions: Floats) -> tuple[Floats, float]:
        focus, size = np.ones(functions.shape[1]), 0.0
        for _ in range(2 if self._paths.blur else 0):
            rough = regress(targets[:1], functions, focus)[0] @ functions
            size = rough.std() + 1e-9 * np.abs(rough).max() + 1e-300
            focus = 1e-3 + 1 / (1 + (rough / (_FOCUS * size)) ** 2) ** 2
        return regress(targets, functions, focus), self._paths.blur * size + 1e-300


class MonteCarlo:
    title = "Monte Carlo"

    def suits(self, model: Dynamics, payoff: Payoff) -> bool:
        return True

    def value(self, model: Dynamics, payoff: Payoff) -> Estimate:
        """The error is the standard error. It leaves out the bias of the steps and of an exercise rule."""
        payoff.on_paths(pilot := model.pilot(sobol_normals), rule := LongstaffSchwartz(pilot))
        control, means, fitted = payoff.control(pilot, rule), np.zeros(model.batches), list[Any]()
        refitted = control if isinstance(control, FittedControl) else None
        for batch in range(model.batches):
            paths = model.paths(partial(sobol_normals, batch=1 + batch))
            means[batch] = payoff.on_paths(paths, own := LongstaffSchwartz(paths, rule.fitted))[0].mean()
            means[batch] -= control.on_paths(paths)[0].mean() if control else 0.0
            fitted += [payoff.control(paths, own)] if refitted else []
        exact = control.value(model) if control else np.zeros(1)
        found = Estimate(float(means.mean() + exact[0]), standard_error(means), control, is_sampled=True)
        if refitted:
            return found._replace(control=(pooled := refitted.pooled(fitted)), refinement=pooled.value(model) - exact)
        return found

    def rough(self, model: Dynamics, payoff: Payoff, shocked: bool) -> Floats:
        return self._rough(model, payoff, shocked, lambda values: np.asarray(values.mean(axis=1)))

    def rough_by_part(self, model: Dynamics, payoff: Payoff) -> Floats:
        """By part of the paths and by shock. Their spread shows the sampling error of whatever is fitted to them."""

        def means(values: Floats) -> Floats:
            count = values.shape[1]
            return np.asarray(np.add.reduceat(values, np.arange(_PARTS) * count // _PARTS, 1) * _PARTS / count)

        return self._rough(model, payoff, True, means).T

    def _rough(self, model: Dynamics, payoff: Payoff, shocked: bool, mean: Callable[[Floats], Floats]) -> Floats:
        control = None
        if shocked and payoff.has_control_under_shocks:
            control = payoff.control(pilot := model.pilot(sobol_normals), LongstaffSchwartz(pilot))

        def value(paths: Paths) -> Floats:
            found = payoff.on_paths(paths, LongstaffSchwartz(paths))
            return mean(found - control.on_paths(paths) if control else found)

        if not shocked:
            return value(model.paths(sobol_normals))
        return np.transpose(model.under_shocks(sobol_normals, value).T + (control.value(model) if control else 0.0))

    def conditional(self, model: Dynamics, payoff: Payoff, day: int, states: Floats) -> Floats:
        """What depends on the path before that day, such as an average, is taken at its mean for the state."""
        paths = model.paths(sobol_normals)
        paths.since, weights, (variables, main) = day, paths.weights(day), paths.regressors(day, paths.state(day))
        basis = Polynomials(variables, main)
        fitted = regress(payoff.on_paths(paths, LongstaffSchwartz(paths)) / weights, basis(variables), weights)
        return np.asarray(fitted[0] @ basis(paths.regressors(day, states)[0]))
