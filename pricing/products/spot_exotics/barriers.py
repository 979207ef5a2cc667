"""A trade's barriers, and whether they have been touched."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ....market_data.dates.days import Tenor, date_of
from ...graph.layout import MarketLayout
from ...markets.asset import Asset
from ...payoffs.assets.knock_out import KnockOut
from ...payoffs.assets.options import AssetOption
from ..assets.asset_terms import read_fixing_day
from ..product import Watch
from ..terms import TermError, Terms
from .exotic_terms import FREQUENCIES, MONITORING_COLUMNS, observation_days, read_start

LEVEL_COLUMNS = frozenset(("barrier", "lower_barrier", "upper_barrier"))
BARRIER_COLUMNS = (
    LEVEL_COLUMNS | MONITORING_COLUMNS | {"barrier_type", "barrier_shift", "barrier_end", "touched", "watched_since"}
)


@dataclass(frozen=True, slots=True)
class Barriers:
    """Watched all the time from `start` to `end`, or only on `days`. The model's barriers are `shift` further out."""

    lower: float
    upper: float
    shift: float
    start: int
    end: int
    days: tuple[int, ...] | None
    touched: int | None

    @classmethod
    def read(cls, terms: Terms, asset: Asset, expiry: int, direction: str) -> Self:
        """`direction` is up, down or double."""
        wanted = {"lower_barrier", "upper_barrier"} if direction == "double" else {"barrier"}
        for column in sorted(LEVEL_COLUMNS - wanted):
            if column in terms:
                raise TermError(column, f"this barrier_type takes {' and '.join(sorted(wanted))}")
        if direction == "double":
            if (lower := terms.amount("lower_barrier")) >= (upper := terms.amount("upper_barrier")):
                raise TermError("upper_barrier", f"{upper:g} is not above the lower barrier, {lower:g}")
        else:
            lower, upper = (0.0, terms.amount("barrier")) if direction == "up" else (terms.amount("barrier"), math.inf)
        if not 0 <= (shift := terms.rate("barrier_shift", 0.0)) <= 0.25:
            raise TermError("barrier_shift", "it is a share of the barrier, from 0 to 25%")
        start, today, days = read_start(terms, asset, expiry), terms.layout.today, None
        end = read_fixing_day(terms, asset, "barrier_end")[0] if "barrier_end" in terms else expiry
        if not start <= end <= expiry:
            raise TermError("barrier_end", f"{date_of(end)} is not from the start to the expiry")
        if (every := terms.choice("monitoring", {"continuous": Tenor(), **FREQUENCIES}, Tenor())) != Tenor():
            days = observation_days(terms, asset, end, every)
        start = min(start, terms.day("watched_since", start))
        touched = terms.day("touched") if "touched" in terms else None
        if touched is not None and touched > min(today, expiry):
            raise TermError("touched", f"{date_of(touched)} is after today or the expiry")
        return cls(lower, upper, shift, start, end, days, touched)

    def inverted(self) -> Self:
        return replace(self, lower=1 / self.upper, upper=1 / self.lower if self.lower else math.inf)

    def watch(self, layout: MarketLayout, asset: Asset) -> Watch | None:
        if self.days is None and self.start <= layout.today <= self.end:
            return Watch(asset.spot_quotes(layout), self.lower, self.upper)
        return None

    def touch_day(self, layout: MarketLayout, asset: Asset) -> int | None:
        """As booked, or by the fixings. A barrier that is watched all the time needs none, but heeds any."""
        if self.touched is not None:
            return self.touched
        series = layout.fixings.by_day(asset.index)
        days = np.arange(self.start + 1, self.end + 1) if self.days is None else np.array(self.days)
        days = days[(days < layout.today) | ~np.isnan(series[days])]
        outside = days[(series[days] <= self.lower) | (series[days] >= self.upper)]
        if self.days is not None:
            needed = days[days <= outside[0]] if len(outside) else days
            for day in needed[~(series[needed] > 0)][:1]:
                asset.fixing(layout, int(day))
        return int(outside[0]) if len(outside) else None

    def is_open(self, layout: MarketLayout, asset: Asset) -> bool:
        """Whether more than a tick of today can still touch them."""
        return self.end > layout.today if self.days is None else bool(self._days_left(layout, asset))

    def knock_out(self, layout: MarketLayout, option: AssetOption, cash: float, rebate: float) -> KnockOut:
        """With the model's barriers, on the days that are left."""
        levels = self.lower / (1 + self.shift), self.upper * (1 + self.shift)
        is_window = self.days is None and (self.start > layout.today or self.end < option.expiry)
        window = (max(self.start, layout.today), self.end) if is_window else None
        terms = option.asset, option.expiry, option.delivery, option.size, option.sign, option.strike
        return KnockOut(*terms, *levels, self._days_left(layout, option.asset), cash, rebate, window)

    def _days_left(self, layout: MarketLayout, asset: Asset) -> tuple[int, ...] | None:
        series = layout.fixings.by_day(asset.index)
        return self.days and tuple(day for day in self.days if day >= layout.today and math.isnan(series[day]))
