"""Rolls values back through diffusions on uneven grids, after Rannacher's implicit start.

With one factor the scheme is Crank–Nicolson; with two, modified Craig–Sneyd (in 't Hout and Foulon). An obstacle is
met by Ikonen and Toivanen's splitting.
"""

import math
from typing import NamedTuple, Self

import numpy as np

from ...market_data.arrays import Flags, Floats
from .jit import kernel


class Diffusion(NamedTuple):
    """Over a step, the log price's variance is `local` (steps by prices) times a factor with these grid `levels`.

    The factor starts at `start`, and is a square-root process in the time `clock`, with `terms` its mean reversion,
    long-run level, vol and correlation. One level means that it stands still.
    """

    local: Floats
    levels: Floats
    start: float
    clock: Floats
    terms: Floats

    @classmethod
    def of_one_factor(cls, local: Floats) -> Self:
        return cls(local, np.ones(1), 1.0, np.zeros(0), np.zeros(4))


class BoundaryProblem(NamedTuple):
    """Arrays are by price, by step or by time.

    `edges` gives the value at each end of the grid, by time; NaN leaves it as it is. Where `knocked` is a number, it
    replaces all but the share `alive` of the value at that time. Through a step that `absorbs`, what is not alive stays
    as it is. The obstacle is `slopes` · price + `offsets`.
    """

    prices: Floats
    final: Floats
    drifts: Floats
    implicit: Flags
    edges: Floats
    alive: Floats
    knocked: Floats
    absorbs: Flags
    slopes: Floats
    offsets: Floats

    @classmethod
    def free(cls, prices: Floats, final: Floats, drifts: Floats, implicit: Flags) -> Self:
        unset, never = np.full((len(drifts) + 1, 2), np.nan), np.empty(0)
        return cls(
            prices, final, drifts, implicit, unset, never, unset[:, 0].copy(), np.zeros_like(implicit), never, never
        )


@kernel
def cubic_weights(grid: Floats, points: Floats) -> Floats:
    """By point and node: Lagrange's weights on the four nearest. A grid of one node is a constant."""
    weights = np.zeros((len(points), len(grid)))
    for at, point in enumerate(points):
        first = max(min(np.searchsorted(grid, point) - 2, len(grid) - 4), 0)
        nodes = range(first, min(first + 4, len(grid)))
        for node in nodes:
            weights[at, node] = 1.0
            for other in nodes:
                if other != node:
                    weights[at, node] *= (point - grid[other]) / (grid[node] - grid[other])
    return weights


@kernel
def stencils(grid: Floats) -> Floats:
    """The weights of the points below and above in a first difference, then in a second. 0 at the ends."""
    weights = np.zeros((4, len(grid)))
    for at in range(1, len(grid) - 1):
        below, above = grid[at] - grid[at - 1], grid[at + 1] - grid[at]
        weights[0, at], weights[1, at] = -above / (below * (below + above)), below / (above * (below + above))
        weights[2, at], weights[3, at] = 2.0 / (below * (below + above)), 2.0 / (above * (below + above))
    return weights


@kernel
def diffuse(values: Floats, operator: Floats, span: float, steps: int, work: Floats) -> None:
    """In place, where the operator, given by its lower and upper diagonals, is constant: it is factored only once."""
    half, count = 0.5 * span / steps, len(values)
    pivot, upper, solved = work[0], work[1], work[2]
    for i in range(count):
        fill = half * operator[0, i] * upper[i - 1] if i else 0.0
        pivot[i] = 1.0 / (1.0 + half * (operator[0, i] + operator[1, i]) - fill)
        upper[i] = half * operator[1, i] * pivot[i]
    for step in range(steps + 1):
        carried = 0.0
        for i in range(count):
            carried = solved[i] = values[i] * pivot[i] + half * operator[0, i] * pivot[i] * carried
        carried = 0.0
        for i in range(count - 1, -1, -1):
            carried = solved[i] + upper[i] * carried
            values[i] = carried if step < 2 else 2.0 * carried - values[i]


@kernel
def factor_bands(levels: Floats, weights: Floats, terms: Floats) -> Floats:
    """The variance factor's pull to the level below and above, a year."""
    bands, last = np.zeros((2, len(levels))), len(levels) - 1
    for at in range(len(levels) if last else 0):
        drift, spread = terms[0] * (terms[1] - levels[at]), 0.5 * terms[2] * terms[2] * levels[at]
        if at == 0:
            bands[1, at] = drift / levels[1]
        elif at == last:
            bands[0, at] = max(-drift, 0.0) / (levels[at] - levels[at - 1])
        else:
            bands[0, at] = spread * weights[2, at] + drift * weights[0, at]
            bands[1, at] = spread * weights[3, at] + drift * weights[1, at]
    return bands


@kernel
def _changes(
    values: Floats, bands: Floats, mixed: Floats, across: Floats, pulls: Floats, slopes: Floats, parts: Floats
) -> None:
    """The three `parts` of the change over a step: along the price, along the factor, and mixed."""
    levels, count = values.shape
    for level in range(levels):
        here, down, up = values[level], values[max(level - 1, 0)], values[min(level + 1, levels - 1)]
        lower, upper, out = bands[0, level], bands[1, level], parts[0, level]
        for at in range(count - 2):
            out[at + 1] = lower[at + 1] * (here[at] - here[at + 1]) + upper[at + 1] * (here[at + 2] - here[at + 1])
        if levels > 1:
            rise, along, out = parts[3, level], parts[1, level], parts[2, level]
            for at in range(count):
                along[at] = pulls[0, level] * (down[at] - here[at]) + pulls[1, level] * (up[at] - here[at])
                rise[at] = across[0, level] * (down[at] - here[at]) + across[1, level] * (up[at] - here[at])
            for at in range(count - 2):
                slope = slopes[0, at + 1] * (rise[at] - rise[at + 1]) + slopes[1, at + 1] * (
                    rise[at + 2] - rise[at + 1]
                )
                out[at + 1] = mixed[level, at + 1] * slope


@kernel
def _hold(alive: Floats, bands: Floats, parts: Floats) -> None:
    for at in range(len(alive)):
        if not alive[at]:
            bands[:, :, at], parts[:, :, at] = 0.0, 0.0


@kernel
def _implicit(change: Floats, bands: Floats, pulls: Floats, theta: float, work: Floats) -> None:
    """Solves (1 − θ A₁)(1 − θ A₂) x = change, in place. The ends of the price grid stay as they are."""
    levels, count = change.shape
    for at in range(1, count - 1):
        for level in range(levels):
            lower, upper = theta * bands[0, level, at], theta * bands[1, level, at]
            pivot = 1.0 / (1.0 + lower + upper - lower * work[level, at - 1])
            work[level, at] = upper * pivot
            change[level, at] = (change[level, at] + lower * change[level, at - 1]) * pivot
    for at in range(count - 2, 0, -1):
        for level in range(levels):
            change[level, at] += work[level, at] * change[level, at + 1]
    if levels > 1:
        ratios = np.zeros(levels)
        for level in range(levels):
            lower, upper = theta * pulls[0, level], theta * pulls[1, level]
            pivot = 1.0 / (1.0 + lower + upper - lower * ratios[level - 1])
            ratios[level], here, down = upper * pivot, change[level], change[level - 1]
            for at in range(count):
                here[at] = (here[at] + lower * down[at]) * pivot
        for level in range(levels - 2, -1, -1):
            here, up = change[level], change[level + 1]
            for at in range(count):
                here[at] += ratios[level] * up[at]


@kernel
def roll_back(problem: BoundaryProblem, diffusion: Diffusion, stop: int) -> Floats:
    """By level and price: the values at the time numbered `stop`."""
    local, levels, _, clock, terms = diffusion
    prices = problem.prices
    count, is_mixed, steps = len(prices), len(levels) > 1, len(problem.drifts)
    slopes, across = stencils(prices), stencils(levels)
    for at in range(count):
        for order in range(4):
            slopes[order, at] *= prices[at] if order < 2 else 0.5 * prices[at] * prices[at]
    yearly, pulls, mixed = (
        factor_bands(levels, across, terms),
        np.zeros((2, len(levels))),
        np.zeros((len(levels), count)),
    )
    state = np.zeros((5, len(levels), count))
    values, change, first, work, forced = state[0], state[1], state[2], state[3], state[4]
    bands, parts, last_length = np.zeros((2, len(levels), count)), np.zeros((4, len(levels), count)), 1.0
    for level in range(len(levels)):
        for at in range(count):
            values[level, at] = problem.final[at]

    for time in range(steps, stop, -1):
        step, drift = time - 1, problem.drifts[time - 1]
        theta = 1.0 if problem.implicit[step] else (1.0 / 3.0 if is_mixed else 0.5)
        length = local[step, count // 2] + 1e-300
        for level in range(len(levels)):
            here, lower, upper = values[level], bands[0, level], bands[1, level]
            if problem.knocked[time] == problem.knocked[time]:
                for at in range(count):
                    here[at] = problem.knocked[time] + problem.alive[at] * (here[at] - problem.knocked[time])
            for at in range(1, count - 1):
                variance = local[step, at] * levels[level]
                if not is_mixed:
                    # With too little variance for the drift, central differences would oscillate.
                    variance = max(
                        variance, -drift * slopes[0, at] / slopes[2, at], -drift * slopes[1, at] / slopes[3, at]
                    )
                lower[at] = variance * slopes[2, at] + drift * slopes[0, at]
                upper[at] = variance * slopes[3, at] + drift * slopes[1, at]
            if is_mixed:
                pulls[0, level], pulls[1, level] = clock[step] * yearly[0, level], clock[step] * yearly[1, level]
                for at in range(count):
                    mixed[level, at] = math.sqrt(clock[step] * local[step, at]) * terms[3] * terms[2] * levels[level]

        _changes(values, bands, mixed, across, pulls, slopes, parts)
        if problem.absorbs[step]:
            _hold(problem.alive, bands, parts)
        for level in range(len(levels)):
            for at in range(count):
                forced[level, at] *= min(length / last_length, 4.0)
                change[level, at] = parts[0, level, at] + parts[1, level, at] + parts[2, level, at] + forced[level, at]
            for side in range(2):
                edge, at = problem.edges[step, side], side * (count - 1)
                change[level, at] = edge - values[level, at] if edge == edge else 0.0
            for at in range(count):
                first[level, at] = change[level, at]
        _implicit(change, bands, pulls, theta, work)
        if is_mixed and theta < 1.0:
            _changes(change, bands, mixed, across, pulls, slopes, parts)
            if problem.absorbs[step]:
                _hold(problem.alive, bands, parts)
            for level in range(len(levels)):
                for at in range(count):
                    both = parts[0, level, at] + parts[1, level, at]
                    change[level, at] = first[level, at] + 0.5 * parts[2, level, at] + (0.5 - theta) * both
            _implicit(change, bands, pulls, theta, work)

        last_length = length
        for level in range(len(levels)):
            here, pushed = values[level], forced[level]
            for at in range(count):
                here[at] += change[level, at]
            if len(problem.slopes):
                for at in range(count):
                    held, exercised = here[at] - pushed[at], problem.slopes[step] * prices[at] + problem.offsets[step]
                    here[at], pushed[at] = max(held, exercised), max(exercised - held, 0.0)
    return np.asarray(values)
