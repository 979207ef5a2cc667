"""An option on the arithmetic average of an equity's or an FX rate's fixings, settled in cash."""

import math
from dataclasses import dataclass
from typing import ClassVar, Self

from ...adjusters.exotic import Hedge, Method
from ...adjusters.multiples import ASIAN
from ...markets.asset import Asset
from ...payoffs.assets.options import Asian
from ...primitives.flows import FlowTable
from ...primitives.options.kernel import CALL
from ...primitives.options.payoffs import CALL_PUT
from ..assets.asset_terms import ASSET_COLUMNS, SIZE_COLUMNS, read_asset, read_expiry, read_size
from ..methods import price_needs, read_method
from ..terms import Terms
from .exotic_terms import FREQUENCIES, MONITORING_COLUMNS, observation_days
from .hedging import Anchors, AssetExotic


@dataclass(frozen=True, slots=True)
class AsianOption:
    columns: ClassVar = (
        ASSET_COLUMNS | SIZE_COLUMNS | MONITORING_COLUMNS | {"option", "strike", "expiry", "delivery", "model"}
    )

    asset: Asset
    size: float
    payoff: int
    strike: float
    days: tuple[int, ...]
    delivery: int
    method: Method

    @classmethod
    def read(cls, terms: Terms) -> Self:
        asset = read_asset(terms)
        expiry, delivery = read_expiry(terms, asset)
        days = observation_days(terms, asset, expiry, terms.choice("monitoring", FREQUENCIES, FREQUENCIES["daily"]))
        payoff, strike = terms.choice("option", CALL_PUT), terms.number("strike")
        return cls(
            asset, read_size(terms, asset), payoff, strike, days, delivery, read_method(terms, price_needs(asset))
        )

    def compile(self, flows: FlowTable) -> None:
        asset, layout, expiry = self.asset, flows.layout, self.days[-1]
        if not flows.takes(self.delivery, expiry):
            return
        series, sign = layout.fixings.by_day(asset.index), 1.0 if self.payoff == CALL else -1.0
        left = tuple(day for day in self.days if day >= layout.today and math.isnan(series[day]))
        # What the prices to come must add up to, for the average to end at the strike.
        needed = self.strike * len(self.days) - sum(
            asset.fixing(layout, day) for day in self.days[: len(self.days) - len(left)]
        )
        each = self.size / len(self.days)
        if not left:
            flows.add_settlement(asset.currency, self.delivery, each * max(-sign * needed, 0.0), expiry)
        elif needed <= 0:
            paid = flows.valuer.paid(asset.currency, self.delivery)
            for amount, slots in (
                [(-needed, []), *((1.0, asset.forward(flows, day)) for day in left)] if sign > 0 else ()
            ):
                flows.add_term(each * amount, [*paid, *slots])
        elif len(left) == 1:
            asset.add_option(flows, self.payoff, needed, expiry, self.delivery, each)
        else:
            terms = (each * len(left), sign, needed / len(left), left)
            flows.add_exotic(HedgedAsian(Asian(asset, expiry, self.delivery, *terms), self.method))


class HedgedAsian(AssetExotic):
    payoff: Asian

    on_the_smile = ASIAN

    def options(self, day: int, anchors: Anchors, deviation: float) -> list[Hedge]:
        own = self.option(day, self.payoff.sign, self.payoff.strike, self.payoff.size)
        return [own, *super().options(day, anchors, deviation)]
