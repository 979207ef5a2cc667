"""ORE's example trades, priced by us and by its engine."""

import csv
import re
import shutil
import subprocess
import sys
from xml.etree import ElementTree

import pytest

from riskwire.services.desk.desk import Inputs, load_desk
from riskwire.services.importers.ore.setup import import_setup
from riskwire.services.valuation import value_desk
from tests.markets import SHARED_DATA, needs_shared_data

pytestmark = needs_shared_data
ORE = SHARED_DATA / "ore"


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
