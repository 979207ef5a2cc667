"""Works out the slow measures, value at risk and stresses, at the desk's cadence."""

import time
from collections.abc import Sequence
from typing import Any

import orjson
import ray
from prometheus_client import Gauge

from ..market_data.problems import InputError
from ..pricing.scenarios.analytics import STRESS
from ..pricing.scenarios.netted import NettedBooks
from ..pricing.scenarios.reports import Report, Study, ladder_report, stress_report, var_report
from .background import Workers
from .messages import Version
from .spread import Spread
from .stage import Stage
from .wiring import Wiring

_KEPT_RESULTS = 200
_PAUSE_SECONDS = 0.25
_ATTEMPTS = 20


class Analyst(Stage):
    role = "analyst"
    unlocked = ("ladder",)

    def __init__(self, wiring: Wiring, sequencer: Any, shards: list[Any]) -> None:
        super().__init__(wiring, "analyst")
        self._sequencer, self._shards = sequencer, shards
        self._layout, self._workers = wiring.setup.layout(), Workers(wiring.setup)
        self._reports: dict[str, Report] = {}
        self._due = 0.0
        self._seconds = Gauge("riskwire_analytics_seconds", "Time of the last VaR and stresses", registry=self.registry)

    def recover(self) -> None:
        self._due = 0.0

    def step(self) -> None:
        analytics, started = self.wiring.analytics, time.monotonic()
        if not analytics.measures or started < self._due:
            time.sleep(_PAUSE_SECONDS if analytics.measures else 60)
            return
        try:
            version, study = self._study(background=True, patient=not self._reports)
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
        if not self.redis.exists(self.keys.published):
            raise TimeoutError("no result has been published yet")
        try:
            if patient and any(count for _, count in _answers(self._shards, "waiting", None)):
                raise TimeoutError("some exotics have yet to be valued")
            for _ in range(_ATTEMPTS):
                if found := self._at_one_version():
                    version, snapshots, quotes = found
                    spread = Spread(self._workers, snapshots, quotes, background)
                    return version, Study(self._layout, snapshots, quotes, spread.values)
        except ray.exceptions.RayActorError:
            raise TimeoutError("a stage is restarting") from None
        raise TimeoutError("the books are changing too fast")

    def _at_one_version(self) -> tuple[int, list[NettedBooks], dict[str, float]] | None:
        """Ticks do not change a snapshot. So shards may answer at different versions, if no trade changed between."""
        ((known, ticked),) = _answers([self._sequencer], "quotes")
        answers = _answers(self._shards, "netted")
        earliest, latest = min(version for version, _ in answers), max(known, *(version for version, _ in answers))
        log = [Version.decode(fields) for _, fields in self.redis.xrange(self.keys.versions)]
        by_number = {version.header.version: version for version in log}
        if any(number not in by_number for number in range(min(earliest, known), latest + 1)):
            return None
        for number in range(earliest + 1, latest + 1):
            header = by_number[number].header
            if header.full or header.rebased or header.journal != by_number[earliest].header.journal:
                return None
        quotes = {**self.wiring.setup.market.quotes, **ticked}
        for number in range(known + 1, latest + 1):
            quotes |= by_number[number].quotes
        return latest, [snapshot for _, snapshot in answers], quotes


def _answers(stages: list[Any], question: str, *arguments: Any) -> list[Any]:
    return list(ray.get([stage.ask.remote(question, *arguments) for stage in stages], timeout=30))


def _figures(reports: dict[str, Report]) -> dict[str, dict[str, dict[str, Any]]]:
    """A book with no figure is left out of `values`, and is always among the `doubts`."""
    cells = [
        *((name, row, row[name]) for name in ("var", "es") for row in reports.get("var", {}).get("books", ())),
        *((STRESS + row["stress"], row, row["pnl"]) for row in reports.get("stresses", {}).get("stresses", ())),
    ]
    figures: dict[str, dict[str, dict[str, Any]]] = {}
    for measure, row, value in cells:
        own = figures.setdefault(measure, {"values": {}, "doubts": {}})
        if value is not None:
            own["values"][row["book"]] = value
        if row["doubt"]:
            own["doubts"][row["book"]] = row["doubt"]
    return figures
