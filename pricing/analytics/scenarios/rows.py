"""Values rows of weights on many markets, without derivatives."""

from collections.abc import Sequence

import numpy as np

from ....market_data.arrays import Flags, Floats, Matrix
from ...graph.tables import tabled
from ...numerics.sparse_rows import with_width
from ...primitives.primitive_set import Evaluation, PrimitiveSet
from .markets import MarketBatch, States

_DENSE_SHARE = 0.05  # with this share of its cells filled, a dense product is the faster
_CELLS_AT_ONCE = 300_000  # atoms times markets: enough for matrix products to pay, few enough to stay in cache

Faults = dict[int, tuple[Flags, str]]  # by market: the rows that it concerns, and why


class Rows:
    """`base` is the market that the others are moves of."""

    def __init__(self, needs: Sequence[str], primitives: PrimitiveSet, weights: Matrix, base: States) -> None:
        self._needs, self._primitives, self._base = needs, primitives, base
        self._weights = with_width(weights, primitives.width)
        self._on_atoms, self._rest = primitives.split(weights)
        if primitives.is_linear and self._on_atoms.nnz > _DENSE_SHARE * np.prod(self._on_atoms.shape):
            self._on_atoms = self._on_atoms.toarray()
        self._at_base: Floats | None = None
        self._reading: dict[int, Flags] = {}

    def values(self, markets: MarketBatch) -> tuple[Floats, Faults]:
        """Markets by rows: NaN where a model or a smile has no fit.

        A smile that does not fit at the base either has its neighbour's, as it has in a valuation; it is still a fault.
        """
        values, faults = np.full((len(markets), self._weights.shape[0]), np.nan), Faults()
        columns = [markets.column(name) for name in self._needs]
        unsound = {place for column in columns for place in column.unsound}
        is_fitted, is_moved = np.ones(len(markets), bool), np.zeros(len(markets), bool)
        for place in unsound:
            states = markets.states[place]
            if broken := next((states[name] for name in self._needs if states[name].status == "failed"), None):
                faults[place], is_fitted[place] = (np.ones(values.shape[1], bool), broken.reason or ""), False
        for column in columns:
            is_moved |= column.is_moved
        params = np.hstack([np.empty((len(markets), 0)), *(column.params for column in columns)])
        if (still := is_fitted & ~is_moved).any():
            self._at_base = self._priced(params[still][:1])[0] if self._at_base is None else self._at_base
            values[still] = self._at_base
        if (moved := is_fitted & is_moved).any():
            values[moved] = self._priced(params[moved])
        for place in sorted(unsound.union(np.flatnonzero(~np.isfinite(values).all(axis=1)).tolist())):
            if place not in faults and (fault := self._fault(markets.states[place], values[place])):
                faults[place] = fault
        return values, faults

    def _priced(self, params: Floats) -> Floats:
        atoms, still = self._primitives.atoms, np.empty((params.shape[1], 0))
        with np.errstate(all="ignore"):
            if not self._primitives.is_linear:
                evaluations = (Evaluation(self._primitives, tabled(one)) for one in params)
                return np.array([one.table(self._on_atoms, self._rest)[:, 0] for one in evaluations])
            if atoms.exponents.shape[1] > params.shape[1]:
                params = np.hstack([params, [atoms.daily_growth(one, still).value for one in params]])
            size = max(_CELLS_AT_ONCE // max(len(atoms), 1), 32)
            batches = (params[start : start + size].T for start in range(0, len(params), size))
            return np.hstack([self._on_atoms @ np.exp(atoms.exponents @ batch) for batch in batches]).T

    def _fault(self, states: States, values: Floats) -> tuple[Flags, str] | None:
        """Also blanks the values that a smile which has newly failed would give."""
        concerned, reasons, start = ~np.isfinite(values), [], 0
        values[concerned] = np.nan
        for name in self._needs:
            for at, reason in states[name].stale_parts:
                if (rows := self._rows_reading(start + at, states)).any():
                    concerned |= rows
                    reasons.append(reason)
                    if at not in dict(self._base[name].stale_parts):
                        values[rows] = np.nan
            start += len(states[name].params)
        if not concerned.any():
            return None
        return concerned, reasons[0] if reasons else f"a value on {'+'.join(self._needs)} is not finite"

    def _rows_reading(self, param: int, states: States) -> Flags:
        if param not in self._reading:
            size = sum(len(states[name].params) for name in self._needs)
            self._reading[param] = abs(self._weights) @ self._primitives.reading(np.arange(size) == param) > 0
        return self._reading[param]
