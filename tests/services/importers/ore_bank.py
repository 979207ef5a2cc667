"""A second made-up ORE set-up: bootstrapped curves, caps, inflation, credit and a commodity, and its risk analytics."""

import math
from datetime import date

import numpy as np

from tests.services.importers.ore_desk import TODAY, engine, files, parameters, section, xml
from tests.small_desk import weekdays

TERMS = {"2Y": 0.0, "5Y": 0.003, "10Y": 0.006}
STRIKES = (0.01, 0.025, 0.04)


def _by_term(stem, level, slope=1.0):
    return {f"{stem}/{term}": round(level + slope * rise, 6) for term, rise in TERMS.items()}


def _segment(kind, quotes, conventions, **rest):
    return {"Type": kind, "Quotes": {"Quote": list(quotes)}, "Conventions": conventions} | rest


ESTR = {"MM/RATE/EUR/0D/1D": 0.019}, _by_term("IR_SWAP/RATE/EUR/2D/1D", 0.02)
SIX = {"MM/RATE/EUR/2D/6M": 0.021}, {"FRA/RATE/EUR/6M/6M": 0.0215}, _by_term("IR_SWAP/RATE/EUR/2D/6M", 0.0225)
THREE = {"MM/RATE/EUR/2D/3M": 0.02}, _by_term("BASIS_SWAP/BASIS_SPREAD/6M/3M/EUR", 0.001, -0.05)
SOFR = _by_term("IR_SWAP/RATE/USD/2D/1D", 0.038, 0.5)
DOLLARS = {"FXFWD/RATE/EUR/USD/6M": 95.0}, _by_term("CC_BASIS_SWAP/BASIS_SPREAD/USD/1D/EUR/3M", -0.002, 0.1)
SPREADS = _by_term("CDS/CREDIT_SPREAD/bank/SR/EUR", 0.01)
HAZARDS = _by_term("HAZARD_RATE/RATE/us/SR/EUR", 0.015)
BREAKEVENS = _by_term("ZC_INFLATIONSWAP/RATE/EUHICPXT", 0.018, 0.5)
OIL = {f"COMMODITY_FWD/PRICE/OIL/USD/{year}-01-05": 70.0 - 2 * (year - 2026) for year in (2027, 2028, 2030)}
OIL_VOLS = {f"COMMODITY_OPTION/RATE_LNVOL/OIL/USD/{year}-01-05/ATM/AtmFwd": 0.3 for year in (2027, 2029)}
CAPS = {f"CAPFLOOR/RATE_NVOL/EUR/{term}/6M/0/0/{k}": 0.007 + rise / 4 for term, rise in TERMS.items() for k in STRIKES}
QUOTES = {key: one[key] for one in (*ESTR, *SIX, *THREE, SOFR, *DOLLARS) for key in one}
QUOTES |= SPREADS | HAZARDS | BREAKEVENS | OIL | OIL_VOLS | CAPS | {"COMMODITY/PRICE/OIL/USD": 70.0}
QUOTES |= {f"RECOVERY_RATE/RATE/{name}/SR/EUR": 0.4 for name in ("bank", "us")} | {"FX/RATE/EUR/USD": 1.1}
QUOTES |= {"BOND/YIELD_SPREAD/note": 0.002}
QUOTES |= {f"FX_OPTION/RATE_LNVOL/EUR/USD/{term}/ATM": 0.1 for term in ("1Y", "5Y")}
QUOTES |= {f"SWAPTION/RATE_NVOL/EUR/{expiry}/{term}/ATM": 0.008 for expiry in ("1Y", "20Y") for term in ("1Y", "30Y")}
INDICES = {"EUR-ESTER": "EUR/ESTR", "EUR-EURIBOR-6M": "EUR/SIX", "EUR-EURIBOR-3M": "EUR/THREE", "USD-SOFR": "USD/SOFR"}


def _named(name, **rest):
    return {"CurveId": name, "CurveDescription": ""} | rest


def _curves():
    def curve(name, currency, discount, **segments):
        return _named(name, Currency=currency, DiscountCurve=discount, Segments=segments)

    deposit, swap = (_segment("Deposit", THREE[0], "DEPOSIT"), _segment("Swap", SIX[2], "SWAP", ProjectionCurve="SIX"))
    basis = _segment("Tenor Basis Swap", THREE[1], "BASIS", ProjectionCurvePay="SIX", ProjectionCurveReceive="THREE")
    against = {"DiscountCurve": "ESTR", "SpotRate": "FX/RATE/EUR/USD"}
    projected = {"ProjectionCurveDomestic": "SOFR", "ProjectionCurveForeign": "THREE"}
    return [
        curve("ESTR", "EUR", "ESTR", Simple=[_segment("Deposit", ESTR[0], "NIGHT"), _segment("OIS", ESTR[1], "ESTR")]),
        curve(
            "SIX", "EUR", "ESTR", Simple=[_segment("Deposit", SIX[0], "DEPOSIT"), _segment("FRA", SIX[1], "FRA"), swap]
        ),
        curve("THREE", "EUR", "ESTR", Simple=deposit, TenorBasis=basis),
        curve("SOFR", "USD", "SOFR", Simple=_segment("OIS", SOFR, "SOFR")),
        curve(
            "DOLLARS",
            "USD",
            "",
            CrossCurrency=[
                _segment("FX Forward", DOLLARS[0], "POINTS", **against),
                _segment("Cross Currency Basis Swap", DOLLARS[1], "CROSS", **against, **projected),
            ],
        ),
    ]


def _configuration():
    def credit(name, kind, quotes):
        terms = {"Currency": "EUR", "Type": kind, "DiscountCurve": "Yield/EUR/ESTR", "DayCounter": "A365"}
        terms |= {"RecoveryRate": f"RECOVERY_RATE/RATE/{name}/SR/EUR", "Quotes": {"Quote": list(quotes)}}
        return _named(name, **terms, Conventions="CDS")

    dates = {"DayCounter": "A365", "Calendar": "TARGET", "BusinessDayConvention": "F"}
    normal = {"VolatilityType": "Normal", "Extrapolation": "Flat"} | dates
    cube = _named("EUR", Dimension="ATM", **normal, OptionTenors="1Y,20Y", SwapTenors="1Y,30Y")
    caps = _named("EUR", **normal, Tenors=",".join(TERMS), Strikes=",".join(map(str, STRIKES)), IncludeAtm=False)
    caps |= {"Index": "EUR-EURIBOR-6M", "DiscountCurve": "Yield/EUR/ESTR", "InterpolationMethod": "Bilinear"}
    prices = _named("HICP", NominalTermStructure="Yield/EUR/ESTR", Type="ZC", Quotes={"Quote": list(BREAKEVENS)})
    prices |= {"Conventions": "HICP", "Extrapolation": True, "Calendar": "TARGET", "DayCounter": "A365", "Lag": "3M"}
    oil = _named("OIL", Currency="USD", SpotQuote="COMMODITY/PRICE/OIL/USD", Quotes={"Quote": list(OIL)})
    vols = _named("OIL", Currency="USD", Curve={"Quotes": {"Quote": list(OIL_VOLS)}})
    vols["Curve"] |= {"Interpolation": "Linear", "Extrapolation": "Flat"}
    return {
        "YieldCurves": {"YieldCurve": _curves()},
        "FXVolatilities": {"FXVolatility": _named("EURUSD", Dimension="ATM", Expiries="1Y,5Y", FXSpotID="FX/EUR/USD")},
        "SwaptionVolatilities": {
            "SwaptionVolatility": cube | {"ShortSwapIndexBase": "EUR-CMS-1Y", "SwapIndexBase": "EUR-CMS-30Y"}
        },
        "CapFloorVolatilities": {"CapFloorVolatility": caps},
        "DefaultCurves": {"DefaultCurve": [credit("bank", "SpreadCDS", SPREADS), credit("us", "HazardRate", HAZARDS)]},
        "InflationCurves": {"InflationCurve": prices | {"Frequency": "Monthly", "Tolerance": 1e-12}},
        "Securities": {"Security": _named("note", SpreadQuote="BOND/YIELD_SPREAD/note")},
        "CommodityCurves": {"CommodityCurve": oil},
        "CommodityVolatilities": {"CommodityVolatility": vols},
    }


def _conventions():
    overnight = {"SpotLag": 2, "FixedDayCounter": "A360", "PaymentLag": 1}
    swap = {"FixedCalendar": "TARGET", "FixedFrequency": "Annual", "FixedConvention": "MF", "FixedDayCounter": "30/360"}
    points = {"SpotDays": 2, "SourceCurrency": "EUR", "TargetCurrency": "USD", "PointsFactor": 10000}
    cross = {"SettlementDays": 2, "SettlementCalendar": "TARGET,US", "RollConvention": "MF"}
    credit = {"SettlementDays": 1, "Calendar": "WeekendsOnly", "Frequency": "Quarterly", "PaymentConvention": "F"}
    credit |= {"Rule": "CDS2015", "DayCounter": "A360", "SettlesAccrual": True, "PaysAtDefaultTime": True}
    prices = {"FixCalendar": "TARGET", "FixConvention": "MF", "DayCounter": "30/360", "Index": "EUHICPXT"}
    prices |= {"Interpolated": False, "ObservationLag": "3M", "AdjustInflationObservationDates": False}
    return {
        "Deposit": [
            {"Id": name, "IndexBased": True, "Index": index}
            for name, index in (("NIGHT", "EUR-ESTER"), ("DEPOSIT", "EUR-EURIBOR"))
        ],
        "FRA": {"Id": "FRA", "Index": "EUR-EURIBOR-6M"},
        "OIS": [{"Id": "ESTR", "Index": "EUR-ESTER"} | overnight, {"Id": "SOFR", "Index": "USD-SOFR"} | overnight],
        "Swap": {"Id": "SWAP", "Index": "EUR-EURIBOR-6M"} | swap,
        "TenorBasisSwap": {"Id": "BASIS", "PayIndex": "EUR-EURIBOR-6M", "ReceiveIndex": "EUR-EURIBOR-3M"},
        "FX": {"Id": "POINTS", "AdvanceCalendar": "TARGET,US"} | points,
        "CrossCurrencyBasis": {"Id": "CROSS", "FlatIndex": "USD-SOFR", "SpreadIndex": "EUR-EURIBOR-3M"}
        | cross
        | {"FlatTenor": "3M"},
        "SwapIndex": [{"Id": f"EUR-CMS-{years}Y", "Conventions": "SWAP"} for years in (1, 30)],
        "CDS": {"Id": "CDS"} | credit,
        "InflationSwap": {"Id": "HICP", "InflationCalendar": "TARGET", "InflationConvention": "MF"} | prices,
    }


def _todays_market():
    sections = [
        ("DiscountingCurves", "DiscountingCurve", "currency", {"EUR": "Yield/EUR/ESTR", "USD": "Yield/USD/DOLLARS"}),
        ("IndexForwardingCurves", "Index", "name", {name: f"Yield/{curve}" for name, curve in INDICES.items()}),
        ("SwapIndexCurves", "SwapIndex", "name", {f"EUR-CMS-{n}Y": xml(Discounting="EUR-ESTER") for n in (1, 30)}),
        ("FxSpots", "FxSpot", "pair", {"EURUSD": "FX/EUR/USD"}),
        ("FxVolatilities", "FxVolatility", "pair", {"EURUSD": "FXVolatility/EUR/USD/EURUSD"}),
        ("SwaptionVolatilities", "SwaptionVolatility", "currency", {"EUR": "SwaptionVolatility/EUR/EUR"}),
        ("CapFloorVolatilities", "CapFloorVolatility", "currency", {"EUR": "CapFloorVolatility/EUR/EUR"}),
        ("DefaultCurves", "DefaultCurve", "name", {name: f"Default/EUR/{name}" for name in ("bank", "us")}),
        ("ZeroInflationIndexCurves", "ZeroInflationIndexCurve", "name", {"EUHICPXT": "Inflation/EUHICPXT/HICP"}),
        ("Securities", "Security", "name", {"note": "Security/note"}),
        ("CommodityCurves", "CommodityCurve", "name", {"OIL": "Commodity/USD/OIL"}),
        ("CommodityVolatilities", "CommodityVolatility", "name", {"OIL": "CommodityVolatility/USD/OIL"}),
    ]
    return "".join(section(*one) for one in sections)


_ENGINES = [
    engine("Bond", "DiscountedCashflows", "DiscountingRiskyBondEngine", TimestepPeriod="1M"),
    engine("ForwardBond", "DiscountedCashflows", "DiscountingForwardBondEngine", TimestepPeriod="1M"),
    engine("CapFloor", "IborCapModel", "IborCapEngine"),
    engine("CapFlooredIborLeg", "BlackOrBachelier", "BlackIborCouponPricer"),
    engine("CreditDefaultSwap", "DiscountedCashflows", "MidPointCdsEngine"),
    engine("CommodityForward", "DiscountedCashflows", "DiscountingCommodityForwardEngine"),
    engine("CommoditySwap", "DiscountedCashflows", "CommoditySwapEngine"),
    engine("CommodityOption", "BlackScholes", "AnalyticEuropeanEngine"),
    engine("CommodityAveragePriceOption", "Black", "AnalyticalApproximation", beta=0),
    engine("CommoditySwaption", "Black", "AnalyticalApproximation", beta=0),
    engine("FxDigitalOption", "GarmanKohlhagen", "AnalyticEuropeanEngine"),
    engine("FxTouchOption", "GarmanKohlhagen", "AnalyticDigitalAmericanEngine"),
]


def bank_files(trades, analytics="", more=None):
    """By name. `analytics` are added to ore.xml, and `more` are the files that they read."""
    own = files(trades)
    prints = [(2025, month, 100 + month / 6) for month in range(6, 12)]
    return (
        own
        | {
            "ore.xml": own["ore.xml"].replace("</Analytics>", f"{analytics}</Analytics>"),
            "market.txt": "".join(f"{TODAY} {key} {value}\n" for key, value in QUOTES.items()),
            "fixings.txt": "".join(f"{year}-{month:02}-01 EUHICPXT {level}\n" for year, month, level in prints),
            "todaysmarket.xml": xml(TodaysMarket=_todays_market()),
            "curveconfig.xml": xml(CurveConfiguration=_configuration()),
            "conventions.xml": xml(Conventions=_conventions()),
            "pricingengine.xml": own["pricingengine.xml"].replace("</PricingEngines>", "".join(_ENGINES))
            + "</PricingEngines>",
        }
        | (more or {})
    )


def analytic(kind, **values):
    return f'<Analytic type="{kind}">{parameters(active="Y", **values)}</Analytic>'


NODES = ("6M", "2Y", "5Y", "10Y")


def simulation_market():
    curves = {"Tenors": ",".join(NODES), "Interpolation": "LogLinear", "Extrapolation": "Y"}
    market = {"BaseCurrency": "EUR", "Currencies": {"Currency": "EUR"}}
    market |= {"YieldCurves": f'<Configuration curve="">{xml(**curves)}</Configuration>'}
    market |= {"Indices": {"Index": ["EUR-ESTER", "EUR-EURIBOR-6M"]}}
    return market | {"DefaultCurves": {"Names": "", "Tenors": "1Y"}, "FxRates": {"CurrencyPairs": ""}}


def zero_rate_history():
    """ORE's scenario file, of discount factors. It lacks two business days."""
    days = [day for day in weekdays(date(2025, 10, 1), date(2025, 10, 31)) if day.day not in (8, 22)]
    factors = ("DiscountCurve/EUR", "IndexCurve/EUR-ESTER", "IndexCurve/EUR-EURIBOR-6M")
    rates = 0.02 + np.random.default_rng(3).normal(0, 3e-4, (len(days), len(factors), len(NODES))).cumsum(axis=0)
    rows = [["Date", "Scenario", "Numeraire", *(f"{one}/{node}" for one in factors for node in range(len(NODES)))]]
    for day, curves in zip(days, rates, strict=True):
        rows += [[day, 1, 1, *(math.exp(-r * t) for one in curves for r, t in zip(one, (0.5, 2, 5, 10), strict=True))]]
    return "".join(",".join(map(str, row)) + "\n" for row in rows)
