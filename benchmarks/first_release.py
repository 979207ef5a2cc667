"""The first release's source, as a peer for today's."""

import os
import subprocess
import sys
from pathlib import Path

COMMIT = "f9cf67c"

_PACKAGES = ("actors", "infra", "market_data", "pricing", "services")


def unpack_first_release(folder: Path) -> dict[str, str]:
    """Returns the environment in which Python, and any Ray worker that it starts, imports it as riskwire."""
    command = ["git", "archive", "--prefix=riskwire/", COMMIT, *_PACKAGES]
    archive = subprocess.run(command, cwd=Path(__file__).parents[1], capture_output=True)
    if archive.returncode:
        raise SystemExit(f"this needs a Git clone that has commit {COMMIT}: {archive.stderr.decode().strip()}")
    folder.mkdir()
    subprocess.run(["tar", "-x"], cwd=folder, input=archive.stdout, check=True)
    environment = os.environ | {"PYTHONPATH": str(folder)}
    probe = [sys.executable, "-c", "import riskwire.pricing; print(riskwire.pricing.__file__)"]
    if not (found := subprocess.check_output(probe, env=environment, text=True)).startswith(str(folder)):
        raise SystemExit(f"the installed riskwire is imported in place of the first release: {found.strip()}")
    return environment
