"""Reads a history of one curve's yields, for estimation."""

from collections.abc import Sequence
from fnmatch import fnmatchcase
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ....market_data.arrays import Floats, Ints
from ....market_data.dates.days import date_of
from ....market_data.keys import parse_key
from ....market_data.problems import InputError, Problem, listing, quoted
from ....market_data.readers.cells import Notation
from .history_files import UNITS, heading_tenor, read_levels

_YIELD_KEYS = ("IR_SWAP/RATE", "MM/RATE", "ZERO/RATE")
_USUAL_YIELD = 0.25  # a history whose typical yield is above this is in other units


class Yields(NamedTuple):
    """`levels` are `days` by `terms`, as decimals, with NaN for a gap. Terms are in years, and rise."""

    days: Ints
    headings: list[str]
    terms: Floats
    levels: Floats


def read_yields(
    path: Path, notation: Notation, unit: str, columns: Sequence[str], window: tuple[int, int], step_days: int
) -> tuple[Yields, list[Problem]]:
    """Of the dates in the window, the last is kept, and each that is at least `step_days` before one that is."""
    problems: list[Problem] = []
    by_heading = read_levels(path, notation, problems)
    by_term = _terms(path.name, _chosen(path.name, list(by_heading), columns), problems)
    kept: list[int] = []
    for day in sorted({day for heading in by_term.values() for day in by_heading[heading]}, reverse=True):
        if window[0] <= day <= window[1] and (not kept or day <= kept[-1] - step_days):
            kept.append(day)
    if not kept:
        raise InputError(f"{path.name}: it has no yields between --since and --until")
    days = np.array(kept[::-1])
    levels = np.array([[by_heading[one].get(day, np.nan) for one in by_term.values()] for day in days.tolist()])
    is_used = ~np.isnan(levels).all(axis=0)
    headings = [heading for heading, used in zip(by_term.values(), is_used, strict=True) if used]
    yields = Yields(days, headings, np.array(list(by_term))[is_used], levels[:, is_used] * UNITS[unit])
    _check_sizes(path.name, yields)
    return yields, problems


def _chosen(name: str, headings: list[str], patterns: Sequence[str]) -> list[str]:
    chosen = []
    for pattern in patterns:
        if not (found := [heading for heading in headings if fnmatchcase(heading.upper(), pattern.upper())]):
            raise InputError(f"{name} has no column {quoted(pattern)}. {listing(headings)}")
        chosen += found
    return list(dict.fromkeys(chosen)) or headings


def _terms(name: str, headings: list[str], problems: list[Problem]) -> dict[float, str]:
    by_term: dict[float, str] = {}
    for heading in headings:
        key = parse_key(heading)
        tenor = heading_tenor(key.term if key.type_name in _YIELD_KEYS else heading)
        if tenor is None or not 0 < tenor.years <= 100:
            problems.append(Problem("warning", name, f"{quoted(heading)} is not a term such as 10Y, and is left out"))
        elif (first := by_term.setdefault(tenor.years, heading)) != heading:
            raise InputError(f"{name}: {quoted(first)} and {quoted(heading)} have one term. Choose with --columns")
    if not by_term:
        raise InputError(
            f"{name}: no column is headed by a term such as 10Y, or by a swap's, deposit's or zero rate's key"
        )
    if len({parse_key(one).names for one in by_term.values()} - {()}) > 1:
        raise InputError(f"{name}: its columns are of several currencies. Choose one curve's with --columns")
    return dict(sorted(by_term.items()))


def _check_sizes(name: str, yields: Yields) -> None:
    sizes = np.abs(yields.levels)
    if (typical := np.nanmedian(sizes)) > _USUAL_YIELD:
        raise InputError(f"{name}: its typical yield reads as {typical:.0%}. Give --unit percent, or bp")
    for date, term in np.argwhere(sizes >= 1)[:1]:
        place = f"{name}, column {quoted(yields.headings[term])}, {date_of(int(yields.days[date]))}"
        raise InputError(f"{place}: a yield of {yields.levels[date, term]:.0%} is implausible. Correct it, or --unit")
