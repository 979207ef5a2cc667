"""The dashboard in Chromium while thousands of books tick: how soon it answers a key, and whether its memory grows."""

import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median
from typing import NamedTuple

import httpx

from tests.browser import chromium

from ..figures import Bound, Report
from ..outside_client import percentile
from ..service_process import service
from ..swap_book import draw_swaps, write_desk
from ..turns import tails, tick_latencies

_BOOKS, _FEW_BOOKS, _TICKS_A_SECOND = 5_000, 50, 10
_SPANS = 10  # after each, the memory is measured
_VIEW = "#depth=99&sort.books=-P%26L"  # every book open, and sorted afresh on each version
_PAINTED = "new Promise((done) => setTimeout(() => requestAnimationFrame(() => setTimeout(done))))"
_RESPONSIVE_SECONDS = 0.2  # the usual bound for a page's answer to an input


class _Watched(NamedTuple):
    keys: list[float]
    versions_behind: list[int]
    heaps: list[float]
    nodes: list[float]
    ticks: list[float]


def measure(quick: bool) -> Report:
    seconds = 30 if quick else 600
    few, many = _watched(_FEW_BOOKS, max(seconds // 10, 10)), _watched(_BOOKS, seconds)
    facts = tails({f"a key, {_FEW_BOOKS} books": [few.keys], "a key": [many.keys], "ticks meanwhile": [many.ticks]})
    facts |= {f"a key's median, over that with {_FEW_BOOKS} books": median(many.keys) / median(few.keys)}
    facts |= {"versions behind the service: median": median(many.versions_behind)}
    facts |= {"versions behind the service: 99th percentile": percentile(many.versions_behind, 99)}
    facts |= {"heap at first, MB": many.heaps[0] / 1e6, "heap at last, MB": many.heaps[-1] / 1e6}
    return Report(
        f"the opening screen with {_BOOKS:,} books open, at {_TICKS_A_SECOND} curve ticks a second for {seconds} s",
        [],
        facts,
        [
            Bound("seconds from a key to its frame, 99th percentile", percentile(many.keys, 99), _RESPONSIVE_SECONDS),
            Bound("the heap at last, over after the first tenth", many.heaps[-1] / many.heaps[0], 1.2),
            Bound("elements likewise", many.nodes[-1] / many.nodes[0], 1.2),
        ],
    )


def _watched(books: int, seconds: int) -> _Watched:
    swaps = [one._replace(book=f"desk-{at % 50}/book-{at % books}") for at, one in enumerate(draw_swaps(4 * _BOOKS))]
    found = _Watched([], [], [], [], [])
    with (
        tempfile.TemporaryDirectory() as name,
        service(*write_desk(Path(name), swaps)) as running,
        httpx.Client(base_url=running.url, trust_env=False, timeout=60) as http,
        chromium() as browser,
        ThreadPoolExecutor(1) as pool,
    ):
        page = browser.new_page(viewport={"width": 1920, "height": 1080})
        page.goto(f"{running.url}/{_VIEW}")
        page.locator(f"#books table[aria-rowcount='{books + 52}']").focus()
        (tools := page.context.new_cdp_session(page)).send("Performance.enable")
        ticking = pool.submit(tick_latencies, running, seconds * _TICKS_A_SECOND, _TICKS_A_SECOND)
        begun = time.monotonic()
        for span in range(1, _SPANS + 1):
            while time.monotonic() < begun + span * seconds / _SPANS:
                started = time.perf_counter()
                page.keyboard.press("ArrowDown")
                page.evaluate(_PAINTED)
                found.keys.append(time.perf_counter() - started)
                shown = int(page.locator("#version").inner_text().replace(",", ""))
                published = http.get("/readyz").json()["version"]
                found.versions_behind.append(published - shown)
                time.sleep(0.5)
            tools.send("HeapProfiler.collectGarbage")
            metrics = {one["name"]: one["value"] for one in tools.send("Performance.getMetrics")["metrics"]}
            found.heaps.append(metrics["JSHeapUsedSize"])
            found.nodes.append(metrics["Nodes"])
        found.ticks.extend(ticking.result())
        if page.locator("#link").inner_text().lower() != "live":
            raise SystemExit("the page was not live at the end")
    return found
