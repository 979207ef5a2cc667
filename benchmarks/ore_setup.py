"""The swap book as the Open Source Risk Engine's input files."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ElementTree, SubElement

from .swap_book import QUOTES, TODAY, Swap

_TERMS = ",".join(key.rpartition("/")[2] for key in QUOTES)
_CALENDAR, _CURVE = "US-GOV", "Yield/USD/SOFR"


def write_ore_inputs(folder: Path, swaps: Sequence[Swap], with_sensitivities: bool) -> Path:
    """Returns the master file."""
    (folder / "market.txt").write_text("".join(f"{TODAY} {key} {value}\n" for key, value in QUOTES.items()))
    (folder / "fixings.txt").write_text("")
    files = {
        "conventionsFile": ("Conventions", {"OIS": _convention()}),
        "curveConfigFile": ("CurveConfiguration", {"YieldCurves": {"YieldCurve": _curve()}}),
        "marketConfigFile": ("TodaysMarket", _todays_market()),
        "pricingEnginesFile": ("PricingEngines", {"Product": _engine()}),
        "portfolioFile": ("Portfolio", {"Trade": [_trade(swap) for swap in swaps]}),
        "simulation": ("Simulation", {"Market": _simulated_market()}),
        "sensitivity": ("SensitivityAnalysis", _shifts()),
    }
    for name, content in files.items():
        write_xml(folder / f"{name}.xml", *content)
    setup = {"asofDate": TODAY, "inputPath": folder, "outputPath": folder, "logFile": "log.txt", "logMask": 3}
    setup |= {"marketDataFile": "market.txt", "fixingDataFile": "fixings.txt", "implyTodaysFixings": "Y"}
    setup |= {name: f"{name}.xml" for name in files if name.endswith("File")} | {"observationModel": "Disable"}
    analytics = {"npv": {"baseCurrency": "USD", "outputFileName": "npv.csv"}}
    if with_sensitivities:
        analytics["sensitivity"] = {
            "marketConfigFile": "simulation.xml",
            "sensitivityConfigFile": "sensitivity.xml",
            "pricingEnginesFile": "pricingEnginesFile.xml",
            "parSensitivity": "Y",
            "parSensitivityOutputFile": "parsensitivity.csv",
            "alignPillars": "Y",
            "outputSensitivityThreshold": 0.01,
        }
    listed = [{"@type": name, **parameters({"active": "Y", **own})} for name, own in analytics.items()]
    write_xml(folder / "ore.xml", "ORE", {"Setup": parameters(setup), "Analytics": {"Analytic": listed}})
    return folder / "ore.xml"


def parameters(values: Mapping[str, object]) -> dict[str, Any]:
    return {"Parameter": [{"@name": name, "#": value} for name, value in values.items()]}


def write_xml(path: Path, root: str, content: Mapping[str, Any]) -> None:
    """A key that starts with @ is an attribute, # is the text, and a list repeats its element."""

    def fill(element: Element, content: Any) -> Element:
        for name, value in content.items() if isinstance(content, Mapping) else [("#", content)]:
            if name == "#":
                element.text = str(value)
            elif name.startswith("@"):
                element.set(name[1:], value)
            else:
                for item in value if isinstance(value, list) else [value]:
                    fill(SubElement(element, name), item)
        return element

    ElementTree(fill(Element(root), content)).write(path)


def _convention() -> dict[str, Any]:
    terms = {"Id": "OIS", "SpotLag": 2, "Index": "USD-SOFR", "FixedDayCounter": "A360", "FixedCalendar": _CALENDAR}
    rolls = {"FixedFrequency": "Annual", "FixedConvention": "MF", "FixedPaymentConvention": "F", "Rule": "Backward"}
    return terms | {"PaymentLag": 2, "EOM": "false", **rolls, "PaymentCalendar": _CALENDAR}


def _curve() -> dict[str, Any]:
    segment = {"Type": "OIS", "Quotes": {"Quote": list(QUOTES)}, "Conventions": "OIS"}
    names = {"CurveId": "SOFR", "CurveDescription": "", "Currency": "USD", "DiscountCurve": "SOFR"}
    return names | {
        "Segments": {"Simple": segment},
        "InterpolationVariable": "Discount",
        "InterpolationMethod": "LogLinear",
    }


def _todays_market() -> dict[str, Any]:
    return {
        "DiscountingCurves": {"@id": "default", "DiscountingCurve": {"@currency": "USD", "#": _CURVE}},
        "IndexForwardingCurves": {"@id": "default", "Index": {"@name": "USD-SOFR", "#": _CURVE}},
    }


def _engine() -> dict[str, Any]:
    engine = {"Engine": "DiscountingSwapEngine", "EngineParameters": ""}
    return {"@type": "Swap", "Model": "DiscountedCashflows", "ModelParameters": "", **engine}


def _simulated_market() -> dict[str, Any]:
    curves = {"Configuration": {"Tenors": _TERMS, "Interpolation": "LogLinear", "Extrapolation": "Y"}}
    return {
        "BaseCurrency": "USD",
        "Currencies": {"Currency": "USD"},
        "YieldCurves": curves,
        "Indices": {"Index": "USD-SOFR"},
    }


def _shifts() -> dict[str, Any]:
    par = {"Instruments": ",".join(["OIS"] * len(QUOTES)), "SingleCurve": "true"}
    shift = {"ShiftType": "Absolute", "ShiftSize": 1e-4, "ShiftScheme": "Forward", "ShiftTenors": _TERMS}
    shift |= {"ParConversion": par | {"Conventions": {"Convention": {"@id": "OIS", "#": "OIS"}}}}
    return {
        "DiscountCurves": {"DiscountCurve": {"@ccy": "USD", **shift}},
        "IndexCurves": {"IndexCurve": {"@index": "USD-SOFR", **shift}},
        "ComputeGamma": "false",
        "UseSpreadedTermStructures": "true",
    }


def _trade(swap: Swap) -> dict[str, Any]:
    rules = {"StartDate": swap.start, "EndDate": swap.end, "Tenor": "1Y", "Calendar": _CALENDAR, "Convention": "MF"}
    shared = {
        "Currency": "USD",
        "Notionals": {"Notional": swap.notional},
        "DayCounter": "A360",
        "PaymentConvention": "F",
    }
    shared |= {"PaymentLag": 2, "PaymentCalendar": _CALENDAR, "ScheduleData": {"Rules": rules | {"Rule": "Backward"}}}
    fixed = {"LegType": "Fixed", "Payer": swap.side == "pay", "FixedLegData": {"Rates": {"Rate": swap.rate}}}
    index = {"Index": "USD-SOFR", "Spreads": {"Spread": 0}, "IsInArrears": "true", "FixingDays": 0}
    index["TelescopicValueDates"] = "true"
    floating = {"LegType": "Floating", "Payer": swap.side != "pay", "FloatingLegData": index}
    head = {"@id": swap.id, "TradeType": "Swap", "Envelope": {"CounterParty": "A", "NettingSetId": "A"}}
    return head | {"SwapData": {"LegData": [fixed | shared, floating | shared]}}
