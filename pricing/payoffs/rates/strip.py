"""A payoff on the fixings of one index, in which what is paid turns on one number that the earlier fixings leave."""

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from ....market_data.arrays import Floats
from ...graph.layout import MarketLayout
from ...markets.rates.volatility.caplet_grid import caplet_grid
from ...markets.rates.volatility.underlyings import Caplet
from ...primitives.options.surface import SURFACE, Surface
from ..payoff import ExerciseRule, Paths, Payoff

_MOST_PILLARS = 20


class FixingPaths(Paths):
    """They have no shocks, so all is by path."""

    @abstractmethod
    def observed(self, step: int) -> Floats: ...

    @abstractmethod
    def floating(self, step: int) -> Floats:
        """The period's own rate."""

    @abstractmethod
    def bond(self, step: int, day: int) -> Floats:
        """One unit paid on `day`, deflated, as it stands at that step's fixing."""


class FixingNodes(Protocol):
    """One step's fixing on a grid. Arrays are by shock, level and node, and the rate rises from node to node."""

    @property
    def observed(self) -> Floats: ...

    @property
    def floating(self) -> Floats: ...

    def bond(self, day: int) -> Floats: ...

    def positive(self, values: Floats) -> Floats:
        """Each node's share in the region where a smooth function is positive."""


class StepPayment(NamedTuple):
    """By path: `amount`, plus `geared` times the period's own rate, on `day`."""

    day: int
    amount: Floats
    geared: Floats | float = 0.0


class StepOutcome(NamedTuple):
    """What a fixing makes due, and by path what it leaves: of a target or of the caplets. At 0 the trade has ended."""

    payments: list[StepPayment]
    left: Floats


@dataclass(frozen=True)
class RateStrip(Payoff):
    """Each step has a rate that is `observed`, and one of the `periods`, whose own rate is usually the same.

    `amounts` are the periods' notionals times their accruals, and are positive. We hold `held` of it, 1 or −1.
    """

    observed: tuple[Caplet, ...]
    periods: tuple[Caplet, ...]
    amounts: Floats
    size: float
    surface: Surface
    held: float

    @property
    def currency(self) -> str:
        return self.periods[0].style.currency

    @property
    def notional(self) -> float:
        return self.size

    @property
    def payments(self) -> list[int]:
        return [one.payment for one in self.periods]

    @cached_property
    def pillars(self) -> list[int]:
        """The steps at which risk is measured and hedged: the early ones more closely."""
        count = min(steps := len(self.periods), _MOST_PILLARS)
        return [round(place + (place / max(count - 1, 1)) ** 1.5 * (steps - count)) for place in range(count)]

    @cached_property
    def shares(self) -> Floats:
        """By pillar and step. They fall in a line from each pillar to its neighbours."""
        return np.array([np.interp(range(len(self.periods)), self.pillars, row) for row in np.eye(len(self.pillars))])

    def discount_curve(self, layout: MarketLayout) -> str:
        return self.periods[0].style.discount_curve or layout.discount_curve(self.currency)

    def models(self, layout: MarketLayout) -> list[str]:
        index = self.periods[0].style.index
        assert index is not None
        grid = caplet_grid(layout, self.surface.name.removeprefix(SURFACE))  # its hedges may be priced on one
        return [self.discount_curve(layout), layout.curve(index.name), self.surface.name, *(grid.names if grid else ())]

    def on_paths(self, paths: FixingPaths, exercise: ExerciseRule) -> Floats:
        paid = (
            (amount + geared * paths.floating(step)) * paths.bond(step, day)
            for step, outcome in enumerate(self.course(paths, exercise))
            for day, amount, geared in outcome.payments
            if day > paths.since
        )
        return np.asarray(self.held * sum(paid))[None]

    @abstractmethod
    def course(self, paths: FixingPaths, exercise: ExerciseRule) -> Iterator[StepOutcome]:
        """Step by step, for the holder."""

    @abstractmethod
    def levels(self, fineness: int) -> int:
        """How many values of what is left a grid must carry. The last is today's."""

    @abstractmethod
    def step_back(self, step: int, nodes: FixingNodes, later: Floats) -> Floats:
        """By shock, level and node: the holder's deflated value at a fixing, from that of the `later` steps."""
