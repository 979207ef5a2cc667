"""What a netting set's simulation leaves, and its row in a report."""

from collections.abc import Container, Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....market_data.arrays import Floats, Ints
from ....market_data.dates.days import date_of
from ....market_data.keys import kind_of
from ...graph.calibration import Calibration, pull_back
from ...graph.model import ModelState
from ...graph.xva_settings import NettingSet
from ...portfolio.book_tree import Row
from .carry import Carried, CarriedFigures
from .charges import FIGURES
from .measures import Measured
from .model import ExposureModel


class KeptPaths(NamedTuple):
    """A large set's values by date and path, to which a proposed trade's are added."""

    model: ExposureModel
    values: NDArray[np.float32]


class SetResult(NamedTuple):
    """`shares` are by trade of `ids` and figure. `faults` says why a figure is unknown."""

    terms: NettingSet
    ids: list[str]
    left_out: dict[str, str]
    pv: float
    days: Ints
    measured: Measured
    faults: dict[str, str]
    warnings: list[str]
    models: list[str]
    shares: Floats | None = None
    carried: CarriedFigures | None = None
    kept: KeptPaths | None = None

    def row(self, states: Mapping[str, ModelState], now: Carried | None = None) -> Row:
        """Without its profile. `now` carries it to the market of `states`."""
        measured, stale = self.measured, [states[name].reason for name in self.models if states[name].status != "ok"]
        errors = self._named(measured.standard_errors)
        return unknown_row(self.terms, next(iter([*self.faults.values(), *stale]), None)) | {
            "status": "stale" if stale else "ok",
            "complete": not self.left_out,
            "trades": len(self.ids) + len(self.left_out),
            "pv": self.pv + (now.pv_move if now else 0.0),
            **self._named(now.figures if now else measured.figures),
            "standard_error": errors["cva"],
            "standard_errors": errors,
            "peak_pfe": float((now.profiles[2] if now else measured.pfe).max()),
            "left_out": [{"id": name, "error": cause} for name, cause in self.left_out.items()],
            "warnings": self.warnings,
        }

    def profile(self, now: Carried | None = None) -> list[Row]:
        columns = now.profiles if now else np.array([self.measured.epe, self.measured.profiles[1], self.measured.pfe])
        return [
            {"date": str(date_of(day)), "epe": epe, "ene": max(ene, 0.0), "pfe": pfe}
            for day, (epe, ene, pfe) in zip(self.days.tolist(), columns.T.tolist(), strict=True)
        ]

    def allocation(self) -> Row:
        """Each trade's share is what scaling it would add. A threshold or an independent amount does not scale."""
        assert self.shares is not None
        return {
            "allocation": [{"id": name} | self._named(own) for name, own in zip(self.ids, self.shares, strict=True)],
            "unallocated": self._named(self.measured.figures - self.shares.sum(axis=0)),
        }

    def deltas(self, calibrations: Mapping[str, Calibration], now: Carried) -> list[Row]:
        by_quote = pull_back(calibrations, now.gradients)[0]
        return [
            {"quote": key, "unit": kind_of(key).value.unit} | self._named(by_quote[key]) for key in sorted(by_quote)
        ]

    def _named(self, figures: Floats) -> Row:
        return by_name(figures, self.faults)


def by_name(figures: Floats, faults: Container[str]) -> Row:
    return {name: None if name in faults else one for name, one in zip(FIGURES, figures.tolist(), strict=True)}


def unknown_row(terms: NettingSet, error: str | None) -> Row:
    """Of a set that has not been simulated."""
    head = {"id": terms.id, "counterparty": terms.counterparty, "status": "failed", "error": error, "complete": False}
    figures = dict.fromkeys(("trades", "pv", *FIGURES, "standard_error", "standard_errors", "peak_pfe"))
    return head | figures | {"left_out": [], "warnings": []}
