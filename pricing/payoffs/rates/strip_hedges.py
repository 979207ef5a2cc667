"""The instruments that hedge a payoff on an index's fixings. Each holds `amounts` of its steps."""

import math
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from ....market_data.arrays import Floats
from ...markets.rates.volatility.caplets import add_caplet
from ...markets.rates.volatility.underlyings import Caplet
from ...primitives.flows import FlowTable
from ...primitives.options import jets
from ...primitives.options.jets import Jet
from ...primitives.options.kernel import CALL, PUT
from ...primitives.options.records import option_formula
from .strip import RateStrip
from .swaps import normal_options


class StripModel(Protocol):
    """Values are by shock and step."""

    def discounts(self, days: Sequence[int]) -> Floats: ...

    def forwards(self, is_observed: bool) -> Floats:
        """Of the rates that are observed, or of the periods' own."""

    def options(self, steps: Sequence[int], sign: float, strike: float) -> Floats:
        """On the observed rates, undiscounted."""


class StripCoupons(NamedTuple):
    """They pay `geared` times the observed rate or the period's own, plus `rate`."""

    strip: RateStrip
    amounts: Floats
    is_observed: bool
    geared: float
    rate: float

    @property
    def caplets(self) -> tuple[Caplet, ...]:
        return self.strip.observed if self.is_observed else self.strip.periods

    def compile(self, flows: FlowTable) -> None:
        for one, amount in zip(self.caplets, self.amounts.tolist(), strict=True):
            if amount:
                one.add_unit(flows, amount * (self.rate + self.geared * one.constant))
            if size := amount * self.geared * one.weight:
                flows.add_fixed(one.style.currency, one.payment, size, one.style.discount_curve, one.growth)

    def value(self, model: StripModel) -> Floats:
        rates = self.rate + self.geared * model.forwards(self.is_observed)
        return np.asarray((model.discounts([one.payment for one in self.caplets]) * rates) @ self.amounts)


class StripOptions(NamedTuple):
    """On the observed rates: `options`, each a sign, a strike and how many are held."""

    strip: RateStrip
    amounts: Floats
    options: tuple[tuple[float, float, float], ...]

    def compile(self, flows: FlowTable) -> None:
        for step in np.flatnonzero(self.amounts).tolist():
            for sign, strike, held in self.options:
                add_caplet(
                    flows, self.strip.observed[step], CALL if sign > 0 else PUT, strike, held * self.amounts[step]
                )

    def value(self, model: StripModel) -> Floats:
        steps = np.flatnonzero(self.amounts).tolist()
        rates = sum(held * model.options(steps, sign, strike) for sign, strike, held in self.options)
        return np.asarray(
            (model.discounts([self.strip.observed[at].payment for at in steps]) * rates) @ self.amounts[steps]
        )


class FrozenOption(NamedTuple):
    """A call on the mean of the observed rates, whose total `variance` does not move: it has gamma, but no vega."""

    strip: RateStrip
    amounts: Floats
    strike: float
    variance: float

    def compile(self, flows: FlowTable) -> None:
        key = (self.strip.observed, self.amounts.tobytes(), constants := (self.strike, self.variance))
        flows.add_formula(key, _frozen_call, [partial(leg.compile, flows) for leg in self._legs()], constants, 1.0)

    def value(self, model: StripModel) -> Floats:
        annuity, floating = (leg.value(model) for leg in self._legs())
        return annuity * normal_options(floating / annuity - self.strike, math.sqrt(self.variance))

    def _legs(self) -> list[StripCoupons]:
        return [StripCoupons(self.strip, self.amounts, True, geared, 1 - geared) for geared in (0.0, 1.0)]


@option_formula
def _frozen_call(inputs: Sequence[Jet], constants: Floats) -> Jet:
    annuity, floating = inputs
    return annuity * jets.bachelier(
        np.ones(constants.shape[1]), floating / annuity - constants[0], 0.0 * annuity + constants[1]
    )
