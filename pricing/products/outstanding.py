"""Each product's gross notional: what is outstanding today, in the reporting currency at the opening spots."""

import math
from collections.abc import Mapping
from functools import cached_property, partial

import numpy as np

from ..graph.layout import MarketLayout
from ..markets.asset import Asset, Rate
from ..markets.fx.asset import FxRate
from ..markets.fx.spots import spot_quotes
from ..primitives.coupons import Coupons
from ..primitives.flows import FlowTable
from ..primitives.legs import Leg, LegColumns
from ..primitives.valuer import Valuer
from .assets.asset_terms import read_equity
from .assets.equity import EquityForward, EquityFuture, Shares
from .assets.equity_option import EquityDigital, EquityOption
from .assets.fx_option import FxDigital, FxOption
from .assets.quanto import QuantoForward, QuantoOption
from .assets.variance_swap import VarianceSwap
from .credit.default_swap import CreditDefaultSwap
from .foreign import ForeignTrade
from .hybrids.equity_fx_option import EquityFxOption
from .hybrids.hedging import HedgedStrip
from .hybrids.prdc import Prdc
from .hybrids.target_forward import TargetForward
from .inflation.bond import InflationBond
from .inflation.caps import InflationCap
from .inflation.growth import Growth
from .inflation.swaps import InflationSwap, YoyInflationSwap
from .linear.bond import Bond
from .linear.cash import Cash, Terminated
from .linear.fra import Fra
from .linear.future import Future
from .linear.fx_forward import FxForward, FxSwap
from .linear.ndf import NonDeliverableForward
from .product import Compilable, Legs, Sized
from .rates_exotics.callables import CallableSwap
from .rates_exotics.cms_spread import CallableCmsSpreadSwap
from .rates_exotics.exercise import tail, until
from .rates_options.caps import Cap, CmsSpreadCap
from .rates_options.convexity_swaps import CmsSwap
from .rates_options.range_accrual import RangeAccrual
from .rates_options.swaption import Settlement, Swaption
from .spot_exotics.asian_option import AsianOption
from .spot_exotics.barrier_option import BarrierOption, NoTouch, OneTouch
from .spot_exotics.early_exercise import EarlyExercise
from .spot_exotics.styles import AnyEquityOption, AnyFxOption
from .structured.inflation_leg import InflationLeg
from .structured.leg import SingleLeg
from .structured.package import Package
from .structured.payments import Payment, WithFees
from .terms import Terms

SURELY_RUNNING_DAYS = 31  # no roll brings a last payment this much before its unadjusted date


class Outstanding:
    def __init__(self, layout: MarketLayout) -> None:
        self._layout, self._today = layout, layout.today
        self._rates: dict[str, float] = {}

    def rate(self, currency: str) -> float:
        """The value of one unit."""
        if currency not in self._rates:
            self._rates[currency] = self._level(spot_quotes(self._layout, currency, self._layout.settings.currency))
        return self._rates[currency]

    def of(self, trade: Compilable, row: Mapping[str, str]) -> float:
        """`trade` is what was read from the row. NaN if no rule gives it a size."""
        match trade:
            case WithFees():
                return self.of(trade.product, row)
            case Cash() | Terminated() | Payment():
                return 0.0
            case Package():
                return self._of_package(trade)
            case CreditDefaultSwap():
                return self._money(trade.notional, trade.contract.currency, trade.contract.maturity >= self._today)
        for rule in (self._of_rates, self._of_inflation, self._of_fx, self._of_assets):
            if (size := rule(trade.trade if isinstance(trade, ForeignTrade) else trade)) is not None:
                return size
        if isinstance(trade, ForeignTrade) and isinstance(trade.trade, Sized):
            amount, currency = trade.contained(partial(trade.trade.outstanding, self._layout))
            return self._money(amount, currency, True)
        if isinstance(trade, Sized):
            return self._money(*trade.outstanding(self._layout), True)
        return self._of_own(trade, Terms(row, self._layout))

    def _of_rates(self, trade: Compilable) -> float | None:
        match trade:
            case Legs():
                return self._of_leg(trade.legs[0])
            case Bond() | SingleLeg() | Cap() | CmsSpreadCap():
                return self._of_leg(trade.leg)
            case CmsSwap() | RangeAccrual():
                return self._of_leg(trade.coupons)
            case CallableSwap() | CallableCmsSpreadSwap():
                taken = trade.rights.taken
                return self._of_leg(until(trade.coupons, taken.start) if taken else trade.coupons)
            case Swaption():
                return self._of_swaption(trade)
            case Fra():
                return self._money(trade.notional, trade.index.currency, trade.start > self._today)
            case Future():
                period = trade.period
                return self._money(trade.notional, period.index.currency, not period.has_expired(self._today))
            case Prdc():
                is_running = trade.not_cancelled(self._flows)[-1].payment > self._today
                return self._money(trade.funding.notional, trade.fx.currency, is_running)
        return None

    def _of_inflation(self, trade: Compilable) -> float | None:
        match trade:
            case InflationSwap():
                return self._until_paid(trade.notional, trade.period.growth)
            case YoyInflationSwap() | InflationBond():
                return self._until_paid(trade.notional, trade.periods[-1].growth)
            case InflationCap():
                return self._until_paid(trade.notional, trade.options[-1][0])
            case InflationLeg():
                return self._until_paid(trade.notional, trade.flows[-1][0]) if trade.flows else 0.0
        return None

    def _of_fx(self, trade: Compilable) -> float | None:
        match trade:
            case FxForward():
                return self._money(trade.notional, trade.pair.base, trade.delivery > self._today)
            case FxSwap():
                return self._of_fx(trade.far)
            case NonDeliverableForward():
                return self._of_fx(trade.forward)
            case FxOption():
                is_open = trade.expiry >= self._today and trade.exercised is None
                is_running = is_open or (trade.delivery > self._today and trade.is_exercised(self._flows))
                return self._money(trade.notional, trade.pair.base, is_running)
            case FxDigital():
                return self._money(trade.option.notional, trade.currency, trade.option.expiry >= self._today)
            case TargetForward():
                trade.compile(flows := FlowTable(Valuer(self._layout)))
                count = len(ahead.payoff.periods) if isinstance(ahead := flows.exotics.get(0), HedgedStrip) else 0
                leveraged = max(abs(amount) for _, _, amount in trade.periods[0].options)
                return self._money(count * leveraged, trade.fx.pair.base, count > 0)
        return None

    def _of_assets(self, trade: Compilable) -> float | None:
        today = self._today
        match trade:
            case AnyFxOption() | AnyEquityOption():
                return self._of_style(trade)
            case Shares():
                return self._units(trade.quantity, trade.equity, True)
            case EquityForward():
                return self._units(trade.quantity, trade.equity, trade.end >= today)
            case EquityFxOption():
                return self._units(trade.payoff.size, trade.payoff.stock, trade.payoff.expiry >= today)
            case EquityFuture() | EquityOption():
                return self._units(trade.quantity, trade.equity, trade.expiry >= today)
            case EquityDigital():
                return self._money(trade.option.quantity, trade.option.equity.currency, trade.option.expiry >= today)
            case AsianOption():
                return self._units(trade.size, trade.asset, trade.days[-1] >= today)
            case QuantoOption():
                return self._of_assets(trade.forward)
            case QuantoForward():
                price = self._level(trade.asset.spot_quotes(self._layout))
                return self._money(trade.amount * price, trade.currency, trade.expiry >= today)
            case VarianceSwap():
                return self._money(trade.amount * 2 * trade.strike / 100, trade.currency, trade.fixings[-1] >= today)
            case OneTouch():
                return self._of_assets(trade.terms)
            case NoTouch():
                is_open = trade.expiry >= today and not trade.barriers.touch_day(self._layout, trade.asset)
                return self._money(trade.notional, (trade.inverse or trade.asset).currency, is_open)
        return None

    def _of_style(self, trade: AnyFxOption | AnyEquityOption) -> float:
        style, plain = trade.option, trade.european
        if isinstance(style, EarlyExercise):
            return self.of(plain.forward(style.delivery), {}) if isinstance(plain, FxOption) else 0.0
        if isinstance(style, BarrierOption) and style.option.exercised is None and plain.delivery >= self._today:
            is_touched = style.barriers.touch_day(self._layout, style.option.asset) is not None
            if (not is_touched and plain.expiry < self._today) if style.knocks_in else is_touched:
                return 0.0
        return self.of(plain, {})

    def _of_swaption(self, trade: Swaption) -> float:
        is_physical = trade.settlement is Settlement.PHYSICAL
        if not trade.rights:
            is_running = trade.expiry >= self._today if trade.exercised is None else trade.exercised and is_physical
            return self._of_leg(trade.fixed) if is_running else 0.0
        if taken := trade.rights.taken:
            return self._of_leg(tail(trade.fixed, taken.start)) if is_physical else 0.0
        return self._of_leg(trade.fixed) if trade.rights.dates else 0.0

    def _of_package(self, trade: Package) -> float:
        """A leg received and a leg paid are one swap, and count once."""
        received = paid = others = 0.0
        for part in trade.parts:
            if isinstance(part, Bond) and part.leg.style.lends_notional and part.leg.span.start > self._today:
                continue  # the bond before it still holds the notional
            size = self.of(part, {})
            if not isinstance(part, SingleLeg | InflationLeg):
                others += size
            elif (part.leg if isinstance(part, SingleLeg) else part).notional > 0:
                received += size
            else:
                paid += size
        return float(np.maximum(received, paid)) + others

    def _of_own(self, trade: Compilable, terms: Terms) -> float:
        """A desk's own product is sized by its columns, for as long as it compiles to anything."""
        trade.compile(table := FlowTable(Valuer(self._layout)))
        flows = table.finish(1)
        if not (flows.weights.nnz or len(flows.options) or len(flows.formulas) or table.exotics):
            return 0.0
        if "notional" in terms:
            return abs(terms.number("notional")) * self.rate(notional_currency(terms))
        if "quantity" in terms and "equity" in terms:
            return self._units(terms.number("quantity") * terms.number("multiplier", 1.0), read_equity(terms), True)
        return math.nan

    def _of_leg(self, leg: Leg) -> float:
        """The running period's, or before the start the first's. One that resets is held in its other currency."""
        currency = leg.style.reset.pair.base if leg.style.reset else leg.style.currency
        if not leg.notional_steps and leg.span.end > self._today + SURELY_RUNNING_DAYS:
            return self._money(leg.notional, currency, True)
        coupons = Coupons(self._flows.valuer, leg.style._replace(reset=None), LegColumns.of([leg]))
        if not (coupons.periods.payment > self._today).any():
            return 0.0
        return self._money(coupons.notional_on(self._today), currency, True)

    def _until_paid(self, notional: float, last: Growth) -> float:
        return self._money(notional, last.payment.currency, last.payment.day > self._today)

    def _money(self, amount: float, currency: str, is_running: bool) -> float:
        return abs(amount) * self.rate(currency) if is_running else 0.0

    def _units(self, count: float, asset: Asset, is_running: bool) -> float:
        if isinstance(asset, FxRate):
            return self._money(count, asset.pair.base, is_running)
        return self._money(count * self._level(asset.spot_quotes(self._layout)), asset.currency, is_running)

    def _level(self, rate: Rate) -> float:
        return math.prod((self._layout.opening_spots[key] ** power for key, power in rate), start=1.0)

    @cached_property
    def _flows(self) -> FlowTable:
        """For products that look up their fixings through one. Nothing reads what they add."""
        return FlowTable(Valuer(self._layout))


def notional_currency(terms: Terms) -> str:
    """That of the column `notional`, where a product has no rule of its own."""
    if "currency" in terms or not ("pair" in terms or "index" in terms):
        return terms.currency()
    return terms.pair().base if "pair" in terms else terms.index().currency
