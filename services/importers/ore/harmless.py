"""The settings of a set-up that need not be carried over: labels, reports, solvers, and what agrees with our own rules.

Under each kind of entry or file, a path is harmless whatever it says, or with `=` only if it says one of those values.
"""

from ..elements import Node

_TRUE, _FALSE = "=true|y|yes|1", "=false|n|no|0"
_MODIFIED = "=MF|ModifiedFollowing|Modified Following"
_ACT_365 = "=A365|A365F|ACT/365|ACT/365.FIXED|Actual/365 (Fixed)"
_SOLVER = [
    *(
        f"BootstrapConfig/{name}"
        for name in ("Accuracy", "GlobalAccuracy", "MaxAttempts", "MaxFactor", "MinFactor", "DontThrowSteps")
    ),
    "BootstrapConfig/DontThrow" + _FALSE,
    "Tolerance",
]
_REPORTS = "ReportOnDeltaGrid ReportOnMoneynessGrid ReportOnStrikeGrid ReportOnStrikeSpreadGrid Deltas Expiries"
_REPORT = [f"Report/{name}" for name in f"{_REPORTS} Moneyness Strikes StrikeSpreads UnderlyingTenors".split()]
_SURFACE = [*_REPORT, "DayCounter" + _ACT_365]
_COMMODITY_VOLS = [f"Extrapolation{_TRUE}|Flat", "TimeExtrapolation=Flat", "TimeInterpolation=Linear"]
_RUN = "outputPath logFile logMask logToConsole progressLogToConsole nThreads observationModel lazyMarketBuilding"
_OUTPUTS = (
    "outputFileName outputFile additionalResults additionalResultsReportPrecision crossGammaOutputFile "
    "jacobiInverseOutputFile jacobiOutputFile outputJacobi outputSensitivityThreshold parRateSensitivityOutputFile "
    "parSensitivityOutputFile scenarioOutputFile sensitivityOutputFile tradePnl"
)

_HARMLESS: dict[str, list[str]] = {
    "ORE": [
        *(f"Setup/{name}" for name in f"{_RUN} continueOnError buildFailedTrades".split()),
        *(f"Setup/{name}{_FALSE}" for name in ("includeTodaysCashFlows", "includeReferenceDateEvents")),
        "Setup/implyTodaysFixings" + _FALSE,
        *(f"Analytics/*/{name}" for name in _OUTPUTS.split()),
        "Analytics/curves/grid",
        "Analytics/curves/configuration",
    ],
    "CurveConfiguration": [f"ReportConfiguration/*/{path}" for path in _REPORT],
    "YieldCurve": [
        *_SOLVER,
        "Extrapolation" + _TRUE,
        "InterpolationMethod=LogLinear",
        "InterpolationVariable=Discount",
        "MixedInterpolationCutoff",  # of methods that have their own note
        f"YieldCurveDayCounter{_ACT_365}|A360|ACT/360",  # a log-linear curve is the same in any multiple of the days
        "Segments/*/Quotes/Quote@optional",
        "Segments/*/PillarChoice=LastRelevantDate|LastRelevantPillarDate",
        "Segments/*/Priority=0",
        "Segments/*/MinDistance=1",
        "Segments/DiscountRatio/*@currency",
    ],
    "InflationCurve": [*_SOLVER, "Type", "Extrapolation" + _TRUE, "Frequency=Monthly", "Seasonality/Frequency=Monthly"],
    "FXVolatility": [*_SURFACE, "ButterflyErrorTolerance", "TimeInterpolation=V"],
    "SwaptionVolatility": [*_SURFACE, "Extrapolation=Flat", "BusinessDayConvention=F|Following"],
    "CapFloorVolatility": [*_SURFACE, *_SOLVER, "OptionalQuotes", "SettlementDays=0"],
    "InflationCapFloorVolatility": [*_SURFACE, *_SOLVER, "Extrapolation" + _TRUE, "SettlementDays=0"],
    "EquityCurve": ["DayCounter" + _ACT_365, "Quotes/Quote@optional", "ExerciseStyle=European"],
    "EquityVolatility": [
        *_SURFACE,
        "VolatilityConfig/*@priority",
        "VolatilityConfig/*/VolatilityType=Lognormal",
        "VolatilityConfig/*/Extrapolation" + _TRUE,
        "VolatilityConfig/*/TimeExtrapolation=Flat",
    ],
    "CommodityVolatility": [
        *_SURFACE,
        "VolatilityConfig/*@priority",
        *(f"{shape}/{rule}" for shape in ("*", "VolatilityConfig/*") for rule in _COMMODITY_VOLS),
    ],
    "Swap": ["FixedConvention" + _MODIFIED],
    "OIS": ["FixedConvention" + _MODIFIED, "FixedPaymentConvention" + _MODIFIED, "Rule=Backward", "RateCutoff=0"],
    "TenorBasisSwap": ["IncludeSpread" + _FALSE, "SubPeriodsCouponType=Compounding"],
    "TenorBasisTwoSwap": ["LongFixedConvention" + _MODIFIED, "ShortFixedConvention" + _MODIFIED],
    "FX": ["SpotRelative" + _TRUE, "Convention" + _MODIFIED, "PointsFactor"],  # a curve of points reads the factor
    "CrossCurrencyBasis": ["RollConvention" + _MODIFIED, "FlatTenor=3M", "SpreadTenor=3M"],
    "Zero": ["TenorBased", "EOM" + _FALSE],
    "InflationSwap": ["Index", "AdjustInflationObservationDates" + _FALSE],
    # The note on pricing engines says that our own models stand for these.
    "Product": ["Model", "Engine", "EngineParameters/SensitivityTemplate"],
}
_LABELS = ["CurveId", "CurveDescription", "Id"]


def excuse(entry: Node, kind: str) -> None:
    """Counts the harmless settings as read. Whatever is within one of them is not."""
    for rule in _LABELS + _HARMLESS.get(kind, []):
        place, _, values = rule.partition("=")
        path, _, attribute = place.partition("@")
        for node in entry.all(path):
            if attribute:
                node.attribute(attribute)
            elif not values or node.peek().lower() in values.lower().split("|"):
                node.text("")
