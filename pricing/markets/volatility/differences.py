"""A smile's derivatives along the directions of risk, by fitting it again a small step either way along each."""

import numpy as np

from ....market_data.arrays import Floats, Ints
from ...numerics.jit import kernel

_STEP = 0.05  # of a direction's unit: large enough that a fit's rounding does not show in second differences

# Tables here have a row for each input or parameter: its value, then its first and second derivatives.


def stepped(inputs: Floats) -> tuple[Floats, Ints]:
    """Rows of inputs: as they are, then up each distinct direction that moves them, then down each.

    Also gives each direction's place among those, or −1.
    """
    places = np.empty(inputs.shape[1] // 2, np.int64)
    rows = np.empty((1 + 2 * len(places), len(inputs)))
    return rows[: 1 + 2 * _stepped(inputs, places, rows)], places


def differenced(smiles: Floats, places: Ints) -> Floats | None:
    """The table of the smiles of those rows. None if both sides of some direction have no smile."""
    table = np.zeros((smiles.shape[1], 1 + 2 * len(places)))
    return table if _differenced(np.ascontiguousarray(smiles), places, table) else None


@kernel
def _stepped(inputs: Floats, places: Ints, rows: Floats) -> int:
    count, distinct = len(places), 0
    for at in range(count):
        is_still, places[at] = True, -1
        for row in range(len(inputs)):
            is_still &= (inputs[row, 1 + at] == 0.0) & (inputs[row, 1 + count + at] == 0.0)
        for other in range(0 if is_still else at):
            is_same = True
            for row in range(len(inputs)):
                is_same &= inputs[row, 1 + at] == inputs[row, 1 + other]
                is_same &= inputs[row, 1 + count + at] == inputs[row, 1 + count + other]
            if is_same:
                places[at] = places[other]
        if places[at] < 0 and not is_still:
            places[at] = distinct
            distinct += 1
    for row in range(len(inputs)):
        rows[0, row] = inputs[row, 0]
        for at in range(count):
            if places[at] >= 0:
                odd, even = _STEP * inputs[row, 1 + at], _STEP**2 / 2 * inputs[row, 1 + count + at]
                rows[1 + places[at], row] = inputs[row, 0] + (even + odd)
                rows[1 + distinct + places[at], row] = inputs[row, 0] + (even - odd)
    return distinct


@kernel
def _differenced(smiles: Floats, places: Ints, table: Floats) -> bool:
    """One-sided where one side has no fit, as at zero vol."""
    count, distinct = len(places), len(smiles) // 2
    for row in range(len(table)):
        base = table[row, 0] = smiles[0, row]
        for at in range(count):
            if places[at] < 0:
                continue
            up, down = smiles[1 + places[at], row], smiles[1 + distinct + places[at], row]
            if np.isnan(up) and np.isnan(down):
                return False
            if np.isnan(up) or np.isnan(down):
                table[row, 1 + at] = (base - down if np.isnan(up) else up - base) / _STEP
            else:
                table[row, 1 + at] = (up - down) / (2 * _STEP)
                table[row, 1 + count + at] = (up + down - 2 * base) / _STEP**2
    return True
