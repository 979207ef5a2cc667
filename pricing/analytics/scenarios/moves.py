"""What stresses and a history do to the quotes that some books need, and which of their parts can move nothing."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from ....market_data.crosses import Crosses
from ....market_data.keys import keys_of
from ....market_data.problems import quoted
from ...graph.layout import MarketLayout
from ...markets.credit.declaration import UPFRONTS
from ...markets.fx.declaration import FX_SPOT
from ...markets.unread_quotes import why_idle
from .history import MoveHistory
from .selection import named
from .stress import Stress

Scenarios = dict[str, dict[str, float]]


class Idle(NamedTuple):
    """A `warning` names the shifts that can move no book at all. If all are such, the zero is in `doubt` too."""

    warning: str | None
    doubt: str | None


class ScenarioMoves:
    """`needed` are those of the `market`'s quotes that the books read."""

    def __init__(self, layout: MarketLayout, market: Mapping[str, float], needed: Mapping[str, float]) -> None:
        self._layout, self._market, self._needed = layout, market, needed
        self._crosses = Crosses(market, layout.skipped)
        spots = {key.text: market[key.text] for key in FX_SPOT.among(market)}
        self._movable = {**needed, **spots}

    def of_stresses(self, stresses: Sequence[Stress]) -> Scenarios:
        return {stress.name: self._within(stress.scenario(self._movable, self._crosses)) for stress in stresses}

    def of_history(self, history: MoveHistory) -> Scenarios:
        days = history.scenarios(self._movable, self._crosses)
        return dict(zip(history.dates, map(self._within, days), strict=True))

    def idle_shifts(self, stress: Stress) -> Idle:
        usable = [key for key, value in self._market.items() if value == value]
        shifts = {
            f"the shift of {quoted(one.pattern)}": named(one.pattern, usable, self._crosses) for one in stress.shifts
        }
        causes = self._idle({name: list(keys) for name, keys in shifts.items()})
        is_in_doubt = len(causes) == len(shifts)
        for one in (shift for shift in stress.shifts if "/" not in shift.pattern):
            if upfronts := keys_of(named(one.pattern, self._needed, self._crosses), UPFRONTS):
                causes.append(f"the shift of {quoted(one.pattern)} moves {upfronts[0]} as an upfront, not as a spread")
                is_in_doubt = True
        warning = "; ".join(causes) or None
        return Idle(warning, warning if is_in_doubt else None)

    def idle_columns(self, history: MoveHistory) -> str | None:
        return "; ".join(self._idle(history.columns)) or None

    def _idle(self, parts: Mapping[str, Sequence[str]]) -> list[str]:
        causes = {name: why_idle(self._layout, keys, self._crosses, self._needed) for name, keys in parts.items()}
        return [f"{name} moves nothing: {cause}" for name, cause in causes.items() if cause]

    def _within(self, scenario: Mapping[str, float]) -> dict[str, float]:
        return {key: value for key, value in scenario.items() if key in self._needed}
