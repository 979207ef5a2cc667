"""Expands legs of one style into cash flows, all at once."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...market_data.arrays import Flags, Floats, Ints
from ...market_data.dates.calendars import Roll
from ...market_data.dates.schedules import generate
from ...market_data.fixings import missing_fixing
from .legs import LegColumns, LegStyle, Steps
from .projections import project
from .slots import Slot
from .valuer import Valuer


class Flows(NamedTuple):
    """Amounts times atoms, each with the position of its leg."""

    leg: Ints
    amount: Floats
    slots: list[Slot]
    carry: Floats | float


class Coupons:
    """The periods of some legs. `failures` names what a leg lacks, by the leg's position."""

    def __init__(self, valuer: Valuer, style: LegStyle, legs: LegColumns) -> None:
        self._valuer, self._style, self._today = valuer, style, valuer.layout.today
        spans, notionals, rates, z_spreads, first_notionals, notional_steps, rate_steps, settlement_days = legs
        self.periods = periods = generate(style.rule, *spans.T)
        self.failures = {
            int(leg): "start and end fall on the same business day"
            for leg in np.flatnonzero(np.bincount(periods.leg, minlength=len(spans)) == 0)
        }
        self.notional = self._stepped(notionals, notional_steps)
        self.rate = self._stepped(rates, rate_steps)
        self._owned_after = np.array(settlement_days)[periods.leg] if any(settlement_days) else None
        self.unpaid = self._owned(np.flatnonzero(self._takes(periods.payment)), periods.payment)
        self._z_spread = np.array(z_spreads) if any(z_spreads) else None
        self._reset_day = periods.start
        self._converted: Flags | None = None
        self._fixing_basis: str | None = None
        if style.reset:
            self._apply_resets(np.array(first_notionals))

    def flows(self) -> Iterator[Flows]:
        periods, style, unpaid = self.periods, self._style, self.unpaid
        accrued = (self.notional * periods.accruals(style.day_count))[unpaid]
        rate, payment = self.rate[unpaid], periods.payment[unpaid]
        if style.index:
            start, end = periods.start, periods.end
            if style.observation.in_advance:
                before = style.rule.calendar.adjust(style.rule.step(start, -1), Roll.PRECEDING)
                start, end = np.where(periods.number == 0, before, np.roll(start, 1)), start
            floating = project(self._valuer.layout, style.index, start[unpaid], end[unpaid], style.observation)
            for coupon, cause in floating.missing.items():
                self.failures.setdefault(int(periods.leg[unpaid[coupon]]), cause)
            rate, open_ = rate + floating.constant, floating.weight != 0
            growth = [slot[open_] for slot in floating.slots]
            yield from self._paid(unpaid[open_], payment[open_], (accrued * floating.weight)[open_], growth)
        yield from self._paid(unpaid, payment, accrued * rate)
        yield from self._notional_flows()

    def _takes(self, days: Ints, is_consideration: bool = False) -> Flags:
        return days > self._today

    def _owned(self, period: Ints, days: Ints) -> Ints:
        return period if self._owned_after is None else period[days[period] > self._owned_after[period]]

    def _notional_flows(self) -> Iterator[Flows]:
        """Each period lends its notional and repays it. What does not change between periods cancels."""
        periods, style = self.periods, self._style
        if not style.repays_notional:
            return
        last = periods.is_last
        end = periods.payment if style.repays_with_coupon else style.rule.calendar.advance(periods.end, 0)
        start = np.where(periods.number == 0, style.rule.calendar.advance(periods.start, 0), np.roll(end, 1))
        changes = last | (self.notional != np.roll(self.notional, -1)) | bool(style.reset)
        repaid = self._owned(np.flatnonzero(changes & self._takes(end)), end)
        at_start = self._takes(start, is_consideration=True) & style.lends_notional
        lends = np.where(periods.number == 0, at_start, np.roll(changes, 1) & self._takes(start))
        lent = self._owned(np.flatnonzero(lends), start)
        yield from self._paid(repaid, end[repaid], self.notional[repaid])
        yield from self._paid(lent, start[lent], -self.notional[lent])

    def _paid(self, period: Ints, day: Ints, amount: Floats, growth: Sequence[Ints] = ()) -> Iterator[Flows]:
        if not len(period):
            return
        valuer, style, leg = self._valuer, self._style, self.periods.leg[period]
        value = valuer.paid(style.currency, day, style.discount_curve)
        extra: list[Slot] = [*growth]
        if style.spread_curve:
            extra.append(valuer.point(style.spread_curve, day))
        if style.reset and self._converted is not None:
            forward = valuer.forward(style.reset.pair, self._reset_day[period])
            projected = ~self._converted[period]
            # The leg's own FX rate cancels against the forward's, leaving the other currency's.
            value = [np.where(projected, forward[0], value[0]), value[1]]
            extra += [projected * forward[1], projected * forward[3]]
            extra += [projected * valuer.point(self._fixing_basis, self._today)] if self._fixing_basis else []
        carry: Floats | float = 0.0
        if self._z_spread is not None:
            carry = self._z_spread[leg] / 365
            amount = amount * np.exp(-carry * (day - self._today))
        yield Flows(leg, amount, value + extra, carry)

    def _stepped(self, values: Floats, steps: Sequence[Steps]) -> Floats:
        periods, rule = self.periods, self._style.rule
        stepped = values[periods.leg]
        for leg in [leg for leg, own in enumerate(steps) if own] if any(steps) else ():
            rows = slice(*np.searchsorted(periods.leg, [leg, leg + 1]))
            days, later = zip(*steps[leg], strict=True)
            taken = np.searchsorted(rule.calendar.adjust(np.array(days), rule.roll), periods.start[rows], "right")
            stepped[rows] = np.array([values[leg], *later])[taken]
        return stepped

    def _apply_resets(self, first_notional: Floats) -> None:
        """Converts the notionals whose rate is fixed; the others stay in the other currency."""
        periods, reset = self.periods, self._style.reset
        assert reset is not None
        if not reset.every_period:
            self._reset_day = periods.start[np.arange(len(periods.leg)) - periods.number]
        name = f"{reset.source}-{reset.pair.base}-{reset.pair.terms}"
        layout, calendar, lag = self._valuer.layout, reset.pair.settlement_calendar, reset.pair.spot_lag
        if own := layout.settings.curves.fx_fixings_either_way().get(name):
            self._fixing_basis, calendar, lag = name, layout.conventions.calendar(own.calendar), own.spot_lag
        fixing_day = calendar.advance(self._reset_day, -lag)
        fixing = self._valuer.layout.fixings.by_day(name)[fixing_day]
        if not self._valuer.in_reporting_currency:
            # A quoted swap is struck at the market's own rate, whatever has fixed today.
            self._converted = np.zeros(len(fixing), bool)
            return
        agreed = (periods.number == 0) & (first_notional[periods.leg] != 0)
        self._converted = agreed | ~np.isnan(fixing) | (fixing_day < self._today)
        self._reset_name, self._lacked_on = name, np.where(~agreed & np.isnan(fixing), fixing_day, 0)
        self._demand_resets(self.unpaid[self._converted[self.unpaid]])
        converted = self.notional * np.where(np.isnan(fixing), 1.0, fixing)
        self.notional = np.where(agreed, first_notional[periods.leg], converted)

    def _demand_resets(self, periods: Ints) -> None:
        for period in periods[self._lacked_on[periods] != 0]:
            cause = missing_fixing(self._reset_name, self._lacked_on[period])
            self.failures.setdefault(int(self.periods.leg[period]), cause)
