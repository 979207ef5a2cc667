"""Reads a limits file."""

import time
from collections.abc import Collection
from pathlib import Path

from ...market_data.problems import InputError, Problem, printable, quoted
from ...market_data.readers.cells import Notation, infer_notation
from ...pricing.analytics.limits.limit import COLUMNS, REQUIRED, WHOLE_BOOK, Limit, Moment, column_fault
from ...pricing.graph.layout import MarketLayout
from .headed_rows import read_headed


def read_limits(
    path: Path, layout: MarketLayout, slow: Collection[str], given: Notation, problems: list[Problem] | None = None
) -> tuple[Limit, ...]:
    """Raises InputError with a line for each bad row: a desk must never run with a limit left out.

    An id may have a standing row and a temporary one. Warnings are added to `problems`.
    """
    _, header, names, body, has_semicolons = table = read_headed(path, "measure", REQUIRED)
    table.require_once(known := tuple(dict.fromkeys((*COLUMNS, *layout.settings.all_attributes))), REQUIRED)
    measure, width = names.index("measure"), max(place for place, name in enumerate(names) if name) + 1
    # An id may start with #, so only a row with no measure is a comment.
    body = [
        (line, cells)
        for line, cells in body
        if not (cells[0].startswith("#") and (len(cells) < width or not cells[measure]))
    ]
    rows = [{name: cell for name, cell in zip(names, cells, strict=False) if name in known} for _, cells in body]
    amounts_and_dates = {row.get(name, "") for row in rows for name in ("warn", "limit", "expires")}
    notation = infer_notation(amounts_and_dates, given, has_semicolons)
    limits, faults = dict[tuple[str, bool], Limit](), []
    unused, warnings, now = dict[str, None](), list[Problem](), Moment(layout.today, time.time())
    for (line, cells), row in zip(body, rows, strict=True):
        place = f"{path.name} row {line}, limit {quoted(row.get('id', ''))}"
        try:
            if any(cells[width:]):
                raise InputError(f"the row has {len(cells)} cells, but the header has {width}")
            others = [(at, cell) for at, cell in enumerate(cells[:width]) if cell and names[at] not in known]
            causes = {at: _cell_fault(names[at], cell, layout) for at, cell in others}
            unused |= {printable(header[at]) or f"number {at + 1}": None for at in causes if not causes[at]}
            if cause := next(filter(None, causes.values()), None):
                raise InputError(cause)
            limit = Limit.read(row, layout, slow, notation)
            if limits.setdefault((limit.id, limit.expires is None), limit) is not limit:
                raise InputError("an earlier row has this id")
            if limit.has_lapsed(now):
                warnings.append(Problem("warning", place, f"it expired on {limit.expires}, and is not in force"))
        except InputError as error:
            faults.append(f"{place}, {error}")
    ignored = f"not a limit's, and not used: columns {', '.join(unused)}"
    if faults:
        raise InputError("\n".join([*([f"{path.name} (only a warning): {ignored}"] if unused else ()), *faults]))
    if problems is not None:
        problems += [Problem("warning", path.name, ignored), *warnings] if unused else warnings
    return tuple(limits.values())


def _cell_fault(column: str, cell: str, layout: MarketLayout) -> str | None:
    """A `currency` that is the reporting one only says what the amounts are in."""
    if cell.lower() in WHOLE_BOOK or (column == "currency" and cell.upper() == layout.settings.currency):
        return None
    return column_fault(column)
