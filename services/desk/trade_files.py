"""Reads trade rows from CSV, Parquet and JSON into a table of text. No row is ever dropped."""

import json
import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from ...market_data.problems import InputError, Problem, printable, quoted
from ...market_data.readers.cells import UNKNOWN, Notation, infer_notation
from ...market_data.readers.text import Row, delimiter_of, read_bytes, read_rows, read_text
from ...market_data.readers.workbooks import read_sheets
from ...pricing.graph.settings import ATTRIBUTES
from ...pricing.portfolio.slices import near_name
from ...pricing.portfolio.trade_rows import ACTIONS, EVENT_COLUMNS, to_table
from ...pricing.products.export_columns import EXPORT_COLUMNS, with_errors, with_export_faults
from ...pricing.products.registry import COMMON_COLUMNS, term_columns
from ..importers.fpml.confirmations import REPLACES
from ..importers.rows import NOTES
from ..importers.trade_xml import XML_ENDINGS, read_xml_trades, xml_files
from .column_mappings import ColumnMapping
from .headings import FROM, column_name

Naming = Callable[[str], str]  # from a heading to its column

_TITLE_ROWS = 50
_PLAIN = re.compile(r"\d{4}-\d\d-\d\d|-?\d+|-?(0\.\d+|\d+\.(\d\d?|\d{4,}))", re.ASCII)
_FEW_ROWS = 50  # as in a booking, for which Arrow's calls would cost more than the work
_READERS_OWN = ("_source", "_notation", "_error")  # a client that has read a file sends these on


def read_trades(
    paths: Sequence[Path],
    given: Notation = UNKNOWN,
    party: str | None = None,
    attributes: Collection[str] = ATTRIBUTES,
    mappings: Collection[ColumnMapping] = (),
) -> tuple[pa.Table, list[Problem]]:
    """A row with no id, or with one that is taken, is kept as a failed trade so that its book says it is lacking."""
    tables, problems = [to_table([])], []
    for path in (file for named in paths for file in xml_files(named)):
        read = {".parquet": _read_parquet, ".pq": _read_parquet, ".json": _read_json, ".jsonl": _read_json}
        read |= dict.fromkeys((".xlsx", ".xlsm"), _read_workbook)
        if path.suffix.lower() in XML_ENDINGS:
            table = read_xml_trades(path, party)
        else:
            mapping = next((one for one in mappings if one.covers(path)), None)
            table = read.get(path.suffix.lower(), _read_csv)(path, given, mapping.column_of if mapping else column_name)
            table = mapping.applied(table, attributes) if mapping else table
        if "action" in table.column_names:
            table = table.rename_columns({"action": "file_action"})
        table, notes = vetted_columns(table, attributes)
        if NOTES in table.column_names:
            notes += dict.fromkeys(note for cell in table[NOTES].drop_null().to_pylist() for note in cell.split("\n"))
            table = table.drop_columns(NOTES)
        tables.append(table)
        notes += [] if len(table) else ["it holds no trades"]
        problems += [Problem("warning", path.name, note) for note in notes]
    table = pa.concat_tables(tables, promote_options="default").combine_chunks()
    return _with_distinct_ids(_failing_the_replaced(table)), problems + _split_books(table)


def _split_books(table: pa.Table) -> list[Problem]:
    """A slip of the keyboard makes a book of its own, which the other's limits do not see."""
    spellings: dict[str, list[str]] = {}
    for book in table["book"].unique().drop_null().to_pylist() if "book" in table.column_names else ():
        spellings.setdefault(unicodedata.normalize("NFKC", book).casefold().rstrip("."), []).append(book)
    return [
        Problem(
            "warning", "books", f"{quoted(books[0])} and {quoted(books[1])} are two books. If not, spell them alike"
        )
        for books in spellings.values()
        if books[1:]
    ]


def _failing_the_replaced(table: pa.Table) -> pa.Table:
    """A message that withdraws or corrects a trade reaches the earlier ones, whichever file they are in."""
    if REPLACES not in table.column_names:
        return table
    rows = list(zip(*(table[name].to_pylist() for name in ("id", "_source", REPLACES)), strict=True))
    later = {name: (source, event) for name, source, event in rows if name and event}
    errors = [
        f"the {printable(later[name][1])} in {later[name][0]} replaces it. Keep only the latest message"
        if name in later and source != later[name][0]
        else None
        for name, source, _ in rows
    ]
    return with_errors(table.drop_columns(REPLACES), pa.array(errors, pa.string()))


def from_memory(trades: Any, attributes: Collection[str] = ATTRIBUTES) -> tuple[pa.Table, list[Problem]]:
    """From mappings, from a table that Arrow can take, or from what `read_trades` returned."""
    if hasattr(trades, "__arrow_c_stream__") or hasattr(trades, "to_parquet"):
        table = pa.table(trades)
        table = table if "_notation" in table.column_names else _from_typed(table, "table", UNKNOWN)
    else:
        table = from_records([trades] if isinstance(trades, Mapping) else trades, "item")
    table, notes = vetted_columns(table, attributes)
    return _with_distinct_ids(table), [Problem("warning", "trades", note) for note in notes]


def from_records(
    records: Iterable[Any], source: str, given: Notation = UNKNOWN, naming: Naming = column_name
) -> pa.Table:
    """Rows from JSON objects. `source` and its position name each in messages."""
    rows = []
    for number, record in enumerate(records, 1):
        row = {"_source": f"{source} {number}"}
        if not isinstance(record, Mapping):
            record, row["_error"] = {}, "a trade is an object with id, book, type and its terms"
        for header, value in record.items():
            name = header if header in _READERS_OWN else naming(str(header))
            if name and isinstance(value, list | dict):
                row["_error"] = f"column {printable(name)}: expected text or a number"
            elif name in row and name != "_source":
                row["_error"] = f"column {printable(name)}: it is given twice"
            elif name and value is not None and (text := str(value).strip()):
                row[name] = unicodedata.normalize("NFC", text.encode(errors="replace").decode())
        if (action := row.get("action", "").lower()) in ACTIONS:
            row["action"] = action
        rows.append(row)
    return _with_notation(to_table(rows), given, typed=True)


def vetted_columns(table: pa.Table, attributes: Collection[str] = ATTRIBUTES) -> tuple[pa.Table, list[str]]:
    """Columns that no product reads are carried as notes, unless one looks like a misspelt term or contradicts one."""
    known, ignored = term_columns() | COMMON_COLUMNS | (EVENT_COLUMNS if "action" in table.column_names else set()), []
    for name in table.column_names:
        if name in known or name in attributes or name.startswith("_"):
            continue
        if name not in EXPORT_COLUMNS and (near := get_close_matches(name, known, n=1, cutoff=0.85)):
            cause = f"column {name}: there is no such term. Did you mean {near[0]}?"
            table = with_errors(table, pc.if_else(pc.is_valid(table[name]), cause, None))
        else:
            hint = near_name(name, attributes)
            ignored.append(printable(name) + f" (not an attribute. {hint})" * bool(hint))
    table = with_export_faults(table)
    return table, [f"not terms, and not used in pricing: columns {', '.join(ignored)}"] if ignored else []


def _telling_cells(column: pa.ChunkedArray) -> list[str]:
    """Those that are not plain. And one number with an unmistakable decimal point, which speaks for them all."""
    if len(column) <= _FEW_ROWS:
        own = [cell for cell in dict.fromkeys(column.to_pylist()) if cell is not None]
        odd = [cell for cell in own if not _PLAIN.fullmatch(cell)]
        return odd + [cell for cell in own if "." in cell and cell not in odd][:1]
    distinct = column.unique().drop_null()
    plain = pc.match_substring_regex(distinct, f"^({_PLAIN.pattern})$")
    pointed = distinct.filter(pc.and_(plain, pc.match_substring(distinct, ".")))
    return [*distinct.filter(pc.invert(plain)).to_pylist(), *pointed[:1].to_pylist()]


def _with_notation(table: pa.Table, given: Notation, typed: bool = False, semicolons: bool = False) -> pa.Table:
    """In a `typed` format, numbers were written out by us, with decimal points."""
    cells, telling = list[str](), term_columns() | {"trade_date", "fee", "fee_date"}
    for name in (name for name in table.column_names if name.partition(FROM)[0] in telling):
        cells += _telling_cells(table[name])
    notation = infer_notation(cells, given, semicolons)
    if typed:
        notation = Notation(None if notation.decimal_comma else notation.decimal_comma, notation.day_first)
    if "_notation" in table.column_names:
        place = table.column_names.index("_notation")
        return table.set_column(place, "_notation", table["_notation"].fill_null(str(notation)))
    return table.append_column("_notation", pa.repeat(str(notation), len(table)))


def _ours(headers: Iterable[str], naming: Naming) -> list[str]:
    return [naming(header).partition(FROM)[0] for header in headers]


def _needed(naming: Naming) -> set[str]:
    """A mapping may give every trade one type."""
    return {"id", "type"} if naming is column_name else {"id"}


def _names(headers: Sequence[str], place: str, naming: Naming) -> list[str]:
    names = [naming(header) for header in headers]
    for name in filter(None, names):
        if names.count(name) > 1:
            raise InputError(f"{place}: the column {quoted(name)} appears twice")
    if missing := sorted(_needed(naming).difference(_ours(headers, naming))):
        raise InputError(f"{place}: there is no column {' or '.join(missing)}")
    return names


def _read_csv(path: Path, given: Notation, naming: Naming) -> pa.Table:
    text = read_text(path)
    delimiter = delimiter_of(text) or ","
    if not (lines := read_rows(text, delimiter, path.name)):
        raise InputError(f"{path.name}: the file is empty")
    return _with_notation(to_table(_headed_rows(lines, path.name, naming)), given, semicolons=delimiter == ";")


def _read_workbook(path: Path, given: Notation, naming: Naming) -> pa.Table:
    """Every sheet that has either of the columns id and type. Others are taken for notes."""
    rows = []
    for name, lines in read_sheets(read_bytes(path), path).items():
        if any({"id", "type"}.intersection(_ours(cells, naming)) for _, cells in lines[:_TITLE_ROWS]):
            rows += _headed_rows(lines, f"{path.name}, sheet {printable(name)},", naming)
    if not rows:
        raise InputError(f"{path.name}: no sheet has trades under the headings id and type")
    return _with_notation(to_table(rows), given)


def _headed_rows(lines: list[Row], source: str, naming: Naming) -> list[dict[str, str]]:
    headed = (at for at, (_, cells) in enumerate(lines[:_TITLE_ROWS]) if _needed(naming) <= set(_ours(cells, naming)))
    start = next(headed, 0)
    header_line, header = lines[start]
    names, rows = _names(header, f"{source} row {header_line}", naming), []
    ours, width = _ours(header, naming), max(place for place, cell in enumerate(header) if column_name(cell)) + 1
    kind = ours.index("type") if "type" in ours else width - 1
    usual_length = min((len(cells) for _, cells in lines[start + 1 :] if len(cells) >= len(names)), default=0)
    for line, cells in lines[start + 1 :]:
        # An id may start with #, so only a row with no type is a comment.
        is_comment = cells[0].startswith("#") and (len(cells) < width or not cells[kind])
        if is_comment or cells == header:
            continue
        row = {name: cell for name, cell in zip(names, cells, strict=False) if name and cell}
        row["_source"] = f"{source} row {line}"
        # A stray delimiter shifts every later cell. Some programs leave off empty cells at the end, which is harmless.
        if any(cells[width:]) or len(cells) > max(len(names), usual_length):
            row["_error"] = f"the row has {len(cells)} cells, but the header has {len(names)}"
        rows.append(row)
    return rows


def _keeping_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """A repeated key gains a blank, and so fails its trade as a column given twice, where JSON would keep the last."""
    record: dict[str, Any] = {}
    for key, value in pairs:
        record[key + " " if key in record else key] = value
    return record


def _read_json(path: Path, given: Notation, naming: Naming) -> pa.Table:
    text = read_text(path)
    try:
        if path.suffix.lower() == ".jsonl":
            records = [
                json.loads(line, object_pairs_hook=_keeping_repeats) for line in text.split("\n") if line.strip()
            ]
        else:
            records = json.loads(text, object_pairs_hook=_keeping_repeats)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path.name}: not valid JSON: {error}") from None
    records = records.get("trades") if isinstance(records, dict) else records
    if not isinstance(records, list):
        raise InputError(f'{path.name}: expected a list of trades, or an object with one under "trades"')
    return from_records(records, f"{path.name} trade", given, naming)


def _read_parquet(path: Path, given: Notation, naming: Naming) -> pa.Table:
    try:
        stored = pq.read_table(path)
    except (OSError, pa.ArrowException) as error:
        raise InputError(f"{path}: cannot be read as Parquet: {error}") from None
    return _from_typed(stored, path.name, given, naming)


def _from_typed(stored: pa.Table, source: str, given: Notation, naming: Naming = column_name) -> pa.Table:
    columns = {}
    for name, column in zip(_names(stored.column_names, source, naming), stored.columns, strict=True):
        if not name:
            continue
        if pa.types.is_floating(column.type):
            column = pc.if_else(pc.is_nan(column), None, column)  # how pandas writes an empty cell
        try:
            text = pc.utf8_trim_whitespace(column.cast(pa.string()))
        except pa.ArrowException:
            raise InputError(f"{source}, column {name}: {column.type} is neither text, number nor date") from None
        columns[name] = pc.if_else(pc.equal(text, ""), None, text)
    numbers = pa.array(np.arange(1, len(stored) + 1)).cast(pa.string())
    columns["_source"] = pc.binary_join_element_wise(f"{source} row", numbers, " ")
    return _with_notation(pa.table(columns), given, typed=True)


def _with_distinct_ids(table: pa.Table) -> pa.Table:
    if not table["id"].null_count and len(table["id"].unique()) == len(table):
        return table
    first: dict[str, str] = {}
    ids: list[str] = []
    errors: list[str | None] = []
    for trade_id, source in zip(table["id"].to_pylist(), table["_source"].to_pylist(), strict=True):
        if trade_id is None:
            ids.append(source)
            errors.append("column id: it is empty")
        elif trade_id in first:
            ids.append(f"{trade_id} @ {source}")
            errors.append(f"column id: {first[trade_id]} has the same id")
        else:
            first[trade_id] = source
            ids.append(trade_id)
            errors.append(None)
    table = table.set_column(table.column_names.index("id"), "id", pa.array(ids, pa.string()))
    return with_errors(table, pa.array(errors, pa.string()))
