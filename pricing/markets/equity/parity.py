"""The forward and the discount factor that put–call parity implies: call − put = discount · (forward − strike)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....market_data.arrays import Flags, Floats
from ..volatility.places import Listed
from .strays import Pairs, find_strays

_FEWEST_PAIRS = 3


class Implied(NamedTuple):
    """`gradient` has a row for the forward and one for the discount factor, by price."""

    forward: float
    discount: float
    gradient: Floats


class Parity:
    """A regression over one expiry's strikes that leans on tight quotes near the money, where both prices are fresh.

    `precision` weighs prices by bid–ask spread: 1 at the usual one near the money, and by its inverse square if wide.
    """

    def __init__(self, quotes: Sequence[Listed]) -> None:
        calls, puts = ({one.strike: at for at, one in enumerate(quotes) if one.sign == sign} for sign in (1, -1))
        strikes = sorted(calls.keys() & puts.keys())
        self._strikes = np.array(strikes)
        self._calls, self._puts = (np.array([places[strike] for strike in strikes], int) for places in (calls, puts))
        self._listed = np.array([(one.sign, one.strike, one.spread) for one in quotes]).reshape(-1, 3).T
        spreads, self.precision = self._listed[2], np.ones(len(quotes))
        if (known := spreads > 0).any():
            # The tighter of a pair is the one out of the money, and those are widest at the money.
            tighter = np.minimum(spreads[self._calls], spreads[self._puts])
            usual = np.quantile(tighter[tighter > 0], 0.75) if tighter.any() else np.median(spreads[known])
            self.precision[known] = 2 / (1 + (spreads[known] / usual) ** 2)
        self._screened: tuple[bytes, dict[int, str]] = (b"", {})

    def __bool__(self) -> bool:
        return len(self._strikes) >= _FEWEST_PAIRS

    def strays(self, prices: Floats) -> dict[int, str]:
        """Why each price is left out, by its place. They are judged afresh on every tick."""
        signs, strikes, spreads = self._listed
        own, (seen, found) = prices[: len(signs)], self._screened
        if own.tobytes() != seen:
            found = find_strays(signs, strikes, own, spreads, Pairs(self._calls, self._puts))
            self._screened = own.tobytes(), found
        return found

    def reliable(self, prices: Floats) -> Flags:
        kept = prices[: len(self.precision)] > 0
        kept[list(self.strays(prices))] = False
        return kept

    def implied(self, prices: Floats) -> Implied:
        """A pair with an unusable or stray price is left out. NaN if too few are left."""
        reliable = self.reliable(prices)
        usable = reliable[self._calls] & reliable[self._puts]
        strikes, at_call, at_put = self._strikes[usable], self._calls[usable], self._puts[usable]
        gradient = np.zeros((2, len(prices)))
        if len(strikes) < 2:
            return Implied(np.nan, np.nan, gradient)
        calls, puts = prices[at_call], prices[at_put]
        # Squared, since a wide quote's mid is biased as well as noisy, and far strikes have leverage on the slope.
        weights = (calls + puts) ** -3.0 / (1 / self.precision[at_call] + 1 / self.precision[at_put]) ** 2
        weights /= weights.sum()
        middle, level = weights @ strikes, weights @ (calls - puts)
        offsets = strikes - middle
        by_gap = -weights * offsets / (weights @ offsets**2)
        discount = by_gap @ (calls - puts)
        slopes = np.array([(weights - by_gap * level / discount) / discount, by_gap])
        through_weights = -3 * (calls - puts - level + discount * offsets) / (calls + puts)
        gradient[:, at_call], gradient[:, at_put] = slopes * (through_weights + 1), slopes * (through_weights - 1)
        return Implied(float(middle + level / discount), float(discount), gradient)
