"""Netting sets, and the settings of the simulation and of the XVA."""

import re
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, get_args

from ....market_data.conventions.tables import validated
from ....pricing.graph.xva_settings import PathCount, XvaSettings
from ...desk.netting_files import COLUMNS
from ..desk_writer import write_rows
from ..elements import Node
from ..rows import number
from . import names
from .source import Source

NETTING_FILE = "netting.csv"

# ORE takes the quantile of deflated values in the measure of its own model, and each period's exposure at its end.
_AS_IN_ORE = {"measure": "lgm", "discount_pfe": True, "integration": "period_end", "assume_correlations": False}
_PATHS = get_args(PathCount)
_ZERO = ("0", "0.0", "0.00")


def xva_settings(source: Source, folder: Path, curves: Collection[str], parties: Mapping[str, str]) -> dict[str, Any]:
    """Entries for desk.toml. `parties` are the counterparties that each set's trades name."""
    xva, simulation = source.analytics["xva"], source.analytics["simulation"]
    if not xva["csaFile"]:
        return {}
    found: dict[str, Any] = {}
    with source.carrying("the netting sets"):
        entries = source.xml(source.folder / xva["csaFile"].text()).all("NettingSet")
        write_rows(folder / NETTING_FILE, [COLUMNS, *[_netting_set(one, parties) for one in entries]])
        found["netting"] = NETTING_FILE
    with source.carrying("the settings of the XVA"):
        settings = _AS_IN_ORE | {"live": "on_request"} | _charges(source, xva, curves)
        if simulation["simulationConfigFile"]:
            settings |= _simulation(source, source.xml(source.folder / simulation["simulationConfigFile"].text()))
        validated(XvaSettings, settings)
        found["xva"] = settings
    for analytic in (xva, simulation):
        analytic["baseCurrency"].accept(source.currency)
        outputs = [one.tag for one in analytic if "File" in one.tag]
        analytic.ignore("active", "cva", "exposureProfiles", "exposureProfilesByTrade", "storeFlows", *outputs)
    return found


def _netting_set(entry: Node, parties: Mapping[str, str]) -> list[str]:
    name, terms = (entry["NettingSetId"] or entry["NettingSetDetails/NettingSetId"]).text(), entry["CSADetails"]
    head = [name, parties.get(name, name)]
    if not entry["ActiveCSAFlag"].flag():
        terms.ignore()
        return head
    never = terms["Bilateral"].choice({"Bilateral": "", "CallOnly": "Pay", "PostOnly": "Receive"}, "")
    thresholds = {side: number(terms[f"Threshold{side}"].number(0.0)) for side in ("Receive", "Pay")}
    thresholds |= {never: "infinite"} if never else {}
    least, held = terms["MinimumTransferAmountReceive"], terms["IndependentAmount/IndependentAmountHeld"]
    terms["MinimumTransferAmountPay"].accept(least.peek())
    terms["IndependentAmount/IndependentAmountType"].only("FIXED")
    for side in ("Call", "Post"):
        terms[f"MarginingFrequency/{side}Frequency"].accept("1D")
    for side in ("Receive", "Pay"):
        terms[f"CollateralCompoundingSpread{side}"].accept(*_ZERO)
    currency = terms["CSACurrency"].text()
    terms["Index"].accept(*names.known().currency(currency).overnight)
    codes = dict.fromkeys([currency, *(one.text() for one in terms.all("EligibleCollaterals/Currencies/Currency"))])
    amounts = [*thresholds.values(), number(least.number(0.0)), number(held.number(0.0))]
    return [*head, " | ".join(codes), *amounts, terms["MarginPeriodOfRisk"].text("0D")]


def _charges(source: Source, xva: Node, curves: Collection[str]) -> dict[str, Any]:
    found: dict[str, Any] = {"quantile": xva["quantile"].number(0.95)}
    xva["calculationType"].accept("Symmetric")
    xva["allocationMethod"].accept("None", "Marginal")
    for name in ("exerciseNextBreak", "colva", "collateralFloor"):
        xva[name].accept("N", "false")
    xva.ignore("marginalAllocationLimit", "dva")
    if xva["dvaName"]:
        found["own_name"] = xva["dvaName"].text()
    for side in ("Borrowing", "Lending") if xva["fva"].flag() else ():
        if (curve := names.curve_name(source.currency, xva[f"fva{side}Curve"].text(""))) in curves:
            found[f"{side.lower()}_curve"] = curve
        else:
            source.note(f"fva{side}Curve", "today's market has no such curve, so there is no funding spread")
    return found


def _simulation(source: Source, root: Node) -> dict[str, Any]:
    given, model = root["Parameters"], root["CrossAssetModel"]
    if not (grid := re.fullmatch(r"(\d+) *, *(\d+[DWMY])", given["Grid"].text())):
        given["Grid"].refuse("a grid that is not a count and a tenor")
    given.ignore("Discretization", "Sequence", "Scenario", "Seed", "Ordering", "DirectionIntegers")
    given["DayCounter"].accept("A365", "A365F", "ACT/365")
    root.ignore("Market")  # every curve is simulated on its own nodes
    model.ignore("BootstrapTolerance", "Currencies")
    model["DomesticCcy"].accept(source.currency)
    calendar = names.calendar(given["Calendar"], "WEEKENDS")
    found: dict[str, Any] = {
        "paths": next((count for count in _PATHS if count >= given["Samples"].count()), _PATHS[-1]),
        "grid": {"steps": int(grid[1]), "every": grid[2], "calendar": calendar, "calls_on_grid": True},
        **{name: {} for name in ("mean_reversions", "swaptions", "fx_expiries", "correlations")},
    }
    for code in sorted(source.currencies):
        if rates := _entry(model.all("InterestRateModels/LGM"), "ccy", code):
            found["mean_reversions"][code], found["swaptions"][code] = _rates(rates)
        fx = _entry(model.all("ForeignExchangeModels/CrossCcyLGM"), "foreignCcy", code)
        if fx and code != source.currency:
            _accept_bootstrap(fx, fx["Sigma"])
            fx["DomesticCcy"].accept(source.currency)
            found["fx_expiries"][code] = _tenors(fx["CalibrationOptions/Expiries"])
    for path, name in (("InterestRateModels/LGM", "ccy"), ("ForeignExchangeModels/CrossCcyLGM", "foreignCcy")):
        named = {one.attribute(name): one for one in model.all(path)}
        used = source.currencies - {source.currency} if name != "ccy" else source.currencies
        for code in named.keys() - used - ({"default"} if used - named.keys() else set()):
            named[code].ignore()
    for one in model.all("InstantaneousCorrelations/Correlation"):
        pair = [re.sub(rf"^(FX:...){source.currency}$", r"\1", one.attribute(f"factor{place}")) for place in (1, 2)]
        if all(re.fullmatch(r"(IR|FX):...", name) and name[3:] in source.currencies for name in pair):
            found["correlations"][" ".join(pair)] = one.number()
    return found


def _rates(entry: Node) -> tuple[float, list[list[str]]]:
    """The mean reversion, and the swaptions."""
    _accept_bootstrap(entry, entry["Volatility"])
    entry["Reversion/Calibrate"].accept("N", "false")
    entry["Reversion/ReversionType"].only("HullWhite")
    entry["ParameterTransformation/ShiftHorizon"].accept(*_ZERO)
    entry.ignore("Reversion/ParamType", "ParameterTransformation/Scaling")
    expiries, terms = (_tenors(entry[f"CalibrationSwaptions/{name}"]) for name in ("Expiries", "Terms"))
    if len(expiries) != len(terms):
        entry["CalibrationSwaptions"].fail("it needs a term for each expiry")
    return entry["Reversion/InitialValue"].number(), [list(pair) for pair in zip(expiries, terms, strict=True)]


def _entry(entries: list[Node], attribute: str, code: str) -> Node | None:
    by_name = {one.attribute(attribute): one for one in entries}
    return by_name.get(code) or by_name.get("default")


def _accept_bootstrap(entry: Node, volatility: Node) -> None:
    """A bootstrap takes its own steps, and forgets where it started."""
    entry["CalibrationType"].accept("Bootstrap")
    volatility.ignore("TimeGrid", "InitialValue")
    for name, usual in (("Calibrate", ("Y", "true")), ("ParamType", ("Piecewise",)), ("VolatilityType", ("Hagan",))):
        volatility[name].accept(*usual)


def _tenors(node: Node) -> list[str]:
    return [one.strip() for one in node.text().split(",")]
