"""A full valuation: the payoff and its hedges in the model under each shock, and those hedges in the market."""

from dataclasses import replace

import numpy as np

from ...market_data.arrays import Floats
from ..dynamics.dynamics import Dynamics
from ..dynamics.registry import MODELS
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

    def under_shocks(self) -> ModelValues:
        rough = self.usual.rough(self.model, self.exotic.payoff, True) + self.estimate.refinement
        self._require_finite(rough)
        return ModelValues(self.estimate.value + (rough - rough[0]), self.in_model, self.model.emphasis)

    def smile_weights(self, values: ModelValues) -> Floats:
        """With spot held still they follow the trade's vegas alone, and so vanish at a barrier as those do."""
        if (at_spot := self.model.shocks_at_spot) is None:
            return hedge_weights(values, self.hedges, self.exotic.ridge)
        return hedge_weights(values._replace(emphasis=values.emphasis * at_spot), self.hedges, _SMILE_RIDGE)

    def corrected(self, weights: Floats) -> float:
        return self.estimate.value + float(weights @ (self.prices - self.in_model[0]))

    def hedged(self, model: Dynamics, weights: Floats) -> float:
        return float(self.usual.rough(model, self.exotic.payoff, False)[0] - self._hedges_in(model)[0] @ weights)

    def _hedges_in(self, model: Dynamics) -> Floats:
        return np.column_stack([one.instrument.value(model) for one in self.hedges])

    def _require_finite(self, *values: Floats) -> None:
        if not all(np.isfinite(one).all() for one in values):
            raise CalibrationError(f"{self.model.title} gives it no finite value")


def full_value(exotic: Exotic, market: MarketView) -> tuple[float, float]:
    """What a base would be worth, and its numerical error. It needs no shocks if the model reprices the hedges."""
    found = _Valuation(exotic, market)
    if np.abs(found.prices - found.in_model[0]).max() < _EXACT * exotic.payoff.notional:
        return found.estimate.value, found.estimate.error
    return found.corrected(found.smile_weights(found.under_shocks())), found.estimate.error


def full_valuation(exotic: Exotic, market: MarketView, stamp: Base) -> Base:
    found, currency = _Valuation(exotic, market), exotic.payoff.currency
    model, values = found.model, found.under_shocks()
    weights = hedge_weights(values, found.hedges, exotic.ridge, exotic.curvature_share)
    for_smile = weights if model.shocks_at_spot is None else found.smile_weights(values)
    vegas = tuple(model.vegas(lambda other: found.hedged(other, weights)))
    others = market.values(currency, [Variances(currency, vegas).compile]) if vegas else np.empty(0)
    left = (found.corrected(for_smile) - weights @ found.prices - others.sum()) / found.cash
    errors = error_model(values, weights, found.estimate.error, exotic.multiples, exotic.payoff.notional)
    gauges = np.pad(errors.gauges, ((0, len(others)), (0, len(others) + 1)))
    gauges[len(errors.gauges) :, len(weights)] = 1.0
    return replace(
        stamp,
        valued_version=stamp.version,
        valued_time=stamp.time,
        model=model.title if found.chosen is found.usual else f"{model.title} by {found.chosen.title}",
        fits=tuple(dict.fromkeys(market.fits_read)),
        model_pv=found.estimate.value,
        numerical_error=float(found.estimate.error),
        anchors=found.anchors,
        vegas=vegas,
        warning=model.warning,
        weights=_numbers(weights, np.ones(len(others)), left),
        smile_weights=() if for_smile is weights else _numbers(for_smile, np.ones(len(others)), left),
        model_values=_numbers(values.hedges[0], others, found.cash),
        market_values=_numbers(found.prices, others, found.cash),
        gauges=tuple(map(_numbers, gauges)),
        linear=_numbers(errors.linear, [exotic.multiples.vegas] * len(others)),
        quadratic=_numbers(errors.quadratic, 0 * others),
        near_event=bool(exotic.is_near_event(model, values.trade)),
    )


def _numbers(*parts: Floats | list[float] | float) -> tuple[float, ...]:
    return tuple(np.hstack(parts).tolist())
