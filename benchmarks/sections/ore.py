"""One batch valuation of the same swaps in the Open Source Risk Engine and in riskwire, from files to results."""

import csv
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from riskwire.services import api

from ..figures import Figure, Report, require_agreement
from ..ore_setup import write_ore_inputs
from ..swap_book import draw_swaps, write_desk

# In a process of its own, since it brings its own QuantLib.
_RUN_ORE = """
import sys, time, ORE
started = time.perf_counter()
(parameters := ORE.Parameters()).fromFile(sys.argv[1])
ORE.OREApp(parameters, False).run()
print(time.perf_counter() - started)
"""


def measure(quick: bool) -> Report:
    swaps = draw_swaps(100 if quick else 2_000)
    with tempfile.TemporaryDirectory() as name:
        write_desk(folder := Path(name), swaps)
        npv, par = (ore_seconds(write_ore_inputs(folder, swaps, flag)) for flag in (False, True))
        pvs = {row["#TradeId"]: float(row["NPV"]) for row in _rows(folder / "npv.csv")}
        dv01s = dict.fromkeys(pvs, 0.0)
        for row in _rows(folder / "parsensitivity.csv"):
            dv01s[row["#TradeId"]] += float(row["Delta"])
        for _ in range(2):  # the first loads the kernels
            started = time.perf_counter()
            values = api.load_market(folder / "market.csv").value(api.read_trades(folder / "swaps.parquet"))
            rows, valued = values.trades.to_pylist(), time.perf_counter() - started
            values.ladder(by_trade=True)
            laddered = time.perf_counter() - started
    notionals = np.array([swap.notional for swap in swaps])
    pv_error = np.max(np.abs([row["pv"] - pvs[row["id"]] for row in rows]) / notionals)
    dv01_error = np.max(np.abs([dv01s[row["id"]] / row["dv01"] - 1 for row in rows]))
    return Report(
        f"{len(swaps):,} OIS swaps, from files to every trade's figures",
        [Figure("PVs", valued, "ORE", npv), Figure("PVs and par deltas", laddered, "ORE", par)],
        {
            "worst PV difference, of notional": require_agreement("PVs", float(pv_error), 1e-5),
            "worst DV01 difference, as a share": require_agreement("DV01s", float(dv01_error), 1e-2),
        },
    )


def ore_seconds(master: Path) -> float:
    done = subprocess.run([sys.executable, "-c", _RUN_ORE, master], capture_output=True, text=True, check=True)
    return float(done.stdout.split()[-1])


def _rows(path: Path) -> list[dict[str, str]]:
    if not path.exists():
        raise SystemExit(f"ORE wrote no {path.name}: {(path.parent / 'log.txt').read_text()[-1500:]}")
    return list(csv.DictReader(path.read_text().splitlines()))
