"""Tick files: one tick a row, or one time a row with a column for each key."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from ..problems import InputError, Problem
from .cells import UNKNOWN, Notation, infer_notation, parse_number, parse_time
from .quote_files import normal_key, split_rows
from .text import Row, delimiter_of, is_comment, read_rows, read_text

_TIME_HEADERS = ("time", "date", "timestamp", "datetime")
_ABSENT = ("", "N/A", "NA", "-")


class Tick(NamedTuple):
    time: float | None
    key: str
    value: float


def read_ticks(path: Path, given: Notation = UNKNOWN) -> tuple[list[Tick], list[Problem]]:
    """Long files keep their order. A wide one is a history, and is put oldest first."""
    text = read_text(path)
    rows = [row for row in read_rows(text, delimiter_of(text) or ",", path.name) if not is_comment(row[1][0])]
    rows = _from_heading(rows)
    header = [cell.lower() for cell in rows[0][1]] if rows else [""]
    is_wide = header[0] in _TIME_HEADERS and not {"key", "value", "quote"}.intersection(header)
    # Under a header an empty cell keeps its place; without one, rows are split as a market file's are.
    is_headed = {"key", "value"} <= set(header)
    cells = list(_wide(rows) if is_wide else _long(rows if is_headed else list(split_rows(text))))
    notation = infer_notation({cell for _, time, _, value in cells for cell in (time, value)}, given)
    ticks, problems = [], []
    for line, time, key, value in cells:
        try:
            if not key:
                layout = "a cell for each heading" if is_wide else "a key and a value, after an optional time"
                raise InputError(f"expected {layout}")
            seconds = parse_time(time, notation.day_first) if time else None
            ticks.append(Tick(seconds, normal_key(key), parse_number(value, notation)))
        except InputError as error:
            problems.append(Problem("error", f"{path.name} row {line}", str(error)))
    if is_wide:
        ticks.sort(key=lambda tick: tick.time or 0.0)
    return ticks, problems


def _from_heading(rows: list[Row]) -> list[Row]:
    """A wide file's rows without any title above the headings, and with the time first. Others are left as they are."""
    for place, (_, cells) in enumerate(rows[:10]):
        header = [cell.lower() for cell in cells]
        times = [column for column, name in enumerate(header) if name in _TIME_HEADERS]
        if times and not {"key", "value", "quote"}.intersection(header):
            at = times[0]
            return [(line, [*(row[at : at + 1] or [""]), *row[:at], *row[at + 1 :]]) for line, row in rows[place:]]
    return rows


def _wide(rows: list[Row]) -> Iterator[tuple[int, str, str, str]]:
    for line, cells in rows[1:]:
        if any(cells[place] for place in range(len(cells)) if place >= len(rows[0][1]) or not rows[0][1][place]):
            # A stray delimiter would give every later value to the wrong key.
            yield line, "", "", ""
            continue
        for key, value in zip(rows[0][1][1:], cells[1:], strict=False):
            if value.upper() not in _ABSENT:
                yield line, cells[0], key, value


def _long(rows: list[Row]) -> Iterator[tuple[int, str, str, str]]:
    order = None
    if rows and {"key", "value"} <= set(header := [cell.lower() for cell in rows[0][1]]):
        order, rows = ["time" if name in _TIME_HEADERS else name for name in header], rows[1:]
    for line, cells in rows:
        names = order or ["time", "key", "value"][-len(cells) :]
        named = dict(zip(names, cells, strict=True)) if len(names) == len(cells) > 1 else {}
        yield line, named.get("time", ""), named.get("key", ""), named.get("value", "")
