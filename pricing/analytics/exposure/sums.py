"""What the simulation's kernels share: sums of states on one date, their covariances, and a quick exponential."""

import numpy as np

from ....market_data.arrays import Floats, Ints
from ...numerics.jit import inlined, kernel
from .exponents import Forms


@inlined
def quick_exp(x: float) -> float:
    """To 1e-9 within ±8. Unlike the library's, a loop over it runs in vector steps."""
    y = min(max(x, -60.0), 60.0) / 32
    square = y * y
    low, high = 1 + y + square * (1 / 2 + y / 6), 1 / 24 + y / 120 + square * (1 / 720 + y / 5040 + square / 40320)
    y = low + square * square * high
    for _ in range(5):
        y *= y
    return y


@kernel
def scratch(forms: Forms) -> tuple[Ints, Floats]:
    """Room for any form's terms."""
    most = 2
    for form in range(len(forms.starts) - 1):
        most = max(most, 2 * (forms.starts[form + 1] - forms.starts[form]))
    return np.empty(most, np.int64), np.empty(most)


@kernel
def terms(forms: Forms, form: int, date: int, size: int, rows: Ints, weights: Floats) -> int:
    """Writes a form on a date as weights on rows of the states, and returns how many."""
    count = 0
    for entry in range(forms.starts[form], forms.starts[form + 1]):
        place = min(forms.place[entry], date)
        for later in range(2):
            share = place - int(place) if later else 1 - place + int(place)
            if share == 0 or int(place) + later == 0:
                continue
            row, at = (int(place) + later) * size + forms.state[entry], count - 1
            while at >= 0 and rows[at] != row:
                at -= 1
            if at < 0:
                at, rows[count], weights[count] = count, row, 0.0
                count += 1
            weights[at] += share * forms.coefficient[entry]
    return count


@kernel
def covariance(covariances: Floats, rows: Ints, weights: Floats, other_rows: Ints, other_weights: Floats) -> float:
    total, size = 0.0, covariances.shape[1]
    for one in range(len(rows)):
        for other in range(len(other_rows)):
            date = min(rows[one], other_rows[other]) // size
            total += weights[one] * other_weights[other] * covariances[date, rows[one] % size, other_rows[other] % size]
    return total


@kernel
def summed(states: Floats, rows: Ints, weights: Floats, constant: float, out: Floats) -> None:
    """Three rows to a pass."""
    if not len(rows):
        out[:] = constant
    for at in range(0, len(rows), 3):
        second, third = min(at + 1, len(rows) - 1), min(at + 2, len(rows) - 1)
        a, b, c = weights[at], weights[second] * (second > at), weights[third] * (third > second)
        x, y, z = states[rows[at]], states[rows[second]], states[rows[third]]
        if at:
            for path in range(len(out)):
                out[path] += a * x[path] + b * y[path] + c * z[path]
        else:
            for path in range(len(out)):
                out[path] = constant + a * x[path] + b * y[path] + c * z[path]


@kernel
def variances_at_end(forms: Forms, covariances: Floats) -> Floats:
    (rows, weights), found = scratch(forms), np.empty(len(forms.starts) - 1)
    for form in range(len(found)):
        count = terms(forms, form, len(covariances) - 1, covariances.shape[1], rows, weights)
        found[form] = covariance(covariances, rows[:count], weights[:count], rows[:count], weights[:count])
    return found
