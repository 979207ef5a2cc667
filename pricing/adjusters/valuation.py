"""A full valuation: the payoff and its hedges in the model under each shock, and those hedges in the market."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...market_data.arrays import Flags, Floats
from ..dynamics.dynamics import Dynamics
from ..dynamics.registry import MODELS
from ..engines.engine import Estimate
from ..engines.monte_carlo import MonteCarlo, standard_error
from ..engines.registry import engine_for
from ..graph.model import CalibrationError
from ..markets.view import MarketView
from ..payoffs.variances import Variances
from .base import Base
from .errors import error_model
from .exotic import Exotic, cash
from .weights import ModelValues, hedge_weights

_EXACT = 1e-9  # of the notional: a model's error on a hedge that needs no correction
_SMILE_RIDGE = 6e-3  # large weights would magnify what the market's smile only interpolates
_SAMPLED_SMILE_RIDGE = 0.02  # and noise: the best for scripts in Heston and with jumps, on real days of 1999 to 2012


class _Correction(NamedTuple):
    """The `weights` of the model's errors on the hedges, the `full` value with those, and the `values` to hedge."""

    weights: Floats
    full: Estimate
    values: ModelValues
    is_in_values: bool = False


class _Valuation:
    """Raises InputError or CalibrationError."""

    def __init__(self, exotic: Exotic, market: MarketView) -> None:
        market.fits_read.clear()
        self.exotic, self.market, payoff = exotic, market, exotic.payoff
        self.model = model = MODELS[exotic.method.model](market, payoff)
        # Another engine is a second opinion on the value. The risk stays the usual one's.
        self.usual, self.chosen = engine_for(model, payoff), engine_for(model, payoff, exotic.method.engine)
        self.estimate = self.chosen.value(model, payoff)
        self.anchors = tuple(map(float, exotic.anchors(model, self.estimate)))
        self.hedges = exotic.hedges(market.layout, self.anchors)
        builders = [*(one.instrument.compile for one in self.hedges), cash(payoff.currency, market.layout).compile]
        self.prices, (self.cash,) = np.split(market.values(payoff.currency, builders), [-1])
        self.in_model = self._hedges_in(model)
        self._require_finite(self.in_model, np.array(self.estimate.value))

    def correction(self) -> _Correction:
        """With spot held still its weights follow the trade's vegas alone, and so vanish at a barrier as those do."""
        model, payoff, at_spot = self.model, self.exotic.payoff, self.model.shocks_at_spot
        if at_spot is not None and isinstance(self.usual, MonteCarlo):
            return self._sampled_correction(self._anchored(self.usual.rough_by_part(model, payoff)), at_spot)
        values = ModelValues(self._anchored(self.usual.rough(model, payoff, True)), self.in_model, model.emphasis)
        if at_spot is None:
            weights = hedge_weights(values, self.hedges, self.exotic.ridge)
        else:
            weights = hedge_weights(values._replace(emphasis=values.emphasis * at_spot), self.hedges, _SMILE_RIDGE)
        return _Correction(weights, self.corrected(weights), values)

    def _sampled_correction(self, by_part: Floats, at_spot: Flags) -> _Correction:
        """What a model misses of the smile is what its parameters cannot move, so no slope decides those weights.

        Curvature would, but on paths that is mostly noise. It is left out, and the noise that remains is stated.
        """
        emphasis = self.model.emphasis
        parts = [ModelValues(one, self.in_model, emphasis * at_spot) for one in by_part]
        each = np.array([hedge_weights(one, self.hedges, _SAMPLED_SMILE_RIDGE, 0.0) for one in parts])
        weights, quoted = each.mean(axis=0), self._hedges_in(self.model.on_quoted_smiles())
        full = self.corrected(weights)
        error = math.hypot(full.error, standard_error(each @ (self.prices - self.in_model[0])))
        # The live hedges must follow the correction too, as the market's smile moves in ways that the model's cannot.
        values = ModelValues(by_part.mean(axis=0) + (quoted - self.in_model) @ weights, quoted, emphasis)
        return _Correction(weights, full._replace(error=error), values, is_in_values=True)

    def _anchored(self, rough: Floats) -> Floats:
        self._require_finite(rough := rough + self.estimate.refinement)
        return np.asarray(self.estimate.value + (rough - rough[..., :1]))

    def corrected(self, weights: Floats) -> Estimate:
        return self.estimate._replace(value=self.estimate.value + float(weights @ (self.prices - self.in_model[0])))

    def hedged(self, model: Dynamics, weights: Floats) -> float:
        return float(self.usual.rough(model, self.exotic.payoff, False)[0] - self._hedges_in(model)[0] @ weights)

    def _hedges_in(self, model: Any) -> Floats:
        return np.column_stack([one.instrument.value(model) for one in self.hedges])

    def _require_finite(self, *values: Floats) -> None:
        if not all(np.isfinite(one).all() for one in values):
            raise CalibrationError(f"{self.model.title} gives it no finite value")


def full_value(exotic: Exotic, market: MarketView) -> tuple[float, float]:
    """What a base would be worth, and its numerical error. It needs no shocks if the model reprices the hedges."""
    found = _Valuation(exotic, market)
    if np.abs(found.prices - found.in_model[0]).max() < _EXACT * exotic.payoff.notional:
        return found.estimate.value, found.estimate.error
    return found.correction().full[:2]


def full_valuation(exotic: Exotic, market: MarketView, stamp: Base) -> Base:
    found, currency = _Valuation(exotic, market), exotic.payoff.currency
    model, (for_smile, full, values, is_in_values) = found.model, found.correction()
    hedges = found.hedges
    if is_in_values:
        hedges = [one._replace(prior=weight) for one, weight in zip(hedges, for_smile.tolist(), strict=True)]
    weights = hedge_weights(values, hedges, exotic.ridge, exotic.curvature_share)
    if model.shocks_at_spot is None:
        for_smile, full = weights, found.corrected(weights)
    vegas = tuple(model.vegas(lambda other: found.hedged(other, weights)))
    others = market.values(currency, [Variances(currency, vegas).compile]) if vegas else np.empty(0)
    left = (full.value - weights @ found.prices - others.sum()) / found.cash
    errors = error_model(values, weights, full, exotic.multiples, exotic.payoff.notional)
    gauges = np.pad(errors.gauges, ((0, len(others)), (0, len(others) + 1)))
    gauges[len(errors.gauges) :, len(weights)] = 1.0
    return replace(
        stamp,
        valued_version=stamp.version,
        valued_time=stamp.time,
        model=model.title if found.chosen is found.usual else f"{model.title} by {found.chosen.title}",
        fits=tuple(dict.fromkeys(market.fits_read)),
        model_pv=found.estimate.value,
        numerical_error=float(full.error),
        anchors=found.anchors,
        vegas=vegas,
        warning=model.warning,
        weights=_numbers(weights, np.ones(len(others)), left),
        smile_weights=() if for_smile is weights else _numbers(for_smile, np.ones(len(others)), left),
        model_values=_numbers(found.in_model[0], others, found.cash),
        market_values=_numbers(found.prices, others, found.cash),
        gauges=tuple(map(_numbers, gauges)),
        linear=_numbers(errors.linear, [exotic.multiples.vegas] * len(others)),
        quadratic=_numbers(errors.quadratic, 0 * others),
        near_event=bool(exotic.is_near_event(model, values.trade)),
    )


def _numbers(*parts: Floats | list[float] | float) -> tuple[float, ...]:
    return tuple(np.hstack(parts).tolist())
