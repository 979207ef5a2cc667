"""A first or last period whose rate is not its leg's: another tenor's, or one between two tenors'."""

from typing import NamedTuple

import numpy as np

from ....market_data.conventions.indices import Index
from ....market_data.dates.schedules import generate
from ...primitives.flows import FlowTable
from ...primitives.legs import Leg, LegStyle
from ...primitives.projections import project_one
from ..terms import TermError, Terms

_PLACES = {"first_index": 0, "last_index": -1}
STUB_COLUMNS = frozenset(_PLACES)


class StubRate(NamedTuple):
    """A weighted sum of term rates, each over its own tenor from `start`."""

    start: int
    weights: tuple[tuple[Index, float], ...]

    def add(self, flows: FlowTable, style: LegStyle, payment: int, amount: float) -> None:
        currency, curve = style.currency, style.discount_curve
        for index, weight in self.weights:
            end = index.maturity(self.start)
            rate = project_one(flows.layout, index, self.start, end, style.observation, flows.looks_back)
            flows.add_fixed(currency, payment, amount * weight * float(rate.constant[0]), curve)
            if growth := float(rate.weight[0]):
                flows.add_fixed(currency, payment, amount * weight * growth, curve, [int(one[0]) for one in rate.slots])


def read_stubs(terms: Terms, leg: Leg) -> tuple[StubRate, ...]:
    """Two indices are interpolated by calendar days, as ISDA's linear interpolation is."""
    stubs: list[StubRate] = []
    for column in sorted(STUB_COLUMNS.intersection(terms.row)):
        indices = terms.read(column, lambda text: {terms.conventions.index(one.strip()) for one in text.split("|")})
        if len(indices) > 2 or any(
            not one.tenor or one.currency != leg.style.currency for one in (*indices, terms.index())
        ):
            raise TermError(column, f"it takes one or two {leg.style.currency} term rates, on a term-rate leg")
        periods = generate(leg.style.rule, *np.array([leg.span]).T)
        if len(periods.start) < len(stubs) + 1:
            raise TermError(column, "the leg has no such period")
        start, end = int(periods.start[_PLACES[column]]), int(periods.end[_PLACES[column]])
        ordered = sorted(indices, key=lambda one: one.maturity(start))
        near, far = (one.maturity(start) for one in (ordered[0], ordered[-1]))
        if ordered[1:] and not near <= end <= far > near:
            raise TermError(column, "the period's length is not between the two tenors")
        share = (end - near) / (far - near) if ordered[1:] else 0.0
        stubs.append(StubRate(start, tuple(zip(ordered, (1 - share, share), strict=False))))
    return tuple(stubs)
