"""Buys, or sells, a little at each fixing: more when that is a loss, and none once a barrier is reached."""

import math
from collections.abc import Sequence

import numpy as np

from ....market_data.arrays import Floats
from ....market_data.dates.days import Tenor, date_of
from ...payoffs.scripts.price_paths import PricePaths
from ..terms import TermError, Terms
from .path_product import PathProduct
from .path_terms import NOT_ON_ONE_PRICE, read_every, read_sign


class Accumulator(PathProduct):
    """A call buys and a put sells. What has accrued is settled in cash at the end of each period, or at a knock-out."""

    columns = PathProduct.columns - NOT_ON_ONE_PRICE - {"initial_prices"} | {"option", "strike", "barrier", "leverage"}
    columns |= {"monitoring", "settlement_dates", "guaranteed_until"}
    pays_prices, frequency_column, usual_frequency = True, "monitoring", Tenor(days=1)

    def __init__(self, terms: Terms) -> None:
        super().__init__(terms)
        self.sign = read_sign(terms, "option") if "option" in terms else 1.0
        self.strike, self.leverage = terms.amount("strike"), terms.amount("leverage", 1.0)
        self.barrier = terms.amount("barrier", math.inf)
        if self.barrier < math.inf and self.sign * (self.barrier - self.strike) <= 0:
            raise TermError("barrier", f"it must be {'above' if self.sign > 0 else 'below'} the strike")
        self.guaranteed_until = self.read_day(terms, "guaranteed_until") if "guaranteed_until" in terms else 0
        ends = terms.dates("settlement_dates")
        if ends and "frequency" in terms:
            raise TermError("frequency", "settlement_dates give the periods")
        if ends and ends[-1] != self.expiry:
            raise TermError("settlement_dates", f"the last must be the expiry, {date_of(self.expiry)}")
        self.ends = ends or (
            self.days_every(read_every(terms, "frequency", None)) if "frequency" in terms else self.days
        )

    def script(self, paths: PricePaths) -> None:
        held: Floats | float = 0.0
        fixings, ends = frozenset(self.days), frozenset(self.ends)
        guaranteed = sum(day <= self.guaranteed_until for day in self.days)
        for day in sorted(fixings | ends):
            price = paths.price(day)
            gain, is_out, bought = self.sign * (price - self.strike), 0 * price, 0 * price
            if day in fixings:
                if self.barrier < math.inf:
                    is_out = (paths.above if self.sign > 0 else paths.below)(price, self.barrier, day)
                is_gain = (paths.above if self.sign > 0 else paths.below)(price, self.strike, day)
                bought = self.leverage + (1 - self.leverage) * is_gain
            settled = is_out * (held + guaranteed) + (1 - is_out) * (held + bought) * (day in ends)
            paths.pay(gain * settled, day)
            paths.end(is_out, day)
            held, guaranteed = (held + bought) * (day not in ends), max(guaranteed - (day in fixings), 0)

    def scale(self, spots: Floats) -> float:
        return self.strike * len(self.days)

    def levels(self, initial: Floats) -> Sequence[Floats]:
        return [np.array([self.strike]), np.array([self.barrier])]
