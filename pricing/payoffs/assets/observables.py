"""What a payoff or a hedge can see of an asset: on a model's paths, and in its closed forms."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np

from ....market_data.arrays import Floats
from ...graph.layout import MarketLayout
from ...markets.asset import Asset
from ...primitives.legs import Leg
from ..payoff import Paths, Payoff

MOST_PILLARS = 8
_PILLAR_SHARES = (0.15, 0.4, 0.7)  # of the time to expiry

Spans = Sequence[tuple[int, int]]


class AssetModel(Protocol):
    """Values are by shock."""

    def discount(self, currency: str, day: int) -> Floats:
        """The value, in the payoff's currency, of a unit that is paid on a day."""

    def forward(self, asset: Asset, day: int) -> Floats: ...

    def options(self, asset: Asset, day: int, signs: Floats, strikes: Floats) -> Floats:
        """Undiscounted Europeans, by shock and strike."""

    def deviation(self, asset: Asset, day: int) -> float:
        """Of the log price, at the money and with no shock."""

    def floating(self, leg: Leg, spans: Spans) -> Floats:
        """By shock and span: the notional that is lent at its start; and what is repaid, with interest, at its end."""


class AssetPaths(Paths):
    """They stand for some `rows` of the model's shocks."""

    model: AssetModel
    currency: str
    rows: slice

    @abstractmethod
    def prices(self, day: float) -> Floats: ...

    def prices_by_asset(self, day: float) -> Floats:
        """By the payoff's assets and path, where the paths are of one shock."""
        return self.prices(day)

    def average(self, days: Sequence[int]) -> Floats:
        """Of the prices on all the days that the payoff has `observed`."""
        return np.asarray(sum(map(self.prices, days)) / len(days))

    def discounts(self, day: int) -> Floats:
        """Today's discount factors, as a column."""
        return self.model.discount(self.currency, day)[self.rows, None] * (day > self.since)

    def deflated(self, amounts: Floats, fixing: int, payment: int) -> Floats:
        return np.asarray(amounts * self.discounts(payment) * self.weights(fixing))


class ContinuousPaths(AssetPaths):
    """Under one shock, with known rates. `settled` has the discount to the settlement of a trade at each of `days`."""

    days: Floats
    settled: Floats

    @abstractmethod
    def escrowed(self, day: float) -> Floats:
        """The prices if cash dividends are certain, so that only the rest of the price moves."""

    @abstractmethod
    def unbroken(self, lower: float, upper: float, watched: Sequence[int] | None) -> Floats:
        """By day and path: the probability of no touch since the day before. By default it is watched all the time."""


@dataclass(frozen=True)
class AssetPayoff(Payoff):
    asset: Asset
    expiry: int
    delivery: int

    is_smooth: ClassVar[bool] = False  # if so, prices between a simulation's steps may be interpolated
    paths_for_greeks: ClassVar[int] = 1  # as a multiple of those for the other shocks

    @property
    def currency(self) -> str:
        return self.asset.currency

    @property
    def payments(self) -> list[int]:
        return [self.delivery]

    def models(self, layout: MarketLayout) -> list[str]:
        return self.asset.models(layout)

    def observed(self, layout: MarketLayout) -> Sequence[float]:
        """The days on which it reads the price."""
        return [self.expiry]

    def barriers_now(self, today: int) -> tuple[float, float]:
        """Past these it is another trade, so no shock takes spot there."""
        return 0.0, math.inf

    def pillars(self, layout: MarketLayout) -> list[int]:
        """The days that shocks and hedges are placed on: quoted expiries, so that vega lands on their quotes."""
        main = self.main_pillars(layout)
        others = [day for day in self.asset.expiries(layout) if layout.today < day < self.expiry and day not in main]
        return sorted([*main, *others[len(main) - MOST_PILLARS :]])

    def main_pillars(self, layout: MarketLayout) -> list[int]:
        days = self.expiry - layout.today
        quoted = [day for day in self.asset.expiries(layout) if day - layout.today < 0.85 * days]
        shares = _PILLAR_SHARES if quoted else ()
        return [*sorted({min(quoted, key=lambda day: abs(day - layout.today - x * days)) for x in shares}), self.expiry]
