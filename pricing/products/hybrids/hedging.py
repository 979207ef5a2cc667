"""The hedges of FX-linked strips."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from ....market_data.arrays import Floats
from ....market_data.dates.days import date_of
from ...adjusters.exotic import LINEAR_COST, Exotic, Hedge
from ...dynamics.asset_dynamics import AssetDynamics
from ...engines.engine import Estimate
from ...graph.layout import MarketLayout
from ...markets.asset import Asset
from ...payoffs.assets.strip import Replica, Strip, strike_anchors
from ...payoffs.assets.vanillas import Bonds, Europeans, FloatingPeriods, Forwards
from ...payoffs.payoff import HedgeInstrument

_STEPS, FURTHER_STEPS = (-1.0, 0.0, 0.9), (-1.9, -0.5, 0.45, 1.6)  # in standard deviations from the forward
_REPLICA_COST = 1e3


def smile_ladder(
    asset: Asset, day: int, size: float, anchors: Sequence[float], steps: Sequence[float] = _STEPS
) -> list[Hedge]:
    """Options across the smile on one day, each on `size` of the asset's currency."""
    forward, deviation = anchors
    delivery, strikes = int(asset.settlement(np.array([day]))[0]), [forward * math.exp(x * deviation) for x in steps]
    return [
        Hedge(
            f"{asset.index} {'put' if step < 0 else 'call'} {strike:.6g} {date_of(day)}",
            Europeans(asset, day, delivery, ((math.copysign(1.0, step), strike, size / forward),)),
        )
        for step, strike in zip(steps, strikes, strict=True)
    ]


class HedgedStrip(Exotic):
    """Its replica has its first-order risk. A few options, forwards and legs make up for what that leaves: part of the
    gamma. The anchors are two for each pillar, and then the replica's.
    """

    payoff: Strip

    @property
    def ridge(self) -> float:
        """Large, since what the replica leaves under the shocks is mostly sampling noise."""
        return 2e-2

    def anchors(self, model: AssetDynamics, estimate: Estimate) -> list[float]:
        assert isinstance(estimate.control, Replica)
        strikes = [strike_anchors(model, self.payoff.asset, day) for day in self.payoff.pillars(model.view.layout)]
        return [*np.ravel(strikes), *estimate.control.table.ravel()]

    def hedges(self, layout: MarketLayout, anchors: Sequence[float]) -> list[Hedge]:
        strip, periods, pillars = self.payoff, self.payoff.periods, self.payoff.pillars(layout)
        replica = Replica(periods, strip.funding, np.reshape(anchors[2 * len(pillars) :], (len(periods), -1)))
        hedges = [Hedge("European payoffs with its slope in each fixing", replica, 1.0, _REPLICA_COST)]
        size = strip.notional * (0.05 if strip.funding else 1 / len(periods))  # of a payment, roughly
        for place, day in enumerate(pillars):
            hedges += smile_ladder(strip.asset, day, len(periods) * size / 4, anchors[2 * place : 2 * place + 2])
        for own in (periods[start:end] for start, end in pairwise([0, *strip.edges[1:]])):
            linear: dict[str, HedgeInstrument] = {
                "forwards": Forwards(strip.asset, [(one.fixing, one.payment) for one in own], size / anchors[0]),
                "annuity": Bonds(strip.currency, [one.payment for one in own], size),
            }
            if strip.funding:
                linear["floating leg"] = FloatingPeriods(strip.funding, [(one.start, one.end) for one in own])
            hedges += [
                Hedge(f"{name} to {date_of(own[-1].payment)}", one, cost=LINEAR_COST) for name, one in linear.items()
            ]
        return hedges

    def is_near_event(self, model: AssetDynamics, values: Floats) -> bool:
        return min(self.payoff.observed(model.view.layout)) <= model.view.today + 1
