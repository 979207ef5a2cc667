"""A note on the worst of some prices, which is repaid early when they are all high enough."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from itertools import cycle

import numpy as np

from ....market_data.arrays import Floats
from ....market_data.dates.days import Tenor
from ...payoffs.scripts.price_paths import PricePaths
from ..rates_options.coupon_terms import FUNDING_COLUMNS
from ..terms import TermError, Terms
from .funding_terms import read_funding
from .path_product import PathProduct
from .path_terms import read_barrier_dates, read_every, read_share


class Autocallable(PathProduct):
    """Levels are shares of the initial prices, and `coupon` is the share of the notional for each observation.

    If it is never called and has knocked in, the buyer loses what the worst has lost from the strike. With an
    `index` it is a swap: the buyer pays a floating leg until it ends. In `reverse` it looks at the best price, is
    called when that is low, and loses what it has gained.
    """

    columns = PathProduct.columns - {"exercised_on"} | {"coupon", "coupon_barrier", "memory", "principal"}
    columns |= {"autocall_barrier", "step_down", "first_call", "knock_in_barrier", "monitoring", "strike"}
    columns |= FUNDING_COLUMNS | {"index", "barrier_dates", "gearing", "reverse", "max_loss"}
    usual_frequency = Tenor(3)

    def __init__(self, terms: Terms) -> None:
        super().__init__(terms)
        self.coupons, self.has_memory = self._read_each(terms, "coupon", Terms.rate), terms.flag("memory")
        self.is_reverse, self.max_loss = terms.flag("reverse"), terms.number("max_loss", math.inf)
        if self.max_loss <= 0:
            raise TermError("max_loss", "it must be a positive share of the notional, such as 30%")
        self.funding, self.strike = read_funding(terms, self), read_share(terms, "strike", 1.0)
        self.principal = float(terms.flag("principal", not self.funding))
        self.gearing = terms.amount("gearing", 1 / self.strike)
        first = self.read_day(terms, "first_call") - 3 if "first_call" in terms else self.start
        levels, step = self._read_levels(terms, "autocall_barrier"), terms.rate("step_down", 0.0)
        self.calls = {day: levels[day] - n * step for n, day in enumerate(day for day in self.days if day >= first)}
        if not self.calls:
            raise TermError("first_call", "it is after the expiry")
        if min(self.calls.values()) <= 0:
            raise TermError("step_down", "it takes the autocall barrier to zero")
        has_own = "coupon_barrier" in terms
        self.coupon_barriers = self._read_levels(terms, "coupon_barrier", True) if has_own else levels | self.calls
        self.knock_in = read_share(terms, "knock_in_barrier", math.inf, may_be_zero=True)
        for column in ("monitoring", "barrier_dates"):
            if column in terms and "knock_in_barrier" not in terms:
                raise TermError(column, "it is the knock_in_barrier's, and there is none")
        listed = read_barrier_dates(terms, self.expiry)
        self.watched = frozenset(listed or self.days_every(read_every(terms, "monitoring", None)))

    def script(self, paths: PricePaths) -> None:
        owed: Floats | float = 0.0
        is_safe: Floats | float = float(self.knock_in < math.inf)
        reaches, sign = (paths.below, -1.0) if self.is_reverse else (paths.above, 1.0)
        for period in self.funding.get(self.start, ()) if self.start < self.days[0] else ():
            paths.pay_floating(period, self.start)
        for day in sorted(self.watched.union(self.days)):
            worst = (np.max if self.is_reverse else np.min)(paths.performances(day), axis=0)
            if day in self.watched and self.knock_in < math.inf:
                is_safe = is_safe * reaches(worst, self.knock_in, day)
            if day not in self.coupon_barriers:
                continue
            is_paid = reaches(worst, self.coupon_barriers[day], day)
            owed = owed + self.coupons[day]
            is_called = reaches(worst, self.calls[day], day) if day in self.calls else 0.0 * worst
            put = np.clip(sign * self.gearing * (self.strike - worst), 0.0, self.max_loss)
            loss = (1 - is_safe) * put if day == self.expiry else self.principal
            paths.pay(is_paid * owed + self.principal - (1 - is_called) * loss, day)
            paths.end(is_called, day)
            for period in self.funding.get(day, ()):
                paths.pay_floating(period, day)
            owed = owed * (1 - is_paid) * self.has_memory

    def levels(self, initial: Floats) -> Sequence[Floats]:
        is_beyond = self.knock_in > self.strike if self.is_reverse else self.knock_in < self.strike
        loses_from = self.knock_in if is_beyond and self.knock_in < math.inf else self.strike
        shares = [next(iter(self.calls.values())), self.coupon_barriers[self.expiry], loses_from]
        if self.max_loss < math.inf:
            shares.append(self.strike + self.max_loss / self.gearing * (1 if self.is_reverse else -1))
        return [share * initial for share in shares]

    def _read_levels(self, terms: Terms, column: str, may_be_zero: bool = False) -> dict[int, float]:
        return self._read_each(terms, column, partial(read_share, default=1.0, may_be_zero=may_be_zero))

    def _read_each(self, terms: Terms, column: str, read: Callable[[Terms, str], float]) -> dict[int, float]:
        """One for all the observations, or one for each."""
        if column not in terms:
            return dict.fromkeys(self.days, read(terms, column))
        cells = terms.row[column].split("|")
        if len(cells) not in (1, len(self.days)):
            raise TermError(column, f"it has {len(cells)} values, for {len(self.days)} observations")
        return dict(zip(self.days, cycle([read(terms.of({column: one.strip()}), column) for one in cells])))
