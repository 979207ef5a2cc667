"""The modelling choices that a desk can make."""

import datetime as dt
from datetime import date
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ...market_data.conventions.tables import DayCountText, Lag, Table, TenorText
from ...market_data.dates.day_counts import DayCount
from ..numerics.parameters import require_positive_definite
from .bond_curve_settings import NelsonSiegelSettings
from .commodity_settings import CommoditySettings
from .correlation_settings import CorrelationSettings
from .gaussian_settings import GaussianSettings
from .rate_settings import CmsModel, SabrSettings, StepSettings
from .spot_model_settings import SpotModelSettings
from .xva_settings import NettingSet, XvaSettings

ATTRIBUTES = ("counterparty", "netting_set", "trader", "strategy")  # every desk has these

Interpolation = Literal["log_linear", "tension"]


class CurveSegment(Table):
    """Quotes of one kind, with any conventions that differ from their index's. A spread is on `other_index`."""

    quotes: tuple[str, ...]
    index: str | None = None
    curve: str | None = None
    frequency: TenorText | None = None
    other_index: str | None = None
    other_curve: str | None = None
    other_frequency: TenorText | None = None
    calendar: str | None = None
    spot_lag: Lag | None = None
    payment_lag: Lag | None = None
    fixed_frequency: TenorText | None = None
    fixed_day_count: DayCountText | None = None
    end_of_month: bool | None = None
    pip: Annotated[float, Field(gt=0)] | None = None
    two_swaps: bool = False
    sub_periods: bool = False
    resets: bool = False


class CurveRecipe(Table):
    """`segments`, discounted by currency on `discount`; a `product` of powers of curves with a `spread`; or bonds."""

    segments: tuple[CurveSegment, ...] = ()
    discount: dict[str, str] = Field(default_factory=dict)
    product: dict[str, int] = Field(default_factory=dict)
    spread: Annotated[float, Field(gt=-1, lt=1)] = 0.0
    nelson_siegel: NelsonSiegelSettings | None = None

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if sum(map(bool, (self.segments, self.product, self.nelson_siegel))) != 1 or (self.spread and not self.product):
            raise ValueError("give either segments, or a product with its spread, or nelson_siegel")
        return self


class Fallback(Table):
    """What a term rate that has ceased fixes at."""

    index: str
    spread: Annotated[float, Field(gt=-1, lt=1)]
    since: date


class FxFixing(Table):
    """The business days from a fixing to its value date, where they are not its pair's."""

    spot_lag: Lag
    calendar: str


class CurveSettings(Table):
    """With `recipes`, no curve is inferred. `own` names the curves of equities, bonds and vols, if not `discount`."""

    recipes: dict[Annotated[str, Field(pattern=r"^[A-Z]{3}-[^a-z]+$")], CurveRecipe] = Field(default_factory=dict)
    discount: dict[str, str] = Field(default_factory=dict)
    own: dict[str, str] = Field(default_factory=dict)
    fallbacks: dict[str, Fallback] = Field(default_factory=dict)
    interpolation: Interpolation = "log_linear"
    interpolation_by_curve: dict[str, Interpolation] = Field(default_factory=dict)
    tension: Annotated[float, Field(ge=0.01, le=1000)] = 1.0
    steps: dict[str, StepSettings] = Field(default_factory=dict)
    collateral: Literal["reporting", "own"] = "reporting"
    by_netting_set: bool = True  # a CSA's currency, and not `collateral`, says how its trades are discounted
    overnight_future_month: Literal["end", "start"] = "end"
    fx_spots: tuple[str, ...] = ()
    fx_fixings: dict[Annotated[str, Field(pattern=r"^FX-[A-Z0-9_]+(-[A-Z]{3}){2}$")], FxFixing] = Field(
        default_factory=dict
    )
    exclude: tuple[str, ...] = ()

    def fx_fixings_either_way(self) -> dict[str, FxFixing]:
        return {
            f"{name[:-8]}-{name[-3:]}-{name[-7:-4]}": one for name, one in self.fx_fixings.items()
        } | self.fx_fixings


class ConvexitySettings(Table):
    """The Hull–White model behind one currency's futures convexity."""

    volatility: Annotated[float, Field(ge=0, le=0.2)]
    mean_reversion: Annotated[float, Field(ge=0, le=5)] = 0.03


# How far a smile stays with its strikes when the forward moves: 1 is sticky strike, 0 sticky delta.
SmileDynamics = Literal["as_quoted", "sticky_strike", "sticky_delta"] | Annotated[float, Field(ge=0, le=1)]
DayWeight = Annotated[float, Field(ge=0, le=1000)]
Correlation = Annotated[float, Field(gt=-1, lt=1)]
MeanReversion = Annotated[float, Field(ge=-0.1, le=1)]


class CapletGridSettings(Table):
    """`nodes` are at every caplet, at each quoted cap's last one, or a quoted term from today.

    `flat_vols` gives those of the caps between the quoted ones, which a node at every caplet needs.
    """

    nodes: Literal["caplets", "caps", "terms"] = "caplets"
    flat_vols: Literal["linear", "cubic"] = "cubic"
    in_time: Literal["linear", "step"] = "linear"
    in_strike: Literal["linear", "cubic"] = "linear"
    beyond_strikes: Literal["flat", "continued"] = "flat"
    discount_curve: str | None = None
    allow_misses: bool = False


class VolatilitySettings(Table):
    """`events` gives, by currency or surface, the variance of some days relative to an ordinary day's."""

    dynamics: SmileDynamics = "as_quoted"
    dynamics_by_surface: dict[str, SmileDynamics] = Field(default_factory=dict)
    caplet_grids: dict[str, CapletGridSettings] = Field(default_factory=dict)
    weekend_weight: DayWeight = 1.0
    events: dict[str, dict[date, DayWeight]] = Field(default_factory=dict)
    mean_reversion: MeanReversion = 0.03
    mean_reversion_by_currency: dict[str, MeanReversion] = Field(default_factory=dict)
    cms_mean_reversion: MeanReversion | None = None
    cms_model: CmsModel = "replication"
    sabr: dict[Annotated[str, Field(pattern=r"^[A-Z]{3}$")], SabrSettings] = Field(default_factory=dict)

    def mean_reversion_of(self, currency: str) -> float:
        return self.mean_reversion_by_currency.get(currency, self.mean_reversion)

    def replication_reversion_of(self, currency: str) -> float:
        return self.mean_reversion_of(currency) if self.cms_mean_reversion is None else self.cms_mean_reversion


class ExoticSettings(Table):
    """`tolerance_bp` is of a trade's notional. One that names no model takes the first of `models` that suits it."""

    tolerance_bp: Annotated[float, Field(gt=0)] = 0.5
    max_age_seconds: Annotated[float, Field(gt=0)] = 300.0
    rebase: bool = True
    revalue_in_scenarios: bool = True
    models: tuple[str, ...] = ()

    @property
    def tolerance(self) -> float:
        return self.tolerance_bp * 1e-4


class LimitSettings(Table):
    """A limit's level is left only when the figure falls this far below its line."""

    hysteresis_percent: Annotated[float, Field(ge=0, lt=100)] = 5.0


class RollSettings(Table):
    """The desk's business days, by default its reporting currency's, and the local time at which each ends."""

    calendar: str | None = None
    time: dt.time | None = None
    timezone: str | None = None


class InflationSettings(Table):
    """How one index's curves are built, and what its Jarrow–Yildirim model does not calibrate.

    The breakeven rate is the nominal less the real.
    """

    origin: Literal["last_print", "swap_base"] = "last_print"
    interpolation: Literal["log_linear", "zero_rate"] = "log_linear"
    day_count: DayCountText = DayCount.ACT_365F
    vols_in_time: Literal["model", "linear"] = "model"
    year_on_year: Literal["model", "forwards", "swaps"] = "model"
    base_rate: Annotated[float, Field(gt=-0.5, lt=1)] | None = None
    discount_curve: str | None = None
    mean_reversion: Annotated[float, Field(ge=0, le=1)] = 0.1
    nominal_volatility: Annotated[float, Field(ge=0, le=0.2)] = 0.01
    nominal_breakeven_correlation: Annotated[float, Field(gt=-1, lt=1)] = 0.4
    nominal_index_correlation: Annotated[float, Field(gt=-1, lt=1)] = 0.0
    breakeven_index_correlation: Annotated[float, Field(gt=-1, lt=1)] = 0.0

    @model_validator(mode="after")
    def _positive_definite(self) -> Self:
        names = ("nominal_breakeven_correlation", "nominal_index_correlation", "breakeven_index_correlation")
        require_positive_definite(**{name: getattr(self, name) for name in names})
        return self


class MarketModelSettings(Table):
    """`long_correlation` is that of two forward rates far apart, before the factors are cut to `factors`.

    Rates are normal, or lognormal once a `displacement` is added. The Libor market model fits its `correlation_decay`.
    """

    factors: Annotated[int, Field(ge=1, le=6)] = 3
    long_correlation: Annotated[float, Field(ge=0, le=0.99)] = 0.2
    paths: Literal[4096, 8192, 16384, 32768, 65536] = 16384
    displacement: Annotated[float, Field(ge=0, le=1)] | None = None
    correlation_decay: Annotated[float, Field(ge=0, le=2)] = 0.1  # a year


class HybridRateSettings(Table):
    """One currency's rates in the hybrid models. `volatility` is normal. A `libor_skew` of 1 is about lognormal."""

    volatility: Annotated[float, Field(ge=0, le=0.05)] | None = None  # by default, it is fitted to swaptions
    mean_reversion: Annotated[float, Field(ge=0, le=1)] = 0.05
    libor_skew: Annotated[float, Field(ge=0, le=1)] = 0.2
    libor_correlation: Annotated[float, Field(ge=0.01, le=1)] = 0.8
    variance_reversion: Annotated[float, Field(ge=0.01, le=10)] = 1.0
    vol_of_variance: Annotated[float, Field(ge=0.01, le=3)] = 0.5


class HybridCorrelations(Table):
    """Among a pair's rate, its variance, and the interest rates of its second (domestic) and first currencies."""

    domestic_foreign: Correlation = 0.25
    fx_domestic: Correlation = 0.0
    fx_foreign: Correlation = 0.0
    variance_domestic: Correlation = 0.0
    variance_foreign: Correlation = 0.0

    @model_validator(mode="after")
    def _positive_definite(self) -> Self:
        for third in ("fx", "variance"):
            names = ("domestic_foreign", f"{third}_domestic", f"{third}_foreign")
            require_positive_definite(**{name: getattr(self, name) for name in names})
        return self


class HybridSettings(Table):
    paths: Literal[2048, 4096, 8192, 16384, 32768, 65536] = 8192
    rates: dict[Annotated[str, Field(pattern=r"^[A-Z]{3}$")], HybridRateSettings] = Field(default_factory=dict)
    correlations: dict[Annotated[str, Field(pattern=r"^[A-Z]{6}$")], HybridCorrelations] = Field(default_factory=dict)

    def rates_of(self, currency: str) -> HybridRateSettings:
        return self.rates.get(currency) or HybridRateSettings()

    def correlations_of(self, foreign: str, domestic: str) -> HybridCorrelations:
        if foreign + domestic in self.correlations or not (turned := self.correlations.get(domestic + foreign)):
            return self.correlations.get(foreign + domestic) or HybridCorrelations()
        return HybridCorrelations(
            domestic_foreign=turned.domestic_foreign,
            fx_domestic=-turned.fx_foreign,
            fx_foreign=-turned.fx_domestic,
            variance_domestic=turned.variance_foreign,
            variance_foreign=turned.variance_domestic,
        )


class ModelSettings(Table):
    currency: Annotated[str, Field(pattern=r"^[A-Z]{3}$")] = "USD"
    attributes: tuple[str, ...] = ()
    curves: CurveSettings = CurveSettings()
    volatility: VolatilitySettings = VolatilitySettings()
    exotics: ExoticSettings = ExoticSettings()
    alerts: LimitSettings = LimitSettings()
    roll: RollSettings = RollSettings()
    market_model: MarketModelSettings = MarketModelSettings()
    gaussian: dict[Annotated[str, Field(pattern=r"^[A-Z]{3}$")], GaussianSettings] = Field(default_factory=dict)
    hybrids: HybridSettings = HybridSettings()
    spot_models: SpotModelSettings = SpotModelSettings()
    correlation: CorrelationSettings = CorrelationSettings()
    inflation: dict[str, InflationSettings] = Field(default_factory=dict)
    commodities: dict[str, CommoditySettings] = Field(default_factory=dict)
    futures: dict[str, ConvexitySettings] = Field(default_factory=dict)
    xva: XvaSettings = XvaSettings()
    netting_sets: tuple[NettingSet, ...] = ()

    @property
    def all_attributes(self) -> tuple[str, ...]:
        """The columns that trades can be sliced by."""
        return tuple(dict.fromkeys((*ATTRIBUTES, *self.attributes)))
