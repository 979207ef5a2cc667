"""Swaps that end when their index fixes beyond a barrier."""

import math
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from ....market_data.arrays import Ints
from ....market_data.dates.days import LAST_DAY
from ....market_data.fixings import missing_fixing
from ....market_data.problems import InputError
from ...adjusters.exotic import Method
from ...adjusters.multiples import KNOCK_OUT_SWAP
from ...graph.layout import MarketLayout
from ...markets.rates.volatility.underlyings import caplets, fixing_days
from ...payoffs.payoff import Feature
from ...payoffs.rates.knock_out import KnockOutCoupons
from ...primitives.flows import FlowTable
from ...primitives.valuer import Valuer
from ..leg_terms import OBSERVATION_COLUMNS
from ..linear.swap import PLAIN_SWAP_COLUMNS, Swap
from ..methods import METHOD_COLUMNS, read_method
from ..rates_exotics.exercise import refuse_unless_plain
from ..terms import Terms
from .hedging import HedgedFixings
from .periods import LegPeriods


@dataclass(frozen=True, slots=True)
class KnockOutSwap:
    """The index is looked at as each floating period fixes, from the one numbered `first`: an overnight one on the
    period's first day. A fixing at or beyond the barrier cancels all periods that start on that day or later.
    """

    columns: ClassVar[frozenset[str]] = (
        PLAIN_SWAP_COLUMNS - OBSERVATION_COLUMNS | METHOD_COLUMNS | {"barrier", "barrier_type", "barrier_start"}
    )

    fixed: LegPeriods
    floating: LegPeriods
    fixings: Ints
    first: int
    sign: float
    barrier: float
    method: Method

    @classmethod
    def read(cls, terms: Terms) -> Self:
        refuse_unless_plain(*(legs := Swap.read(terms).legs))
        fixed = LegPeriods.of(terms.layout, legs[0], "fixed_frequency")
        floating = LegPeriods.of(terms.layout, legs[1], "float_frequency")
        days, start = fixing_days(terms.index(), floating.start), legs[0].span.start
        if tenor := terms.tenor("barrier_start"):  # the period that starts then, however a holiday moved it
            first = np.searchsorted(floating.start, terms.read("barrier_start", lambda _: tenor.after(start)) - 4)
        else:
            first = np.searchsorted(days, terms.day("barrier_start", 0))
        sign = terms.choice("barrier_type", {"up_out": 1.0, "down_out": -1.0})
        method = read_method(terms, Feature.PATHS_OF_FIXINGS)
        return cls(fixed, floating, days, int(first), sign, terms.rate("barrier"), method)

    def compile(self, flows: FlowTable) -> None:
        number, is_out = self._passed(flows)
        self.fixed.add_first(flows, int((self.fixed.start < self._day(number)).sum()))
        self.floating.add_first(flows, number)
        if not is_out and not flows.looks_back and self.floating.wanted(flows) and self.floating.amounts[number:].any():
            payoff = self._payoff(flows, number)
            flows.add_exotic(HedgedFixings(payoff, self.method, self.barrier, True, KNOCK_OUT_SWAP))

    def outstanding(self, layout: MarketLayout) -> tuple[float, str]:
        number, is_out = self._passed(FlowTable(Valuer(layout)))
        day = self._day(number) if is_out else LAST_DAY
        return max(one.outstanding(layout.today, int((one.start < day).sum())) for one in (self.fixed, self.floating))

    def _day(self, number: int) -> int:
        return int(self.fixings[number]) if number < len(self.fixings) else LAST_DAY

    def _passed(self, flows: FlowTable) -> tuple[int, bool]:
        """The first fixing that the swap is not known to have survived, and whether that one ended it."""
        index, layout = self.floating.leg.style.index, flows.layout
        assert index is not None
        starts = (one.start[: one.wanted(flows)].max(initial=0) for one in (self.fixed, self.floating))
        stop = max(int(np.searchsorted(self.fixings, max(starts), "right")), self.first)
        known = layout.fixings.by_day(index.name)
        for number, day in enumerate(self.fixings[self.first : stop].tolist(), self.first):
            if math.isnan(known[day]):
                if day < layout.today or flows.looks_back:
                    raise InputError(missing_fixing(index.name, day))
                return number, False
            if self.sign * (known[day] - self.barrier) >= 0:
                return number, True
        return stop, False

    def _payoff(self, flows: FlowTable, number: int) -> KnockOutCoupons:
        fixed, floating, style = self.fixed, self.floating, self.floating.leg.style
        assert style.index is not None
        periods, amounts, size, surface = floating.ahead(flows, number)
        days, observed = self.fixings[number : number + len(periods)], periods
        if not style.index.tenor:
            next_days = style.index.fixing_calendar.advance(days, 1)
            observed = tuple(caplets(flows.layout, style, days, next_days, next_days))
        known = [[(one.payment, amount * floating.leg.rate)] for one, amount in zip(periods, amounts, strict=True)]
        for at in np.flatnonzero(fixed.start >= days[0]).tolist():
            step = int(np.searchsorted(days, fixed.start[at], "right")) - 1
            known[step].append((int(fixed.payment[at]), -fixed.amounts[at] * fixed.rates[at]))
        terms = (math.copysign(1, floating.leg.notional), self.sign, self.barrier, tuple(map(tuple, known)))
        return KnockOutCoupons(observed, periods, amounts, size, surface, *terms)
