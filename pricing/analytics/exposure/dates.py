"""The dates on which a netting set is simulated."""

from typing import NamedTuple

import numpy as np

from ....market_data.arrays import Floats, Ints
from ....market_data.dates.calendars import Roll
from ....market_data.dates.days import Tenor, add_months, parse_tenor
from ...graph.layout import MarketLayout
from ...graph.xva_settings import NettingSet

MOST_PAYMENTS = 160  # of a set that is small enough to be looked at on each

_FIRST_DAYS = np.array([2, 7, 14, 21])
_MONTHS = np.concatenate([np.arange(1, 24), np.arange(24, 120, 3), np.arange(120, 360, 6), np.arange(360, 1500, 12)])
_OFFSETS = np.arange(1, len(_MONTHS)) * (np.sqrt(5) - 1) / 2 % 1  # as shares of a step


class ExposureDates(NamedTuple):
    """`days` start with today. Exposure is taken on those at `shown`, with collateral called on those at `called`."""

    days: Ints
    shown: Ints
    called: Ints
    is_large: bool  # it has too many payments to be looked at on each

    @classmethod
    def of(cls, layout: MarketLayout, netting_set: NettingSet, payments: Ints) -> "ExposureDates":
        today, grid = layout.today, layout.settings.xva.grid
        payments = np.unique(payments[payments > today])
        period = parse_tenor(netting_set.margin_period) if netting_set.csa_currencies else Tenor()
        last = int(payments.max(initial=today + 1))
        marks = payments if 0 < len(payments) <= MOST_PAYMENTS else np.array([last])
        # Exposure jumps at a payment, and again when the collateral has caught up with it.
        marks = np.concatenate([marks, _moved(layout, marks, period, 1)])
        if grid:
            calendar, every = layout.conventions.calendar(grid.calendar or "WEEKENDS"), parse_tenor(grid.every)
            steps = np.array([every.times(step).after(today) for step in range(1, grid.steps + 1)])
            days = calendar.adjust(steps, Roll.FOLLOWING)
            days = days[: np.searchsorted(days, marks.max()) + 1]
        else:
            steps = add_months(np.asarray(today), _MONTHS)
            # On its anniversaries, a collateralised set would always miss, or always meet, its new trades' payments.
            steps[1:] -= (np.diff(steps) * _OFFSETS * bool(period.years)).astype(int)
            days = np.concatenate([today + _FIRST_DAYS, steps, marks - 1, marks])
            days = days[days <= marks.max()]
        days = np.unique(np.append(today, days))
        called = np.maximum(_moved(layout, days, period, -1), today)
        called = days[np.searchsorted(days, called)] if grid and grid.calls_on_grid else called
        # The model must reach every payment, even if the desk's grid stops short.
        every_day = np.unique(np.concatenate([days, called, [max(last, days[-1])]]))
        return cls(
            every_day,
            np.searchsorted(every_day, days),
            np.searchsorted(every_day, called),
            len(payments) > MOST_PAYMENTS,
        )

    def place_of(self, days: Ints | Floats) -> Floats:
        """Between two of the dates it is a fraction."""
        return np.asarray(np.interp(days, self.days, np.arange(len(self.days))))

    def before(self, days: Ints) -> Ints:
        """How many of the dates come before each day. Today always does."""
        return np.asarray(np.maximum(np.searchsorted(self.days, days), 1))


def _moved(layout: MarketLayout, days: Ints, period: Tenor, sign: int) -> Ints:
    if period.business and period.days:
        return layout.desk_calendar.advance(days, sign * period.days)
    return add_months(days, sign * period.months) + sign * period.days
