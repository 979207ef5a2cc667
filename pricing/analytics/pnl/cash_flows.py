"""A trade's value by the day on which it is paid."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from ....market_data.arrays import Flags, Floats, Ints, Matrix
from ...graph.layout import MarketLayout
from ...markets.view import MarketView
from ...numerics.sparse_rows import with_width
from ...primitives import slots
from ...primitives.flows import FlowTable
from ...primitives.primitive_set import PrimitiveSet

_DISCOUNTING = 1  # the slot that `Valuer.paid` puts the payment's discount factor in


class PrimitiveFlows(NamedTuple):
    """One entry for each primitive of each trade. `slot` is 0 for one with no single payment day.

    An exotic has only its exact part here.
    """

    trade: Ints
    slot: Ints
    pv: Floats
    is_contingent: Flags


def payments_of(market: MarketView, table: FlowTable, count: int) -> PrimitiveFlows:
    """Of a table's first rows. The models that they need must have calibrated."""
    flows = table.finish(count)
    kept = np.array([place for place in range(count) if place not in flows.failures], int)
    primitives, weights, evaluation = market.priced(flows, kept)
    cells, each = weights.tocoo(), sparse.eye_array(primitives.width, format="csr")
    used = np.unique(cells.col)
    values = np.zeros(primitives.width)
    values[used] = evaluation.values(*primitives.split(with_width(each[used], primitives.width)))
    paid = payment_slots(market.layout, primitives)[cells.col]
    return PrimitiveFlows(kept[cells.row], paid, cells.data * values[cells.col], cells.col % primitives.stride > 0)


def payment_slots(layout: MarketLayout, primitives: PrimitiveSet) -> Ints:
    """An option is paid when its numeraire is, and a formula when its last input that is a plain discount factor is."""
    atoms = primitives.atoms.rows
    slot = atoms[:, _DISCOUNTING]
    of = slots.fields(slot)
    curves = [
        number for number in np.unique(of.model).tolist() if number and layout.graph.by_number(number).kind == "curve"
    ]
    # A ratio of discount factors, such as a future's, has one in this slot too, but divides by it.
    paid = np.where((slot > 0) & (of.kind == slots.POINT) & np.isin(of.model, curves), slot, 0)
    by_column = np.zeros((primitives.width // primitives.stride, primitives.stride), np.int64)
    by_column[: len(paid), 0] = paid
    if len(options := primitives.options):
        by_column[: len(options), 1] = _sole(options.legs[1::2], paid)[options.underlying_of]
    if len(formulas := primitives.formulas):
        is_plain = ~atoms[:, _DISCOUNTING + 1 : slots.SLOTS].any(axis=1)
        inputs = _sole(formulas.input_atoms, paid * is_plain) * (formulas.input_atoms.sum(axis=1) == 1)
        order = np.argsort(slots.fields(inputs).day)
        by_column[formulas.owner[order], 2] = inputs[order]
    return by_column.ravel()


def _sole(weights: Matrix, paid: Ints) -> Ints:
    """For each row that holds one atom, that atom's payment slot."""
    found = np.zeros(weights.shape[0], np.int64)
    single = np.flatnonzero(np.diff(weights.indptr) == 1)
    found[single] = paid[weights.indices[weights.indptr[single]]]
    return found
