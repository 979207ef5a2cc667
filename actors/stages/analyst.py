"""Works out the slow measures, value at risk and stresses, at the desk's cadence."""

import time
from collections.abc import Sequence
from typing import Any

import orjson
from prometheus_client import Gauge

from ...infra.errors import UnavailableError
from ...market_data.problems import InputError
from ...pricing.risk.doubt import SILENT
from ...pricing.scenarios.analytics import STRESS
from ...pricing.scenarios.reports import Report, Study, ladder_report, stress_report, var_report
from ..peers import Peers
from ..snapshots import take_snapshot
from ..tasks.spread import Spread
from ..wiring import Wiring
from .stage import Stage

_KEPT_RESULTS = 200
_PAUSE_SECONDS = 0.25
_ATTEMPTS = 20


class Analyst(Stage):
    role = "analyst"
    unlocked = ("ladder",)

    def __init__(self, wiring: Wiring) -> None:
        super().__init__(wiring, "analyst")
        self._peers = Peers(wiring, self.redis)
        self._reports: dict[str, Report] = {}
        self._due = 0.0
        self._seconds = Gauge("riskwire_analytics_seconds", "Time of the last VaR and stresses", registry=self.registry)

    def recover(self) -> None:
        self._due = 0.0

    def step(self) -> None:
        analytics, started = self.wiring.analytics, time.monotonic()
        if analytics.measures and (epoch := self.store.epoch_number()) != self.epoch:
            self.epoch, self._due = epoch, 0.0
        if not analytics.measures or started < self._due:
            time.sleep(_PAUSE_SECONDS if analytics.measures else 60)
            return
        try:
            version, study = self._study(background=bool(self._reports), patient=not self._due)
        except TimeoutError:
            time.sleep(_PAUSE_SECONDS)
            return
        stamp, reports = {"version": version, "time": time.time()}, {}
        if analytics.stresses:
            reports["stresses"] = stamp | stress_report(study, analytics)
        if analytics.history:
            reports["var"] = stamp | var_report(study, analytics)
        with self.lock:
            self._reports, self.version = reports, version
        self.redis.xadd(self.keys.analytics, stamp | {"figures": orjson.dumps(_figures(reports))}, maxlen=_KEPT_RESULTS)
        self._seconds.set(time.monotonic() - started)
        self._due = started + analytics.every_seconds

    def report(self, name: str) -> Report | None:
        """None until the first is done."""
        return self._reports.get(name)

    def ladder(self, book: str, underlying: str, spots: Sequence[float], vols: Sequence[float]) -> Report | str:
        """For a user who is waiting. What is wrong with the request comes back as text."""
        version, study = self._study(background=False)
        try:
            return {"version": version} | ladder_report(study, book, underlying, spots, vols)
        except InputError as error:
            return str(error)

    def _study(self, background: bool, patient: bool = False) -> tuple[int, Study]:
        """If `patient`, not until every exotic has a value. Raises TimeoutError while the system catches up."""
        receipts = self.redis.xrevrange(self.keys.published, count=1)
        if not receipts or (patient and receipts[0][1][b"valued"] != b"1"):
            raise TimeoutError("no full result has been published yet")
        try:
            version, current, (quotes, books, *_, published), *_ = take_snapshot(self._peers, self.redis)
        except UnavailableError as error:
            raise TimeoutError(str(error)) from None
        # The feed may have resumed before these figures are next worked out, and the limits know of it themselves.
        causes = {row["book"]: [one for one in (row["doubt"] or "").split("; ") if one != SILENT] for row in published}
        value = Spread(current.workers, books, quotes, background).values
        return version, Study(current.layout, books, quotes, value, causes)


def _figures(reports: dict[str, Report]) -> dict[str, dict[str, dict[str, Any]]]:
    """A book with no figure is left out of `values`, and is always among the `doubts`."""
    cells = [
        *((name, row, row[name]) for name in ("var", "es") for row in reports.get("var", {}).get("books", ())),
        *((STRESS + row["stress"], row, row["pnl"]) for row in reports.get("stresses", {}).get("stresses", ())),
    ]
    figures: dict[str, dict[str, dict[str, Any]]] = {}
    for measure, row, value in cells:
        own = figures.setdefault(measure, {"values": {}, "doubts": {}, "errors": {}})
        if value is not None:
            own["values"][row["book"]] = value
        if row["error_estimate"]:
            own["errors"][row["book"]] = row["error_estimate"]
        if row["doubt"]:
            own["doubts"][row["book"]] = row["doubt"]
    return figures
