"""Calendar spread options, by the formula of Bjerksund and Stensland (2014) on at-the-money vols."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar, Self

from ....market_data.arrays import Floats
from ...graph.layout import MarketLayout
from ...markets.commodity.asset import Commodity
from ...primitives.flows import Builder, FlowTable
from ...primitives.options import jets
from ...primitives.options.jets import Jet
from ...primitives.options.kernel import CALL
from ...primitives.options.records import option_formula
from ..assets.commodity_terms import OTHER_PRICE_COLUMNS, CommodityProduct, read_commodity, require_trading
from ..terms import TermError, Terms
from .forwards import CommodityForward
from .moments import ageing
from .options import CommodityOption


@option_formula
def _spread(inputs: Sequence[Jet], constants: Floats) -> Jet:
    """The strike is not negative."""
    (paid, long, short, long_variance, short_variance), (sign, strike, *correlations) = inputs, constants
    covariance = ageing(jets.deviation(long_variance) * jets.deviation(short_variance), *correlations)
    share = short / (short + strike)
    spread = jets.deviation(long_variance - 2.0 * share * covariance + share * share * short_variance)
    moneyness = jets.log(long / (short + strike)) + 0.5 * (share * share * short_variance - long_variance)
    by_long, by_short, by_strike = (
        jets.cdf(sign * (moneyness + shift) / spread)
        for shift in (long_variance - share * covariance, covariance - share * short_variance, 0.0 * share)
    )
    value: Jet = paid * sign * (long * by_long - short * by_short - strike * by_strike)
    return value


@dataclass(frozen=True, slots=True)
class CalendarSpreadOption(CommodityProduct):
    """A call pays what the price of the `forward`, less the `other` price and the strike, comes to above zero."""

    columns: ClassVar = CommodityOption.columns | (OTHER_PRICE_COLUMNS - {"other_commodity"})

    forward: CommodityForward
    other: Commodity
    payoff: int

    @classmethod
    def read(cls, terms: Terms) -> Self:
        option, other = CommodityOption.read(terms), read_commodity(terms, "other_")
        own, column = option.forward, "other_nearby" if "other_nearby" in terms else "other_contract_month"
        if own.commodity.is_spot or other.is_spot or column not in terms:
            raise TermError(column, "both prices must be futures, each named by a contract_month or a nearby")
        require_trading(other, own.end, "expiry")
        if other.expiry_on(own.end) == own.commodity.expiry_on(own.end):
            raise TermError(column, "both prices are of one contract")
        return cls(own, other, option.payoff)

    def compile(self, flows: FlowTable) -> None:
        own, layout, sign = self.forward, flows.layout, 1.0 if self.payoff == CALL else -1.0
        if not flows.takes(own.delivery, own.end):
            return
        prices, strike, day = [own.commodity, self.other], own.strike, own.end
        first, second = (one.fixed(layout, day) for one in prices)
        if first is not None and second is not None:
            gain = max(sign * (first - second - strike), 0.0)
            flows.add_settlement(self.other.currency, own.delivery, own.quantity * gain, day)
            return
        if strike < 0:
            prices, strike, sign = prices[::-1], -strike, -sign
        prices = [replace(one, contract=one.expiry_on(day)) for one in prices]
        self.other.warn_of_vols(flows, day, needs_model=True)
        if not (model := self.other.model).short_vol_ratio:
            flows.warn(f"with a short_vol_ratio of 0, the contracts of {self.other.name} are perfectly correlated")

        def correlation(start: int) -> float:
            until, near, far = max(day - start, 1), *(one.contract - start for one in prices)
            scale = math.sqrt(model.variance(until, near) * model.variance(until, far))
            return float(model.covariance(until, near, far)) / scale

        inputs: list[Builder] = [partial(flows.add_term, 1.0, flows.valuer.paid(self.other.currency, own.delivery))]
        inputs += [partial(flows.add_term, 1.0, one.forward(flows, day)) for one in prices]
        inputs += [partial(one.add_variance, flows, day) for one in prices]
        constants = (sign, strike, correlation(layout.today), correlation(layout.today + 1))
        flows.add_formula((*prices, day, own.delivery, sign, strike), _spread, inputs, constants, own.quantity)

    def outstanding(self, layout: MarketLayout) -> tuple[float, str]:
        return self.forward.outstanding(layout)
