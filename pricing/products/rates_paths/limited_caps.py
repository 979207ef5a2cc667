"""Auto and chooser caps and floors: at most so many of their options pay."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from ....market_data.dates.days import date_of
from ....market_data.problems import InputError
from ...adjusters.exotic import Method
from ...adjusters.multiples import AUTO_CAP, CHOOSER_CAP
from ...graph.layout import MarketLayout
from ...markets.rates.volatility.caplets import add_caplet
from ...markets.view import MarketView
from ...payoffs.payoff import Feature
from ...payoffs.rates.limited_caplets import ChosenCaplets, FirstCaplets
from ...primitives.flows import FlowTable
from ...primitives.options.kernel import CALL, PUT
from ...primitives.valuer import Valuer
from ..leg_terms import OBSERVATION_COLUMNS
from ..methods import METHOD_COLUMNS, read_method
from ..product import ExerciseOutcome
from ..rates_exotics.decision import in_full
from ..rates_options.coupon_terms import COUPON_COLUMNS, read_coupon_leg
from ..terms import BUY_SELL, TermError, Terms
from .hedging import HedgedFixings
from .periods import LegPeriods


@dataclass(frozen=True, slots=True)
class AutoCap:
    """The first `count` options that fix in the money are paid. `sign` is −1 for a floor."""

    columns: ClassVar[frozenset[str]] = (
        COUPON_COLUMNS | OBSERVATION_COLUMNS | METHOD_COLUMNS | {"option", "strike", "max_exercises"}
    )

    periods: LegPeriods
    sign: float
    strike: float
    count: int
    method: Method

    @classmethod
    def read(cls, terms: Terms) -> Self:
        periods = LegPeriods.of(terms.layout, read_coupon_leg(terms, terms.choice("side", BUY_SELL), floats=True))
        if (count := terms.number("max_exercises")) < 1 or count % 1:
            raise TermError("max_exercises", "it must be a whole number from 1")
        sign, method = (
            terms.choice("option", {"cap": 1.0, "floor": -1.0}, 1.0),
            read_method(terms, Feature.PATHS_OF_FIXINGS),
        )
        return cls(periods, sign, terms.rate("strike"), int(count), method)

    @property
    def held(self) -> float:
        return math.copysign(1, self.periods.leg.notional)

    def compile(self, flows: FlowTable) -> None:
        periods, (taken, first) = self.periods, self._decided(flows)
        left, later = self.count - len(taken), [at for at in range(first, periods.wanted(flows)) if periods.amounts[at]]
        if left >= len(later):  # no limit binds
            taken += [] if flows.looks_back else later
        elif left and not flows.looks_back:
            flows.add_exotic(self._exotic(flows, first, left))
        for number in (at for at in taken if flows.takes(int(periods.payment[at]))):
            (caplet,) = periods.caplets(flows.layout, slice(number, number + 1))
            add_caplet(flows, caplet, CALL if self.sign > 0 else PUT, self.strike, self.held * periods.amounts[number])

    def outstanding(self, layout: MarketLayout) -> tuple[float, str]:
        taken, first = self._decided(FlowTable(Valuer(layout)))
        return self.periods.outstanding(layout.today, len(self.periods.start) if len(taken) < self.count else first)

    def _decided(self, flows: FlowTable) -> tuple[list[int], int]:
        """The periods whose options have been taken, and the first that is still to be decided."""
        taken, number = list[int](), 0
        while number < self.periods.wanted(flows) and len(taken) < self.count:
            if (rate := self.periods.fixed_rate(flows, number)) is None:
                break
            taken += [number] * bool(self.periods.amounts[number] * self.sign * (rate - self.strike) > 0)
            number += 1
        return taken, number

    def _exotic(self, flows: FlowTable, first: int, left: int) -> HedgedFixings:
        rates, amounts, size, surface = self.periods.ahead(flows, first)
        payoff = FirstCaplets(rates, rates, amounts, size, surface, self.held, self.sign, self.strike, left)
        return HedgedFixings(payoff, self.method, self.strike, True, AUTO_CAP)


@dataclass(frozen=True, slots=True)
class ChooserCap(AutoCap):
    """The holder takes or leaves each option on its last fixing day. Those `chosen` were taken."""

    columns: ClassVar[frozenset[str]] = AutoCap.columns | {"exercised_on"}

    chosen: tuple[int, ...] = ()
    declined: int = 0  # a day on which the option is taken to have lapsed, though it is today

    @classmethod
    def read(cls, terms: Terms) -> Self:
        trade, days = super(ChooserCap, cls).read(terms), terms.dates("exercised_on")
        for day in days:
            if day not in trade.periods.last_fixings or day > terms.layout.today:
                raise TermError("exercised_on", f"{date_of(day)} is not a day on which one of its rates was fixed")
        if len(days) > trade.count:
            raise TermError("exercised_on", f"it lists more than max_exercises, {trade.count}")
        return replace(trade, chosen=days)

    def exercise(self, today: int) -> dict[str, str]:
        """The cells that record taking today's option. Raises InputError if there is none to take."""
        days = self.periods.last_fixings
        if today in self.chosen or len(self.chosen) == self.count:
            raise InputError(f"it was already exercised on {date_of(self.chosen[-1])}")
        if today not in days:
            cause = f"the next is {date_of(days[days > today][0])}" if today < days[-1] else "the last has passed"
            raise InputError(f"today is not an exercise date; {cause}")
        return {"exercised_on": " | ".join(str(date_of(day)) for day in (*self.chosen, today))}

    def at_close(self, market: MarketView) -> ExerciseOutcome | None:
        today, currency = market.today, self.periods.leg.style.currency
        if today in self.chosen or len(self.chosen) == self.count or today not in self.periods.last_fixings:
            return None
        choices = replace(self, chosen=(*self.chosen, today)), replace(self, declined=today)
        taken, kept = (in_full(market, currency, choice) for choice in choices)
        is_better = self.held * (taken - kept) > 1e-12 * self.periods.notionals.max()
        return ExerciseOutcome(self.exercise(today)) if is_better else None

    def _decided(self, flows: FlowTable) -> tuple[list[int], int]:
        days = self.periods.last_fixings
        taken = np.searchsorted(days, self.chosen).tolist()
        if len(taken) == self.count:
            return taken, taken[-1] + 1
        return taken, int(np.searchsorted(days, max(flows.layout.today - 1, self.declined, *self.chosen), "right"))

    def _exotic(self, flows: FlowTable, first: int, left: int) -> HedgedFixings:
        rates, amounts, size, surface = self.periods.ahead(flows, first)
        payoff = ChosenCaplets(rates, rates, amounts, size, surface, self.held, self.sign, self.strike, left)
        return HedgedFixings(payoff, self.method, self.strike, False, CHOOSER_CAP)
