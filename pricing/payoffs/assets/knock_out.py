"""Whatever dies at a barrier. Knock-ins and touches are this and plain flows."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ....market_data.arrays import Floats
from ...graph.layout import MarketLayout
from ..payoff import ExerciseRule
from .observables import ContinuousPaths
from .options import AssetOption
from .vanillas import Europeans


@dataclass(frozen=True)
class KnockOut(AssetOption):
    """Pays its options and `cash` at delivery, or `rebate` once the price is outside the barriers.

    With `watched` days, the price is looked at only on those; otherwise all the time, or within a `window`.
    """

    lower: float
    upper: float
    watched: tuple[int, ...] | None
    cash: float
    rebate: float
    window: tuple[int, int] | None = None

    @property
    def notional(self) -> float:
        return abs(self.size) * (self.strike if self.strike > 0 else self.levels[0]) + abs(self.cash) + abs(self.rebate)

    @property
    def levels(self) -> list[float]:
        return [level for level in (self.lower, self.upper) if 0 < level < math.inf]

    def observed(self, layout: MarketLayout) -> Sequence[float]:
        return self.watched or self.window or ()

    def main_pillars(self, layout: MarketLayout) -> list[int]:
        return sorted({*super().main_pillars(layout), *(day for day in self.window or () if day > layout.today)})

    def barriers_now(self, today: int) -> tuple[float, float]:
        is_watched = today in self.watched if self.watched else not self.window or self.window[0] <= today
        return (self.lower, self.upper) if is_watched else (0.0, math.inf)

    def survival(self, spot: float, deviation: float) -> float:
        """A rough probability, which is smooth in the market and is 1 for a remote barrier."""
        return math.prod(math.erf(abs(math.log(level / spot)) / (deviation * math.sqrt(2))) for level in self.levels)

    def on_paths(self, paths: ContinuousPaths, exercise: ExerciseRule) -> Floats:
        unbroken = paths.unbroken(self.lower, self.upper, self.watched)
        if self.window:
            unbroken[(paths.days <= self.window[0]) | (paths.days > self.window[1])] = 1.0
            unbroken *= paths.unbroken(self.lower, self.upper, self.window[:1])
        alive = np.cumprod(unbroken, axis=0)
        settled = (
            paths.settled if self.watched else (paths.settled + np.append(paths.settled[0], paths.settled[:-1])) / 2
        )
        final = super().on_paths(paths, exercise) + self.cash * paths.discounts(self.delivery)
        return np.asarray(final * alive[-1] - self.rebate * settled @ np.diff(alive, axis=0, prepend=1.0))

    def control(self, paths: ContinuousPaths, exercise: ExerciseRule) -> Europeans:
        return self.vanilla(
            self.survival(paths.prices(paths.days[0])[0, 0], paths.model.deviation(self.asset, self.expiry))
        )
