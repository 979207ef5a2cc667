"""A curve that is fitted to bonds, as a desk spells it out."""

from datetime import date
from typing import Annotated, Self

from pydantic import Field, model_validator

from ...market_data.conventions.tables import DayCountText, Lag, Table, TenorText
from ...market_data.dates.calendars import Roll
from ...market_data.dates.day_counts import DayCount

DECAYS = (0.01, 30.0)  # a year. Beyond these, two of the curve's three terms cannot be told apart


class QuotedBond(Table):
    """A fixed bullet bond, whose dates roll back from its `end`. The calendar is by default its currency's."""

    quote: Annotated[str, Field(pattern=r"^BOND/YIELD/")]
    coupon: Annotated[float, Field(ge=0, le=0.5)]
    start: date
    end: date
    frequency: TenorText = "1Y"
    day_count: DayCountText = DayCount.ACT_ACT_ICMA
    calendar: str | None = None
    roll: Roll = Roll.UNADJUSTED
    settlement_days: Lag = 2

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.end <= self.start:
            raise ValueError("the end must be after the start")
        return self


class NelsonSiegelSettings(Table):
    """With `flat_ends`, the zero rate is held before the first maturity, and the forward rate after the last."""

    bonds: Annotated[tuple[QuotedBond, ...], Field(min_length=1)]
    decay: Annotated[float, Field(ge=DECAYS[0], le=DECAYS[1])] = 0.73
    flat_ends: bool = False

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        if len({bond.quote for bond in self.bonds}) < len(self.bonds):
            raise ValueError("two bonds have one quote")
        return self
