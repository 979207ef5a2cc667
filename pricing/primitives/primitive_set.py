"""All the primitives of a group of trades, and their values on one market."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...market_data.arrays import Flags, Floats, Ints, Matrix
from ..graph.layout import MarketLayout
from ..graph.model import Model, Stack
from ..numerics.sparse_rows import from_cells, row_numbers, times, with_width
from .atom_gradient import atom_gradient
from .atoms import AtomSet
from .flows import CompiledFlows
from .options.formula_set import FirstOrder, FormulaSet
from .options.kernel import Entries
from .options.option_set import OptionSet, PricedOptions
from .options.smile import SIZE
from .options.surface import Surface


@dataclass(slots=True)
class Holdings:
    """Rows of weights on options and formulas, ready to price."""

    options: Entries
    formulas: Matrix
    first_order: FirstOrder | None = None  # made when a gradient is first wanted


def are_linear(models: Iterable[Model]) -> bool:
    """Whether the trades on them hold only atoms, unless their coupons compound."""
    return not any(isinstance(model, Surface) or model.feeds_formulas for model in models)


class PrimitiveSet:
    """Trades weigh one list of columns. Where there are options, atoms, options and formulas take turns in it."""

    def __init__(self, layout: MarketLayout, stack: Stack, has_formulas: bool = False) -> None:
        self.stack, self.atoms = stack, AtomSet(layout, stack)
        self.options = OptionSet(stack, self.atoms)
        self.formulas = FormulaSet(self.atoms, self.options)
        self.is_linear = not has_formulas and are_linear(stack.models)
        self.stride = 1 if self.is_linear else 3

    @property
    def width(self) -> int:
        return self.stride * max(len(self.atoms), len(self.options), len(self.formulas))

    def adopt(self, flows: CompiledFlows, rows: Ints) -> Matrix:
        """Some compiled rows, as weights on this set's columns."""
        atoms = self.atoms.adopt(flows.weights[rows], flows.atoms)
        if self.is_linear:
            if len(flows.formulas) and np.isin(flows.formulas[:, 0], rows).any():
                raise RuntimeError("a formula reads no surface, and no model that sets feeds_formulas")
            return atoms
        kinds = (atoms, self.options.adopt(flows, rows), self.formulas.adopt(flows, rows))
        cells = [(part.data, row_numbers(part), 3 * part.indices + kind) for kind, part in enumerate(kinds)]
        amount, row, column = map(np.concatenate, zip(*cells, strict=True))
        order = np.argsort(row, kind="stable")
        return from_cells(amount[order], row[order], column[order], (len(rows), self.width))

    def split(self, weights: Matrix) -> tuple[Matrix, Holdings | None]:
        """Weights on atoms, and the rest."""
        if self.is_linear:
            return with_width(weights, len(self.atoms)), None
        (columns, kinds), rows, parts = np.divmod(weights.indices, 3), row_numbers(weights), []
        for kind, size in enumerate((len(self.atoms), len(self.options), len(self.formulas))):
            own = kinds == kind
            parts.append(from_cells(weights.data[own], rows[own], columns[own], (weights.shape[0], size)))
        return parts[0], Holdings(self.options.entries(parts[1]), parts[2])

    def params_read(self) -> Flags:
        read, starts = self.atoms.params_read(), self.options.underlyings.smiles
        read[np.unique(starts[starts >= 0])[:, None] + np.arange(SIZE)] = True
        return read

    def reading(self, params: Flags) -> Flags:
        """The columns that draw on a smile that starts at a flagged parameter."""
        options = self.options.reading(params)
        columns = np.zeros((self.width // 3, 3), bool)
        columns[: len(options), 1], columns[: len(self.formulas), 2] = options, self.formulas.reading(options)
        return columns.ravel()


class Evaluation:
    """Tables hold a value, its theta, and its first and then second derivatives along the directions given."""

    def __init__(self, primitives: PrimitiveSet, params: Floats) -> None:
        """`params` is a table too."""
        self._primitives = primitives
        self.atoms = primitives.atoms.evaluate(params)
        if not primitives.is_linear:
            self._options = PricedOptions(primitives.options, self.atoms.table, params)
        if len(primitives.formulas):
            self._inputs = primitives.formulas.inputs(self.atoms.table, self._options)
            self._formulas = primitives.formulas.evaluate(self._inputs)

    def table(self, on_atoms: Matrix, rest: Holdings | None) -> Floats:
        return self.with_holdings(times(on_atoms, self.atoms.table), rest)

    def values(self, on_atoms: Matrix, rest: Holdings | None) -> Floats:
        """Without the cost of their derivatives."""
        return self.with_holdings(times(on_atoms, self.atoms.table, 2), rest)[:, 0]

    def gradient(self, on_atoms: Matrix, rest: Holdings | None) -> Floats:
        """By parameter."""
        return self.by_param(self._atom_gradient(on_atoms.indptr, on_atoms.indices, on_atoms.data), rest)

    def with_holdings(self, table: Floats, holdings: Holdings | None) -> Floats:
        """Adds to the atoms' share of a table. One of two columns is given values alone."""
        if holdings:
            self._options.add_to(holdings.options, table)
            if len(holdings.formulas.data):
                table += times(holdings.formulas, self._formulas, table.shape[1])
        return table

    def by_param(self, gradient: Floats, holdings: Holdings | None) -> Floats:
        """From the atoms' share of a gradient, by the columns of their exponents."""
        primitives, unread = self._primitives, np.zeros((len(gradient), 2))
        if holdings:
            self._options.add_to(holdings.options, unread, gradient)
        if holdings and holdings.formulas.nnz:
            held = holdings.first_order or FirstOrder(holdings.formulas, primitives.formulas, primitives.options)
            holdings.first_order = held
            gradient += self._atom_gradient(*held.atoms(self.partials))
            self._options.add_to(held.options(self.partials), unread, gradient)
        return self.atoms.by_param(gradient)

    @cached_property
    def partials(self) -> Floats:
        return self._primitives.formulas.partials(self._inputs)

    def _atom_gradient(self, starts: Ints, atoms: Ints, weights: Floats) -> Floats:
        return atom_gradient(starts, atoms, weights, self.atoms.value, self._primitives.atoms.exponents)
