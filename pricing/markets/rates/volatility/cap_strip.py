"""Strips one smile from the caps of one term: that of the caplets which the shorter caps do not hold."""

import math

import numpy as np

from .....market_data.arrays import Floats, Ints
from ....numerics.jit import kernel
from ....primitives.options.black import bachelier, black
from ....primitives.options.smile import SIZE, variance_at
from . import sabr
from .sabr import COUNTED_DEVIATIONS, LEAST_VOL, LEVEL, WIDTH_IN_DEVIATIONS, Targets, time_value

_ATM_WEIGHT = 10.0


@kernel
def par_strike(caplets: Floats) -> float:
    return float((caplets[:, 0] * caplets[:, 1]).sum() / caplets[:, 0].sum())


@kernel
def quoted_time_value(caplets: Floats, strike: float, vol: float, is_normal: bool, shift: float) -> tuple[float, float]:
    """Of a cap at a flat vol, and that vol as roughly a normal one. NaN if a lognormal vol cannot apply."""
    if is_normal:
        return time_value(caplets, strike, vol * vol)[0], vol
    value, strike = 0.0, strike + shift
    for i in range(len(caplets)):
        forward = caplets[i, 1] + shift
        if forward <= 0.0 or strike <= 0.0:
            return math.nan, math.nan
        sign, variance = 1.0 if strike >= forward else -1.0, vol * vol * caplets[i, 2]
        value += caplets[i, 0] * black(sign, forward, strike, math.log(forward / strike), variance)[0]
    return value, vol * math.sqrt(strike * (par_strike(caplets) + shift))


@kernel
def _targets(
    vols: Floats, strikes: Floats, is_normal: bool, shift: float, caplets: Floats, earlier: Floats, ends: Ints
) -> tuple[Floats, Floats, Floats]:
    """By cap: the time value left for its new caplets, its flat normal vol, and its vega to that."""
    value, flat, vega = np.zeros((3, len(vols)))
    least_vega = 1e-4 * (caplets[:, 0] * np.sqrt(caplets[:, 2])).sum()
    for quote in range(len(vols)):
        strike = strikes[quote]
        if is_normal:
            flat[quote] = vols[quote]
            value[quote], slope = time_value(caplets, strike, vols[quote] ** 2)
        else:
            value[quote], flat[quote] = quoted_time_value(caplets, strike, vols[quote], False, shift)
            slope = time_value(caplets, strike, flat[quote] ** 2)[1]
        vega[quote] = 2.0 * abs(flat[quote]) * slope + least_vega
        for bucket in range(len(earlier)):
            variance = variance_at(earlier[bucket], strike)[0]
            for i in range(ends[bucket], ends[bucket + 1]):
                value[quote] -= (
                    caplets[i, 0] * bachelier(1.0, -abs(caplets[i, 1] - strike), caplets[i, 2] * variance)[0]
                )
    return value, flat, vega


@kernel
def strip_smiles(
    vols: Floats,
    strikes: Floats,
    is_normal: bool,
    shifts: Floats,
    caplets: Floats,
    earlier: Floats,
    ends: Ints,
    beta: float,
    sabr_shift: float,
) -> tuple[Floats, float]:
    """A smile for each row of the arrays, and the first's largest error as a flat normal vol.

    `strikes` has two rows, the same for all: each cap's strike, and 1 if that is an offset from the par strike.
    `caplets` are the whole cap's. Those from ends[n] to ends[n + 1] are priced on the nth `earlier` smile.
    """
    smiles, error, count = np.full((len(vols), SIZE), np.nan), 0.0, vols.shape[1]
    start, start_hessian = np.zeros(3), np.zeros((3, 3))
    for row in range(len(vols)):
        cap, own = caplets[row], caplets[row, ends[-1] :]
        par, root = par_strike(cap), math.sqrt(cap[-1, 2])
        strike = strikes[0] + strikes[1] * par
        value, flat, vega = _targets(vols[row], strike, is_normal, shifts[row], cap, earlier[row], ends)
        weight, total, mean = np.zeros(count), 0.0, 0.0
        for quote in range(count):
            if math.isnan(value[quote]):
                value[quote], flat[quote], vega[quote] = 0.0, 0.0, 1.0
                continue
            weight[quote] = sabr.quote_weight((strike[quote] - par) / (math.hypot(flat[quote], LEAST_VOL) * root))
            if strikes[0, quote] == 0.0 and strikes[1, quote] == 1.0:
                weight[quote] *= _ATM_WEIGHT
            total, mean = total + weight[quote] ** 2, mean + weight[quote] ** 2 * flat[quote]
        nearest = weight.argmax()
        if total == 0.0 or value[nearest] < -1e-9 * vega[nearest]:
            continue  # the shorter caps' caplets are already worth more than this cap
        scale, centre = math.hypot(mean / total, LEAST_VOL), par_strike(own)
        width, stop = WIDTH_IN_DEVIATIONS * scale * root, min(int((weight > 0.0).sum()), 3)
        xi, shape, hessian = (strike - centre) / width, start.copy(), start_hessian.copy()
        span = width / (centre + sabr_shift) if beta else 0.0
        if row == 0:
            # The flat vols' own smile is close, and fitting vols cannot go astray as fitting prices can.
            shape[LEVEL] = mean / total / scale
            flat_vols = Targets(xi, strike, flat, weight / scale, own[:0], scale, beta, span)
            sabr.fit_shape(flat_vols, LEVEL, stop, shape, hessian)
            hessian[:] = 0.0
        targets = Targets(xi, strike, value, weight / (vega * scale), own, scale, beta, span)
        if sabr.fit_shape(targets, LEVEL, stop, shape, hessian):
            sabr.write_smile(targets, shape, False, centre, width, 1.0, smiles[row])
        if row == 0:
            start, start_hessian = shape, hessian
            for quote in range(count):
                if weight[quote] > 0.0 and abs(strike[quote] - par) <= COUNTED_DEVIATIONS * flat[quote] * root:
                    found = time_value(own, strike[quote], variance_at(smiles[0], strike[quote])[0])[0]
                    error = max(error, abs(found - value[quote]) / vega[quote])
    return smiles, error
