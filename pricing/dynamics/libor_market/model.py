"""A Libor market model with normal or displaced lognormal forwards, for a right to enter a swap.

The paths give the joint moves. Each period's discount, floating rate and spread are then shifted, and the spread
scaled, to the market's means and deviation: Hagan's internal adjusters. Shocks move those, and so need no new paths.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from copy import copy
from typing import NamedTuple, Self

import numpy as np

from ....market_data.arrays import Floats
from ...markets.rates.swap_rate import term_years
from ...markets.view import MarketView, SlowFit
from ...payoffs.payoff import Feature, Paths
from ...payoffs.rates.bermudan import Bermudan, RatePaths
from ...payoffs.rates.spread_coupon import SpreadCoupon, SpreadOptions
from ...payoffs.rates.swaps import Coterminal, normal_options
from ...payoffs.vega import Vega
from ...primitives.options.smile import variance_at
from ...primitives.options.surface import Surface
from ..dynamics import Noise
from ..rates_market import LEAST_SHOCKED_VOL, SOONEST, RatesDynamics
from ..shocks import RiskFactor
from .calibration import ForwardGrid, Target, VolStructure, scaled_to, variances_by_step
from .process import simulate_rates
from .skew import displaced_options, displaced_variance, displacement_of, require_above

_SHOCKED_PATHS = 4096
_LEAST_VOL = 1e-5
_POOR_FIT = 1e-4  # of normal vol
_PARAMETER_STEP = 0.1
_VOL_STEP = 1e-4  # of a swaption's vol. One step's vol moves many times as far, so a wide one understates the vega


class _Quote(NamedTuple):
    """A target, and how the log of its variance moves with the market's variances."""

    target: Target
    parts: list[Vega]


class LiborMarketModel(RatesDynamics):
    """Its grid is the coupons' periods, with as many more before and after as it needs. Its arrays are by period.

    Its own shocks move the spread's mean and its deviation, by bucket.
    """

    title, offers = "Libor market model", Feature.SWAP_RATES | Feature.SPREADS_BETWEEN_SWAP_RATES

    def __init__(self, view: MarketView, payoff: Bermudan) -> None:
        self.spread = spread = payoff.coupon if isinstance(payoff.coupon, SpreadCoupon) else None
        count, coupons = len(payoff.coterminals), payoff.coupons
        own = [RiskFactor(count, size, 0.6 * size, 0.5 * size, 0.3 * size, by_bucket=True) for size in (3e-4, 0.02)]
        super().__init__(view, payoff, *(own if spread else []))
        self.settings = view.layout.settings.market_model
        self.firsts = np.asarray(np.searchsorted(coupons.start, self.starts))
        in_period = np.eye(len(coupons.start))[np.searchsorted(coupons.start, self.entry, "right") - 1]
        self.floating, self.annuities = self.floating_pv @ in_period, self.annuity_pv @ in_period
        self.observed = spread.observed(coupons) if spread else coupons.observed(payoff.rate_index, False)
        self._terms = [one.term.years for one in spread.references if one.term] if spread else [0.0, 0.0]
        self.basis_of_rates = payoff.rate_index.days_per_year / 365  # the grid's rates accrue by ACT/365
        if spread:
            means, deviations = self._spreads(spread)
            bucket = np.searchsorted(self.starts, coupons.start, "right") - 1
            self.means = means + self.others[0][:, bucket]
            self.deviations = deviations * (1 + self.others[1][:, bucket])
        self._lay_grid()
        steps = self.firsts + self.lead
        self._levels = self.basis_of_rates * (np.array([*map(self.grid.par_rate, steps)]) + self.grid.displacement)
        self._targets = [self._coterminal(place, step) for place, step in enumerate(steps)]
        self._quotes, self._structure, self._params = self._calibrated()
        self._loadings = self._structure.loadings(self._params)
        weights, steps, wanted = map(np.array, zip(*self._targets, strict=True))
        self._variances = variances_by_step(scaled_to(self._loadings, self._targets), weights, steps).sum(axis=1)
        self.vol_shares = self.vol_moves / np.maximum(np.sqrt(self._variances / self.pillars), LEAST_SHOCKED_VOL)
        if self.settings.displacement is not None:
            error = (np.abs(np.sqrt(self._variances) - np.sqrt(wanted)) / np.sqrt(self.pillars)).max()
            if spread:
                self.warning = "market_model.displacement is not applied to a CMS spread: its forwards are normal"
            elif error > _POOR_FIT:
                self.warning = f"the {self.title} misses a co-terminal swaption by {1e4 * error:.1f} bp of vol"

    def swaption(self, swap: Coterminal, sign: float) -> Floats:
        (floating, annuity), place = self.legs(swap.date.start), self._places[swap.date.start]
        deviation = math.sqrt(self._variances[place]) * (1 + self.vol_shares[:, place])
        return annuity * displaced_options(sign, floating / annuity - swap.fixed.rate, self._levels[place], deviation)

    def spread_options(self, periods: slice, sign: float, strike: float) -> Floats:
        """Undiscounted, by shock and period. On the paths a spread is all but normal."""
        return normal_options(sign * (self.means[:, periods] - strike), self.deviations[:, periods] + 1e-300)

    def paths(self, noise: Noise) -> "LiborPaths":
        return LiborPaths(self, self._simulated(noise, self.settings.paths)[None], 1)

    def under_shocks(self, noise: Noise, value: Callable[[Paths], Floats]) -> Floats:
        raised = [self._simulated(noise, _SHOCKED_PATHS, place) for place in (None, *range(len(self.firsts)))]
        return value(LiborPaths(self, np.array(raised), len(self.floating)))

    def vegas(self, value: Callable[[Self], float]) -> list[Vega]:
        """The shocks keep the vols' shape and the correlations. A refit changes those, as each quote moves."""

        def value_at(params: Floats) -> float:
            (other := copy(self))._loadings = self._structure.loadings(params)
            return value(other)

        steps = _PARAMETER_STEP * np.eye(len(self._params))
        slopes = np.array([value_at(self._params + one) - value_at(self._params - one) for one in steps])
        slopes /= 2 * _PARAMETER_STEP
        by_log_variance = self._structure.by_log_variance([one for one, _ in self._quotes], self._params, slopes)
        # The parameters are relative to the level of the co-terminals' vols.
        by_log_variance[: len(self._targets)] -= by_log_variance.sum() / len(self._targets)
        amounts: defaultdict[Vega, float] = defaultdict(float)
        for (_, parts), slope in zip(self._quotes, by_log_variance.tolist(), strict=True):
            for one in parts:
                amounts[one._replace(amount=0.0)] += slope * one.amount
        return [one._replace(amount=amount) for one, amount in amounts.items()]

    def _simulated(self, noise: Noise, count: int, raised: int | None = None) -> Floats:
        """With one co-terminal's vol `raised`: discounts, short rates, co-terminal rates and spreads, by period."""
        scales = (1 + _VOL_STEP * (np.arange(len(self._targets)) == raised)) ** 2
        targets = [
            one._replace(variance=one.variance * scale) for one, scale in zip(self._targets, scales, strict=True)
        ]
        loadings = np.ascontiguousarray(scaled_to(self._loadings, targets))
        found = simulate_rates(self.grid, loadings, self._lengths, noise(loadings.shape[2], self.grid.steps, count))
        found[3] -= found[4]
        return found[:4, self.lead :]

    def _spreads(self, coupon: SpreadCoupon) -> tuple[Floats, Floats]:
        """Each spread's mean and deviation, from the replication prices of options on it."""
        units = [(day, payment, 1.0) for day, payment, _ in self.observed]
        discounts = self.view.factors(self.curves[0], self.payoff.coupons.payment)

        def prices(strikes: Floats, *options: tuple[float, float]) -> Floats:
            legs = [tuple((sign, strike, held) for sign, held in options) for strike in strikes.tolist()]
            builders = [SpreadOptions(coupon, units, slice(at, at + 1), own).compile for at, own in enumerate(legs)]
            return self.view.values(self.payoff.currency, builders) / discounts

        means = prices(0 * discounts, (1.0, 1.0), (-1.0, -1.0))
        return means, prices(means, (1.0, 1.0)) * np.sqrt(2 * np.pi)

    def _lay_grid(self) -> None:
        payoff, today, coupons = self.payoff, self.view.today, self.payoff.coupons
        length = round(payoff.coterminals[0].fixed.style.rule.frequency.years * 365.25)
        set_on, (exercises, starts) = np.array([day for day, _, _ in self.observed]), np.array(payoff.dates).T
        set_on[np.searchsorted(coupons.start, starts)] = exercises
        self.lead = max(int(set_on[0] - today - 1) // length, 0)
        before, after = np.arange(-self.lead, 0) * length, np.arange(max(self._terms) * 365.25 / length + 1) * length
        edges = np.concatenate([coupons.start[0] + before, coupons.start, coupons.end[-1] + after.astype(int)])
        self.days = days = np.concatenate([set_on[0] + before, set_on, edges[self.lead + len(set_on) : -1]])
        times = np.maximum.accumulate(np.maximum(days - today, 0)) / 365 + SOONEST * np.arange(1, len(days) + 1)
        bonds, accruals = self.view.factors(self.curves[0], edges), np.diff(edges) / 365
        forwards = (bonds[:-1] / bonds[1:] - 1) / accruals
        # A spread's hedges are valued as if it were normal, which on displaced paths it is not.
        require_above(displacement := math.inf if self.spread else displacement_of(self.settings), forwards, edges)
        self.grid = grid = ForwardGrid(times, accruals, forwards, self.lead + len(set_on), displacement)
        swaps = [[grid.periods_in(step, years) for step in range(grid.steps)] for years in self._terms]
        self._lengths = np.array([[1] * grid.steps, range(grid.steps, 0, -1), *swaps])

    def _target(self, step: int, weights: Floats, yearly_variance: float) -> Target:
        return Target(weights * self.basis_of_rates, step, max(yearly_variance, _LEAST_VOL**2) * self.grid.times[step])

    def _coterminal(self, place: int, step: int) -> Target:
        (date, fixed, _), forward = self.payoff.coterminals[place], self.floating_legs[0] / self.annuity_legs[0]
        offset = fixed.rate - forward[place]
        variance = displaced_variance(self._levels[place], offset, self.quoted_variances[place], date.day)
        weights = self.grid.swap_weights(step, self.grid.accruals[step : self.grid.steps].sum())
        return self._target(step, weights, variance / self.years(self.days[step : step + 1])[0])

    def _quoted(self, surface: Surface, step: int, years: float) -> _Quote:
        """At the money. A caplet smile may stay with its strikes, so it is read at the forward."""
        day, accrual = max(int(self.days[step]), self.view.today + 1), self.grid.accruals[step]
        first, last = self.view.factors(self.curves[1], [day, day + round(365 * accrual)])
        strike = 0.0 if years or surface.floats else (first / last - 1) / accrual * self.basis_of_rates
        variance = variance_at(self.view.smile(surface, day, years)[0], strike)[0]
        part = Vega(surface.name, day, years, float(strike), 1 / max(variance, _LEAST_VOL**2))
        return _Quote(self._target(step, self.grid.swap_weights(step, years), variance), [part])

    def _spread_quote(self, first: _Quote, second: _Quote, yearly_variance: float) -> _Quote:
        """With the two rates' correlation held."""
        weights = (first.target.weights - second.target.weights) / self.basis_of_rates
        target, gap = (
            self._target(first.target.step, weights, yearly_variance),
            first.target.variance - second.target.variance,
        )
        shares = (0.5 + side * gap / (2 * target.variance) for side in (1, -1))
        parts = (*first.parts, *second.parts)
        return _Quote(target, [one._replace(amount=x * one.amount) for one, x in zip(parts, shares, strict=True)])

    def _calibrated(self) -> tuple[list[_Quote], VolStructure, Floats]:
        payoff, quotes, (caplets, cube) = self.payoff, list[_Quote](), self.payoff.other_vols
        for target, swap in zip(self._targets, payoff.coterminals, strict=True):
            quotes.append(self._quoted(payoff.cube, target.step, term_years(swap.fixed))._replace(target=target))
        for period in sorted({*self.firsts.tolist(), len(self.observed) - 1}):
            step, ahead = self.lead + period, (self.observed[period][0] - self.view.today) / 365
            if cube:
                quotes += (swaps := [self._quoted(cube, step, years) for years in self._terms])
                if ahead > 0 and self.settings.factors > 1:
                    quotes.append(self._spread_quote(swaps[0], swaps[1], self.deviations[0, period] ** 2 / ahead))
            quotes += [self._quoted(caplets, step, 0.0)] if caplets else []
        level = np.mean([np.sqrt(one.variance / self.grid.times[one.step]) for one in self._targets])
        structure, targets = VolStructure(self.grid, self.settings, float(level)), [one.target for one in quotes]
        name = self.fit_name("LMM", self.spread)
        return quotes, structure, self.view.calibrated(name, lambda last: SlowFit(*structure.calibrate(targets, last)))


class LiborPaths(RatePaths):
    """For the first `rows` shocks. The state is the co-terminal rate, any spread, and the short rate.

    After the first `simulated` set come those with each co-terminal's vol raised, along which a shock is linear.
    """

    blur = 0.08

    def __init__(self, model: LiborMarketModel, simulated: Floats, rows: int) -> None:
        self._model, self._base, self._rows = model, simulated[0], slice(rows)
        self._by_vol = (simulated[1:, :2] - simulated[0, :2]) / _VOL_STEP
        self._periods = {
            day: int(np.searchsorted(model.payoff.coupons.start, start)) for day, start in model.payoff.dates
        }

    def weights(self, day: float) -> Floats:
        return np.asarray((discounts := self._base[0, self._periods[int(day)]]) / discounts.mean())

    def state(self, day: float) -> Floats:
        return np.asarray(self._base[[2, 3, 1] if self._model.spread else [2, 1], self._periods[int(day)]])

    def regressors(self, day: float, state: Floats) -> tuple[Floats, int]:
        coupons = self._coupons(self._periods[int(day)], state[1], self.weights(day)[None])
        return np.vstack([state, coupons]) if self._model.spread else state, 2

    def swaps(self) -> Iterator[tuple[int, Floats]]:
        model, rows, swap = self._model, self._rows, np.zeros(1)
        exercises = {at: day for day, at in self._periods.items()}
        for period in reversed(range(self._base.shape[1])):
            by_vol = self._by_vol[:, :, period].transpose(1, 0, 2)
            discount, rate = self._base[:2, period, None] + model.vol_shares[rows, : len(self._by_vol)] @ by_vol
            discount /= discount.mean(axis=1, keepdims=True)
            rate -= (discount * rate).mean(axis=1, keepdims=True)
            net = rate * model.basis_of_rates - self._coupons(period, self._base[3, period], discount)
            swap = swap + discount * (model.floating[rows, period, None] + model.annuities[rows, period, None] * net)
            if period in exercises:
                yield exercises[period], swap

    def _coupons(self, period: int, spreads: Floats, discount: Floats) -> Floats:
        """The rate that a period pays, for each row of weights."""
        model, rows, count = self._model, slice(len(discount)), discount.shape[1]
        if not model.spread:
            return np.full((1, len(spreads)), model.payoff.coupons.rate[period])
        centre = discount[0] @ (simulated := self._base[3, period]) / count
        deviations = model.deviations[rows, period] / (
            np.sqrt(discount[0] @ (simulated - centre) ** 2 / count) + 1e-300
        )
        means = model.means[rows, period] - deviations * (discount @ simulated) / count
        return model.spread.rates(means[:, None] + deviations[:, None] * spreads)
