"""Whatever dies at a barrier. Knock-ins and touches are this and plain flows."""

import math
from dataclasses import dataclass

import numpy as np

from ....market_data.arrays import Floats
from ....market_data.dates.days import date_of
from .dynamics import Dynamics
from .exotic import Anchors, SpotExotic, Vanilla
from .finite_differences import Problem, solve
from .grids import averaged_payoff, half_cells, price_grid, time_grid
from .market import SpotMarket
from .monte_carlo import simulate, unbroken
from .shocks import Shocks

_PATHS = 2**15


@dataclass(frozen=True)
class KnockOut(SpotExotic):
    """Pays `size` options and `cash` at delivery, or `rebate` once the price is outside the barriers.

    With `watched` days, the price is looked at only on those; otherwise all the time.
    """

    lower: float
    upper: float
    watched: tuple[int, ...] | None
    size: float
    sign: float
    strike: float
    cash: float
    rebate: float

    @property
    def notional(self) -> float:
        level = self.strike if self.strike > 0 else self._barriers[0]
        return abs(self.size) * level + abs(self.cash) + abs(self.rebate)

    @property
    def _barriers(self) -> list[float]:
        return [level for level in (self.lower, self.upper) if 0 < level < math.inf]

    def fitted(self, market: SpotMarket, shocks: Shocks) -> tuple[Shocks, float]:
        """Past a barrier the trade is another one, so no shock takes spot there."""
        spot = shocks.spot
        if self._is_watched_now(market) and self.lower < market.spot < self.upper:
            room = np.where(spot > 0, self.upper / market.spot - 1, 1 - self.lower / market.spot)
            spot = spot * np.minimum(0.8 * room / 0.01, 1.0)
            spot = np.sign(spot) * np.minimum(np.abs(spot), 0.95 * room)
        return shocks._replace(spot=spot), self._survival(market)

    def is_delicate(self, market: SpotMarket, values: Floats, shocks: Shocks) -> bool:
        nearest = min(abs(math.log(level / market.spot)) for level in self._barriers)
        return nearest < 2 * market.vol / math.sqrt(252) or market.days <= 1

    def options(self, day: int, anchors: Anchors, deviation: float) -> list[Vanilla]:
        """About spot, and at each barrier within reach, where a static hedge would put them."""
        is_last, size = day == self.expiry, self.notional / anchors.spot
        reached = [level for level in self._barriers if abs(math.log(level / anchors.spot)) < 6 * deviation]
        options = self.ladder(day, anchors.spot, deviation, (-1.2, 0.0, 1.2))
        for level in reached if self.method.model == "local_vol" else self._barriers:
            sign = 1.0 if level == self.upper else -1.0
            options.append(self.option(day, sign, level, size))
            if is_last:
                strikes = (level * math.exp(-0.05 * sign * deviation), level * math.exp(0.05 * sign * deviation))
                amounts = (5 * size, -5 * size)
                options.append(
                    Vanilla(f"spread at {level:.6g} {date_of(day)}", day, self.delivery, sign, strikes, amounts)
                )
        if is_last and self.size and self.strike > 0:
            options.append(self.option(day, self.sign, self.strike, self.size, anchors.prior))
        return options

    def worth(self, market: SpotMarket, dynamics: Dynamics, shocks: Shocks, fine: bool) -> Floats:
        ends = market.along(np.array([0.0, market.days]), shocks)
        spots, vanilla = ends.forwards[:, 0], dynamics.options(ends, 1, np.array([self.sign]), np.array([self.strike]))
        values = ends.paid * (self.size * vanilla[:, 0] + self.cash)
        low, high = self._reach(market)
        if market.days and (self.lower > math.exp(low) or self.upper < math.exp(high)):
            engine = self._simulated if fine and self.method.monte_carlo else self._solved
            knocked, plain = engine(market, dynamics, shocks, fine)
            # The engine's miss on the plain option is its miss on this one, so far as this one is likely to survive.
            values = knocked + self._survival(market) * (values - plain)
        is_out = self._is_watched_now(market) & ((spots <= self.lower) | (spots >= self.upper))
        return np.where(is_out, self.rebate * ends.discounts[:, 0], values)

    def _is_watched_now(self, market: SpotMarket) -> bool:
        return self.watched is None or market.view.today in self.watched

    def _survival(self, market: SpotMarket) -> float:
        """A rough chance, which is smooth in the market and is 1 for a remote barrier."""
        rooms = [abs(math.log(level / market.spot)) / (market.deviation * math.sqrt(2)) for level in self._barriers]
        return math.prod(map(math.erf, rooms))

    def _reach(self, market: SpotMarket) -> tuple[float, float]:
        low, high = sorted((math.log(market.spot), math.log(market.forward)))
        return low + market.reach[0], high + market.reach[1]

    def _solved(self, market: SpotMarket, dynamics: Dynamics, shocks: Shocks, fine: bool) -> tuple[Floats, Floats]:
        """With the barriers, and with none."""
        results, today = [], market.view.today
        count, steps = ((400, 200) if dynamics.factors == 1 else (200, 100)) if fine else (72, 28)
        dividends = [day - today + side for day in self.asset.ex_dividend_days(market.view.layout) for side in (-1, 0)]
        for has_barriers in (True, False) if self.size else (True,):
            (low, high), centres = self._reach(market), [math.log(market.spot)]
            watched = [day - today for day in self.watched or () if has_barriers]
            is_continuous = has_barriers and self.watched is None
            walls = [is_continuous and self.lower > math.exp(low), is_continuous and self.upper < math.exp(high)]
            low, high = math.log(self.lower) if walls[0] else low, math.log(self.upper) if walls[1] else high
            if not low < centres[0] < high:
                return np.zeros(len(shocks.spot)), np.zeros(len(shocks.spot))
            centres += [math.log(level) for level in self._barriers if has_barriers]
            # Between two looks the price diffuses only so far, and the grid must resolve that at a barrier.
            scale = market.deviation * (min(0.5, 2 / math.sqrt(len(watched))) if watched else 0.5)
            logs = price_grid(low, high, count * (3 if len(watched) > 20 else 2) // 2, centres, scale)
            prices, (times, implicit) = (
                np.exp(logs),
                time_grid(market.days, steps, {*dividends, *watched}, 10 if fine else 3),
            )
            halves, scenarios = half_cells(prices), market.along(times, shocks, sudden_dividends=False)
            final = self.size * averaged_payoff(self.sign * (prices - self.strike), halves) + self.cash
            alive = np.clip(np.minimum(prices - self.lower, self.upper - prices) / (2 * halves) + 0.5, 0, 1)
            is_looked_at, forward_logs = np.where(np.isin(times, watched), 1.0, np.nan), np.log(scenarios.forwards)
            at_walls, values = np.where(walls, 1.0, np.nan), np.empty(len(shocks.spot))
            problem = Problem.european(prices, final, times[1:], implicit)._replace(alive=alive)
            for row, rebates in enumerate(self.rebate * scenarios.discounts):
                own = problem._replace(
                    final=final * scenarios.paid[row],
                    drifts=forward_logs[row, 1:] - forward_logs[row, :-1],
                    edges=rebates[:, None] * at_walls,
                    knocked=rebates * is_looked_at,
                )
                diffusion = dynamics.diffusion(scenarios, row, logs, forward_logs[row], fine)
                values[row] = solve(own, diffusion, scenarios.forwards[row, 0])
            results.append(values)
        return results[0], results[1] if self.size else self.cash * scenarios.paid

    def _simulated(self, market: SpotMarket, dynamics: Dynamics, shocks: Shocks, fine: bool) -> tuple[Floats, Floats]:
        watched = [day - market.view.today for day in self.watched or ()]
        times = np.union1d(np.linspace(0, 1, 17 if len(watched) > 100 else 129) ** 1.5 * market.days, watched)
        scenarios = market.along(times, shocks)
        prices, variances = simulate(dynamics, scenarios, 0, _PATHS)
        prices *= scenarios.forwards.T
        if self.watched is None:
            passed = unbroken(prices, variances, self.lower, self.upper)
            discounts = np.convolve(scenarios.discounts[0], [0.5, 0.5], "valid")
        else:
            passed = np.where(
                (self.lower < prices) & (prices < self.upper) | ~np.isin(times, watched)[:, None], 1.0, 0.0
            )[1:]
            discounts = scenarios.discounts[0, 1:]
        alive = np.cumprod(passed, axis=0)
        final = scenarios.paid[0] * (self.size * np.maximum(self.sign * (prices[-1] - self.strike), 0) + self.cash)
        rebate = -self.rebate * np.diff(alive.mean(axis=1), prepend=1.0) @ discounts
        return np.array([(final * alive[-1]).mean() + rebate]), np.array([final.mean()])
