"""ORE's own set-ups, imported and compared with its results."""

import csv
import json
import re
import shutil
import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import pytest
from typer.testing import CliRunner

from riskwire.services.cli.main import app
from riskwire.services.desk.desk import Inputs, load_desk
from riskwire.services.importers.ore.setup import import_setup
from riskwire.services.valuation import value_desk
from tests.markets import SHARED_DATA, needs_shared_data

pytestmark = needs_shared_data
ORE = SHARED_DATA / "ore"
# In basis points of notional: the trades that docs/importing.md lists as outside the usual tolerances.
KNOWN_GAPS = {"CC_SWAP_EUR_USD": 0.3, "CC_SWAP_EUR_USD_RESET": 0.11, "CPI_Swap": 0.25, "CPI_Swap_2": 0.25}
KNOWN_GAPS |= {"CAP_USD": 11, "FLOOR_EUR": 6, "YearOnYear_Swap": 270}
CREDIT = r"CreditDefaultSwap|SyntheticCDO|CreditCurveId"


def table(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def compared(setup, results, folder):
    """Each trade's row, with ORE's PV and notional."""
    import_setup(setup, folder)
    theirs = {row["#TradeId"]: row for row in table(results)}
    for row in value_desk(load_desk(Inputs(folder))).trades:
        one = theirs[row["id"]]
        yield row, one["TradeType"], float(one["NPV(Base)"]), abs(float(one["Notional(Base)"].replace("#N/A", "0")))


@pytest.mark.parametrize("number", [15, 17, 40])
def test_an_example_ties_out(tmp_path, number):
    example = ORE / "Legacy" / f"Example_{number}"
    for row, kind, pv, notional in compared(example / "Input/ore.xml", example / "ExpectedOutput/npv.csv", tmp_path):
        if row["error"]:
            assert re.search(CREDIT, row["error"])
            continue
        assert row["id"] != "YearOnYear_Swap" or "year-on-year quotes" in row["warning"]
        allowed = 1e-5 * notional if kind == "Swap" or "Forward" in kind else max(1e-4 * notional, 0.005 * abs(pv))
        assert row["pv"] == pytest.approx(pv, abs=max(allowed, 1e-4 * notional * KNOWN_GAPS.get(row["id"], 0))), row[
            "id"
        ]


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


def test_the_example_trades_agree_with_the_engine_or_are_refused(tmp_path):
    pytest.importorskip("ORE")
    (inputs := tmp_path / "Input").mkdir()
    for file in (ORE / "Products/Input").iterdir():
        shutil.copyfile(file, inputs / file.name)
    portfolio = ElementTree.Element("Portfolio")
    for file in sorted((ORE / "Products/Example_Trades").iterdir()):
        for trade in ElementTree.parse(file).getroot():
            trade.set("id", f"{file.stem}:{trade.get('id')}")
            portfolio.append(trade)
    ElementTree.ElementTree(portfolio).write(inputs / "portfolio.xml")
    unwanted = (
        r'<Parameter name="(referenceDataFile|scriptLibrary)"[^\n]*|<Analytic type="portfolioDetails">.*?</Analytic>'
    )
    text = re.sub(unwanted, "", (inputs / "ore.xml").read_text(), flags=re.DOTALL).replace(">255<", ">1<")
    (inputs / "ore.xml").write_text(text.replace('Error">false', 'Error">true').replace('Results">Y', 'Results">N'))
    script = "import ORE; p = ORE.Parameters(); p.fromFile('Input/ore.xml'); ORE.OREApp(p, False).run()"
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True, capture_output=True)

    files, refused, apart = set(), set(), set()
    for row, _, pv, notional in compared(inputs / "ore.xml", tmp_path / "Output/npv.csv", tmp_path / "desk"):
        files.add(name := row["id"].partition(":")[0])
        if row["error"]:
            assert re.search(r"not modelled|column \w+:", row["error"])
            refused.add(name)
        elif abs(row["pv"] - pv) > max(1e-4 * notional, 0.005 * abs(pv), 1e-6):
            apart.add(name)
    assert len(files) == 73
    assert len(files - refused) >= 46
    assert len(files - refused - apart) >= 32
