"""Netting sets between their simulations: their figures on each market, and which should be simulated again."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from ....market_data.problems import InputError
from ...graph.calibrator import FollowingFits
from ...graph.layout import MarketLayout
from ...graph.model import BOTH
from ...portfolio.book_tree import Row
from ..limits.limit import Limit
from ..limits.readings import TRADED_SINCE
from ..limits.what_if import doubted_models
from .book import SetBook
from .carry import Carried
from .results import SetResult, unknown_row

WAITING = "it has not been simulated yet"

_DRIFTED = "the market has moved so far that it is being simulated again"
_DUE_AT = 0.5  # of the tolerance
_PFE_TOLERANCES = 3.0  # a quantile is rougher than a mean
_RETRY_SECONDS = 20.0


class SetRun(NamedTuple):
    """Of a set's trades after so many `edits`, on the market of a `version`. A failure is its cause."""

    outcome: SetResult | str
    edits: int
    version: int
    time: float


class RunningSets:
    """`rows` and `carried` are as of the last `update`."""

    def __init__(self, layout: MarketLayout, fits: FollowingFits) -> None:
        self.layout, self.fits, self.book = layout, fits, SetBook(layout)
        self.runs: dict[str, SetRun] = {}
        self.rows: dict[str, Row] = {}
        self.carried: dict[str, Carried] = {}
        self._drifts: dict[str, float] = {}  # each one's error, as a share of its tolerance

    def update(self, doubted: Mapping[str, str]) -> None:
        """`doubted` has the reasons for which some quotes are in doubt."""
        self.runs = {name: run for name, run in self.runs.items() if name in self.book.terms}
        self.carried, self._drifts = {}, {}
        self.rows = {name: self._row(name, doubted) for name in sorted(self.book.terms)}
        self._add_greeks()

    def is_current(self, name: str) -> bool:
        return name in self.runs and self.runs[name].edits == self.book.edits[name]

    def due(self, now: float, last_moved: int) -> list[str]:
        """The most urgent first. `last_moved` is the last version in which a quote did."""

        def urgency(name: str) -> float:
            if not self.is_current(name):
                return math.inf
            age, has_moved = now - (run := self.runs[name]).time, run.version < last_moved
            if name not in self._drifts:
                return 2.0 * (has_moved and age > _RETRY_SECONDS)
            return has_moved * max(self._drifts[name] / _DUE_AT, age / self.layout.settings.xva.max_age_seconds)

        found = {name: urgency(name) for name in self.book.terms}
        return sorted((name for name in found if found[name] >= 1), key=lambda name: -found[name])

    def limit_figures(self, limits: Iterable[Limit]) -> dict[str, Row]:
        """As the limits take a slow measure's. A counterparty's PFE is the sum of its sets' peaks."""
        found: dict[str, Row] = {}
        for limit in limits:
            own = found.setdefault(limit.measure, {"values": {}, "doubts": {}, "errors": {}, "moves": {}})
            field, error = ("cva", "error_estimate") if limit.measure == "cva" else ("peak_pfe", "pfe_error_estimate")
            rows = [row for row in self.rows.values() if limit.covers(row["id"], row["counterparty"])]
            is_known = all(row[field] is not None for row in rows)
            own["values"][limit.node] = sum(row[field] for row in rows) if is_known else None
            own["errors"][limit.node] = sum(row[error] or 0.0 for row in rows)
            if causes := dict.fromkeys(filter(None, (doubt_of(row, field) for row in rows))):
                own["doubts"][limit.node] = "; ".join(causes)
        return found

    def _row(self, name: str, doubted: Mapping[str, str]) -> Row:
        terms, run = self.book.terms[name], self.runs.get(name)
        unknown = dict.fromkeys(("error_estimate", "pfe_error_estimate", "base_version", "greeks"))
        if run is None or isinstance(result := run.outcome, str):
            return unknown_row(terms, WAITING if run is None else str(run.outcome)) | unknown
        assert result.carried is not None
        try:
            cause = next((self.fits[one].reason for one in result.models if self.fits[one].status == "failed"), None)
        except InputError as error:
            cause = str(error)
        if cause:
            return unknown_row(terms, cause) | unknown
        now = self.carried[name] = result.carried.on(self.fits)
        row, tolerance = result.row(self.fits, now), self.layout.settings.xva.tolerance_percent / 100
        # A figure that is nothing beside the set's PFE needs no accuracy of its own.
        size, peak = np.abs(now.figures[:2]).sum() + 1e-4 * row["peak_pfe"], _PFE_TOLERANCES * row["peak_pfe"]
        self._drifts[name] = float(max(now.errors[:2].sum() / (size + 1), now.pfe_error / (peak + 1))) / tolerance
        causes = [*[TRADED_SINCE] * (not self.is_current(name)), *[_DRIFTED] * (self._drifts[name] > 1)]
        if causes := [*causes, *doubted_models(self.layout, result.models, doubted).quotes]:
            row |= {"status": "stale", "error": "; ".join(filter(None, [*causes, row["error"]]))}
        errors = {
            "error_estimate": None if row["cva"] is None else float(now.errors[0]),
            "pfe_error_estimate": now.pfe_error,
        }
        return row | errors | {"base_version": run.version, "greeks": None if row["cva"] is None else {}}

    def _add_greeks(self) -> None:
        """The CVA's, along each direction of risk, for all the sets at once."""
        readers: dict[str, list[str]] = defaultdict(list)
        for name in (name for name in self.carried if self.rows[name]["greeks"] is not None):
            for model in self.carried[name].gradients:
                readers[model].append(name)
        for model, names in readers.items():
            table = np.array([self.carried[name].gradients[model][0] for name in names]) @ self.fits[model].first
            directions = self.layout.graph.model(model).directions
            for place, column in zip(*np.nonzero(table), strict=True):
                if BOTH not in (direction := directions[column]):
                    greeks = self.rows[names[place]]["greeks"]
                    greeks[direction] = greeks.get(direction, 0.0) + table.item(place, column)


def doubt_of(row: Row, field: str) -> str | None:
    """Of one figure of a set's row."""
    if row["status"] == "stale" or row[field] is None:
        return str(row["error"]) if TRADED_SINCE in row["error"] else f"{row['id']}: {row['error']}"
    return None if row["complete"] else f"{row['id']} leaves out {row['left_out'][0]['id']}"
