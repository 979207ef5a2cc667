"""Named moves of the market."""

from collections.abc import Mapping
from typing import NamedTuple, TypeVar

from ...market_data.arrays import Floats
from ...market_data.quotes import QuoteKind, kind_of
from .selection import selected

Size = TypeVar("Size", float, Floats)


class Shift(NamedTuple):
    """Adds `size` to each quote that the pattern selects or, if `relative`, that share of the quote."""

    pattern: str
    size: float
    relative: bool = False


class Stress(NamedTuple):
    """Of the shifts that select one quote, the last stands. Only those of a pair's two currencies combine."""

    name: str
    shifts: tuple[Shift, ...]

    def scenario(self, quotes: Mapping[str, float]) -> dict[str, float]:
        usable = [key for key, value in quotes.items() if value == value]
        standing: dict[str, dict[int, Shift]] = {}
        for shift in self.shifts:
            for key, power in selected(shift.pattern, usable).items():
                is_one_side = shift.pattern.upper().startswith("FX:")
                standing[key] = (standing.get(key, {}) if is_one_side else {}) | {power: shift}
        scenario = {key: quotes[key] for key in standing}
        for key, shifts in standing.items():
            for power, (_, size, relative) in shifts.items():
                scenario[key] = moved(key, scenario[key] ** power, size, relative) ** power
        return scenario


def moved(key: str, value: float, size: Size, relative: bool) -> Size:
    """A futures price moves as its rate does, so that one pattern can shift a whole curve."""
    if kind_of(key) is QuoteKind.FUTURE:
        return value - (size * (100 - value) if relative else 100 * size)
    return value * (1 + size) if relative else value + size
