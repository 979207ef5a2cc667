"""The service as a user starts it, in a process of its own."""

import subprocess
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import NamedTuple

import httpx
import psutil

RISKWIRE = [sys.executable, "-c", "from riskwire.services.cli.main import main; main()"]


class Running(NamedTuple):
    url: str
    redis_url: str
    process: psutil.Process
    seconds_to_ready: float

    def get(self, route: str) -> dict:
        return httpx.get(f"{self.url}/api/v1/{route}", timeout=120, trust_env=False).raise_for_status().json()

    def post(self, route: str, body: object) -> dict:
        answer = httpx.post(f"{self.url}/api/v1/{route}", json=body, timeout=900, trust_env=False)
        return answer.raise_for_status().json()

    def memory_bytes(self) -> int:
        """Of every process, Ray's and Redis's too, with shared pages counted once."""
        return sum(one.memory_full_info().pss for one in (self.process, *self.process.children(recursive=True)))

    def require_priced(self, trades: int) -> None:
        total, refusals = self.get("books")["total"], self.get("refusals")["refusals"]
        if total["trades"] != trades or total["failed"] or refusals:
            raise SystemExit(f"the service did not price every trade on every tick: {total} {refusals[:1]}")


@contextmanager
def service(*options: str, environment: Mapping[str, str] | None = None) -> Iterator[Running]:
    started = time.perf_counter()
    with subprocess.Popen(
        [*RISKWIRE, "run", *options, "--port", "0", "--audit", "0"], stdout=subprocess.PIPE, text=True, env=environment
    ) as process:
        try:
            said = {}
            for line in process.stdout:
                name, _, rest = line.partition(":")
                said[name] = [*rest.split(), ""][0]
                if name == "Ready":
                    break
            else:
                raise SystemExit("the service did not start")
            yield Running(said["API"], said["Redis"], psutil.Process(process.pid), time.perf_counter() - started)
        finally:
            process.terminate()
