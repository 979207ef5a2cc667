"""A payoff on an index's fixings, along the paths: what has fixed is valued exactly, and the rest by regression."""

import numpy as np

from ....market_data.arrays import Floats
from ...dynamics.hull_white.strip import forward_rates
from ...engines.monte_carlo import LongstaffSchwartz
from ...markets.rates.volatility.underlyings import Caplet
from ...markets.view import MarketView
from ...payoffs.rates.limited_caplets import FirstCaplets
from ...payoffs.rates.strip import FixingPaths, RateStrip
from .conditional import ExoticsOnPaths, expected, matched
from .drivers import RATES
from .paths import MarketPaths


class _SimulatedFixings(FixingPaths):
    """Amounts are deflated, and in the reporting currency."""

    def __init__(self, view: MarketView, paths: MarketPaths, strip: RateStrip) -> None:
        self._paths, self._strip, days = paths, strip, sorted(set(strip.payments))
        self._steps = {one.last_fixing: step for step, one in enumerate(strip.observed)}
        rates = list({*strip.observed, *strip.periods})
        self._forwards = dict(zip(rates, forward_rates(view, rates).tolist(), strict=True))
        values = view.factors(strip.discount_curve(view.layout), days) * view.fx_rate(strip.currency)
        self._values = dict(zip(days, values.tolist(), strict=True))

    def weights(self, day: float) -> Floats:
        return self._paths.unit(self._strip.currency, day)

    def state(self, day: float) -> Floats:
        return np.array([self.observed(self._steps[int(day)]), self.level(day)])

    def regressors(self, day: float, state: Floats) -> tuple[Floats, int]:
        rate = self._strip.observed[self._steps[int(day)]]
        return (state, 2) if rate.first_fixing < rate.last_fixing else (state[1:], 1)

    def observed(self, step: int) -> Floats:
        return self.rate(self._strip.observed[step], self._strip.observed[step].last_fixing)

    def floating(self, step: int) -> Floats:
        return self.rate(self._strip.periods[step], self._strip.observed[step].last_fixing)

    def bond(self, step: int, day: int) -> Floats:
        return self.paid(day, self._strip.observed[step].last_fixing)

    def level(self, day: float) -> Floats:
        return self._paths.at(day, self._paths.drivers.level(RATES + self._strip.currency, np.array([day]))[0])

    def paid(self, payment: int, day: int) -> Floats:
        """One unit, as it stands on `day`."""
        return np.asarray(self._values[payment] * self._growth(payment, day))

    def rate(self, caplet: Caplet, day: int) -> Floats:
        """As it stands on `day`. It moves with the ratio of the bonds to its period's ends."""
        index, forward = caplet.style.index, self._forwards[caplet]
        assert index is not None
        if index.tenor:
            start, day = index.spot(caplet.first_fixing), min(day, caplet.last_fixing)
            end = start + round(index.days_per_year / (caplet.weight or np.inf))
        else:
            start, end = (
                max(caplet.first_fixing, self._paths.layout.today),
                index.fixing_calendar.advance(caplet.last_fixing, 1),
            )
        growth = self._growth(start, day) / self._growth(end, day)
        return np.asarray(caplet.constant + (forward - caplet.constant) * growth)

    def _growth(self, payment: int, day: int) -> Floats:
        paths, seen = self._paths, min(day, payment)
        loadings = paths.drivers.bond(self._strip.currency, np.array([payment]))[0]
        return np.asarray(np.exp(paths.at(seen, loadings) - paths.covariance(seen, loadings, loadings) / 2))


def rate_strip_values(view: MarketView, paths: MarketPaths, strip: RateStrip, pv: float) -> ExoticsOnPaths:
    """An option is scaled to its PV. A swap may be worth anything, so it makes up the gap with level coupons."""
    seen, days, units = _SimulatedFixings(view, paths, strip), paths.dates.days, paths.units(strip.currency)
    outcomes, fixings = list(strip.course(seen, LongstaffSchwartz(seen))), [x.last_fixing for x in strip.observed]
    lefts = [np.ones(paths.count), *(one.left for one in outcomes)]

    def value(step: int, day: int) -> Floats:
        """Of what a step makes due after `day`: that, and a unit coupon if the trade lived to see the step."""
        period, at = strip.periods[step], max(day, fixings[step])
        found, unpaid = np.zeros((2, paths.count)), [one for one in outcomes[step].payments if one.day > day]
        for payment, amount, geared in unpaid:
            found[0] += (amount + geared * seen.rate(period, at) if np.any(geared) else amount) * seen.paid(payment, at)
        if period.payment > day:
            found[1] = (lefts[step] > 0) * seen.paid(period.payment, at)
        return found

    realised = np.array([value(step, view.today) for step in range(len(fixings))])
    own_pv, annuity = realised.sum(axis=0).mean(axis=1)
    is_option, values = isinstance(strip, FirstCaplets), np.zeros(paths.shape)
    mix = np.array([1.0, 0.0 if is_option else (strip.held * pv - own_pv) / annuity])
    to_come, paid_by = (
        np.cumsum((mix @ realised)[::-1], axis=0)[::-1],
        [max(x.day for x in one.payments) for one in outcomes],
    )
    for date, (day, known) in enumerate(
        zip(days.tolist(), np.searchsorted(fixings, days, "right").tolist(), strict=True)
    ):
        known *= date > 0  # today's rate, if it is still open, is not yet known
        if known < len(fixings):
            left, rate = lefts[known], seen.rate(strip.observed[known], day)
            main = 1 + bool(left.any() and np.ptp(left[left > 0]))
            variables = np.array([seen.level(day), *[left] * (main - 1), rate])
            values[date] = expected(to_come[known], units[date], variables, left > 0, main)
            if is_option and (floored := np.maximum(values[date], 0)).any():  # it keeps its mean
                values[date] = floored * (values[date].sum() / floored.sum())
        values[date] += sum(mix @ value(step, day) for step in range(known) if paid_by[step] > day)
    if is_option:
        return ExoticsOnPaths(matched(strip.held * values, pv, units * (values > 0)), strip.held * own_pv)
    return ExoticsOnPaths(strip.held * values, strip.held * own_pv)
