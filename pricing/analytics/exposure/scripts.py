"""A scripted payoff along the simulation's paths.

Its value on a date is regressed on what it would pay if prices stood still from then on. That carries whatever the
script remembers, such as a knock-in or a running sum.
"""

from functools import partial

import numpy as np

from ....market_data.arrays import Floats
from ...dynamics.heston.model import HestonModel
from ...engines.monte_carlo import LongstaffSchwartz
from ...markets.quanto import as_listed
from ...markets.view import MarketView
from ...numerics.correlation_matrices import square_root
from ...numerics.regression import regress
from ...numerics.sobol import sobol_normals
from ...payoffs.scripts.price_paths import Payout, Right
from ...payoffs.scripts.scripted import Scripted, exercised
from .asset_paths import SimulatedAsset
from .conditional import Course
from .paths import MarketPaths


class _ScriptPaths(SimulatedAsset):
    """Between two of the simulation's dates, the prices are Brownian bridges."""

    def __init__(self, view: MarketView, paths: MarketPaths, payoff: Scripted) -> None:
        super().__init__(view, paths, payoff.asset)
        self._listed, self._seen = [as_listed(one) for one in payoff.assets], dict[float, Floats]()
        days, random = np.array(payoff.days), np.random.default_rng(1)
        self._bridges: dict[float, Floats] = {}
        dates, ends = paths.dates.days, np.searchsorted(paths.dates.days, days)
        for date in np.unique(ends[~np.isin(days, dates)]).tolist():
            own = days[(ends == date) & (days < dates[date])]
            shares = np.append((own - dates[date - 1]) / (dates[date] - dates[date - 1]), 1.0)
            loadings = np.array([self._loadings(one, dates[date]) for one in self._listed])
            covariance = loadings @ (paths.table.covariances[date] - paths.table.covariances[date - 1]) @ loadings.T
            steps = square_root(covariance) @ random.standard_normal((len(shares), len(loadings), paths.count))
            walk = np.cumsum(steps * np.sqrt(np.diff(shares, prepend=0.0))[:, None, None], axis=0)
            for day, share, here in zip(own.tolist(), shares, walk, strict=False):
                self._bridges[day] = here - share * walk[-1] - share * (1 - share) * covariance.diagonal()[:, None] / 2

    def prices_by_asset(self, day: float) -> Floats:
        if day not in self._seen:
            prices = np.array([self.prices_of(one, day) for one in self._listed])
            self._seen[day] = prices * np.exp(self._bridges.pop(day, 0.0))
        return self._seen[day].copy()

    def state(self, day: float) -> Floats:
        logs = np.log(self.prices_by_asset(day))
        logs -= logs.mean(axis=1, keepdims=True)
        return np.vstack([logs.min(axis=0), logs.max(axis=0), logs]) if len(logs) > 1 else logs


class _RandomVolPaths(_ScriptPaths):
    """The simulation holds vols fixed. So a payoff on realised vol takes Heston's paths, apart from all the others."""

    def __init__(self, view: MarketView, paths: MarketPaths, payoff: Scripted) -> None:
        SimulatedAsset.__init__(self, view, paths, payoff.asset)
        self._own = HestonModel(view, payoff).paths(sobol_normals)
        self._order = np.resize(np.arange(count := len(self._own.weights(payoff.expiry))), max(count, paths.count))
        self._order = np.random.default_rng(1).permutation(self._order[: paths.count])

    def prices_by_asset(self, day: float) -> Floats:
        return self._own.prices(day)[:, self._order]

    def state(self, day: float) -> Floats:
        return np.sqrt(self._own.state(day)[1:, self._order])


def script_course(view: MarketView, paths: MarketPaths, payoff: Scripted) -> Course:
    has_own_vol = payoff.script.is_on_volatility and as_listed(payoff.asset) is payoff.asset
    seen = (_RandomVolPaths if has_own_vol else _ScriptPaths)(view, paths, payoff)
    run, dates = payoff.run(seen.prices_by_asset, paths.count), paths.dates
    taken, kept = exercised(run.events, seen, LongstaffSchwartz(seen))[1], np.ones(paths.count)
    paid, alive = np.zeros(paths.shape), np.zeros(paths.shape, bool)
    for place, event in enumerate(run.events):
        if isinstance(event, Right) or not event.is_known:
            share = kept * taken.get(place, 1.0)
            last = dates.before(np.array(event.paid_on)) - 1
            coupon = Payout(*event[:3], False) if isinstance(event, Right) else event
            paid[last] += payoff.size * share * coupon.deflated(seen)[0]
            # Until it is fixed, a payment counts on every path that has not ended.
            alive[: last + 1] |= (event.amounts * share != 0) & (dates.days[: last + 1] >= event.day)[:, None]
            kept = kept - share * (place in taken)
    going_on = np.ones(paths.shape) * (dates.days < payoff.expiry)[:, None]
    for day, share in (*run.endings, *((run.events[place].day, 1 - one) for place, one in taken.items())):
        going_on[dates.days >= day] *= share > 0.5
    going_on[0] = 1.0
    realised = np.cumsum(paid[::-1], axis=0)[::-1]
    variables = partial(_variables, payoff, seen, np.minimum(dates.days, payoff.expiry).tolist(), realised)
    return Course(realised, np.maximum(going_on, alive), variables, 2)


def _variables(payoff: Scripted, seen: _ScriptPaths, days: list[int], realised: Floats, date: int) -> Floats:
    """The value if prices stood still, the mix of the states that best explains the rest, and the states."""
    today, state = days[date], seen.state(days[date])
    still, count = np.zeros(state.shape[1]), state.shape[1]
    for event in reversed(payoff.run(lambda day: seen.prices_by_asset(min(day, today)), count).events):
        if event.paid_on > today or today == payoff.expiry <= event.paid_on:
            if not isinstance(event, Right):
                still += event.amounts * (not event.is_known and not event.period)
            elif event.day > today:
                still = event.holder * np.maximum(event.holder * still, event.holder * event.amounts)
    mix = regress(realised[None, date], np.vstack([np.ones(count), state]), np.ones(count))[0, 1:] @ state
    return np.vstack([still, mix, state] if np.ptp(still) > 1e-9 * np.abs(still).max() else [mix, still, state])
