"""Trade rows as they travel: an Arrow table of text, with a null for an empty cell.

Columns that start with an underscore are the reader's: `_source` is the file and row, `_notation` how the
file writes numbers and dates, and `_error` what made the row unreadable.
Those that start with `LEDGER` are the ledger's.
"""

import hashlib
from collections.abc import Iterable, Iterator, Mapping

import orjson
import pyarrow as pa
import pyarrow.compute as pc

from ...market_data.arrays import Ints
from ...market_data.problems import LONGEST_CELL, quoted

TOTAL = ""  # the root: no book has an empty path
SLICE = "/"  # starts the name of a slice, as it does no book's path
UNASSIGNED = "(no book)"
BOOK, AMEND, CANCEL = "book", "amend", "cancel"
ACTIONS = (BOOK, AMEND, CANCEL, "patch", "unwind", "transfer", "novate", "exercise")
EVENT_COLUMNS = frozenset(("author", "note", "clear", "fee", "fee_currency", "fee_date"))
LEDGER = "_ledger_"
CASH, BALANCE = "cash", "(cash "  # a type of trade, and how the id starts of one that stands for a book's balance
TOUCH, TOUCHED = "touch", "touched"  # our own event, and the column that it sets
_DEEPEST_BOOK = 16


def to_table(rows: Iterable[Mapping[str, str]]) -> pa.Table:
    rows = list(rows)
    columns = dict.fromkeys(["id", *(column for row in rows for column in row)])
    return pa.table({column: pa.array([row.get(column) for row in rows], pa.string()) for column in columns})


def to_rows(table: pa.Table) -> list[dict[str, str]]:
    names = [name for name in table.column_names if table[name].null_count < len(table)]
    columns = [table[name].to_numpy(zero_copy_only=False).tolist() for name in names]
    return [
        {name: cell for name, cell in zip(names, cells, strict=True) if cell is not None}
        for cells in zip(*columns, strict=True)
    ]


def without_empty_columns(table: pa.Table) -> pa.Table:
    """Each costs four bytes a row, and one product leaves most of a mixed file's empty."""
    return table.select([at for at, column in enumerate(table.columns) if column.null_count < len(table)])


def event_fault(table: pa.Table) -> str | None:
    """Why a table cannot be trade events at all, if it cannot. What is wrong with one trade fails only that trade."""
    if set(table.schema.types) - {pa.string()}:
        return "every column must be text"
    if len(set(table.column_names)) < len(table.column_names):
        return "a column is repeated"
    if "id" not in table.column_names or table["id"].null_count:
        return "every trade needs an id"
    is_large = table.get_total_buffer_size() > LONGEST_CELL
    for name, column in zip(table.column_names, table.columns, strict=True) if is_large else ():
        if column.nbytes > LONGEST_CELL and (pc.max(pc.utf8_length(column)).as_py() or 0) > LONGEST_CELL:
            return f"a cell of the column {quoted(name)} has over {LONGEST_CELL:,} characters"
    if pc.any(are_balances(table)).as_py():
        return f"an id that starts with {quoted(BALANCE)} is kept for a book's cash"
    if "action" in table.column_names and (odd := set(table["action"].unique().to_pylist()) - {None, *ACTIONS}):
        return f"{quoted(min(odd))} is not an action. Known: {', '.join(ACTIONS)}"
    return None


def balance_row(book: str, currency: str, amount: float) -> dict[str, str]:
    """A book's cash is valued as a trade is, and so is in its greeks, ladder and scenarios."""
    name = f"{BALANCE}{currency}) {book}"
    if not amount:
        return {"id": name, "action": CANCEL}
    return {"id": name, "book": book, "type": CASH, "currency": currency, "notional": repr(amount)}


def is_cash(row: Mapping[str, str]) -> bool:
    return row.get("type", "").lower() == CASH


def are_balances(table: pa.Table) -> pa.ChunkedArray:
    return pc.starts_with(table["id"], BALANCE)


def joined(tables: Iterable[pa.Table]) -> pa.Table:
    return pa.concat_tables([to_table([]), *tables], promote_options="default")


def stamped(table: pa.Table, today: str) -> pa.Table:
    """Fills in `trade_date`, so that tenors mean the same dates when the events are read on a later day."""
    if "trade_date" not in table.column_names:
        return table.append_column("trade_date", pa.repeat(today, len(table)))
    place = table.column_names.index("trade_date")
    return table.set_column(place, "trade_date", table["trade_date"].fill_null(today))


def cancelled_ids(events: pa.Table) -> list[str]:
    if "action" not in events.column_names:
        return []
    return list(events["id"].filter(pc.equal(events["action"], CANCEL)).to_pylist())


def is_barrier_column(name: str) -> bool:
    return name.endswith("barrier")


def barrier_cells(row: Mapping[str, str]) -> dict[str, str]:
    return {name: cell for name, cell in row.items() if is_barrier_column(name)}


def after_touch(row: Mapping[str, str], touch: Mapping[str, str]) -> dict[str, str]:
    """The touch of an earlier run is void if the trades file has since moved the barrier."""
    return {TOUCHED: touch[TOUCHED], **row} if barrier_cells(row) == barrier_cells(touch) else dict(row)


def book_path(text: str | None) -> str:
    """A book's path with stray slashes and blanks removed. A trade in one that is too deep fails, in its top levels."""
    return "/".join(_levels(text)[:_DEEPEST_BOOK]) or UNASSIGNED


def book_faults(table: pa.Table) -> dict[int, str]:
    """By row."""
    cells = table["book"] if "book" in table.column_names else pa.nulls(0, pa.string())
    if not (deep := [text for text in pc.unique(cells).to_pylist() if len(_levels(text)) > _DEEPEST_BOOK]):
        return {}
    rows = pc.indices_nonzero(pc.is_in(cells, pa.array(deep))).to_pylist()
    return dict.fromkeys(rows, f"column book: a book's path may have {_DEEPEST_BOOK} levels at most")


def _levels(text: str | None) -> list[str]:
    return [part for part in map(str.strip, (text or "").split("/")) if part]


def book_paths(table: pa.Table) -> tuple[list[str], Ints]:
    """The paths in the rows' `book` cells, and which of them each row has."""
    cells = table["book"] if "book" in table.column_names else pa.nulls(len(table), pa.string())
    distinct = pc.unique(cells)
    return [book_path(text) for text in distinct.to_pylist()], pc.index_in(cells, distinct, skip_nulls=False).to_numpy()


def with_ancestors(book: str) -> Iterator[str]:
    """The book, each above it, and the root. A slice is below nothing: its trades are in their books already."""
    if book.startswith(SLICE):
        yield book
        return
    while book:
        yield book
        book = book.rpartition("/")[0]
    yield TOTAL


def is_within(book: str, top: str) -> bool:
    return not top or book == top or book.startswith(top + "/")


def merged(tables: Iterable[pa.Table]) -> pa.Table:
    """Of each trade, the last event that is not a touch, and any touch after it."""
    events = joined(tables)
    actions = events["action"].to_pylist() if "action" in events.column_names else [None] * len(events)
    kept: dict[str, list[int]] = {}
    for place, (name, action) in enumerate(zip(events["id"].to_pylist(), actions, strict=True)):
        kept[name] = [*kept.get(name, ()), place] if action == TOUCH else [place]
    return events.take(
        pa.array(sorted(place for places in kept.values() for place in places), pa.int64())
    ).combine_chunks()


def fingerprint(row: Mapping[str, str]) -> str:
    """Equal for two rows that describe the same contract, whichever book holds it."""
    placed, own = ("id", "book", "action"), ("_source", LEDGER)
    terms = sorted(item for item in row.items() if item[0] not in placed and not item[0].startswith(own))
    return hashlib.blake2b(orjson.dumps(terms), digest_size=12).hexdigest()
