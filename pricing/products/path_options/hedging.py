"""A script's hedges: each underlying's own, and some for each two of them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any, cast

import numpy as np

from ....market_data.arrays import Floats
from ...adjusters.exotic import LINEAR_COST, Exotic, Hedge
from ...adjusters.multiples import SCRIPT_OFF_THE_SMILE, Multiples
from ...dynamics.asset_dynamics import AssetDynamics
from ...dynamics.registry import MODELS
from ...engines.engine import Estimate
from ...graph.layout import MarketLayout
from ...numerics.sobol import sobol_normals
from ...payoffs.assets.observables import AssetPaths
from ...payoffs.assets.vanillas import Bonds
from ...payoffs.scripts.funding import Funding
from ...payoffs.scripts.joint_hedges import CorrelationSwap, CrossGamma, ExchangeOption, QuantoDrift
from ...payoffs.scripts.price_paths import payouts_in
from ...payoffs.scripts.scripted import Scripted
from ..spot_exotics.hedging import Anchors, AssetExotic

_RIDGE = 4e-4  # with `curvature_share`, the best on real days of 1999 to 2012
_PINNED = 1e4  # the cost of a weight that stays at its prior: the shocks can hardly tell a floating leg from bonds
_REACH = 3.5  # in standard deviations: a level beyond it needs no hedge


@dataclass(frozen=True)
class _OfOne(AssetExotic):
    levels: Sequence[float]

    def options(self, day: int, anchors: Anchors, deviation: float) -> list[Hedge]:
        is_last, size = day == self.payoff.expiry, self.payoff.notional / anchors.spot
        options = self.ladder(
            day, anchors.spot, deviation, (-1.8, -0.8, 0.0, 0.8, 1.8) if is_last else (-1.2, 0.0, 1.2)
        )
        for level in (one for one in self.levels if abs(math.log(one / anchors.spot)) < _REACH * deviation):
            options.append(self.option(day, sign := math.copysign(1, level - anchors.spot), level, size))
            options += [self.spread(day, sign, level, deviation, size)] * is_last
        return options


@dataclass(frozen=True)
class HedgedScript(Exotic):
    """`levels` gives the prices that matter, from the initial ones."""

    payoff: Scripted
    on_the_smile: Multiples
    levels: Callable[[Floats], Sequence[Floats]]

    curvature_share = 0.5

    @property
    def code(self) -> tuple[object, ...]:
        return (*super().code, type(self.payoff.script.run.__self__))  # type: ignore[attr-defined]

    @property
    def ridge(self) -> float:
        return _RIDGE

    @property
    def multiples(self) -> Multiples:
        return self.on_the_smile if MODELS[self.method.model].fits_smile else SCRIPT_OFF_THE_SMILE

    def anchors(self, model: AssetDynamics, estimate: Estimate) -> Sequence[float]:
        """Each asset's, and then the probability that each floating period is paid."""
        each = [_OfOne(self.payoff.on(one), self.method, ()) for one in self.payoff.assets]
        found = [x for one in each for x in one.anchors_in(model.markets[one.payoff.asset.index], model.fits_smile)]
        events = self.payoff.events(cast(AssetPaths, model.paths(sobol_normals))) if self.payoff.funding else []
        return found + [float(one.amounts.mean()) for one in payouts_in(events, known=False) if one.period]

    def hedges(self, layout: MarketLayout, anchors: Sequence[float]) -> list[Hedge]:
        payoff, found, count = self.payoff, list[Hedge](), len(anchors) - len(self.payoff.funding)
        by_asset = np.reshape(anchors[:count], (len(payoff.assets), -1))
        initial = payoff.script.initial or payoff.fixings.get(payoff.script.start, by_asset[:, 0])
        levels, bonds = np.reshape(self.levels(np.asarray(initial)), (-1, len(by_asset))).T, set[str]()
        for asset, own, own_levels in zip(payoff.assets, by_asset.tolist(), levels.tolist(), strict=True):
            struck = sorted({float(f"{one:.6g}") for one in own_levels if 0 < one < math.inf})
            for hedge in _OfOne(payoff.on(asset), self.method, struck).hedges(layout, own):
                if not isinstance(hedge.instrument, Bonds):
                    found.append(hedge._replace(label=f"{asset.index} {hedge.label}"))
                elif hedge.label not in bonds:
                    found.append(hedge)
                    bonds.add(hedge.label)
        if payoff.funding:
            expected = Funding(payoff.funding, [payoff.size * share for share in anchors[count:]])
            found.append(Hedge("expected floating leg", expected, 1.0, _PINNED))
        return found + self._joint_hedges(layout, by_asset[:, 0].tolist())

    def is_near_event(self, model: Any, values: Floats) -> bool:
        return self.payoff.days[0] <= self.payoff.today + 1

    def _joint_hedges(self, layout: MarketLayout, spots: list[float]) -> list[Hedge]:
        payoff, found = self.payoff, []
        paid = payoff.currency, payoff.delivery, payoff.notional
        for of, both in zip(payoff.correlations(layout), combinations(spots, 2), strict=True):
            names = f"{of.first.index} and {of.second.index}"
            found.append(Hedge(f"correlation of {names}", CorrelationSwap(of, both, *paid), cost=LINEAR_COST))
            if payoff.expiry > layout.today:
                found.append(Hedge(f"cross gamma of {names}", CrossGamma(of, both, *paid), cost=LINEAR_COST))
                found.append(Hedge(f"exchange of {names}", ExchangeOption(of, both, *paid)))
        for of in payoff.quantos(layout).values():
            found.append(
                Hedge(f"quanto drift of {of.first.index}", QuantoDrift(of, (1.0, 1.0), *paid), cost=LINEAR_COST)
            )
        return found
