"""Options that a barrier knocks out or in, and touches."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from ....market_data.arrays import Floats
from ...adjusters.exotic import Hedge, Method
from ...adjusters.multiples import KNOCK_OUT
from ...dynamics.asset_dynamics import AssetDynamics
from ...dynamics.asset_market import AssetMarket
from ...dynamics.registry import MODELS
from ...graph.layout import MarketLayout
from ...markets.asset import Asset
from ...markets.fx.asset import FxRate
from ...markets.view import MarketView
from ...payoffs.assets.knock_out import KnockOut
from ...payoffs.assets.options import AssetOption
from ...payoffs.payoff import Feature
from ...primitives.flows import FlowTable
from ..assets.asset_terms import ASSET_COLUMNS, read_asset, read_expiry
from ..methods import METHOD_COLUMNS, price_needs, read_method
from ..product import Watch
from ..terms import BUY_SELL, TermError, Terms
from .barriers import BARRIER_COLUMNS, Barriers
from .hedging import Anchors, AssetExotic
from .plain_option import PlainOption

_DIRECTIONS = ("up", "down", "double")
_BARRIER_TYPES = {
    f"{direction}{joint}{effect}": (direction, effect == "in")
    for joint in ("_", "_and_")
    for direction in _DIRECTIONS
    for effect in ("out", "in")
}


def _add_cash(flows: FlowTable, asset: Asset, amount: float, fixed_on: int, paid_on: int) -> None:
    if amount:
        flows.add_settlement(asset.currency, paid_on, amount, fixed_on)


def _add_at_touch(flows: FlowTable, asset: Asset, amount: float, touched: int, expiry: int, delivery: int) -> None:
    paid_on = int(asset.settlement(np.array([touched]))[0])
    # A trade that is delivered sooner than spot has no value from then on, so that is when this counts as paid.
    _add_cash(flows, asset, amount, touched, min(paid_on, max(delivery, expiry + 1)) if flows.looks_back else paid_on)


@dataclass(frozen=True, slots=True)
class BarrierOption:
    """A knock-out pays its `rebate` when it is touched; a knock-in, at delivery if it never is."""

    option: PlainOption
    barriers: Barriers
    knocks_in: bool
    rebate: float
    method: Method

    @classmethod
    def read(cls, terms: Terms, option: PlainOption, method: Method) -> Self:
        direction, knocks_in = terms.choice("barrier_type", _BARRIER_TYPES)
        barriers = Barriers.read(terms, option.asset, option.expiry, direction)
        if (rebate := terms.number("rebate", 0.0)) < 0 or rebate > (barriers.lower or barriers.upper):
            raise TermError("rebate", "it is an amount for each share or unit of notional, from 0 to the barrier")
        return cls(option, barriers, knocks_in, rebate * option.size, method)

    def watch(self, layout: MarketLayout) -> Watch | None:
        option = self.option
        return self.barriers.watch(layout, option.asset) if option.exercised is None else None

    def last_observation(self, market: MarketView) -> tuple[bool, bool]:
        """At the close of its expiry day: whether it is a live option, and whether it was the close that touched it."""
        barriers, asset = self.barriers, self.option.asset
        if barriers.touch_day(market.layout, asset) is not None:
            return self.knocks_in, False
        is_open = barriers.is_open(market.layout, asset)
        touches = is_open and not barriers.lower < asset.closing_price(market) < barriers.upper
        return self.knocks_in == touches, touches

    def compile(self, flows: FlowTable) -> None:
        option, asset, layout = self.option, self.option.asset, flows.layout
        if option.exercised or (option.exercised is False and not self.rebate):
            option.plain.compile(flows)
            return
        pays_early = self.rebate and not self.knocks_in and flows.takes_some_day(option.delivery, option.expiry)
        if not (pays_early or flows.takes(option.delivery, option.expiry, isinstance(asset, FxRate))):
            return
        touched = self.barriers.touch_day(layout, asset)
        if touched is None and option.exercised is None and self.barriers.is_open(layout, asset):
            # A knock-in is the plain option, less the knock-out of that option over the rebate.
            size, cash, rebate = (-option.size, self.rebate, 0.0) if self.knocks_in else (option.size, 0.0, self.rebate)
            plain = AssetOption(asset, option.expiry, option.delivery, size, option.sign, option.strike)
            flows.add_exotic(HedgedKnockOut(self.barriers.knock_out(layout, plain, cash, rebate), self.method))
            if self.knocks_in:
                option.plain.compile(flows)
        elif self.knocks_in == (touched is not None):
            option.plain.compile(flows)
        elif touched is None:
            _add_cash(flows, asset, self.rebate, option.expiry, option.delivery)
        else:
            _add_at_touch(flows, asset, self.rebate, touched, option.expiry, option.delivery)


@dataclass(frozen=True, slots=True)
class NoTouch:
    """Pays `notional` at delivery if no barrier is touched."""

    columns: ClassVar[frozenset[str]] = (
        ASSET_COLUMNS | BARRIER_COLUMNS | METHOD_COLUMNS | {"side", "notional", "currency", "expiry", "delivery"}
    )

    asset: Asset
    notional: float
    expiry: int
    delivery: int
    barriers: Barriers
    method: Method
    inverse: Asset | None  # the pair the other way round, if it is the base currency that is paid

    @classmethod
    def read(cls, terms: Terms) -> Self:
        asset, inverse = read_asset(terms), None
        if isinstance(asset, FxRate) and terms.row.get("currency", "").upper() == asset.pair.base:
            inverse = FxRate.of(terms.conventions.pair(asset.currency + asset.pair.base))
        else:
            terms.currency(implied=asset.currency)
        expiry, delivery = read_expiry(terms, asset)
        default = "double" if "lower_barrier" in terms or "upper_barrier" in terms else None
        direction = terms.choice("barrier_type", {name: name for name in _DIRECTIONS}, default)
        notional, barriers = (
            terms.choice("side", BUY_SELL) * terms.amount("notional"),
            Barriers.read(terms, asset, expiry, direction),
        )
        method = read_method(terms, price_needs(asset) | Feature.CONTINUOUS_MONITORING)
        return cls(asset, notional, expiry, delivery, barriers, method, inverse)

    def watch(self, layout: MarketLayout) -> Watch | None:
        return self.barriers.watch(layout, self.asset)

    def compile(self, flows: FlowTable, at_touch: bool = False) -> None:
        """Or pays when a barrier is touched, and not otherwise."""
        layout, paying = flows.layout, self.inverse or self.asset
        pays_early = at_touch and flows.takes_some_day(self.delivery, self.expiry)
        if not (pays_early or flows.takes(self.delivery, self.expiry)):
            return
        barriers = self.barriers.inverted() if self.inverse else self.barriers
        cash, rebate = (0.0, self.notional) if at_touch else (self.notional, 0.0)
        if (touched := self.barriers.touch_day(layout, self.asset)) is not None:
            _add_at_touch(flows, paying, rebate, touched, self.expiry, self.delivery)
        elif barriers.is_open(layout, paying):
            nothing = AssetOption(paying, self.expiry, self.delivery, 0.0, 1.0, 0.0)
            payoff = barriers.knock_out(layout, nothing, cash, rebate)
            flows.add_exotic(HedgedKnockOut(payoff, self.method))
        else:
            _add_cash(flows, paying, cash, self.expiry, self.delivery)


@dataclass(frozen=True, slots=True)
class OneTouch:
    """Pays `notional` if a barrier is touched: at delivery, or else at once."""

    columns: ClassVar = NoTouch.columns | {"payment"}

    terms: NoTouch
    at_touch: bool

    @classmethod
    def read(cls, terms: Terms) -> Self:
        return cls(NoTouch.read(terms), terms.choice("payment", {"at_expiry": False, "at_touch": True}, False))

    def watch(self, layout: MarketLayout) -> Watch | None:
        return self.terms.watch(layout)

    def compile(self, flows: FlowTable) -> None:
        terms = self.terms
        if self.at_touch:
            terms.compile(flows, at_touch=True)
        else:
            _add_cash(flows, terms.inverse or terms.asset, terms.notional, terms.expiry, terms.delivery)
            replace(terms, notional=-terms.notional).compile(flows)


class HedgedKnockOut(AssetExotic):
    payoff: KnockOut

    on_the_smile = KNOCK_OUT
    # The shocks are several times a day's moves. In full, hedges would buy a barrier's vanna at the cost of its vegas.
    # Less did better still on real days of 1999 to 2012, but spoilt deltas that are near zero.
    curvature_share = 0.5

    def prior(self, market: AssetMarket) -> float:
        return self.payoff.survival(market.spot, market.deviation)

    def is_near_event(self, model: AssetDynamics, values: Floats) -> bool:
        nearest = min(abs(math.log(level / model.market.spot)) for level in self.payoff.levels)
        return nearest < 2 * model.market.vol / math.sqrt(252) or model.market.days <= 1

    def options(self, day: int, anchors: Anchors, deviation: float) -> list[Hedge]:
        """About spot, and at each barrier within reach, where a static hedge would put them."""
        payoff, size, options = (
            self.payoff,
            self.payoff.notional / anchors.spot,
            super().options(day, anchors, deviation),
        )
        reach = 6 * deviation if MODELS[self.method.model].fits_smile else math.inf
        for level in (level for level in payoff.levels if abs(math.log(level / anchors.spot)) < reach):
            options.append(self.option(day, sign := 1.0 if level == payoff.upper else -1.0, level, size))
            if day == payoff.expiry:
                options.append(self.spread(day, sign, level, deviation, size))
        if day == payoff.expiry and payoff.size and payoff.strike > 0:
            options.append(self.option(day, payoff.sign, payoff.strike, payoff.size, anchors.prior))
        return options
