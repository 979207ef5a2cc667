"""A small table's rows, from below any titles that stand over its header."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

from ...market_data.problems import InputError
from ...market_data.readers.text import delimiter_of, read_rows, read_text
from .headings import column_name

_TITLE_ROWS = 20


class HeadedRows(NamedTuple):
    """`body` has each later row with its line, but for any that repeats the header."""

    place: str
    header: list[str]
    names: list[str]
    body: list[tuple[int, list[str]]]
    has_semicolons: bool

    def require_once(self, known: Sequence[str], required: Sequence[str]) -> None:
        for name in known:
            if self.names.count(name) > 1 or (name in required and name not in self.names):
                raise InputError(f"{self.place}: the column {name} must be there once")


def read_headed(
    path: Path, telling: str, required: Sequence[str], name_of: Callable[[str], str] = column_name
) -> HeadedRows:
    """The header is the first row that has the `telling` column."""
    delimiter = delimiter_of(text := read_text(path)) or ","
    lines = read_rows(text, delimiter, path.name)
    for at, (line, header) in enumerate(lines[:_TITLE_ROWS]):
        if telling in (names := [*map(name_of, header)]):
            body = [row for row in lines[at + 1 :] if row[1] != header]
            return HeadedRows(f"{path.name} row {line}", header, names, body, delimiter == ";")
    raise InputError(f"{path.name}: there is no header row of {', '.join(required)}")
