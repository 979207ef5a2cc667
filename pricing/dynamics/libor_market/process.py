"""Forward rates in the spot measure."""

import math

import numpy as np

from ....market_data.arrays import Floats, Ints
from ...numerics.jit import inlined, kernel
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


@inlined
def _exp(x: float) -> float:
    """Within 2e-7 of itself for |x| < 1, in arithmetic alone, so that a loop can run in vector steps."""
    x /= 16.0
    power = 1.0 + x * (1.0 + x * (0.5 + x * (1.0 / 6.0 + x / 24.0)))
    for _ in range(4):
        power *= power
    return power


@kernel
def _advance_displaced(forwards: Floats, terms: Floats, displacement: float, loadings: Floats, normals: Floats) -> None:
    """As `advance`, but with the drift taken after half of the noise: that at the start would bias the vols."""
    drifts, noise, shares, moves = np.zeros(normals.shape), np.empty(_BLOCK), np.empty(_BLOCK), np.empty(_BLOCK)
    for k in range(len(forwards)):
        forward, accrual, slope, variance = forwards[k], terms[k, 0], terms[k, 2], 0.0
        noise[:], moves[:] = 0.0, 0.0
        for factor, loading in enumerate(loadings[k]):
            own, variance = normals[factor], variance + loading * loading
            for path in range(_BLOCK):
                noise[path] += loading * own[path]
        for path in range(_BLOCK):
            halfway = (forward[path] + displacement) * _exp(0.5 * slope * noise[path])
            shares[path] = accrual * slope * halfway / (1.0 + accrual * (halfway - displacement))
        for factor, loading in enumerate(loadings[k]):
            drift = drifts[factor]
            for path in range(_BLOCK):
                drift[path] += loading * shares[path]
                moves[path] += loading * drift[path]
        for path in range(_BLOCK):
            growth = _exp(slope * (noise[path] + moves[path] - 0.5 * slope * variance))
            forward[path] = (forward[path] + displacement) * growth - displacement


@kernel
def simulate_rates(grid: ForwardGrid, loadings: Floats, lengths: Ints, normals: Floats) -> Floats:
    """In one step a period, as a normal forward's drift hardly depends on the path. The results are by step and path.

    They are the discount along the path to the end of the step's period; and for each row of `lengths`, the par rate
    of the swap of that many periods that is set at the step.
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
                _advance_displaced(forwards[step:], terms[step:], grid.displacement, loadings[step, step:], drivers)
            else:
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
