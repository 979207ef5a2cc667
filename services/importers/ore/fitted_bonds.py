"""A yield curve that is fitted to the prices of bonds, whose terms are in the reference data."""

from typing import Any

from pydantic import ValidationError

from ....market_data.dates.days import date_of
from ....market_data.keys import parse_key
from ....market_data.problems import InputError, printable
from ....pricing.graph.bond_curve_settings import DECAYS, QuotedBond
from ....pricing.markets.rates.fitted_bonds import BondFlows
from ..elements import Node
from . import names
from .legs import read_leg
from .nelson_siegel import ores_decay
from .source import Source

_CARRIED = ("start", "end", "frequency", "day_count", "calendar", "roll")
_FIXED_TERMS = {
    "type": "leg",
    "side": "receive",
    "stub": "short_front",
    "payment_lag": "0",
    "payment_roll": "following",
}


def fitted_curve(source: Source, config: Node, name: str, segment: Node) -> dict[str, Any]:
    """Each price becomes its yield, so that a move of rates is a move of the quotes."""
    config["InterpolationMethod"].choice({"NelsonSiegel": True})
    if names.day_count(config["YieldCurveDayCounter"]) != "ACT/365F":
        config["YieldCurveDayCounter"].refuse()
    segment.ignore("IborIndexCurves")  # a floating bond is refused
    known = {one.attribute("id"): one for one in source.xml(*source.files("referenceDataFile")).all("ReferenceDatum")}
    tables, bonds, prices = list[dict[str, Any]](), list[BondFlows](), list[float]()
    for key in source.quoted_by(segment.all("Quotes/Quote")):
        if parse_key(key).type_name != "BOND/PRICE" or (security := "/".join(parse_key(key).fields)) not in known:
            raise InputError(f"{printable(key)} is not the price of a bond in the reference data")
        table = _terms(known[security].named(security), name[:3])
        table["quote"] = f"BOND/YIELD/{name[:3]}/{security}/{table['end']}"
        try:
            flows = BondFlows.of(QuotedBond.model_validate(table), names.known(), name[:3], source.today)
        except ValidationError as error:
            raise InputError(f"the {error.errors()[0]['loc'][0]} of {printable(security)} is not modelled") from None
        if flows:
            source.kept[table["quote"]] = flows.yield_at(source.quotes[key])
            tables, bonds, prices = [*tables, table], [*bonds, flows], [*prices, source.quotes[key]]
    if not bonds:
        raise InputError("the market has none of its quotes")
    flat_ends, search = segment["ExtrapolateFlat"].flag(), config["BootstrapConfig"]
    limits = search["MaxAttempts"].count(5), search["Accuracy"].number(1e-12)
    if not DECAYS[0] <= (decay := ores_decay(bonds, prices, source.today, flat_ends, *limits)) <= DECAYS[1]:
        raise InputError(f"ORE's fit has a decay of {decay:.3g} a year, and ours is from {DECAYS[0]} to {DECAYS[1]:g}")
    source.note(
        f"curve {name}",
        f"its bonds are quoted by yield, and its decay is held at {decay:.6g}, where ORE's search stops today. "
        "Few bonds hardly decide the decay, though the curve between them depends on it",
    )
    return {"nelson_siegel": {"decay": decay, "flat_ends": flat_ends, "bonds": tables}}


def _terms(datum: Node, currency: str) -> dict[str, Any]:
    datum["Type"].only("Bond")
    data = datum["BondReferenceData"]
    data.ignore("IssuerId", "CreditCurveId", "ReferenceCurveId", "IncomeCurveId")  # the curve alone discounts it
    (leg, *others), usual = data.all("LegData") or data["LegData"].fail("it is missing"), _FIXED_TERMS
    row, *more = read_leg(leg)
    odd = [name for name, cell in row.items() if (usual | {"currency": currency}).get(name) != cell]
    if others or more or set(odd) - {*_CARRIED, "notional", "rate"} or "rate" not in row:
        leg.refuse("anything but one fixed leg, with regular dates back from its end,")
    data["Calendar"].only(leg["ScheduleData/Rules/Calendar"].peek())
    if data["IssueDate"] and str(date_of(data["IssueDate"].day())) > row["start"]:
        data["IssueDate"].refuse("an issue after interest starts")
    terms = {"coupon": leg["FixedLegData/Rates/Rate"].number(), "settlement_days": data["SettlementDays"].count()}
    datum.require_all_read()
    return terms | {name: row[name] for name in _CARRIED if name in row}
