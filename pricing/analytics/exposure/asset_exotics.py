"""Exotics on an FX rate or an equity, along the paths. Each remembers what has happened on its own path."""

from collections.abc import Callable

import numpy as np

from ....market_data.arrays import Floats
from ...engines.monte_carlo import LongstaffSchwartz
from ...markets.view import MarketView
from ...payoffs.assets.composite import Composite
from ...payoffs.assets.early_ends import Cancellation, TargetRedemption
from ...payoffs.assets.knock_out import KnockOut
from ...payoffs.assets.observables import AssetPayoff
from ...payoffs.assets.options import American, Asian, AssetOption, European
from ...payoffs.assets.strip import Strip, StripPaths
from ...payoffs.assets.vanillas import pays
from ...payoffs.payoff import Payoff
from ...payoffs.scripts.scripted import Scripted
from .asset_paths import SimulatedAsset
from .conditional import Course, ExoticsOnPaths, expected, matched
from .paths import MarketPaths
from .scripts import script_course

_MOST_WATCHED = 60  # a barrier that is looked at more often is taken as watched all the time


def asset_values(
    view: MarketView, paths: MarketPaths, payoff: AssetPayoff, pv: float, rest: Callable[[], Floats]
) -> ExoticsOnPaths:
    """`rest` values the trade's other flows, which a strip's early end takes away."""
    if isinstance(payoff, Scripted):
        course = script_course(view, paths, payoff)
    else:
        course = COURSES[type(payoff)](paths, SimulatedAsset(view, paths, payoff.asset), payoff)
    units = paths.units(payoff.currency)
    values, count = np.zeros(paths.shape), int(paths.dates.before(np.array(max(payoff.payments))))
    for date in range(count):
        values[date] = expected(
            course.realised[date], units[date], course.variables(date), course.alive[date], course.main
        )
    if (course.realised >= 0).all() or (course.realised <= 0).all():
        values *= values * course.realised.sum() > 0
    units[count:] = 0
    values *= view.fx_rate(payoff.currency)
    found = matched(values, pv, course.alive * units)
    return ExoticsOnPaths(np.where(course.alive, found, -rest()) if isinstance(payoff, Strip) else found, values[0, 0])


def has_course(payoff: Payoff) -> bool:
    return type(payoff) in (*COURSES, Scripted)


def _due(paths: MarketPaths, day: int) -> Floats:
    """By date, as a column: whether a payment on that day is still to come."""
    return (np.arange(paths.shape[0]) < paths.dates.before(np.array(day))).astype(float)[:, None]


def _on_level(paths: MarketPaths, seen: SimulatedAsset, payoff: AssetOption, level: Callable[[int], Floats]) -> Course:
    """`level` gives what is expected, on a day, of the price that the option is on."""
    final = seen.deflated(pays(payoff.vanilla().options, level(payoff.expiry)), payoff.expiry, payoff.delivery)
    days = np.minimum(paths.dates.days, payoff.expiry).tolist()
    return Course(
        final * _due(paths, payoff.delivery), np.ones(paths.shape), lambda date: np.log(level(days[date]))[None]
    )


def _european(paths: MarketPaths, seen: SimulatedAsset, payoff: European) -> Course:
    return _on_level(paths, seen, payoff, lambda day: seen.prices_of(payoff.asset, payoff.expiry, day))


def _composite(paths: MarketPaths, seen: SimulatedAsset, payoff: Composite) -> Course:
    def level(day: int) -> Floats:
        return seen.prices_of(payoff.asset, payoff.expiry, day) * seen.prices_of(payoff.stock, payoff.expiry, day)

    return _on_level(paths, seen, payoff, level)


def _asian(paths: MarketPaths, seen: SimulatedAsset, payoff: Asian) -> Course:
    so_far, total = {}, np.zeros(paths.count)
    marks = set(np.searchsorted(payoff.days, np.minimum(paths.dates.days, payoff.expiry), "right").tolist())
    for count, day in enumerate((0, *payoff.days)):
        total = total + seen.prices(day)[0] if count else total
        if count in marks:
            so_far[count] = total

    def level(day: int) -> Floats:
        count = int(np.searchsorted(payoff.days, day, "right"))
        left, fixed = payoff.days[count:], so_far.get(count, total)
        return (fixed + len(left) * seen.prices_of(payoff.asset, left[len(left) // 2], day) if left else fixed) / len(
            payoff.days
        )

    return _on_level(paths, seen, payoff, level)


def _knock_out(paths: MarketPaths, seen: SimulatedAsset, payoff: KnockOut) -> Course:
    """Between two dates the price is a Brownian bridge, which touches with a known chance."""
    days, alive = np.minimum(paths.dates.days, payoff.expiry), np.ones(paths.shape)
    watched, random = payoff.watched or (), np.random.default_rng(1)
    with np.errstate(divide="ignore"):
        lower, upper, before = np.log(payoff.lower), np.log(payoff.upper), np.log(seen.prices(days[0])[0])
    opens, closes = payoff.window or ((watched[0], watched[-1]) if watched else (days[0], payoff.expiry))
    rebates, last = np.zeros(paths.shape), int(np.searchsorted(days, payoff.expiry))
    for date in range(1, last + 1):
        unbroken = np.ones(paths.count)
        if payoff.watched is not None and len(watched) <= _MOST_WATCHED:
            for day in (day for day in watched if days[date - 1] < day <= days[date]):
                unbroken *= (payoff.lower < (price := seen.prices(day)[0])) & (price < payoff.upper)
        else:
            after, share = (
                np.log(seen.prices(days[date])[0]),
                (days[date] - days[date - 1]) / np.diff(paths.dates.days)[date - 1],
            )
            for gaps in ((before - lower, after - lower), (upper - before, upper - after)):
                with np.errstate(invalid="ignore"):
                    product = np.nan_to_num(np.multiply(*np.maximum(gaps, 0)))
                unbroken *= -np.expm1(-2 * np.minimum(product, 1e3) / (share * seen.step_variance(date)))
            # Of a step that the barrier's window cuts, only a part can touch it.
            unbroken **= max(min(days[date], closes) - max(days[date - 1], opens), 0) / (days[date] - days[date - 1])
            before = after
        alive[date:] = alive[date - 1] * (random.random(paths.count) < unbroken)
        rebates[:date] += seen.deflated(payoff.rebate * (alive[date - 1] - alive[date]), days[date], days[date])
    final = seen.deflated(
        pays(payoff.vanilla().options, seen.prices(payoff.expiry)) + payoff.cash, payoff.expiry, payoff.delivery
    )
    return Course(
        rebates + final * alive[-1] * _due(paths, payoff.delivery), alive, lambda date: seen.state(days[date])[:1]
    )


def _american(paths: MarketPaths, seen: SimulatedAsset, payoff: American) -> Course:
    days, rule = np.minimum(paths.dates.days, payoff.expiry), LongstaffSchwartz(seen)
    held, taken_on = payoff.vanilla(1 / payoff.size).on_paths(seen), np.full(paths.count, paths.shape[0])
    for date in range(int(np.searchsorted(days, payoff.expiry)) - 1, 0, -1):
        taken = seen.deflated(payoff.sign * (seen.prices(days[date]) - payoff.strike), days[date], days[date])
        takes = rule(taken - held, days[date], taken[0] > 0)[0] > 0.5
        held[:, takes], taken_on[takes] = taken[:, takes], date
    alive = (np.arange(paths.shape[0])[:, None] <= taken_on).astype(float)
    realised = payoff.size * held * alive * _due(paths, payoff.delivery)
    return Course(realised, alive, lambda date: seen.state(days[date])[:1])


def _strip(paths: MarketPaths, seen: SimulatedAsset, payoff: Strip) -> Course:
    strip = StripPaths(payoff.periods, payoff.funding, seen)
    found = payoff.pathwise(strip, LongstaffSchwartz(seen))
    whole = np.array([strip.period(number)[1][0] for number in range(len(payoff.periods))])
    lost = (found.alive - 1) * whole
    # What a last, capped payment adds is taken with the period in which the strip ends.
    ending = np.minimum((found.alive > 0.5).sum(axis=0), len(lost) - 1)
    lost[ending, np.arange(paths.count)] += found.values[0] - (found.alive * whole).sum(axis=0)
    days, fixings = paths.dates.days, [one.fixing for one in payoff.periods]
    unpaid = np.searchsorted(payoff.payments, days, "right")
    realised = np.vstack([np.cumsum(lost[::-1], axis=0)[::-1], np.zeros(paths.count)])[unpaid]
    alive = (np.vstack([np.ones(paths.count), found.alive])[np.minimum(unpaid, len(lost))] > 0.5).astype(float)
    if not isinstance(payoff, TargetRedemption):
        return Course(realised, alive, lambda date: seen.state(days[date]))
    sign, strike, _ = payoff.periods[0].options[0]
    gained = np.vstack([np.zeros(paths.count), np.cumsum(np.maximum(sign * (strip.rates - strike), 0), axis=0)])

    def variables(date: int) -> Floats:
        return np.array([seen.state(days[date])[0], gained[np.searchsorted(fixings, days[date], "right")]])

    return Course(realised, alive, variables, 2)


COURSES: dict[type, Callable[..., Course]] = {
    American: _american,
    Asian: _asian,
    Cancellation: _strip,
    Composite: _composite,
    European: _european,
    KnockOut: _knock_out,
    TargetRedemption: _strip,
}
