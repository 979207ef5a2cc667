"""Imported XVA set-ups against the ORE package, version 1.8.17, on 4,096 paths.

The exposures that ORE stores with its examples come from 50 paths, and are no reference. Its runs take eight minutes
in all, so their results are kept here, and the quickest is run again to show that they are what it gives.
"""

import csv
import json
import re
import shutil
import subprocess
import sys
from importlib.util import find_spec

import pytest

from riskwire.services.desk.desk import Inputs, load_desk
from riskwire.services.importers.ore.setup import import_setup
from tests.markets import SHARED_DATA, needs_shared_data

pytestmark = needs_shared_data
ORE = SHARED_DATA / "ore"
RESULTS = {  # CVA, DVA and peak PFE
    "MinimalSetup/Input/ore.xml": (20258.63, 24820.26, 1130116.25),
    "Legacy/Example_8/Input/ore.xml": (88377.29, 505845.44, 6017358.5),
    "Legacy/Example_10/Input/ore.xml": (14692.23, 24514.04, 2475661.36),
    "Legacy/Example_10/Input/ore_mpor.xml": (14692.23, 24514.04, 2475661.36),
    "Legacy/Example_10/Input/ore_mta.xml": (14814.67, 24596.72, 2469402.48),
    "Legacy/Example_10/Input/ore_threshold.xml": (32494.55, 44564.82, 3214376.29),
}


@pytest.mark.parametrize("setup", [pytest.param(one, marks=[pytest.mark.slow] * ("_m" in one)) for one in RESULTS])
def test_cva_dva_and_peak_pfe_are_within_three_percent(setup, tmp_path, cli):
    import_setup(ORE / setup, tmp_path)
    (settings := tmp_path / "desk.toml").write_text(settings.read_text().replace("paths = 1024", "paths = 4096"))
    status, out, _ = cli("xva", tmp_path, "--format", "json")
    (row,) = json.loads(out)["netting_sets"]
    assert status == 0 and (row["cva"], row["dva"], row["peak_pfe"]) == pytest.approx(RESULTS[setup], rel=0.03)
    if "Example_8" in setup:
        assert (row["fca"], row["fba"]) == pytest.approx((-12322.63, 227261.22), rel=0.01)


def test_a_csa_is_carried_over_and_what_is_not_is_named(tmp_path):
    notes = import_setup(ORE / "Legacy/Example_10/Input/ore_threshold.xml", tmp_path)
    settings = load_desk(Inputs(tmp_path)).setup.settings
    terms = settings.netting_sets[0]
    assert (terms.csa_currencies, terms.threshold, terms.minimum_transfer, terms.margin_period) == (
        ("EUR",),
        1e6,
        1e5,
        "2W",
    )
    assert (settings.xva.own_name, settings.xva.grid.steps, settings.xva.correlations["IR:EUR IR:USD"]) == (
        "BANK",
        290,
        0.3,
    )
    assert any("ApplyInitialMargin" in note and "CollateralCompoundingSpreadPay" in note for note in notes)


@pytest.mark.slow
def test_the_kept_results_are_the_packages(tmp_path):
    if not find_spec("ORE"):  # not imported: in one process it and QuantLib crash each other
        pytest.skip("the ORE package is not installed")
    shutil.copytree(ORE / "Input", tmp_path / "Input", copy_function=shutil.copyfile)
    inputs = shutil.copytree(ORE / "MinimalSetup/Input", tmp_path / "Minimal/Input", copy_function=shutil.copyfile)
    (model := inputs / "simulation.xml").write_text(re.sub(r"<Samples>\d+", "<Samples>4096", model.read_text()))
    script = "import ORE; p = ORE.Parameters(); p.fromFile('Input/ore.xml'); ORE.OREApp(p, False).run()"
    subprocess.run([sys.executable, "-c", script], cwd=inputs.parent, check=True, capture_output=True)
    xva, exposures = (
        list(csv.DictReader((inputs.parent / "Output" / name).read_text().splitlines()))
        for name in ("xva.csv", "exposure_nettingset_CPTY_A.csv")
    )
    found = float(xva[0]["CVA"]), float(xva[0]["DVA"]), max(float(row["PFE"]) for row in exposures)
    assert found == pytest.approx(RESULTS["MinimalSetup/Input/ore.xml"], 1e-4)
