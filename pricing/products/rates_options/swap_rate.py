"""A swap's par rate as an underlying."""

from ...options.payoffs import warn_if_extrapolated
from ...primitives.flows import FlowTable
from ...primitives.legs import Leg
from ...volatility.rates.inference import swaption_cube

_WHOLE_MONTH_DAYS = 7  # a term this close to whole months is read as whole months: only a holiday sets them apart


def swap_underlying(flows: FlowTable, annuity: Leg, floating: Leg, expiry: int) -> int:
    assert floating.style.index is not None
    cube, years = swaption_cube(flows, floating.style.index), term_years(annuity)
    warn_if_extrapolated(flows, cube, expiry)
    if years > cube.longest_term + 0.1:
        flows.warn(f"{cube.name} is extrapolated beyond its longest swap, of {cube.longest_term:g} years")
    return flows.underlying(
        (annuity, floating, expiry),
        cube,
        lambda: cube.locate(expiry, years),
        lambda: flows.add_leg(floating),
        lambda: flows.add_leg(annuity),
    )


def term_years(leg: Leg) -> float:
    """Where a cube is read. If the notional steps, it is the term of a level swap with the same average life."""
    start, end = leg.span[:2]
    months = round((end - start) / 365.25 * 12)
    is_whole = months and abs(end - start - months * 365.25 / 12) <= _WHOLE_MONTH_DAYS
    years = months / 12 if is_whole else (end - start) / 365.25
    if not leg.notional_steps:
        return years
    days = [start, *(min(max(day, start), end) for day, _ in leg.notional_steps), end]
    notionals = [leg.notional, *(value for _, value in leg.notional_steps)]
    held = [(value, until - since) for value, since, until in zip(notionals, days, days[1:], strict=False)]
    largest = max(value for value, length in held if length) or 1.0
    return years * sum(value * length for value, length in held) / (largest * (end - start))
