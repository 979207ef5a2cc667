"""A notional that steps: on listed dates, or by rule."""

from itertools import count, takewhile

import numpy as np

from ...market_data.dates.calendars import Roll
from ...market_data.dates.days import Tenor, date_of
from ...market_data.dates.schedules import AT_MATURITY, ScheduleRule, Stub, generate
from ...market_data.readers.cells import has_rate_unit
from ..primitives.legs import Compounding, LegStyle, Span, Steps, scaled
from .leg_terms import MOST_PERIODS, parse_frequency
from .terms import TermError, Terms

RULE_COLUMNS = ("step_size", "step_every", "first_step", "last_step")

_ALL = frozenset(("amortisation", "notional_steps", *RULE_COLUMNS))
_KINDS = {kind: kind for kind in ("none", "linear", "amount", "of_initial", "of_previous", "annuity")}
_NEAR_DAYS = 7  # a step this near a roll date means that date: a month's end, an IMM date or a holiday set them apart


def read_notional_steps(terms: Terms, style: LegStyle, span: Span, notional: float) -> Steps:
    """Signed like `notional`. Unless a rule says otherwise, it steps between each two of `style`'s periods."""
    if _ALL.isdisjoint(terms.row):
        return ()
    rules = _rules(terms)
    if len(rules) == 1 and rules[0].choice("amortisation", _KINDS, "none") == "none":
        if unused := [column for column in RULE_COLUMNS if column in terms]:
            raise TermError(unused[0], "it needs amortisation to say what kind of step this is")
        return scaled(terms.steps("notional_steps"), 1.0 if notional > 0 else -1.0)
    if "notional_steps" in terms:
        raise TermError("amortisation", "give either this or notional_steps")
    steps: list[tuple[int, float]] = []
    for rule in rules:
        days = _step_days(rule, style.rule, span, adjusted="float_roll" not in terms)
        if steps and days and days[0] <= steps[-1][0]:
            raise TermError("first_step", "each rule must start after the last step of the one before")
        held = steps[-1][1] if steps else abs(notional)
        if rule.choice("amortisation", _KINDS) == "annuity":
            steps += zip(days, _annuity(terms, rule, style, span, days, held), strict=True)
        else:
            steps += zip(days, _notionals(rule, len(days), abs(notional), held), strict=True)
    return scaled(tuple(steps), 1.0 if notional > 0 else -1.0)


def _rules(terms: Terms) -> list[Terms]:
    """Several follow one another if their cells are split by |."""
    cells = {column: terms.row[column].split("|") for column in ("amortisation", *RULE_COLUMNS) if column in terms}
    length = len(cells.get("amortisation", [""]))
    for column, pieces in cells.items():
        if len(pieces) != length:
            raise TermError(column, f"it has {len(pieces)} parts split by |, and amortisation has {length}")
    return [
        terms.of({column: pieces[place].strip() for column, pieces in cells.items() if pieces[place].strip()})
        for place in range(length)
    ]


def _step_days(terms: Terms, rule: ScheduleRule, span: Span, adjusted: bool) -> list[int]:
    """Unadjusted, so that each leg rolls them its own way, unless the legs roll alike and they may be `adjusted`."""
    first, last = terms.day("first_step", 0), terms.day("last_step", span.end)
    if first and not (span.start < first < span.end and first <= last):
        raise TermError("first_step", "it must lie between start and end, and not after last_step")
    every = terms.read("step_every", parse_frequency, AT_MATURITY)
    if every == AT_MATURITY:
        starts, rolls = generate(rule, *np.array([span]).T).start[1:], _roll_dates(rule, span)
        plain = dict(zip(rule.calendar.adjust(np.array(rolls, int), rule.roll).tolist(), rolls, strict=True))
        days = [
            start if adjusted else plain.get(start, start)
            for start in starts.tolist()
            if max(start, plain.get(start, start)) >= first and min(start, plain.get(start, start)) <= last
        ]
    elif (span.end - span.start) / 365 / every.years > MOST_PERIODS:
        raise TermError("step_every", f"there would be over {MOST_PERIODS} steps")
    else:
        # Every leg's dates are among those of the monthly schedule.
        rolls = _roll_dates(rule._replace(frequency=Tenor(1)) if every.months else rule, span)
        origin, near = first or span.start, _NEAR_DAYS if every.months else 0
        dated = (every.times(number).after(origin) for number in count(0 if first else 1))
        days = []
        for day in takewhile(lambda day: day <= last + near and day < span.end - near, dated):
            nearest = min(rolls, key=lambda roll: abs(roll - day), default=day)
            days.append(nearest if abs(nearest - day) <= near else day)
    if not days and any(column in terms for column in RULE_COLUMNS):
        column = next((name for name in ("last_step", "first_step", "step_every") if name in terms), "step_size")
        raise TermError(column, f"no step falls between {date_of(span.start)} and {date_of(span.end)}")
    return days


def _roll_dates(rule: ScheduleRule, span: Span) -> list[int]:
    stub = Stub.SHORT_BACK if rule.stub in (Stub.SHORT_BACK, Stub.LONG_BACK) else Stub.SHORT_FRONT
    plain = rule._replace(roll=Roll.UNADJUSTED, start_roll=None, end_roll=None, stub=stub, sub_frequency=None)
    return list(generate(plain, *np.array([span]).T).start[1:].tolist())


def _notionals(terms: Terms, steps: int, initial: float, held: float) -> list[float]:
    kind, numbers = terms.choice("amortisation", _KINDS), range(1, steps + 1)
    if kind in ("linear", "none"):
        if "step_size" in terms:
            raise TermError("step_size", f"it has no use where amortisation is {kind}")
        return [held * (1 - (kind == "linear") * number / (steps + 1)) for number in numbers]
    if kind == "amount":
        size = terms.signed_amount("step_size")
    elif "step_size" in terms and not has_rate_unit(terms.row["step_size"]):
        raise TermError("step_size", "write a share with its unit, such as 10%")
    elif abs(size := terms.rate("step_size")) > 1:
        raise TermError("step_size", "it is over 100%")
    if kind == "of_previous":
        return [held * (1 - size) ** number for number in numbers]
    return [_left(held - number * size * (initial if kind == "of_initial" else 1.0), held) for number in numbers]


def _annuity(terms: Terms, rule: Terms, style: LegStyle, span: Span, days: list[int], held: float) -> list[float]:
    """Each period's interest and repayment add up to `step_size`."""
    is_simple = style.accrual.compounding is Compounding.NONE and not style.rule.sub_frequency
    if style.index or "rate" not in terms or not is_simple or "step_every" in rule:
        raise TermError(
            "amortisation", "an annuity needs a bond, or a fixed rate that does not compound, and steps every period"
        )
    periods, steps = generate(style.rule, *np.array([span]).T), terms.steps("rate_steps", of_rates=True)
    rates = np.array([terms.rate("rate"), *(rate for _, rate in steps)])
    taken = style.rule.steps_taken(np.array([day for day, _ in steps], int), periods.start, span.start)
    interest, payment, found = rates[taken] * periods.accruals(style.day_count), rule.amount("step_size"), []
    for day in days:
        ended = int(np.searchsorted(periods.end, style.rule.calendar.adjust(day, style.rule.roll)))
        found.append(held := _left(held * (1 + interest.item(ended)) - payment, held))
    return found


def _left(notional: float, before: float) -> float:
    """Nothing is repaid beyond the whole, and rounding leaves no crumb."""
    return notional if notional > 1e-12 * before else 0.0
