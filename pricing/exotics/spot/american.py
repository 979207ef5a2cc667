"""An option that may be exercised at any time: its European on the smile, plus the premium for early exercise.

Cash dividends are escrowed: what moves is the price less the dividends still to come before the expiry.
"""

import math
from dataclasses import dataclass

import numpy as np

from ....market_data.arrays import Flags, Floats
from .dynamics import Dynamics
from .exotic import Anchors, SpotExotic, Vanilla
from .finite_differences import Problem, solve
from .grids import averaged_payoff, half_cells, price_grid, time_grid
from .market import Scenarios, SpotMarket
from .monte_carlo import longstaff_schwartz, simulate
from .shocks import Shocks

_INSTANT = 1e-5  # in days: the last moment before a dividend
_PATHS = 2**15


@dataclass(frozen=True)
class American(SpotExotic):
    size: float
    sign: float
    strike: float

    @property
    def notional(self) -> float:
        return abs(self.size) * self.strike

    def options(self, day: int, anchors: Anchors, deviation: float) -> list[Vanilla]:
        own = [self.option(day, self.sign, self.strike, self.size, float(day == self.expiry))]
        return own + self.ladder(day, anchors.spot, deviation, [self.sign * step for step in (-0.8, 0.1, 0.8, 1.6)])

    def is_delicate(self, market: SpotMarket, values: Floats, shocks: Shocks) -> bool:
        """Within a shock of being exercised, on either side."""
        now = market.along(np.zeros(1), shocks)
        left = values / self.size - self.sign * now.discounts[:, 0] * (now.forwards[:, 0] - self.strike)
        return market.days <= 1 or left.min() < 1e-5 * self.strike < left.max()

    def worth(self, market: SpotMarket, dynamics: Dynamics, shocks: Shocks, fine: bool) -> Floats:
        ex_days = [day - market.view.today for day in self.asset.ex_dividend_days(market.view.layout)]
        kinks = [day - early for day in ex_days if day <= market.days for early in (0, _INSTANT)]
        steps = (240 if dynamics.factors == 1 else 100) if fine else 36
        if is_simulated := fine and self.method.monte_carlo:
            times = np.union1d(np.linspace(0, market.days, 97), kinks)
        else:
            times, implicit = time_grid(market.days, steps, kinks, 10 if fine else 4)
        scenarios = market.along(times, shocks)
        discounts = np.column_stack([scenarios.discounts[:, :-1], scenarios.paid])
        slopes = self.sign * discounts * (scenarios.forwards - scenarios.escrow)
        offsets = self.sign * discounts * (scenarios.escrow - self.strike)
        european = dynamics.options(scenarios, len(times) - 1, np.array([self.sign]), np.array([self.strike]))[:, 0]
        if is_simulated:
            ratios, variances = simulate(dynamics, scenarios, 0, _PATHS)
            states = np.array([ratios, np.vstack([variances[:1], variances])][: dynamics.factors])
            premiums = np.array([longstaff_schwartz(slopes.T * ratios + offsets.T, states)])
        else:
            premiums = self._premiums(market, dynamics, scenarios, implicit, slopes, offsets, fine)
        held = scenarios.paid * european + np.maximum(premiums, 0)
        return np.asarray(self.size * np.maximum(held, slopes[:, 0] + offsets[:, 0]))

    def _premiums(
        self,
        market: SpotMarket,
        dynamics: Dynamics,
        scenarios: Scenarios,
        implicit: Flags,
        slopes: Floats,
        offsets: Floats,
        fine: bool,
    ) -> Floats:
        count = (500 if dynamics.factors == 1 else 200) if fine else 100
        logs = price_grid(*market.reach, count, [0.0, math.log(self.strike / market.forward)], 0.7 * market.deviation)
        ratios, still, premiums = np.exp(logs), np.zeros(len(scenarios.times)), np.empty(len(slopes))
        halves, problem = half_cells(ratios), Problem.european(ratios, ratios, still[1:], implicit)
        for row, (slope, offset) in enumerate(zip(slopes, offsets, strict=True)):
            european = problem._replace(final=averaged_payoff(slope[-1] * ratios + offset[-1], abs(slope[-1]) * halves))
            diffusion = dynamics.diffusion(scenarios, row, logs, still, fine)
            american = european._replace(slopes=slope, offsets=offset)
            premiums[row] = solve(american, diffusion, 1.0) - solve(european, diffusion, 1.0)
        return premiums
