"""The multi-factor Gaussian model for a right to enter a swap. The desk gives its shape, and co-terminals its scale."""

import numpy as np

from ....market_data.arrays import Floats, Ints
from ...graph.gaussian_settings import GaussianSettings
from ...graph.model import CalibrationError
from ...markets.view import MarketView, SlowFit
from ...payoffs.payoff import Feature
from ...payoffs.rates.bermudan import Bermudan
from ...payoffs.rates.swaps import Coterminal
from ..dynamics import Noise
from ..hull_white.swaptions import FURTHEST_STRIKE
from ..short_rates import POOR_FIT, SteppedVolDynamics
from .process import GaussianFactors, squared_scales
from .swaptions import swaptions

_TOLERANCE, _MOST_STEPS = 1e-7, 50


class GaussianModel(SteppedVolDynamics):
    """Its state is the factors, and its `vols` are their scales.

    Its parameters are the co-terminal rates' variances, with each rate taken as linear in the factors.
    """

    title, offers, path_count = "Gaussian model", Feature.SWAP_RATES, 2**13

    def __init__(self, view: MarketView, payoff: Bermudan) -> None:
        super().__init__(view, payoff)
        settings = view.layout.settings.gaussian.get(payoff.currency) or GaussianSettings()
        self.factors = GaussianFactors(settings, self.pillars)
        self.loadings = self.factors.loadings(self.times, self.maturities)
        self._units, at = self.factors.unit_covariances(self.times), self.pillar_dates
        at_the_money = self._coterminals(self.forwards) / self.annuity_legs[0, :, None]
        self._slopes = -np.einsum("kd,kdi->ki", at_the_money, self.loadings[at])
        self._shares = np.einsum("ki,kpij,kj->kp", self._slopes, self._units[at], self._slopes)
        wanted = view.calibrated(name := self.fit_name("GAUSSIAN", settings), self._fit) * self.vol_factors() ** 2
        self.vols = np.sqrt(squared_scales(self._shares, wanted))
        self._own_covariances = self._stretched(wanted)[0]
        self.warn_if_above(view.fits[name].error, POOR_FIT)

    def covariances(self, scales: Floats) -> Floats:
        """Of the factors, by row of scales and exercise."""
        return np.tensordot(scales**2, self._units, (-1, 1))

    def swaption(self, swap: Coterminal, sign: float) -> Floats:
        place = self._places[swap.date.start]
        payers = self.floating_by_day[:, place] - swap.fixed.rate * self.annuity_by_day[:, place]
        terms = self.loadings[self.pillar_dates[place]], self._own_covariances[:, place], self._slopes[place]
        return swaptions(payers, *terms, np.full(len(payers), sign))

    def simulated(self, noise: Noise, count: int, vols: Floats) -> Floats:
        """The steps are exact."""
        covariances, decays = self.covariances(vols), self.factors.decays(self.times)
        covariances[1:] -= covariances[:-1] * decays[1:, :, None] * decays[1:, None]
        states = np.linalg.cholesky(covariances) @ noise(decays.shape[1], len(decays), count).swapaxes(0, 1)
        for date in range(1, len(states)):
            states[date] += decays[date, :, None] * states[date - 1]
        return np.asarray(states)

    def log_bonds(self, date: int, state: Floats, days: Ints) -> Floats:
        return np.asarray(-self.loadings[date, days] @ state)

    def regressors(self, date: int, state: Floats) -> tuple[Floats, int]:
        """The main ones are the co-terminal rate and the short rate."""
        rate = self._slopes[np.searchsorted(self.pillar_dates, date)] @ state
        return np.vstack([rate, state.sum(axis=0), *state[2:]][: len(state)]), min(len(state), 2)

    def _coterminals(self, strikes: Floats) -> Floats:
        return np.asarray(self.floating_by_day[0] - strikes[:, None] * self.annuity_by_day[0])

    def _stretched(self, wanted: Floats) -> tuple[Floats, Floats]:
        """By row and co-terminal: the covariance at which it has its wanted variance, and the share that is reached.

        As in Hull–White, one that the scales cannot come down to keeps its own variance, and so gets no weight.
        """
        squares = squared_scales(self._shares, wanted)
        reached = squares @ self._shares.T / wanted
        return self.covariances(np.sqrt(squares))[:, self.pillar_dates] / reached[..., None, None], reached

    def _fit(self, previous: Floats | None) -> SlowFit:
        """A swaption's variance is all but proportional to its parameter, so each step gains about two digits."""
        wanted, offsets = self.targets if previous is None else previous, self.offsets(FURTHEST_STRIKE)
        payers, signs = self._coterminals(self.forwards + offsets), np.where(offsets >= 0, 1.0, -1.0)
        for _ in range(_MOST_STEPS):
            (covariances,), (reached,) = self._stretched(wanted[None])
            prices = swaptions(payers, self.loadings[self.pillar_dates], covariances, self._slopes, signs)
            wanted = wanted * (ratios := self.targets / self.implied_variances(prices, offsets))
            if np.abs(ratios - 1).max() < _TOLERANCE:
                return SlowFit(wanted, self.vol_error(reached * self.targets, self.targets))
        raise CalibrationError("the scales of its vols do not converge")
