"""Reads stresses: rows of a stress's name, the quotes to shift, how, and by how much."""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path
from typing import Any

from ....market_data.crosses import Crosses
from ....market_data.problems import InputError, Problem, quoted
from ....market_data.readers.cells import UNKNOWN, Notation, infer_notation, parse_number
from ....market_data.readers.text import delimiter_of, is_comment, read_rows, read_text
from ....pricing.analytics.scenarios.selection import named
from ....pricing.analytics.scenarios.stress import Shift, Stress

_COLUMNS = ("stress", "quotes", "how", "shift")


def read_stresses(path: Path, keys: Collection[str], given: Notation) -> tuple[tuple[Stress, ...], list[Problem]]:
    """A stress that lacked a row would be another stress, so any bad row makes the file unusable."""
    text = read_text(path)
    delimiter = delimiter_of(text) or ","
    rows = [row for row in read_rows(text, delimiter, path.name) if not is_comment(row[1][0])]
    headed = [place for place, (_, cells) in enumerate(rows) if set(_COLUMNS) <= {cell.lower() for cell in cells}]
    if not headed:
        raise InputError(f"{path.name}: expected a row of the headings {', '.join(_COLUMNS)}")
    header, rows = [cell.lower() for cell in rows[headed[0]][1]], rows[headed[0] + 1 :]
    records = [(line, dict(zip(header, cells, strict=False)), cells[len(header) :]) for line, cells in rows]
    notation = infer_notation({record.get("shift", "") for _, record, _ in records}, given, delimiter == ";")
    shifts: dict[str, list[Shift]] = {}
    errors, problems, crosses = [], [], Crosses(keys)
    for line, record, extra in records:
        place = f"{path.name} row {line}"
        if [record.get(name, "").lower() for name in _COLUMNS] == list(_COLUMNS):
            continue
        try:
            if any(extra):
                raise InputError("it has more cells than there are headings")
            shifts.setdefault(record.get("stress", ""), []).append(shift := _shift(record, notation))
        except InputError as error:
            errors.append(f"{place}: {error}")
        else:
            if not named(shift.pattern, keys, crosses):
                problems.append(Problem("warning", place, f"{quoted(shift.pattern)} names no quote of the market"))
    errors += [
        f"{path.name}: the stress {quoted(name)} moves no quote of the market"
        for name, own in shifts.items()
        if not errors and not any(named(shift.pattern, keys, crosses) for shift in own)
    ]
    if errors or not shifts:
        raise InputError("\n".join(errors) or f"{path.name} holds no stress")
    return tuple(Stress(name, tuple(own)) for name, own in shifts.items()), problems


def stresses_from(items: Sequence[Mapping[str, Any]], keys: Collection[str]) -> tuple[Stress, ...]:
    """From a request, whose items are a file's rows. Each must name some quote."""
    shifts: dict[str, list[Shift]] = {}
    crosses = Crosses(keys)
    for number, item in enumerate(items, 1):
        record = {"stress": "own"} | {name: str(cell).strip() for name, cell in item.items() if cell is not None}
        try:
            if unknown := sorted(record.keys() - set(_COLUMNS)):
                raise InputError(f"{quoted(unknown[0])} is not one of the columns {', '.join(_COLUMNS)}")
            if not named((shift := _shift(record, UNKNOWN)).pattern, keys, crosses):
                raise InputError(f"{quoted(shift.pattern)} names no quote of the market")
        except InputError as error:
            raise InputError(f"item {number}: {error}") from None
        shifts.setdefault(record["stress"], []).append(shift)
    return tuple(Stress(name, tuple(own)) for name, own in shifts.items())


def _shift(record: dict[str, str], notation: Notation) -> Shift:
    if empty := [name for name in _COLUMNS if not record.get(name)]:
        raise InputError(f"column {empty[0]} is empty")
    if (how := record["how"].lower()) not in ("absolute", "relative"):
        raise InputError(f"column how: {quoted(record['how'])} is neither absolute nor relative")
    shift = Shift(record["quotes"], parse_number(record["shift"], notation), how == "relative")
    if shift.relative and shift.size <= -1:
        raise InputError(f"a relative shift of {quoted(record['shift'])} leaves nothing. A tenth less is -10%")
    if shift.is_of_currency and not shift.relative:
        raise InputError("a currency moves against all others, so its shift must be relative")
    return shift
