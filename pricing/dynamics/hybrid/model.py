"""The hybrid models, calibrated to the live market."""

import math
from collections.abc import Callable
from copy import copy
from itertools import count
from typing import Self

import numpy as np
from scipy.special import exprel

from ....market_data.arrays import Floats, Ints
from ....market_data.problems import InputError
from ...graph.layout import MarketLayout
from ...markets.asset import Asset
from ...markets.asset_correlation import AssetCorrelation
from ...markets.fx.asset import FxRate
from ...markets.view import MarketView
from ...payoffs.assets.composite import Composite
from ...payoffs.assets.observables import AssetPayoff
from ...payoffs.assets.options import European
from ...payoffs.payoff import Feature, Paths
from ...payoffs.vega import Vega
from ..asset_dynamics import AssetDynamics
from ..asset_market import ASSET_FACTORS, AssetMarket, AssetShocks
from ..dynamics import Noise
from ..heston.transform import USUAL, Accuracy
from ..hull_white.process import HullWhite
from ..libor_market.displaced import Libors
from ..shocks import RiskFactor
from ..smile_grid import SmileGrid, nearest_expiries
from .calibration import FittedVariance
from .factors import RatePair
from .paths import HybridPaths
from .process import HybridStates, Stock, simulate, step_edges
from .rate_vols import RateVol, cube_to_fit, guessed_vols

# The expiries that a Heston variance is fitted to, in years. Of the long ones, a trade takes those that it needs.
_SHORT, _LONG = np.array([0.08, 0.25, 0.5, 1, 2, 3]), np.array([1.0, 3, 5, 10, 20, 30])
_DEVIATIONS = np.array([-1.2, -0.6, 0.0, 0.6, 1.2])  # the strikes of each
_LONGEST_STEP, _FEWEST_STEPS, _SEED = 0.25, 24, 2011
_LEAST_SKEWED_RATE = 0.01
_BATCHES = (4, 64)  # the fewest and the most. One batch's error grows about as the trade's life does
_RATE_VOL_STEP = 0.05  # in its logarithm
_NEGLIGIBLE = 1e-9  # of the notional, for a unit of variance
_PARAMETER_SHOCK = 8.0  # times a vol's, which moves a parameter by up to about 5%
_STOCK_FACTORS = (*ASSET_FACTORS, RiskFactor(1, 0.02))  # the last is its correlation with the FX rate


def _currencies(payoff: AssetPayoff) -> tuple[str, ...]:
    return (payoff.currency, payoff.asset.pair.base) if isinstance(payoff.asset, FxRate) else ()


class HestonHullWhite(AssetDynamics):
    """A plain European, and its hedges, have the model's own prices. On paths, each day has its smile's."""

    title, offers, fits_smile = "FX-HHW", Feature.SPOT_PRICES | Feature.RANDOM_RATES_IN_TWO_CURRENCIES, True
    label, is_heston, factors = "HHW", True, 4

    def __init__(self, view: MarketView, payoff: AssetPayoff) -> None:
        if not isinstance(payoff.asset, FxRate):
            raise InputError(f"{self.title} is a model of an FX rate")
        self.fx, self._rho, self._years = payoff.asset, 0.0, (payoff.expiry - view.today) / 365
        self.risk_factors = ASSET_FACTORS + _STOCK_FACTORS * isinstance(payoff, Composite)
        super().__init__(view, payoff)
        self._vols = {code: RateVol.of(view, code, self._years) for code in (self.fx.currency, self.fx.pair.base)}
        self.rates, self._fits = self._rates_until(self._years), {self.fx.index: self._calibrated(self.market)}
        self._pilot: tuple[Ints, HybridStates] | None = None
        self._seeds = count(_SEED)  # of each batch's noise that is not Sobol's
        self._quanto_forwards: list[float] = []  # on each batch
        self.batches = min(_BATCHES[0] + int((self._years / 4) ** 2), _BATCHES[1])
        if isinstance(payoff, Composite):
            self._rho = AssetCorrelation.of(view.layout, payoff.stock, self.fx, payoff.expiry).value(view)
            market = self.markets[payoff.stock.index] = AssetMarket(view, payoff.stock, payoff.expiry, [payoff.expiry])
            market.shock(AssetShocks(*self.moves[len(ASSET_FACTORS) : -1])._replace(rates=self.market.shocks.yields))
            self._fits[payoff.stock.index] = self._calibrated(market, self._rho)

    @classmethod
    def reads(cls, layout: MarketLayout, payoff: AssetPayoff) -> list[str]:
        return [cube.name for code in _currencies(payoff) if (cube := cube_to_fit(layout, code))]

    @classmethod
    def guess(cls, layout: MarketLayout, payoff: AssetPayoff) -> str | None:
        return guessed_vols(layout, _currencies(payoff))

    def discount(self, currency: str, day: int) -> Floats:
        if currency == self.fx.currency:
            return super().discount(currency, day)
        converted = (
            self.view.discounts(currency, [day]) * self.view.fx_rate(currency) / self.view.fx_rate(self.fx.currency)
        )
        moves = self.forward(self.fx, day) * super().discount(self.fx.currency, day)
        return np.asarray(converted * moves / moves[0])

    def options(self, asset: Asset, day: int, signs: Floats, strikes: Floats, accuracy: Accuracy = USUAL) -> Floats:
        if not isinstance(self.payoff, European):
            return super().options(asset, day, signs, strikes)
        moves, forwards = self.market.shocks, self.forward(asset, day)[:, None]
        shares = np.column_stack([moves.level[:, :3] * [1, 1, 0.5], moves.curvature[:, 0], moves.skew[:, 0]])
        rows, years = slice(None if accuracy is USUAL else 1), (day - self.view.today) / 365
        puts = self.fitted._replace(rates=self.rates).nudged_puts(
            _PARAMETER_SHOCK * shares[rows], years, np.log(strikes / forwards[rows]), accuracy
        )
        return np.asarray(forwards[rows] * puts + (signs > 0) * (forwards[rows] - strikes))

    def quanto_forward(self, day: int) -> Floats:
        """The mean of a foreign stock's price in the domestic measure, on the paths that value the payoff."""
        assert self._pilot
        found = HybridPaths(self, *self._pilot, self.moves[-1]).quanto_forward(day)
        return np.asarray(found + (np.mean(self._quanto_forwards[1:] or found[:1]) - found[0]))

    def paths(self, noise: Noise) -> HybridPaths:
        """The first that it gives are the pilot paths, which the shocks are valued on."""
        simulated = self._simulated(noise, next(self._seeds))
        paths, self._pilot = HybridPaths(self, *simulated, self.moves[-1][:1]), self._pilot or simulated
        self._quanto_forwards += [paths.quanto_forward(self.payoff.expiry)[0]] if len(self._fits) > 1 else []
        return paths

    def vegas(self, value: Callable[[Self], float]) -> list[Vega]:
        """The shocks keep how the days move together. A refit changes that, as a smile or a rate's vol moves.

        A higher rate vol also leaves less of the FX forward's to spot.
        """
        base, found = value(self._with(self._vols, self._fits)), []
        for code, (volatility, parts) in self._vols.items():
            lower = self._vols | {code: RateVol(volatility * math.exp(-_RATE_VOL_STEP), parts)}
            slope = (base - value(self._with(lower, self._fits))) / _RATE_VOL_STEP if parts else 0.0
            found += [one._replace(amount=slope * one.amount) for one in parts]
        for name, fit in self._fits.items():
            shapes, (years, moneyness, vols) = fit.principal_moves(), fit.smiles
            changes = [value(self._with(self._vols, self._fits | {name: fit.after(one)})) - base for one in shapes]
            slopes = np.linalg.lstsq(shapes.reshape(len(shapes), -1), changes)[0].reshape(vols.shape) * vols / 2
            for ahead, *own in zip(np.round(365 * years).astype(int).tolist(), moneyness, slopes, strict=True):
                found += self.markets[name].vegas(ahead, *own)
        return [one for one in found if abs(one.amount) > _NEGLIGIBLE * self.payoff.notional]

    @property
    def fitted(self) -> FittedVariance:
        return self._fits[self.fx.index]

    def _with(self, vols: dict[str, RateVol], fits: dict[str, FittedVariance]) -> Self:
        other = copy(self)
        other._vols, other._fits, other._pilot, other._quanto_forwards, other._seeds = (
            vols,
            fits,
            None,
            [],
            count(_SEED),
        )
        if vols is not self._vols:
            refitted = self.fitted._replace(rates=other._rates_until(self.fitted.smiles.years[-1]))
            other.rates, other._fits = other._rates_until(self._years), fits | {self.fx.index: refitted.after(0.0)}
        return other

    def under_shocks(self, noise: Noise, value: Callable[[Paths], Floats]) -> Floats:
        return value(HybridPaths(self, *(self._pilot or self._simulated(noise)), self.moves[-1]))

    def _simulated(self, noise: Noise, seed: int = _SEED) -> tuple[Ints, HybridStates]:
        days = np.unique(self.payoff.observed(self.view.layout)).astype(int)
        times, paths = (days - self.view.today) / 365, self.view.layout.settings.hybrids.paths
        step = min(_LONGEST_STEP, max(times[-1], 0.1) / _FEWEST_STEPS)
        stock = next((Stock(one.own, self._rho) for one in self._fits.values() if one is not self.fitted), None)
        normals = noise(6 if stock else 4, max(len(step_edges(times, step)) - 1, 1), paths)
        return days, simulate(self.rates, self.fitted.own, times, paths, step, seed, stock, normals)

    def _calibrated(self, market: AssetMarket, stock_fx: float | None = None) -> FittedVariance:
        """The FX rate's own variance; or a foreign stock's, given its correlation with that rate."""
        days = (
            np.array([day for day in market.asset.expiries(self.view.layout) if day > self.view.today])
            - self.view.today
        )
        if self.is_heston:
            wanted = _SHORT if self._years <= _SHORT[-1] else _LONG[: np.searchsorted(_LONG, self._years - 0.1) + 1]
            days = nearest_expiries(days, wanted)
        else:
            days = days[: np.searchsorted(days, 365 * self._years - 0.5) + 1]
        smiles = SmileGrid.of(market, days, _DEVIATIONS)
        rates = self._rates_until(smiles.years[-1])
        label = f"{self.label}:{market.asset.index}:{smiles.years[0]:.2g}-{smiles.years[-1]:.2g}Y"
        label += f":{max(round(self._years), 1)}Y" if any(one.parts for one in self._vols.values()) else ""
        if stock_fx is not None:
            rates, label = rates.for_stock(stock_fx), f"{label}:{self.fx.currency}:{stock_fx:.4f}"
        unfitted = FittedVariance(self.is_heston, rates, smiles, np.empty(0))
        return unfitted._replace(params=self.view.calibrated(label, unfitted.fit))

    def _rates_until(self, years: float) -> RatePair:
        codes = self.fx.currency, self.fx.pair.base
        correlations = self.view.layout.settings.hybrids.correlations_of(*codes[::-1]).model_dump()
        if self.label != "HHW":  # Libors are independent of every variance, and a piecewise vol is not random
            correlations |= {"variance_domestic": 0.0, "variance_foreign": 0.0}
        return RatePair(self._rates(codes[0], years), self._rates(codes[1], years), **correlations)

    def _rates(self, currency: str, years: float) -> HullWhite | Libors:
        own = self.view.layout.settings.hybrids.rates_of(currency)
        return HullWhite(self._vols[currency].volatility, own.mean_reversion)


class BlackHullWhite(HestonHullWhite):
    title, label, is_heston = "Black–Scholes–Hull–White", "BSHW", False


class HestonLibor(HestonHullWhite):
    title, label = "FX-HLMM", "HLMM"

    def _rates(self, currency: str, years: float) -> Libors:
        own, edges = self.view.layout.settings.hybrids.rates_of(currency), np.arange(max(math.ceil(years), 1) + 1)
        discounts = self.view.discounts(currency, self.view.today + 365 * edges)
        forwards = discounts[:-1] / discounts[1:] - 1
        # Each rate has the variance at its fixing that Hull–White's short rate has then.
        vols = self._vols[currency].volatility * np.sqrt(exprel(-2 * own.mean_reversion * edges[:-1]))
        slopes = own.libor_skew * vols / np.hypot(forwards, _LEAST_SKEWED_RATE)
        return Libors(forwards, vols, slopes, own.libor_correlation, own.variance_reversion, own.vol_of_variance)
