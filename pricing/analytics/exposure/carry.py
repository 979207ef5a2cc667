"""A simulation's figures on a later market, with no new paths.

The chances of default are repriced exactly. The exposures follow their derivatives by the models' parameters, with a
second-order term for the move in each date's mean value.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ....market_data.arrays import Floats, Ints
from ...graph.model import ModelState
from ...markets.view import MarketView
from .charges import Charges
from .priced import Gradients

# What an error estimate counts of the terms that are not exact, and of each model's first-order move.
_OF_SECOND_ORDER, _OF_CROSS_TERM, _OF_FIRST_ORDER = 1.0, 1.0, 0.02


class Response(NamedTuple):
    """By date: the `slopes` of EPE, ENE and PFE by the mean value, their `levels`, and each figure's `curvatures`."""

    slopes: Floats
    curvatures: Floats
    levels: Floats
    shown: Ints  # the places of these dates among the simulation's


class Carried(NamedTuple):
    """`profiles` are EPE, ENE and PFE. `pfe_error` is that of the peak."""

    figures: Floats
    errors: Floats
    profiles: Floats
    pfe_error: float
    pv_move: float
    gradients: Gradients


class CarriedFigures:
    """It holds only arrays, over those of the `models`' parameters that anything depends on."""

    def __init__(
        self,
        view: MarketView,
        models: list[str],
        gradients: Gradients,
        means: Gradients,
        response: Response,
        charges: Charges,
        amounts: Floats,
    ) -> None:
        self._models, self._response = models, response
        params = [view.params(name) for name in models]
        self._ends = np.cumsum([len(one) for one in params])

        def joined(parts: Mapping[str, Floats], height: int) -> Floats:
            return np.hstack(
                [parts.get(name, np.zeros((height, len(own)))) for name, own in zip(models, params, strict=True)]
            )

        atoms, slices = charges.priced.primitives.atoms.exponents.toarray(), charges.priced.primitives.stack.slices
        tables = (
            joined(gradients, len(amounts)),
            joined(means, len(next(iter(means.values()), ())) or response.shown[-1] + 1),
            joined({name: atoms[:, own] for name, own in slices.items()}, len(atoms)),
        )
        self._used = np.flatnonzero(np.any([table.any(axis=0) for table in tables], axis=0))
        self._gradients, self._means, self._exponents = (table[:, self._used] for table in tables)
        self._all_means, self._means = self._means, self._means[response.shown]
        self._params, self._charges = np.concatenate(params)[self._used], amounts * charges.priced.values
        self._curvatures = charges.rates * response.curvatures
        self._model_of = np.searchsorted(self._ends, self._used, "right")

    def mean_moves(self, states: Mapping[str, ModelState]) -> Floats:
        """Of the deflated value, on each of the simulation's dates."""
        return np.asarray(self._all_means @ self._moves(states))

    def _moves(self, states: Mapping[str, ModelState]) -> Floats:
        return np.asarray(np.concatenate([states[name].params for name in self._models])[self._used] - self._params)

    def on(self, states: Mapping[str, ModelState]) -> Carried:
        """None of the models may have failed."""
        moves = self._moves(states)
        base, charges = self._charges.sum(axis=1), self._charges * np.exp(self._exponents @ moves)
        shifts, repriced = self._means @ moves, charges.sum(axis=1)
        second = self._curvatures @ shifts**2 / 2
        market, is_held = self._gradients @ moves + second, np.abs(base) > 1e-12
        scale = np.where(is_held, repriced / np.where(is_held, base, 1.0), 1.0)
        growth = np.where(is_held, 1 + market / np.where(is_held, base, 1.0), 1.0)
        figures = repriced + scale * market
        by_model = np.array([np.bincount(self._model_of, row * moves, len(self._models)) for row in self._gradients])
        errors = _OF_SECOND_ORDER * np.abs(self._curvatures) @ shifts**2 / 2 + _OF_CROSS_TERM * np.abs(
            (scale - 1) * market
        )
        errors += _OF_FIRST_ORDER * np.abs(by_model).sum(axis=1)
        slopes = np.zeros((len(base), self._ends[-1]))
        slopes[:, self._used] = scale[:, None] * (self._gradients + (self._curvatures * shifts) @ self._means)
        slopes[:, self._used] += growth[:, None] * (charges @ self._exponents)
        by_mean, curvatures, levels, _ = self._response
        profiles = levels + by_mean * shifts
        profiles[:2] += curvatures[[2, 3]] * shifts**2 / 2
        # A quantile does not follow vols here. It is taken to move by no more than the CVA's share.
        relative = np.abs(by_model[:2]).sum() / max(np.abs(base[:2]).sum(), 1e-12)
        pfe_error = float(0.25 * np.abs(by_mean[2] * shifts).max() + min(relative, 1.0) * 0.25 * levels[2].max())
        gradients = dict(zip(self._models, np.hsplit(slopes, self._ends[:-1]), strict=True))
        return Carried(figures, errors, np.maximum(profiles, 0), pfe_error, float(shifts[0]), gradients)
