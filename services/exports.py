"""Result rows as CSV and Parquet."""

import csv
import io
from collections.abc import Mapping, Sequence
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def flattened(rows: Sequence[Mapping[str, Any]], first: Sequence[str]) -> pa.Table:
    """A breakdown such as dv01_by_currency becomes the columns dv01_USD, dv01_EUR and so on."""
    columns: dict[str, list[Any]] = {name: [] for name in first}
    for name in rows[0] if rows else ():
        if not isinstance(rows[0][name], dict):
            columns[name] = [row[name] for row in rows]
            continue
        for member in sorted({member for row in rows for member in row[name]}):
            absent = [None if row.get("pv", 0) is None else 0.0 for row in rows]
            cells = [row[name].get(member, zero) for row, zero in zip(rows, absent, strict=True)]
            columns[f"{name.partition('_by_')[0]}_{member}"] = cells
    return pa.table(columns)


def as_csv(table: pa.Table) -> bytes:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    writer.writerow(table.column_names)
    for row in zip(*(column.to_pylist() for column in table.columns), strict=True):
        writer.writerow("'" + c if isinstance(c, str) and c.startswith(_FORMULA_STARTS) else c for c in row)
    return out.getvalue().encode()


def as_parquet(table: pa.Table) -> bytes:
    sink = pa.BufferOutputStream()
    pq.write_table(table, sink)
    return bytes(sink.getvalue())
