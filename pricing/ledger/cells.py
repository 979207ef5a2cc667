"""Cells of rows that come from different places, and so may write one number or date in different ways."""

import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress

from ...market_data.dates.days import date_of
from ...market_data.problems import InputError
from ...market_data.readers.cells import Notation, has_rate_unit, parse_day, parse_number
from ..products.registry import term_columns
from ..products.terms import number_cell

Cells = dict[str, str]

PAR = "par"
_PIECES = re.compile(r"([|;\n]|:\s|\s(?=[A-Za-z]{3}\s*(?:\||$)))")  # of steps and fees


def notation_of(row: Mapping[str, str]) -> Notation:
    return Notation.parse(row.get("_notation", ""))


def written(value: float) -> str:
    """Without the last digit's noise."""
    return number_cell(float(f"{value:.15g}"))


def visible(row: Mapping[str, str]) -> Cells:
    return {column: cell for column, cell in row.items() if column[0] != "_" and column != "action"}


def plain(row: Mapping[str, str], column: str) -> str:
    """A term's cell with its numbers and dates in one spelling, which every notation reads alike."""
    cell, notation = row[column], notation_of(row)
    if column == "parts" or (column != "trade_date" and column not in term_columns()):
        return cell

    def day(text: str) -> str:
        return str(date_of(parse_day(text, notation.day_first)))

    def number(text: str) -> str:
        value = parse_number(text, notation)
        return written(100 * value) + "%" if has_rate_unit(text) else written(value)

    def piece(text: str) -> str:
        # Eight digits may be a date or an amount, and 3m a tenor or millions. Both already read alike everywhere.
        readers: Iterable[Callable[[str], str]] = (day, number) if re.search(r"[.,/]", text) else ()
        for read in readers:
            with suppress(InputError):
                return text.replace(text.strip(), read(text.strip()))
        return text

    return "".join(map(piece, _PIECES.split(cell)))


def overlaid(row: Mapping[str, str], other: Mapping[str, str], columns: Iterable[str]) -> Cells:
    """The row, with the other's cells in these columns."""
    is_alike = notation_of(row) == notation_of(other)
    return {**row, **{column: other[column] if is_alike else plain(other, column) for column in columns}}


def differences(
    row: Mapping[str, str], other: Mapping[str, str], columns: Iterable[str] | None = None
) -> dict[str, tuple[str | None, str | None]]:
    """The two cells, wherever they mean different things. In `other`, par stands for any number."""
    found = {}
    for column in visible({**row, **other}) if columns is None else columns:
        ours, theirs = row.get(column), other.get(column)
        if ours is None or theirs is None:
            is_same = ours is theirs
        elif ours == theirs and row.get("_notation") == other.get("_notation"):
            is_same = True
        else:
            is_same = theirs.lower() == PAR or not _meanings(row, column).isdisjoint(_meanings(other, column))
        if not is_same:
            found[column] = (ours, theirs)
    return found


def _meanings(row: Mapping[str, str], column: str) -> set[object]:
    cell, notation = row[column], notation_of(row)
    if column != "trade_date" and column not in term_columns():
        return {cell.lower() if column == "type" else cell}
    found: set[object] = {"".join(plain(row, column).lower().split())}
    with suppress(InputError):
        found.add(float(f"{parse_number(cell, notation):.13g}"))
    with suppress(InputError):
        found.add(date_of(parse_day(cell, notation.day_first)))
    return found
