"""The distinct formulas of a group of trades: values that are not linear in atoms and options."""

from collections.abc import Hashable, Sequence

import numpy as np
from scipy import sparse

from ....market_data.arrays import Flags, Floats, Ints, Matrix
from ....market_data.problems import InputError
from ...numerics.containment import contained, is_foreign
from ...numerics.sparse_rows import Sandwich, stacked, summed_cells, times, with_width
from ..atoms import AtomSet
from ..flows import CompiledFlows
from .jets import Jet
from .kernel import Entries
from .option_set import OptionSet, PricedOptions
from .records import Formula
from .tape import Tape

# The inputs' options. For each kind of formula that has no tape, its numbers, its inputs' rows and its constants.
# For each that has, its first inputs and its numbers.
_Plan = tuple[Entries, list[tuple[Formula, Ints, Ints, Floats]], list[tuple[Tape, Ints, Ints]]]


class FormulaSet:
    """Each input of each formula is a row of `input_atoms` and of `input_options`."""

    def __init__(self, atoms: AtomSet, options: OptionSet) -> None:
        self._atoms, self._options = atoms, options
        self._numbers: dict[Hashable, int] = {}
        self._uses: dict[Formula, list[tuple[int, int, tuple[float, ...]]]] = {}  # number, first input, constants
        self._arity: dict[Formula, int] = {}
        self._plan: _Plan | None = None
        self.owner = np.empty(0, int)
        self.input_atoms: Matrix = sparse.csr_array((0, 0))
        self.input_options: Matrix = sparse.csr_array((0, 0))

    def __len__(self) -> int:
        return len(self._numbers)

    def adopt(self, flows: CompiledFlows, rows: Ints) -> Matrix:
        """The formulas in some compiled rows, as weights on this set's."""
        place, (formula, amount) = flows.held(flows.formulas, rows)
        used, which = np.unique(formula.astype(int), return_inverse=True)
        records = [flows.records.formulas[number] for number in used.tolist()]
        parts: list[int] = []
        owners: list[int] = []
        for record in records:
            if record.key not in self._numbers:
                number = self._numbers[record.key] = len(self._numbers)
                first = len(self.owner) + len(parts)
                self._uses.setdefault(record.formula, []).append((number, first, record.constants))
                self._arity[record.formula] = len(record.inputs)
                parts += record.inputs
                owners += [number] * len(record.inputs)
        if parts:
            inputs = flows.row_of(np.array(parts))
            self.input_atoms = stacked(self.input_atoms, self._atoms.adopt(flows.weights[inputs], flows.atoms))
            self.input_options = stacked(self.input_options, self._options.adopt(flows, inputs))
            self.owner, self._plan = np.concatenate([self.owner, owners]), None
        numbers = np.array([self._numbers[record.key] for record in records], int)[which]
        return summed_cells(amount, place, numbers, (len(rows), len(self)))

    def functions(self) -> list[Formula]:
        by_number = {number: formula for formula, uses in self._uses.items() for number, _, _ in uses}
        return [by_number[number] for number in range(len(self))]

    def reading(self, options: Flags) -> Flags:
        """The formulas with an input that holds a flagged option."""
        inputs = abs(with_width(self.input_options, len(options))) @ options
        return np.bincount(self.owner, inputs, len(self)) > 0

    def inputs(self, atoms: Floats, options: PricedOptions) -> Floats:
        """Their table."""
        inputs = times(self.input_atoms, atoms)
        options.add_to(self._planned()[0], inputs)
        return inputs

    def evaluate(self, inputs: Floats) -> Floats:
        """The formulas' table."""
        table = np.empty((len(self), inputs.shape[1]))
        for formula, numbers, rows, constants in self._planned()[1]:
            found = _applied(formula, Jet.from_tables(inputs[rows.T]), constants)
            table[numbers] = np.nan if found is None else found.table()
        for tape, first, numbers in self._planned()[2]:
            tape.evaluate(inputs, first, numbers, table)
        return table

    def partials(self, inputs: Floats) -> Floats:
        """Each input's formula's derivative by it."""
        partials = np.empty(len(inputs))
        for formula, _, rows, constants in self._planned()[1]:
            found = _applied(formula, Jet.variables(inputs[rows.T, :2]), constants)
            partials[rows] = np.nan if found is None else found.first.T
        for tape, first, _ in self._planned()[2]:
            tape.differentiate(inputs, first, partials)
        return partials

    def _planned(self) -> _Plan:
        if self._plan is None:
            kinds, tapes = [], []
            for formula, uses in self._uses.items():
                numbers, first, constants = map(np.array, zip(*uses, strict=True))
                arity, constants = self._arity[formula], constants.T.copy()
                if tape := None if is_foreign(formula) else Tape.of(formula, arity, constants):
                    tapes.append((tape, first, numbers))
                else:
                    kinds.append((formula, numbers, first[:, None] + np.arange(arity), constants))
            self._plan = self._options.entries(self.input_options), kinds, tapes
        return self._plan


def _applied(formula: Formula, inputs: Sequence[Jet], constants: Floats) -> Jet | None:
    """None if it is a desk's own, and fails."""
    if not is_foreign(formula):
        return formula(inputs, constants)
    try:
        return contained(lambda: formula(inputs, constants), "its formula", formula, None)
    except InputError:
        return None


class FirstOrder:
    """To first order a formula is so much of each of its inputs. This holds rows of formulas that way."""

    def __init__(self, weights: Matrix, formulas: FormulaSet, options: OptionSet) -> None:
        inputs = np.flatnonzero(formulas.owner < weights.shape[1])
        owners = sparse.csr_array(
            (np.ones(len(inputs)), (formulas.owner[inputs], inputs)), (weights.shape[1], len(inputs))
        )
        on_inputs = weights @ owners
        self._atoms, held = Sandwich(on_inputs, formulas.input_atoms), Sandwich(on_inputs, formulas.input_options)
        places = sparse.coo_array(
            (np.arange(len(held.rows)), (held.rows, held.columns)), (weights.shape[0], len(options))
        )
        self._entries = options.entries(places)
        self._amounts = held.by_x[self._entries.amount]

    def atoms(self, partials: Floats) -> tuple[Ints, Ints, Floats]:
        """As a sparse matrix's three arrays."""
        return self._atoms.starts, self._atoms.columns, self._atoms.by_x @ partials[: self._amounts.shape[1]]

    def options(self, partials: Floats) -> Entries:
        return self._entries._replace(amount=self._amounts @ partials[: self._amounts.shape[1]])
