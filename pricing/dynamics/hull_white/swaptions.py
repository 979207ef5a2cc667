"""European swaptions in Hull–White, after Jamshidian."""

import math

import numpy as np

from ....market_data.arrays import Floats
from ...numerics.jit import inlined, kernel
from ...primitives.options.black import bachelier
from .process import LEAST_VOL

FURTHEST_STRIKE = 5.0  # deviations; beyond it a price has too few digits to say what the vol is
_STATE_RANGE = 12.0


@inlined
def normal_cdf(x: float) -> float:
    return 0.5 * math.erfc(-x / math.sqrt(2.0))


@kernel
def european(pvs: Floats, loading: Floats, deviation: float, sign: float) -> tuple[float, float]:
    """The right to take `sign` times flows whose value rises with x, and its derivative by √ζ."""
    low, high, z = -_STATE_RANGE, _STATE_RANGE, 0.0
    for _ in range(60):
        value = slope = 0.0
        for day in range(len(pvs)):
            if pvs[day] != 0.0:
                shift = loading[day] * deviation
                term = pvs[day] * math.exp(-shift * (z + 0.5 * shift))
                value, slope = value + term, slope - shift * term
        low, high = (z, high) if value < 0.0 else (low, z)
        guess = z - value / slope
        last, z = z, guess if low <= guess <= high else 0.5 * (low + high)
        if abs(z - last) < 1e-6:  # the price is stationary in the boundary
            break
    price = vega = 0.0
    for day in range(len(pvs)):
        if pvs[day] != 0.0:
            d = z + loading[day] * deviation
            price += sign * pvs[day] * normal_cdf(-sign * d)
            vega -= pvs[day] * loading[day] * math.exp(-0.5 * d * d)
    return price, vega / math.sqrt(2.0 * math.pi)


@kernel
def europeans(payers: Floats, loading: Floats, variances: Floats, sign: float) -> Floats:
    """For each row of `payers`, which has the flows of a payer swap by day. `sign` is −1 for receivers."""
    prices = np.empty(len(variances))
    for row, variance in enumerate(variances):
        prices[row] = european(payers[row], loading, math.sqrt(variance), sign)[0]
    return prices


@kernel
def implied_state_variance(payer: Floats, annuity: Floats, loading: Floats, quoted: float, guess: float) -> float:
    """The ζ at which a swaption has the total normal variance `quoted`. NaN if there is none."""
    level = value = 0.0
    for day in range(len(payer)):
        level, value = level + annuity[day], value + payer[day]
    if quoted < LEAST_VOL**2:
        return 0.0
    furthest = FURTHEST_STRIKE * math.sqrt(quoted)
    moneyness = min(max(value / level, -furthest), furthest)
    flows, slope, sign = np.empty(len(payer)), 0.0, 1.0 if moneyness < 0.0 else -1.0
    for day in range(len(payer)):
        flows[day] = payer[day] + (moneyness - value / level) * annuity[day]
        slope -= loading[day] * (flows[day] - moneyness * annuity[day])
    target = level * bachelier(sign, moneyness, quoted)[0]
    low, high, deviation = 0.0, math.inf, math.sqrt(guess) if guess > 0.0 else math.sqrt(quoted) * level / abs(slope)
    for _ in range(100):
        price, vega = european(flows, loading, deviation, sign)
        low, high = (deviation, high) if price < target else (low, deviation)
        step = math.log(target / price) * price / vega if price > 0.0 else math.nan
        if abs(step) < 1e-7 * deviation:
            return (deviation + step) ** 2
        deviation = deviation + step if low < deviation + step < high else min(0.5 * (low + high), 2.0 * deviation)
    return math.nan
