"""Reads a netting file."""

import math
import re
from collections.abc import Mapping
from difflib import get_close_matches
from pathlib import Path

import pyarrow as pa

from ...market_data.dates.days import as_tenor
from ...market_data.problems import InputError, Problem, printable, quoted, suggestion
from ...market_data.readers.cells import Notation, has_rate_unit, infer_notation, parse_number
from ...pricing.analytics.exposure.drivers import is_driver
from ...pricing.graph.layout import MarketLayout
from ...pricing.graph.xva_settings import NEVER, NettingSet
from .headed_rows import read_headed
from .headings import column_name

REQUIRED = ("id", "counterparty")
AMOUNTS = ("threshold", "own_threshold", "minimum_transfer", "independent_amount")
COLUMNS = (*REQUIRED, "csa_currency", *AMOUNTS, "margin_period")

_OTHER_NAMES = {"netting_set": "id", "netting_set_id": "id", "mta": "minimum_transfer", "mpor": "margin_period"}
_OTHER_NAMES |= {"mpo_r": "margin_period", "margin_period_of_risk": "margin_period"}  # MPoR reads as two words
_LONGEST_PERIOD_YEARS = 1.0


def read_netting_sets(path: Path, given: Notation, problems: list[Problem] | None = None) -> tuple[NettingSet, ...]:
    """Raises InputError with a line for each bad row: a set whose collateral was left out would look far riskier."""
    place, header, names, body, has_semicolons = table = read_headed(path, "counterparty", REQUIRED, _name)
    table.require_once(COLUMNS, REQUIRED)
    unknown = {name: cell for cell, name in zip(header, names, strict=True) if name and name not in COLUMNS}
    if misspelt := [cell for name, cell in unknown.items() if get_close_matches(name, COLUMNS, 1, 0.75)]:
        raise InputError(f"{place}: a netting set has no {quoted(misspelt[0])}. {suggestion(misspelt[0], COLUMNS)}")
    if unknown and problems is not None:
        cause = f"not a netting set's, and not used: columns {', '.join(map(printable, unknown.values()))}"
        problems.append(Problem("warning", path.name, cause))
    body, faults = [(line, cells) for line, cells in body if not _is_comment(cells)], []
    rows = [{name: cell for name, cell in zip(names, cells, strict=False) if name and cell} for _, cells in body]
    notation = infer_notation({row[name] for row in rows for name in AMOUNTS if name in row}, given, has_semicolons)
    found: dict[str, NettingSet] = {}
    for (line, cells), row in zip(body, rows, strict=True):
        try:
            if any(cell and not name for cell, name in zip(cells, [*names, *[""] * len(cells)], strict=False)):
                raise InputError("it has a cell under no heading")
            if found.setdefault((one := _read(row, notation)).id, one) is not one:
                raise InputError("an earlier row has this id")
        except InputError as error:
            faults.append(f"{path.name} row {line}, netting set {quoted(row.get('id', ''))}, {error}")
    if faults:
        raise InputError("\n".join(faults))
    return tuple(found.values())


def check_xva_names(layout: MarketLayout) -> None:
    """A setting for a misspelt curve or driver would otherwise do nothing, in silence."""
    settings = layout.settings.xva
    for field in ("borrowing_curve", "lending_curve"):
        try:
            _ = (curve := getattr(settings, field)) and layout.curve(curve)
        except InputError as error:
            raise InputError(f"xva.{field}: {error}") from None
    named = [*settings.volatilities, *(name for pair in settings.correlations for name in pair.split())]
    named += [name for one in settings.wrong_way.values() for name in one.correlations]
    if unknown := [name for name in named if not is_driver(layout, name)]:
        raise InputError(f"xva: the market has no driver {quoted(unknown[0])}")


def near_misses(layout: MarketLayout, trades: pa.Table) -> list[Problem]:
    """Trades that differ from a listed set only by case or blanks would go without its collateral, in silence."""
    listed = layout.settings.netting_sets
    spellings = {"".join(name.split()).casefold(): name for one in listed for name in (one.counterparty, one.id)}
    found = []
    for terms, rows in layout.netting_sets.members(trades) if listed else ():
        if (meant := spellings.get("".join(terms.id.split()).casefold(), terms.id)) != terms.id and terms not in listed:
            cause = f"{len(rows):,} trades name it, and get no collateral. The netting file has {quoted(meant)}"
            found.append(Problem("warning", quoted(terms.id), cause))
    return found


def _name(heading: str) -> str:
    return _OTHER_NAMES.get(name := column_name(heading), name)


def _is_comment(cells: list[str]) -> bool:
    return cells[0].startswith("#") and (cells[0].startswith("# ") or not any(cells[1:]))


def _read(row: Mapping[str, str], notation: Notation) -> NettingSet:
    if empty := [name for name in REQUIRED if name not in row]:
        raise InputError(f"column {empty[0]}: it is empty")
    codes = tuple(dict.fromkeys(re.findall(r"[^\s|,;/+]+", row.get("csa_currency", "").upper())))
    if odd := [code for code in codes if not re.fullmatch("[A-Z]{3}", code)]:
        raise InputError(f"column csa_currency: {printable(odd[0])} is not a currency. Split several with |")
    amounts = {name: _amount(name, row[name], notation) for name in AMOUNTS if name in row}
    if not codes and (stated := [name for name, amount in amounts.items() if 0 < abs(amount) < NEVER]):
        raise InputError(f"column {stated[0]}: it is a term of a CSA, so csa_currency must be given")
    period = re.sub(r"(?i)^(\d+)(?:[.,]0+)? ?(?:b?d|days?)?$", r"\1D", row.get("margin_period", "10D")).upper()
    if (tenor := as_tenor(period)) is None or not 0 <= tenor.years <= _LONGEST_PERIOD_YEARS:
        raise InputError(f"column margin_period: {quoted(row['margin_period'])} is not up to a year, such as 10D or 2W")
    amounts.setdefault("own_threshold", amounts.get("threshold", 0.0))
    return NettingSet(
        id=row["id"], counterparty=row["counterparty"], csa_currencies=codes, margin_period=period, **amounts
    )


def _amount(column: str, text: str, notation: Notation) -> float:
    if column.endswith("threshold") and text.lower() in ("inf", "infinite", "infinity", "unlimited", "none"):
        return NEVER
    try:
        value = parse_number(text, notation)
    except InputError as error:
        raise InputError(f"column {column}: {error}") from None
    if has_rate_unit(text) or not math.isfinite(value) or (value < 0 and column != "independent_amount"):
        raise InputError(f"column {column}: {quoted(text)} is not an amount of money, from 0 up")
    return value
