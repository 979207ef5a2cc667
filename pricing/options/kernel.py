"""Prices options on their smiles, with first and second derivatives.

Every option exchanges an asset U for a strike times a numeraire A, both linear in atoms, and so is worth
A · g(U / A, strike, variance). A table has a row for each value: itself, its theta, its first derivative along each
direction of risk, and then its second.
"""

import math
from typing import NamedTuple

import numpy as np

from ...market_data.arrays import Floats, Ints
from ..primitives.jit import inlined, kernel
from . import block
from .block import CALL, PUT, RELATIVE, VARIANCE
from .smile import CENTRE, FIRST_COEFFICIENT, SIZE, WIDTH_SQUARED

__all__ = ["CALL", "IS_NORMAL", "PUT", "RELATIVE", "VARIANCE", "Entries", "Underlyings", "price_options"]

# The columns of Underlyings.traits.
IS_NORMAL, FLOATS, SLIDE, YEARS, YEARS_TOMORROW = range(5)


class Underlyings(NamedTuple):
    """The legs of underlying i are rows 2i and 2i + 1 of the legs' table. `smiles` ends in −1 if it has room."""

    traits: Floats
    smiles: Ints  # where each blended smile starts among the parameters
    blends: Floats  # underlyings × smiles × (centre, width, variance)


class Entries(NamedTuple):
    """Each adds `amount` of an option to a `row`. Sorted by underlying and strike, neighbours share most work."""

    underlying: Ints
    payoff: Ints
    strike: Floats
    coordinate: Floats  # the strike or its log
    row: Ints
    amount: Floats


# An underlying's moves, by direction: derivatives of f, of the numeraire relative to itself, of the centre, and of
# log(1 / width).
_F1, _F2, _A1, _A2, _C1, _C2, _L1, _L2 = range(8)


@kernel
def price_options(
    entries: Entries,
    underlyings: Underlyings,
    legs: Floats,
    params: Floats,
    leg_gradient: tuple[Ints, Ints, Floats],
    out: Floats,
    gradient: Floats,
) -> None:
    """Adds to the table `out` and, if it has rows, to `gradient`. `params` is a table too."""
    columns, count = legs.shape[1], (legs.shape[1] - 2) // 2
    (traits, smiles, blends), (starts, cells, derivatives) = underlyings, leg_gradient
    unders, payoffs, strikes, coordinates, rows, amounts = entries
    work, moves, smile = np.zeros(block.SCRATCH), np.empty((count, 8)), np.empty((columns, SIZE))
    runs, end = np.empty(block.BLOCK + 1, np.int64), 0
    while end < len(rows):
        begin, under = max(end, 0), max(unders[end], 0)
        while end < min(begin + block.BLOCK, len(rows)) and unders[end] == under:
            end += 1
        size, parts = min(end - begin, block.BLOCK), 0
        while parts < smiles.shape[1] and smiles[under, parts] >= 0:
            parts += 1
        for at in range(size):
            work[block.STRIKE + at], work[block.COORDINATE + at] = strikes[begin + at], coordinates[begin + at]
            work[block.PAYOFF + at] = payoffs[begin + at]

        _blend(smiles, blends, under, parts, params, CENTRE, FIRST_COEFFICIENT, smile)
        state = _state(traits, legs, under, smile, moves)
        block.place(work, size, state)
        # A run of strikes lies in one interval of the spline.
        low, high, run_count = SIZE, 0, 0
        for at in range(size):
            if at == 0 or work[block.INTERVAL + at] != work[block.INTERVAL + at - 1]:
                low, high = min(low, int(work[block.INTERVAL + at])), max(high, int(work[block.INTERVAL + at]))
                runs[run_count], run_count = at, run_count + 1
        runs[run_count] = size
        _blend(smiles, blends, under, parts, params, max(low, 0), high + 4, smile)
        for run in range(run_count):
            block.variances(work, runs[run], runs[run + 1], block.spline_of(work, runs[run], smile, 0), state.years)
        block.price(work, size, state)

        for at in range(size):
            row, amount, g = max(rows[begin + at], 0), amounts[begin + at], state.numeraire * work[block.PARTIALS + at]
            out[row, 0] += amount * g
            out[row, 1] += amount * (state.next_numeraire * work[block.TOMORROW + at] - g)
        for d in range(count):
            one, two = 2 + d, max(2 + count + d, 0)
            own = (
                (moves[d, 0], moves[d, 1], moves[d, 2], moves[d, 3]),
                (moves[d, 4], moves[d, 5], moves[d, 6], moves[d, 7]),
            )
            for run in range(run_count):
                splines = block.spline_of(work, runs[run], smile, one), block.spline_of(work, runs[run], smile, two)
                block.along(work, runs[run], runs[run + 1], splines, own, state)
            for at in range(size):
                row, amount = max(rows[begin + at], 0), amounts[begin + at]
                out[row, one] += amount * work[block.FIRST + at]
                out[row, two] += amount * work[block.SECOND + at]

        for at in range(size if len(gradient) else 0):
            row, amount, (g, g_f, g_w, _) = (
                max(rows[begin + at], 0),
                amounts[begin + at],
                block.four_of(work, block.PARTIALS + at),
            )
            by_x, by_annual = g_w * work[block.W_XI + at] * state.scale, amount * state.numeraire * g_w * state.years
            by_forward = (g_f + by_x * work[block.SLIDE + at]) * (1.0 if state.is_normal else 1.0 / state.forward)
            by_asset, by_numeraire = amount * by_forward, amount * (g - by_forward * state.forward)
            middle, first = starts[2 * under + 1], max(int(work[block.INTERVAL + at]), 0)
            for cell in range(max(starts[2 * under], 0), starts[2 * under + 2]):
                gradient[row, max(cells[cell], 0)] += (by_asset if cell < middle else by_numeraire) * derivatives[cell]
            by_centre, values = -amount * state.numeraire * by_x, block.four_of(work, block.VALUES + at)
            by_width = by_centre * 0.5 * work[block.XI + at] * state.scale
            for part in range(parts):
                start, share = max(smiles[under, part], 0), blends[under, part, 2] * by_annual
                gradient[row, start + CENTRE] += blends[under, part, 0] * by_centre
                gradient[row, start + WIDTH_SQUARED] += blends[under, part, 1] * by_width
                gradient[row, start + first] += share * values[0]
                gradient[row, start + first + 1] += share * values[1]
                gradient[row, start + first + 2] += share * values[2]
                gradient[row, start + first + 3] += share * values[3]


@inlined
def _blend(
    smiles: Ints, blends: Floats, under: int, parts: int, params: Floats, low: int, high: int, out: Floats
) -> None:
    """Some of an underlying's smile's parameters, for each column of their table."""
    for place in range(low, high):
        for column in range(len(out)):
            total = 0.0
            for part in range(parts):
                source = max(smiles[under, part] + place, 0)
                total += blends[under, part, min(place, FIRST_COEFFICIENT)] * params[source, column]
            out[column, place] = total


@inlined
def _state(traits: Floats, legs: Floats, under: int, smile: Floats, moves: Floats) -> block.State:
    """Also fills in `moves`."""
    is_normal, asset, numeraire = traits[under, IS_NORMAL] != 0.0, legs[2 * under, 0], legs[2 * under + 1, 0]
    next_numeraire = numeraire + legs[2 * under + 1, 1]
    forward, next_forward = asset / numeraire, (asset + legs[2 * under, 1]) / next_numeraire
    level, next_level = (forward, next_forward) if is_normal else (math.log(forward), math.log(next_forward))
    scale = 1.0 / math.sqrt(max(smile[0, WIDTH_SQUARED], 1e-30))
    for d in range(len(moves)):
        one, two = 2 + d, 2 + len(moves) + d
        a1, a2 = legs[2 * under + 1, one] / numeraire, legs[2 * under + 1, two] / numeraire
        f1 = legs[2 * under, one] / numeraire - forward * a1
        f2 = legs[2 * under, two] / numeraire - 2.0 * f1 * a1 - forward * a2
        if not is_normal:
            f1 /= forward
            f2 = f2 / forward - f1 * f1
        l1 = -0.5 * smile[one, WIDTH_SQUARED] * scale * scale
        moves[d, _F1], moves[d, _F2], moves[d, _A1], moves[d, _A2] = f1, f2, a1, a2
        moves[d, _C1], moves[d, _C2] = smile[one, CENTRE], smile[two, CENTRE]
        moves[d, _L1], moves[d, _L2] = l1, 3.0 * l1 * l1 - 0.5 * smile[two, WIDTH_SQUARED] * scale * scale
    dynamics, times = (
        (traits[under, FLOATS], traits[under, SLIDE]),
        (traits[under, YEARS], traits[under, YEARS_TOMORROW]),
    )
    return block.State(
        is_normal,
        *dynamics,
        *times,
        numeraire,
        next_numeraire,
        forward,
        next_forward,
        level,
        next_level,
        smile[0, CENTRE],
        scale,
    )
