"""What a netting set is worth beyond the collateral that is held against it."""

import numpy as np

from ....market_data.arrays import Floats
from ...graph.xva_settings import NettingSet
from .paths import MarketPaths


class Collateral:
    """Each call is for the value one margin period earlier. `prices` are today's of a unit of its currency, by date.

    Arrays are by date and path, and deflated. Cash earns its own currency's rate.
    """

    def __init__(self, paths: MarketPaths, terms: NettingSet, prices: Floats) -> None:
        self._terms, self._dates, self._prices = terms, paths.dates, prices
        self._units = paths.units(terms.csa_currencies[0]) if terms.csa_currencies else None

    def exposures(self, values: Floats) -> Floats:
        """On the dates that are shown."""
        shown = self._dates.shown
        if self._units is None:
            return values[shown]
        held = self._calls(values)[0] + self._terms.independent_amount * self._prices[shown, None]
        return np.asarray(values[shown] - held * self._units[shown])

    def pull_back(self, values: Floats, by_exposure: Floats) -> tuple[Floats, Floats]:
        """From seeds on the exposures to seeds on the values, and to derivatives by the prices."""
        terms, (_, shown, called) = self._terms, self._dates
        seeds, by_price = np.zeros((len(by_exposure), *values.shape)), np.zeros((len(by_exposure), len(values)))
        seeds[:, shown] = by_exposure
        if self._units is None:
            return seeds, by_price
        (_, is_met, sides), by_held = self._calls(values), np.zeros((len(seeds), values.shape[1]))
        for place in range(len(shown) - 1, -1, -1):
            own, date = by_exposure[:, place] * self._units[shown[place]], called[place]
            by_price[:, shown[place]] -= terms.independent_amount * own.sum(axis=1)
            by_call = (by_held := by_held - own) * is_met[place]
            seeds[:, date] += by_call * (sides[place] != 0) / self._units[date]
            by_price[:, date] -= by_call @ np.choose(sides[place] + 1, [-self._bounded[1], 0.0, self._bounded[0]])
            by_held -= by_call
        return seeds, by_price

    @property
    def _bounded(self) -> tuple[float, float]:
        """The thresholds. One that is never reached has no derivative."""
        return min(self._terms.threshold, 1e30), min(self._terms.own_threshold, 1e30)

    def _calls(self, values: Floats) -> tuple[Floats, Floats, Floats]:
        """What is held, in units of a cash account; whether the call was met; and which threshold was passed."""
        assert self._units is not None
        terms, called = self._terms, self._dates.called
        worth, prices = values[called] / self._units[called], self._prices[called, None]
        theirs, ours = self._bounded
        held = worth - np.clip(worth, -ours * prices, theirs * prices)
        sides, is_met = np.sign(held).astype(np.int8), np.ones(held.shape, bool)
        for place in range(1, len(held)) if terms.minimum_transfer else ():
            is_met[place] = np.abs(held[place] - held[place - 1]) >= terms.minimum_transfer * prices[place]
            held[place] = np.where(is_met[place], held[place], held[place - 1])
        return held, is_met, sides  # type: ignore[return-value]
