"""What a process loads before it can start work."""

import subprocess
import sys

import pytest

HELP = "import sys; sys.argv[1:] = ['--help']; from riskwire.services.cli.main import app; app(standalone_mode=False)"
DEMO_DESK = """
import pathlib, tempfile
from riskwire.services.cli.demo import _sample_desk
with tempfile.TemporaryDirectory() as folder:
    _sample_desk(pathlib.Path(folder), 1)
"""


@pytest.mark.parametrize(
    ("code", "unwanted"),
    [
        (HELP, {"ray", "numba", "numpy"}),
        ("import riskwire; dir(riskwire); from riskwire import infra", {"ray", "numba", "numpy"}),
        ("import riskwire.services.api; from riskwire import *", {"ray"}),
        ("import riskwire.pricing", {"numpy", "pydantic"}),  # which declares the asset classes
        # The demo loads its desk while Ray starts, and Ray must not be imported before its environment is set.
        ("import riskwire.services.cli.demo", {"ray", "numba"}),
        (DEMO_DESK, {"ray"}),
        ("import riskwire.actors.stages.aggregator", {"numba", "riskwire.pricing.products"}),
        # Written as `import scipy`, these load when they are first used, which most actors never do.
        ("import riskwire.pricing.portfolio.engine", {"scipy.optimize", "scipy.stats"}),
    ],
)
def test_slow_imports_wait_until_they_are_needed(code, unwanted):
    listing = f"{code}\nimport sys; print(*sys.modules, file=sys.stderr)"
    loaded = subprocess.run([sys.executable, "-c", listing], capture_output=True, text=True, check=True).stderr.split()
    assert "sys" in loaded and unwanted.isdisjoint(loaded)
