"""The modelling choices that a desk can make."""

from datetime import date
from typing import Annotated, Literal

from pydantic import Field

from ..market_data.conventions.tables import Table

Interpolation = Literal["log_linear", "tension"]


class CurveSettings(Table):
    interpolation: Interpolation = "log_linear"
    interpolation_by_curve: dict[str, Interpolation] = Field(default_factory=dict)
    tension: Annotated[float, Field(ge=0.01, le=1000)] = 1.0
    collateral: Literal["reporting", "own"] = "reporting"
    fx_spots: tuple[str, ...] = ()
    exclude: tuple[str, ...] = ()


class ConvexitySettings(Table):
    """The Hull–White model behind one currency's futures convexity."""

    volatility: Annotated[float, Field(ge=0, le=0.2)]
    mean_reversion: Annotated[float, Field(ge=0, le=5)] = 0.03


# How far a smile stays with its strikes when the forward moves: 1 is sticky strike, 0 sticky delta.
Dynamics = Literal["as_quoted", "sticky_strike", "sticky_delta"] | Annotated[float, Field(ge=0, le=1)]
DayWeight = Annotated[float, Field(ge=0, le=1000)]
MeanReversion = Annotated[float, Field(ge=-0.1, le=1)]


class VolatilitySettings(Table):
    """`events` gives, by currency or surface, the variance of some days relative to an ordinary day's."""

    dynamics: Dynamics = "as_quoted"
    dynamics_by_surface: dict[str, Dynamics] = Field(default_factory=dict)
    weekend_weight: DayWeight = 1.0
    events: dict[str, dict[date, DayWeight]] = Field(default_factory=dict)
    mean_reversion: MeanReversion = 0.03
    mean_reversion_by_currency: dict[str, MeanReversion] = Field(default_factory=dict)

    def mean_reversion_of(self, currency: str) -> float:
        return self.mean_reversion_by_currency.get(currency, self.mean_reversion)


class ExoticSettings(Table):
    """`tolerance_bp` is of a trade's notional."""

    tolerance_bp: Annotated[float, Field(gt=0)] = 0.5
    max_age_seconds: Annotated[float, Field(gt=0)] = 300.0
    rebase: bool = True

    @property
    def tolerance(self) -> float:
        return self.tolerance_bp * 1e-4


class LimitSettings(Table):
    """A limit's level is left only when the figure falls this far below its line."""

    hysteresis_percent: Annotated[float, Field(ge=0, lt=100)] = 5.0


class ModelSettings(Table):
    currency: Annotated[str, Field(pattern=r"^[A-Z]{3}$")] = "USD"
    curves: CurveSettings = CurveSettings()
    volatility: VolatilitySettings = VolatilitySettings()
    exotics: ExoticSettings = ExoticSettings()
    alerts: LimitSettings = LimitSettings()
    futures: dict[str, ConvexitySettings] = Field(default_factory=dict)
