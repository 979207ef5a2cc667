"""Forward rates in the spot measure."""

import math

import numpy as np

from ....market_data.arrays import Floats, Ints
from ...numerics.jit import kernel
from .calibration import ForwardGrid

_BLOCK = 128  # paths whose forwards fit in the cache together


@kernel
def advance(forwards: Floats, terms: Floats, loadings: Floats, drivers: Floats, own: Floats, roots: Floats) -> None:
    """One step, in place, of the `forwards` that are not yet set, which are by rate and path.

    Each moves by `roots` × (1 + slope × its change so far) × its noise. That is its `loadings` on the common normals,
    `drivers`, which are used up; and one more on a normal of its `own`. A row of `terms` has a rate's accrual, its
    start, its slope and that last loading.
    """
    local, shares, moves = np.empty(len(roots)), np.empty(len(roots)), np.empty(len(roots))
    for k in range(len(forwards)):
        forward, (accrual, start, slope, alone) = forwards[k], terms[k]
        for path in range(len(roots)):
            local[path], moves[path] = 1.0 + slope * (forward[path] - start), 0.0
            shares[path] = accrual * local[path] * roots[path] / (1.0 + accrual * forward[path])
        variance = alone * alone
        for factor, loading in enumerate(loadings[k]):
            driver, variance = drivers[factor], variance + loading * loading
            for path in range(len(roots)):
                driver[path] += loading * shares[path]
                moves[path] += loading * driver[path]
        for path in range(len(roots) if alone else 0):
            moves[path] += alone * (alone * shares[path] + own[k, path])
        if slope:
            for path in range(len(roots)):
                scale = slope * roots[path]
                forward[path] += local[path] / slope * math.expm1(scale * (moves[path] - 0.5 * scale * variance))
        else:
            for path in range(len(roots)):
                forward[path] += roots[path] * moves[path]


@kernel
def _diffuse(forwards: Floats, slopes: Floats, displacement: float, loadings: Floats, drivers: Floats) -> None:
    """In place, with no drift."""
    for k in range(len(forwards)):
        for path in range(drivers.shape[1]):
            move = 0.0
            for factor in range(len(drivers)):
                move += loadings[k, factor] * drivers[factor, path]
            forwards[k, path] = (forwards[k, path] + displacement) * math.exp(slopes[k] * move) - displacement


@kernel
def simulate_rates(grid: ForwardGrid, loadings: Floats, lengths: Ints, normals: Floats) -> Floats:
    """In one step a period. The results are by step and path.

    They are the discount along the path to the end of the step's period; and for each row of `lengths`, the par rate
    of the swap of that many periods that is set at the step.
    A normal forward's drift hardly depends on the path. A lognormal one's is taken after half of the step's noise.
    """
    found, terms = np.empty((1 + len(lengths), grid.steps, normals.shape[2])), np.zeros((len(grid.times), 4))
    terms[:, 0], terms[:, 1], terms[:, 2] = grid.accruals, grid.forwards, 1 / (grid.forwards + grid.displacement)
    forwards = np.empty((len(grid.times), _BLOCK))
    bonds, annuities, ones = np.empty(_BLOCK), np.empty(_BLOCK), np.ones(_BLOCK)
    for first in range(0, normals.shape[2], _BLOCK):
        forwards[:], block = grid.forwards.reshape(-1, 1), slice(first, first + _BLOCK)
        for step in range(grid.steps):
            drivers = normals[:, step, block].copy()
            if grid.displacement < math.inf:
                drivers *= 0.5
                _diffuse(forwards[step:], terms[step:, 2], grid.displacement, loadings[step, step:], drivers)
            advance(forwards[step:], terms[step:], loadings[step, step:], drivers, forwards, ones)
            bonds[:], annuities[:] = 1.0, 0.0
            for k in range(step, step + lengths[:, step].max()):
                for path in range(_BLOCK):
                    bonds[path] /= 1 + grid.accruals[k] * forwards[k, path]
                    annuities[path] += grid.accruals[k] * bonds[path]
                if k == step:
                    found[0, step, block] = bonds * (found[0, step - 1, block] if step else ones)
                for rate in range(len(lengths)):
                    if lengths[rate, step] == k + 1 - step:
                        found[1 + rate, step, block] = (1 - bonds) / annuities
    return found
