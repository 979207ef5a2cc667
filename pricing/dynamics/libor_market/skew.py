"""A rate that is lognormal once a displacement is added (Xiong 11.7.3). Its `level` is that sum today.

Variances and deviations are Black's, scaled by the level, so that an infinite displacement gives a normal rate.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import ndtr

from ....market_data.arrays import Floats, Ints
from ....market_data.dates.days import date_of
from ....market_data.problems import InputError
from ...graph.settings import MarketModelSettings
from ...payoffs.rates.swaps import normal_options
from ...primitives.options.black import implied_variance

_FURTHEST_STRIKE = 6.0  # deviations; beyond it a price has too few digits to say what the vol is
_SETTING = "market_model.displacement"


def displacement_of(settings: MarketModelSettings) -> float:
    return math.inf if settings.displacement is None else settings.displacement


def require_above(displacement: float, forwards: Floats, days: Ints | Sequence[int]) -> None:
    if (forwards + displacement).min() <= 0:
        lowest = int(forwards.argmin())
        raise InputError(
            f"{_SETTING} is {displacement:.2%}, so rates stay above {0 - displacement:.2%}, but the forward of "
            f"{date_of(int(days[lowest]))} is {forwards[lowest]:.3%}. Raise it"
        )


def displaced_variance(level: float, offset: float, normal_variance: float, day: int) -> float:
    """What gives the option struck `offset` above the forward the price that a total normal variance does."""
    if math.isinf(level):
        return normal_variance
    variance, deviation = math.nan, math.sqrt(normal_variance)
    if offset > -level and abs(offset) > _FURTHEST_STRIKE * deviation:
        variance = normal_variance * (math.log1p(offset / level) / offset) ** 2
    elif offset > -level:
        price = normal_options(np.array(-abs(offset)), deviation + 1e-150).item()
        variance = implied_variance(False, math.copysign(1.0, offset), level, level + offset, price)
    if not math.isfinite(variance):
        raise InputError(f"{_SETTING} is too small for any vol to give the swaption of {date_of(day)} its price")
    return level**2 * variance


def displaced_options(sign: float, moneyness: Floats, level: Floats | float, deviation: Floats) -> Floats:
    """Undiscounted. `moneyness` is the forward less the strike."""
    if np.isinf(level).all():
        return normal_options(sign * moneyness, deviation)
    strike, width = level - moneyness, deviation / level
    score = np.log(level / np.maximum(strike, 1e-300)) / width + width / 2
    return np.asarray(sign * (level * ndtr(sign * score) - strike * ndtr(sign * (score - width))))
