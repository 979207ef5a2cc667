"""Swaps, FX forwards and cross-currency swaps in netting sets, as ORE's input files on the market of its examples."""

import re
from datetime import date, timedelta
from pathlib import Path
from random import Random
from typing import Any

from .ore_setup import parameters, write_xml

EXAMPLES = Path(__file__).parents[2] / "shared" / "data" / "ore"
CURRENCIES = ("EUR", "USD", "GBP")
DATES = 100

_TODAY = date(2016, 2, 5)
_INDICES = {"EUR": ("EURIBOR", "6M", "A360"), "USD": ("LIBOR", "3M", "A360"), "GBP": ("LIBOR", "6M", "A365")}
_CALENDARS = {"EUR": "TARGET", "USD": "US", "GBP": "UK"}
_PER_EURO = {"EUR": 1.0, "USD": 1.13, "GBP": 0.81}


def draw_trades(count: int, sets: int, seed: int = 1) -> list[dict[str, Any]]:
    """Of every ten, six are swaps, three are forwards and one is a cross-currency swap. They last up to 24 years."""
    random, makers = Random(seed), (_swap, _forward, _swap, _cross, _swap, _forward, _swap, _swap, _forward, _swap)
    return [
        {"@id": f"T{seed}-{number}"}
        | makers[number % 10](random, {"CounterParty": "CPTY_A", "NettingSetId": f"SET-{random.randrange(sets):02}"})
        for number in range(count)
    ]


def write_setup(folder: Path, trades: list[dict[str, Any]], paths: int, with_amc: bool = False) -> Path:
    """Returns its ore.xml. The model is that of ORE's Example 8, in three currencies."""
    folder.mkdir(parents=True, exist_ok=True)
    write_xml(folder / "portfolio.xml", "Portfolio", {"Trade": trades})
    names = sorted({trade["Envelope"]["NettingSetId"] for trade in trades})
    sets = [{"NettingSetId": name, "ActiveCSAFlag": "false"} for name in names]
    write_xml(folder / "netting.xml", "NettingSetDefinitions", {"NettingSet": sets})
    model = (EXAMPLES / "Legacy/Example_8/Input/simulation.xml").read_text()
    model = re.sub(r"<Grid>.*?<", f"<Grid>{DATES},3M<", re.sub(r"<Samples>.*?<", f"<Samples>{paths}<", model))
    model = re.sub(r'(?s)<LGM ccy="CHF">.*?</LGM>|<SwaptionVolatilities>.*?</SwaptionVolatilities>', "", model)
    model = re.sub(r"<(Currency|Index|CurrencyPair)>[^<]*(CHF|JPY)[^<]*</\1>", "", model)
    (folder / "simulation.xml").write_text(model.replace("<Samples>", "<DayCounter>A365</DayCounter><Samples>"))
    write_xml(folder / "amc.xml", "PricingEngines", {"Product": _amc_engines(paths)})
    files = {"marketDataFile": "market_20160205_flat.txt", "fixingDataFile": "fixings_20160205.txt"}
    files |= {"curveConfigFile": "curveconfig.xml", "conventionsFile": "conventions.xml"}
    files |= {"marketConfigFile": "todaysmarket.xml", "pricingEnginesFile": "pricingengine.xml"}
    setup: dict[str, object] = {name: _reached(folder, file) for name, file in files.items()}
    setup |= {"asofDate": _TODAY, "inputPath": folder, "outputPath": folder, "logFile": "log.txt", "logMask": 1}
    setup |= {"portfolioFile": "portfolio.xml", "implyTodaysFixings": "Y", "observationModel": "Disable"}
    simulation = {"simulationConfigFile": "simulation.xml", "pricingEnginesFile": setup["pricingEnginesFile"]}
    simulation |= (
        {"amc": "Y", "amcTradeTypes": "Swap,FxForward", "amcPricingEnginesFile": "amc.xml"} if with_amc else {}
    )
    xva = {"csaFile": "netting.xml", "exposureProfiles": "Y", "quantile": 0.95, "calculationType": "Symmetric"}
    xva |= {"allocationMethod": "None", "cva": "Y", "dva": "Y", "dvaName": "BANK", "exposureProfilesByTrade": "N"}
    analytics = {"npv": {}, "simulation": simulation, "xva": xva}
    listed = [
        {"@type": name, **parameters({"active": "Y", "baseCurrency": "EUR", **own})} for name, own in analytics.items()
    ]
    markets = dict.fromkeys(("fxcalibration", "pricing", "simulation"), "xois_eur") | {
        "lgmcalibration": "collateral_inccy"
    }
    content = {"Setup": parameters(setup), "Markets": parameters(markets), "Analytics": {"Analytic": listed}}
    write_xml(folder / "ore.xml", "ORE", content)
    return folder / "ore.xml"


def _reached(folder: Path, name: str) -> str:
    """ORE joins every name to its input folder."""
    return "../" * (len(folder.parts) - 1) + str((EXAMPLES / "Input" / name).resolve()).lstrip("/")


def _amc_engines(paths: int) -> list[dict[str, Any]]:
    terms: dict[str, object] = {"Training.Sequence": "MersenneTwisterAntithetic", "Training.Seed": 42}
    terms |= {"Training.Samples": paths, "Training.BasisFunction": "Monomial", "Training.BasisFunctionOrder": 2}
    terms |= {"Pricing.Sequence": "SobolBrownianBridge", "Pricing.Seed": 17, "Pricing.Samples": 0, "MinObsDate": "true"}
    terms |= {"BrownianBridgeOrdering": "Steps", "SobolDirectionIntegers": "JoeKuoD7"}
    engine = {"Model": "CrossAssetModel", "ModelParameters": "", "Engine": "AMC", "EngineParameters": parameters(terms)}
    return [{"@type": kind} | engine for kind in ("Swap", "CrossCurrencySwap", "FxForward")]


def _span(random: Random) -> tuple[date, date]:
    start = _TODAY + timedelta(random.randint(7, 365))
    return start, date(start.year + random.choice((2, 3, 5, 5, 7, 10, 10, 15, 20, 23)), start.month, min(start.day, 28))


def _leg(currency: str, pays: bool, notional: float, span: tuple[date, date], rate: float | None) -> dict[str, Any]:
    name, tenor, day_count = _INDICES[currency]
    rules = {
        "StartDate": span[0].replace(day=span[1].day),
        "EndDate": span[1],
        "Tenor": tenor if rate is None else "1Y",
    }
    rules |= {"Calendar": _CALENDARS[currency], "Convention": "MF", "TermConvention": "MF", "Rule": "Backward"}
    leg = {"LegType": "Floating" if rate is None else "Fixed", "Payer": str(pays).lower(), "Currency": currency}
    leg |= {"Notionals": {"Notional": round(notional)}, "DayCounter": day_count, "PaymentConvention": "MF"}
    if rate is not None:
        return leg | {"ScheduleData": {"Rules": rules}, "FixedLegData": {"Rates": {"Rate": round(rate, 5)}}}
    index = {"Index": f"{currency}-{name}-{tenor}", "Spreads": {"Spread": 0}, "IsInArrears": "false"}
    return leg | {"ScheduleData": {"Rules": rules}, "FloatingLegData": index}


def _swap(random: Random, envelope: dict[str, str]) -> dict[str, Any]:
    currency, pays, size, span = (
        random.choice(CURRENCIES),
        random.random() < 0.5,
        random.uniform(1e6, 5e7),
        _span(random),
    )
    legs = [_leg(currency, pays, size, span, random.gauss(0.025, 0.005)), _leg(currency, not pays, size, span, None)]
    return {"TradeType": "Swap", "Envelope": envelope, "SwapData": {"LegData": legs}}


def _cross(random: Random, envelope: dict[str, str]) -> dict[str, Any]:
    size, span, legs = random.uniform(1e6, 2e7), _span(random), []
    for currency, pays in zip(random.sample(CURRENCIES, 2), (True, False), strict=True):
        legs.append(leg := _leg(currency, pays, size * _PER_EURO[currency], span, None))
        leg["Notionals"]["Exchanges"] = {"NotionalInitialExchange": "true", "NotionalFinalExchange": "true"}
    return {"TradeType": "Swap", "Envelope": envelope, "SwapData": {"LegData": legs}}


def _forward(random: Random, envelope: dict[str, str]) -> dict[str, Any]:
    size, data = random.uniform(1e6, 3e7), dict[str, object](ValueDate=_TODAY + timedelta(7 * random.randint(4, 260)))
    for side, currency in zip(("Bought", "Sold"), random.sample(CURRENCIES, 2), strict=True):
        data |= {
            f"{side}Currency": currency,
            f"{side}Amount": round(size * _PER_EURO[currency] * random.gauss(1, 0.02)),
        }
    return {"TradeType": "FxForward", "Envelope": envelope, "FxForwardData": data}
