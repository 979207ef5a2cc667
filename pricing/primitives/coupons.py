"""Expands legs of one style into cash flows, all at once."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...market_data.arrays import Flags, Floats, Ints
from ...market_data.dates.calendars import Roll
from ...market_data.dates.schedules import Periods, generate, sub_periods
from ...market_data.fixings import missing_fixing
from .compounding import Compounded, as_simple, compounded, share_of_daily
from .legs import Compounding, LegColumns, LegStyle, Steps
from .period_rates import Rates, period_rates
from .slots import Slot
from .valuer import Valuer


class Flows(NamedTuple):
    """Amounts times atoms, each with the position of its leg."""

    leg: Ints
    amount: Floats
    slots: list[Slot]
    carry: Floats | float


class Coupons:
    """The periods of some legs. `failures` names what a leg lacks, by the leg's position.

    Once `flows` has run, `formulas` has the coupons that are not linear in atoms, each with a unit of its payment.
    """

    def __init__(self, valuer: Valuer, style: LegStyle, legs: LegColumns) -> None:
        self._valuer, self._style, self._today = valuer, style, valuer.layout.today
        spans, notionals, rates, z_spreads, first_notionals, notional_steps, rate_steps, settlement_days = legs
        self._legs = legs
        self.periods = periods = generate(style.rule, *spans.T)
        self.formulas: list[tuple[Compounded, Flows]] = []
        self.failures = {
            int(leg): "start and end fall on the same business day"
            for leg in np.flatnonzero(np.bincount(periods.leg, minlength=len(spans)) == 0)
        }
        self.notional = self._stepped(periods, notionals, notional_steps)
        self.rate = self._stepped(periods, rates, rate_steps)
        self._owned_after = np.array(settlement_days)[periods.leg] if any(settlement_days) else None
        self.unpaid = self._owned(np.flatnonzero(self._takes(periods.payment)), periods.payment)
        if style.ex_dividend and self._owned_after is not None:
            self.unpaid = self.unpaid[(style.ex_dividend.last_day(periods.payment) >= self._owned_after)[self.unpaid]]
        self._z_spread = np.array(z_spreads) if any(z_spreads) else None
        self._reset_day = periods.start
        self._converted: Flags | None = None
        self._fixing_basis: str | None = None
        if style.reset:
            self._apply_resets(np.array(first_notionals))

    def flows(self) -> Iterator[Flows]:
        yield from self._split_coupons() if self._style.rule.sub_frequency else self._whole_coupons()
        yield from self._notional_flows()

    def accruals(self) -> Floats:
        """By period. One payment at maturity has no regular periods to count but its sub-periods."""
        style = self._style
        if style.rule.frequency.months or not (style.rule.sub_frequency and style.day_count.needs_regular_periods):
            return self.periods.accruals(style.day_count)
        parts, within = sub_periods(self.periods, self._legs.spans)
        return np.bincount(within, parts.accruals(style.day_count)).astype(float)

    def notional_on(self, day: int) -> float:
        """Of a single leg: the running calculation period's, or else the nearest one's."""
        periods = sub_periods(self.periods, self._legs.spans)[0] if self._style.rule.sub_frequency else self.periods
        notionals = self._stepped(periods, self._legs.notionals, self._legs.notional_steps)
        return float(notionals[min(int(np.searchsorted(periods.end, day, "right")), len(notionals) - 1)])

    def _whole_coupons(self) -> Iterator[Flows]:
        style, unpaid = self._style, self.unpaid
        years, spread = self.periods.accruals(style.day_count)[unpaid], self.rate[unpaid]
        rates, gearing = self._rates(self.periods, unpaid)
        if style.accrual.compounding is Compounding.EXPONENTIAL:
            spread, gearing = as_simple(spread, years)
        accrued = self.notional[unpaid] * years
        if (share := style.observation.daily_share) != 1:
            for places, weight, growth, days in rates.projected:
                assert days is not None
                columns = (unpaid[places], (accrued * gearing)[places] * weight, days, *growth)
                for period, size, count, *slots in zip(*(column.tolist() for column in columns), strict=True):
                    self._add_formula(share_of_daily(period, size, tuple(slots), count, share))
            rates = rates._replace(projected=[])
        yield from self._linear(unpaid, accrued, spread, gearing, rates)

    def _split_coupons(self) -> Iterator[Flows]:
        style, legs, method = self._style, self._legs, self._style.accrual.compounding
        parts, within = sub_periods(self.periods, legs.spans)
        rows = np.flatnonzero(np.isin(within, self.unpaid))
        notional = self.notional[within] if style.reset else self._stepped(parts, legs.notionals, legs.notional_steps)
        if method in (Compounding.WEIGHTED_AVERAGE, Compounding.UNWEIGHTED_AVERAGE):
            weights = parts.end - parts.start if method is Compounding.WEIGHTED_AVERAGE else np.ones(len(within))
            years = self.periods.accruals(style.day_count)[within] * weights / np.bincount(within, weights)[within]
        else:
            years = parts.accruals(style.day_count)
        within, notional, years = within[rows], notional[rows], years[rows]
        spread, (rates, gearing) = self._stepped(parts, legs.rates, legs.rate_steps)[rows], self._rates(parts, rows)
        if method not in (Compounding.STRAIGHT, Compounding.FLAT, Compounding.SPREAD_EXCLUSIVE):
            yield from self._linear(within, notional * years, spread, gearing, rates)
            return
        coupons = list(compounded(method, within, notional, spread * years, gearing * years, rates))
        for coupon in coupons:
            if coupon.formula:
                self._add_formula(coupon)
        known = np.array([coupon.period for coupon in coupons if not coupon.formula], int)
        sizes = np.array([coupon.size for coupon in coupons if not coupon.formula])
        yield from self._paid(known, self.periods.payment[known], sizes)

    def _rates(self, periods: Periods, rows: Ints) -> tuple[Rates, Floats | float]:
        """With their gearings."""
        rates, accrual = period_rates(self._valuer.layout, self._style, periods, rows), self._style.accrual
        for place, cause in sorted(rates.missing.items()):
            self.failures.setdefault(int(periods.leg[rows[place]]), cause)
        if not accrual.gearing_steps:
            return rates, accrual.gearing
        count = len(self._legs.spans)
        return rates, self._stepped(periods, np.full(count, accrual.gearing), [accrual.gearing_steps] * count)[rows]

    def _linear(
        self, period: Ints, accrued: Floats, spread: Floats, gearing: Floats | float, rates: Rates
    ) -> Iterator[Flows]:
        payment, geared = self.periods.payment[period], accrued * gearing
        for places, weight, growth, _ in rates.projected:
            yield from self._paid(period[places], payment[places], geared[places] * weight, growth)
        yield from self._paid(period, payment, accrued * (spread + gearing * rates.constant))

    def _add_formula(self, coupon: Compounded) -> None:
        period = np.array([coupon.period])
        self.formulas += [(coupon, unit) for unit in self._paid(period, self.periods.payment[period], np.ones(1))]

    def _takes(self, days: Ints, is_consideration: bool = False) -> Flags:
        return days > self._today

    def _owned(self, period: Ints, days: Ints) -> Ints:
        return period if self._owned_after is None else period[days[period] > self._owned_after[period]]

    def _notional_flows(self) -> Iterator[Flows]:
        """Each period lends its notional and repays it. What does not change between periods cancels."""
        periods, style = self.periods, self._style
        if not style.repays_notional:
            return
        rule, last, first = style.rule, periods.is_last, periods.start
        calendar = (style.settlement and rule.payment_calendar) or rule.calendar
        if rule.first_start:  # interest runs from then, but the notional is lent on the leg's own start
            first = rule.calendar.adjust(self._legs.spans[periods.leg, 0], rule.start_roll or rule.roll)
        end = periods.payment if style.repays_with_coupon else calendar.advance(periods.end, 0)
        start = np.where(periods.number == 0, calendar.advance(first, 0), np.roll(end, 1))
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
        value = valuer.paid(style.paid_in, day, style.discount_curve)
        extra: list[Slot] = [*growth]
        extra += [valuer.point(curve, day) for curve in (style.spread_curve, style.survival_curve) if curve]
        if style.reset and self._converted is not None:
            forward = valuer.forward(style.reset.pair, self._reset_day[period])
            projected = ~self._converted[period]
            # The leg's own FX rate cancels against the forward's, leaving the other currency's.
            value = [np.where(projected, forward[0], value[0]), value[1]]
            extra += [projected * forward[1], projected * forward[3]]
            extra += [projected * valuer.point(self._fixing_basis, self._today)] if self._fixing_basis else []
        if style.settlement:
            fixing, fixing_day = self._settlement_fixings(leg, day, self._today)
            amount = amount * np.where(np.isnan(fixing), 1.0, fixing)
            if (projected := np.isnan(fixing) & (fixing_day >= self._today)).any():
                rate, *discounts = self._settlement_forward(fixing_day)
                value = [np.where(projected, rate, value[0]), value[1]]
                extra += [projected * slot for slot in discounts]
        carry: Floats | float = 0.0
        if self._z_spread is not None:
            carry = self._z_spread[leg] / 365
            amount = amount * np.exp(-carry * (day - self._today))
        yield Flows(leg, amount, value + extra, carry)

    def _settlement_fixings(self, leg: Ints, payment: Ints, needed_before: int) -> tuple[Floats, Ints]:
        """The rate that converts each payment, NaN unless it has fixed; and the day on which it fixes."""
        settlement = self._style.settlement
        assert settlement is not None
        days = settlement.fixing_day(payment)
        fixings = self._valuer.layout.fixings.by_day(settlement.name)[days]
        for place in np.flatnonzero(np.isnan(fixings) & (days < needed_before)).tolist():
            self.failures.setdefault(int(leg[place]), missing_fixing(settlement.name, days[place]))
        return fixings, days

    def _settlement_forward(self, fixing_day: Ints) -> list[Slot]:
        """The slots of the forward fixings, but for the FX rate of the currency paid, which cancels."""
        settlement, valuer = self._style.settlement, self._valuer
        assert settlement is not None
        pair, basis = settlement.pair, []
        days = pair.settlement_calendar.adjust(pair.lag_calendar.advance(fixing_day, pair.spot_lag), Roll.FOLLOWING)
        if own := valuer.layout.settings.curves.fx_fixings_either_way().get(settlement.name):
            days = valuer.layout.conventions.calendar(own.calendar).advance(fixing_day, own.spot_lag)
            basis = [valuer.point(settlement.name, self._today)]
        rate, own_discount, _, other_discount = valuer.forward(pair, days)
        return [rate, own_discount, other_discount, *basis]

    def _stepped(self, periods: Periods, values: Floats, steps: Sequence[Steps]) -> Floats:
        stepped = values[periods.leg]
        for leg in [leg for leg, own in enumerate(steps) if own] if any(steps) else ():
            rows = slice(*np.searchsorted(periods.leg, [leg, leg + 1]))
            days, later = zip(*steps[leg], strict=True)
            taken = periods.rule.steps_taken(np.array(days), periods.start[rows], int(self._legs.spans[leg, 0]))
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
