"""Result rows as CSV, Parquet and Excel workbooks."""

import csv
import io
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from ..market_data.problems import InputError, printable

_MOST_SHEET_ROWS = 1_048_575
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def flattened(rows: Sequence[Mapping[str, Any]], first: Sequence[str], last: Sequence[str] = ()) -> pa.Table:
    """A breakdown such as dv01_by_currency becomes the columns dv01_USD, dv01_EUR and so on."""
    columns: dict[str, list[Any]] = {name: [] for name in first}
    for name in (*dict.fromkeys(name for row in rows for name in row if name not in last), *last):
        if not isinstance(rows[0].get(name), dict):
            columns[name] = [row.get(name) for row in rows]
            continue
        for member in sorted({member for row in rows for member in row[name]}):
            absent = [None if row.get("pv", 0) is None else 0.0 for row in rows]
            cells = [row[name].get(member, zero) for row, zero in zip(rows, absent, strict=True)]
            columns[f"{name.partition('_by_')[0]}_{member}"] = cells
    return pa.table(columns)


def as_csv(table: pa.Table) -> bytes:
    return csv_of(_with_header(table))


def csv_of(rows: Iterable[Sequence[Any]]) -> bytes:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    out = io.StringIO()
    writer = csv.writer(out, lineterminator="\n")
    for row in rows:
        writer.writerow("'" + c if isinstance(c, str) and c.startswith(_FORMULA_STARTS) else c for c in row)
    return out.getvalue().encode()


def as_parquet(table: pa.Table) -> bytes:
    sink = pa.BufferOutputStream()
    pq.write_table(table, sink)
    return bytes(sink.getvalue())


def as_workbook(sheets: Mapping[str, pa.Table]) -> bytes:
    for name, table in sheets.items():
        if len(table) > _MOST_SHEET_ROWS:
            raise InputError(f"{name} has {len(table):,} rows, more than a sheet can hold. Write CSV or Parquet")
    return workbook_of({name: _with_header(table) for name, table in sheets.items()})


def workbook_of(sheets: Mapping[str, Iterable[Sequence[Any]]]) -> bytes:
    """Text is stored as text, so a name that begins with = is neither run nor changed."""
    import openpyxl  # slow to import, and seldom needed
    from openpyxl.cell import WriteOnlyCell

    workbook, out = openpyxl.Workbook(write_only=True), io.BytesIO()

    def as_cell(value: Any) -> Any:
        if not isinstance(value, str):
            return value
        cell = WriteOnlyCell(sheet, printable(value))
        cell.data_type, cell.quotePrefix = "s", value.startswith(_FORMULA_STARTS)
        return cell

    for name, rows in sheets.items():
        sheet = workbook.create_sheet(name)
        sheet.freeze_panes = "B2"
        for row in rows:
            sheet.append([as_cell(value) for value in row])
    workbook.save(out)
    return out.getvalue()


def _with_header(table: pa.Table) -> Iterator[Sequence[Any]]:
    yield table.column_names
    yield from zip(*(column.to_pylist() for column in table.columns), strict=True)
