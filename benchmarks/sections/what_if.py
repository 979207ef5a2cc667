"""A what-if of one swap over HTTP, against a tick of the ten-year dollar swap quote on the same running desk."""

import http.client
import json
import tempfile
import time
from collections.abc import Mapping
from pathlib import Path
from statistics import median
from urllib.parse import urlsplit

from riskwire.services.sample.desk import sample_quotes, write_sample_desk

from ..figures import Bound, Report, require_agreement
from ..outside_client import latencies, percentile
from ..service_process import Running, service
from ..swap_book import BOOKS, QUOTES, draw_swaps, sizes, write_desk
from ..tick_kinds import DOLLAR_SWAP

_SWAP = {"type": "swap", "side": "pay", "notional": "50m", "index": "USD-SOFR", "start": "spot", "rate": "4%"}
_LIMITS = f"""id,book,measure,limit
desk-loss,*,loss,900b
desk-dv01,*,dv01,900b
long-end,{BOOKS[0]},dv01:USD:5Y+,900b
gamma,{BOOKS[0]},gamma,900b
"""
_PER_SECOND = 5  # slow enough that no tick waits for the one before
_WARM_UP = 10
_MOST_TICKS = 5


def measure(quick: bool) -> Report:
    count, trades, swaps = 40 if quick else 150, 200 if quick else 2_000, sizes(quick)[0]
    with tempfile.TemporaryDirectory() as first, tempfile.TemporaryDirectory() as second:
        write_sample_desk(Path(first), trades)
        with service(first) as running:
            while any(row["value"] is None for row in running.get("limits")["limits"]):
                time.sleep(0.2)
            times = {"sample desk": _timed(running, sample_quotes(), "rates/usd", count)}
            gaps = [_until_counted(running, f"BOOKED-{number}") for number in range(7)]
        (limits := Path(second) / "limits.csv").write_text(_LIMITS)
        with service(*write_desk(Path(second), draw_swaps(swaps)), "--limits", str(limits)) as running:
            times["swaps"] = _timed(running, QUOTES, BOOKS[0], count)
    facts, bounds = {"sample desk: from a booking to its scenario limits, median ms": 1e3 * median(gaps)}, []
    for desk, (ticks, proposals) in times.items():
        for name, of in (("median", median), ("99th percentile", lambda values: percentile(values, 99))):
            facts |= {
                f"{desk}: tick's {name}, ms": 1e3 * of(ticks),
                f"{desk}: what-if's {name}, ms": 1e3 * of(proposals),
            }
            bounds.append(Bound(f"{desk}: what-if's {name}, over the tick's", of(proposals) / of(ticks), _MOST_TICKS))
    return Report(f"{count} what-ifs and ticks, on {trades:,} sample trades and on {swaps:,} swaps", [], facts, bounds)


def _until_counted(running: Running, name: str) -> float:
    version = running.post("trades", [_SWAP | {"id": name, "book": "rates/usd", "end": "10Y"}])["version"]
    started = time.perf_counter()
    while any(row["version"] < version for row in running.get("limits")["limits"]):
        time.sleep(0.01)
    return time.perf_counter() - started


def _timed(running: Running, quotes: Mapping[str, float], book: str, count: int) -> tuple[list[float], list[float]]:
    """The seconds of each tick and what-if. The curve moves before every what-if, and no two swaps are alike."""
    ticks = [{DOLLAR_SWAP: quotes[DOLLAR_SWAP] + 1e-5 * (1 + number % 7)} for number in range(count)]
    ticked, proposed = latencies(running.redis_url, "riskwire", list(ticks), _PER_SECOND), []
    connection = http.client.HTTPConnection(urlsplit(running.url).netloc)

    def post(route: str, items: list[dict]) -> dict:
        connection.request("POST", f"/api/v1/{route}", json.dumps(items).encode())
        return json.loads(connection.getresponse().read())

    for number in range(count + _WARM_UP):
        post("ticks", [{"key": DOLLAR_SWAP, "value": ticks[number % count][DOLLAR_SWAP]}])
        time.sleep(0.02)
        swap, started = _SWAP | {"id": "PROPOSED", "book": book, "end": f"{60 + number}M"}, time.perf_counter()
        answer = post("whatif", [swap])
        proposed.append(time.perf_counter() - started)
    post("trades", [swap])
    connection.close()
    booked = {row["id"]: row["value"] for row in running.get("limits")["limits"] if "dv01" in row["measure"]}
    error = max(abs(row["value_after"] / booked[row["id"]] - 1) for row in answer["limits"] if row["id"] in booked)
    require_agreement("The limits after a what-if", error, 1e-3)
    return ticked, proposed[_WARM_UP:]
