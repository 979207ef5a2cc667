"""An FX rate as an asset."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ....market_data.arrays import Floats, Ints
from ....market_data.conventions.indices import CurrencyPair
from ....market_data.dates.calendars import Calendar, Roll
from ....market_data.dates.days import Tenor
from ...graph.layout import MarketLayout
from ...primitives.flows import FlowTable
from ...primitives.options.kernel import CALL, PUT
from ...primitives.options.payoffs import warn_if_extrapolated
from ...primitives.options.surface import Surface
from ...primitives.slots import Slot
from ..asset import Asset, Rate, as_quoted
from ..view import MarketView
from .spots import spot_quotes
from .surface import fx_surface


@dataclass(frozen=True)
class FxRate(Asset):
    size_column: ClassVar = "notional"

    pair: CurrencyPair
    currency: str
    index: str
    calendar: Calendar

    @classmethod
    def of(cls, pair: CurrencyPair) -> "FxRate":
        return cls(pair, pair.terms, f"FX-{pair.base}-{pair.terms}", pair.settlement_calendar)

    def forward(self, flows: FlowTable, day: int) -> list[Slot]:
        return flows.valuer.forward(self.pair, self.pair.spot(day))

    def smiles(self, layout: MarketLayout) -> tuple[Surface, bool]:
        surface = fx_surface(layout, self.pair)
        return surface, surface.pair is not self.pair

    def option_dates(self, trade_day: int, tenor: Tenor) -> tuple[int, int]:
        return self.pair.option_dates(trade_day, tenor)

    def settlement(self, days: Ints) -> Ints:
        pair = self.pair
        return pair.settlement_calendar.adjust(pair.lag_calendar.advance(days, pair.spot_lag), Roll.FOLLOWING)

    def add_option(self, flows: FlowTable, payoff: int, strike: float, expiry: int, delivery: int, size: float) -> None:
        add_fx_option(flows, fx_underlying(flows, self.pair, expiry, delivery), payoff, strike, size)

    def factors(self, layout: MarketLayout) -> list[str]:
        codes = (self.pair.base, self.pair.terms)
        return [name for code in codes for name in (layout.discount_curve(code), layout.fx_rate(code)) if name]

    def forward_parts(self, market: MarketView, days: Ints) -> tuple[Floats, Floats]:
        paid = self.settlement(np.append(market.today, days))
        base, terms = (market.fx_rate(code) * market.discounts(code, paid) for code in (self.pair.base, self.currency))
        forwards = base / terms
        return np.full(len(days), forwards[0]), forwards[1:] / forwards[0]

    def spot_quotes(self, layout: MarketLayout) -> Rate:
        return spot_quotes(layout, self.pair.base, self.pair.terms)

    def spot(self, market: MarketView) -> float:
        models = (market.layout.fx_spot(code) for code in (self.pair.base, self.pair.terms))
        base, terms = (market.params(name)[0] if name else 0.0 for name in models)
        return as_quoted(math.exp(base - terms))


def fx_underlying(
    flows: FlowTable, pair: CurrencyPair, expiry: int, delivery: int, settles_in: str | None = None
) -> tuple[int, bool]:
    """The pair as its smile is quoted, and whether that is the other way round."""
    surface = fx_surface(flows.layout, pair)
    warn_if_extrapolated(flows, surface, expiry)
    quoted, paid, key = surface.pair, flows.valuer.paid, (surface, expiry, delivery)
    delay: list[Slot] = []
    if settles_in and delivery != (spot := pair.spot(expiry)):
        # A fixing is the rate for its own spot date. From then on the cash waits in one currency.
        delay, delivery = [paid(settles_in, delivery)[1], -paid(settles_in, spot)[1]], spot
    underlying = flows.underlying(
        (*key, settles_in) if delay else key,
        surface,
        lambda: surface.locate(expiry),
        lambda: flows.add_term(1.0, [*paid(quoted.base, delivery), *delay]),
        lambda: flows.add_term(1.0, [*paid(quoted.terms, delivery), *delay]),
    )
    return underlying, quoted is not pair


def add_fx_option(flows: FlowTable, underlying: tuple[int, bool], payoff: int, strike: float, size: float) -> None:
    """On what `fx_underlying` gave. The right to buy one currency is the right to sell the other."""
    number, inverted = underlying
    if inverted:
        flows.add_option(number, CALL + PUT - payoff, 1 / strike, size * strike)
    else:
        flows.add_option(number, payoff, strike, size)
