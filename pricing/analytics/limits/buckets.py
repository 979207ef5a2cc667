"""Measures that are weighted sums of a ladder."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
import orjson
from scipy import sparse

from ....market_data.arrays import Floats, Matrix
from ....market_data.dates.days import as_tenor
from ...graph.calibration import Calibration, pull_back
from ...graph.layout import MarketLayout
from ...graph.model import Adjoint, CalibrationError
from ...markets.volatility.vega import VegaAdjoint
from .pillars import ALL, BASIS, COMMODITY_TERMS, DV01, POINTS, VEGA, ImpliedVols, Pillar, Pillars

Held = Mapping[str, Calibration]
Source = str | ImpliedVols

_ROUNDING = 1e-9  # of a row's largest pillar
_QUOTES = "quotes:"


class Bucket(NamedTuple):
    """The pillars of a currency, curve or surface, or of `ALL`, that lie over `low` and up to `high` years away."""

    family: str
    member: str
    low: float = 0.0
    high: float = np.inf

    def among(self, pillars: Pillars) -> list[Pillar]:
        # A 5Y swap's node is a few days past five years, for its spot and payment lags.
        low, high = (edge and edge + min(0.04, edge / 2) for edge in (self.low, self.high))
        return [one for one in pillars.by_member.get((self.family, self.member), ()) if low < one.years <= high]


def span_of(text: str) -> tuple[float, float] | None:
    """The years of 0-2Y, 2Y-5Y or 10Y+."""
    first, _, last = text.partition("-")
    if text.endswith("+"):
        first, last = text[:-1], "100Y"
    low, high = as_tenor("0D" if first == "0" else first), as_tenor(last)
    return None if low is None or high is None or low.years >= high.years else (low.years, high.years)


def is_currency(member: str) -> bool:
    return len(member) == 3


@lru_cache(maxsize=65536)
def bucket_of(measure: str) -> Bucket | None:
    """None for any other measure."""
    family, _, rest = measure.partition(":")
    if family not in (DV01, POINTS, BASIS, VEGA, COMMODITY_TERMS):
        return None
    needs_member = family in (VEGA, COMMODITY_TERMS)
    member, _, last = rest.rpartition(":")
    if span := span_of(last):
        return Bucket(family, member, *span) if member or not needs_member else None
    is_in_rows = needs_member or (family == DV01 and (rest == ALL or is_currency(rest)))
    return None if is_in_rows else Bucket(family, rest)


def move_of(shifts: Mapping[str, float]) -> str:
    """The measure of a move of any quotes by so many units each. It has drivers, but takes no limit."""
    return _QUOTES + orjson.dumps(shifts).decode()


def moves_quotes(measure: str) -> bool:
    return measure.startswith(_QUOTES) or bucket_of(measure) is not None


class _BucketPlan(NamedTuple):
    """`weights` has a row for each of `wanted`, and a column for each of `sources` in each of `count` rows."""

    wanted: list[tuple[int, str]]
    count: int  # type: ignore[assignment]
    sources: list[Source]
    weights: Matrix


class _Weights:
    """What stays the same while the same models are held. Sources are numbered as measures first need them."""

    def __init__(self, layout: MarketLayout, held: Held) -> None:
        self.names = set(held)
        self.pillars = Pillars(layout, (one.model for one in held.values()))
        self._numbers: dict[Source, int] = {}
        self._measures: dict[str, int] = {}
        self._rows: list[tuple[list[int], list[float]]] = []
        self._matrix: Matrix = None
        self._plan: _BucketPlan | None = None

    def of(self, measure: str) -> dict[Source, float]:
        """A quote that two curves share moves once."""
        bucket = bucket_of(measure)
        assert bucket is not None, measure
        return {one.source: one.shift for one in bucket.among(self.pillars)}

    def matrix(self, measures: Sequence[str]) -> tuple[list[Source], Matrix]:
        """The sources that they need, and the measures by those."""
        if new := sorted(set(measures).difference(self._measures)):
            for measure in new:
                shifts, self._measures[measure] = self.of(measure), len(self._rows)
                columns = [self._numbers.setdefault(source, len(self._numbers)) for source in shifts]
                self._rows.append((columns, list(shifts.values())))
            self._matrix = sparse.csr_array(
                (
                    np.array([shift for _, shifts in self._rows for shift in shifts], float),
                    np.array([column for columns, _ in self._rows for column in columns], int),
                    np.cumsum([0, *(len(columns) for columns, _ in self._rows)]),
                ),
                shape=(len(self._rows), len(self._numbers)),
            )
        chosen = self._matrix[np.fromiter(map(self._measures.__getitem__, measures), int, len(measures))]
        is_used, sources = np.bincount(chosen.indices, minlength=len(self._numbers)) > 0, list(self._numbers)
        cells = chosen.data, (np.cumsum(is_used) - 1)[chosen.indices], chosen.indptr
        used = [sources[number] for number in np.flatnonzero(is_used).tolist()]
        return used, sparse.csr_array(cells, shape=(len(measures), len(used)))

    def plan(self, wanted: Sequence[tuple[int, str]], count: int) -> _BucketPlan:
        wanted = list(wanted)
        if self._plan is None or self._plan.count != count or self._plan.wanted != wanted:
            places, measures = zip(*wanted, strict=True)
            rows = np.fromiter(places, int, len(places))
            if not 0 <= rows.min() <= rows.max() < count:
                raise IndexError(f"the gradients have {count} rows")
            sources, matrix = self.matrix(measures)
            cells = matrix.data, matrix.indices * count + np.repeat(rows, np.diff(matrix.indptr)), matrix.indptr
            weights = sparse.csr_array(cells, shape=(len(wanted), len(sources) * count))
            self._plan = _BucketPlan(wanted, count, sources, weights)
        return self._plan


class Buckets:
    """Of one epoch. `held` are the calibrations of the version in question."""

    def __init__(self, layout: MarketLayout) -> None:
        self._layout = layout
        self._weights = _Weights(layout, {})
        self._points: dict[str, tuple[Calibration, dict[str, float]]] = {}
        self._last_asked: tuple[Sequence[Source], dict[str, Floats]] | None = None

    def prepare(self, held: Held) -> None:
        """Has new fits work out the derivatives that the last `values` needed, so that the next need not wait."""
        if (asked := self._last_asked) and held.keys() == self._weights.names:
            self._last_asked = None
            with suppress(CalibrationError):  # whoever asks will be told
                pull_back(_sparing(held, asked[0]), asked[1])

    def values(self, held: Held, gradients: Mapping[str, Floats], wanted: Sequence[tuple[int, str]]) -> list[float]:
        """Each of `wanted` names a row of the gradients, and a measure."""
        if not (wanted and gradients):
            return [0.0] * len(wanted)
        plan = self._weights_of(held).plan(wanted, len(next(iter(gradients.values()))))
        self._last_asked = plan.sources, {name: rows.sum(axis=0, keepdims=True) for name, rows in gradients.items()}
        implied = [one for one in plan.sources if isinstance(one, ImpliedVols)]
        deltas = _deltas(_sparing(held, plan.sources), gradients, implied)
        values: list[float] = (plan.weights @ self._table(held, deltas, plan.sources, plan.count).ravel()).tolist()
        return values

    def totals(self, held: Held, deltas: Mapping[str, Floats], names: Sequence[str]) -> list[dict[str, float]]:
        """For each of `names`, the rows of the deltas: every measure with no span that rows lack, unless it is 0."""
        weights = self._weights_of(held)
        measures = sorted(
            measure
            for family, member in weights.pillars.by_member
            if family != BASIS or member == ALL or is_currency(member)
            if bucket_of(measure := f"{family}:{member}" if member else family)
        )
        if not measures:
            return [{} for _ in names]
        sources, matrix = weights.matrix(measures)
        table = self._table(held, dict[Source, Floats](deltas.items()), sources, len(names))
        noise = (_ROUNDING * np.abs(table).max(axis=0, initial=0.0)).tolist()
        return [
            {measure: value for measure, value in zip(measures, row, strict=True) if not abs(value) <= least}
            for row, least in zip((matrix @ table).T.tolist(), noise, strict=True)
        ]

    def shifts(self, held: Held, measure: str) -> dict[str, float]:
        """How many units each quote in the bucket moves for one of the measure.

        Option prices are listed with 0, since it is their implied vols that move. `direction` has that move.
        """
        if measure.startswith(_QUOTES):
            return dict(orjson.loads(measure.removeprefix(_QUOTES)))
        shifts: dict[str, float] = {}
        for source, shift in self._weights_of(held).of(measure).items():
            if isinstance(source, ImpliedVols):
                shifts.update(dict.fromkeys(source.quotes, 0.0))
            else:
                shifts[source] = shift * self._scale(held, source)
        return shifts

    def direction(self, held: Held, measure: str) -> dict[str, Floats]:
        """How each model's parameters move for one of the measure. A trade's share is its derivative along that."""
        shifts, moves = self.shifts(held, measure), {name: np.zeros(one.model.size) for name, one in held.items()}
        for source in () if measure.startswith(_QUOTES) else self._weights.of(measure):
            if isinstance(source, ImpliedVols):
                moves[source.model][source.params] = _implied_move(held, source)
        for one in sorted(held.values(), key=lambda one: one.model.depth):
            quotes = np.array([shifts.get(key, 0.0) for key in one.model.quotes]) * one.units
            parents = np.concatenate([np.empty(0), *(moves[parent.name] for parent in one.model.parents)])
            if quotes.any() or parents.any():
                by_quote, by_parent = one.adjoint(np.eye(one.model.size))
                moves[one.model.name] += by_quote @ quotes + by_parent @ parents
        return moves

    def _weights_of(self, held: Held) -> _Weights:
        if held.keys() != self._weights.names:
            self._weights, self._points = _Weights(self._layout, held), {}
        return self._weights

    def _scale(self, held: Held, key: str) -> float:
        """The part of a quote's shift that depends on the market."""
        if (name := self._weights.pillars.points.get(key)) is None:
            return 1.0
        if (known := self._points.get(name)) is None or known[0] is not held[name]:
            known = self._points[name] = held[name], self._weights.pillars.points_shifts(held[name])
        return known[1][key]

    def _table(self, held: Held, deltas: Mapping[Source, Floats], sources: Sequence[Source], count: int) -> Floats:
        """Sources by rows."""
        none, points = np.zeros(count), self._weights.pillars.points
        table = np.concatenate([np.empty(0), *(deltas.get(one, none) for one in sources)]).reshape(len(sources), count)
        scales = [self._scale(held, one) if isinstance(one, str) and one in points else 1.0 for one in sources]
        return np.asarray(table * np.array(scales)[:, None])


def _sparing(held: Held, sources: Sequence[Source]) -> Held:
    """With no work on the deltas to a surface's own quotes, where that is most of it and none is wanted."""

    def passing(adjoint: VegaAdjoint, count: int, gradient: Floats) -> tuple[Floats, Floats]:
        assert adjoint.to_parents is not None
        return np.zeros((len(gradient), count)), adjoint.to_parents(gradient)

    found, wanted = dict(held), set(sources)
    for name, one in held.items():
        if isinstance(own := one.adjoint, VegaAdjoint) and own.to_parents and wanted.isdisjoint(one.model.quotes):
            found[name] = replace(one, adjoint=replace(own, adjoint=partial(passing, own, len(one.model.quotes))))
    return found


def _deltas(held: Held, gradients: Mapping[str, Floats], implied: Iterable[ImpliedVols]) -> dict[Source, Floats]:
    """By quote, and to these implied vols: their models' gradients are noted as the one pull-back passes them."""
    passed: dict[str, Floats] = {}

    def noting(name: str, adjoint: Adjoint, gradient: Floats) -> tuple[Floats, Floats]:
        passed[name] = gradient
        return adjoint(gradient)

    implied = list(implied)
    names = {one.model for one in implied}
    watched = {name: replace(held[name], adjoint=partial(noting, name, held[name].adjoint)) for name in names}
    deltas = dict[Source, Floats](pull_back({**held, **watched}, gradients)[0].items())
    for one in implied:
        if one.model in passed:
            deltas[one] = passed[one.model][:, one.params.start : one.params.stop] @ _implied_move(held, one)
    return deltas


def _implied_move(held: Held, vols: ImpliedVols) -> Floats:
    fitted = held[vols.model]
    assert isinstance(fitted.adjoint, VegaAdjoint)
    return fitted.adjoint.first[vols.params.start : vols.params.stop, fitted.model.directions.index(vols.direction)]
