"""Forwards and futures on a commodity, settled in cash."""

from dataclasses import dataclass
from typing import ClassVar, Self

from ...graph.layout import MarketLayout
from ...markets.commodity.asset import Commodity
from ...primitives.flows import FlowTable
from ..assets.asset_terms import read_expiry, read_fixing_day
from ..assets.commodity_terms import COMMODITY_COLUMNS, CommodityProduct, read_commodity, read_units, require_trading
from ..terms import BUY_SELL, TermError, Terms


@dataclass(frozen=True, slots=True)
class CommodityForward(CommodityProduct):
    """Pays `quantity` times the price on `end` less `strike`, on `delivery`."""

    columns: ClassVar = COMMODITY_COLUMNS | {"strike", "end", "delivery"}

    commodity: Commodity
    quantity: float
    strike: float
    end: int
    delivery: int

    @classmethod
    def read(cls, terms: Terms, column: str = "end", usual_day: int = 0) -> Self:
        """A named contract needs no date: it is then `usual_day`, or its expiry."""
        commodity = read_commodity(terms)
        if commodity.contract and column not in terms:
            end = usual_day or commodity.contract
            if (delivery := terms.day("delivery", end)) < end:
                raise TermError("delivery", f"it is before the contract's {column}")
        else:
            end, delivery = read_expiry(terms, commodity, column)
        require_trading(commodity, end, column)
        return cls(commodity, terms.choice("side", BUY_SELL) * read_units(terms), terms.number("strike"), end, delivery)

    def compile(self, flows: FlowTable) -> None:
        commodity = self.commodity
        if not flows.takes(self.delivery, self.end):
            return
        if (price := commodity.fixed(flows.layout, self.end)) is None:
            paid = flows.valuer.paid(commodity.currency, self.delivery)
            flows.add_term(self.quantity, [*paid, *commodity.forward(flows, self.end)])
        flows.add_settlement(commodity.currency, self.delivery, self.quantity * ((price or 0) - self.strike), self.end)

    def outstanding(self, layout: MarketLayout) -> tuple[float, str]:
        price = self.commodity.opening_price(layout, self.end) if self.end >= layout.today else 0.0
        return self.quantity * price, self.commodity.currency


@dataclass(frozen=True, slots=True)
class CommodityFuture(CommodityProduct):
    """Worth the variation margin since `price`. It is closed out on its contract's last day."""

    columns: ClassVar = COMMODITY_COLUMNS - {"nearby"} | {"price", "expiry"}

    forward: CommodityForward

    @classmethod
    def read(cls, terms: Terms) -> Self:
        commodity = read_commodity(terms)
        if ("expiry" in terms) == bool(commodity.contract):
            raise TermError("expiry", "fill either it or the contract_month")
        expiry = commodity.contract or read_fixing_day(terms, commodity, "expiry")[0]
        quantity = terms.choice("side", BUY_SELL) * read_units(terms)
        return cls(CommodityForward(commodity, quantity, terms.number("price"), expiry, expiry))

    def compile(self, flows: FlowTable) -> None:
        own, commodity = self.forward, self.forward.commodity
        if flows.looks_back or own.end <= flows.layout.today:
            own.compile(flows)
        else:
            in_reporting_currency = flows.valuer.fx_rate(commodity.currency)
            flows.add_term(own.quantity, [in_reporting_currency, *commodity.forward(flows, own.end)])
            flows.add_term(-own.quantity * own.strike, [in_reporting_currency])

    def outstanding(self, layout: MarketLayout) -> tuple[float, str]:
        return self.forward.outstanding(layout)
