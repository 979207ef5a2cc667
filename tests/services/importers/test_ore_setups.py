"""ORE's own set-ups, imported and compared with its results."""

import csv
import json
import re
import shutil
import subprocess
import sys
from collections import defaultdict
from copy import deepcopy
from importlib.util import find_spec
from itertools import product
from random import Random
from xml.etree import ElementTree

import numpy as np
import pytest
from typer.testing import CliRunner

from riskwire.pricing.portfolio.engine import Engine
from riskwire.services.cli.main import app
from riskwire.services.desk.desk import Inputs, load_desk
from riskwire.services.importers.ore.setup import import_setup
from riskwire.services.valuation import value_desk
from tests.markets import SHARED_DATA, bump_and_recalibrate, bumped, needs_shared_data, pvs

pytestmark = needs_shared_data
ORE = SHARED_DATA / "ore"
REFUSED = r"SyntheticCDO|CreditDefaultSwapOption|a bond with floor_strike"
CAPS = {"CAP_EUR", "CAP_USD", "FLOOR_EUR", "FLOOR_USD"}


def table(path):
    with path.open() as file:
        return list(csv.DictReader(file))


@pytest.fixture(scope="module")
def imported(tmp_path_factory):
    """An example's desk folder, by its number and the suffix of its ore.xml."""
    folders = {}

    def folder(number, suffix=""):
        if (number, suffix) not in folders:
            folders[number, suffix] = tmp_path_factory.mktemp("desk")
            import_setup(ORE / f"Legacy/Example_{number}/Input/ore{suffix}.xml", folders[number, suffix])
        return folders[number, suffix]

    return folder


def require_tie_out(folder, results):
    theirs = {row["#TradeId"]: row for row in table(results)}
    rows = value_desk(load_desk(Inputs(folder))).trades
    assert {row["id"] for row in rows} == set(theirs)
    for row in rows:
        if row["error"]:
            assert re.search(REFUSED, row["error"])
            continue
        kind, pv = theirs[row["id"]]["TradeType"], float(theirs[row["id"]]["NPV(Base)"])
        notional = abs(float(theirs[row["id"]]["Notional(Base)"].replace("#N/A", "0")))
        allowed = 1e-5 * notional if kind == "Swap" or "Forward" in kind else max(1e-4 * notional, 0.005 * abs(pv))
        assert row["status"] == "ok" and row["pv"] == pytest.approx(pv, abs=allowed), row["id"]


@pytest.mark.parametrize(("number", "suffix"), [(15, ""), (17, ""), (17, "_capfloor"), (20, ""), (40, "")])
def test_an_example_ties_out(imported, number, suffix):
    require_tie_out(imported(number, suffix), ORE / f"Legacy/Example_{number}/ExpectedOutput/npv{suffix}.csv")


def test_bonds_and_forward_bonds_tie_out(imported):
    """Among them are two floating annuities, and a bond on a curve that is fitted to other bonds."""
    theirs = {
        row["#TradeId"]: float(row["NPV(Base)"]) for row in table(ORE / "Legacy/Example_18/ExpectedOutput/npv.csv")
    }
    desk = load_desk(Inputs(imported(18)))
    (engine := Engine(desk.setup)).update(trades=desk.trades)
    assert pvs(engine, list(theirs)) == pytest.approx(list(theirs.values()), abs=1e-5 * 1e7) and len(theirs) == 19
    assert any("a floating annuity accrues ACT/360" in str(one) for one in desk.problems)
    name, rates = "Bond_Amortizing_Floating_Annuity", ("MM/", "FRA/", "IR_SWAP/")
    units = {key: 1 for key in desk.setup.market.quotes if key.startswith(rates)}
    expected = bump_and_recalibrate(engine, units, lambda: pvs(engine, [name])[0])
    assert engine.trades([name])[0]["dv01"] == pytest.approx(expected, 1e-5)


def risk_factor(key):
    """ORE's name for a quote of the par desk, in capitals and without its number; or None if it is not converted."""
    match key.split("/"):
        case ["MM" | "IR_SWAP", _, currency, "DISCOUNT", *_, term]:
            return f"DISCOUNTCURVE/{currency}/{term}"
        case ["MM" | "IR_SWAP", _, currency, index, *_, term]:
            return f"INDEXCURVE/{currency}-{index}/{term}"
        case ["FXFWD", _, "EUR", currency, term] | ["CC_BASIS_SWAP", _, currency, _, "EUR", _, term]:
            return f"DISCOUNTCURVE/{currency}/{term}"
        case ["ZC_INFLATIONSWAP" | "YY_INFLATIONSWAP" as kind, _, index, term]:
            return f"{'ZERO' if kind[0] == 'Z' else 'YOY'}INFLATIONCURVE/{index}/{term}"
        case ["CAPFLOOR", _, currency, _, term, *_, strike]:
            return f"OPTIONLETVOLATILITY/{currency}/{term}/{strike}"
    return None


def par_misses(folder, results, kinds, scale=1.0):
    """By trade that we price: the worst bucket's miss over the largest bucket, among risk factors of these kinds."""
    valuation, ours, theirs = value_desk(load_desk(Inputs(folder / "par"))), defaultdict(dict), defaultdict(dict)
    for row in valuation.ladder_table(by_trade=True).to_pylist():
        if re.match(kinds, name := risk_factor(row["quote"]) or "-"):
            ours[row["id"]][name] = row["delta"]
    for row in table(results):
        kind, curve, _, *bucket = row["Factor_1"].upper().split("/")
        if re.match(kinds, kind):
            theirs[row["#TradeId"]]["/".join([kind, curve, *bucket])] = scale * float(row["Delta"])
    assert all(re.search(REFUSED, row["error"]) for row in valuation.trades if row["status"] != "ok")
    return {
        name: max(abs(ours[name].get(key, 0) - theirs[name].get(key, 0)) for key in ours[name] | theirs[name])
        / max(map(abs, theirs[name].values()))
        for name in (row["id"] for row in valuation.trades if row["status"] == "ok" and theirs[row["id"]])
    }


def test_par_deltas_are_within_a_percent_of_each_trades_largest(imported):
    results = ORE / "Legacy/Example_40/ExpectedOutput/parsensitivity.csv"
    misses = par_misses(imported(40), results, r"\w+CURVE|OPTIONLET")
    del misses["CDS"], misses["INDEX_CDS"]  # as rates move ORE holds the chance of default, and we the spread
    assert len(misses) == 18 and max(misses.values()) < 0.01, misses


@pytest.mark.parametrize("folder", [".", "par"])
def test_an_imported_swaps_greeks_are_those_of_bumping(imported, folder):
    """It resets on a fixing with its own lag. Its curves have sub-periods in one desk, and are joint in the other."""
    desk, name, random = load_desk(Inputs(imported(40) / folder)), "CC_SWAP_EUR_USD_RESET", Random(4)
    (engine := Engine(desk.setup)).update(
        trades=desk.trades.filter([one == name for one in desk.trades["id"].to_pylist()])
    )
    assert "FX-ECB-USD-EUR" in engine.active.names and any("+" in one for one in engine.active.names) == (
        folder == "par"
    )
    ladder, row = {one["quote"]: one["delta"] for one in engine.trade_ladder([name])}, engine.trades([name])[0]

    def value():
        return pvs(engine, [name])[0]

    units = {key: random.uniform(-1, 1) for key in desk.setup.market.quotes if "INFLATION" not in key}
    expected = bump_and_recalibrate(engine, units, value)
    assert sum(delta * units[key] for key, delta in ladder.items()) == pytest.approx(expected, 1e-6)
    rates = {key: 1 for key in units if key.startswith(("MM/", "FRA/", "IR_SWAP/"))}
    up, down = (bumped(engine, dict.fromkeys(rates, step), value) for step in (1, -1))
    assert (row["dv01"], row["gamma"]) == pytest.approx(((up - down) / 2, up + down - 2 * value()), 1e-4)


def edited(number, folder, name, old, new):
    """The ore.xml of a copy of an example, in one of whose files some text is replaced."""
    shutil.copytree(ORE / "Input", folder / "Input", copy_function=shutil.copyfile)
    inputs = folder / "Legacy/Example/Input"
    shutil.copytree(ORE / f"Legacy/Example_{number}/Input", inputs, copy_function=shutil.copyfile)
    text = (inputs / name).read_text()
    assert old in text
    (inputs / name).write_text(text.replace(old, new))
    return inputs / "ore.xml"


def test_a_par_instrument_that_is_not_modelled_leaves_its_curve_in_zero_rates(tmp_path):
    notes = import_setup(edited(40, tmp_path, "sensitivity.xml", "FXF,XBS", "FXF,ABC"), tmp_path / "desk")
    assert any(
        re.search("DiscountCurve/USD, for which zero rates stand.*Instruments: ABC is not", one) for one in notes
    )
    valuation = value_desk(load_desk(Inputs(tmp_path / "desk/par")))
    keys = {row["quote"] for row in valuation.engine.trade_ladder(["SWAP_USD"])}
    assert {"ZERO/RATE/USD/DISCOUNT/A365/10Y", "IR_SWAP/RATE/USD/LIBOR-3M/2D/3M/10Y"} <= keys


def rerun(setup):
    """The folder of the results that ORE's engine gives."""
    if not find_spec("ORE"):  # not imported: in one process it and QuantLib crash each other
        pytest.skip("the ORE package is not installed")
    setup.write_text(setup.read_text().replace(">255<", ">1<"))
    script = f"import ORE; p = ORE.Parameters(); p.fromFile('Input/{setup.name}'); ORE.OREApp(p, False).run()"
    subprocess.run([sys.executable, "-c", script], cwd=setup.parents[1], check=True, capture_output=True)
    return setup.parents[1] / "Output"


@pytest.mark.slow
def test_caps_rate_deltas_agree_once_ores_one_sided_shifts_are_small(imported, tmp_path):
    setup = edited(40, tmp_path, "sensitivity.xml", ">0.0001<", ">0.00001<")
    portfolio = ElementTree.parse(setup.with_name("portfolio.xml"))
    portfolio.getroot()[:] = [trade for trade in portfolio.getroot() if trade.get("id") in CAPS]
    portfolio.write(setup.with_name("portfolio.xml"))
    misses = par_misses(imported(40), rerun(setup) / "parsensitivity.csv", r"\w+CURVE", 10)
    assert set(misses) == CAPS and max(misses.values()) < 0.005, misses


def inflation_variants(portfolio):
    """Each capped swap with a cap, a floor or both; whole or naked; paid or received; with strikes that step."""
    for name in ("CapFloored_YoY_Swap", "CappedFloored_CPI_Swap_2"):
        for bounds, naked, payer in product((("Cap",), ("Floor",), ("Cap", "Floor")), *[("true", "false")] * 2):
            trade = deepcopy(portfolio.find(f"Trade[@id='{name}']"))
            trade.set("id", "-".join((name, *bounds, naked, payer)))
            leg = trade.findall("SwapData/LegData")[1]
            leg.find("Payer").text, data = payer, leg[-1]
            data[:] = [one for one in data if one.tag not in ("Caps", "Floors")]
            for bound in bounds:
                strikes = ElementTree.SubElement(data, bound + "s")
                for strike in (0.01, 0.02, 0.01, 0.03) if bound == "Cap" else (0.0, 0.01, 0.0, 0.01):
                    ElementTree.SubElement(strikes, bound).text = str(strike)
            ElementTree.SubElement(data, "NakedOption").text = naked
            yield trade


@pytest.mark.slow
def test_capped_and_floored_inflation_legs_agree_with_a_rerun(tmp_path):
    setup = edited(17, tmp_path, "ore_cappedfloored.xml", '"active">Y', '"active">N').with_name("ore_cappedfloored.xml")
    setup.write_text(setup.read_text().replace('"active">N', '"active">Y', 1))
    portfolio = ElementTree.parse(path := setup.with_name("portfolio_cappedfloored.xml"))
    portfolio.getroot().extend(list(inflation_variants(portfolio)))
    portfolio.write(path)
    import_setup(setup, tmp_path / "desk")
    rows = value_desk(load_desk(Inputs(tmp_path / "desk"))).trades
    theirs = {row["#TradeId"]: row for row in table(rerun(setup) / "npv.csv")}
    # These cap the coupons of a leg that has only a principal. ORE drops the one's cap, and fails the other.
    assert {row["id"] for row in rows if row["error"]} == {"CappedFloored_CPI_Swap_1", "CappedFloored_CPI_Swap_1_Naked"}
    notional, misses = float(theirs["YoY_Swap"]["Notional(Base)"]), {}
    for row in (row for row in rows if not row["error"]):
        pv = float(theirs[row["id"]]["NPV(Base)"])
        allowed = max(1e-4 * notional, 0.005 * abs(pv)) if "Cap" in row["id"] else 1e-5 * notional
        if abs(row["pv"] - pv) > allowed:
            misses[row["id"]] = row["pv"], pv
    assert (len(rows), misses) == (36, {})


def test_historical_var_matches_scenario_by_scenario(tmp_path):
    run, results = CliRunner().invoke, ORE / "MarketRisk/ExpectedOutput/HistSimVar"
    assert run(app, ["import", str(ORE / "MarketRisk/Input/ore_histsimvar.xml"), str(tmp_path)]).exit_code == 0
    run(app, ["var", str(tmp_path / "var"), "--output", str(output := tmp_path / "var.json")])
    report = json.loads(output.read_text())
    theirs = [row for row in table(results / "historical_PnL.csv") if row["RiskClass"] == row["RiskType"] == "All"]
    quantiles, pnl = table(results / "var.csv")[0], np.array(report["books"][0]["pnl"])
    allowed = 0.01 * float(quantiles["Quantile_0.990000"])
    assert report["dates"] == [row["PLDate2"] for row in theirs]
    assert pnl == pytest.approx([float(row["PLAmount"]) for row in theirs], abs=allowed)
    for level in (0.01, 0.05, 0.95, 0.99):
        ours = np.quantile(pnl, level, method="inverted_cdf")
        assert ours == pytest.approx(float(quantiles[f"Quantile_{level:f}"]), abs=allowed)
