"""An asset whose price is paid in another currency, one for one."""

from collections.abc import Sequence
from dataclasses import dataclass

from ...market_data.arrays import Floats, Ints
from ...market_data.dates.calendars import Calendar
from ...market_data.dates.days import Tenor
from ..graph.layout import MarketLayout
from ..primitives.flows import FlowTable
from ..primitives.options import jets
from ..primitives.options.jets import Jet
from ..primitives.options.kernel import CALL
from ..primitives.options.records import option_formula
from ..primitives.options.surface import Surface
from ..primitives.slots import Slot
from .asset import Asset, Rate
from .fx.asset import FxRate
from .view import MarketView


@dataclass(frozen=True)
class Redenominated(Asset):
    """Its forwards and options are the `quoted` asset's, with no quanto drift: they are hedges, and not prices."""

    quoted: Asset
    currency: str
    index: str
    calendar: Calendar

    def rate(self, layout: MarketLayout) -> FxRate:
        """What a unit of the asset's own currency is worth."""
        return FxRate.of(layout.conventions.pair(self.quoted.currency + self.currency))

    def add_option(self, flows: FlowTable, payoff: int, strike: float, expiry: int, delivery: int, size: float) -> None:
        inputs = [
            lambda: flows.add_term(1.0, flows.valuer.paid(self.currency, delivery)),
            lambda: flows.add_term(1.0, self.forward(flows, expiry)),
            lambda: self.add_variance(flows, expiry, strike),
        ]
        constants = (1.0 if payoff == CALL else -1.0, strike)
        flows.add_formula((self.index, self.currency, expiry, delivery, constants), _option, inputs, constants, size)

    def add_variance(self, flows: FlowTable, expiry: int, strike: float | None = None) -> None:
        self.quoted.add_variance(flows, expiry, strike)

    def forward(self, flows: FlowTable, day: int) -> list[Slot]:
        return self.quoted.forward(flows, day)

    def smiles(self, layout: MarketLayout) -> tuple[Surface, bool]:
        return self.quoted.smiles(layout)

    def option_dates(self, trade_day: int, tenor: Tenor) -> tuple[int, int]:
        return self.quoted.option_dates(trade_day, tenor)

    def settlement(self, days: Ints) -> Ints:
        return self.quoted.settlement(days)

    def factors(self, layout: MarketLayout) -> list[str]:
        return self.quoted.factors(layout)

    def forward_parts(self, market: MarketView, days: Ints) -> tuple[Floats, Floats]:
        return self.quoted.forward_parts(market, days)

    def spot_quotes(self, layout: MarketLayout) -> Rate:
        return self.quoted.spot_quotes(layout)

    def spot(self, market: MarketView) -> float:
        return self.quoted.spot(market)


def paid_in(asset: Asset, currency: str) -> Asset:
    return asset if asset.currency == currency else Redenominated(asset, currency, asset.index, asset.calendar)


def as_listed(asset: Asset) -> Asset:
    return asset.quoted if isinstance(asset, Redenominated) else asset


@option_formula
def _option(inputs: Sequence[Jet], constants: Floats) -> Jet:
    (paid, forward, variance), (sign, strike) = inputs, constants
    return paid * jets.black(sign, forward, strike, variance)
