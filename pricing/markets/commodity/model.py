"""How a forward curve moves: a long factor moves all of it, and a short one decays with the time to expiry.

    dF(t, T) / F(t, T) = λ (dW + a e^(−κ(T − t)) dZ),    dW dZ = ρ dt

This is the separable form of Ekstrand, Derivatives Modeling, 12.3. The scale λ comes from the quoted vols, so only
ratios of these covariances are ever used.
"""

from typing import NamedTuple

import numpy as np

from ....market_data.arrays import Floats, Ints
from ...graph.commodity_settings import CommoditySettings

USUAL_SHORT_VOL_RATIO = 1.0


class CurveModel(NamedTuple):
    """a, κ and ρ."""

    short_vol_ratio: float
    mean_reversion: float
    correlation: float

    @classmethod
    def of(cls, settings: CommoditySettings) -> "CurveModel":
        ratio = USUAL_SHORT_VOL_RATIO if settings.short_vol_ratio is None else settings.short_vol_ratio
        return cls(ratio, settings.mean_reversion, settings.factor_correlation)

    def covariance(self, until: Ints | int, first: Ints | int, second: Ints | int) -> Floats:
        """Of two contracts' logarithms up to a day, where λ is 1. All are in days from the start."""
        ratio, rate, until = self.short_vol_ratio, self.mean_reversion / 365, np.maximum(until, 0)
        one, other = (ratio * np.exp(-rate * np.maximum(expiry - until, 0)) for expiry in (first, second))
        once, twice = (-np.expm1(-speed * until) / speed for speed in (rate, 2 * rate))
        return np.asarray((until + self.correlation * (one + other) * once + one * other * twice) / 365)

    def correlations_with_price(self) -> Floats:
        """Of W and of Z with the logarithm of the price that is fixed in a year."""
        short = self.short_vol_ratio * -np.expm1(-self.mean_reversion) / self.mean_reversion
        covariances = np.array([1 + self.correlation * short, self.correlation + short])
        return np.asarray(covariances / np.sqrt(self.variance(365, 365)))

    def variance(self, until: int, expiry: int) -> float:
        return float(self.covariance(until, expiry, expiry))
