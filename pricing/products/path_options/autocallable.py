"""A note on the worst of some prices, which is repaid early when they are all high enough."""

import math
from collections.abc import Sequence

import numpy as np

from ....market_data.arrays import Floats
from ....market_data.dates.days import Tenor
from ...payoffs.scripts.price_paths import PricePaths
from ..terms import TermError, Terms
from .path_product import PathProduct
from .path_terms import read_every, read_share


class Autocallable(PathProduct):
    """Levels are shares of the initial prices, and `coupon` is the share of the notional for each observation.

    If it is never called and has knocked in, the buyer loses what the worst has lost from the strike.
    """

    columns = PathProduct.columns - {"exercised_on"} | {"coupon", "coupon_barrier", "memory", "principal"}
    columns |= {"autocall_barrier", "step_down", "first_call", "knock_in_barrier", "monitoring", "strike"}
    usual_frequency = Tenor(3)

    def __init__(self, terms: Terms) -> None:
        super().__init__(terms)
        self.coupon, self.has_memory = terms.rate("coupon"), terms.flag("memory")
        self.principal, self.strike = float(terms.flag("principal", True)), read_share(terms, "strike", 1.0)
        first = self.read_day(terms, "first_call") - 3 if "first_call" in terms else self.start
        level, step = read_share(terms, "autocall_barrier", 1.0), terms.rate("step_down", 0.0)
        self.calls = {day: level - n * step for n, day in enumerate(day for day in self.days if day >= first)}
        if not self.calls:
            raise TermError("first_call", "it is after the expiry")
        if min(self.calls.values()) <= 0:
            raise TermError("step_down", "it takes the autocall barrier to zero")
        own = read_share(terms, "coupon_barrier", may_be_zero=True) if "coupon_barrier" in terms else None
        self.coupon_barriers = {day: self.calls.get(day, level) if own is None else own for day in self.days}
        self.knock_in = read_share(terms, "knock_in_barrier", math.inf, may_be_zero=True)
        if "monitoring" in terms and "knock_in_barrier" not in terms:
            raise TermError("monitoring", "it is the knock_in_barrier's, and there is none")
        self.watched = frozenset(self.days_every(read_every(terms, "monitoring", None)))

    def script(self, paths: PricePaths) -> None:
        owed, is_safe = 0.0, float(self.knock_in < math.inf)
        for day in sorted(self.watched.union(self.days)):
            worst = paths.performances(day).min(axis=0)
            if day in self.watched and self.knock_in < math.inf:
                is_safe = is_safe * paths.above(worst, self.knock_in, day)
            if day not in self.coupon_barriers:
                continue
            is_paid = paths.above(worst, self.coupon_barriers[day], day)
            owed = owed + self.coupon
            is_called = paths.above(worst, self.calls[day], day) if day in self.calls else 0.0 * worst
            loss = (1 - is_safe) * np.maximum(1 - worst / self.strike, 0.0) if day == self.expiry else self.principal
            paths.pay(is_paid * owed + self.principal - (1 - is_called) * loss, day)
            paths.end(is_called, day)
            owed = owed * (1 - is_paid) * self.has_memory

    def levels(self, initial: Floats) -> Sequence[Floats]:
        shares = (next(iter(self.calls.values())), self.coupon_barriers[self.expiry], min(self.knock_in, self.strike))
        return [share * initial for share in shares]
