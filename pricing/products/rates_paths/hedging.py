"""The hedges of a payoff on an index's fixings."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, pairwise

import numpy as np

from ....market_data.arrays import Floats
from ....market_data.dates.days import date_of
from ...adjusters.exotic import Exotic, Hedge
from ...adjusters.multiples import Multiples
from ...dynamics.hull_white.strip import HullWhiteStrip
from ...engines.engine import Estimate
from ...graph.layout import MarketLayout
from ...payoffs.rates.strip import RateStrip
from ...payoffs.rates.strip_hedges import FrozenOption, StripCoupons, StripOptions
from ..rates_exotics.bermudan import SWAP_COST

_NEAR_DAYS = 5
_HALF_GAP = 1e-4  # of the spread that stands for a digital
_LEAST_FROZEN_DEVIATION = 1e-3
_FROZEN_EDGES = (0.0, 0.15, 0.35, 0.65, 1.0)  # as shares of the steps


@dataclass(frozen=True)
class HedgedFixings(Exotic):
    """About each pillar: floating and fixed coupons, options about the forward, and options at the trade's `strike`.

    Caplets that match its vega do not match its gamma to a move of the whole curve. Options on the mean of the rates up
    to some pillars, at variances that do not move, make up the difference.
    """

    payoff: RateStrip
    strike: float
    has_jump: bool
    family: Multiples

    @property
    def ridge(self) -> float:
        return 1e-4

    @property
    def multiples(self) -> Multiples:
        return self.family

    def anchors(self, model: HullWhiteStrip, estimate: Estimate) -> list[float]:
        """Each pillar's forward and deviation."""
        return list(np.column_stack([model.forwards(True)[0], model.smiles.deviations[0]])[self.payoff.pillars].ravel())

    def hedges(self, layout: MarketLayout, anchors: Sequence[float]) -> list[Hedge]:
        strip, hedges = self.payoff, list[Hedge]()
        for place, (step, shares) in enumerate(zip(strip.pillars, strip.shares, strict=True)):
            amounts, (forward, deviation) = shares * strip.amounts, anchors[2 * place : 2 * place + 2]
            when = f"fixing about {date_of(strip.observed[step].last_fixing)}"
            coupons = {"floating coupons": (False, 1.0, -forward), "coupons of 10%": (False, 0.0, 0.1)}
            if strip.observed != strip.periods:
                coupons["first days' rates"] = (True, 1.0, -forward)
            for name, terms in coupons.items():
                hedges.append(Hedge(f"{name}, {when}", StripCoupons(strip, amounts, *terms), cost=SWAP_COST))
            outward = math.copysign(deviation, self.strike - forward)
            others = (self.strike + outward,) if self.has_jump else (forward, forward + outward)
            for strike in (self.strike, forward - outward, *others):
                sign, name = (1.0, "caplets") if strike >= forward else (-1.0, "floorlets")
                options = StripOptions(strip, amounts, ((sign, strike, 1.0),))
                hedges.append(Hedge(f"{name} at {100 * strike:.4g}%, {when}", options))
            if self.has_jump:
                spread = tuple((1.0, self.strike + side * _HALF_GAP, -side * 0.005 / _HALF_GAP) for side in (-1, 1))
                label = f"digitals of 1% at {100 * self.strike:.4g}%, {when}"
                hedges.append(Hedge(label, StripOptions(strip, amounts, spread)))
        return hedges + list(self._frozen(anchors))

    def _frozen(self, anchors: Sequence[float]) -> Iterator[Hedge]:
        strip, steps = self.payoff, np.arange(len(self.payoff.periods))
        forwards, deviations = (np.interp(steps, strip.pillars, anchors[at::2]) for at in (0, 1))
        edges = sorted({round(share * len(steps)) for share in _FROZEN_EDGES})
        for first, stop in sorted({*combinations(edges, 2), *pairwise([*strip.pillars, len(steps)])}):
            deviation = max(float(deviations[first:stop].mean()), _LEAST_FROZEN_DEVIATION)
            amounts = strip.amounts * (first <= steps) * (steps < stop)
            span = " to ".join(str(date_of(strip.observed[at].last_fixing)) for at in (first, stop - 1))
            option = FrozenOption(strip, amounts, float(forwards[first:stop].mean()), deviation**2)
            yield Hedge(f"call at a frozen vol on the mean rate of {span}", option)

    def is_near_event(self, model: HullWhiteStrip, values: Floats) -> bool:
        return self.payoff.observed[0].last_fixing - model.view.today <= _NEAR_DAYS
