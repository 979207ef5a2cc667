"""European options on a commodity's spot price or on one of its futures, settled in cash."""

from dataclasses import dataclass, replace
from typing import ClassVar, Self

from ...graph.layout import MarketLayout
from ...primitives.flows import FlowTable
from ...primitives.options.kernel import CALL
from ...primitives.options.payoffs import CALL_PUT
from ..assets.commodity_terms import COMMODITY_COLUMNS, CommodityProduct, read_commodity
from ..terms import Terms
from .forwards import CommodityForward


@dataclass(frozen=True, slots=True)
class CommodityOption(CommodityProduct):
    """A call is the right to the `forward`. One on a named contract expires, by default, with the listed options."""

    columns: ClassVar = COMMODITY_COLUMNS | {"option", "strike", "expiry", "delivery"}

    forward: CommodityForward
    payoff: int

    @classmethod
    def read(cls, terms: Terms) -> Self:
        commodity = read_commodity(terms)
        listed = commodity.keys.contracts.option_expiry(commodity.contract)
        return cls(CommodityForward.read(terms, "expiry", listed), terms.choice("option", CALL_PUT))

    def compile(self, flows: FlowTable) -> None:
        own, sign = self.forward, 1.0 if self.payoff == CALL else -1.0
        if not flows.takes(own.delivery, own.end):
            return
        if (price := own.commodity.fixed(flows.layout, own.end)) is not None:
            if sign * (price - own.strike) > 0:
                replace(own, quantity=sign * own.quantity).compile(flows)
        elif own.strike > 0:
            own.commodity.add_option(flows, self.payoff, own.strike, own.end, own.delivery, own.quantity)
        else:
            flows.warn("prices are taken to stay above zero, so a strike that is not has no time value")
            if self.payoff == CALL:
                own.compile(flows)

    def outstanding(self, layout: MarketLayout) -> tuple[float, str]:
        return self.forward.outstanding(layout)
