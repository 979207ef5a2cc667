"""All of a leg's periods, paid or not: what a later one pays depends on the earlier ones."""

from typing import NamedTuple

import numpy as np

from ....market_data.arrays import Floats, Ints
from ....market_data.fixings import missing_fixing
from ....market_data.problems import InputError
from ...graph.layout import MarketLayout
from ...markets.rates.volatility.inference import caplet_surface
from ...markets.rates.volatility.underlyings import Caplet, caplets, fixing_days
from ...primitives.coupons import Coupons
from ...primitives.flows import FlowTable
from ...primitives.legs import Leg, LegColumns
from ...primitives.options.payoffs import warn_if_extrapolated
from ...primitives.options.surface import Surface
from ...primitives.valuer import Valuer
from ..rates_exotics.exercise import until
from ..terms import TermError

_MOST_PERIODS = 160


class LegPeriods(NamedTuple):
    """`notionals` are positive, and `amounts` are those times the accruals."""

    leg: Leg
    start: Ints
    end: Ints
    payment: Ints
    notionals: Floats
    amounts: Floats
    rates: Floats

    @classmethod
    def of(cls, layout: MarketLayout, leg: Leg, column: str = "frequency") -> "LegPeriods":
        """`column` is the one that sets their length."""
        if not leg.style.is_simple:
            raise TermError("index", "a rate that compounds over business days is not modelled here")
        coupons = Coupons(Valuer(layout), leg.style, LegColumns.of([leg]))
        if coupons.failures:
            raise InputError(coupons.failures[0])
        if len((periods := coupons.periods).start) > _MOST_PERIODS:
            raise TermError(column, f"there would be over {_MOST_PERIODS} periods")
        sizes = np.abs(coupons.notional)
        return cls(leg, periods.start, periods.end, periods.payment, sizes, sizes * coupons.accruals(), coupons.rate)

    @property
    def last_fixings(self) -> Ints:
        """The day on which each rate is known."""
        index, how = self.leg.style.index, self.leg.style.observation
        assert index is not None
        if index.tenor:
            return fixing_days(index, self.start)
        first = index.fixing_calendar.advance(fixing_days(index, self.start), -how.lookback)
        return np.maximum(index.fixing_calendar.advance(self.end, -1 - how.lookback - how.lockout), first)

    def wanted(self, flows: FlowTable) -> int:
        """How many of them bear on a table. One that looks back needs no fixing for what is not yet paid."""
        taken = [number for number, day in enumerate(self.payment.tolist(), 1) if flows.takes(day)]
        return max(taken, default=0)

    def add_first(self, flows: FlowTable, count: int) -> None:
        """The coupons of so many. Once those are paid, the leg needs no more fixings."""
        if count == len(self.start):
            flows.add_leg(self.leg)
        elif any(map(flows.takes, self.payment[:count].tolist())):
            flows.add_leg(until(self.leg, int(self.start[count])))

    def caplets(self, layout: MarketLayout, own: slice) -> tuple[Caplet, ...]:
        return tuple(caplets(layout, self.leg.style, self.start[own], self.end[own], self.payment[own]))

    def fixed_rate(self, flows: FlowTable, number: int) -> float | None:
        """None if it is still open. Raises InputError for a fixing that is missing."""
        (caplet,) = self.caplets(flows.layout, slice(number, number + 1))
        if caplet.weight and flows.looks_back:
            assert caplet.style.index is not None
            raise InputError(missing_fixing(caplet.style.index.name, caplet.last_fixing))
        return None if caplet.weight else caplet.constant

    def ahead(self, flows: FlowTable, first: int) -> tuple[tuple[Caplet, ...], Floats, float, Surface]:
        """For a payoff on those from `first` on: their rates, their amounts, its notional, and their smiles."""
        assert self.leg.style.index is not None
        own = slice(first, int(np.flatnonzero(self.amounts)[-1]) + 1)
        rates, surface = self.caplets(flows.layout, own), caplet_surface(flows, self.leg.style.index)
        if (np.diff([one.last_fixing for one in rates]) <= 0).any():
            raise InputError("two of its periods fix on one day")
        warn_if_extrapolated(flows, surface, rates[-1].last_fixing)
        return rates, self.amounts[own], float(self.notionals[own].max()), surface

    def outstanding(self, today: int, count: int) -> tuple[float, str]:
        """The notional of the first unpaid period, among the first `count`."""
        unpaid = self.notionals[:count][self.payment[:count] > today]
        return float(unpaid[:1].sum()), self.leg.style.currency
