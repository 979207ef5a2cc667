"""ORE's commodity examples, against its stored results and its package. docs/products/commodities.md has the causes."""

import csv
import re
import shutil

import numpy as np
import pytest

from riskwire.services.desk.desk import Inputs, load_desk
from tests.markets import SHARED_DATA, needs_shared_data
from tests.services.importers.ore_desk import by_ore, by_us
from tests.services.importers.ore_variance import steps_to_ore

pytestmark = needs_shared_data
ORE = SHARED_DATA / "ore"
EXAMPLE = ORE / "Legacy" / "Example_24"

OWN_HOLIDAYS = ("conventions.xml", "Calendar>CME<", "Calendar>US-NYSE<")  # ORE's CME is open on Juneteenth
ONE_FACTOR = ("pricingengine.xml", '"beta">2.05', '"beta">0')
FLAT = ("marketdata.csv", r"(COMMODITY_OPTION/.*,)[\d.]+", r"\g<1>0.4")
DECEMBER = "<FutureExpiryDate>2026-12-21</FutureExpiryDate>"
VARIANCE = "Commodity_VarianceSwap_NYMEX_NG"

# Terms that its examples lack: by name, the file of a trade and what is changed in it.
VARIANTS = {
    "far option": ("Option", "</Quantity>", "</Quantity>" + DECEMBER),
    "far forward": ("Forward", r"(?s)06-21(.*)PM:XAUUSD</Name>", r"06-23\1NYMEX:NG</Name>" + DECEMBER),
    "geared": ("APO_NYMEX_CL", "<FutureMonthOffset>0", "<Gearing>1.1</Gearing><Spread>-9</Spread><FutureMonthOffset>1"),
    "seasoned": ("APO_NYMEX_CL", "2025-05-18", "2025-01-06"),
    "daily": ("APO_NYMEX_CL", "PerCalculationPeriod", "PerPricingDay"),
    "on crude": ("Swap_NYMEX_A7Q", "NYMEX:A7Q</Name>", "NYMEX:CL</Name><Spreads><Spread>-68</Spread></Spreads>"),
    "stepped": ("Swaption_NYMEX_NG", "<Price>3.01</Price>", "<Price>3.5</Price><Price>4.2</Price>"),
}


def copied(folder, files, main, edits):
    """The path of an ore.xml that asks only for PVs."""
    (inputs := folder / "Input").mkdir()
    for file in files:
        shutil.copyfile(file, inputs / file.name)
    text = re.sub(r'<Analytic type="(?!npv).*?</Analytic>', "", main.read_text(), flags=re.DOTALL)
    text = re.sub(r".*scriptLibrary.*|\.\./\.\./\.\./Input/|(?<=npv)_wti", "", text)
    (inputs / "ore.xml").write_text(re.sub(r'(?<="logMask">)\d+', "3", text))
    for name, old, new in edits:
        text, count = re.subn(old, new, (inputs / name).read_text() if (inputs / name).exists() else "")
        assert count
        (inputs / name).write_text(text)
    return inputs / "ore.xml"


def example(folder, name, *edits):
    return copied(
        folder, [*(ORE / "Input").iterdir(), *EXAMPLE.glob("Input/portfolio*")], EXAMPLE / "Input" / name, edits
    )


def products(folder, *edits, variants=()):
    files = {file.stem: file.read_text() for file in ORE.glob("Products/More_Trades/Commodity_*.xml")}
    texts = list(files.values())
    for name in variants:
        stem, old, new = VARIANTS[name]
        text, count = re.subn(old, new, files["Commodity_" + stem])
        assert count
        texts.append(re.sub(r'id=".+?"', f'id="{name}"', text))
    trades = "".join(re.search(r"<Trade .*</Trade>", text, re.DOTALL)[0] for text in texts)
    edits = (("portfolio.xml", "^", f"<Portfolio>{trades}</Portfolio>"), *edits)
    return copied(folder, ORE.glob("Products/Input/*"), ORE / "Products/Input/ore.xml", edits)


def gaps(setup):
    ours, theirs = by_us(setup), by_ore(setup)
    assert ours.keys() == theirs.keys() and not [pv for pv in ours.values() if isinstance(pv, str)], ours
    found = {name: (pv - theirs[name]) / max(abs(theirs[name]), 1) for name, pv in ours.items()}
    return found, ours, theirs


@pytest.mark.slow
def test_example_24_gives_its_stored_values(tmp_path):
    with (EXAMPLE / "ExpectedOutput/npv.csv").open() as file:
        stored = {row["#TradeId"]: float(row["NPV(Base)"]) for row in csv.DictReader(file)}
    ours, smiled = by_us(example(tmp_path, "ore.xml")), "CommodityOption_WTI_Oct_21"
    assert ours.pop(smiled) == pytest.approx(stored.pop(smiled), rel=2e-5)  # between strikes, ORE's variance is linear
    assert len(stored) == 5 and ours == pytest.approx(stored, abs=1e-4)


@pytest.mark.slow
def test_example_24s_oil_trades_agree_with_the_package(tmp_path):
    engine = r'MonteCarlo(?=</Engine>\s*<EngineParameters>\s*<Parameter name="beta")'
    swaption = r'(?s)<Trade id="CommoditySwaption">(.*?)7342\.8(.*?</Trade>)'
    edits = [("pricingengine.xml", engine, "AnalyticalApproximation")]
    edits += [("portfolio_wti.xml", swaption, r'\g<0><Trade id="Free">\g<1>0\2')]
    found, _, theirs = gaps(example(tmp_path, "ore_wti.xml", *edits))
    assert theirs["Free"] == theirs["CommoditySwaption"]  # the package leaves out a swaption's premium
    del found["CommoditySwaption"]
    assert abs(found.pop("CommoditySwap") * theirs["CommoditySwap"]) < 1  # on legs of 3m
    assert found == pytest.approx(dict.fromkeys(found, 0), abs=2e-5) and len(found) == 4


@pytest.mark.slow
def test_where_the_models_are_alike_its_example_trades_agree_exactly(tmp_path):
    found, _, _ = gaps(products(tmp_path, OWN_HOLIDAYS, ONE_FACTOR, FLAT, variants=VARIANTS))
    # ORE takes 85 of the swap's 87 days of variance. We take 127 calendar days' over 87 returns.
    expected = (0.16 * 127 / 365 * 252 / 87 - 0.05**2) / (0.16 * 85 / 87 - 0.05**2) - 1
    assert found.pop(VARIANCE) == pytest.approx(expected, abs=1e-4)
    assert found == pytest.approx(dict.fromkeys(found, 0), abs=1e-6) and len(found) == 13


@pytest.mark.slow
def test_on_its_own_set_up_its_example_trades_differ_by_the_known_amounts(tmp_path):
    found, ours, theirs = gaps(products(tmp_path))
    steps = steps_to_ore(load_desk(Inputs(tmp_path / "desk")).setup)
    assert (steps[0], steps[-1]) == pytest.approx((ours[VARIANCE], theirs[VARIANCE]), rel=2e-4)
    assert np.diff(steps) == pytest.approx([-6.88, -4.22, 0.05, 0.43], abs=0.01)  # as the manual lists them
    known = {"Commodity_Basis_Swap_NYMEX_CL": -0.0051, "Commodity_Swaption_NYMEX_NG": 0.0074, VARIANCE: 0.0765}
    assert found == pytest.approx(dict.fromkeys(found, 0) | known, abs=6e-4) and len(found) == 7
