"""Barriers and Americans on a grid of prices. Values are in today's money, so nothing is discounted on the way."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ....market_data.arrays import Floats
from ...dynamics.asset_market import AssetMarket
from ...dynamics.diffusions import GridDiffusion
from ...dynamics.dynamics import Dynamics
from ...numerics.grids import crowded_grid, through, time_grid
from ...numerics.pde import BoundaryProblem, Diffusion, cubic_weights, roll_back
from ...numerics.smoothing import cell_average
from ...payoffs.assets.knock_out import KnockOut
from ...payoffs.assets.options import American
from ...payoffs.payoff import Payoff
from ..engine import Estimate

_ORDER = 1.5  # of convergence, as the error estimate takes it: below the scheme's 2, which kinks spoil


class GridQuery(NamedTuple):
    """Where values are wanted: so many days `ahead`, in some `states`. What they leave out is as it is today."""

    ahead: int = 0
    states: Floats | None = None


class PriceGrid:
    title = "finite differences"

    def suits(self, model: Dynamics, payoff: Payoff) -> bool:
        return isinstance(model, GridDiffusion) and isinstance(payoff, KnockOut | American)

    def value(self, model: GridDiffusion, payoff: KnockOut | American) -> Estimate:
        """The fine grid also gives a barrier's slope and curvature in spot, where the coarse one is at its worst."""
        if isinstance(payoff, KnockOut):
            spots = GridQuery(0, 1 + model.market.shocks.spot.T)
            coarse, fine = (_knock_out(model, payoff, is_fine, False, spots)[0] for is_fine in (False, True))
        else:
            coarse, fine = (_american(model, payoff, is_fine, False) for is_fine in (False, True))
        finer_by = 5.0 if model.factors == 1 else 2.0
        return Estimate(float(fine[0]), abs(fine[0] - coarse[0]) / (finer_by**_ORDER - 1), refinement=fine - coarse)

    def rough(self, model: GridDiffusion, payoff: KnockOut | American, shocked: bool) -> Floats:
        if isinstance(payoff, KnockOut):
            return _knock_out(model, payoff, False, shocked, GridQuery())[:, 0]
        return _american(model, payoff, False, shocked)

    def conditional(self, model: GridDiffusion, payoff: KnockOut | American, day: int, states: Floats) -> Floats:
        query = GridQuery(day - model.view.today, states)
        if isinstance(payoff, KnockOut):
            return np.asarray(_with_barriers(model, payoff, True, False, query)[0])
        return np.asarray(payoff.size * _with_exercise(model, payoff, True, False, query)[0][0])


def _solve(problem: BoundaryProblem, diffusion: Diffusion, times: Floats, scale: Floats, query: GridQuery) -> Floats:
    """`scale` is, by time, where the forward lies on the grid."""
    stop = int(np.searchsorted(times, query.ahead))
    states = np.ones((1, 1)) if query.states is None else query.states
    levels = states[1].copy() if len(states) > 1 else np.full(states.shape[1], diffusion.start)
    prices = np.clip(scale[stop] * states[0], problem.prices[0], problem.prices[-1])
    by_level = cubic_weights(problem.prices, prices) @ roll_back(problem, diffusion, stop).T
    return np.asarray((by_level * cubic_weights(diffusion.levels, levels)).sum(axis=1))


def _reach(market: AssetMarket) -> tuple[float, float]:
    low, high = sorted((math.log(market.spot), math.log(market.forward)))
    return low + market.reach[0], high + market.reach[1]


def _knock_out(model: GridDiffusion, payoff: KnockOut, fine: bool, shocked: bool, query: GridQuery) -> Floats:
    """By shock and state. Only the grid's part of the value follows the state."""
    market, now, rows = model.market, model.market.along(np.zeros(1), shocked), slice(None if shocked else 1)
    values = (payoff.vanilla().value(model) + payoff.cash * model.discount(payoff.currency, payoff.delivery))[
        rows, None
    ]
    (low, high), (lower, upper) = np.exp(_reach(market)), payoff.barriers_now(model.view.today)
    if market.days and lower < market.spot < upper and (payoff.lower > low or payoff.upper < high):
        free = replace(payoff, lower=0.0, upper=math.inf, watched=None, window=None)
        plain = _with_barriers(model, free, fine, shocked, query) if payoff.size else values
        # The grid's error on the plain option is its error on this one, so far as this one is likely to survive.
        correction = payoff.survival(market.spot, market.deviation) * (values - plain)
        values = _with_barriers(model, payoff, fine, shocked, query) + correction
    return np.where((lower < now.forwards) & (now.forwards < upper), values, payoff.rebate * now.discounts)


def _with_barriers(model: GridDiffusion, payoff: KnockOut, fine: bool, shocked: bool, query: GridQuery) -> Floats:
    """By shock and state."""
    market, today, (low, high) = model.market, model.view.today, _reach(model.market)
    count, steps = ((400, 200) if model.factors == 1 else (200, 100)) if fine else (72, 28)
    dividends = [day - today + side for day in payoff.asset.ex_dividend_days(model.view.layout) for side in (-1, 0)]
    watched = [day - today for day in payoff.watched or ()]
    window = [day - today for day in payoff.window or ()]
    always = not (watched or window)
    walls = [always and payoff.lower > math.exp(low), always and payoff.upper < math.exp(high)]
    low, high = math.log(payoff.lower) if walls[0] else low, math.log(payoff.upper) if walls[1] else high
    # Between two looks the price diffuses only so far, and the grid must resolve that at a barrier.
    scale = market.deviation * (min(0.5, 2 / math.sqrt(len(watched))) if watched else 0.5)
    logs = crowded_grid(
        low, high, count * (3 if len(watched) > 20 else 2) // 2, np.log([market.spot, *payoff.levels]), scale
    )
    logs = through(logs, np.log(payoff.levels)) if window else logs
    least = (10 if fine else 3) * (3 if window else 1)
    times, implicit = time_grid(market.days, steps, {*dividends, *watched, *window, query.ahead}, least)
    halves, curves = np.gradient(prices := np.exp(logs)) / 2, market.along(times, shocked, sudden_dividends=False)
    final = payoff.size * cell_average(payoff.sign * (prices - payoff.strike), halves) + payoff.cash
    alive = np.clip(np.minimum(prices - payoff.lower, payoff.upper - prices) / (2 * halves) + 0.5, 0, 1)
    is_within = (times >= window[0]) & (times <= window[1]) if window else np.isin(times, watched)
    absorbs = is_within[1:] & is_within[:-1] & bool(window)
    alive = (alive > 0.75).astype(float) if window else alive
    is_watched, at_walls = np.where(is_within, 1.0, np.nan), np.where(walls, 1.0, np.nan)
    paid, values = model.discount(payoff.currency, payoff.delivery), []
    for row, (forwards, rebates) in enumerate(zip(curves.forwards, payoff.rebate * curves.discounts, strict=True)):
        problem = BoundaryProblem.free(prices, final * paid[row], np.diff(np.log(forwards)), implicit)
        problem = problem._replace(
            edges=rebates[:, None] * at_walls, alive=alive, knocked=rebates * is_watched, absorbs=absorbs
        )
        values.append(
            _solve(problem, model.diffusion(curves, row, logs, np.log(forwards), fine), times, forwards, query)
        )
    return np.array(values)


def _american(model: GridDiffusion, payoff: American, fine: bool, shocked: bool) -> Floats:
    """Its European on the model's closed form, plus the grid's premium for early exercise."""
    american, european, now = _with_exercise(model, payoff, fine, shocked, GridQuery())
    held = payoff.vanilla().value(model)[: len(now)] / payoff.size + np.maximum(american - european, 0)[:, 0]
    return np.asarray(payoff.size * np.maximum(held, now))


def _with_exercise(
    model: GridDiffusion, payoff: American, fine: bool, shocked: bool, query: GridQuery
) -> tuple[Floats, Floats, Floats]:
    """For one share: by shock and state, with and without early exercise; and by shock, what it pays today."""
    market, kinks = model.market, [day - model.view.today for day in payoff.dividend_days(model.view.layout)]
    count, steps = ((500, 240) if model.factors == 1 else (200, 100)) if fine else (100, 36)
    times, implicit = time_grid(market.days, steps, [*kinks, query.ahead], 10 if fine else 4)
    curves, paid = market.along(times, shocked), model.discount(payoff.currency, payoff.delivery)
    discounts = payoff.sign * np.column_stack([curves.discounts[:, :-1], paid[: len(curves.forwards)]])
    slopes, offsets = discounts * (curves.forwards - curves.escrow), discounts * (curves.escrow - payoff.strike)
    logs = crowded_grid(*market.reach, count, [0.0, math.log(payoff.strike / market.forward)], 0.7 * market.deviation)
    halves, still, values = np.gradient(ratios := np.exp(logs)) / 2, np.zeros(len(times)), []
    for row, (slope, offset) in enumerate(zip(slopes, offsets, strict=True)):
        final = cell_average(slope[-1] * ratios + offset[-1], abs(slope[-1]) * halves)
        free, diffusion = (
            BoundaryProblem.free(ratios, final, still[1:], implicit),
            model.diffusion(curves, row, logs, still, fine),
        )
        values.append(
            [
                _solve(one, diffusion, times, still + 1, query)
                for one in (free._replace(slopes=slope, offsets=offset), free)
            ]
        )
    american, european = np.swapaxes(values, 0, 1)
    return american, european, slopes[:, 0] + offsets[:, 0]
