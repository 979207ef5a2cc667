"""Every trade's figures as one table, without a Python object for each."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from ...market_data.arrays import Floats
from .group import Group, Kind
from .labels import Attributes
from .measures import SCALARS, summing
from .portfolio import Portfolio
from .segment import Segment
from .slices import BOOK
from .views import PortfolioView

_SCHEMA = pa.schema(
    [*((name, pa.string()) for name in ("id", "book", "status")), *((s, pa.float64()) for s in SCALARS)]
)


def figures_table(portfolio: Portfolio) -> pa.Table:
    groups = [
        group
        for group in portfolio.groups
        if group.kind in (Kind.EXACT, Kind.COMPOUNDED) and group.status == "ok" and not group.stale_rows
    ]
    tables = [_of_segment(group, segment) for group in groups for segment in group.segments]
    rest = [row["id"] for row in portfolio.uncompiled()]
    for group in portfolio.groups:
        if group not in groups and group.kind is not Kind.CASH:
            rest += [name for one in group.segments for name, alive in zip(one.ids, one.alive, strict=True) if alive]
    return pa.concat_tables([*tables, pa.Table.from_pylist(list(portfolio.rows(rest).values()), _SCHEMA)])


def _of_segment(group: Group, segment: Segment) -> pa.Table:
    figures: Floats | None = group.figures(segment.weights)
    assert figures is not None
    books = pa.array(group.books, pa.string()).take(segment.book)
    scalars = np.array([figures[:, summing(group.measures.names, name)].sum(axis=1) for name in SCALARS])
    return pa.table([segment.terms["id"], books, pa.repeat("ok", len(books)), *scalars], schema=_SCHEMA).filter(
        segment.alive
    )


def cell_values(view: PortfolioView, attributes: Sequence[str]) -> pa.Table:
    """Each trade's and balance's book and attributes, and its `_value`, which is NaN if it has no price."""

    def of(rows: Attributes, values: Floats) -> pa.Table:
        columns = {name: rows.column(name) for name in (BOOK, *attributes)}
        cells = {
            name: pa.array([cell or None for cell in distinct], pa.string()).take(places)
            for name, (distinct, places) in columns.items()
            if name == BOOK or any(distinct)
        }
        return pa.table(cells | {"_value": values})

    tables = [of(view.failures.attributes, np.full(len(view.failures.trades), np.nan))]
    for group in view.groups.values():
        evaluation = group.evaluation(with_greeks=False) if group.states is not None else None
        for segment in group.segments:
            values = evaluation.values(*group.primitives.split(segment.weights)) if evaluation else np.nan
            values = np.where(group.priced(segment), values, np.nan)
            tables.append(of(segment.attributes, values).filter(group.alive(segment)))
    return pa.concat_tables(tables, promote_options="default")
