"""Named moves of the market, and the grid of a spot–vol ladder."""

from collections.abc import Mapping
from fnmatch import fnmatchcase
from typing import NamedTuple, TypeVar

from ...market_data.arrays import Floats
from ...market_data.quotes import QuoteKind, kind_of

Size = TypeVar("Size", float, Floats)


class Shift(NamedTuple):
    """Adds `size` to each quote that the pattern matches or, if `relative`, that share of the quote."""

    pattern: str
    size: float
    relative: bool = False


class Stress(NamedTuple):
    """Of the shifts that match one quote, the last stands: so the general comes first, and then its exceptions."""

    name: str
    shifts: tuple[Shift, ...]

    def scenario(self, quotes: Mapping[str, float]) -> dict[str, float]:
        return {
            key: moved(key, value, shift.size, shift.relative)
            for shift in self.shifts
            for key, value in quotes.items()
            if value == value and fnmatchcase(key, shift.pattern)
        }


def moved(key: str, value: float, size: Size, relative: bool) -> Size:
    """A futures price moves as its rate does, so that one pattern can shift a whole curve."""
    if kind_of(key) is QuoteKind.FUTURE:
        return value - (size * (100 - value) if relative else 100 * size)
    return value * (1 + size) if relative else value + size
