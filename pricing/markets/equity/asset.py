"""An equity as an asset."""

from dataclasses import dataclass

from ....market_data.arrays import Floats, Ints
from ....market_data.problems import InputError, quoted, suggestion
from ...graph.layout import MarketLayout
from ...primitives.flows import FlowTable
from ...primitives.options.payoffs import warn_if_extrapolated
from ...primitives.options.surface import SURFACE, Surface
from ...primitives.slots import Slot
from ..asset import Rate, as_quoted
from ..listed_asset import ListedAsset, exchange_calendar
from ..view import MarketView
from .forwards import CARRY, SHARE, Share


@dataclass(frozen=True)
class Equity(ListedAsset):
    has_dividends: bool

    @classmethod
    def named(cls, layout: MarketLayout, text: str) -> "Equity":
        graph, name = layout.graph, text.upper()
        if SHARE + name not in graph:
            known = [model.removeprefix(SHARE) for model in graph.names if model.startswith(SHARE)]
            hint = f". {suggestion(text, known)}" if known else ""
            raise InputError(f"the market has no EQUITY/PRICE quote for {quoted(text)}{hint}")
        share = _share(layout, name)
        return cls(name, share.currency, f"EQ-{name}", exchange_calendar(layout, share.currency), share.has_dividends)

    def forward(self, flows: FlowTable, day: int) -> list[Slot]:
        share = flows.valuer.point(SHARE + self.name, day)
        if day == flows.layout.today:
            return [share]
        if not self.has_dividends:
            flows.warn(f"the market has no dividends or forwards for {self.name}, so it is taken to pay none")
        return [share, flows.valuer.point(CARRY + self.name, day)]

    def smiles(self, layout: MarketLayout) -> tuple[Surface, bool]:
        if SURFACE + self.name not in layout.graph:
            raise InputError(f"the market has no EQUITY_OPTION quotes for {self.name}")
        surface = layout.graph.model(SURFACE + self.name)
        assert isinstance(surface, Surface)
        return surface, False

    def factors(self, layout: MarketLayout) -> list[str]:
        return [SHARE + self.name, CARRY + self.name]

    def forward_parts(self, market: MarketView, days: Ints) -> tuple[Floats, Floats]:
        return market.factors(SHARE + self.name, days), market.factors(CARRY + self.name, days)

    def spot_quotes(self, layout: MarketLayout) -> Rate:
        return ((_share(layout, self.name).quotes[0], 1),)

    def spot(self, market: MarketView) -> float:
        return as_quoted(market.factors(SHARE + self.name, [market.today])[0])

    def ex_dividend_days(self, layout: MarketLayout) -> list[int]:
        return _share(layout, self.name).ex_days

    def underlying(self, flows: FlowTable, expiry: int, delivery: int) -> int:
        surface, forward = self.smiles(flows.layout)[0], self.forward(flows, expiry)
        warn_if_extrapolated(flows, surface, expiry)
        paid = flows.valuer.paid(self.currency, delivery)
        return flows.underlying(
            (surface, expiry, delivery),
            surface,
            lambda: surface.locate(expiry),
            lambda: flows.add_term(1.0, [*paid, *forward]),
            lambda: flows.add_term(1.0, paid),
        )


def _share(layout: MarketLayout, name: str) -> Share:
    share = layout.graph.model(SHARE + name)
    assert isinstance(share, Share)
    return share
