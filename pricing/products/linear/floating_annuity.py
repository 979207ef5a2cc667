"""A floating bond that pays the same sum each period, so that what it repays depends on its fixings.

Each notional is projected on the forward rates. The bond is then a formula of its periods' values and rates.
"""

from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from ....market_data.arrays import Floats
from ....market_data.problems import InputError
from ...primitives.coupons import Coupons
from ...primitives.flows import FlowTable
from ...primitives.legs import Leg, LegColumns, Steps
from ...primitives.options import jets
from ...primitives.options.records import Formula
from ...primitives.period_rates import period_rates
from ..terms import TermError, Terms, as_word

_MOST_PERIODS = 400


class FloatingAnnuity(NamedTuple):
    """From `first_step` on, a period's interest and the repayment at its end add up to `payment`."""

    payment: float
    first_step: int

    @classmethod
    def read(cls, terms: Terms) -> "FloatingAnnuity | None":
        if "index" not in terms or as_word(terms.row.get("amortisation", "")) != "annuity":
            return None
        if unused := {"notional_steps", "step_every", "last_step", "clean_price"}.intersection(terms.row):
            raise TermError(min(unused), "it is not modelled for an annuity at a floating rate")
        return cls(terms.amount("step_size"), terms.day("first_step", 0))

    def with_known_steps(self, flows: FlowTable, leg: Leg) -> Leg:
        """Its notional is 0 from the first period for which that is still to be fixed."""
        starts, steps, interest = self._periods(flows, leg)
        held, found = abs(leg.notional), []
        for start, is_step, ((amount, _), *unfixed) in zip(starts[1:], steps, interest, strict=False):
            held = 0.0 if is_step and unfixed else max(held * (1 + amount) - self.payment, 0.0) if is_step else held
            found.append((start, float(np.copysign(held, leg.notional))))
        return leg._replace(notional_steps=tuple(found))

    def add_later_periods(self, flows: FlowTable, leg: Leg, add: Callable[[Leg], None]) -> None:
        """Those that `leg`, with its known steps, leaves out. `add` compiles a bond's leg."""
        starts, steps, interest = self._periods(flows, leg)
        last = next((at for at, is_step in enumerate(steps) if is_step and interest[at][1:]), None)
        if last is None or not (held := leg.notional_steps[last - 1][1] if last else leg.notional):
            return

        def add_interest(period: int) -> None:
            for amount, slots in interest[period]:
                flows.add_term(amount, slots)

        inputs: list[Callable[[], None]] = []
        for period in range(last + 1, len(starts)):
            only: Steps = tuple(zip(starts[period : period + 2], (1.0, 0.0), strict=False))
            inputs += [partial(add, leg._replace(notional=0.0, notional_steps=only)), partial(add_interest, period - 1)]
        flows.add_formula((leg, self), _annuity(len(inputs) // 2), inputs, [self.payment / abs(held)], held)

    def _periods(self, flows: FlowTable, leg: Leg) -> tuple[list[int], list[bool], list[list[tuple[float, list[int]]]]]:
        """Each one's start; whether a repayment follows; and a unit's interest, as a constant and any atom."""
        coupons = Coupons(flows.valuer, leg.style, LegColumns.of([leg]))
        if (count := len(starts := coupons.periods.start)) > _MOST_PERIODS:
            raise InputError(f"an annuity at a floating rate can have {_MOST_PERIODS} periods at most")
        rates, years = period_rates(flows.layout, leg.style, coupons.periods, np.arange(count)), coupons.accruals()
        steps = starts[1:] >= self.first_step
        if lacking := [cause for at, cause in sorted(rates.missing.items()) if at < count - 1 and steps[at]]:
            raise InputError(lacking[0])
        interest = [[(amount, list[int]())] for amount in (years * (coupons.rate + rates.constant)).tolist()]
        for places, weights, growth, _ in rates.projected:
            for place, weight, *slots in zip(*(one.tolist() for one in (places, weights, *growth)), strict=True):
                interest[place].append((weight * years.item(place), slots))
        return starts.tolist(), steps.tolist(), interest


@cache
def _annuity(count: int) -> Formula:
    def formula(inputs: Sequence[jets.Jet], constants: Floats) -> jets.Jet:
        total = nothing = 0.0 * inputs[0]
        held = nothing + 1.0
        for period in range(count):
            held = held * (inputs[2 * period + 1] + 1.0) - constants[0]
            held = jets.where(held.value[0] > 0, held, nothing)
            total = total + held * inputs[2 * period]
        return total

    return formula
