"""Finds trades by the words in their terms."""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ...market_data.arrays import Flags, Floats
from ...market_data.problems import InputError
from ...market_data.readers.cells import Notation, parse_number
from ..graph.layout import MarketLayout
from .group import Group, Kind
from .portfolio import Portfolio
from .segment import Segment
from .slices import Slice, Where
from .trade_rows import to_table

State = Literal["all", "adjusted", "stale", "failed"]

_SIZES = ("notional", "quantity")
_DECIMAL_POINT = Notation(decimal_comma=False)


class Query(NamedTuple):
    """A trade must have each of `words` somewhere in its row, in any case. `by_size` puts the largest PVs first."""

    book: str
    words: Sequence[str]
    state: State
    by_size: bool
    most: int
    where: Where = ()
    after: str = ""  # an id. It bears on which trades are first, and not on how many match


class Candidates(NamedTuple):
    """Nothing in it changes when the portfolio does, so the slow part of a search need not hold the portfolio up."""

    terms: pa.Table
    chosen: Flags
    sizes: Floats


def candidates(layout: MarketLayout, portfolio: Portfolio, query: Query) -> Iterator[Candidates]:
    """The portfolio may change between one and the next."""
    part = Slice(query.book, query.where)
    for group in portfolio.groups:
        for segment, in_state in list(_in_state(group, query.state, layout.settings.exotics.tolerance)):
            if (chosen := segment.attributes.inside(part) & segment.alive & in_state).any():
                sizes = np.abs(group.pvs(segment.weights)) if query.by_size else np.zeros(len(chosen))
                yield Candidates(segment.terms, chosen, np.where(np.isnan(sizes), np.inf, sizes))
    if query.state in ("all", "failed"):
        yield from _uncompiled(portfolio, part, np.inf if query.by_size else 0.0)


def listed(portfolio: Portfolio, part: Slice, unpriced_only: bool) -> Iterator[Candidates]:
    """Likewise, for a list by id."""
    for segment, chosen in portfolio.chosen(part, unpriced_only):
        yield Candidates(segment.terms, chosen, np.zeros(len(chosen)))
    yield from _uncompiled(portfolio, part, 0.0)


def _uncompiled(portfolio: Portfolio, part: Slice, size: float) -> Iterator[Candidates]:
    if rows := portfolio.uncompiled():
        yield Candidates(to_table(rows), np.array([part.holds(row) for row in rows]), np.full(len(rows), size))


def best(found: Iterable[Candidates], query: Query) -> tuple[int, list[tuple[float, str]]]:
    """How many match, and the first of them: each a key to sort by, which ends with its id."""
    parts = []
    for terms, chosen, sizes in found:
        if query.words:
            columns = [column for name, column in zip(terms.column_names, terms.columns, strict=True) if name[0] != "_"]
            used = [column for column in columns if column.null_count < len(column)]
            text = pc.utf8_lower(pc.binary_join_element_wise(*used, " ", null_handling="skip"))
            for word in query.words:
                chosen = chosen & _having(word.lower(), text, terms)
        parts.append(pa.table({"rank": -sizes, "id": terms["id"]}).filter(chosen))
    if not parts or not len(table := pa.concat_tables(parts)):
        return 0, []
    if not len(later := table.filter(pc.greater(table["id"], query.after)) if query.after else table):
        return len(table), []
    first = later.take(pc.select_k_unstable(later, query.most, [("rank", "ascending"), ("id", "ascending")]))
    return len(table), list(zip(first["rank"].to_pylist(), first["id"].to_pylist(), strict=True))


def _having(word: str, text: pa.ChunkedArray, terms: pa.Table) -> Flags:
    """A pair is found with or without its slash, and a size however it is written: 25m finds 25000000."""
    pair = re.fullmatch(r"([a-z]{3})/?([a-z]{3})", word)
    found = pc.match_substring_regex(text, f"{pair[1]}/?{pair[2]}") if pair else pc.match_substring(text, word)
    if (size := _size(word)) >= 1_000:
        for column in (terms[name] for name in _SIZES if name in terms.column_names):
            cells = [cell for cell in pc.unique(column).drop_null().to_pylist() if _size(cell) == size]
            found = pc.or_(found, pc.is_in(column, pa.array(cells, pa.string())))
    return np.asarray(found.to_numpy(zero_copy_only=False), bool)


def _size(text: str) -> float:
    try:
        return parse_number(text, _DECIMAL_POINT)
    except InputError:
        return 0.0


def _in_state(group: Group, state: State, tolerance: float) -> Iterator[tuple[Segment, Flags | bool]]:
    if group.kind is Kind.CASH and state != group.status:
        return
    if group.unpriced_rows and group.status != "failed" and state == "failed":
        yield from ((segment, ~group.priced(segment)) for segment in group.segments)
    elif state == group.status == "stale":
        yield from ((segment, group.priced(segment)) for segment in group.segments)
    elif state == "all" or state == group.status or (state == "adjusted" and group.tracker):
        yield from ((segment, True) for segment in group.segments)
    elif state == "stale" and group.status == "ok":
        stale = [name for name, drift in group.drifts().items() if not drift <= tolerance]
        stale += [segment.ids[row] for segment, row in group.stale_rows.keys() - group.unpriced_rows.keys()]
        yield from ((segment, np.isin(segment.ids, stale)) for segment in (group.segments if stale else ()))
