"""Compiles trade rows to primitives, and sorts them by the models that they need."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...market_data.arrays import Ints
from ...market_data.dates.days import date_of
from ...market_data.problems import InputError, printable
from ..layout import MarketLayout
from ..models.model import Factor
from ..primitives import slots
from ..primitives.flows import CompiledFlows, FlowTable
from ..primitives.valuer import Valuer
from ..products.registry import PRODUCTS, term_columns
from ..products.terms import TermError, Terms

Needs = tuple[str, ...]

_QUIET_EXTRAPOLATION_DAYS = 31


@dataclass(frozen=True, slots=True)
class CompiledTrades:
    """By row: the rows that need each set of models, why the others failed, and warnings."""

    flows: CompiledFlows
    groups: dict[Needs, Ints]
    failures: dict[int, str]
    warnings: dict[int, str]

    @property
    def models(self) -> set[str]:
        return {name for needs in self.groups for name in needs}


def compile_trades(layout: MarketLayout, rows: Sequence[Mapping[str, str]]) -> CompiledTrades:
    table, failures = FlowTable(Valuer(layout)), {}
    foreign = {product: term_columns() - product.columns for product in PRODUCTS.values()}
    for table.row, row in enumerate(rows):
        try:
            if "_error" in row:
                raise InputError(row["_error"])
            terms = Terms(row, layout)
            product = terms.choice("type", PRODUCTS)
            if not foreign[product].isdisjoint(row):
                raise TermError(min(foreign[product].intersection(row)), f"a {row['type']} has no such term")
            product.read(terms).compile(table)
        except InputError as error:
            failures[table.row] = str(error)
    flows = table.finish(len(rows))
    failures = {row: cause for row, cause in flows.failures.items() if row < len(rows)} | failures

    of = slots.fields(flows.atoms[:, : slots.SLOTS])
    groups: dict[Needs, Ints] = {}
    warnings = dict(flows.warnings)
    for numbers, members in _by_models(layout, flows, of.model).items():
        members = members[~np.isin(members, list(failures))]
        try:
            models = {number: layout.graph.by_number(number) for number in numbers}
        except InputError as error:
            failures.update(dict.fromkeys(members.tolist(), str(error)))
            continue
        if not len(members):
            continue
        factors = {number: model for number, model in models.items() if isinstance(model, Factor)}
        read = [*models.values(), *(read for model in factors.values() for read in model.reads)]
        needs = tuple(sorted({model.name for model in read}))
        groups[needs] = np.sort(np.concatenate([groups[needs], members])) if needs in groups else members
        for number, model in factors.items():
            beyond = ((of.model == number) & (of.day > model.last_day + _QUIET_EXTRAPOLATION_DAYS)).any(axis=1)
            if beyond.any():
                warning = f"{model.name} is extrapolated beyond its last quote, {date_of(model.last_day)}"
                warnings.update(dict.fromkeys(members[abs(flows.weights[members]) @ beyond > 0].tolist(), warning))
    return CompiledTrades(flows, groups, {row: _placed(rows[row], why) for row, why in failures.items()}, warnings)


def _placed(row: Mapping[str, str], cause: str) -> str:
    name = printable(row["id"][:80])
    place = f"{row['_source']} ({name})" if row.get("_source", name) != name else name
    return f"{place}{', ' if cause.startswith('column ') else ': '}{cause}"


def _by_models(layout: MarketLayout, flows: CompiledFlows, atom_models: Ints) -> dict[tuple[int, ...], Ints]:
    """The trades that read each distinct set of models, found with one bit a model."""
    underlyings = flows.records.underlyings
    surfaces = np.array([layout.graph.number(one.surface.name) for one in underlyings], int)
    numbers = np.setdiff1d(np.concatenate([atom_models.ravel(), surfaces]), [0])

    def masks(models: Ints) -> NDArray[np.uint64]:
        bits = np.zeros((len(models), -(-max(len(numbers), 1) // 64) * 64), bool)
        bits[np.nonzero(models)[0], np.searchsorted(numbers, models[models != 0])] = True
        return np.packbits(bits, axis=1).view(np.uint64)

    atom_masks, starts = masks(atom_models), flows.weights.indptr
    row_masks = np.zeros((len(starts) - 1, atom_masks.shape[1]), np.uint64)
    if len(filled := np.flatnonzero(np.diff(starts))):
        row_masks[filled] = np.bitwise_or.reduceat(atom_masks[flows.weights.indices], starts[filled])
    row_masks[flows.row_of(np.array([one.asset for one in underlyings], int))] |= masks(surfaces[:, None])
    for rows, parts in flows.links():
        np.bitwise_or.at(row_masks, rows, row_masks[parts])
    distinct, which = np.unique(row_masks[: flows.first_part], axis=0, return_inverse=True)
    return {
        tuple(numbers[np.flatnonzero(np.unpackbits(mask.view(np.uint8)))].tolist()): np.flatnonzero(which == kind)
        for kind, mask in enumerate(distinct)
    }
