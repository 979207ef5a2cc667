"""When a swap can be entered or cancelled, and what is then left of it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ....market_data.arrays import Ints
from ....market_data.dates.days import date_of
from ....market_data.dates.schedules import Stub, generate
from ....market_data.problems import InputError
from ...primitives.legs import Leg, Span, Steps
from ..terms import TermError, Terms

EXERCISE_COLUMNS = frozenset(("last_exercise", "exercise_dates", "exercised_on", "model"))
_BY_SIMULATION = {"hull_white": False, "hull_white_monte_carlo": True}
_MOST_DATES = 400


class Exercise(NamedTuple):
    """Notice on `day` takes effect for the periods from `start` on."""

    day: int
    start: int


class Rights(NamedTuple):
    """`dates` are those that are not past. `taken` is the one that was exercised, if any."""

    dates: tuple[Exercise, ...]
    taken: Exercise | None
    by_simulation: bool


def read_rights(terms: Terms, coupons: Leg, funding: Leg, first_start: int, notice: int, first_day: int = 0) -> Rights:
    """Wherever both legs start a period, from `first_start` on, `notice` business days before."""
    calendar, today = coupons.style.rule.calendar, terms.layout.today
    starts = np.intersect1d(period_starts(coupons), period_starts(funding))
    starts = starts[starts >= first_start]
    if len(starts) > _MOST_DATES:
        raise TermError("end", f"there would be over {_MOST_DATES} exercise dates")
    days = calendar.advance(starts, -notice).tolist()
    last = terms.day("last_exercise", coupons.span.end)
    dates = [
        Exercise(first_day if first_day and not place else day, start)
        for place, (day, start) in enumerate(zip(days, starts.tolist(), strict=True))
    ]
    if listed := terms.dates("exercise_dates"):
        dates = list(_listed(listed, period_starts(coupons), period_starts(funding)))
    dates = [
        one
        for one in dates
        if one.day <= last and _from(coupons, coupons.notional, coupons.notional_steps, one.start)[0]
    ]
    if not dates:
        raise TermError("last_exercise" if "last_exercise" in terms else "end", "it leaves no date to exercise on")
    taken = None
    if day := terms.day("exercised_on", 0):
        taken = min(dates, key=lambda one: abs(one.day - day))
        if day != taken.day:
            raise TermError("exercised_on", f"it is not an exercise date; the nearest is {date_of(taken.day)}")
        if day > today:
            raise TermError("exercised_on", f"{date_of(day)} is in the future")
    ahead = tuple(one for one in dates if one.day >= today)
    return Rights(ahead, taken, terms.choice("model", _BY_SIMULATION, False))


def _listed(days: tuple[int, ...], coupons: Ints, funding: Ints) -> Iterator[Exercise]:
    """Each date takes the periods that start on or after it."""
    for day in days:
        first, other = (starts[starts >= day][:1].tolist() for starts in (coupons, funding))
        if first != other:
            raise TermError("exercise_dates", f"after {date_of(day)} the legs' next periods start on different days")
        if first:
            yield Exercise(day, first[0])


def period_starts(leg: Leg) -> Ints:
    return generate(leg.style.rule, *np.array([leg.span]).T).start


def until(leg: Leg, start: int) -> Leg:
    """The leg with no notional from `start` on."""
    return leg._replace(notional_steps=(*(step for step in leg.notional_steps if step[0] < start), (start, 0.0)))


def tail(leg: Leg, start: int) -> Leg:
    """The leg's periods from the one that begins on `start`."""
    notional, notional_steps = _from(leg, leg.notional, leg.notional_steps, start)
    rate, rate_steps = _from(leg, leg.rate, leg.rate_steps, start)
    rest = leg._replace(notional=notional, notional_steps=notional_steps, rate=rate, rate_steps=rate_steps)
    rule, (first, end, first_regular, last_regular) = leg.style.rule, leg.span
    if start == rule.calendar.adjust(first, rule.roll):
        return rest
    if rule.stub is Stub.SHORT_FRONT and not first_regular and start <= (last_regular or end):
        return rest._replace(span=Span(start, end, 0, last_regular))
    # Other schedules may roll from their start, which must then be the unadjusted date.
    wanted = (starts := period_starts(leg))[starts >= start]
    for day in sorted(range(start - 7, start + 8), key=lambda day: abs(day - start)):
        for span in (Span(day, end, day, last_regular), Span(day, end, 0, last_regular), Span(day, end, day, day)):
            if np.array_equal(period_starts(found := rest._replace(span=span)), wanted):
                return found
    raise InputError(f"its periods from {date_of(start)} on do not make a schedule of their own")


def _from(leg: Leg, value: float, steps: Steps, start: int) -> tuple[float, Steps]:
    """A stepped value on `start`, and its later steps."""
    rule = leg.style.rule
    passed = [later for day, later in steps if rule.calendar.adjust(day, rule.roll) <= start]
    return (passed[-1] if passed else value), steps[len(passed) :]
