"""Past fixings, under canonical index names and indexed by day."""

import copy
from collections.abc import Callable, Mapping

import numpy as np

from .arrays import Floats
from .conventions.catalogue import Conventions
from .dates.days import DAY_COUNT, date_of
from .quotes import QuoteKind

DIVIDEND = "DIV-"  # before an equity's name: its cash dividends, by ex-date
_MISSING = "no usable "


class Fixings:
    """Fixings dated after `today` are ignored: a valuation must not see the future.

    `estimate`, if set, is asked for what a series lacks when that series is first looked up by day.
    """

    def __init__(self, today: int, series: Mapping[str, Mapping[int, float]], conventions: Conventions) -> None:
        self._today = today
        self._series: dict[str, dict[int, float]] = {}
        self._tables: dict[str, Floats] = {}
        self._read: set[str] = set()
        self.estimate: Callable[[str], Mapping[int, float]] | None = None
        for spelling, values in series.items():
            if name := conventions.index_name(spelling):
                # A rate saved in percent would pass for a fixing and be wrong a hundredfold.
                self._add(name, {day: v for day, v in values.items() if not QuoteKind.RATE.fault(v)})
                continue
            parts = spelling.upper().split("-")
            if parts[0] == "FX" and len(parts) in (3, 4):
                *source, base, terms = parts
                rates = {day: value for day, value in values.items() if value > 0}
                for prefix in {"FX", "-".join(source)}:
                    self._add(f"{prefix}-{base}-{terms}", rates)
                    self._add(f"{prefix}-{terms}-{base}", {day: 1 / rate for day, rate in rates.items()})
            else:
                self._add(conventions.price_index_name(spelling) or spelling.upper(), values)

    @property
    def asked(self) -> set[str]:
        """The names that have been looked up."""
        return {*self._tables, *self._read}

    def unasked(self) -> "Fixings":
        """The same, with no name looked up yet."""
        other = copy.copy(self)
        other._tables, other._read = {}, set()
        return other

    def by_day(self, name: str) -> Floats:
        """Every day's fixing, NaN where there is none."""
        if name not in self._tables:
            self._add(name, self.estimate(name) if self.estimate else {})
            table = np.full(DAY_COUNT, np.nan)
            series = self._series.get(name, {})
            table[list(series)] = list(series.values())
            self._tables[name] = table
        return self._tables[name]

    def series(self, name: str) -> Mapping[int, float]:
        self._read.add(name)
        return self._series.get(name, {})

    def given(self, name: str, day: int) -> float | None:
        """For a name that only stands in for another, and so is not to be estimated."""
        return self._series.get(name, {}).get(day)

    def _add(self, name: str, values: Mapping[int, float]) -> None:
        series = self._series.setdefault(name, {})
        for day, value in values.items():
            if day <= self._today:
                series.setdefault(day, value)


def missing_fixing(name: str, day: int) -> str:
    return f"{_MISSING}{name} fixing for {date_of(day)}. Add it to the fixings file"


def is_missing_fixing(cause: str) -> bool:
    return _MISSING in cause
