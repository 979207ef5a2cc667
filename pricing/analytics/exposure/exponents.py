"""How each atom moves along a path: its logarithm is a sum of states, each of which stops on some day."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ....market_data.arrays import Flags, Floats, Ints, Matrix
from ...graph.layout import MarketLayout
from ...markets.commodity.declaration import PRICES
from ...markets.credit.declaration import HAZARD, LOSS, SURVIVAL
from ...markets.equity.asset import Equity
from ...markets.equity.forwards import CARRY, SHARE
from ...markets.inflation.curve import CURVE
from ...markets.inflation.jarrow_yildirim import MODEL
from ...primitives import slots
from .dates import ExposureDates
from .drivers import BREAKEVEN, CREDIT, EQUITY, PRICE_INDEX, RiskDrivers, commodity_drivers, currency_drivers

_STILL_KINDS, _STILL_NAMES = ("fx", "correlation", "volatility"), ("SPREAD:", CARRY, LOSS, MODEL)
_ROUNDING = 1e-13


class Forms(NamedTuple):
    """Sums of states, one a row. An entry follows its `state` up to the `place` among the dates at which it stops."""

    starts: Ints
    state: Ints
    place: Floats
    coefficient: Floats


def drivers_of(layout: MarketLayout, number: int) -> list[str] | None:
    """What moves a model's logarithm. None if the simulation does not know."""
    name = layout.graph.names[number - 1]
    if name in layout.curves:
        return currency_drivers(layout, name[:3])
    if name.startswith(_STILL_NAMES) or layout.graph.by_number(number).kind in _STILL_KINDS:
        return []
    member = name.partition(":")[2]
    if name.startswith(SHARE):
        return [EQUITY + member, *currency_drivers(layout, Equity.named(layout, member).currency)]
    if name.startswith(PRICES):
        return commodity_drivers(layout, member)
    if name.startswith(CURVE):
        return [PRICE_INDEX + member, BREAKEVEN + member]
    return [CREDIT + member] if name.startswith((HAZARD, SURVIVAL)) else None


def are_paid(layout: MarketLayout, atoms: Ints) -> Flags:
    """Whether each starts with an FX rate and a discount factor, as a payment does."""
    of, curves = slots.fields(atoms[:, :2]), [layout.graph.number(name) for name in layout.curves]
    on_curve = np.isin(of.model, curves)
    return np.asarray((atoms[:, 1] > 0) & on_curve[:, 1] & (of.kind[:, 1] == slots.POINT) & ~on_curve[:, 0])


class Exponents:
    """`matrix` is by atom and column, where a column is a `state` with the `day` on which it stops."""

    def __init__(self, drivers: RiskDrivers, atoms: Ints) -> None:
        self._drivers, layout, signed = drivers, drivers.layout, atoms[:, : slots.SLOTS]
        of, sign = slots.fields(signed), np.sign(signed)
        self.is_paid = are_paid(layout, atoms)
        self.paid_on = np.where(self.is_paid, of.day[:, 1], 0)
        is_free = np.ones(signed.shape, bool)
        is_free[:, 1] = ~self.is_paid
        cells = [(np.empty(0, int), np.empty(0, int), np.empty(0))]
        for number in np.setdiff1d(of.model, [0]).tolist():
            if not (names := drivers_of(layout, number)) or not set(names) <= drivers.state.keys():
                continue
            own, name = of.model == number, layout.graph.names[number - 1]
            atom, slot = np.nonzero(own)
            days, signs = of.day[atom, slot], sign[atom, slot]
            if name not in layout.curves:
                stops = np.where(of.start[atom, slot] > 0, of.start[atom, slot], days)  # a future may be fixed early
                cells.append(self._cells(atom, stops, signs, self._of_other(name, days)))
                continue
            # A ratio of two points on one curve is a coupon's growth: in no currency, and fixed early if a term rate.
            free = own & is_free
            is_ratio = ((free & (sign > 0)).any(axis=1) & (free & (sign < 0)).any(axis=1))[atom] & free[atom, slot]
            is_daily, stops = of.kind[atom, slot] != slots.POINT, days
            if (index := layout.conventions.index_name(name)) and layout.conventions.index(index).tenor:
                stops = np.where(is_ratio, np.where(free, of.day, days.max()).min(axis=1)[atom], days)
            is_local = (is_ratio | is_daily)[:, None]
            loadings = np.where(is_local, drivers.term(names[0], days), drivers.bond(name[:3], days))
            cells.append(self._cells(atom, stops, np.where(is_daily, -signs, signs), loadings))
            starts = of.start[atom, slot][is_daily]
            cells.append(self._cells(atom[is_daily], starts, signs[is_daily], drivers.term(names[0], starts)))
        rows, keys, values = map(np.concatenate, zip(*cells, strict=True))
        keys, columns = np.unique(keys, return_inverse=True)
        self.day, self.state = np.divmod(keys, drivers.size)
        self.matrix: Matrix = sparse.csr_array((values, (rows, columns)), shape=(len(atoms), len(keys)))
        self.matrix.data[np.abs(self.matrix.data) < _ROUNDING] = 0
        self.matrix.eliminate_zeros()

    @cached_property
    def opening(self) -> Floats:
        """By atom and state, before any has stopped."""
        return np.asarray(self.matrix @ np.eye(self._drivers.size)[self.state])

    @cached_property
    def first_stop(self) -> Ints:
        days, filled = self.paid_on.copy(), np.flatnonzero(np.diff(self.matrix.indptr))
        days[filled] = np.minimum.reduceat(self.day[self.matrix.indices], self.matrix.indptr[filled])
        return days

    def forms_of(self, atoms: Ints, dates: ExposureDates) -> Forms:
        rows = self.matrix[atoms]
        return Forms(
            rows.indptr.astype(np.int64), self.state[rows.indices], dates.place_of(self.day[rows.indices]), rows.data
        )

    def forms(self, weights: Matrix, last_days: Ints, dates: ExposureDates) -> Forms:
        """Of rows of weights on the atoms' logarithms. All of a row stops by its one of the `last_days`."""
        cells, size = (weights @ self.matrix).tocoo(), self._drivers.size
        days = np.minimum(self.day[cells.col], last_days[cells.row])
        keys, which = np.unique(
            (cells.row.astype(np.int64) << 16 | days) * size + self.state[cells.col], return_inverse=True
        )
        (rest, state), coefficients = np.divmod(keys, size), np.bincount(which, cells.data, len(keys)).astype(float)
        kept = np.abs(coefficients) > _ROUNDING
        starts = np.searchsorted(rest[kept] >> 16, np.arange(weights.shape[0] + 1))
        return Forms(starts, state[kept], dates.place_of(rest[kept] & 0xFFFF), coefficients[kept])

    def _of_other(self, name: str, days: Ints) -> Floats:
        drivers, member = self._drivers, name.partition(":")[2]
        if name.startswith(SHARE):
            return drivers.share(member, Equity.named(drivers.layout, member).currency, days)
        if name.startswith(PRICES):
            return drivers.contract(member, days)
        return drivers.price_index(member, days) if name.startswith(CURVE) else drivers.term(CREDIT + member, days)

    def _cells(self, atoms: Ints, stops: Ints, signs: Ints, loadings: Floats) -> tuple[Ints, Ints, Floats]:
        place, state = np.nonzero(loadings * (stops > self._drivers.layout.today)[:, None])
        return atoms[place], stops[place] * self._drivers.size + state, signs[place] * loadings[place, state]
