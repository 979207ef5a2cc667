"""Compiles trade rows to primitives, and sorts them by the models that they need."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ...market_data.arrays import Floats, Ints
from ...market_data.problems import InputError, printable
from ..adjusters.base import Base
from ..adjusters.exotic import Exotic, exotic_in, needs_of, positions_of
from ..dynamics.registry import MODELS
from ..graph.layout import MarketLayout
from ..primitives.flows import CompiledFlows, FlowTable
from ..primitives.grouping import Needs, models_by_row
from ..primitives.valuer import Valuer
from ..products.registry import read_product
from .alike import compile_alike
from .exotic_trades import WAITING
from .rebasing import guarded
from .trade_rows import book_faults, fingerprint, to_rows
from .trade_warnings import TradeWarnings

# Python cannot give back the memory of many small objects that lay among others which last.
_ROWS_AT_ONCE, _LEGS_AT_ONCE = 4_000, 1_000


class CompiledExotic(NamedTuple):
    """`needs` are what its full valuation reads. `hedges` are parts of the flow table."""

    exotic: Exotic
    needs: frozenset[str]
    notional: float
    base: Base | None
    hedges: Sequence[int] = ()


@dataclass(frozen=True, slots=True)
class CompiledTrades:
    """By row: the rows that need each set of models, why the others failed, warnings, and exotics."""

    flows: CompiledFlows
    groups: dict[Needs, Ints]
    failures: dict[int, str]
    warnings: dict[int, str]
    exotics: dict[int, CompiledExotic]
    rows: dict[int, dict[str, str]]  # those of the failed trades and the exotics
    notionals: Floats | None = None  # if they are known already
    left_out: Sequence[int] = ()  # rows that are still to be compiled
    read_singly: int = 0  # how many rows were

    @property
    def models(self) -> set[str]:
        return {name for needs in self.groups for name in needs}


Compiler = Callable[[MarketLayout, pa.Table, Mapping[str, Base]], CompiledTrades]


def compile_trades(layout: MarketLayout, trades: pa.Table, bases: Mapping[str, Base] | None = None) -> CompiledTrades:
    """An exotic that has no base for its terms among `bases` fails for now."""
    table, failures, exotics = FlowTable(Valuer(layout)), {}, {}
    singly = np.flatnonzero(~compile_alike(trades, table))
    for count, (position, row) in enumerate(_rows_at(trades, singly), 1):
        if count % _ROWS_AT_ONCE == 0:
            table.expand_legs(_LEGS_AT_ONCE)
        table.row = position
        try:
            with table.under(layout.for_trade(row)):
                read_product(row, table.layout).compile(table)
                if table.row in table.exotics:
                    base = (bases or {}).get(row["id"])
                    base = base if base and base.terms == fingerprint(row) else None
                    exotics[table.row] = guarded(exotic_in(table, table.row), row, partial(_with_hedges, table, base))
                    if not (base and base.is_valued):
                        failures[table.row] = base.fault or WAITING if base else WAITING
        except InputError as error:
            failures[table.row] = str(error)
        except Exception as error:  # a fault in a product must fail its trades alone
            failures[table.row] = f"its product's code failed: {error!r}"
    flows = table.finish(len(trades))
    for position, cause in flows.failures.items():
        if position < len(trades) and failures.setdefault(position, cause) == WAITING:
            failures[position] = cause
            del exotics[position]
    for position, cause in book_faults(trades).items():
        failures[position] = cause
        exotics.pop(position, None)

    groups: dict[Needs, Ints] = {}
    warnings = TradeWarnings(layout, flows)
    for models, members in models_by_row(layout, flows).items():
        members = members[~np.isin(members, list(failures))]
        try:
            needs = models.names(layout)
        except InputError as error:
            failures.update(dict.fromkeys(members.tolist(), str(error)))
            continue
        if not len(members):
            continue
        groups[needs] = np.sort(np.concatenate([groups[needs], members])) if needs in groups else members
        warnings.of_factors(members, models.factors(layout))
        warnings.of_models(members, needs)
    for position, exotic in exotics.items():
        warnings.of_models(np.array([position]), exotic.needs)
    warnings.of_named_calendars(trades)
    rows = dict(_rows_at(trades, np.array(sorted({*failures, *exotics}), int)))
    placed = {position: _placed(rows[position], cause) for position, cause in failures.items()}
    return CompiledTrades(flows, groups, placed, warnings.by_row, exotics, rows, read_singly=len(singly))


def _rows_at(trades: pa.Table, positions: Ints) -> Iterator[tuple[int, dict[str, str]]]:
    for start in range(0, len(positions), _ROWS_AT_ONCE):
        own = positions[start : start + _ROWS_AT_ONCE]
        yield from zip(own.tolist(), to_rows(trades.take(own)), strict=True)


def _with_hedges(table: FlowTable, base: Base | None) -> CompiledExotic:
    exotic, layout = exotic_in(table, table.row), table.layout
    if warning := MODELS[exotic.method.model].guess(layout, exotic.payoff):
        table.warn(warning, also=True)
    hedges = positions_of(exotic, layout, base) if base and base.is_valued else []
    parts = [table.add_hedge(partial(hedge.compile, table)) for hedge in hedges]
    return CompiledExotic(exotic, needs_of(exotic, layout), exotic.payoff.notional, base, parts)


def _placed(row: Mapping[str, str], cause: str) -> str:
    name = printable(row["id"][:80])
    place = f"{row['_source']} ({name})" if row.get("_source", name) != name else name
    return f"{place}{', ' if cause.startswith('column ') else ': '}{cause}"
