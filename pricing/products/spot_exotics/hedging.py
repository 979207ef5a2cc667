"""The hedges of a payoff of one price: forwards, bonds and options at each of its pillars."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from ....market_data.arrays import Floats
from ....market_data.dates.days import date_of
from ...adjusters.exotic import LINEAR_COST, Exotic, Hedge
from ...adjusters.multiples import MISFITTED_SMILE, Multiples
from ...dynamics.asset_dynamics import AssetDynamics
from ...dynamics.asset_market import AssetMarket
from ...dynamics.registry import MODELS
from ...engines.engine import Estimate
from ...graph.layout import MarketLayout
from ...payoffs.assets.observables import AssetPayoff
from ...payoffs.assets.vanillas import Bonds, Europeans, Forwards

_GAMMA_SHARE = 0.35  # of the time to the first pillar
_RIDGE, _MISFIT_RIDGE = 5e-5, 1e-3


class Anchors(NamedTuple):
    """Spot and the vol, for the hedges' strikes; and the weight at which the exotic's own vanilla starts."""

    spot: float
    vol: float
    prior: float


@dataclass(frozen=True)
class AssetExotic(Exotic):
    payoff: AssetPayoff

    on_the_smile: ClassVar = Multiples()  # in a model that fits it

    @property
    def ridge(self) -> float:
        return _RIDGE if MODELS[self.method.model].fits_smile else _MISFIT_RIDGE

    @property
    def multiples(self) -> Multiples:
        return self.on_the_smile if MODELS[self.method.model].fits_smile else MISFITTED_SMILE

    def options(self, day: int, anchors: Anchors, deviation: float) -> list[Hedge]:
        """Those that expire on a day, by when the log price has this standard deviation."""
        return self.ladder(day, anchors.spot, deviation, (-1.2, 0.0, 1.2))

    def prior(self, market: AssetMarket) -> float:
        return 1.0

    def anchors(self, model: AssetDynamics, estimate: Estimate) -> Anchors:
        return self.anchors_in(model.market, model.fits_smile)

    def anchors_in(self, market: AssetMarket, fits_smile: bool) -> Anchors:
        """Round ones, so that trades share hedges, unless a jump in them would be one in the model's fit error."""
        if not fits_smile:
            return Anchors(market.spot, market.vol, self.prior(market))
        vol = 2 ** (round(3 * math.log2(market.vol)) / 3)
        step = 0.25 * vol * math.sqrt(max(market.days, 1) / 365)
        return Anchors(math.exp(step * round(math.log(market.spot) / step)), vol, self.prior(market))

    def hedges(self, layout: MarketLayout, anchors: Sequence[float]) -> list[Hedge]:
        payoff, own, today = self.payoff, Anchors(*anchors), layout.today
        pillars, main = payoff.pillars(layout), payoff.main_pillars(layout)

        def deviation(day: int) -> float:
            return own.vol * math.sqrt(max(day - today, 1) / 365)

        # Tomorrow's forward stands for spot: unlike spot itself, its theta has the carry that the exotic's has.
        hedges = [] if (tomorrow := min(today + 1, payoff.expiry)) in main else [self._forward(tomorrow, own)]
        hedges += [one for day in main for one in self._at_pillar(day, own, deviation(day))]
        # At any one expiry gamma is tied to vega. An earlier one frees it.
        if early := round(_GAMMA_SHARE * (main[0] - today)):
            hedges += self.ladder(today + early, own.spot, deviation(today + early), (-0.6, 0.6))
        others = [day for day in pillars if day not in main] if MODELS[self.method.model].fits_smile else []
        return hedges + [one for day in others for one in self._at_pillar(day, own, deviation(day))]

    def _at_pillar(self, day: int, anchors: Anchors, deviation: float) -> list[Hedge]:
        payoff, paid = self.payoff, self._paid_on(day)
        bond = Hedge(f"bond {date_of(paid)}", Bonds(payoff.currency, [paid], payoff.notional), cost=LINEAR_COST)
        return [self._forward(day, anchors), bond, *self.options(day, anchors, deviation)]

    def _forward(self, day: int, anchors: Anchors) -> Hedge:
        forward = Forwards(self.payoff.asset, [(day, self._paid_on(day))], self.payoff.notional / anchors.spot)
        return Hedge(f"forward {date_of(day)}", forward, cost=LINEAR_COST)

    def is_near_event(self, model: AssetDynamics, values: Floats) -> bool:
        return model.market.days <= 1

    def ladder(self, day: int, centre: float, deviation: float, steps: Sequence[float]) -> list[Hedge]:
        """Out-of-the-money options, so many standard deviations from a centre."""
        strikes = [float(f"{centre * math.exp(step * deviation):.5g}") for step in steps]
        return [self.option(day, math.copysign(1, k - centre), k, self.payoff.notional / centre) for k in strikes]

    def option(self, day: int, sign: float, strike: float, size: float, prior: float = 0.0) -> Hedge:
        option = Europeans(self.payoff.asset, day, self._paid_on(day), ((sign, strike, size),))
        return Hedge(f"{'call' if sign > 0 else 'put'} {strike:.6g} {date_of(day)}", option, prior)

    def spread(self, day: int, sign: float, level: float, deviation: float, size: float) -> Hedge:
        """A narrow one, for a step in the payoff."""
        legs = tuple((sign, level * math.exp(0.05 * x * sign * deviation), -5 * x * size) for x in (-1, 1))
        return Hedge(
            f"spread at {level:.6g} {date_of(day)}", Europeans(self.payoff.asset, day, self._paid_on(day), legs)
        )

    def _paid_on(self, day: int) -> int:
        return (
            self.payoff.delivery if day == self.payoff.expiry else int(self.payoff.asset.settlement(np.array([day]))[0])
        )
