"""Reads a limits file."""

from collections.abc import Collection
from pathlib import Path

from ...market_data.problems import InputError, quoted
from ...market_data.readers.cells import Notation, infer_notation
from ...market_data.readers.text import delimiter_of, read_rows, read_text
from ...pricing.layout import MarketLayout
from ...pricing.limits.limit import COLUMNS, Limit
from .trade_files import column_name

_TITLE_ROWS = 20


def read_limits(path: Path, layout: MarketLayout, slow: Collection[str], given: Notation) -> tuple[Limit, ...]:
    """Raises InputError with a line for each bad row: a desk must never run with a limit left out."""
    text = read_text(path)
    delimiter = delimiter_of(text) or ","
    lines = read_rows(text, delimiter, path.name)
    headed = (at for at, (_, cells) in enumerate(lines[:_TITLE_ROWS]) if "measure" in map(column_name, cells))
    if (start := next(headed, None)) is None:
        raise InputError(f"{path.name}: there is no header row of {', '.join(COLUMNS)}")
    header_line, header = lines[start]
    names = [column_name(cell) for cell in header]
    if faults := [name for name in COLUMNS if names.count(name) > 1 or (name not in names and name != "warn")]:
        raise InputError(f"{path.name} row {header_line}: the column {faults[0]} must be there once")
    measure, width = names.index("measure"), max(place for place, name in enumerate(names) if name) + 1
    # An id may start with #, so only a row with no measure is a comment.
    body = [
        (line, cells)
        for line, cells in lines[start + 1 :]
        if cells != header and not (cells[0].startswith("#") and (len(cells) < width or not cells[measure]))
    ]
    rows = [{name: cell for name, cell in zip(names, cells, strict=False) if name in COLUMNS} for _, cells in body]
    notation = infer_notation(
        {row.get(name, "") for row in rows for name in ("warn", "limit")}, given, delimiter == ";"
    )
    limits: dict[str, Limit] = {}
    for (line, cells), row in zip(body, rows, strict=True):
        try:
            if any(cells[width:]):
                raise InputError(f"the row has {len(cells)} cells, but the header has {width}")
            limit = Limit.read(row, layout, slow, notation)
            if limits.setdefault(limit.id, limit) is not limit:
                raise InputError("an earlier row has this id")
        except InputError as error:
            faults.append(f"{path.name} row {line}, limit {quoted(row.get('id', ''))}, {error}")
    if faults:
        raise InputError("\n".join(faults))
    return tuple(limits.values())
