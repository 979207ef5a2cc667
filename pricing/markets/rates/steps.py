"""Curves whose forward rates step at central bank meetings, and spike over turns of the year (Ekstrand 13.7)."""

from collections.abc import Callable, Mapping
from datetime import date
from functools import partial

import numpy as np
from scipy import sparse

from ....market_data.arrays import Flags, Floats, Ints, Matrix
from ....market_data.dates.calendars import Calendar, Roll
from ....market_data.dates.days import day_of
from ....market_data.problems import InputError
from ...graph.layout import MarketLayout
from ...graph.model import Factor, Fit
from ...graph.rate_settings import StepSettings
from ...numerics.interpolation import LogLinear

Scheme = Callable[[Ints], LogLinear]  # from the nodes, in days ahead

TURNS = "TURNS:"  # what the name of a curve's turns starts with

_LEAST_COVER_DAYS = 10  # a quote that ends sooner after a meeting would magnify its own noise into the step
_OFF_MEETING = 0.1  # the size of step that is expected at a node, against one at a meeting


class MeetingSteps:
    """Up to the first node after the last meeting, forward rates are flat but for steps. Later nodes follow `beyond`.

    Rates step at meetings, and at the start of any interval between nodes that no meeting accounts for. Of the steps
    that fit the nodes, these have the least sum of squares, so log discount factors are still linear in the nodes.
    """

    def __init__(self, nodes: Ints, meetings: Ints, beyond: Scheme) -> None:
        meetings = meetings[(meetings > 0) & (meetings < nodes[-1])]
        count = int(np.searchsorted(nodes, meetings.max(initial=0), "right")) + 1
        own, self._size = nodes[:count], len(nodes)
        self._count, self._last_day = count, int(own[-1])
        self._later = beyond(nodes[count:] - self._last_day) if count < len(nodes) else None
        starts = np.append(0, own[:-1])
        unexplained = [
            start
            for start, end in zip(starts[1:], own[1:], strict=True)
            if not ((meetings >= start) & (meetings <= max(end - _LEAST_COVER_DAYS, start))).any()
        ]
        self._steps = np.union1d(meetings, np.array(unexplained, int))
        sizes = np.where(np.isin(self._steps, meetings), 1.0, _OFF_MEETING)
        # The first node fixes the opening rate, given the steps. The others are then conditions on the steps alone.
        ramps, identity = self._ramps(own), np.eye(count)
        conditions = ramps[1:] - np.outer(own[1:] / own[0], ramps[0])
        targets = identity[1:] - np.outer(own[1:] / own[0], identity[0])
        by_step = sizes[:, None] * (np.linalg.pinv(conditions * sizes) @ targets)
        self._by_node = np.vstack([(identity[0] - ramps[0] @ by_step) / own[0], by_step])

    def _ramps(self, days_ahead: Ints) -> Floats:
        return np.asarray(np.maximum(days_ahead[:, None] - self._steps, 0), float)

    def weights(self, days_ahead: Ints) -> Matrix:
        weights = np.zeros((len(days_ahead), self._size))
        stepped = days_ahead <= self._last_day if self._later else np.ones(len(days_ahead), bool)
        days = days_ahead[stepped]
        weights[stepped, : self._count] = np.column_stack([days, self._ramps(days)]) @ self._by_node
        if self._later:
            later = self._later.weights(days_ahead[~stepped] - self._last_day).toarray()
            weights[~stepped, self._count - 1 :] = np.column_stack([1 - later.sum(axis=1), later])
        weights[np.abs(weights) < 1e-13] = 0
        return sparse.csr_array(weights)


class RolledSteps:
    """A stepped curve tomorrow, on the same quotes: meetings and dated quotes are a day nearer, and tenors are not."""

    def __init__(self, today: MeetingSteps, nodes: Ints, is_dated: Flags, meetings: Ints, beyond: Scheme) -> None:
        self._first_day = today.weights(np.ones(1, int))
        # A last node stays a day ahead, so that a curve whose only quote ends tomorrow has one.
        is_dated = is_dated & (nodes[-1] > 1)
        ahead, kept = np.unique(nodes - is_dated, return_index=True)
        values = np.eye(len(nodes)) - is_dated[:, None] * self._first_day.toarray()
        self._scheme = MeetingSteps(ahead[ahead > 0], meetings - 1, beyond)
        self._values = sparse.csr_array(values[kept[ahead > 0]])

    def weights(self, days_ahead: Ints) -> Matrix:
        """By days from today, which itself has grown by a day."""
        is_past = sparse.csr_array((np.minimum(days_ahead, 1) - 1.0)[:, None])
        ahead = self._scheme.weights(np.maximum(days_ahead - 1, 0)) @ self._values
        return (ahead + is_past @ self._first_day).tocsr()


class TurnSpreads(Factor):
    """What a curve's turns add to its log discount factors. Its parameters are their spreads, which are settings."""

    kind = "curve"

    def __init__(self, layout: MarketLayout, curve: str, spreads: Mapping[int, float]) -> None:
        super().__init__(TURNS + curve, len(spreads), [], [], {})
        calendar, self._days_per_year = _conventions(layout, curve)
        self._starts = np.array(list(spreads)) - layout.today
        self._ends = np.array([calendar.advance(day, 1) for day in spreads]) - layout.today
        self._spreads = np.array(list(spreads.values()))

    def loadings(self, days_ahead: Ints) -> list[Matrix]:
        return [self._between(0, days_ahead)]

    def rolled_loadings(self, days_ahead: Ints) -> list[Matrix]:
        return [self._between(1, days_ahead)]

    def _between(self, first: int, days_ahead: Ints) -> Matrix:
        nights = np.clip(days_ahead[:, None], self._starts, self._ends) - np.clip(first, self._starts, self._ends)
        return sparse.csr_array(-nights / self._days_per_year)

    def fit(self, quotes: Floats, parents: Floats, previous: Fit | None) -> Fit:
        still = np.empty((self.size, 0))
        return Fit(self._spreads, still, still, lambda move: 0 * move.params)


def _conventions(layout: MarketLayout, curve: str) -> tuple[Calendar, float]:
    if name := layout.conventions.index_name(curve):
        index = layout.conventions.index(name)
        return index.fixing_calendar, index.days_per_year
    return layout.conventions.calendar(curve[:3]), 365.0


def steps_of(layout: MarketLayout, curve: str) -> StepSettings | None:
    tables = layout.settings.curves.steps.items()
    return next((own for name, own in tables if curve in (name.upper(), layout.conventions.index_name(name))), None)


def meetings_ahead(layout: MarketLayout, curve: str) -> Ints:
    """In days from today. A rate that changes on a holiday is first fixed on the next business day."""
    if not (settings := steps_of(layout, curve)):
        return np.empty(0, int)
    calendar = _conventions(layout, curve)[0]
    days = np.unique([calendar.adjust(day_of(one), Roll.FOLLOWING) for one in settings.meetings]).astype(int)
    return np.asarray(days[days > layout.today] - layout.today)


def offer_turns(layout: MarketLayout) -> None:
    """Also checks that each table of curves.steps names a curve of its own, and warns if its meetings have run out."""
    seen = set()
    for spelling, settings in layout.settings.curves.steps.items():
        try:
            if (curve := layout.curve(spelling)) in seen:
                raise InputError(f"{curve} has two tables")
            recipe = layout.settings.curves.recipes.get(curve)
            if (recipe and recipe.product) or "-CSA-" in curve:
                raise InputError(f"{curve} is a product of other curves: give those the steps")
            spreads = _turns_to_come(layout, curve, settings.turns)
            has_run_out = settings.meetings and not len(meetings_ahead(layout, curve))
        except InputError as error:
            raise InputError(f"curves.steps: {error}") from None
        seen.add(curve)
        if spreads:
            layout.graph.offer(TURNS + curve, partial(TurnSpreads, layout, curve, spreads))
        if has_run_out:
            layout.caveats.setdefault(curve, []).append(
                f"the meetings of {curve} ended on {max(settings.meetings)}, so it has no steps. "
                "Add the coming ones under curves.steps"
            )


def _turns_to_come(layout: MarketLayout, curve: str, turns: Mapping[date, float]) -> dict[int, float]:
    calendar, spreads = _conventions(layout, curve)[0], dict[int, float]()
    for when, spread in sorted(turns.items()):
        if (day := calendar.adjust(day_of(when), Roll.PRECEDING)) in spreads:
            raise InputError(f"the turn of {curve} on {when} has the same fixing as the one before it")
        spreads[day] = spread
    return {day: spread for day, spread in spreads.items() if calendar.advance(day, 1) > layout.today}
