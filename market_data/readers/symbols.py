"""A vendor's symbols, and the quote keys that they stand for."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ..problems import InputError, quoted
from .cells import Notation, has_rate_unit, infer_notation, parse_number
from .quote_files import normal_key
from .text import delimiter_of, is_comment, read_rows, read_text

_UNITS = {"": 1.0, "%": 0.01, "bp": 1e-4}


class Symbol(NamedTuple):
    """`scale` takes the vendor's number to ours: 0.01 for a rate that it gives in percent."""

    key: str
    scale: float

    def tick(self, value: float, cells: Sequence[str]) -> tuple[str, float]:
        """A cell that carries its own unit is not scaled again."""
        return self.key, value if has_rate_unit(cells[0]) else value * self.scale


def read_symbols(path: Path, given: Notation) -> dict[str, Symbol]:
    """By symbol, in capitals. Raises InputError with a line for each bad row."""
    text = read_text(path)
    delimiter = delimiter_of(text) or ","
    rows = [row for row in read_rows(text, delimiter, path.name) if not is_comment(row[1][0])]
    headings = [[cell.lower() for cell in cells] for _, cells in rows]
    if (start := next((at for at, names in enumerate(headings) if {"symbol", "key"} <= set(names)), None)) is None:
        raise InputError(f"{path.name}: there is no header row of symbol, key and, optionally, scale")
    named = [(line, cells, dict(zip(headings[start], cells, strict=False))) for line, cells in rows[start + 1 :]]
    notation = infer_notation((row.get("scale", "") for _, _, row in named), given, delimiter == ";")
    symbols: dict[str, Symbol] = {}
    faults = []
    for line, cells, row in named:
        try:
            if any(cells[len(headings[start]) :]) or not row.get("symbol") or "/" not in row.get("key", ""):
                raise InputError("expected a symbol, a quote key and an optional scale")
            if not (scale := _UNITS.get(cell := row.get("scale", "").lower()) or parse_number(cell, notation)):
                raise InputError("the scale is zero")
            symbol = Symbol(normal_key(row["key"]), scale)
            if symbols.setdefault(row["symbol"].upper(), symbol) != symbol:
                raise InputError(f"an earlier row gives {quoted(row['symbol'])} another meaning")
        except InputError as error:
            faults.append(f"{path.name} row {line}: {error}")
    if faults or not symbols:
        raise InputError("\n".join(faults) or f"{path.name} holds no symbols")
    return symbols
