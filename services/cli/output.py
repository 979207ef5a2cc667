"""Where a command's result goes, and in which format."""

import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import orjson
import pyarrow as pa
from rich.console import Console

from ...market_data.problems import InputError
from ..exports import as_csv, as_parquet, as_workbook
from . import tables

_BY_ENDING = {".json": "json", ".csv": "csv", ".parquet": "parquet", ".xlsx": "xlsx"}


class Output:
    def __init__(self, output_format: str | None, path: Path | None) -> None:
        self._path, self._format = path, output_format or _BY_ENDING.get(path.suffix.lower() if path else "", "table")
        if self._format in ("parquet", "xlsx") and not path:
            raise InputError(f"--format {self._format} needs --output")

    def write(
        self, show: Callable[[Console], None], whole: Callable[[], Any], sheets: Mapping[str, Callable[[], pa.Table]]
    ) -> None:
        """`show` draws the terminal's tables and `whole` gives the JSON. CSV and Parquet hold the first sheet."""
        if self._format == "table":
            out = Console(width=1000, markup=False, color_system=None) if self._path else tables.console()
            with out.capture() as captured:
                show(out)
            content = captured.get().encode()
        elif self._format == "json":
            content = orjson.dumps(whole(), option=orjson.OPT_INDENT_2 | orjson.OPT_APPEND_NEWLINE)
        elif self._format == "xlsx":
            content = as_workbook({name: build() for name, build in sheets.items()})
        else:
            content = (as_csv if self._format == "csv" else as_parquet)(next(iter(sheets.values()))())
        try:
            self._path.write_bytes(content) if self._path else sys.stdout.buffer.write(content)
        except OSError as error:
            raise InputError(f"cannot write {self._path or 'the output'}: {error.strerror}") from None
        sys.stdout.flush()
