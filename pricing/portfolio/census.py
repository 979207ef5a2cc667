"""What a book holds, by family of trades, and what each family costs a shard."""

import math
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...market_data.arrays import Floats, Ints
from ..graph.layout import MarketLayout
from ..numerics.sparse_rows import row_numbers
from ..primitives.flows import CompiledFlows
from .compiler import compile_trades
from .trade_rows import book_paths, is_barrier_column

# Trades alike in these columns, and in whether they have a barrier, cost about the same and need the same models.
_FAMILY_COLUMNS = ("type", "index", "other_index", "pair", "equity", "commodity", "currency", "exercise", "model")
_FEW_FLOWS, _MANY_FLOWS, _OPTIONS, _FORMULAS, _EXOTICS = range(5)
_FEWEST_SAMPLED, _MOST_FEW_FLOWS = 8, 8

# From profiles of the benchmarks' mixed book. Linear trades mostly cost memory, in bytes. The others mostly cost time,
# in that of one cash flow.
_ROW_BYTES, _FLOW_BYTES, _ATOM_BYTES = 600.0, 30.0, 260.0
_OPTION_COST, _UNDERLYING_COST, _INPUT_COST = 12.0, 70.0, 18.0
_ROW_COST = 18.0  # for its memory, or one shard would hold most of the plain options
# An exotic's hedges are not known until it is valued. They are some vanillas, and about twice any coupons that it has.
_VANILLAS_COST, _WITH_HEDGES = 1_500.0, 3.0


class FamilyTraits(NamedTuple):
    """`line` and `models` decide where its trades lie, and `cost` is that of one."""

    line: int
    models: tuple[str, ...]
    cost: float


class Census:
    """How many trades there are by family and book, and what each family needs and costs."""

    def __init__(self, layout: MarketLayout, tables: Iterable[pa.Table]) -> None:
        self.counts: Counter[tuple[str, str]] = Counter()
        samples: dict[str, pa.Table] = {}
        for table in tables:
            kinds, which = kinds_in(table)
            self.counts.update(dict(zip(kinds, np.bincount(which).tolist(), strict=True)))
            families, family_of = np.unique([family for family, _ in kinds], return_inverse=True)
            for number, family in enumerate(families.tolist()):
                if len(rows := _sample(np.flatnonzero(family_of[which] == number))) > len(samples.get(family, ())):
                    samples[family] = table.take(rows)
        sizes = Counter[str]()
        for (family, _), count in self.counts.items():
            sizes[family] += count
        self.traits = {family: _traits(layout, rows, sizes[family]) for family, rows in samples.items()}

    @property
    def models(self) -> set[str]:
        return {name for one in self.traits.values() for name in one.models}


def kinds_in(table: pa.Table) -> tuple[list[tuple[str, str]], Ints]:
    """The distinct pairs of family and book, and which of them each row has."""
    if not len(table):
        return [], np.empty(0, int)
    (paths, path_of), coded = book_paths(table), _families(table).dictionary_encode()
    books, book_of = np.unique(paths, return_inverse=True)
    codes, which = np.unique(coded.indices.to_numpy().astype(int) * len(books) + book_of[path_of], return_inverse=True)
    families = coded.dictionary.to_pylist()
    return [(families[code // len(books)], str(books[code % len(books)])) for code in codes.tolist()], which


def _families(table: pa.Table) -> pa.Array:
    names = table.column_names
    parts = [table[name].fill_null("") if name in names else "" for name in _FAMILY_COLUMNS]
    barrier = pa.repeat("", len(table))
    for name in filter(is_barrier_column, names):
        barrier = pc.if_else(pc.is_valid(table[name]), "barrier", barrier)
    joined = pc.binary_join_element_wise(*parts, barrier, "|")
    return joined.combine_chunks() if isinstance(joined, pa.ChunkedArray) else joined


def _sample(rows: Ints) -> Ints:
    """Enough that some of them share a date, if many of the whole do."""
    size = max(round(3 * math.sqrt(len(rows))), _FEWEST_SAMPLED)
    return rows if len(rows) <= size else np.random.default_rng(0).choice(rows, size, replace=False)


def _traits(layout: MarketLayout, sample: pa.Table, size: int) -> FamilyTraits:
    compiled = compile_trades(layout, sample)
    flows, models = compiled.flows, compiled.models.union(*(one.needs for one in compiled.exotics.values()))
    # Nearly every trade needs the reporting currency's curve, so the others should decide the order.
    order = tuple(sorted(models, key=lambda name: (name.startswith(layout.settings.currency), name)))
    if compiled.exotics:
        return FamilyTraits(_EXOTICS, order, _VANILLAS_COST + _WITH_HEDGES * _cost(flows, len(sample), size))
    if not (len(flows.options) or len(flows.formulas)):
        each, atoms = flows.weights.nnz / len(sample), np.full(len(flows.atoms), _ATOM_BYTES)
        shared = _shared_cost(atoms, row_numbers(flows.weights), flows.weights.indices, size / len(sample))
        line = _FEW_FLOWS if each <= _MOST_FEW_FLOWS else _MANY_FLOWS
        return FamilyTraits(line, order, _ROW_BYTES + _FLOW_BYTES * each + shared / size)
    is_mostly_formulas = len(flows.formulas) >= len(sample)
    return FamilyTraits(_FORMULAS if is_mostly_formulas else _OPTIONS, order, _cost(flows, len(sample), size))


def _cost(flows: CompiledFlows, sampled: int, size: int) -> float:
    """Of one among `size` trades. Those that share an underlying or a formula pay for it once."""
    records, (holders, underlyings) = flows.records, flows.options[:, :2].astype(int).T
    options = np.bincount(flows.row_of(holders), minlength=flows.weights.shape[0])
    cash_flows = np.diff(flows.weights.indptr)
    legs = flows.row_of(np.array([(one.asset, one.numeraire) for one in records.underlyings], int).reshape(-1, 2))
    of_underlyings = _UNDERLYING_COST + cash_flows[legs].sum(axis=1)
    inputs = (flows.row_of(np.array(one.inputs, int)) for one in records.formulas)
    of_formulas = np.array([_INPUT_COST * len(own) + _OPTION_COST * options[own].sum() for own in inputs])

    users, formulas = flows.formulas[:, :2].astype(int).T
    owners = np.zeros(flows.weights.shape[0], int)  # of an input: the first trade to hold its formula
    for user, formula in zip(users[::-1].tolist(), formulas[::-1].tolist(), strict=True):
        owners[flows.row_of(np.array(records.formulas[formula].inputs, int))] = user
    holders = np.where(holders < 0, owners[flows.row_of(holders)], holders)
    shared = _shared_cost(of_underlyings, holders, underlyings, size / sampled)
    shared += _shared_cost(of_formulas, users, formulas, size / sampled)
    return float(_ROW_COST + _OPTION_COST * options[:sampled].sum() / sampled + shared / size)


def _shared_cost(costs: Floats, holders: Ints, items: Ints, times: float) -> float:
    """Of the distinct items of so many `times` more trades, by Chao's estimate of how many a sample has missed."""
    if not len(items):
        return 0.0
    held_by = np.bincount(np.unique(np.column_stack([items, holders]), axis=0)[:, 0])
    once, twice = int(np.sum(held_by == 1)), int(np.sum(held_by == 2))
    missed = once**2 / (2 * twice) if twice else math.inf
    more = once * (times - 1)
    more = -missed * math.expm1(-more / missed) if 0 < missed < math.inf else more
    return float(costs.sum() * (1 + more / len(costs)))
