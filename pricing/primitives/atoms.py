"""Values a set of atoms, with their derivatives, from model parameters."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...market_data.arrays import Flags, Floats, Ints, Matrix
from ..graph.layout import MarketLayout
from ..graph.model import Factor, Stack
from ..graph.tables import tabled, untabled
from ..numerics.interner import Interner
from ..numerics.jit import kernel
from ..numerics.lanes import LANES, load, store, zeros
from ..numerics.sparse_rows import stacked, with_width
from . import slots
from .daily import DailyCoupons, DailyGrowth

_NO_GRADIENT = np.empty((0, 0))
_SMALL_ROLL = 2e-3  # up to which five terms give its exponential to a double's precision


@dataclass(frozen=True, slots=True)
class AtomValues:
    """A row of `table` holds an atom's value, its theta, and its first and then second derivatives by direction."""

    value: Floats
    table: Floats
    daily_gradient: Floats

    def by_param(self, by_column: Floats) -> Floats:
        """Folds derivatives by the columns of `AtomSet.exponents` into derivatives by parameter."""
        if not len(self.daily_gradient):
            return by_column
        size = self.daily_gradient.shape[1]
        return by_column[:, :size] + by_column[:, size:] @ self.daily_gradient


def factor(layout: MarketLayout, number: int) -> Factor:
    model = layout.graph.by_number(number)
    assert isinstance(model, Factor)
    return model


class AtomSet:
    """An atom's logarithm is a row of `exponents` times the parameters, followed by the daily coupons' growth."""

    def __init__(self, layout: MarketLayout, stack: Stack, factors: dict[int, Factor] | None = None) -> None:
        """`factors` supplies, by number, a model that the graph is still building."""
        self._layout, self._stack, self._factors = layout, stack, factors or {}
        self._atoms, self._daily_slots = Interner(slots.WIDTH), Interner(1)
        self._daily: list[tuple[Ints, Ints, DailyCoupons]] = []
        self._carry = np.empty(0)
        self.exponents: Matrix = sparse.csr_array((0, stack.size))
        self._rolled: Matrix = sparse.csr_array((0, stack.size))

    def __len__(self) -> int:
        return len(self._atoms)

    @property
    def rows(self) -> Ints:
        return self._atoms.rows

    def params_read(self) -> Flags:
        """Today or tomorrow."""
        read = np.zeros(self._stack.size + len(self._daily_slots), bool)
        for columns in (self.exponents.indices, self._rolled.indices, *(own for _, own, _ in self._daily)):
            read[columns] = True
        return read[: self._stack.size]

    @property
    def is_log_linear(self) -> bool:
        return not self._daily

    def add(self, atoms: Ints) -> Ints:
        """The number of each atom in this set."""
        known = len(self._atoms)
        numbers = self._atoms.number(atoms)
        if len(new := self._atoms.rows[known:]):
            now, rolled = self._exponents_of(new[:, : slots.SLOTS])
            self.exponents, self._rolled = stacked(self.exponents, now), stacked(self._rolled, rolled)
            self._carry = self._atoms.rows[:, slots.SLOTS].copy().view(np.float64)
        return numbers

    def adopt(self, weights: Matrix, atoms: Ints) -> Matrix:
        """Weights on `atoms`, as weights on this set's."""
        used = np.flatnonzero(np.bincount(weights.indices, minlength=len(atoms)))
        numbers = np.zeros(len(atoms), np.int32)
        numbers[used] = self.add(atoms[used])
        return with_width(weights, len(self), numbers)

    def daily_growth(self, params: Floats, first: Floats) -> DailyGrowth:
        count = len(self._daily_slots)
        total = DailyGrowth(
            np.empty(count), np.empty(count), np.empty((count, first.shape[1])), np.zeros((count, len(params)))
        )
        for rows, own, coupons in self._daily:
            part = coupons.evaluate(params[own], first[own])
            total.value[rows], total.rolled[rows], total.curvature[rows] = part[:3]
            total.gradient[rows[:, None], own] = part.gradient
        return total

    def evaluate(self, params: Floats) -> AtomValues:
        """From the parameters' table."""
        daily_gradient = _NO_GRADIENT
        if self._daily:
            values, first, second = untabled(params)
            daily = self.daily_growth(values, first)
            growth = tabled(daily.value, daily.gradient @ first, daily.gradient @ second + daily.curvature)
            growth[:, 1] = daily.rolled - daily.value
            params, daily_gradient = np.concatenate([params, growth]), daily.gradient
        now, rolled, count = self.exponents, self._rolled, len(self._carry)
        value, table = np.empty(count), np.empty((count + LANES, params.shape[1]))
        _tabulate(
            now.indptr,
            now.indices,
            now.data,
            rolled.indptr,
            rolled.indices,
            rolled.data,
            self._carry,
            params,
            value,
            table,
        )
        return AtomValues(value, table[:count], daily_gradient)

    def _factor(self, number: int) -> Factor:
        return self._factors.get(number) or factor(self._layout, number)

    def _exponents_of(self, atoms: Ints) -> tuple[Matrix, Matrix]:
        atom, _ = np.nonzero(atoms)
        used = atoms[atoms != 0]
        distinct, which = np.unique(np.abs(used), return_inverse=True)
        signs = sparse.csr_array((np.sign(used) * 1.0, (atom, which)), shape=(len(atoms), len(distinct)))
        of = slots.fields(distinct)

        daily = np.flatnonzero(of.kind != slots.POINT)
        known = len(self._daily_slots)
        columns = self._stack.size + self._daily_slots.number(distinct[daily, None])
        if len(self._daily_slots) > known:
            self._index_daily()
        parts = ([(np.ones(len(daily)), daily, columns)], [(np.ones(len(daily)), daily, columns)])
        for number in np.unique(of.model[of.kind == slots.POINT]):
            model, rows = self._factor(int(number)), np.flatnonzero((of.model == number) & (of.kind == slots.POINT))
            ahead = of.day[rows] - self._layout.today
            for entries, loadings in zip(parts, (model.loadings(ahead), model.rolled_loadings(ahead)), strict=True):
                for read, matrix in zip(model.reads, loadings, strict=True):
                    cells = matrix.tocoo()
                    entries.append((cells.data, rows[cells.row], cells.col + self._stack.slices[read.name].start))
        shape = (len(distinct), self._stack.size + len(self._daily_slots))
        now, rolled = (signs @ _assembled(entries, shape) for entries in parts)
        return now, rolled

    def _index_daily(self) -> None:
        coupons = self._daily_slots.rows[:, 0]
        of = slots.fields(coupons)
        families = (of.model * 4 + of.kind) * (slots.MAX_LAG + 1) + of.lookback
        self._daily = []
        for family in np.unique(families):
            rows = np.flatnonzero(families == family)
            curve = self._factor(int(of.model[rows[0]]))
            calendar = self._layout.conventions.index(curve.name).fixing_calendar
            own = DailyCoupons(curve, calendar, self._layout.today, coupons[rows])
            self._daily.append((rows, np.r_[tuple(self._stack.slices[read.name] for read in curve.reads)], own))


def _assembled(entries: Sequence[tuple[Floats, Ints, Ints]], shape: tuple[int, int]) -> Matrix:
    data, rows, columns = (np.concatenate(part) for part in zip(*entries, strict=True))
    return sparse.csr_array((data, (rows, columns)), shape=shape)


@kernel
def _tabulate(
    starts: Ints,
    columns: Ints,
    exponents: Floats,
    rolled_starts: Ints,
    rolled_columns: Ints,
    rolled_exponents: Floats,
    carry: Floats,
    params: Floats,
    value: Floats,
    table: Floats,
) -> None:
    """Some processors are slow to store part of a vector. A whole one overruns only cells that are written later."""
    count = params.shape[1] // 2 - 1
    for atom in range(len(value)):
        today, tomorrow = 0.0, carry[atom]
        for cell in range(max(starts[atom], 0), starts[atom + 1]):
            today += exponents[cell] * params[max(columns[cell], 0), 0]
        for cell in range(max(rolled_starts[atom], 0), rolled_starts[atom + 1]):
            column = max(rolled_columns[cell], 0)
            tomorrow += rolled_exponents[cell] * (params[column, 0] + params[column, 1])
        own, roll = math.exp(today), tomorrow - today
        if abs(roll) < _SMALL_ROLL:
            theta = own * roll * (1.0 + roll * (1 / 2 + roll * (1 / 6 + roll * (1 / 24 + roll / 120))))
        else:
            theta = math.exp(tomorrow) - own
        value[atom], table[atom, 0], table[atom, 1] = own, own, theta
        for at in range((count - 1) // LANES * LANES, -1, -LANES):
            left, slope, curvature = count - at, zeros(), zeros()
            for cell in range(max(starts[atom], 0), starts[atom + 1]):
                slope += exponents[cell] * load(params, columns[cell], 2 + at, left)
                curvature += exponents[cell] * load(params, columns[cell], 2 + count + at, left)
            store(table, atom, 2 + at, LANES, own * slope)
            store(table, atom, 2 + count + at, LANES, own * (curvature + slope * slope))
