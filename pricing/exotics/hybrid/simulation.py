"""The full models on paths, under the domestic risk-neutral measure. Nothing is frozen or linearised."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ....market_data.arrays import Floats
from ...parameters import require_within
from .model import RatePair
from .variance import Black, Heston


class Stock(NamedTuple):
    """A foreign stock's own variance, and its correlation with the FX rate."""

    own: Heston | Black
    fx_correlation: float


class Paths(NamedTuple):
    """By time and path. Deflators are relative to today's discount factors, and prices to today's forwards.

    The second half of the paths mirrors the first.
    """

    deflators: Floats
    domestic_rates: Floats
    foreign_rates: Floats
    fx_variances: Floats
    fx_logs: Floats
    stock_logs: Floats


def simulate(
    rates: RatePair,
    own: Heston | Black,
    times: Floats,
    count: int,
    longest_step: float,
    seed: int,
    stock: Stock | None = None,
) -> Paths:
    """`times` rise. Whatever is foreign steps as it does at home, on normals that carry the change of measure."""
    random, lower = np.random.default_rng(seed), rates.cholesky(own.correlation)
    if stock:
        require_within(-1, 1, stock_fx_correlation=stock.fx_correlation)

    def draw(rows: int) -> Floats:
        half = random.standard_normal((rows, count // 2))
        return np.hstack([half, -half])

    domestic, foreign = rates.domestic.evolution(draw), rates.foreign.evolution(draw)
    # Libors fix at whole years.
    stops = np.union1d(times, np.arange(math.ceil(times[-1]) or 1))
    state, kept = np.zeros((8, count)), np.zeros((8, len(stops), count))
    bank, foreign_bank, level, foreign_level, variance, noise, stock_variance, stock_noise = state
    variance += own.start
    stock_variance += stock.own.start if stock else 0.0
    kept[:, 0] = state
    for at, (start, end) in enumerate(pairwise(stops.tolist()), 1):
        years = (end - start) / (steps := math.ceil((end - start) / longest_step - 1e-9))
        for time in (start + years * step for step in range(steps)):
            for_domestic, for_foreign, for_variance, for_fx = lower @ draw(4)
            variance[:], move, used = own.step(variance, time, years, for_variance, for_fx)
            noise += move - used / 2
            quanto = np.sqrt(used)
            growth, level[:] = domestic(time, years, for_domestic)
            bank += growth
            growth, foreign_level[:] = foreign(
                time, years, for_foreign - rates.fx_foreign / rates.foreign.loading * quanto
            )
            foreign_bank += growth
            if stock:
                (first, second), rho, skew = draw(2), stock.fx_correlation, stock.own.correlation
                for_stock = rho * (for_fx - quanto) + math.sqrt(1 - rho**2) * first
                for_variance = skew * for_stock + math.sqrt(1 - skew**2) * second
                stock_variance[:], move, used = stock.own.step(stock_variance, time, years, for_variance, for_stock)
                stock_noise += move - used / 2
        kept[:, at] = state
    bank, foreign_bank, level, foreign_level, variance, noise, _, stock_noise = kept[:, np.searchsorted(stops, times)]
    fx_logs, stock_logs = bank - foreign_bank + noise, foreign_bank + stock_noise
    return Paths(np.exp(-bank), level, foreign_level, variance, fx_logs, stock_logs)
