"""Fits one point of a swaption cube."""

import math

import numpy as np

from .....market_data.arrays import Floats
from ....numerics.jit import kernel
from ....primitives.options.black import black, implied_variance
from ....primitives.options.smile import SIZE, variance_at
from . import sabr
from .sabr import COUNTED_DEVIATIONS, LEAST_VOL, SKEW, WIDTH_IN_DEVIATIONS, Targets


@kernel
def normal_vols(lognormal: Floats, offsets: Floats, shifted_forwards: Floats, years: float) -> Floats:
    """The normal vols that give the same prices, row by row. NaN where a shifted forward or strike is not positive."""
    out = np.full(lognormal.shape, np.nan)
    for row in range(len(out)):
        for quote in range(len(offsets)):
            forward, vol = shifted_forwards[row], lognormal[row, quote]
            strike, sign = forward + offsets[quote], 1.0 if offsets[quote] >= 0.0 else -1.0
            if forward > 0.0 and strike > 0.0:
                moneyness = math.log(forward / strike)
                if moneyness * moneyness > 36.0 * vol * vol * years:
                    # The price has too few digits out here, where the expansion in the vol is all but exact.
                    out[row, quote] = vol * (forward - strike) / moneyness / (1.0 + vol * vol * years / 24.0)
                else:
                    price = black(sign, forward, strike, moneyness, vol * vol * years)[0]
                    out[row, quote] = math.sqrt(implied_variance(True, sign, forward, strike, price) / years)
    return out


@kernel
def fit_smiles(
    vols: Floats, offsets: Floats, years: float, beta: float, shifted_forwards: Floats, moved: Floats
) -> tuple[Floats, float]:
    """A smile for each row of normal vols, and the first's largest error. It passes through the first vol, the ATM.

    `moved` carries each row's smile along its backbone: see `write_smile`.
    """
    smiles, root = np.full((len(vols), SIZE), np.nan), math.sqrt(years)
    start, start_hessian, no_caplets = np.array([1.0, 0.0, 0.0]), np.zeros((3, 3)), np.empty((0, 3))
    for row in range(len(vols)):
        atm, value, weight = vols[row, 0], np.zeros(len(offsets)), np.zeros(len(offsets))
        scale = math.hypot(atm, LEAST_VOL)
        for quote in range(1, len(offsets)):
            if not math.isnan(vols[row, quote]):
                value[quote] = vols[row, quote]
                weight[quote] = sabr.quote_weight(offsets[quote] / (math.hypot(value[quote], LEAST_VOL) * root)) / scale
        width, shape, hessian = WIDTH_IN_DEVIATIONS * scale * root, start.copy(), start_hessian.copy()
        targets = Targets(offsets / width, offsets, value, weight, no_caplets, atm, beta, width / shifted_forwards[row])
        if sabr.fit_shape(targets, SKEW, min(int((weight > 0.0).sum()) + 1, 3), shape, hessian):
            sabr.write_smile(targets, shape, True, 0.0, width, moved[row], smiles[row])
        if row == 0:
            start, start_hessian = shape, hessian
    error = 0.0
    for quote in range(len(offsets)):
        if abs(offsets[quote]) <= COUNTED_DEVIATIONS * vols[0, quote] * root:
            error = max(error, abs(math.sqrt(max(variance_at(smiles[0], offsets[quote])[0], 0.0)) - vols[0, quote]))
    return smiles, error
