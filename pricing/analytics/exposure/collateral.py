"""What a netting set is worth beyond the collateral that is held against it."""

from typing import NamedTuple

import numpy as np

from ....market_data.arrays import Flags, Floats, Ints
from ...graph.xva_settings import NEVER, NettingSet
from .paths import MarketPaths


class Seeds(NamedTuple):
    """Each figure's derivatives: by the set's values, and by the price and the deflated units of its collateral."""

    by_value: Floats
    by_price: Floats
    by_unit: Floats | None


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

    def pull_back(self, values: Floats, by_exposure: Floats) -> Seeds:
        terms, (_, shown, called, _) = self._terms, self._dates
        seeds, by_price = np.zeros((len(by_exposure), *values.shape)), np.zeros((len(by_exposure), len(values)))
        seeds[:, shown] = by_exposure
        if (units := self._units) is None:
            return Seeds(seeds, by_price, None)
        (held, is_met, sides), by_held = self._calls(values), np.zeros((len(seeds), values.shape[1]))
        by_unit, bounds = np.zeros(seeds.shape), np.array([-self._bounded[1], 0.0, self._bounded[0]])
        for place in range(len(shown) - 1, -1, -1):
            now, then = shown[place], called[place]
            by_held -= (own := by_exposure[:, place] * units[now])
            by_price[:, now] -= terms.independent_amount * own.sum(axis=1)
            by_unit[:, now] -= by_exposure[:, place] * (held[place] + terms.independent_amount * self._prices[now])
            by_call = by_held * is_met[place]
            seeds[:, then] += (by_value := by_call * ((sides[place] != 0) / units[then]))
            by_unit[:, then] -= by_value * (values[then] / units[then])
            by_price[:, then] -= by_call @ bounds[sides[place] + 1]
            by_held -= by_call
        return Seeds(seeds, by_price, by_unit)

    @property
    def _bounded(self) -> tuple[float, float]:
        """The thresholds. One that is never reached has no derivative."""
        return min(self._terms.threshold, NEVER), min(self._terms.own_threshold, NEVER)

    def _calls(self, values: Floats) -> tuple[Floats, Flags, Ints]:
        """What is held, in units of a cash account; whether the call was met; and which threshold was passed."""
        assert self._units is not None
        terms, called = self._terms, self._dates.called
        worth, prices = values[called] / self._units[called], self._prices[called, None]
        theirs, ours = self._bounded
        held = worth - np.clip(worth, -ours * prices, theirs * prices)
        sides, is_met = np.sign(held).astype(int), np.ones(held.shape, bool)
        for place in range(1, len(held)) if terms.minimum_transfer else ():
            is_met[place] = np.abs(held[place] - held[place - 1]) >= terms.minimum_transfer * prices[place]
            held[place] = np.where(is_met[place], held[place], held[place - 1])
        return held, is_met, sides
