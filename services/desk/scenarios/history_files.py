"""Turns files of past levels into moves of today's quotes."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ....market_data.arrays import Floats, Ints
from ....market_data.crosses import Crosses
from ....market_data.dates.days import Tenor, as_tenor, date_of
from ....market_data.keys import kind_of, parse_key
from ....market_data.problems import InputError, Problem, quoted, suggestion
from ....market_data.quotes import QuoteKind
from ....market_data.readers.cells import Notation
from ....market_data.readers.tick_files import read_ticks
from ....pricing.analytics.scenarios.history import MoveHistory
from ....pricing.analytics.scenarios.selection import named, selected, years_of
from ....pricing.portfolio.setup import Setup
from .settings import HistoryTable, ScenarioFiles

UNITS = {"decimal": 1.0, "percent": 0.01, "bp": 1e-4}
_LONGEST_GAP_DAYS = 10
_EPOCH = date_of(0).toordinal()


class _File(NamedTuple):
    name: str
    table: HistoryTable
    columns: dict[str, dict[int, float]]  # by heading, then by day


class _Moves(NamedTuple):
    relative: bool
    sizes: Floats


def read_history(files: ScenarioFiles, setup: Setup) -> tuple[MoveHistory, list[Problem]]:
    """Of the columns that name one quote, the last stands."""
    problems: list[Problem] = []
    sources = [_read(files, table, problems) for table in files.table.history]
    days, horizon = _common_days(files, sources, setup.market.today, problems), files.table.horizon_days
    moves: dict[str, _Moves] = {}
    columns: dict[str, tuple[str, ...]] = {}
    for source in sources:
        if not (own := dict((mapper := _Mapper(source, days, horizon, setup, problems)).moves())):
            raise InputError(f"{source.name}: no column names a quote of the market. Set fx_base, curve or columns")
        moves |= own
        columns |= mapper.columns
    kept = np.array([date_of(day) not in files.table.leave_out for day in days[horizon:].tolist()])
    if not kept.any():
        raise InputError("scenarios.leave_out leaves no move")
    dates = tuple(str(date_of(day)) for day in days[horizon:][kept].tolist())
    sizes = np.column_stack([one.sizes for one in moves.values()])[kept]
    relative = tuple(one.relative for one in moves.values())
    return MoveHistory(dates, tuple(moves), relative, sizes, horizon, columns), problems


def _read(files: ScenarioFiles, table: HistoryTable, problems: list[Problem]) -> _File:
    path = files.folder / table.file
    return _File(path.name, table, read_levels(path, files.notation, problems))


def read_levels(path: Path, notation: Notation, problems: list[Problem]) -> dict[str, dict[int, float]]:
    """By heading, then by day."""
    ticks, found = read_ticks(path, notation)
    if found or not ticks or any(tick.time is None for tick in ticks):
        causes = [str(problem) for problem in found[:10]]
        raise InputError("\n".join(causes) or f"{path.name}: expected a column of dates, and then one for each quote")
    columns: dict[str, dict[int, float]] = {}
    for time, heading, value in ticks:
        day = int((time or 0) // 86400)
        if columns.setdefault(heading, {}).setdefault(day, value) != value:
            cause = f"{quoted(heading)} has two values on {date_of(day)}; the first stands"
            problems.append(Problem("warning", path.name, cause))
    return columns


def heading_tenor(text: str) -> Tenor | None:
    """The Treasury writes 3 Mo and 10 Yr."""
    return as_tenor(text.upper().replace("MO", "M").replace("YR", "Y"))


def _common_days(files: ScenarioFiles, sources: list[_File], today: int, problems: list[Problem]) -> Ints:
    """The days that every file has. None is after the valuation date, which would be hindsight."""
    table = files.table
    shared = set.intersection(*({day for column in one.columns.values() for day in column} for one in sources))
    last = min(today, table.until.toordinal() - _EPOCH) if table.until else today
    days = np.array(sorted(day for day in shared if day <= last), int)
    first = int(np.searchsorted(days, table.since.toordinal() - _EPOCH)) if table.since else 0
    if not table.since or "days" in table.model_fields_set:
        first = max(first, len(days) - table.days)
    days, names = days[max(first - table.horizon_days, 0) :], ", ".join(one.name for one in sources)
    if len(days) <= table.horizon_days:
        raise InputError(f"{names}: too few dates up to {date_of(last)} for a move over {table.horizon_days} days")
    if (count := len(days) - table.horizon_days) * (1 - table.confidence) < 1 - 1e-9:
        cause = f"{count} scenarios are too few for a confidence of {table.confidence:g}: VaR is the worst of them"
        problems.append(Problem("warning", names, cause))
    for place in np.flatnonzero(np.diff(days) > _LONGEST_GAP_DAYS).tolist():
        cause = f"no date between {date_of(int(days[place]))} and {date_of(int(days[place + 1]))}: it counts as one day"
        problems.append(Problem("warning", names, cause))
    return days


class _Mapper:
    """One file's columns as moves of quotes."""

    def __init__(self, source: _File, days: Ints, horizon: int, setup: Setup, problems: list[Problem]) -> None:
        self._name, self._table, self._days, self._horizon = source.name, source.table, days, horizon
        self._keys, self._setup, self._problems = list(setup.market.quotes), setup, problems
        self._crosses = Crosses(self._keys)
        self.columns: dict[str, tuple[str, ...]] = {}
        self._levels = {
            heading: np.array([column.get(day, np.nan) for day in days.tolist()])
            for heading, column in source.columns.items()
        }

    def moves(self) -> Iterator[tuple[str, _Moves]]:
        if base := self._table.fx_base:
            yield from self._pairs(base.upper())
            return
        by_pattern: dict[str, dict[float | None, str]] = {}
        for heading, target in self._targets():
            pattern, at, term = target.rpartition("@")
            tenor = heading_tenor(term) if at else None
            by_pattern.setdefault(pattern if tenor else target, {})[tenor.years if tenor else None] = heading
        for pattern, headings in by_pattern.items():
            if not (keys := named(pattern, self._keys, self._crosses)):
                self._warn(f"{quoted(pattern)} names no quote of the market")
                continue
            first = next(iter(headings.values()))
            place = f"{self._name}, column {quoted(first)}"
            self.columns[place] = (*self.columns.get(place, ()), *keys)
            if None in headings:
                yield from self._alike(keys, headings.pop(None))
            if headings:
                yield from self._curve(keys, {years or 0.0: heading for years, heading in headings.items()})

    def _targets(self) -> Iterator[tuple[str, str]]:
        """Each heading, with a pattern that it stands for."""
        table, headings = self._table, {heading.upper(): heading for heading in self._levels}
        for name, targets in table.columns.items():
            if name.upper() not in headings:
                raise InputError(f"{self._name} has no column {quoted(name)}. {suggestion(name, self._levels)}")
            yield from ((headings[name.upper()], target) for target in _several(targets))
        for heading in self._levels if table.curve or not table.columns else ():
            if heading.upper() not in map(str.upper, table.columns):
                yield from ((heading, f"{pattern}@{heading}") for pattern in _several(table.curve))
                yield from () if table.curve else [(heading, heading)]

    def _pairs(self, base: str) -> Iterator[tuple[str, _Moves]]:
        headings = {heading.upper(): heading for heading in self._levels if np.isfinite(self._levels[heading]).any()}
        pairs = {key: parse_key(key).fields[:2] for key in selected("FX/RATE/*/*", self._keys)}
        growth = {base: np.ones(len(self._days) - self._horizon)}
        for code in sorted({code for pair in pairs.values() for code in pair}.intersection(headings)):
            growth[code] = 1 + self._changes(headings[code], QuoteKind.SPOT, True, fills=True)
        for key, (first, second) in pairs.items():
            if first in growth and second in growth:
                yield key, _Moves(True, growth[second] / growth[first] - 1)

    def _alike(self, keys: dict[str, int], heading: str) -> Iterator[tuple[str, _Moves]]:
        kind = self._kind(keys, heading)
        relative = self._is_relative(kind) or -1 in keys.values()
        sizes = self._changes(heading, kind, relative, fills=True)
        yield from ((key, _Moves(relative, sizes if power > 0 else 1 / (1 + sizes) - 1)) for key, power in keys.items())

    def _curve(self, keys: dict[str, int], headings: dict[float, str]) -> Iterator[tuple[str, _Moves]]:
        """Each day's move is linear between the terms that have one, and flat beyond them."""
        kind, terms = self._kind(keys, next(iter(headings.values()))), np.array(sorted(headings))
        kind = QuoteKind.RATE if kind is QuoteKind.FUTURE else kind
        relative, wanted = (
            self._is_relative(kind),
            [years_of(key, self._setup.market.today, self._setup.settings) for key in keys],
        )
        by_day = np.column_stack([self._changes(headings[term], kind, relative, len(terms) == 1) for term in terms])
        sizes = np.zeros((len(by_day), len(keys)))
        for day, (row, known) in enumerate(zip(by_day, ~np.isnan(by_day), strict=True)):
            if known.any():
                sizes[day] = np.interp(wanted, terms[known], row[known])
        if blank := int(np.isnan(by_day).all(axis=1).sum()):
            self._warn(f"no term of {quoted(headings[terms[0]])}'s curve has a move on {blank} days: it stays still")
        yield from ((key, _Moves(relative, column)) for key, column in zip(keys, sizes.T, strict=True))

    def _kind(self, keys: dict[str, int], heading: str) -> QuoteKind:
        kinds = {kind_of(key) for key in keys}
        if kinds == {QuoteKind.RATE, QuoteKind.FUTURE}:
            return QuoteKind.RATE
        if len({self._is_relative(kind) for kind in kinds}) > 1 or (len(kinds) > 1 and QuoteKind.POINTS in kinds):
            nouns = " and ".join(sorted(kind.value.noun for kind in kinds))
            raise InputError(f"{self._name}, column {quoted(heading)}: it names quotes of different kinds, {nouns}")
        return min(kinds, key=lambda kind: kind.name)

    def _is_relative(self, kind: QuoteKind) -> bool:
        """By default, what cannot go below zero moves in proportion."""
        return self._table.moves == "relative" if self._table.moves else kind.value.low == 0

    def _changes(self, heading: str, kind: QuoteKind, relative: bool, fills: bool) -> Floats:
        """If it `fills`, a missing level is the one before, so that the whole move shows on the next day."""
        levels, place = self._levels[heading] * UNITS[self._table.unit], f"{self._name}, column {quoted(heading)}"
        for day, level in zip(self._days.tolist(), levels.tolist(), strict=True):
            fault = kind.fault(level) or ("a relative move needs it positive" if relative and level <= 0 else None)
            if fault and level == level:
                hint = ', or set unit = "percent"' if "decimal" in fault else ""
                raise InputError(f"{place}, {date_of(day)}: {fault}{hint}")
        if fills and (missing := np.isnan(levels)).any():
            self._warn(f"column {quoted(heading)} has no value on {missing.sum()} of {len(levels)} days")
            levels = levels[np.maximum.accumulate(np.where(missing, int(missing.argmin()), np.arange(len(levels))))]
        levels = (100 - levels) / 100 if kind is QuoteKind.FUTURE else levels
        before, after = levels[: -self._horizon], levels[self._horizon :]
        changes = after / before - 1 if relative else after - before
        return np.asarray(np.nan_to_num(changes) if fills else changes)

    def _warn(self, cause: str) -> None:
        self._problems.append(Problem("warning", self._name, cause))


def _several(names: str | tuple[str, ...]) -> tuple[str, ...]:
    return (names,) if isinstance(names, str) else names
