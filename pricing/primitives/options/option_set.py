"""The distinct options of a group of trades."""

from collections.abc import Hashable

import numpy as np
from scipy import sparse

from ....market_data.arrays import Flags, Floats, Ints, Matrix
from ...graph.model import Stack
from ...numerics.interner import Interner
from ...numerics.sparse_rows import Sandwich, stacked, summed_cells, times
from ..atoms import AtomSet
from ..flows import CompiledFlows
from . import jets, smile, tape
from .kernel import IS_NORMAL, RELATIVE, VARIANCE, Entries, Underlyings, price_options
from .surface import MOST_SMILES


class OptionSet:
    def __init__(self, stack: Stack, atoms: AtomSet) -> None:
        self._stack, self._atoms = stack, atoms
        self._numbers: dict[Hashable, int] = {}
        self._options = Interner(3)  # underlying, payoff, and the strike's bits
        self.underlyings = _no_underlyings(0)
        self.legs: Matrix = sparse.csr_array((0, 0))
        self._leg_gradient: Sandwich | None = None

    def __len__(self) -> int:
        return len(self._options)

    @property
    def underlying_of(self) -> Ints:
        return self._options.rows[:, 0]

    def number_of(self, key: Hashable) -> int | None:
        """An underlying's."""
        return self._numbers.get(key)

    def terms(self) -> tuple[Ints, Ints, Floats]:
        """Each option's underlying, payoff and strike."""
        underlying, payoff, bits = self._options.rows.T
        return underlying, payoff, bits.copy().view(np.float64)

    def add_variances(self) -> Ints:
        """For each option, these included: the number of the one that pays the variance at its strike."""
        for _ in range(2):
            twins = self._options.rows.copy()
            twins[:, 1] = twins[:, 1] // RELATIVE * RELATIVE + VARIANCE
            numbers = self._options.number(twins)
        return numbers

    def adopt(self, flows: CompiledFlows, rows: Ints) -> Matrix:
        """The options in some compiled rows, as weights on this set's."""
        place, (underlying, payoff, strike, amount) = flows.held(flows.options, rows)
        used, which = np.unique(underlying.astype(int), return_inverse=True)
        numbers = self._adopt_underlyings(flows, used.tolist())[which]
        options = self._options.number(np.column_stack([numbers, payoff.astype(int), strike.view(np.int64)]))
        return summed_cells(amount, place, options, (len(rows), len(self)))

    def entries(self, weights: Matrix) -> Entries:
        """Rows of weights on these options, as the kernel takes them."""
        cells = weights.tocoo()
        underlying, payoff, bits = self._options.rows[cells.col].T
        strike = bits.copy().view(np.float64)
        order = np.argsort(underlying << 32 | cells.row, kind="stable")
        underlying, strike = underlying[order], strike[order]
        is_normal = self.underlyings.traits[underlying, IS_NORMAL] != 0
        coordinate = np.where(is_normal, strike, np.log(np.maximum(strike, 1e-300)))
        whole = (underlying.astype(np.int32), payoff[order].astype(np.int8))
        return Entries(*whole, strike, coordinate, cells.row[order].astype(np.int32), cells.data[order])

    def leg_gradient(self, atom_values: Floats) -> tuple[Ints, Ints, Floats]:
        """The legs by the columns of the atoms' exponents, as a sparse matrix's three arrays."""
        if (found := self._leg_gradient) is None:
            found = self._leg_gradient = Sandwich(self.legs, self._atoms.exponents)
        return found.starts, found.columns, found.by_x @ atom_values[: self.legs.shape[1]]

    def reading(self, params: Flags) -> Flags:
        """The options whose smiles draw on any that starts at a flagged parameter."""
        starts = self.underlyings.smiles
        return np.asarray((params[starts] & (starts >= 0)).any(axis=1))[self._options.rows[:, 0]]

    def _adopt_underlyings(self, flows: CompiledFlows, used: list[int]) -> Ints:
        records = [flows.records.underlyings[number] for number in used]
        if new := [record for record in records if record.key not in self._numbers]:
            added = _no_underlyings(len(new))
            for place, (key, surface, point, _, _) in enumerate(new):
                self._numbers[key] = len(self._numbers)
                added.traits[place] = surface.is_normal, surface.floats, surface.slide, *point[1:]
                for part, blend in enumerate(point.blends):
                    added.smiles[place, part] = self._stack.slices[surface.name].start + blend.smile * smile.SIZE
                    added.blends[place, part] = blend[1:]
            self.underlyings = Underlyings._make(map(np.concatenate, zip(self.underlyings, added, strict=True)))
            parts = np.array([(record.asset, record.numeraire) for record in new]).ravel()
            self.legs = stacked(self.legs, self._atoms.adopt(flows.weights[flows.row_of(parts)], flows.atoms))
            self._leg_gradient = None
        return np.array([self._numbers[record.key] for record in records], int)


class PricedOptions:
    """An option set on one market. `atoms` and `params` are tables."""

    def __init__(self, options: OptionSet, atoms: Floats, params: Floats) -> None:
        self._options, self._underlyings, self._params, self._value = options, options.underlyings, params, atoms[:, 0]
        self.legs = times(options.legs, atoms)
        self._leg_gradient: tuple[Ints, Ints, Floats] | None = None

    def add_to(self, entries: Entries, table: Floats, gradient: Floats | None = None) -> None:
        """A table of two columns is given values alone. The gradient's columns are those of the atoms' exponents."""
        legs, params = self.legs, self._params
        assert table.shape[1] in (2, legs.shape[1])
        if gradient is None:
            price_options(entries, self._underlyings, legs, params, _NO_GRADIENT, table, np.empty((0, 0)))
            return
        self._leg_gradient = self._leg_gradient or self._options.leg_gradient(self._value)
        price_options(entries, self._underlyings, legs, params, self._leg_gradient, table, gradient)


_NO_GRADIENT = (np.zeros(1, np.int32), np.zeros(0, np.int32), np.zeros(0))


def _no_underlyings(count: int) -> Underlyings:
    return Underlyings(np.zeros((count, 5)), np.full((count, MOST_SMILES), -1), np.zeros((count, MOST_SMILES, 3)))


def warm_up() -> None:
    """Compiles, or loads, the kernels of options and formulas."""
    (one,) = jets.Jet.from_tables(np.ones((1, 1, 2)))
    jets.exp(one * one)
    tape.warm_up()
    no_ints, no_floats, no_table = np.empty(0, np.int32), np.empty(0), np.empty((0, 2))
    entries = Entries(no_ints, np.empty(0, np.int8), no_floats, no_floats, no_ints, no_floats)
    price_options(entries, _no_underlyings(0), no_table, no_table, _NO_GRADIENT, no_table, no_table)
