"""What a script has still to pay, as a payoff."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations, pairwise
from typing import ClassVar, Self

import numpy as np

from ....market_data.arrays import Floats
from ...graph.layout import MarketLayout
from ...markets.asset import Asset
from ...markets.asset_correlation import AssetCorrelation
from ...markets.quanto import Redenominated, as_listed
from ...primitives.legs import Leg
from ..assets.observables import MOST_PILLARS, AssetPaths, AssetPayoff
from ..payoff import ExerciseRule
from .control import VanillaControl
from .price_paths import Payout, PricePaths, Right, Script

# In standard deviations of the move since the last observation. A digital's bias is 0.024 times the square.
_BAND, _BAND_UNDER_SHOCKS = 0.05, 0.3
_MOST_JOINT_PILLARS, _MANY_DAYS = 4, 64


@dataclass(frozen=True)
class Scripted(AssetPayoff):
    """`size` times a script. All its `assets` are in its currency, and `asset` is the first.

    It reads the prices of `days`, and the `fixings` of those up to `last_fixed`. It may pay on `paid_on`,
    and the floating periods of `funding`.
    """

    assets: tuple[Asset, ...]
    script: Script
    size: float
    scale: float
    days: tuple[int, ...]
    paid_on: tuple[int, ...]
    fixings: Mapping[int, Floats]
    today: int
    last_fixed: int
    funding: tuple[Leg, ...] = ()

    has_control_under_shocks: ClassVar = True
    paths_for_greeks: ClassVar = 8

    @property
    def notional(self) -> float:
        return abs(self.size) * self.scale

    @property
    def payments(self) -> list[int]:
        return list(self.paid_on)

    def on(self, asset: Asset) -> Self:
        """As the model and the hedges of one of its assets see it."""
        return replace(self, asset=asset)

    def observed(self, layout: MarketLayout) -> Sequence[float]:
        return self.days

    def pillars(self, layout: MarketLayout) -> list[int]:
        is_slow = self.assets[1:] or len(self.days) > _MANY_DAYS
        return self.main_pillars(layout) if self._own_pillars or is_slow else super().pillars(layout)

    def main_pillars(self, layout: MarketLayout) -> list[int]:
        return self._own_pillars or super().main_pillars(layout)

    def correlations(self, layout: MarketLayout) -> list[AssetCorrelation]:
        """Of each two assets, in order."""
        listed = map(as_listed, self.assets)
        return [
            AssetCorrelation.of(layout, *pair, max(self.expiry, self.today + 1)) for pair in combinations(listed, 2)
        ]

    def quantos(self, layout: MarketLayout) -> dict[int, AssetCorrelation]:
        """By the place of each asset that is quoted in another currency: its correlation with that one's value."""
        return {
            place: AssetCorrelation.of(layout, one.quoted, one.rate(layout), max(self.expiry, self.today + 1))
            for place, one in enumerate(self.assets)
            if isinstance(one, Redenominated)
        }

    def models(self, layout: MarketLayout) -> list[str]:
        parts: list[Asset | AssetCorrelation] = [*self.assets, *self.correlations(layout)]
        curves = {layout.curve(one.style.index.name) for one in self.funding if one.style.index}
        return [*(name for one in (*parts, *self.quantos(layout).values()) for name in one.models(layout)), *curves]

    def run(self, prices: Callable[[int], Floats], count: int, bands: Mapping[int, float] | None = None) -> PricePaths:
        """`prices` gives those that are not fixed, by asset and path."""

        def seen(day: int) -> Floats:
            return np.repeat(self.fixings[day][:, None], count, axis=1) if day <= self.last_fixed else prices(day)

        return PricePaths(self.script, seen, count, self.today, self.last_fixed, bands)

    def events(self, paths: AssetPaths) -> list[Payout | Right]:
        deviation = sum(paths.model.deviation(one, self.expiry) for one in self.assets) / len(self.assets)
        daily = (_BAND_UNDER_SHOCKS if paths.blur else _BAND) * deviation / math.sqrt(max(self.expiry - self.today, 1))
        bands = {day: daily * math.sqrt(day - before) for before, day in pairwise((self.today, *self.days))}
        return self.run(paths.prices_by_asset, len(paths.weights(self.expiry)), bands).events

    def on_paths(self, paths: AssetPaths, exercise: ExerciseRule) -> Floats:
        return self.size * exercised(self.events(paths), paths, exercise)[0]

    def control(self, paths: AssetPaths, exercise: ExerciseRule) -> VanillaControl | None:
        """A quanto's asset drifts, so its vanillas have no exact price."""
        assets = {place: one for place, one in enumerate(self.assets) if not isinstance(one, Redenominated)}
        if not assets or not (days := [day for day in self.days if day > self.today]):
            return None
        return VanillaControl.fitted(self.on_paths(paths, exercise)[0], paths, assets, days)

    @cached_property
    def _own_pillars(self) -> list[int]:
        """The days that it reads, if they are few."""
        days = [day for day in self.days if day > self.today] or [self.expiry]
        return days if len(days) <= (_MOST_JOINT_PILLARS if self.assets[1:] else MOST_PILLARS) else []


def exercised(
    events: Sequence[Payout | Right], paths: AssetPaths, exercise: ExerciseRule
) -> tuple[Floats, dict[int, Floats]]:
    """What is not yet known, deflated; and by the place of each right, the share of each path that takes it."""
    total, taken = np.zeros((1, len(events[0].amounts) if events else 1)), {}
    for place, event in reversed(list(enumerate(events))):
        if isinstance(event, Right):
            gains = paths.deflated(event.amounts, event.day, event.paid_on) - total
            eligible = event.alive > 0
            if (event.holder * total >= 0).all():  # then only a gain can be worth taking
                eligible &= event.holder * event.amounts > 0
            if total.any():
                shares = exercise(event.holder * gains, event.day, eligible, event.seen)
            else:
                shares = eligible[None].astype(float)
            total, taken[place] = total + shares * gains, shares[0]
        elif not event.is_known:
            total += event.deflated(paths)
    return total, taken
