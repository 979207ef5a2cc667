"""Writes a desk folder."""

import csv
import json
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import Any

from ...market_data.dates.days import date_of

Table = Mapping[str, Any]


def write_desk(
    folder: Path, today: int, settings: Table, quotes: Mapping[str, float], fixings: Mapping[str, Mapping[int, float]]
) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    write_rows(folder / "market.csv", ((date_of(today), key, value) for key, value in quotes.items()))
    files = {"format": 1, "date": date_of(today), "market": "market.csv", "decimal_comma": False}
    past = [(date_of(day), name, value) for name, one in fixings.items() for day, value in one.items() if day <= today]
    if past:
        write_rows(folder / "fixings.csv", past)
        files["fixings"] = "fixings.csv"
    (folder / "desk.toml").write_text("\n".join(_lines({**files, **settings}, "")) + "\n", "utf-8")


def write_rows(path: Path, rows: Iterable[Sequence[object]]) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        csv.writer(file, lineterminator="\n").writerows(rows)


def _lines(table: Table, path: str) -> Iterator[str]:
    def is_nested(value: Any) -> bool:
        return isinstance(value, Mapping) or (isinstance(value, list) and any(isinstance(v, Mapping) for v in value))

    yield from (f"{_key(name)} = {_value(value)}" for name, value in table.items() if not is_nested(value))
    for name, value in table.items():
        place = f"{path}.{_key(name)}".lstrip(".")
        if isinstance(value, Mapping):
            yield from [f"\n[{place}]"] if not all(map(is_nested, value.values())) else []
            yield from _lines(value, place)
        elif is_nested(value):
            for one in value:
                yield from (f"\n[[{place}]]", *_lines(one, place))


def _key(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else _value(name)


def _value(value: Any) -> str:
    if isinstance(value, list) and len(value) > 2:
        return "[\n" + "".join(f"    {_value(one)},\n" for one in value) + "]"
    if isinstance(value, list):
        return "[" + ", ".join(map(_value, value)) + "]"
    return str(value) if isinstance(value, date) else json.dumps(value, ensure_ascii=False)
