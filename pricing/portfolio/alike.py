"""Finds the trades that can be compiled together, a column at a time."""

from collections.abc import Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...market_data.arrays import Flags, Ints
from ...market_data.problems import InputError
from ..primitives.flows import FlowTable
from ..products.registry import PRODUCTS, read_product, term_columns
from ..products.term_columns import ReadByColumn, TermColumns
from .trade_rows import to_rows

_FEWEST = 32


def compile_alike(trades: pa.Table, flows: FlowTable) -> Flags:
    """Says which rows it has compiled."""
    done = np.zeros(len(trades), bool)
    if len(trades) < _FEWEST or "type" not in trades.column_names:
        return done
    layout, by_csa = flows.layout, dict[tuple[str, ...], Flags]({(): np.ones(len(trades), bool)})
    for terms, rows in layout.netting_sets.members(trades) if len(layout.csa_curves) > 1 else ():
        by_csa[()][rows] = False
        by_csa.setdefault(layout.under(terms.csa_currencies).csa, np.zeros(len(trades), bool))[rows] = True
    for csa, chosen in by_csa.items():
        with flows.under(layout.under(csa)):
            _compile_chosen(trades, chosen, flows, done)
    return done


def _compile_chosen(trades: pa.Table, chosen: Flags, flows: FlowTable, done: Flags) -> None:
    for kind in trades["type"].unique().drop_null().to_pylist():
        if not isinstance(product := PRODUCTS.get(kind.lower()), ReadByColumn):
            continue
        of_kind = np.flatnonzero(pc.equal(trades["type"], kind).fill_null(False).to_numpy() & chosen)
        for positions in _alike(trades, of_kind, (term_columns() | {"_notation", "_error"}) - product.varying):
            row = to_rows(trades.slice(positions[0], 1))[0]
            try:
                first = read_product(row, flows.layout)
            except InputError:
                continue
            if not isinstance(first, ReadByColumn):
                continue
            others = TermColumns(trades, positions, row, flows.layout)
            is_dated = ~np.isnan(others.values("trade_date", lambda terms: terms.day("trade_date", 0)))
            others.positions = positions = positions[is_dated]
            done[positions] = first.compile_alike(others, flows)


def _alike(trades: pa.Table, positions: Ints, columns: frozenset[str]) -> Iterator[Ints]:
    names = [name for name in columns.intersection(trades.column_names) if trades[name].null_count < len(trades)]
    keys = trades.select(names).take(positions).append_column("position", pa.array(positions))
    groups = keys.group_by(names, use_threads=False).aggregate([("position", "list")]) if names else None
    for members in groups["position_list"] if groups else ():
        if len(members) >= _FEWEST:
            yield members.values.to_numpy()
