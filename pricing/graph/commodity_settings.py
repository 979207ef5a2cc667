"""A commodity's contract calendar, the shape of its forward curve, and how that curve moves."""

from datetime import date
from typing import Annotated, Literal

from pydantic import Field

from ...market_data.conventions.tables import Lag, Table

Month = Annotated[int, Field(ge=1, le=12)]


class ContractRule(Table):
    """A future expires `days_before` business days before the last business day up to the `day` of its expiry month.

    That month is `months_before` its delivery month. An expiry that falls on a date in `not_on` moves back.
    An `averaging` contract settles on its month's average price.
    """

    calendar: str
    day: Annotated[int, Field(ge=1, le=31)] = 31
    months_before: Annotated[int, Field(ge=0, le=12)] = 0
    days_before: Lag = 0
    option_days_before: Lag = 0  # from an option's expiry to its future's
    months: Annotated[tuple[Month, ...], Field(min_length=1)] = tuple(range(1, 13))
    not_on: tuple[date, ...] = ()
    not_before_new_year: bool = False  # nor on the last business day of December
    averaging: bool = False


USUAL_CONTRACTS = {
    "NYMEX:CL": ContractRule(calendar="NYSE", day=25, months_before=1, days_before=3, option_days_before=3),
    "NYMEX:NG": ContractRule(calendar="NYSE", months_before=1, days_before=2, option_days_before=1),
    "NYMEX:HO": ContractRule(calendar="NYSE", months_before=1, option_days_before=3),
    "NYMEX:RB": ContractRule(calendar="NYSE", months_before=1, option_days_before=3),
    "ICE:B": ContractRule(calendar="LONDON", months_before=2, option_days_before=3, not_before_new_year=True),
}
Seasons = Annotated[tuple[Annotated[float, Field(gt=0.1, lt=10)], ...], Field(min_length=12, max_length=12)]


class CommoditySettings(Table):
    """`seasonality` has a factor for each delivery month. The last three are the parameters of `CurveModel`."""

    contracts: ContractRule | Literal["NYMEX:CL", "NYMEX:NG", "NYMEX:HO", "NYMEX:RB", "ICE:B"] | None = None
    calendar: str | None = None
    interpolation: Literal["log_linear", "linear"] = "log_linear"
    seasonality: Seasons | None = None
    short_vol_ratio: Annotated[float, Field(ge=0, le=10)] | None = None
    mean_reversion: Annotated[float, Field(ge=0.01, le=10)] = 1.0
    factor_correlation: Annotated[float, Field(ge=-0.9, le=0.9)] = 0.0
