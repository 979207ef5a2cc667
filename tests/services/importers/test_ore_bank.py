"""A made-up set-up against the ORE package, so that the importer is tested without ORE's own examples."""

import csv
import json
import random
from xml.etree import ElementTree

import pytest

from riskwire.services.desk.desk import Inputs, load_desk
from riskwire.services.importers.ore.setup import import_setup
from riskwire.services.importers.trade_xml import xml_rows
from riskwire.services.valuation import value_desk
from tests.services.importers.ore_bank import NODES, analytic, bank_files, simulation_market, zero_rate_history
from tests.services.importers.ore_desk import (
    by_ore,
    by_us,
    exchange,
    fixed,
    floating,
    leg,
    option,
    rules,
    saved,
    swap,
    xml,
)

SIX, YEARLY, MONTHLY = "EUR-EURIBOR-6M", rules("1Y", end="2033-03-02"), rules("1M", "2027-01-01", "2027-07-01")
PAYER = swap(fixed(YEARLY, Payer=True), floating(SIX, rules("6M", end="2033-03-02")))
BOND = {"IssuerId": "us", "CreditCurveId": "us", "SecurityId": "note", "ReferenceCurveId": "EUR-ESTER"}
BOND |= {"SettlementDays": 0, "Calendar": "TARGET", "IssueDate": "2025-03-03"}
BOND |= {"LegData": fixed(rules("1Y", "2025-03-03", "2031-03-03"))}
BARRELS = {"Name": "OIL", "Currency": "USD", "Strike": 66, "Quantity": 1.5e6}
AVERAGED = {"Name": "OIL", "PriceType": "Spot", "Quantities": {"Quantity": 2.5e5}, "IsAveraged": True}
IN_OIL = {"Currency": "USD", "Notionals": None, "PaymentCalendar": "US"}
OIL_LEGS = [
    leg("CommodityFloating", AVERAGED | {"PricingCalendar": "US"}, MONTHLY, **IN_OIL),
    leg("CommodityFixed", {"Prices": {"Price": 66}}, MONTHLY, Payer=True, **IN_OIL),
]
PROTECTION = fixed(rules(start="2025-12-22", end="2030-12-20", Rule="CDS2015", Convention="F", Calendar="WeekendsOnly"))
PROTECTION |= {"Payer": True, "PaymentConvention": "F"}
PROTECTION["ScheduleData"]["Rules"]["TermConvention"] = "U"
PAYOUT = {"ForeignCurrency": "EUR", "DomesticCurrency": "USD", "PayoffCurrency": "USD", "PayoffAmount": 1e8}
NEAR = {"NearDate": "2026-04-07", "FarDate": "2027-04-07"}
for name, amounts in (("Near", ("EUR", 1e8, "USD", 1.1e8)), ("Far", (None, 1.13e8, None, 1e8))):
    NEAR |= {name + tag: one for tag, one in zip(exchange(1), amounts, strict=True)}

# Each is on about 100 million, and is allowed the 0.1 bp, or for an option the 1 bp or 0.5%, of ORE's own examples.
LINEAR = {
    "swap": PAYER,
    "basis swap": swap(floating("EUR-EURIBOR-3M") | {"Payer": True}, floating("EUR-ESTER", rules("1Y"))),
    "dollar leg": swap(floating("USD-SOFR") | {"Currency": "USD"}),
    "zero coupon": swap(leg("ZeroCouponFixed", {"Rates": {"Rate": 0.03}}, rules("3Y"))),
    "cpi leg": swap(
        leg(
            "CPI",
            {"Index": "EUHICPXT", "Rates": {"Rate": 0.02}, "BaseCPI": 100, "ObservationLag": "3M"}
            | {"Interpolation": "Flat"},
            YEARLY,
        )
    ),
    "fx swap": ("FxSwap", NEAR),
    "bond": ("Bond", BOND),
    "forward bond": (
        "ForwardBond",
        {"BondData": BOND | {"CreditCurveId": None}, "LongInForward": True}
        | {"SettlementData": {"ForwardMaturityDate": "2027-06-01", "Amount": 9.5e7}},
    ),
    "oil forward": ("CommodityForward", BARRELS | {"Position": "Short", "Maturity": "2027-06-01"}),
    "oil swap": ("CommoditySwap", {"LegData": OIL_LEGS}),
}
OPTIONS = {
    "default swap": ("CreditDefaultSwap", {"IssuerId": "bank", "CreditCurveId": "bank", "LegData": PROTECTION}),
    "cap": ("CapFloor", {"LongShort": "Long", "LegData": floating(SIX, rules("6M")), "Caps": {"Cap": 0.025}}),
    "digital": ("FxDigitalOption", PAYOUT | {"OptionData": option(PayOffAtExpiry=True), "Strike": 1.15}),
    "no-touch": (
        "FxTouchOption",
        PAYOUT
        | {"OptionData": option(PayOffAtExpiry=True), "BarrierData": {"Type": "UpAndOut", "Levels": {"Level": 1.3}}},
    ),
    "oil option": ("CommodityOption", BARRELS | {"OptionData": option("Put"), "IsFuturePrice": False}),
    "oil average": (
        "CommodityAveragePriceOption",
        BARRELS
        | {"OptionData": option(expiry="2027-03-31", PayOffAtExpiry=None), "PriceType": "Spot", "PricingCalendar": "US"}
        | {"StartDate": "2027-03-01", "EndDate": "2027-03-31", "PaymentCalendar": "US", "PaymentLag": 2}
        | {"PaymentConvention": "F"},
    ),
    "oil swaption": ("CommoditySwaption", {"OptionData": option(expiry="2026-12-15"), "LegData": OIL_LEGS}),
}


def table(setup, name):
    with (setup.parents[1] / "Output" / name).open() as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def priced(tmp_path_factory):
    texts = bank_files(LINEAR | OPTIONS)
    texts["portfolio.xml"] = texts["portfolio.xml"].replace("CommoditySwapData", "SwapData")
    setup = saved(tmp_path_factory.mktemp("ore"), texts)
    return by_us(setup), by_ore(setup)


@pytest.mark.parametrize("name", LINEAR | OPTIONS)
def test_a_trade_agrees_on_bootstrapped_curves(priced, name):
    ours, theirs = (one[name] for one in priced)
    assert abs(theirs) > 1e5
    assert ours == (pytest.approx(theirs, abs=1e3) if name in LINEAR else pytest.approx(theirs, abs=1e4, rel=0.005))


def test_a_knock_out_swap_keeps_its_barrier(tmp_path):
    barrier = {"Type": "UpAndOut", "Levels": {"Level": 0.05}}
    data = PAYER[1] | {"BarrierData": barrier, "BarrierStartDate": "2027-03-02"}
    (row,) = xml_rows(saved(tmp_path, bank_files({"K": ("KnockOutSwap", data)})).with_name("portfolio.xml"))
    expected = {"type": "knock_out_swap", "side": "pay", "barrier_type": "up_out", "barrier_start": "2027-03-02"}
    assert row.items() >= expected.items() and row["barrier"] in ("0.05", "5%")


@pytest.mark.parametrize("name", LINEAR | OPTIONS)
def test_an_unknown_term_fails_its_trade_by_name_and_a_spoilt_one_never_crashes(tmp_path, name):
    path, draws = tmp_path / "trade.xml", random.Random(1)
    tree = ElementTree.ElementTree(
        ElementTree.fromstring(bank_files({name: (LINEAR | OPTIONS)[name]})["portfolio.xml"])
    )
    (added := ElementTree.SubElement(data := tree.getroot()[0][-1], "Novelty")).text = "1"
    tree.write(path)
    assert "Novelty" in xml_rows(path)[0]["_error"]
    data.remove(added)
    for _ in range(4):
        draws.choice([one for one in data.iter() if not len(one)]).text = draws.choice(["", "x", "-1", "0", "1e999"])
        tree.write(path)
        assert xml_rows(path)[0].keys() & {"type", "_error"}


def test_par_deltas_agree(tmp_path):
    def shift(tag, attribute, kinds, conventions):
        named = "".join(f'<Convention id="{kind}">{name}</Convention>' for kind, name in conventions.items())
        par = {"Instruments": kinds, "SingleCurve": "DEP" not in kinds, "Conventions": named}
        terms = xml(ShiftType="Absolute", ShiftSize=1e-5, ShiftTenors=",".join(NODES), ParConversion=par)
        return f"<{tag} {attribute}>{terms}</{tag}>"

    shifts = {"DiscountCurves": shift("DiscountCurve", 'ccy="EUR"', "OIS,OIS,OIS,OIS", {"OIS": "ESTR"})}
    shifts["IndexCurves"] = shift("IndexCurve", f'index="{SIX}"', "DEP,IRS,IRS,IRS", {"DEP": "DEPOSIT", "IRS": "SWAP"})
    more = {"simulation.xml": xml(Simulation={"Market": simulation_market()})}
    more["shifts.xml"] = xml(SensitivityAnalysis=shifts | {"ComputeGamma": False})
    names = {"marketConfigFile": "simulation.xml", "sensitivityConfigFile": "shifts.xml", "parSensitivity": "Y"}
    names |= {"pricingEnginesFile": "pricingengine.xml", "parSensitivityOutputFile": "par.csv"}
    setup = saved(tmp_path, bank_files({"swap": PAYER}, analytic("sensitivity", **names), more))
    import_setup(setup, tmp_path / "desk")
    by_ore(setup)
    ladder = value_desk(load_desk(Inputs(tmp_path / "desk/par"))).ladder_table(by_trade=True).to_pylist()
    ours = {("DISCOUNT" in row["quote"], row["quote"].split("/")[-1]): row["delta"] for row in ladder}
    theirs = {
        ("Discount" in row["Factor_1"], row["Factor_1"].split("/")[-1]): 10 * float(row["Delta"])
        for row in table(setup, "par.csv")
    }
    assert len(theirs) >= 6 and (largest := max(theirs.values())) > 3e4
    assert max(abs(ours.get(key, 0) - theirs.get(key, 0)) for key in ours | theirs) < 0.01 * largest


def test_historical_var_matches_scenario_by_scenario(tmp_path, cli):
    names = {"historicalScenarioFile": "history.csv", "simulationConfigFile": "simulation.xml", "quantiles": 0.99}
    names |= {"historicalPeriod": "2025-10-03,2025-10-31", "mporDays": 2, "mporCalendar": "TARGET"}
    names |= {"mporOverlappingPeriods": "true", "outputFile": "var.csv"}
    more = {"simulation.xml": xml(Simulation={"Market": simulation_market()}), "history.csv": zero_rate_history()}
    setup = saved(tmp_path, bank_files({"swap": PAYER}, analytic("historicalSimulationVar", **names), more))
    import_setup(setup, tmp_path / "desk")
    by_ore(setup)
    report = json.loads(cli("var", tmp_path / "desk/var", "--format", "json")[1])
    theirs = [row for row in table(setup, "historical_PnL.csv") if row["RiskClass"] == row["RiskType"] == "All"]
    pnl = [float(row["PLAmount"]) for row in theirs]
    assert report["dates"] == [row["PLDate2"] for row in theirs] and len(pnl) == 17
    assert report["books"][0]["pnl"] == pytest.approx(pnl, abs=0.01 * max(pnl))


def with_xva(folder, has_csa):
    terms = {"Bilateral": "Bilateral", "CSACurrency": "EUR", "Index": "EUR-ESTER", "MarginPeriodOfRisk": "2W"}
    for side in ("Pay", "Receive"):
        terms |= {f"Threshold{side}": 2e6, f"MinimumTransferAmount{side}": 0, f"CollateralCompoundingSpread{side}": 0}
    terms |= {"IndependentAmount": {"IndependentAmountHeld": 0, "IndependentAmountType": "FIXED"}}
    terms |= {"MarginingFrequency": {"CallFrequency": "1D", "PostFrequency": "1D"}}
    terms |= {"EligibleCollaterals": {"Currencies": {"Currency": "EUR"}}}
    netting = {"NettingSet": {"NettingSetId": "master", "ActiveCSAFlag": has_csa, "CSADetails": terms}}
    rates = xml(
        CalibrationType="Bootstrap",
        Volatility={"Calibrate": "Y", "VolatilityType": "Hagan", "ParamType": "Piecewise"}
        | {"TimeGrid": "1,3", "InitialValue": "0.01,0.01,0.01"},
        Reversion={"Calibrate": "N", "ReversionType": "HullWhite", "ParamType": "Constant"}
        | {"TimeGrid": "", "InitialValue": 0.03},
        CalibrationSwaptions={"Expiries": "1Y,3Y,5Y", "Terms": "6Y,4Y,2Y", "Strikes": ""},
        ParameterTransformation={"ShiftHorizon": 0, "Scaling": 1},
    )
    model = {"DomesticCcy": "EUR", "Currencies": {"Currency": "EUR"}, "BootstrapTolerance": 1e-4}
    model |= {"InterestRateModels": f'<LGM ccy="default">{rates}</LGM>', "InstantaneousCorrelations": ""}
    paths = {"Grid": "15,6M", "Calendar": "TARGET", "Sequence": "SobolBrownianBridge", "Seed": 1, "Samples": 1024}
    market = simulation_market() | {"AggregationScenarioDataCurrencies": {"Currency": "EUR"}}
    market |= {"AggregationScenarioDataIndices": {"Index": "EUR-ESTER"}}
    more = {"simulation.xml": xml(Simulation={"Parameters": paths, "CrossAssetModel": model, "Market": market})}
    more["netting.xml"] = xml(NettingSetDefinitions=netting)
    engines = {"pricingEnginesFile": "pricingengine.xml", "baseCurrency": "EUR"}
    analytics = analytic("simulation", simulationConfigFile="simulation.xml", **engines)
    charges = {
        "cva": "Y",
        "dva": "Y",
        "dvaName": "us",
        "exposureProfiles": "Y",
        "quantile": 0.95,
        "calculationType": "Symmetric",
    }
    analytics += analytic("xva", csaFile="netting.xml", baseCurrency="EUR", **charges)
    setup = saved(folder, bank_files({"swap": PAYER}, analytics, more))
    import_setup(setup, folder / "desk")
    return setup


def test_a_csa_is_carried_over(tmp_path):
    with_xva(tmp_path, has_csa=True)
    (terms,) = load_desk(Inputs(tmp_path / "desk")).setup.settings.netting_sets
    assert (terms.csa_currencies, terms.threshold, terms.margin_period) == (("EUR",), 2e6, "2W")


@pytest.mark.slow
def test_cva_dva_and_peak_pfe_are_within_three_percent(tmp_path, cli):
    by_ore(setup := with_xva(tmp_path, has_csa=False))
    status, out, _ = cli("xva", tmp_path / "desk", "--format", "json")
    (row,), theirs = json.loads(out)["netting_sets"], table(setup, "xva.csv")[0]
    peak = max(float(one["PFE"]) for one in table(setup, "exposure_nettingset_master.csv"))
    assert status == 0
    assert (row["cva"], row["dva"], row["peak_pfe"]) == pytest.approx(
        (float(theirs["CVA"]), float(theirs["DVA"]), peak), rel=0.03
    )
