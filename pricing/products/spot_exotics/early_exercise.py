"""An American option: before it is exercised, and after."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ....market_data.arrays import Floats
from ....market_data.dates.days import date_of
from ...adjusters.exotic import Hedge
from ...adjusters.multiples import AMERICAN
from ...dynamics.asset_dynamics import AssetDynamics
from ...payoffs.assets.options import American
from ...primitives.flows import FlowTable
from ..assets.fx_option import FxOption
from ..terms import TermError, Terms
from .hedging import Anchors, AssetExotic
from .plain_option import PlainOption


@dataclass(frozen=True, slots=True)
class EarlyExercise:
    """An FX option has become a forward. An equity option pays in cash what it gains at `price`."""

    option: PlainOption
    day: int
    delivery: int
    price: float

    @classmethod
    def read(cls, terms: Terms, option: PlainOption) -> Self:
        if (day := terms.day("exercised_on")) > min(terms.layout.today, option.expiry):
            raise TermError("exercised_on", f"{date_of(day)} is after today or the expiry")
        if isinstance(plain := option.plain, FxOption):
            if not terms.flag("exercised", True):
                raise TermError("exercised", "it contradicts exercised_on")
            return cls(option, day, option.delivery if day == option.expiry else plain.pair.spot(day), 0.0)
        if option.sign * ((price := terms.amount("exercise_price")) - option.strike) < 0:
            raise TermError("exercise_price", f"at {price:g} the option is out of the money")
        calendar = option.asset.calendar
        lag = int(calendar.rank_after[option.delivery] - calendar.rank_after[option.expiry])
        return cls(option, day, calendar.advance(day, lag), price)

    def compile(self, flows: FlowTable) -> None:
        if isinstance(plain := (option := self.option).plain, FxOption):
            plain.forward(self.delivery, self.day).compile(flows, self.day)
        else:
            gain = option.size * option.sign * (self.price - option.strike)
            flows.add_settlement(option.asset.currency, self.delivery, gain, self.day)


class HedgedAmerican(AssetExotic):
    payoff: American

    on_the_smile = AMERICAN

    def compile(self, flows: FlowTable) -> None:
        flows.add_exotic(self)

    def options(self, day: int, anchors: Anchors, deviation: float) -> list[Hedge]:
        payoff = self.payoff
        own = self.option(day, payoff.sign, payoff.strike, payoff.size, float(day == payoff.expiry))
        return [own, *self.ladder(day, anchors.spot, deviation, [payoff.sign * x for x in (-0.8, 0.1, 0.8, 1.6)])]

    def is_near_event(self, model: AssetDynamics, values: Floats) -> bool:
        """Within a shock of being exercised, on either side."""
        payoff, now = self.payoff, model.market.along(np.zeros(1))
        left = values / payoff.size - payoff.sign * now.discounts[:, 0] * (now.forwards[:, 0] - payoff.strike)
        return model.market.days <= 1 or left.min() < 1e-5 * payoff.strike < left.max()
