"""Swaps and European swaptions as parts of any product."""

from collections.abc import Sequence
from functools import partial

from ....market_data.arrays import Floats
from ...primitives.flows import FlowTable
from ...primitives.legs import Leg, scaled_leg
from ...primitives.options import jets
from ...primitives.options.jets import Jet
from ...primitives.options.payoffs import warn_if_extrapolated
from ...primitives.options.records import option_formula
from .volatility.cube import SwaptionCube
from .volatility.inference import swaption_cube

_WHOLE_MONTH_DAYS = 7  # a term this close to whole months is read as whole months: only a holiday sets them apart


def add_swap(flows: FlowTable, fixed: Leg, floating: Leg, amount: float) -> None:
    """`amount` of the swap that receives `fixed` and pays `floating`, both written with positive notionals."""
    flows.add_leg(scaled_leg(fixed, amount))
    flows.add_leg(scaled_leg(floating, -amount))


def add_swaption(flows: FlowTable, fixed: Leg, floating: Leg, expiry: int, payoff: int, amount: float) -> None:
    """`amount` of the right to pay (CALL) or receive (PUT) `fixed` against `floating`. The expiry is not past."""
    underlying = swap_underlying(flows, *unit_legs(fixed, floating), expiry)
    flows.add_option(underlying, payoff, fixed.rate, amount * fixed.notional)


def add_frozen_swaption(flows: FlowTable, fixed: Leg, floating: Leg, sign: float, variance: float) -> None:
    """A payer (`sign` 1) or receiver swaption whose rate keeps this total variance: it has gamma, but no vega."""
    legs = unit_legs(fixed, floating)
    inputs, constants = [partial(flows.add_leg, leg) for leg in legs], (sign, fixed.rate, variance)
    flows.add_formula((legs, constants), _frozen_swaption, inputs, constants, fixed.notional)


@option_formula
def _frozen_swaption(inputs: Sequence[Jet], constants: Floats) -> Jet:
    (annuity, floating), (sign, strike, variance) = inputs, constants
    return annuity * jets.bachelier(sign, floating / annuity - strike, 0.0 * annuity + variance)


def unit_legs(fixed: Leg, floating: Leg) -> tuple[Leg, Leg]:
    assert not fixed.rate_steps
    annuity, unit = (
        leg._replace(
            notional=leg.notional / fixed.notional,
            notional_steps=tuple((day, value / fixed.notional) for day, value in leg.notional_steps),
        )
        for leg in (fixed._replace(rate=1.0), floating)
    )
    return annuity, unit


def warn_if_beyond_cube(flows: FlowTable, cube: SwaptionCube, expiry: int, years: float) -> None:
    warn_if_extrapolated(flows, cube, expiry)
    if years > cube.longest_term + 0.1:
        flows.warn(f"{cube.name} is extrapolated beyond its longest swap, of {cube.longest_term:g} years")


def swap_underlying(flows: FlowTable, annuity: Leg, floating: Leg, expiry: int) -> int:
    assert floating.style.index is not None
    cube, years = swaption_cube(flows, floating.style.index), term_years(annuity)
    warn_if_beyond_cube(flows, cube, expiry, years)
    return flows.underlying(
        (annuity, floating, expiry),
        cube,
        lambda: cube.locate(expiry, years),
        lambda: flows.add_leg(floating),
        lambda: flows.add_leg(annuity),
    )


def term_years(leg: Leg) -> float:
    """Where a cube is read. If the notional steps, it is the term of a level swap with the same average life."""
    start, end = leg.style.rule.first_start or leg.span.start, leg.span.end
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
