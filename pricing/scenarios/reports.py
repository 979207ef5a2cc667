"""From books' values in scenarios to P&L, value at risk and ladders, as the commands and the API give them."""

import math
from collections.abc import Callable, Mapping, Sequence
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from ...market_data.arrays import Floats
from ...market_data.crosses import Crosses
from ...market_data.problems import InputError, quoted, suggestion
from ..layout import MarketLayout
from ..risk.doubt import Doubt
from .analytics import Analytics
from .moves import Moves
from .netted import NettedBooks, book_doubts, needed_quotes
from .spot_vol import spot_vol_grid
from .typical import typical_moves
from .values import BookValues, Scenario

Report = dict[str, Any]


class Study(NamedTuple):
    """Books on one market. `value` is `book_values` for them, in this process or spread over others.

    `causes` are, by book, reasons for doubt that lie outside the books, such as a held tick.
    """

    layout: MarketLayout
    snapshots: Sequence[NettedBooks]
    quotes: Mapping[str, float]
    value: Callable[[Sequence[Scenario]], BookValues]
    causes: Mapping[str, Sequence[str]] = {}

    def needed_quotes(self) -> dict[str, float]:
        return needed_quotes(self.layout, self.snapshots, self.quotes)

    def crosses(self) -> Crosses:
        return Crosses(self.quotes, self.layout.skipped)


class _Pnl(NamedTuple):
    """`pnl` is books by scenarios."""

    books: list[str]
    pv: Floats
    pnl: Floats
    failures: dict[str, str]
    doubts: dict[str, Doubt]


def _pnl(study: Study, scenarios: Mapping[str, Scenario]) -> _Pnl:
    books, values, failures = study.value([{}, *scenarios.values()])
    own, doubts = book_doubts(study.snapshots), {}
    for book, pv in zip(books, values[0].tolist(), strict=True):
        # A P&L is the difference of two values, and either may be off by the estimate.
        doubt = own.get(book, Doubt())
        doubts[book] = doubt = doubt.also(*study.causes.get(book, ()), size=doubt.size)
        if math.isnan(pv) and not doubt.causes:
            doubts[book] = doubt.also(failures.get(0, "it has no value"))
    named = {name: failures[place] for place, name in enumerate(scenarios, 1) if place in failures}
    return _Pnl(books, values[0], (values[1:] - values[0]).T, named, doubts)


def tail_losses(pnl: Floats, confidence: float) -> Floats:
    """The worst (1 − confidence) of the outcomes, rounded up to whole ones, as losses: the largest first."""
    return -np.sort(pnl)[: max(math.ceil(len(pnl) * (1 - confidence) - 1e-9), 1)]


def var_report(study: Study, analytics: Analytics) -> Report:
    """A scenario in which a book has no value is left out of its figures, and its `doubt` says so."""
    if (history := analytics.history) is None:
        raise InputError("the desk has no history: name one under [[scenarios.history]] in desk.toml")
    quotes = study.needed_quotes()
    moves = Moves(study.layout, study.quotes, quotes)
    found, warning = _pnl(study, scenarios := moves.of_history(history)), moves.idle_columns(history)
    unmoved = sorted(quotes.keys() - set[str]().union(*scenarios.values()))
    unseen, rows = _unmoved_risk(study, {key: quotes[key] for key in unmoved}, analytics), []
    for book, pv, pnl in zip(found.books, found.pv, found.pnl, strict=True):
        known, doubts = pnl[~np.isnan(pnl)], [found.doubts[book].text]
        if len(known) < len(pnl) and not math.isnan(pv):
            day = history.dates[int(np.isnan(pnl).argmax())]
            doubts.append(
                f"{len(pnl) - len(known)} of {len(pnl)} scenarios have no value; {day}: {found.failures[day]}"
            )
        if quotes and len(unmoved) == len(quotes):
            doubts.append("the history moves none of the quotes in use")
        row: Report = {"book": book, "pv": _number(pv), "var": None, "es": None, "worst": None, "worst_date": None}
        if len(known):
            row["var"] = float(tail_losses(known, analytics.confidence)[-1]) + 0.0
            row["es"] = float(tail_losses(known, analytics.es_confidence).mean()) + 0.0
            row["worst"], row["worst_date"] = -float(known.min()) + 0.0, history.dates[int(np.nanargmin(pnl))]
        if math.isnan(left_out := unseen.get(book, 0.0)) and not math.isnan(pv):
            doubts.append("its risk to the quotes that the history does not move could not be sized")
        row |= {"unmoved_risk": _number(left_out), "error_estimate": found.doubts[book].size + (_number(left_out) or 0)}
        rows.append(row | {"doubt": "; ".join(filter(None, doubts)) or None, "warning": warning, "pnl": _numbers(pnl)})
    return {
        "confidence": analytics.confidence,
        "es_confidence": analytics.es_confidence,
        "horizon_days": history.horizon_days,
        "dates": list(history.dates),
        "books": rows,
        "failures": found.failures,
        "unmoved": unmoved,
    }


def _unmoved_risk(study: Study, quotes: Mapping[str, float], analytics: Analytics) -> dict[str, float]:
    """By book, the value at risk of these quotes alone, were each family to move in parallel by a typical amount.

    The families are taken as independent and normal.
    """
    assert analytics.history is not None
    if not (scenarios := typical_moves(quotes)):
        return {}
    books, values, _ = study.value([{}, *scenarios])
    scale = NormalDist().inv_cdf(analytics.confidence) * math.sqrt(analytics.history.horizon_days)
    return dict(zip(books, (scale * np.linalg.norm(values[1:] - values[0], axis=0)).tolist(), strict=True))


def stress_report(study: Study, analytics: Analytics) -> Report:
    if not analytics.stresses:
        raise InputError("the desk has no stresses: name a file as stresses under [scenarios] in desk.toml")
    moves = Moves(study.layout, study.quotes, study.needed_quotes())
    scenarios = moves.of_stresses(analytics.stresses)
    idle = {stress.name: moves.idle_shifts(stress) for stress in analytics.stresses}
    found = _pnl(study, scenarios)
    rows = [
        {
            "stress": name,
            "book": book,
            "pnl": _number(pnl),
            "doubt": "; ".join(filter(None, (idle[name].doubt, _doubt(found, book, name, pnl)))) or None,
            "warning": idle[name].warning,
            "error_estimate": found.doubts[book].size,
        }
        for name, by_book in zip(scenarios, found.pnl.T, strict=True)
        for book, pnl in zip(found.books, by_book, strict=True)
    ]
    moved = {name: len(scenario) for name, scenario in scenarios.items()}
    return {"stresses": rows, "quotes_moved": moved, "failures": found.failures}


def ladder_report(
    study: Study, book: str, underlying: str, spots: Sequence[float] | None, vols: Sequence[float] | None
) -> Report:
    grid = spot_vol_grid(study.needed_quotes(), study.quotes, study.crosses(), underlying, spots, vols)
    found = _pnl(study, grid.scenarios)
    place = place_of(book, found.books)
    pnl = found.pnl[place]
    return {
        "book": book,
        **{name: value for name, value in grid._asdict().items() if name != "scenarios"},
        "pv": _number(found.pv[place]),
        "pnl": [_numbers(row) for row in pnl.reshape(len(grid.vols), len(grid.spots))],
        "doubt": found.doubts[book].text,
        "error_estimate": found.doubts[book].size,
        "failures": {
            name: found.failures[name]
            for name, cell in zip(grid.scenarios, pnl.tolist(), strict=True)
            if name in found.failures and math.isnan(cell)
        },
    }


def place_of(book: str, books: Sequence[str]) -> int:
    if book not in books:
        raise InputError(f"there is no book {quoted(book)}. {suggestion(book, filter(None, books))}")
    return books.index(book)


def _doubt(found: _Pnl, book: str, scenario: str, pnl: float) -> str | None:
    return found.doubts[book].also(found.failures.get(scenario) if math.isnan(pnl) else None).text


def _number(value: float) -> float | None:
    return None if math.isnan(value) else float(value)


def _numbers(values: Floats) -> list[float | None]:
    return [_number(value) for value in values.tolist()]
