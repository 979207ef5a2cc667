"""A desk's netting sets, and its choices for simulating their exposure."""

from typing import Annotated, Literal

from pydantic import Field

from ...market_data.conventions.tables import Table, TenorText

Currency = Annotated[str, Field(pattern=r"^[A-Z]{3}$")]
Driver = Annotated[str, Field(pattern=r"^(IR|FX|EQ|CM|CPI|BE|CR):\S+$")]
DriverPair = Annotated[str, Field(pattern=r"^(IR|FX|EQ|CM|CPI|BE|CR):\S+ (IR|FX|EQ|CM|CPI|BE|CR):\S+$")]
Correlation = Annotated[float, Field(ge=-1, le=1)]
Spread = Annotated[float, Field(gt=-1, lt=1)]
PathCount = Literal[1024, 2048, 4096, 8192, 16384, 32768]

NEVER = 1e30  # a threshold that no exposure reaches


class NettingSet(Table):
    """It is collateralised if it has `csa_currencies`. Amounts are in the first of them.

    `threshold` is the counterparty's. We hold `independent_amount`, or have posted it if it is negative.
    """

    id: str
    counterparty: str
    csa_currencies: tuple[Currency, ...] = ()
    threshold: float = 0.0
    own_threshold: float = 0.0
    minimum_transfer: float = 0.0
    independent_amount: float = 0.0
    margin_period: str = "10D"


class WrongWay(Table):
    """A counterparty's hazard rate has this lognormal volatility, and these correlations with the drivers."""

    volatility: Annotated[float, Field(gt=0, le=2)] = 0.5
    correlations: dict[Driver, Correlation]


class Grid(Table):
    """So many `steps`, each as long as `every`. With `calls_on_grid`, a margin call takes the next step's value."""

    steps: Annotated[int, Field(ge=1, le=1000)]
    every: TenorText
    calendar: str | None = None
    calls_on_grid: bool = False


class XvaSettings(Table):
    """`swaptions` are pairs of an expiry and a term. `volatilities` replace a driver's calibration."""

    own_name: str | None = None
    paths: PathCount = 4096
    quantile: Annotated[float, Field(gt=0.5, lt=1)] = 0.95
    grid: Grid | None = None
    borrowing_spread: Spread = 0.0
    lending_spread: Spread = 0.0
    borrowing_curve: str | None = None
    lending_curve: str | None = None
    mean_reversions: dict[Currency, Annotated[float, Field(ge=-0.1, le=1)]] = Field(default_factory=dict)
    swaptions: dict[Currency, tuple[tuple[TenorText, TenorText], ...]] = Field(default_factory=dict)
    fx_expiries: dict[Currency, tuple[TenorText, ...]] = Field(default_factory=dict)
    volatilities: dict[Driver, Annotated[float, Field(gt=0, le=2)]] = Field(default_factory=dict)
    correlations: dict[DriverPair, Correlation] = Field(default_factory=dict)
    assume_correlations: bool = True
    wrong_way: dict[str, WrongWay] = Field(default_factory=dict)
    measure: Literal["risk_neutral", "lgm"] = "risk_neutral"
    discount_pfe: bool = False
    integration: Literal["trapezoid", "period_end"] = "trapezoid"
    live: Literal["auto", "on_request", "always"] = "auto"
    tolerance_percent: Annotated[float, Field(gt=0)] = 1.0
    max_age_seconds: Annotated[float, Field(gt=0)] = 900.0
