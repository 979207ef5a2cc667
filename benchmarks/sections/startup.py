"""How long a user waits for the first figures."""

import os
import subprocess
import sys
import time
from statistics import median

from ..figures import Bound, Report
from ..service_process import RISKWIRE

_BARE_RAY = """
from riskwire.infra.ray_runtime import embedded_ray
with embedded_ray():
    print("Total", flush=True)
"""


def measure(quick: bool) -> Report:
    demo, repeats = [*RISKWIRE, "demo", "--port", "0"], 1 if quick else 3
    _seconds_to_total(demo)  # fills numba's cache, and Python's
    pairs = [(_seconds_to_total([sys.executable, "-c", _BARE_RAY]), _seconds_to_total(demo)) for _ in range(repeats)]
    bare, ours = map(median, zip(*pairs, strict=True))
    imported = subprocess.run(
        [sys.executable, "-X", "importtime", *RISKWIRE[1:], "--help"], capture_output=True, text=True, check=True
    )
    heavy = {line.split("|")[-1].strip() for line in imported.stderr.splitlines()} & {"ray", "numba"}
    return Report(
        "from a new process, with a warm cache",
        [],
        {"a bare ray.init, s": bare, "the demo's first figures, s": ours},
        [
            Bound("the demo's first figures, over ray.init", ours / bare, 3),
            Bound("of Ray and numba, imported by --help", len(heavy), 0),
        ],
    )


def _seconds_to_total(command: list[str]) -> float:
    # Ray's bytecode was written when it was installed. An editable install's is written when it first runs.
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    started = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment) as process:
        if not any(line.startswith("Total") for line in process.stdout):
            raise SystemExit(f"{command[-3:]} showed no figures")
        seconds = time.perf_counter() - started
        if "demo" in command:
            process.terminate()
        process.communicate()
    return seconds
