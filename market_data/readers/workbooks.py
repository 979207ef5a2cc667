"""Excel workbooks, as rows of the text that a person would have typed."""

import datetime as dt
import io
import unicodedata
import warnings
import zipfile
from decimal import Decimal
from pathlib import Path
from typing import Any

from ..problems import InputError

Sheet = list[tuple[int, list[str]]]  # the rows that are not blank, each with its number

MOST_UNPACKED_BYTES = 512 * 2**20
_MOST_COLUMNS = 2_000
# It is no number, date or name, so whatever reads the cell refuses it by its row and column.
_UNCALCULATED = "#(a formula that has not been calculated: open the workbook and save it)"


def is_workbook(data: bytes) -> bool:
    return data.startswith(b"PK\x03\x04")


def read_sheets(data: bytes, path: Path) -> dict[str, Sheet]:
    """Those that are not empty, hidden or not."""
    import openpyxl  # slow to import, and seldom needed

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MOST_UNPACKED_BYTES:
                raise InputError(f"{path}: it unpacks to over {MOST_UNPACKED_BYTES // 2**20} MiB. Save it as CSV")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of styles and extensions, which hold no values
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=flag) for flag in (True, False)
            )
            sheets = {one.title: _rows(one, formulas[one.title]) for one in values.worksheets}
    except InputError:
        raise
    except Exception as error:  # a damaged workbook can fail anywhere in the parser
        raise InputError(f"{path}: it cannot be read as an .xlsx workbook ({error}). Save it as .xlsx or CSV") from None
    return {name: rows for name, rows in sheets.items() if rows}


def _rows(values: Any, formulas: Any) -> Sheet:
    # Some programs record a wrong size, which would cut the sheet short.
    values.reset_dimensions()
    formulas.reset_dimensions()
    rows = []
    for number, (cells, typed) in enumerate(zip(values.iter_rows(), formulas.iter_rows(), strict=True), 1):
        texts = [_text(cell, source) for cell, source in zip(cells[:_MOST_COLUMNS], typed, strict=False)]
        if any(texts):
            rows.append((number, texts))
    width = max((max(at for at, text in enumerate(texts) if text) + 1 for _, texts in rows), default=0)
    return [(number, (texts + [""] * width)[:width]) for number, texts in rows]


def _text(cell: Any, source: Any) -> str:
    value = cell.value
    if value is None:
        # A formula that gives "" is saved with the type of text; one that was never calculated, with none.
        return _UNCALCULATED if source.data_type == "f" and cell.data_type == "n" else ""
    if isinstance(value, dt.datetime):
        return value.date().isoformat() if value.time() == dt.time() else value.isoformat()
    if isinstance(value, bool) or not isinstance(value, int | float):
        return unicodedata.normalize("NFC", str(value)).strip()
    # A cell shown as 30% holds 0.3, and has to keep its unit to be told from a rate typed in percent.
    is_percent = "%" in cell.number_format and '"%' not in cell.number_format and "\\%" not in cell.number_format
    digits = f"{Decimal(repr(value)).scaleb(2 * is_percent).normalize():f}"
    # With three decimals, 1.250 could be read as a thousand and more beside text that has decimal commas.
    return digits + "0" * (len(digits.partition(".")[2]) == 3) + "%" * is_percent
