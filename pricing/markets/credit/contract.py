"""The standard credit default swap, as the ISDA model values it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....market_data.arrays import Ints
from ....market_data.dates.calendars import Calendar
from ....market_data.dates.days import MONTH_OF, MONTH_START, Tenor
from ...primitives.flows import FlowTable
from .default_legs import on_default

SETTLEMENT_DAYS = 3
WEEKENDS = "WEEKENDS"

_ROLL_DAY = 19  # days after the first of March, June, September and December


def roll_on_or_before(day: int) -> int:
    month = MONTH_OF.item(day - _ROLL_DAY)
    return int(MONTH_START.item(month - (month - 2) % 3) + _ROLL_DAY)


def standard_maturity(trade_day: int, term: Tenor) -> int:
    """Since 2015 a tenor's maturity moves twice a year, on 20 March and 20 September."""
    anchor = roll_on_or_before(trade_day)
    is_june_or_december = MONTH_OF.item(anchor) % 6 == 5
    return term.after(anchor if is_june_or_december else Tenor(3).after(anchor))


class CreditModels(NamedTuple):
    """Survival, the share lost at a default, and the days on which the hazard rate or the discount rate steps."""

    survival: str
    loss: str
    kinks: Sequence[int] | Ints = ()


class Contract(NamedTuple):
    """Coupons accrue ACT/360 between `bounds`. Protection is for defaults from `step_in` to `maturity`, both included.

    The buyer pays every coupon in full, and on `settlement` gets back what had accrued before `step_in`.
    """

    currency: str
    bounds: Ints
    payments: Ints
    step_in: int
    settlement: int

    @classmethod
    def between(cls, currency: str, calendar: Calendar, trade_day: int, start: int, maturity: int) -> "Contract":
        """The first coupon accrues from the last roll date up to `start`."""
        first = roll_on_or_before(start)
        first = first if calendar.advance(first, 0) <= start else roll_on_or_before(first - 1)
        rolls = MONTH_START[np.arange(MONTH_OF[first], MONTH_OF[maturity] + 1, 3)] + _ROLL_DAY
        starts = calendar.advance(rolls, 0)
        starts = starts[starts < maturity]
        payments = np.append(starts[1:], calendar.advance(maturity, 0))
        step_in = max(trade_day + 1, start)
        settlement = calendar.advance(step_in - 1, SETTLEMENT_DAYS)
        return cls(currency, np.append(starts, maturity + 1), payments, step_in, settlement)

    @classmethod
    def quoted(cls, currency: str, calendar: Calendar, today: int, maturity: int) -> "Contract":
        return cls.between(currency, calendar, today, today + 1, maturity)

    @property
    def maturity(self) -> int:
        return int(self.bounds[-1]) - 1

    def add_protection(self, flows: FlowTable, credit: CreditModels, notional: float, curve: str | None = None) -> None:
        if (first := max(self.step_in - 1, flows.layout.today)) < self.maturity:
            terms = on_default(np.array([first, self.maturity]), np.ones(1), np.zeros(1), self._kinks(credit))
            valuer = flows.valuer
            risky = [valuer.point(credit.survival, terms.survived), valuer.point(credit.loss, flows.layout.today)]
            flows.add_terms(notional * terms.amount, [*valuer.paid(self.currency, terms.discounted, curve), *risky])

    def add_coupons(self, flows: FlowTable, credit: CreditModels, yearly: float, curve: str | None = None) -> None:
        """`yearly` is the notional times the coupon, signed as we receive it. A default pays what has accrued."""
        today, valuer, daily = flows.layout.today, flows.valuer, yearly / 360
        ours = self.bounds[1:] > self.step_in
        starts, ends, payments = self.bounds[:-1][ours], self.bounds[1:][ours], self.payments[ours]
        if not len(starts):
            return
        rebate = -daily * max(self.step_in - int(starts[0]), 0)
        flows.add_consideration(self.currency, self.settlement, rebate, curve)
        amounts, is_due = daily * (ends - starts), payments > today
        for day, amount in zip(payments[~is_due].tolist(), amounts[~is_due].tolist(), strict=True):
            flows.add_fixed(self.currency, day, amount, curve)
        if flows.looks_back or not is_due.any():
            return
        starts, payments = starts[is_due], payments[is_due]
        survival = valuer.point(credit.survival, payments - 1)
        flows.add_terms(amounts[is_due], [*valuer.paid(self.currency, payments, curve), survival])
        bounds = np.maximum(np.append(starts[0], payments) - 1, max(self.step_in - 1, today))
        if bounds[-1] > bounds[0]:
            accrued = daily * (bounds[:-1] - starts + 1.5)  # the model counts half of the day of the default
            terms = on_default(bounds, accrued, np.full(len(starts), daily), credit.kinks)
            paid = valuer.paid(self.currency, terms.discounted, curve)
            flows.add_terms(terms.amount, [*paid, valuer.point(credit.survival, terms.survived)])

    def _kinks(self, credit: CreditModels) -> Ints:
        """With the coupons' own days, so that both legs share their atoms."""
        return np.concatenate([np.asarray(credit.kinks, int), self.payments - 1])
