"""A hybrid model, calibrated to the live market."""

import math
from functools import partial

import numpy as np
from scipy.special import exprel

from ....market_data.arrays import Ints
from ...adjusters.market import MarketView
from ...layout import MarketLayout
from ...options.smile import variance_at
from ...products.assets.asset import Asset, FxRate
from ...volatility.sliced import SlicedSurface
from ..spot.market import SpotMarket
from .calibration import HESTON_SIZE, Smiles, fit_black, fit_heston
from .model import RatePair
from .rates import HullWhite, Libors
from .variance import Black, Heston

MODELS = {"hhw": "FX-HHW", "hlmm": "FX-HLMM", "bshw": "Black–Scholes–Hull–White"}
# The expiries that a Heston variance is fitted to, in years: a short trade gains nothing from the long end.
_SHORT, _LONG = (0.08, 0.25, 0.5, 1, 2, 3), (1, 3, 5, 10, 20, 30)
_DEVIATIONS = np.array([-1.2, -0.6, 0.0, 0.6, 1.2])
_LEAST_SKEWED_RATE = 0.01


def quoted_expiries(layout: MarketLayout, asset: Asset) -> Ints:
    surface = asset.smiles(layout)[0]
    assert isinstance(surface, SlicedSurface)
    return np.array([one.expiry for one in surface.slices if one.expiry > layout.today])


class Hybrid:
    """The model named `name` for an FX rate, up to the day `last`."""

    def __init__(self, market: MarketView, fx: FxRate, name: str, last: int) -> None:
        self.market, self.fx, self.name, self._years = market, fx, name, (last - market.today) / 365
        correlations = market.layout.settings.hybrids.correlations_of(fx.pair.base, fx.currency).model_dump()
        if name != "hhw":  # Libors are independent of every variance, and Black's is not random
            correlations |= {"variance_domestic": 0.0, "variance_foreign": 0.0}
        self._correlations = correlations
        self.rates = self._rates_until(self._years)
        self.own = self.calibrated(fx)

    def calibrated(self, asset: Asset, stock_fx: float | None = None) -> Heston | Black:
        """The FX rate's own variance; or a foreign stock's, given its correlation with that rate."""
        today, is_short = self.market.today, self._years <= _SHORT[-1]
        days = quoted_expiries(self.market.layout, asset) - today
        if self.name == "bshw":
            days = days[: np.searchsorted(days, 365 * self._years - 0.5) + 1]
        else:
            days = np.unique(
                [days[np.abs(np.log(days / 365 / one)).argmin()] for one in (_SHORT if is_short else _LONG)]
            )
        market = SpotMarket(self.market, asset, today + int(days[-1]), today + int(days[-1]), [today + 1])
        total, years = market.along(days.astype(float), None).smiles[0], days / 365
        moneyness = np.array([math.sqrt(max(variance_at(smile, 0.0)[0], 1e-12)) * _DEVIATIONS for smile in total])
        variances = [
            [max(variance_at(smile, k)[0], 1e-12) for k in row] for smile, row in zip(total, moneyness, strict=True)
        ]
        smiles, rates = Smiles(years, moneyness, np.sqrt(variances / years[:, None])), self._rates_until(years[-1])
        label = f"{self.name.upper()}:{asset.index}"
        if stock_fx is not None:
            rates, label = rates.for_stock(stock_fx), f"{label}/{self.fx.currency}/{stock_fx:.4f}"
        if self.name == "bshw":
            return Black(years, self.market.calibrated(f"{label}:{years[-1]:.3g}Y", lambda _: fit_black(rates, smiles)))
        found = self.market.calibrated(f"{label}:{'SHORT' if is_short else 'LONG'}", partial(fit_heston, rates, smiles))
        return Heston(*found[:HESTON_SIZE].tolist())

    def _rates_until(self, years: float) -> RatePair:
        return RatePair(
            self._rates(self.fx.currency, years), self._rates(self.fx.pair.base, years), **self._correlations
        )

    def _rates(self, currency: str, years: float) -> HullWhite | Libors:
        own = self.market.layout.settings.hybrids.rates_of(currency)
        if self.name != "hlmm":
            return HullWhite(own.volatility, own.mean_reversion)
        edges = np.arange(max(math.ceil(years), 1) + 1)
        discounts = self.market.discounts(currency, self.market.today + 365 * edges)
        forwards = discounts[:-1] / discounts[1:] - 1
        # Each rate has the variance at its fixing that Hull–White's short rate has then.
        vols = own.volatility * np.sqrt(exprel(-2 * own.mean_reversion * edges[:-1]))
        slopes = own.libor_skew * vols / np.hypot(forwards, _LEAST_SKEWED_RATE)
        return Libors(forwards, vols, slopes, own.libor_correlation, own.variance_reversion, own.vol_of_variance)
