"""Past moves of the market, applied to today's."""

from collections.abc import Mapping
from dataclasses import dataclass

from ...market_data.arrays import Floats
from .stress import moved


@dataclass(frozen=True, slots=True, eq=False)
class History:
    """`moves` has a row for each of `dates`, on which the move ended, and a column for each of `keys`."""

    dates: tuple[str, ...]
    keys: tuple[str, ...]
    relative: tuple[bool, ...]
    moves: Floats
    horizon_days: int = 1

    def scenarios(self, quotes: Mapping[str, float]) -> list[dict[str, float]]:
        columns = {
            key: moved(key, quotes[key], sizes, relative).tolist()
            for key, relative, sizes in zip(self.keys, self.relative, self.moves.T, strict=True)
            if key in quotes and quotes[key] == quotes[key]
        }
        return [{key: column[day] for key, column in columns.items()} for day in range(len(self.dates))]
