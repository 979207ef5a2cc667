"""An option on an arithmetic average, by Monte Carlo."""

from dataclasses import dataclass

import numpy as np

from ....market_data.arrays import Floats
from .dynamics import Dynamics
from .exotic import Anchors, SpotExotic, Vanilla
from .market import SpotMarket
from .monte_carlo import simulate
from .shocks import Shocks


@dataclass(frozen=True)
class Asian(SpotExotic):
    """`size` options on the mean of the prices on `days`, none of which is past."""

    size: float
    sign: float
    strike: float
    days: tuple[int, ...]

    @property
    def notional(self) -> float:
        return abs(self.size) * self.strike

    def options(self, day: int, anchors: Anchors, deviation: float) -> list[Vanilla]:
        own = self.option(day, self.sign, self.strike, self.size)
        return [own, *self.ladder(day, anchors.spot, deviation, (-1.2, 0.0, 1.2))]

    def worth(self, market: SpotMarket, dynamics: Dynamics, shocks: Shocks, fine: bool) -> Floats:
        steps, count = (96, 2**15) if fine else (20, 2**11)
        ahead = np.array(self.days, float) - market.view.today
        # With more fixings than steps, the price over its forward is taken as straight between steps.
        fixed = ahead if len(ahead) <= steps else np.linspace(ahead[0], ahead[-1], steps // 2)
        times = np.union1d(np.linspace(0, 1, steps // 2 + 1) ** 1.5 * market.days, fixed)
        scenarios, forwards = market.along(times, shocks), market.along(ahead, shocks).forwards
        weights = forwards @ np.array([np.interp(ahead, times, unit) for unit in np.eye(len(times))]).T / len(ahead)
        values = np.empty(len(weights))
        for row, own in enumerate(weights):
            means = own @ simulate(dynamics, scenarios, row, count)[0]
            values[row] = np.maximum(self.sign * (means - self.strike), 0).mean()
        return self.size * scenarios.paid * values
