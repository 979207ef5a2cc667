"""A surface fitted one smile at a time. A subclass says how to fit a smile; its greeks come from here."""

from abc import abstractmethod
from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from ....market_data.arrays import Floats, Ints
from ....market_data.keys import kind_of
from ...graph.layout import MarketLayout
from ...graph.model import BOTH, NEVER_FITTED, CalibrationError, ModelInputs, Solution, Stack
from ...graph.tables import tabled
from ...numerics.sparse_rows import times
from ...primitives.atoms import AtomSet, AtomValues
from ...primitives.flows import FlowTable
from ...primitives.options.smile import SIZE, WIDTH_SQUARED
from ...primitives.options.surface import SURFACE, Blend, SmilePoint, Surface
from ..leg_values import compile_legs, models_read
from . import arbitrage
from .arbitrage import QuotedSmile
from .clock import variance_clock
from .differences import differenced, stepped
from .vega import VegaAdjoint, VegaPart

VOL_POINT = 0.01
_PARENT_STEP = 1e-6  # in a logarithm
_NO_GREEKS = "the least move of its quotes leaves no smile, so it has no greeks"
_STICKINESS = {"sticky_strike": 1.0, "sticky_delta": 0.0}


class SmileSlice(NamedTuple):
    """One smile. Its inputs are its quotes, its legs' values, the parameters of `builds_on`, and then a vol shift.

    `vega` says how many units each quote moves for the surface's vega. The shift is 0, and moves by a vol point: a fit
    to prices adds it to their implied vols, and other fits ignore it. Each of `legs` adds the flows of one value that
    the fit needs, such as a discount factor. `builds_on` are earlier slices, for a bootstrap. `watched` are legs
    that only `quoted_smile` needs, after the other inputs: their moves cause no refit.
    """

    label: str
    expiry: int
    quotes: Sequence[str]
    vega: Sequence[float]
    legs: Sequence[Callable[[FlowTable], None]] = ()
    term_years: float = 0.0
    builds_on: Sequence[int] = ()
    watched: Sequence[Callable[[FlowTable], None]] = ()


class SliceFit(NamedTuple):
    """A smile for each row of inputs, NaN where there is none; and the first row's error, as a vol."""

    smiles: Floats
    error: float
    warm_start: Any = None


@dataclass(frozen=True, slots=True)
class _Fitted:
    """Tables here have a row for each input or parameter: its value, then its first and second derivatives."""

    inputs: Floats
    table: Floats
    error: float
    warm_start: Any
    jacobian: list[Floats]  # filled on first use
    by_parent: list[Floats]  # likewise


@dataclass(frozen=True, slots=True)
class _Memory:
    """The inputs last seen, each slice's last good fit, and why some would not fit."""

    inputs: Floats
    fits: list[_Fitted | None]
    faults: dict[int, str]


class SlicedSurface(Surface):
    needs_every_quote = False
    has_one_underlying = True  # so that its variance must rise with the expiry

    def __init__(
        self,
        layout: MarketLayout,
        label: str,
        slices: Sequence[SmileSlice],
        underlying_direction: str,
        quoted_stickiness: float,
        events: Sequence[str] | None = None,
    ) -> None:
        """`is_normal` and `floats` must be set first. With `events`, variance follows the desk's day weights."""
        self.slices, self._today = list(slices), layout.today
        legs = compile_legs(layout, [leg for one in self.slices for leg in (*one.legs, *one.watched)], {})
        parents = models_read(layout, legs)
        self._atoms = AtomSet(layout, Stack(parents))
        self._legs = self._atoms.adopt(legs.weights, legs.atoms)

        keys = {key: units for one in slices for key, units in zip(one.quotes, one.vega, strict=True)}
        vega = [f"vega:{label}", f"vega:{label}{BOTH}{underlying_direction}"]
        super().__init__(
            SURFACE + label, SIZE * len(slices), list(keys), parents, dict.fromkeys(vega, tuple(keys.values())), vega
        )
        self.parents_read = np.flatnonzero(self._atoms.params_read())
        self._shift = np.array(
            [[0.0, *(VOL_POINT * (d in vega) for d in self.directions), *[0.0] * len(self.directions)]]
        )
        self._index_inputs({key: place for place, key in enumerate(keys)})

        settings = layout.settings.volatility
        dynamics = settings.dynamics_by_surface.get(label, settings.dynamics)
        stickiness = _STICKINESS.get(dynamics, quoted_stickiness) if isinstance(dynamics, str) else dynamics
        self.slide = stickiness - quoted_stickiness - self.floats
        self._clock = None if events is None else variance_clock(layout, events)
        self._grid: dict[int, list[tuple[float, int]]] = {}
        for number, one in sorted(enumerate(slices), key=lambda pair: (pair[1].expiry, pair[1].term_years)):
            self._grid.setdefault(one.expiry, []).append((one.term_years, number))
        self._expiries = list(self._grid)
        self.last_day = self._expiries[-1]

    @abstractmethod
    def fit_slice(self, number: int, inputs: Floats, warm_start: Any) -> SliceFit:
        """The first row of `inputs` is the market, and the others small moves of it. Raises CalibrationError.

        The result must not depend on `warm_start` beyond rounding, or the live system would drift from a valuation.
        """

    @abstractmethod
    def quoted_smile(self, number: int, inputs: Floats, warm_start: Any) -> QuotedSmile:
        """The quotes as points, to look for arbitrage in. `warm_start` is that of their fit."""

    def slice_jacobian(self, number: int, inputs: Floats, warm_start: Any) -> Floats:
        """Parameters by inputs. Differences will do unless a slice has very many quotes."""
        steps = 1e-6 * np.abs(inputs) + 1e-12
        quotes = self.slices[number].quotes
        steps[: len(quotes)] = [
            1e-3 * kind_of(key).unit_size(value) for key, value in zip(quotes, inputs, strict=False)
        ]
        return np.asarray((self._slopes(number, inputs, np.diag(steps), warm_start) / steps[:, None]).T)

    def vega_parts(self) -> list[VegaPart]:
        label, parts = self.name.removeprefix(SURFACE), []
        for number, one in enumerate(self.slices):
            years = self.quoted_years(number)
            if vols := [key for key, units in zip(one.quotes, one.vega, strict=True) if units]:
                parts.append(VegaPart.of_vols(label, years, vols))
            else:
                parts.append(VegaPart(label, years, one.quotes, False, range(SIZE * number, SIZE * (number + 1))))
        return parts

    def quoted_years(self, number: int) -> float:
        """The term under which a slice's vega is bucketed."""
        return (self.slices[number].expiry - self._today) / 365.25

    def locate(self, expiry: int, term_years: float = 0.0) -> SmilePoint:
        """Total variance is linear in time between expiries, and in the term. Beyond them the vol is flat."""
        ahead = max(expiry - self._today, 0)
        days, elapsed = max(ahead, 1), self._elapsed(max(ahead, 1))
        later = min(bisect_left(self._expiries, expiry), len(self._expiries) - 1)
        pillars = (
            self._expiries[max(later - 1, 0) : later + 1] if expiry < self._expiries[later] else [self._expiries[later]]
        )
        times = [self._elapsed(pillar - self._today) for pillar in pillars]
        if len(pillars) == 1:
            shares = [(1.0, elapsed / times[0])]
        else:
            share = (elapsed - times[0]) / (times[1] - times[0])
            shares = [(1 - share, 1 - share), (share, share)]
        blends = tuple(
            Blend(number, part * centre, part * total, part * total * (pillar - self._today) / days)
            for pillar, (centre, total) in zip(pillars, shares, strict=True)
            for number, part in _between(self._grid[pillar], term_years)
        )
        return SmilePoint(blends, ahead / 365, ahead / 365 * (1 - self._elapsed(1) / elapsed))

    def solve(self, inputs: ModelInputs, warm_start: Any) -> Solution:
        atoms = self._atoms.evaluate(tabled(inputs.parents, inputs.parents_first, inputs.parents_second))
        quotes = np.column_stack([inputs.quotes, inputs.quotes_first, 0 * inputs.quotes_first])
        shift = self._shift[:, : quotes.shape[1]]  # a scenario has no directions
        legs = times(self._legs, atoms.table)
        legs[:, 1] = legs[:, 0]  # in place of its theta
        now = np.concatenate([quotes, legs[:, 1:], shift])
        last: _Memory = warm_start or _Memory(np.full(now.shape, np.nan), [None] * len(self.slices), {})
        moved = (now != last.inputs).any(axis=1)
        dirty = set(np.flatnonzero(np.logical_or.reduceat(moved[self._all_rows], self._first_rows)).tolist())
        fits, faults = list(last.fits), dict(last.faults)
        for number in range(min(dirty, default=len(fits)), len(fits)):
            if number in dirty or not dirty.isdisjoint(self.slices[number].builds_on):
                dirty.add(number)
                try:
                    fits[number] = self._refit(number, now, fits, faults)
                    faults.pop(number, None)
                except CalibrationError as error:
                    faults[number] = f"the {self.slices[number].label} smile of {self.name} does not fit: {error}"
        if not (good := [fit for fit in fits if fit]):
            raise CalibrationError(faults[0])

        sources = [(number, 1.0) if fit else self._stand_in(number, fits) for number, fit in enumerate(fits)]
        table = np.concatenate([(fits[source] or good[0]).table for source, _ in sources])
        table[WIDTH_SQUARED::SIZE] *= np.array([[stretch] for _, stretch in sources])
        first, second = table[:, 1 : (middle := 1 + table.shape[1] // 2)], table[:, middle:]
        memory, held = _Memory(now, fits, faults), (fits, sources, replace(atoms, table=np.empty((0, 0))))
        is_stripped = bool(self.slices[-1].builds_on) and not faults
        return Solution(
            table[:, 0],
            first,
            second,
            VegaAdjoint(
                partial(self._pull_back, *held), first, partial(self._to_parents, *held) if is_stripped else None
            ),
            max(fit.error for fit in good),
            memory,
            tuple(
                (SIZE * number, why + ("" if fits[number] else NEVER_FITTED)) for number, why in sorted(faults.items())
            ),
            partial(self._findings, memory),
        )

    def quoted_smiles(self, warm_start: Any) -> dict[int, QuotedSmile]:
        """By slice, in order of expiry, for those that a solution has fitted."""
        now, fits = warm_start.inputs[:, 0], warm_start.fits
        return {
            number: self.quoted_smile(number, np.append(fit.inputs, now[self._watched[number]]), fit.warm_start)
            for terms in self._grid.values()
            for _, number in terms
            if (fit := fits[number])
        }

    @cached_property
    def _exponents(self) -> Floats:
        return np.asarray(self._atoms.exponents.toarray(order="C"))

    def _index_inputs(self, places: dict[str, int]) -> None:
        self._rows: list[Ints] = []
        self._watched: list[slice] = []
        leg = len(places)
        for one in self.slices:
            self._rows.append(np.array([*(places[key] for key in one.quotes), *range(leg, leg + len(one.legs))]))
            self._watched.append(slice(leg + len(one.legs), leg := leg + len(one.legs) + len(one.watched)))
        self._all_rows = np.concatenate(self._rows)
        self._first_rows = np.cumsum([0, *map(len, self._rows[:-1])])

    def _elapsed(self, days: int) -> float:
        return float(days if self._clock is None else self._clock[days])

    def _refit(self, number: int, now: Floats, fits: list[_Fitted | None], faults: dict[int, str]) -> _Fitted:
        one, last = self.slices[number], fits[number]
        if lacking := [self.slices[earlier].label for earlier in one.builds_on if earlier in faults]:
            raise CalibrationError(f"it builds on the {lacking[0]} smile")
        earlier = [held.table for place in one.builds_on if (held := fits[place])]
        inputs = np.concatenate([now[self._rows[number]], *earlier, now[-1:]])
        if (unusable := np.isnan(inputs[: len(one.quotes), 0])).any():
            raise CalibrationError(f"the quote {one.quotes[int(unusable.argmax())]} is unusable")
        rows, places = stepped(inputs)
        fit = self._fit_rows(number, rows, last.warm_start if last else None)
        if (table := differenced(fit.smiles, places)) is None:
            raise CalibrationError(_NO_GREEKS)
        return _Fitted(inputs[:, 0], table, fit.error, fit.warm_start, [], [])

    def _fit_rows(self, number: int, rows: Floats, warm_start: Any) -> SliceFit:
        with np.errstate(all="ignore"):
            fit = self.fit_slice(number, rows, warm_start)
        if not np.isfinite(fit.smiles[0]).all():
            raise CalibrationError("no smile reprices its quotes")
        return fit

    def _slopes(self, number: int, inputs: Floats, steps: Floats, warm_start: Any) -> Floats:
        """The smile's change for each row of steps; one-sided where one side has no fit, as at zero vol."""
        smiles = self._fit_rows(number, np.vstack([inputs, inputs + steps, inputs - steps]), warm_start).smiles
        base, up, down = smiles[0], smiles[1 : 1 + len(steps)], smiles[1 + len(steps) :]
        if (np.isnan(up) & np.isnan(down)).any():
            raise CalibrationError(_NO_GREEKS)
        return np.where(np.isnan(down), up - base, np.where(np.isnan(up), base - down, (up - down) / 2))

    def _stand_in(self, number: int, fits: list[_Fitted | None]) -> tuple[int, float]:
        """For a slice that has never fitted: the nearest that has, and the ratio of their times.

        It keeps the surface finite for slow models, which read all of it. A trade on that slice has no price.
        """
        wanted, today = self.slices[number], self._today

        def distance(other: int) -> float:
            its = self.slices[other]
            ratios = [(wanted.expiry - today) / (its.expiry - today), (1 + wanted.term_years) / (1 + its.term_years)]
            return float(np.abs(np.log(ratios)).sum())

        nearest = min((other for other, fit in enumerate(fits) if fit), key=distance)
        return nearest, (wanted.expiry - today) / (self.slices[nearest].expiry - today)

    def _pull_back(
        self, fits: list[_Fitted | None], sources: list[tuple[int, float]], atoms: AtomValues, gradient: Floats
    ) -> tuple[Floats, Floats]:
        by_smile = np.zeros((len(fits), len(gradient), SIZE))
        for number, (source, stretch) in enumerate(sources):
            stretched = np.where(np.arange(SIZE) == WIDTH_SQUARED, stretch, 1.0)
            by_smile[source] += gradient[:, SIZE * number : SIZE * (number + 1)] * stretched
        by_input = np.zeros((len(gradient), len(self.quotes) + self._legs.shape[0]))
        for number in reversed(range(len(fits))):
            if (fit := fits[number]) and by_smile[number].any():
                if not fit.jacobian:
                    fit.jacobian.append(self.slice_jacobian(number, fit.inputs, fit.warm_start))
                share, rows = by_smile[number] @ fit.jacobian[0], self._rows[number]
                by_input[:, rows] += share[:, : len(rows)]
                for place, earlier in enumerate(self.slices[number].builds_on):
                    by_smile[earlier] += share[:, len(rows) + SIZE * place :][:, :SIZE]
        by_atom = (by_input[:, len(self.quotes) :] @ self._legs) * atoms.value
        return by_input[:, : len(self.quotes)], atoms.by_param(by_atom @ self._atoms.exponents)

    def _to_parents(
        self, fits: list[_Fitted | None], _: list[tuple[int, float]], atoms: AtomValues, gradient: Floats
    ) -> Floats:
        """Of `_pull_back`, the part by parent. A stripped smile has hundreds of inputs, which few parameters move."""
        legs = atoms.by_param(times(self._legs, self._exponents * atoms.value[:, None]))
        now = np.concatenate([np.zeros((len(self.quotes), legs.shape[1])), legs])
        tables: list[Floats] = []
        for number, fit in enumerate(fits):
            assert fit is not None
            if not fit.by_parent:
                earlier = [tables[place] for place in self.slices[number].builds_on]
                moves = np.concatenate([now[self._rows[number]], *earlier, np.zeros((1, now.shape[1]))]).T
                table, moving = np.zeros((SIZE, len(moves))), moves.any(axis=1)
                table[:, moving] = self._slopes(number, fit.inputs, _PARENT_STEP * moves[moving], fit.warm_start).T
                fit.by_parent.append(table / _PARENT_STEP)
            tables.append(fit.by_parent[0])
        return np.asarray(gradient @ np.concatenate(tables))

    def _findings(self, memory: _Memory) -> list[str]:
        smiles = [(self.slices[number].label, smile) for number, smile in self.quoted_smiles(memory).items()]
        findings = [line for label, smile in smiles for line in arbitrage.butterflies(label, smile, self.is_normal)]
        # Swaptions and caplets of different expiries are options on different rates, so no calendar bound holds.
        return findings + arbitrage.calendars(smiles) if self.has_one_underlying and not self.is_normal else findings


def _between(terms: list[tuple[float, int]], wanted: float) -> list[tuple[int, float]]:
    later = min(bisect_left(terms, (wanted, -1)), len(terms) - 1)
    if later == 0 or wanted >= terms[later][0]:
        return [(terms[later][1], 1.0)]
    share = (wanted - terms[later - 1][0]) / (terms[later][0] - terms[later - 1][0])
    return [(terms[later - 1][1], 1 - share), (terms[later][1], share)]
