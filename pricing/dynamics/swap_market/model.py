"""Jamshidian's model for a right to enter a swap (Ekstrand 13.18). Its variables are the co-terminal swap rates.

Each has one vol, which grows as Hull–White's state's does and is read from its swaption, so nothing is solved for.
Shocks shift each simulated rate and scale its moves, and so need no new paths.
"""

from collections.abc import Callable, Iterator

import numpy as np

from ....market_data.arrays import Floats
from ...markets.view import MarketView
from ...payoffs.payoff import Paths
from ...payoffs.rates.bermudan import Bermudan, RatePaths
from ...payoffs.rates.swaps import Coterminal
from ...primitives.options.smile import variance_at
from ..coterminals import CoterminalDynamics
from ..dynamics import Noise
from ..libor_market.skew import displaced_options, displaced_variance, displacement_of, require_above
from .process import SwapRates, simulate_swaps

_FEWER_PATHS, _MANY_DATES = 4096, 16  # under the shocks, for a trade of more dates than that
_LONGEST_STEP = 1.05  # years
_BLUR, _SHOCKED_BLUR = 0.02, 0.08  # the wider smooths the weights, but would cost the value 0.1 bp a date
_LEAST_VARIANCE = 1e-20


class SwapMarketModel(CoterminalDynamics):
    title = "swap market model"

    def __init__(self, view: MarketView, payoff: Bermudan) -> None:
        super().__init__(view, payoff)
        self.settings, forwards = view.layout.settings.market_model, self.forwards[0].copy()
        require_above(displacement := displacement_of(self.settings), forwards, self.days)
        self._levels, variances = forwards + displacement, []
        offsets = np.array([one.fixed.rate for one in payoff.coterminals]) @ self.to_dates - forwards
        for (day, term), level, offset in zip(self.points, self._levels.tolist(), offsets.tolist(), strict=True):
            smile, years = view.smile(payoff.cube, day, term)
            variances.append(displaced_variance(level, offset, max(years * variance_at(smile, offset)[0], 0.0), day))
        self._deviations = np.sqrt(np.maximum(variances, _LEAST_VARIANCE))

        expiries = np.append(0.0, self.years(self.days))
        steps = np.cumsum(np.append(0, np.ceil(np.diff(expiries) / _LONGEST_STEP))).astype(np.int64)
        clock = self.clock.unit_variance(np.interp(np.arange(steps[-1] + 1), steps, expiries))
        vols = self._deviations * np.sqrt(np.diff(clock)[:, None] / clock[steps[1:]])
        loadings, ends = vols[:, :, None] * self._directions(), (self.opening[:, 0].copy(), self.closing[:, 0].copy())
        self.rates = SwapRates(forwards, 1 / self._levels, *ends, np.ascontiguousarray(loadings), steps[1:])

    def swaption(self, swap: Coterminal, sign: float) -> Floats:
        date = self.dates_of_pillars[self._places[swap.date.start]]
        scales, moneyness = 1 + self.vol_shares[:, date], self.forwards[:, date] - swap.fixed.rate
        options = displaced_options(sign, moneyness, scales * self._levels[date], scales * self._deviations[date])
        return np.asarray(self.totals[1, :, date] * options)

    def paths(self, noise: Noise) -> "SwapPaths":
        return SwapPaths(self, self.simulated(noise, self.settings.paths), 1)

    def under_shocks(self, noise: Noise, value: Callable[[Paths], Floats]) -> Floats:
        count = _FEWER_PATHS if len(self.days) > _MANY_DATES else self.settings.paths
        return value(SwapPaths(self, self.simulated(noise, count), len(self.forwards)))

    def simulated(self, noise: Noise, count: int) -> Floats:
        steps, _, factors = self.rates.loadings.shape
        return simulate_swaps(self.rates, np.ascontiguousarray(noise(factors, steps, count)))

    def _directions(self) -> Floats:
        """A unit vector for each rate: its leading principal components, as a mean of its periods' forward rates."""
        coupons, floor = self.payoff.coupons, self.settings.long_correlation
        apart = np.abs(coupons.start - coupons.start[:, None]) / 365
        weights = coupons.amount * (self.payoff.entered[0] >= np.array(self.payoff.dates)[:, 1:])
        weights /= weights.sum(axis=1, keepdims=True)
        correlations = floor + (1 - floor) * np.exp(-self.settings.correlation_decay * apart)
        sizes, axes = np.linalg.eigh(weights @ correlations @ weights.T)
        leading = (axes * np.copysign(np.sqrt(np.maximum(sizes, 0)), axes[0]))[:, ::-1][:, : self.settings.factors]
        return np.asarray(leading / np.linalg.norm(leading, axis=1, keepdims=True))


class SwapPaths(RatePaths):
    """For the first `rows` shocks. Each annuity and rate is given its market mean.

    The state is the co-terminal rate, and the next one's excess over it.
    """

    def __init__(self, model: SwapMarketModel, simulated: Floats, rows: int) -> None:
        self._model, self._simulated, self._rows, self._days = model, simulated, slice(rows), model.days.tolist()
        self.blur = _SHOCKED_BLUR if rows > 1 else _BLUR

    def weights(self, day: float) -> Floats:
        return np.asarray((bond := self._simulated[4, self._days.index(int(day))]) / bond.mean())

    def state(self, day: float) -> Floats:
        rate, following = self._simulated[:2, self._days.index(int(day))]
        return np.array([rate, following - rate])

    def regressors(self, day: float, state: Floats) -> tuple[Floats, int]:
        return (state, 2) if day < self._days[-1] and self._model.settings.factors > 1 else (state[:1], 1)

    def swaps(self) -> Iterator[tuple[int, Floats]]:
        for date, day in reversed(list(enumerate(self._days))):
            rate, _, annuity, coupons, _ = self._simulated[:, date]
            floating, annuities, fixed = self._model.totals[:, self._rows, date, None]
            shares, scales = annuity / annuity.mean(), 1 + self._model.vol_shares[self._rows, date, None]
            stepped = coupons - shares * coupons.mean()  # nothing, if the coupons have one rate
            moves = shares * (rate - (shares * rate).mean())
            yield day, (floating - fixed) * shares + annuities * scales * moves - stepped
