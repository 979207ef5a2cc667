"""Payoffs of a rate that are paid on any day, replicated with options on its smile.

The linear terminal swap rate model (Xiong, chapter 4): at the fixing, the payment's discount factor over the annuity
is linear in the rate, with the slope that a one-factor Gaussian model gives it. The table must take each payment.

For a swap rate, Hagan's formulas may stand in for the strips of options: they take the rate as normal, at one vol.
"""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from ....market_data.arrays import Floats
from ....market_data.fixings import missing_fixing
from ....market_data.problems import InputError
from ...primitives.flows import Builder, FlowTable
from ...primitives.options import jets
from ...primitives.options.jets import Jet
from ...primitives.options.kernel import CALL, PUT, RELATIVE, VARIANCE
from ...primitives.options.payoffs import add_digital
from ...primitives.options.records import option_formula
from ..correlation import find_correlations
from .reference import Reference

_REACH = 0.15  # of the strikes, in rate per √year: 15 deviations of a normal vol of 100 bp
_NODES = 16
_CROWDING = 4.0


def _quadrature() -> list[tuple[float, float]]:
    """Gauss–Legendre on [0, 1], crowded towards 0 so that it serves small and large vols alike."""
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    t, scale = _CROWDING * (nodes + 1) / 2, math.sinh(_CROWDING)
    return list(
        zip((np.sinh(t) / scale).tolist(), (weights * _CROWDING / 2 * np.cosh(t) / scale).tolist(), strict=True)
    )


_QUADRATURE = _quadrature()


class Measure:
    """The change from the annuity's measure to the payment's: their ratio is `ratio` + `slope` × (rate − forward)."""

    def __init__(self, inputs: Sequence[Jet], payment_duration: Floats) -> None:
        floating, self.annuity, self.paid, durations, last = inputs[:5]
        self.per_annuity = 1.0 / self.annuity
        self.forward, self.ratio = floating * self.per_annuity, self.paid * self.per_annuity
        self.slope = self.paid * (durations * self.per_annuity - payment_duration) / (last + self.forward * durations)

    def rate(self, variance: Jet) -> Jet:
        """The value of the rate itself, given that of the annuity times its variance."""
        return self.paid * self.forward + self.slope * variance


def add_rate_coupon(flows: FlowTable, reference: Reference, fixing_day: int, payment: int, amount: float) -> None:
    """`amount` times the rate: a CMS coupon, or an index's in arrears."""
    if (fixing := _fixing(flows, reference, fixing_day)) is not None:
        return _add_cash(flows, reference, payment, amount * fixing)
    inputs, duration = _rate_inputs(flows, reference, fixing_day, payment)
    flows.add_formula((reference, fixing_day, payment), _rate, inputs, [duration], amount)


def add_rate_option(
    flows: FlowTable, reference: Reference, fixing_day: int, payment: int, payoff: int, strike: float, amount: float
) -> None:
    """`amount` of a caplet (CALL) or floorlet (PUT) on the rate."""
    sign = 1.0 if payoff == CALL else -1.0
    if (fixing := _fixing(flows, reference, fixing_day)) is not None:
        return _add_cash(flows, reference, payment, amount * max(sign * (fixing - strike), 0.0))
    inputs, duration = _rate_inputs(flows, reference, fixing_day, payment)
    underlying = reference.underlying(flows, fixing_day)
    key, constants = (reference, fixing_day, payment, sign, strike), [duration, sign, strike]
    if reference.uses_hagan(flows.layout):
        inputs += [partial(flows.add_option, underlying, kind, strike, 1.0) for kind in (CALL, PUT, VARIANCE)]
        return flows.add_formula(key, _hagan_option, inputs, constants, amount)
    for side in (CALL, PUT):
        inputs.append(partial(flows.add_option, underlying, side, strike, 1.0))
        inputs.append(partial(_add_strip, flows, underlying, fixing_day, [side], strike))
    flows.add_formula(key, _option, inputs, constants, amount)


def add_in_range(
    flows: FlowTable, reference: Reference, fixing_day: int, payment: int, bounds: tuple[float, float], amount: float
) -> None:
    """`amount`, if the rate fixes within the bounds or on one. A bound may be infinite."""
    lower, upper = bounds
    if (fixing := _fixing(flows, reference, fixing_day)) is not None:
        return _add_cash(flows, reference, payment, amount * (lower <= fixing <= upper))
    if math.isinf(lower):
        _add_cash(flows, reference, payment, amount)
    underlying = reference.underlying(flows, fixing_day)
    steps = [(strike, sign) for strike, sign in ((lower, 1.0), (upper, -1.0)) if math.isfinite(strike)]
    half_gap = 1e-6 * math.sqrt(max(fixing_day - flows.layout.today, 1) / 365)

    def add_probability() -> None:
        for strike, sign in steps:
            add_digital(flows, underlying, CALL, strike, sign, half_gap)

    def add_rate_times_probability() -> None:
        for strike, sign in steps:
            add_digital(flows, underlying, CALL, strike, sign * strike, half_gap)
            flows.add_option(underlying, CALL, strike, sign)

    inputs, duration = reference.curve_inputs(flows, fixing_day, payment)
    inputs += [add_probability, add_rate_times_probability]
    flows.add_formula((reference, fixing_day, payment, bounds), _in_range, inputs, [duration], amount)


def add_spread_option(
    flows: FlowTable,
    references: tuple[Reference, Reference],
    correlation: float | None,
    fixing_day: int,
    payment: int,
    payoff: int,
    strike: float,
    amount: float,
) -> None:
    """A caplet or floorlet on the first rate less the second. With no `correlation`, it is the market's."""
    sign, (first, second) = 1.0 if payoff == CALL else -1.0, references
    one, other = (_fixing(flows, reference, fixing_day) for reference in references)
    if one is not None and other is not None:
        return _add_cash(flows, first, payment, amount * max(sign * (one - other - strike), 0.0))
    inputs: list[Builder] = []
    constants = [sign, strike]
    for reference in references:
        own, duration = _rate_inputs(flows, reference, fixing_day, payment)
        underlying = reference.underlying(flows, fixing_day)
        inputs += [*own, partial(flows.add_option, underlying, VARIANCE + RELATIVE, 0.0, 1.0)]
        constants.append(duration)
    if correlation is not None:
        inputs.append(partial(flows.add_term, correlation, []))
    elif quotes := find_correlations(flows.layout, first.name, second.name):
        inputs.append(partial(quotes.add_to, flows, fixing_day))
    else:
        key = f"CORRELATION/RATE/{first.name}/{second.name}/1Y/ATM"
        raise InputError(f"it needs a quote such as {key}, or the column correlation")
    flows.add_formula((references, correlation, fixing_day, payment, sign, strike), _spread, inputs, constants, amount)


def _fixing(flows: FlowTable, reference: Reference, day: int) -> float | None:
    """None if it is still to come. What has been paid needs even today's."""
    if (fixing := reference.fixing(flows.layout, day)) is None and flows.looks_back:
        raise InputError(missing_fixing(reference.name, day))
    return fixing


def _add_cash(flows: FlowTable, reference: Reference, payment: int, amount: float) -> None:
    flows.add_fixed(reference.rate_index.currency, payment, amount, reference.discount_curve)


def _rate_inputs(flows: FlowTable, reference: Reference, fixing_day: int, payment: int) -> tuple[list[Builder], float]:
    inputs, duration = reference.curve_inputs(flows, fixing_day, payment)
    underlying = reference.underlying(flows, fixing_day)
    if reference.uses_hagan(flows.layout):
        return [*inputs, partial(flows.add_option, underlying, VARIANCE + RELATIVE, 0.0, 1.0)], duration
    return [
        *inputs,
        partial(_add_strip, flows, underlying, fixing_day, [CALL + RELATIVE, PUT + RELATIVE], 0.0),
    ], duration


def _add_strip(flows: FlowTable, underlying: int, expiry: int, payoffs: list[int], strike: float) -> None:
    """The square of each option's payoff: twice the integral of the options beyond its strike."""
    reach = _REACH * math.sqrt(max(expiry - flows.layout.today, 1) / 365)
    for payoff in payoffs:
        outward = reach if payoff % RELATIVE == CALL else -reach
        for node, weight in _QUADRATURE:
            flows.add_option(underlying, payoff, strike + outward * node, 2 * reach * weight)


def _rate(inputs: Sequence[Jet], constants: Floats) -> Jet:
    return Measure(inputs, constants[0]).rate(inputs[5])


@option_formula
def _option(inputs: Sequence[Jet], constants: Floats) -> Jet:
    """The side that is out of the money is replicated, as its strip has no kink to cross. Parity gives the other."""
    (variance, call, calls, put, puts), (duration, sign, strike) = inputs[5:], constants
    measure = Measure(inputs, duration)
    above = jets.step(strike - measure.forward)
    at_strike: Jet = measure.ratio + measure.slope * (strike - measure.forward)
    outside: Jet = at_strike * jets.where(above, call, put) + measure.slope * jets.where(above, calls, -puts)
    return outside + _parity(measure, variance, sign, strike)


@option_formula
def _hagan_option(inputs: Sequence[Jet], constants: Floats) -> Jet:
    """Out of the money, a normal rate has E[(S − F) × payoff] = ± variance × N(±d), at the strike's variance."""
    (variance, call, put, at_strike), (duration, sign, strike) = inputs[5:], constants
    measure = Measure(inputs, duration)
    above = jets.step(strike - measure.forward)
    side = 2.0 * above - 1.0
    probability = jets.cdf((measure.forward - strike) * side / jets.deviation(at_strike * measure.per_annuity))
    outside: Jet = measure.ratio * jets.where(above, call, put) + measure.slope * at_strike * probability * side
    return outside + _parity(measure, variance, sign, strike)


def _parity(measure: Measure, variance: Jet, sign: Floats, strike: Floats) -> Jet:
    """What an option is worth beyond the one at its strike that is out of the money."""
    inside = -jets.step(strike - measure.forward) + np.where(sign > 0, 1.0, 0.0)
    swaplet: Jet = measure.rate(variance) - measure.paid * strike
    return swaplet * inside


def _in_range(inputs: Sequence[Jet], constants: Floats) -> Jet:
    measure, (probability, rate_times_probability) = Measure(inputs, constants[0]), inputs[5:]
    return measure.ratio * probability + measure.slope * (rate_times_probability - measure.forward * probability)


@option_formula
def _spread(inputs: Sequence[Jet], constants: Floats) -> Jet:
    """The two rates are jointly normal, about their replicated means and with their ATM vols."""
    (sign, strike), rates, variances = constants[:2], [], []
    for own, duration in zip((inputs[:7], inputs[7:14]), constants[2:], strict=True):
        measure = Measure(own, duration)
        rates.append(measure.rate(own[5]) / measure.paid)
        variances.append(own[6] * measure.per_annuity)
    covariance = inputs[14] * jets.deviation(variances[0]) * jets.deviation(variances[1])
    return inputs[2] * jets.bachelier(sign, rates[0] - rates[1] - strike, variances[0] + variances[1] - 2 * covariance)
