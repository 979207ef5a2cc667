"""Runs the chosen sections, prints their figures, and writes them all to one JSON file."""

import argparse
import json
import multiprocessing
import os
import platform
import sys
import time
import traceback
from concurrent.futures import ProcessPoolExecutor
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path
from typing import Any

from riskwire.infra.embedded_redis import embedded_redis
from riskwire.infra.streams import connect

from .figures import print_report
from .plot import draw_plot
from .sections import SECTIONS

_PACKAGES = ("riskwire", "QuantLib", "numpy", "scipy", "numba", "ray", "redis")
_SERVER = ("redis_version", "valkey_version")


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=f"any of {', '.join(SECTIONS)}; all by default")
    parser.add_argument("--quick", action="store_true", help="small sizes, to which the targets do not apply")
    parser.add_argument("--output", type=Path, default=Path(__file__).with_name("results.json"), metavar="F")
    options = parser.parse_args()
    if unknown := set(options.sections).difference(SECTIONS):
        parser.error(f"there is no section {min(unknown)}. Known: {', '.join(SECTIONS)}")

    machine = {"platform": platform.platform(), "cores": os.cpu_count(), "load_at_start": os.getloadavg()[0]}
    versions = {"python": platform.python_version()} | {name: version(name) for name in _PACKAGES}
    with embedded_redis() as url, connect(url) as client:
        versions |= {name: str(told) for name, told in client.info("server").items() if name in _SERVER}
    results = {"time": datetime.now(UTC).isoformat(), "quick": options.quick, "machine": machine, "versions": versions}
    sections = {}
    for name in options.sections or SECTIONS:
        started = time.perf_counter()
        sections[name] = _measured(name, options.quick) | {"seconds": round(time.perf_counter() - started)}
        print(f"  ({sections[name]['seconds']} s)", flush=True)
        options.output.write_text(json.dumps(results | {"sections": sections}, indent=2) + "\n")
    failed = [name for name, section in sections.items() if "error" in section]
    missed = [
        name
        for name, section in sections.items()
        if any(one["met"] is False for one in (*section["figures"], *section["bounds"]))
    ]
    for what, names in (("Failed", failed), ("Missed a target", missed)):
        if names:
            print(f"\n{what}: {', '.join(names)}")
    if not options.quick and not options.sections:
        draw_plot(sections, Path(__file__).parents[1] / "docs" / "performance.png")
    return int(bool(failed or missed))


def _measured(name: str, quick: bool) -> dict[str, Any]:
    """In a process of its own, so that neither its memory nor its failure touches the next section."""
    try:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            report = pool.submit(SECTIONS[name], quick).result()
    except (Exception, SystemExit) as error:
        traceback.print_exc()
        print(f"\n{name}: FAILED: {error!r}")
        return {"error": repr(error), "figures": [], "bounds": []}
    print_report(name, report, judged=not quick)
    return report.as_json(judged=not quick)


if __name__ == "__main__":
    sys.exit(main())
