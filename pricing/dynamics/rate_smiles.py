"""The distribution that smiles imply for each of some rates, under each shock."""

import math
from collections.abc import Mapping, Sequence
from copy import copy
from typing import Self

import numpy as np
from scipy.special import ndtr, ndtri

from ...market_data.arrays import Floats
from ..markets.rates.volatility.underlyings import Caplet
from ..markets.view import MarketView
from ..numerics.jit import kernel
from ..payoffs.rates.swaps import normal_options
from ..primitives.options.smile import variances
from ..primitives.options.surface import Surface

_LEAST_DEVIATION = 1e-10
_STRIKES = 1.5 * np.sinh(np.linspace(-3.5, 3.5, 141))  # in deviations from the forward
_FURTHEST_SCORE = 7.0
_SCORES = np.linspace(-6, 6, 97)
_DENSITY = np.exp(-(_SCORES**2) / 2) / np.exp(-(_SCORES**2) / 2).sum()
_SHAPE_WIDTH = 4.0  # in deviations: shocks to a smile's skew and curvature flatten out beyond it


class RateSmiles:
    """`smiles` has each rate's spline and years of variance. If it `floats`, its strikes are less the forward.

    By shock and rate: `forwards`, and the `moves` in a smile's vols, as shares: a cubic's four coefficients.
    A rate is a rising function of a score that is standard normal in the measure in which it has no drift. Where a
    smile has arbitrage there is no such function: the nearest is taken, and shifted so as to keep the forward.
    """

    def __init__(self, smiles: Sequence[tuple[Floats, float]], floats: bool, forwards: Floats, moves: Floats) -> None:
        self.splines, self.years = [one for one, _ in smiles], [years for _, years in smiles]
        self.forwards, self._moves, self._floats = forwards, moves, floats
        self.widths = np.ones(len(smiles))  # the deviations at the money, with no shock
        self.widths = np.array([self.implied(at, forwards[:1, at, None])[0][0, 0] for at in range(len(smiles))])
        self._tables: dict[tuple[int, int], tuple[Floats, Floats, Floats]] = {}

    def with_splines(self, changed: Mapping[int, Floats]) -> Self:
        """A copy, with those of some places replaced."""
        other = copy(self)
        other.splines = [changed.get(place, spline) for place, spline in enumerate(self.splines)]
        other._tables = {key: table for key, table in self._tables.items() if key[0] not in changed}
        return other

    def shift(self, place: int) -> float:
        """What keeps its forward."""
        return float(self._shifted(place, 1)[2].item())

    def options(self, place: int, sign: float, strike: float) -> Floats:
        """Undiscounted, by shock."""
        deviations = self.implied(place, np.full((len(self.forwards), 1), strike))[0][:, 0]
        return normal_options(sign * (self.forwards[:, place] - strike), deviations)

    def rates(self, place: int, scores: Floats) -> Floats:
        """For as many of the shocks as the scores have rows."""
        known, rates, shifts = self._shifted(place, len(scores))
        return _quantiles(known, rates, scores) + shifts

    def mean(self, place: int, drifts: Floats) -> Floats:
        """By shock, in a measure in which the scores have these means."""
        return np.asarray(self.rates(place, drifts[:, None] + _SCORES) @ _DENSITY)

    def implied(self, place: int, strikes: Floats) -> tuple[Floats, Floats]:
        """The implied normal deviations at strikes that are by shock and point, and their slopes."""
        forwards, width = self.forwards[: len(strikes), place, None], _SHAPE_WIDTH * self.widths[place]
        at = strikes - self._floats * forwards
        variance, slope, _ = variances(self.splines[place], at.ravel()).reshape(3, *at.shape)
        variance = np.maximum(variance, _LEAST_DEVIATION**2)
        deviation = np.maximum(np.sqrt(variance * self.years[place]), _LEAST_DEVIATION)
        level, skew, curvature, wings = self._moves[:, : len(strikes), place, None]
        side = np.tanh((at - (not self._floats) * forwards[0]) / width)
        factor = 1 + level + side * (skew + side * (curvature + side * wings))
        turn = (skew + side * (2 * curvature + 3 * side * wings)) * (1 - side**2) / width
        return deviation * factor, deviation * (factor * slope / (2 * variance) + turn)

    def _shifted(self, place: int, rows: int) -> tuple[Floats, Floats, Floats]:
        if (place, rows) not in self._tables:
            table = self._table(place, rows)
            means = _quantiles(*table, np.tile(_SCORES, (rows, 1))) @ _DENSITY
            self._tables[place, rows] = (*table, (self.forwards[:rows, place] - means)[:, None])
        return self._tables[place, rows]

    def _table(self, place: int, rows: int) -> tuple[Floats, Floats]:
        """Scores and the rates that have them. Each side is worked out from its own tail, which keeps the digits."""
        forwards, middle = self.forwards[:rows, place, None], len(_STRIKES) // 2
        strikes = forwards + self.widths[place] * _STRIKES
        (deviation, slope), side = self.implied(place, strikes), np.where(_STRIKES < 0, -1.0, 1.0)
        d = side * (forwards - strikes) / deviation
        tail = ndtr(d) - side * slope * np.exp(-d * d / 2) / math.sqrt(2 * math.pi)
        scores = -side * ndtri(np.clip(tail, *ndtr([-_FURTHEST_SCORE, _FURTHEST_SCORE])))
        scores[:, middle:] = np.maximum.accumulate(scores[:, middle:], axis=1)
        scores[:, middle::-1] = np.minimum.accumulate(scores[:, middle::-1], axis=1)
        return scores + 1e-9 * _STRIKES, strikes


class CapletSmiles(RateSmiles):
    """Those of a strip. `deviations` are at the money, by shock and rate."""

    def __init__(
        self, view: MarketView, surface: Surface, caplets: Sequence[Caplet], forwards: Floats, moves: Floats
    ) -> None:
        smiles = [
            (view.smile(surface, one.last_fixing)[0], one.years(view.today) * bool(one.weight)) for one in caplets
        ]
        super().__init__(smiles, surface.floats, forwards, moves)
        self.deviations = self.widths * (1 + moves[0])
        self.shifts = np.array([self.shift(place) for place in range(len(caplets))])


@kernel
def _quantiles(known: Floats, rates: Floats, scores: Floats) -> Floats:
    """By row. A cubic whose slopes are harmonic means, so that it rises wherever the table does."""
    found, count = np.empty(scores.shape), known.shape[1]
    for row in range(len(scores)):
        x, y = known[row], rates[row]
        runs = (x[1:] - x[:-1]) / (y[1:] - y[:-1])
        for point in range(scores.shape[1]):
            at = min(max(np.searchsorted(x, scores[row, point]) - 1, 1), count - 3)
            t = min(max((scores[row, point] - x[at]) / (x[at + 1] - x[at]), 0.0), 1.0)
            before, after = 2 * runs[at] / (runs[at - 1] + runs[at]), 2 * runs[at] / (runs[at] + runs[at + 1])
            found[row, point] = y[at] + (y[at + 1] - y[at]) * t * (
                1 + (1 - t) * ((before - 1) * (1 - t) - (after - 1) * t)
            )
    return found
