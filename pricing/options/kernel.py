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
from .black import bachelier, black
from .smile import CENTRE, FIRST_COEFFICIENT, WIDTH_SQUARED, Four, basis

# A payoff is one of these, plus RELATIVE if its strike is a multiple of the forward or, if normal, an offset from it.
CALL, PUT, VARIANCE = 0, 1, 2
RELATIVE = 4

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
    count = (legs.shape[1] - 2) // 2
    (traits, smiles, blends), (starts, columns, derivatives) = underlyings, leg_gradient
    # By direction: derivatives of f, of the numeraire relative to itself, of the centre, and of log(1 / width).
    f1, f2, a1, a2, c1, c2, l1, l2 = np.zeros((8, count))
    shape = np.zeros((2, legs.shape[1]))
    spline = np.zeros((legs.shape[1], 4))
    current = interval = -1
    numeraire = forward = level = scale = next_numeraire = next_forward = next_level = 0.0
    is_normal, floats, slide, years, years_tomorrow = False, 0.0, 0.0, 0.0, 0.0

    for entry in range(len(entries.row)):
        under = entries.underlying[entry]
        if under != current:
            current, interval = under, -1
            is_normal, floats, slide = traits[under, IS_NORMAL] != 0.0, traits[under, FLOATS], traits[under, SLIDE]
            years, years_tomorrow = traits[under, YEARS], traits[under, YEARS_TOMORROW]
            asset, numeraire = legs[2 * under, 0], legs[2 * under + 1, 0]
            next_numeraire = numeraire + legs[2 * under + 1, 1]
            forward, next_forward = asset / numeraire, (asset + legs[2 * under, 1]) / next_numeraire
            level, next_level = (forward, next_forward) if is_normal else (math.log(forward), math.log(next_forward))
            shape[:] = 0.0
            for part in range(smiles.shape[1]):
                start = smiles[under, part]
                if start >= 0:
                    for column in range(legs.shape[1]):
                        shape[CENTRE, column] += blends[under, part, 0] * params[start + CENTRE, column]
                        shape[WIDTH_SQUARED, column] += blends[under, part, 1] * params[start + WIDTH_SQUARED, column]
            scale = 1.0 / math.sqrt(max(shape[WIDTH_SQUARED, 0], 1e-30))
            for d in range(count):
                one, two = 2 + d, 2 + count + d
                a1[d], a2[d] = legs[2 * under + 1, one] / numeraire, legs[2 * under + 1, two] / numeraire
                f1[d] = legs[2 * under, one] / numeraire - forward * a1[d]
                f2[d] = legs[2 * under, two] / numeraire - 2.0 * f1[d] * a1[d] - forward * a2[d]
                if not is_normal:
                    f1[d] /= forward
                    f2[d] = f2[d] / forward - f1[d] * f1[d]
                c1[d], c2[d] = shape[CENTRE, one], shape[CENTRE, two]
                l1[d] = -0.5 * shape[WIDTH_SQUARED, one] * scale * scale
                l2[d] = 3.0 * l1[d] * l1[d] - 0.5 * shape[WIDTH_SQUARED, two] * scale * scale

        payoff, strike, coordinate = entries.payoff[entry] & 3, entries.strike[entry], entries.coordinate[entry]
        relative = 1.0 if entries.payoff[entry] & RELATIVE else 0.0
        moves = slide + relative
        xi = (coordinate + (relative - floats) * level - shape[CENTRE, 0]) * scale
        first, values, slopes, bends = basis(xi)
        if first != interval:
            interval = first
            spline[:] = 0.0
            for part in range(smiles.shape[1]):
                start = smiles[under, part]
                if start >= 0:
                    weight = blends[under, part, 2]
                    for j in range(4):
                        for column in range(legs.shape[1]):
                            spline[column, j] += weight * params[start + FIRST_COEFFICIENT + first + j, column]
        annual = _dot(values, spline, 0)
        w_xi, w_xixi = years * _dot(slopes, spline, 0), years * _dot(bends, spline, 0)

        sign = 1.0 if payoff == CALL else -1.0
        if payoff == VARIANCE:
            g, g_f, g_w, g_ff, g_fw, g_ww = years * annual, 0.0, 1.0, 0.0, 0.0, 0.0
            tomorrow = years_tomorrow * annual
        elif is_normal:
            g, g_f, g_w, g_ff, g_fw, g_ww = bachelier(sign, (1.0 - relative) * forward - strike, years * annual)
            tomorrow = bachelier(sign, (1.0 - relative) * next_forward - strike, years_tomorrow * annual)[0]
            if relative:
                g_f = g_ff = g_fw = 0.0
        else:
            own, next_own = (strike * forward, strike * next_forward) if relative else (strike, strike)
            g, g_f, g_w, g_ff, g_fw, g_ww = black(
                sign, forward, own, (1.0 - relative) * level - coordinate, years * annual
            )
            moneyness = (1.0 - relative) * next_level - coordinate
            tomorrow = black(sign, next_forward, next_own, moneyness, years_tomorrow * annual)[0]
            if relative:
                g_f, g_ff, g_fw = g, g, g_w

        row, amount = entries.row[entry], entries.amount[entry]
        worth = amount * numeraire
        out[row, 0] += worth * g
        out[row, 1] += amount * next_numeraire * tomorrow - worth * g
        for d in range(count):
            x1 = (moves * f1[d] - c1[d]) * scale
            xi1 = x1 + xi * l1[d]
            xi2 = (moves * f2[d] - c2[d]) * scale + 2.0 * x1 * l1[d] + xi * l2[d]
            w1 = w_xi * xi1 + years * _dot(values, spline, 2 + d)
            w2 = w_xixi * xi1 * xi1 + w_xi * xi2
            w2 += years * (2.0 * xi1 * _dot(slopes, spline, 2 + d) + _dot(values, spline, 2 + count + d))
            g1 = g_f * f1[d] + g_w * w1
            g2 = (g_ff * f1[d] + 2.0 * g_fw * w1) * f1[d] + g_ww * w1 * w1 + g_f * f2[d] + g_w * w2
            out[row, 2 + d] += worth * (g1 + a1[d] * g)
            out[row, 2 + count + d] += worth * (g2 + 2.0 * a1[d] * g1 + a2[d] * g)

        if len(gradient):
            by_forward = (g_f + g_w * w_xi * scale * moves) / (1.0 if is_normal else forward)
            by_asset, by_numeraire = amount * by_forward, amount * (g - by_forward * forward)
            for cell in range(starts[2 * under], starts[2 * under + 1]):
                gradient[row, columns[cell]] += by_asset * derivatives[cell]
            for cell in range(starts[2 * under + 1], starts[2 * under + 2]):
                gradient[row, columns[cell]] += by_numeraire * derivatives[cell]
            by_centre = -worth * g_w * w_xi * scale
            for part in range(smiles.shape[1]):
                start = smiles[under, part]
                if start >= 0:
                    gradient[row, start + CENTRE] += blends[under, part, 0] * by_centre
                    gradient[row, start + WIDTH_SQUARED] += blends[under, part, 1] * by_centre * 0.5 * xi * scale
                    by_variance, at = (
                        blends[under, part, 2] * worth * g_w * years,
                        start + FIRST_COEFFICIENT + first,
                    )
                    gradient[row, at] += by_variance * values[0]
                    gradient[row, at + 1] += by_variance * values[1]
                    gradient[row, at + 2] += by_variance * values[2]
                    gradient[row, at + 3] += by_variance * values[3]


@inlined
def _dot(weights: Four, table: Floats, row: int) -> float:
    a, b, c, d = weights
    return float(a * table[row, 0] + b * table[row, 1] + c * table[row, 2] + d * table[row, 3])
