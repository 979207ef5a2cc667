"""The table that products compile into."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...market_data.arrays import Floats, Ints
from ...market_data.problems import InputError
from ..models.model import Matrix
from .coupons import Coupons
from .interner import Interner
from .legs import Leg, LegStyle
from .slots import SLOTS, WIDTH, Slot
from .valuer import Valuer


@dataclass(frozen=True, slots=True)
class CompiledFlows:
    """Each row's value is its `weights` times the values of the `atoms`. Failed rows must not be used."""

    atoms: Ints
    weights: Matrix
    failures: dict[int, str]


class FlowTable:
    """Collects cash flows under the current `row`. What is paid today or earlier has no value."""

    def __init__(self, valuer: Valuer) -> None:
        self.valuer = valuer
        self.layout = valuer.layout
        self.row = 0
        self._legs: dict[LegStyle, tuple[list[int], list[Leg]]] = {}
        self._single: list[tuple[int, float, list[Slot]]] = []
        self._atoms = Interner(WIDTH)
        self._entries: list[tuple[Ints, Ints, Floats]] = []
        self._failures: dict[int, str] = {}

    def add_leg(self, leg: Leg) -> None:
        if (pending := self._legs.get(leg.style)) is None:
            pending = self._legs[leg.style] = ([], [])
        pending[0].append(self.row)
        pending[1].append(leg)

    def add_fixed(
        self, currency: str, day: int, amount: float, curve: str | None = None, times: Sequence[Slot] = ()
    ) -> None:
        """`amount`, times any further factors, paid on `day`."""
        if day > self.layout.today:
            self.add_term(amount, [*self.valuer.paid(currency, day, curve), *times])

    def add_term(self, amount: float, slots: Sequence[Slot]) -> None:
        """`amount` times an atom, with no discounting or conversion beyond the slots given."""
        self._single.append((self.row, amount, [*slots, *[0] * (WIDTH - len(slots))]))

    def finish(self, row_count: int) -> CompiledFlows:
        for style, (rows, legs) in self._legs.items():
            self._expand(style, rows, legs)
        if self._single:
            owners, amounts, atoms = zip(*self._single, strict=True)
            self._entries.append((np.array(owners), self._atoms.number(np.array(atoms)), np.array(amounts)))
        empty = (np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0))
        row, atom, amount = (np.concatenate(column) for column in zip(empty, *self._entries, strict=True))
        shape = (row_count, len(self._atoms))
        weights = sparse.csr_array((amount, (row.astype(np.int32), atom)), shape=shape)
        return CompiledFlows(self._atoms.rows, weights, self._failures)

    def _expand(self, style: LegStyle, rows: list[int], legs: list[Leg]) -> None:
        try:
            coupons = Coupons(self.valuer, style, legs)
            batches = list(coupons.flows())
        except InputError as error:
            # A missing curve concerns only the legs that still need it.
            if len(legs) == 1:
                self._failures.setdefault(rows[0], str(error))
            else:
                self._expand_apart(style, rows, legs, str(error))
            return
        for leg, cause in coupons.failures.items():
            self._failures.setdefault(rows[leg], cause)
        owners = np.array(rows, np.int32)
        for flows in batches:
            atoms = np.zeros((len(flows.leg), WIDTH), np.int64)
            for column, slot in enumerate(flows.slots):
                atoms[:, column] = slot
            atoms.view(np.float64)[:, SLOTS] = flows.carry
            self._entries.append((owners[flows.leg], self._atoms.number(atoms), flows.amount))

    def _expand_apart(self, style: LegStyle, rows: list[int], legs: list[Leg], cause: str) -> None:
        # With over two years to run a leg surely needs the curve; trying each would take too long.
        for row, leg in zip(rows, legs, strict=True):
            if leg.span.end > self.layout.today + 731:
                self._failures.setdefault(row, cause)
            else:
                self._expand(style, [row], [leg])
