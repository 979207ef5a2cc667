"""Options and formulas along the paths: each is a numeraire times a function of one Gaussian variable.

The variable is what the underlying loads on, scaled to the market's variance at the option's strike. So each claim is
a martingale that starts at its exact price and ends at its payoff.
"""

import math
from typing import NamedTuple

import numpy as np

from ....market_data.arrays import Floats, Ints
from ...numerics.jit import inlined, kernel
from .exponents import Forms
from .paths import StateTable
from .sums import covariance, quick_exp, summed, terms

LINEAR, NORMAL, LOGNORMAL = range(3)
_LEAST_DEVIATION = 1e-12


class Claims(NamedTuple):
    """The variable starts at `moneyness`, and has moved by `deviation` when it stops. The claim lasts `dates` dates.

    `variance` is that of its form then. A put has a `sign` of −1.
    """

    numeraires: Forms
    variables: Forms
    kind: Ints
    sign: Floats
    moneyness: Floats
    deviation: Floats
    variance: Floats
    dates: Ints


@inlined
def _tail(score: float, density: float) -> float:
    """The normal distribution at a score, from its density there, to 1e-7 (Abramowitz and Stegun, 26.2.17)."""
    t = 1 / (1 + 0.2316419 * abs(score))
    far = density * t * (0.319381530 + t * (-0.356563782 + t * (1.781477937 + t * (-1.821255978 + t * 1.330274429))))
    return 1 - far if score > 0 else far


@kernel
def _levels(claims: Claims, claim: int, date: int, table: StateTable, batch: int, out: Floats) -> float:
    """Writes the numeraire, and the variable's move in deviations. Returns the share of its variance that is past."""
    size, states, covariances = table.covariances.shape[1], table.states[batch], table.covariances
    room = 2 * max(
        claims.numeraires.starts[claim + 1] - claims.numeraires.starts[claim],
        claims.variables.starts[claim + 1] - claims.variables.starts[claim],
    )
    rows, weights = np.empty((2, room), np.int64), np.empty((2, room))
    used = terms(claims.numeraires, claim, date, size, rows[0], weights[0])
    paid, by_paid = rows[0, :used], weights[0, :used]
    used = terms(claims.variables, claim, date, size, rows[1], weights[1])
    moving, by_moving = rows[1, :used], weights[1, :used] / math.sqrt(claims.variance[claim] + 1e-300)
    summed(states, paid, by_paid, -covariance(covariances, paid, by_paid, paid, by_paid) / 2, out[0])
    summed(states, moving, by_moving, -covariance(covariances, moving, by_moving, paid, by_paid), out[1])
    numeraires = out[0]
    for path in range(len(numeraires)):
        numeraires[path] = quick_exp(numeraires[path])
    return min(covariance(covariances, moving, by_moving, moving, by_moving), 1.0)


@kernel
def _payoffs(claims: Claims, claim: int, past: float, out: Floats) -> None:
    """From the moves in `out[1]`, writes the value and its derivatives by the moneyness and by the deviation."""
    sign, start, deviation = claims.sign[claim], claims.moneyness[claim], claims.deviation[claim]
    moves, value, delta, vega, root = out[1], out[2], out[3], out[4], math.sqrt(1 - past)
    left = max(deviation * root, _LEAST_DEVIATION)
    if claims.kind[claim] == LINEAR:
        for path in range(len(moves)):
            value[path], delta[path], vega[path] = start + deviation * moves[path], 1.0, moves[path]
    elif claims.kind[claim] == NORMAL:
        for path in range(len(moves)):
            score = sign * (start + deviation * moves[path]) / left
            density = quick_exp(-score * score / 2) / math.sqrt(2 * math.pi)
            share = _tail(score, density)
            value[path], delta[path] = left * (score * share + density), sign * share
            vega[path] = sign * share * moves[path] + density * root
    else:
        for path in range(len(moves)):
            log = start + deviation * (moves[path] - deviation * past / 2)
            level, score = quick_exp(log), log / left + left / 2
            density = quick_exp(-score * score / 2) / math.sqrt(2 * math.pi)
            held = sign * level * _tail(sign * score, density)
            value[path], delta[path] = held - sign * _tail(sign * (score - left), density * level), held
            vega[path] = held * (moves[path] - deviation * past) + level * density * root


@kernel
def add_values(claims: Claims, sizes: Floats, table: StateTable, values: Floats) -> None:
    batches, _, count = table.states.shape
    work = np.empty((5, count))
    for batch in range(batches):
        for claim in range(len(sizes)):
            for date in range(claims.dates[claim] if sizes[claim] else 0):
                _payoffs(claims, claim, _levels(claims, claim, date, table, batch, work), work)
                out, numeraires, own = values[date, batch * count : (batch + 1) * count], work[0], work[2]
                for path in range(count):
                    out[path] += sizes[claim] * numeraires[path] * own[path]


@kernel
def pull_back(claims: Claims, table: StateTable, seeds: Floats) -> Floats:
    """The derivatives of the sum of each seed times a unit's values: by its size, its moneyness and its deviation."""
    batches, _, count = table.states.shape
    work, found = np.empty((5, count)), np.zeros((3, len(seeds), len(claims.kind)))
    numeraires, value, delta, vega = work[0], work[2], work[3], work[4]
    for batch in range(batches):
        for claim in range(len(claims.kind)):
            for date in range(claims.dates[claim]):
                _payoffs(claims, claim, _levels(claims, claim, date, table, batch, work), work)
                for seed in range(len(seeds)):
                    own, first, second, third = seeds[seed, date, batch * count : (batch + 1) * count], 0.0, 0.0, 0.0
                    for path in range(count):
                        weight = own[path] * numeraires[path]
                        first += weight * value[path]
                        second += weight * delta[path]
                        third += weight * vega[path]
                    found[0, seed, claim] += first
                    found[1, seed, claim] += second
                    found[2, seed, claim] += third
    return found


@kernel
def final_moves(claims: Claims, claim: int, table: StateTable) -> Floats:
    """The variable's, in deviations, by path."""
    batches, _, count = table.states.shape
    work, found = np.empty((2, count)), np.empty((batches, count))
    for batch in range(batches):
        _levels(claims, claim, len(table.covariances) - 1, table, batch, work)
        found[batch] = work[1]
    return found.ravel()
