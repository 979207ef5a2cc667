"""A strip of FX-linked payments that may end early. The whole strip is priced exactly; its early end is the exotic."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ....market_data.arrays import Floats
from ....market_data.dates.days import date_of
from ...adjusters.exotic import Hedge, ModelValues
from ...adjusters.market import MarketView
from ...exotics.hybrid.market import MODELS, Hybrid
from ...exotics.hybrid.scenarios import Scenarios
from ...layout import MarketLayout
from ...options.kernel import CALL, PUT
from ...options.payoffs import warn_if_extrapolated
from ...primitives.flows import FlowTable
from ...primitives.jit import kernel
from ...primitives.legs import Leg
from ..assets.asset import FxRate
from .hedging import LINEAR_COST, RIDGE, HybridExotic, Ladder, add_cash, add_forwards

_BUCKET_ENDS = (0.12, 0.3, 0.6, 1.0)  # as shares of the periods
_PAYMENT_COST = 0.1


class Period(NamedTuple):
    """Pays `cash` and `options`, each a sign, a strike and an amount, on the rate at `fixing`."""

    start: int
    end: int
    fixing: int
    payment: int
    cash: float
    options: tuple[tuple[float, float, float], ...]

    def pays(self, rate: float) -> float:
        return self.cash + sum(amount * max(sign * (rate - strike), 0.0) for sign, strike, amount in self.options)

    def fixed_rate(self, fx: FxRate, layout: MarketLayout) -> float | None:
        """None if it is still to come. A past one must be among the fixings."""
        if self.fixing >= layout.today and math.isnan(layout.fixings.by_day(fx.index)[self.fixing]):
            return None
        return fx.fixing(layout, self.fixing)

    def add(self, fx: FxRate, flows: FlowTable) -> None:
        if self.payment <= flows.layout.today:
            return
        if (rate := self.fixed_rate(fx, flows.layout)) is not None:
            flows.add_fixed(fx.currency, self.payment, self.pays(rate))
            return
        surface, inverted = fx.smiles(flows.layout)
        warn_if_extrapolated(flows, surface, self.fixing)
        # The forward is the fixing's own, however much later it is paid.
        forward = partial(add_forwards, fx, 1.0, [(self.fixing, self.payment)], flows)
        bond = partial(add_cash, fx.currency, 1.0, [self.payment], flows)
        key, legs = (fx.index, "fixed", self.fixing, self.payment), (bond, forward) if inverted else (forward, bond)
        underlying = flows.underlying(key, surface, lambda: surface.locate(self.fixing), *legs)
        flows.add_fixed(fx.currency, self.payment, self.cash)
        for sign, strike, amount in self.options:
            if strike <= 0:  # only a coupon's calls have such strikes
                add_forwards(fx, amount, [(self.fixing, self.payment)], flows)
                flows.add_fixed(fx.currency, self.payment, -amount * strike)
            elif inverted:
                flows.add_option(underlying, PUT if sign > 0 else CALL, 1 / strike, amount * strike)
            else:
                flows.add_option(underlying, CALL if sign > 0 else PUT, strike, amount)


def between(leg: Leg, start: int, end: int) -> Leg:
    """The leg, with a notional only in the periods that start from `start` and before `end`."""
    return leg._replace(notional=0.0, notional_steps=((start, leg.notional), (end, 0.0)))


class StripPaths:
    """A strip's periods on a model's paths. Values are by shock and path, and sum over paths to a PV."""

    def __init__(self, strip: "Strip", scenarios: Scenarios) -> None:
        self.scenarios, self._strip, periods = scenarios, strip, strip.periods
        self.discounts = scenarios.discounts([one.payment for one in periods])
        self.places = [scenarios.at(one.fixing) for one in periods]
        self.payments, self._lent, self._repaid = np.zeros((3, *self.discounts.shape))
        self.ladders = {
            day: strip.ladder(day, Ladder.anchors(scenarios.fx, scenarios.at(day))) for day in strip.pillars
        }
        self.options: dict[int, list[Floats]] = {}
        if leg := strip.funding:
            # A floating period is the notional at its start, less a fixed sum at its end that today's price implies.
            parts = [partial(FlowTable.add_leg, leg=between(leg, one.start, one.end)) for one in periods]
            starts, ends = np.array([(one.start, one.end) for one in periods]).T
            self._lent, repaid = (leg.notional * scenarios.discounts(days) for days in (starts, ends))
            basis = [scenarios.accrued(0.2 * scenarios.others.rates, days) for days in (starts, ends)]
            rest = (scenarios.market.values(strip.currency, parts) - self._lent[0]) / repaid[0]
            self._repaid = repaid * (rest + basis[1] - basis[0])
        self.funding = self._lent + self._repaid

    def period(self, number: int) -> tuple[Floats, Floats]:
        """The rate at its fixing, and the value of what it pays. Each period must be asked for once."""
        scenarios, period, at = self.scenarios, self._strip.periods[number], self.places[number]
        rates = scenarios.fx.prices(at, weights := scenarios.weights[at])
        if ladder := self.ladders.get(period.fixing):
            self.options[period.fixing] = ladder.values(rates, weights, scenarios.discounts([ladder.delivery])[:, 0])
        before = scenarios.weights[self.places[number - 1]] if number else np.full(len(weights), 1 / len(weights))
        by_shock = np.array([one[:, number] for one in (self.discounts, self._lent, self._repaid)])
        value, self.payments[:, number] = _period_values(
            rates, period.cash, np.array(period.options), by_shock, before, weights
        )
        return rates, value


@kernel
def _period_values(
    rates: Floats, cash: float, options: Floats, by_shock: Floats, before: Floats, weights: Floats
) -> tuple[Floats, Floats]:
    """By shock and path, with the funding; and by shock, without. `before` are the weights at the period's start."""
    values, payments = np.empty(rates.shape), np.empty(len(rates))
    for shock in range(len(rates)):
        (discount, lent, repaid), own, total = by_shock[:, shock], values[shock], 0.0
        own[:] = cash
        for sign, strike, amount in options:
            for path in range(len(own)):
                own[path] += amount * max(sign * (rates[shock, path] - strike), 0.0)
        for path in range(len(own)):
            total += own[path] * weights[path]
            own[path] = (discount * own[path] + repaid) * weights[path] + lent * before[path]
        payments[shock] = discount * total
    return values, payments


@dataclass(frozen=True)
class Strip(HybridExotic, ABC):
    """`periods` are those not yet fixed. Those before `first` are paid whatever happens."""

    periods: tuple[Period, ...]
    funding: Leg | None
    first: int

    @abstractmethod
    def worth(self, paths: StripPaths) -> Floats:
        """By shock: the value of all the periods, with the early end."""

    @property
    def decision_days(self) -> list[int]:
        """Days other than fixings on which it may end."""
        return []

    @cached_property
    def pillars(self) -> list[int]:
        """The fixings that options hedge at: before each bucket of periods, and at the end."""
        return sorted({self.periods[max(edge - 1, 0)].fixing for edge in self._edges})

    def ladder(self, day: int, anchors: Sequence[float]) -> Ladder:
        return Ladder(self.fx, day, self._size(len(self.periods)) / 4, *anchors)

    def models(self, layout: MarketLayout) -> list[str]:
        index = self.funding.style.index if self.funding else None
        return [*super().models(layout), *([layout.curve(index.name)] if index else [])]

    def hedges(self, layout: MarketLayout, anchors: Sequence[float]) -> list[Hedge]:
        """In the order of the model's values. Each bucket's own payments put its risk on the right dates."""
        hedges, size = [], self._size(1)
        for place, day in enumerate(self.pillars):
            hedges += self.ladder(day, anchors[2 * place : 2 * place + 2]).hedges()
        for start, end in pairwise([0, *self._edges[1:]]):
            own = self.periods[start:end]
            until, days = f"to {date_of(own[-1].payment)}", [(one.fixing, one.payment) for one in own]
            hedges += [
                Hedge(f"its payments {until}", partial(self._add, own), cost=_PAYMENT_COST),
                Hedge(f"forwards {until}", partial(add_forwards, self.fx, size / anchors[0], days), cost=LINEAR_COST),
                Hedge(
                    f"annuity {until}", partial(add_cash, self.currency, size, [d for _, d in days]), cost=LINEAR_COST
                ),
            ]
            if self.funding:
                leg = between(self.funding, own[0].start, own[-1].end)
                hedges.append(Hedge(f"floating leg {until}", partial(FlowTable.add_leg, leg=leg), cost=LINEAR_COST))
        return hedges

    def value(self, market: MarketView) -> ModelValues:
        days = [*(one.fixing for one in self.periods), *self.decision_days]
        scenarios = Scenarios(Hybrid(market, self.fx, self.model, max(days)), days, self.pillars)
        paths = StripPaths(self, scenarios)
        trade = self.worth(paths) - (paths.payments + paths.funding).sum(axis=1)
        anchors = tuple(x for ladder in paths.ladders.values() for x in (ladder.forward, ladder.deviation))
        annuities, forwards = self._size(1) * paths.discounts, scenarios.fx.forwards[:, paths.places] / anchors[0]
        by_period = [paths.payments, annuities * forwards, annuities, *([paths.funding] if self.funding else [])]
        hedges = [value for day in self.pillars for value in paths.options[day]]
        hedges += [one[:, a:b].sum(axis=1) for a, b in pairwise([0, *self._edges[1:]]) for one in by_period]
        delicate = min(days) <= market.today + 1
        return ModelValues(
            MODELS[self.model], trade, np.column_stack(hedges), scenarios.emphasis, anchors, delicate, RIDGE
        )

    @cached_property
    def _edges(self) -> list[int]:
        left = len(self.periods) - self.first
        return sorted({self.first, *(self.first + math.ceil(share * left) for share in _BUCKET_ENDS)})

    def _size(self, count: int) -> float:
        """Of so many periods' payments, roughly."""
        return count * self.notional * (0.05 if self.funding else 1 / len(self.periods))

    def _add(self, periods: Sequence[Period], flows: FlowTable) -> None:
        for period in periods:
            period.add(self.fx, flows)
