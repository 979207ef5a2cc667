"""Cheyette's model for a right to enter a swap, calibrated to its co-terminals and to the slopes of their smiles.

It is calibrated on the paths that then value the trade, so that most of their noise cancels.
"""

import math
from collections.abc import Callable, Sequence
from copy import copy
from functools import cached_property, partial
from typing import Self

import numpy as np

from ....market_data.arrays import Floats, Ints
from ...graph.model import CalibrationError
from ...markets.rates.swap_rate import term_years
from ...markets.view import MarketView, SlowFit
from ...numerics.sobol import sobol_normals
from ...payoffs.payoff import Feature
from ...payoffs.rates.bermudan import Bermudan
from ...payoffs.rates.swaps import Coterminal
from ...payoffs.vega import Vega
from ...primitives.options.smile import variances
from ..dynamics import Noise
from ..hull_white.process import HullWhite
from ..short_rates import FEW_DATES, LEAST_VARIANCE, POOR_FIT, SteppedVolDynamics, SteppedVolPaths
from .process import CheyetteSteps

_FURTHEST_STRIKE = 2.0  # deviations; beyond it too few paths say what the vol is
_MOST_SKEW, _SKEW_STEP = 60.0, 2.0  # the first is lognormal for a rate of 1.7%
_TOLERANCE, _MOST_STEPS = 2e-4, 40
_POOR_WINGS = 1e-3  # it has no curvature, so it always misses them by a little


class CheyetteModel(SteppedVolDynamics):
    """Its state is u and y. Its parameters are each pillar's ζ, as Hull–White has it, and then the skew.

    Each co-terminal is quoted at three `_offsets`: its own strike, and its wings, a deviation either side.
    """

    title, offers = "Cheyette", Feature.SWAP_RATES

    def __init__(self, view: MarketView, payoff: Bermudan) -> None:
        super().__init__(view, payoff)
        self._process = HullWhite(0.0, reversion := view.layout.settings.volatility.mean_reversion_of(payoff.currency))
        numeraire, years = self._process.central_maturity(self.times[0], self.maturities[-1]), self.times[:, None]
        self._loadings = self._process.loadings(self.maturities - years, numeraire - years)
        self._steps = CheyetteSteps.through(self.times, self.pillars, reversion, numeraire)
        self._width = np.sqrt(self._quoted_at(np.zeros((1, len(self.pillars))))[0])
        self._offsets = np.array([self.offsets(_FURTHEST_STRIKE), -self._width, self._width])
        self._quoted = self._quoted_at(self._offsets)
        self.path_count = 2**13 if len(self.times) <= FEW_DATES else 2**12
        self._normals = [
            self._noise(partial(sobol_normals, batch=1 + one), self.path_count) for one in range(self.batches)
        ]
        self._params = view.calibrated(name := self.fit_name("CHEYETTE"), self._fit)
        self.skew = float(self._params[-1])
        self.vols, self._stretches = self._through(self._params[:-1] * self.vol_factors() ** 2)
        at_strikes = self.vol_error(self._quoted[0] / self._stretches[0] ** 2, self._quoted[0])
        self.warn_if_above(view.fits[name].error, POOR_FIT if at_strikes > POOR_FIT else _POOR_WINGS)
        self._calibration_states = self._states(self.vols[0], self.skew, self._normals)
        self._has_shocks, self._drawn = True, dict[tuple[Noise, int], Floats]()

    def swaption(self, swap: Coterminal, sign: float) -> Floats:
        """Its value is that on all the paths. Its moves are those on the paths that give the trade's."""
        date = self.pillar_dates[place := self._places[swap.date.start]]
        flows = sign * (self.floating_by_day[:, place] - swap.fixed.rate * self.annuity_by_day[:, place])
        stretches = self._stretches[:, place, None]
        rough = _option_values(few := self._few_paths.values(date, flows), stretches[: len(few)])
        if not self._has_shocks:
            return np.repeat(rough, len(flows))
        value = _option_values(self._on_batches(place, self._calibration_states, flows[:1]), stretches[:1])
        return np.asarray(value + rough - rough[0])

    def simulated(self, noise: Noise, count: int, vols: Floats) -> Floats:
        if (noise, count) not in self._drawn:
            self._drawn = {(noise, count): self._noise(noise, count)}
        return self._steps.simulated(self._drawn[noise, count], vols, self.skew)

    def log_bonds(self, date: int, state: Floats, days: Ints) -> Floats:
        loadings = self._loadings[date, days]
        return np.asarray(np.column_stack([-loadings, -0.5 * loadings**2]) @ state)

    def regressors(self, date: int, state: Floats) -> tuple[Floats, int]:
        return state, 1

    def vegas(self, value: Callable[[Self], float]) -> list[Vega]:
        """The shocks keep the skew. A refit moves it with the wings."""
        if abs(self.skew) >= _MOST_SKEW:
            return []
        values, slopes = [], []
        for skew in (self.skew - _SKEW_STEP, self.skew + _SKEW_STEP):
            other = copy(self)
            other.skew, other._has_shocks = skew, False
            other._few_paths = other.paths(sobol_normals)
            values.append(value(other))
            slopes.append(self._smile_slope(self._variances(self._params[:-1], skew, self._normals[:2])))
        by_slope, found = (values[1] - values[0]) / (slopes[1] - slopes[0]), []
        for (date, fixed, _), width, share in zip(self.payoff.coterminals, self._width, self._shares, strict=True):
            smile = self.view.smile(self.payoff.cube, date.day, years := term_years(fixed))[0]
            for side, variance in zip((-1, 1), variances(smile, np.array([-width, width]))[0], strict=True):
                amount = by_slope * side * share / max(variance, LEAST_VARIANCE)
                # Only the strike less the forward matters, so any forward will do.
                found.append(Vega(self.payoff.cube.name, date.day, years, 1.0, amount, math.log1p(side * width)))
        return found

    @cached_property
    def _few_paths(self) -> SteppedVolPaths:
        return self.shocked_paths(sobol_normals)

    @cached_property
    def _shares(self) -> Floats:
        return np.asarray(self._width / (2 * self._width @ self._width))

    def _smile_slope(self, found: Floats) -> float:
        """Of the log of the variance by the strike, over all the smiles. It is about the skew."""
        return float(self._shares @ np.log(found[2] / found[1]))

    def _noise(self, noise: Noise, count: int) -> Floats:
        return self._steps.bridged(noise(1, len(self.times), count)[0])

    def _quoted_at(self, offsets: Floats) -> Floats:
        found = []
        for (date, fixed, _), own in zip(self.payoff.coterminals, offsets.T, strict=True):
            smile, years = self.view.smile(self.payoff.cube, date.day, term_years(fixed))
            found.append(years * variances(smile, own.copy())[0])
        return np.asarray(np.maximum(np.array(found).T, LEAST_VARIANCE))

    def _through(self, wanted: Floats) -> tuple[Floats, Floats]:
        """By row: the vols, and what stretches each co-terminal to its own variance if they cannot come down to it."""
        process = self._process.through(self.pillars, wanted)
        return np.asarray(process.volatility), np.sqrt(wanted / process.variances(self.pillars))

    def _states(self, vols: Floats, skew: float, normals: Sequence[Floats]) -> list[Floats]:
        return [self._steps.simulated(one, vols, skew)[self.pillar_dates] for one in normals]

    def _on_batches(self, place: int, states: Sequence[Floats], flows: Floats) -> Floats:
        return np.hstack([self.on_paths(self.pillar_dates[place], one[place], flows) for one in states])

    def _variances(self, wanted: Floats, skew: float, normals: Sequence[Floats]) -> Floats:
        """The model's, by offset and co-terminal."""
        (vols,), (stretches,) = self._through(wanted[None])
        states, prices = self._states(vols, skew, normals), []
        for place, offsets in enumerate(self._offsets.T[..., None]):
            payers = self.floating_by_day[0, place] - (self.forwards[place] + offsets) * self.annuity_by_day[0, place]
            swaps = self._on_batches(place, states, np.where(offsets >= 0, payers, -payers))
            prices.append(_option_values(swaps, stretches[place]))
        return np.array(list(map(self.implied_variances, np.transpose(prices), self._offsets)))

    def _fit(self, previous: Floats | None) -> SlowFit:
        """Variances are all but proportional to the ζs, and the smiles' slope linear in the skew."""
        if previous is None:
            flows = self.floating_by_day[0] - self.forwards[:, None] * self.annuity_by_day[0]
            slopes = (flows * self._loadings[self.pillar_dates]).sum(axis=1) / self.annuity_legs[0]
            start = np.append(self._quoted[0] * (np.exp(self._process.mean_reversion * self.pillars) / slopes) ** 2, 0)
            previous = self._solved(start, self._normals[:1], 10 * _TOLERANCE).params
        return self._solved(previous, self._normals, _TOLERANCE)

    def _solved(self, start: Floats, normals: Sequence[Floats], tolerance: float) -> SlowFit:
        wanted, skew, target = start[:-1], float(start[-1]), self._smile_slope(self._quoted)
        rate, last = 1.0, None  # of the slope by the skew
        for _ in range(_MOST_STEPS):
            slope = self._smile_slope(found := self._variances(wanted, skew, normals))
            if last and abs(skew - last[0]) > _SKEW_STEP:
                rate = min(max((slope - last[1]) / (skew - last[0]), 0.2), 5.0)
            last, move = (skew, slope), min(max(skew + (target - slope) / rate, -_MOST_SKEW), _MOST_SKEW) - skew
            # A change of skew tilts each smile about its forward.
            ratios = self._quoted[0] / found[0] * np.exp(-rate * move * self._offsets[0])
            wanted, skew = wanted * ratios, skew + move
            if max(np.abs(ratios - 1).max(), abs(move) * self._width.max()) < tolerance:
                reached = found / self._through(wanted[None])[1] ** 2
                return SlowFit(np.append(wanted, skew), self.vol_error(reached, self._quoted))
        raise CalibrationError("its vols and skew do not converge")


def _option_values(swaps: Floats, stretches: Floats) -> Floats:
    """By row, from a swap's values by path, which are stretched about their mean."""
    means = swaps.mean(axis=1, keepdims=True)
    return np.asarray(np.maximum(stretches * swaps + (1 - stretches) * means, 0.0).mean(axis=1))
