"""An option that one barrier may knock in and another out, on fixings within a window."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....market_data.arrays import Floats
from ....market_data.dates.days import Tenor
from ...payoffs.scripts.price_paths import PricePaths
from ..terms import TermError, Terms
from .path_product import PathProduct
from .path_terms import NOT_ON_ONE_PRICE, read_barrier_dates, read_every, read_sign

_BARRIERS = ("knock_in", "knock_out", "expiry")
_ORDERS = {name: name for name in ("always", "before_knock_in", "after_knock_in")}


class _Barrier(NamedTuple):
    level: float
    is_up: bool

    def reached(self, paths: PricePaths, day: int) -> Floats:
        return (paths.above if self.is_up else paths.below)(paths.price(day), self.level, day)


class KikoOption(PathProduct):
    """At delivery it pays `rebate` if it is knocked out or never in, and `expiry_rebate` beyond the expiry barrier."""

    columns = PathProduct.columns - NOT_ON_ONE_PRICE - {"frequency", "fixing_dates", "payment_dates", "initial_prices"}
    columns |= {f"{name}_{part}" for name in _BARRIERS for part in ("barrier", "direction")}
    columns |= {"option", "strike", "monitoring", "barrier_end", "barrier_dates", "knocks_out"}
    columns |= {"rebate", "expiry_rebate"}
    pays_prices = True

    def __init__(self, terms: Terms) -> None:
        super().__init__(terms)
        self.sign, self.strike = read_sign(terms, "option"), terms.amount("strike")
        self.knock_in, self.knock_out, self.at_expiry = barriers = [_read_barrier(terms, name) for name in _BARRIERS]
        if not any(barriers):
            raise TermError("knock_out_barrier", "it is empty, and there is no other barrier")
        if (
            not self.start
            <= (end := self.read_day(terms, "barrier_end") if "barrier_end" in terms else self.expiry)
            <= self.expiry
        ):
            raise TermError("barrier_end", "it must be from the start to the expiry")
        watched = self.days_every(read_every(terms, "monitoring", Tenor(days=1)), end=end)
        is_window = "start" in terms and self._lead.calendar.is_open[self.start]
        watched = read_barrier_dates(terms, self.expiry) or (*watched, *[self.start] * bool(is_window))
        self.watched = sorted(set(watched)) if self.knock_in or self.knock_out else []
        self.order = terms.choice("knocks_out", _ORDERS, "always")
        self.rebate, self.expiry_rebate = terms.number("rebate", 0.0), terms.number("expiry_rebate", 0.0)

    def script(self, paths: PricePaths) -> None:
        waiting: Floats | float = 1.0 if self.knock_in else 0.0
        live = 1 - waiting
        for day in self.watched:
            comes_in = waiting * self.knock_in.reached(paths, day) if self.knock_in else 0.0
            stays = 1 - self.knock_out.reached(paths, day) if self.knock_out else 1.0
            waiting = (waiting - comes_in) * (1.0 if self.order == "after_knock_in" else stays)
            live = (live + comes_in) * (1.0 if self.order == "before_knock_in" else stays)
            if not np.any(waiting + live) and paths.is_fixed(day):
                paths.pay(self.rebate, day, self.paid_on(self.expiry))
                return
        paid = np.maximum(self.sign * (paths.price(self.expiry) - self.strike), 0.0)
        if self.at_expiry:
            paid += (self.expiry_rebate - paid) * self.at_expiry.reached(paths, self.expiry)
        paths.pay(live * paid + (1 - live) * self.rebate, self.expiry)

    def levels(self, initial: Floats) -> Sequence[Floats]:
        barriers = filter(None, (self.knock_in, self.knock_out, self.at_expiry))
        return [np.array([level]) for level in (self.strike, *(one.level for one in barriers))]


def _read_barrier(terms: Terms, name: str) -> _Barrier | None:
    if f"{name}_barrier" not in terms and f"{name}_direction" not in terms:
        return None
    return _Barrier(terms.amount(f"{name}_barrier"), terms.choice(f"{name}_direction", {"up": True, "down": False}))
