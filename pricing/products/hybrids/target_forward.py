"""FX target redemption forwards."""

from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np

from ....market_data.readers.cells import parse_day
from ...adjusters.exotic import Method
from ...markets.fx.asset import FxRate
from ...payoffs.assets.early_ends import TargetRedemption
from ...payoffs.assets.fx_coupons import FxCoupon
from ...payoffs.assets.vanillas import OptionLegs
from ...payoffs.payoff import Feature
from ...primitives.flows import FlowTable
from ...primitives.options.kernel import CALL
from ...primitives.options.payoffs import CALL_PUT
from ..assets.asset_terms import read_fixing_day
from ..methods import read_method
from ..spot_exotics.exotic_terms import FREQUENCIES, observation_days, read_start
from ..terms import BUY_SELL, TermError, Terms
from .hedging import HedgedStrip

_LAST_PAYMENTS = ("capped", "full", "none")
_MOST_FIXINGS = 160
_JUMP_WIDTH = 1e-6


@dataclass(frozen=True, slots=True)
class TargetForward:
    """Each fixing pays a gain past the strike, or `leverage` times a loss, until the gains add up to `target`."""

    columns: ClassVar[frozenset[str]] = frozenset(
        ("side", "notional", "currency", "pair", "option", "strike", "start", "expiry", "frequency", "calendar")
    ) | {"leverage", "knock_in", "target", "last_payment", "model", "fixing_dates", "payment_dates", "fx_source"}

    fx: FxRate
    method: Method
    periods: tuple[FxCoupon, ...]
    target: float
    last_payment: str

    @classmethod
    def read(cls, terms: Terms) -> Self:
        fx, amount = FxRate.of(terms.pair()), terms.choice("side", BUY_SELL) * terms.amount("notional")
        terms.currency(implied=fx.pair.base)
        sign, strike = 1.0 if terms.choice("option", CALL_PUT) == CALL else -1.0, terms.amount("strike")
        options = ((sign, strike, amount), *_losses(terms, -sign, strike, -amount * terms.amount("leverage", 1.0)))
        if "fx_source" in terms:
            source = terms.read("fx_source", lambda text: text.upper().removeprefix("FX-"))
            fx = replace(fx, index=f"FX-{source}-{fx.pair.base}-{fx.pair.terms}")
        days = _fixing_days(terms, fx)
        dates = zip(days, _payment_days(terms, fx, days), strict=True)
        periods = tuple(FxCoupon(fx, day, day, day, payment, 0.0, options) for day, payment in dates)
        last_payment = terms.choice("last_payment", {name: name for name in _LAST_PAYMENTS}, "capped")
        return cls(fx, read_method(terms, Feature.SPOT_PRICES, "hhw"), periods, terms.amount("target"), last_payment)

    def compile(self, flows: FlowTable) -> None:
        left, (sign, strike, amount) = self.target, self.periods[0].options[0]
        count = len(self.periods)
        if flows.looks_back:
            count = max((number for number, one in enumerate(self.periods, 1) if flows.takes(one.payment)), default=0)
        for number, period in enumerate(self.periods[:count]):
            if (rate := period.fixed_rate(flows.layout)) is None:
                ahead = self.periods[number:]
                for one in ahead:
                    one.compile(flows)
                terms = (ahead[-1].fixing, ahead[-1].payment, ahead, None, 0, left, self.last_payment)
                flows.add_exotic(HedgedStrip(TargetRedemption(self.fx, *terms), self.method))
                return
            if (gain := max(sign * (rate - strike), 0.0)) >= left - 1e-12 * strike:
                last = {"capped": left, "full": gain, "none": 0.0}[self.last_payment]
                flows.add_fixed(self.fx.currency, period.payment, amount * last)
                return
            period.compile(flows)
            left -= gain


def _losses(terms: Terms, sign: float, strike: float, amount: float) -> OptionLegs:
    """With `knock_in`, only a fixing beyond that level loses. The jump there is a tight spread."""
    if (level := terms.amount("knock_in", strike)) == strike:
        return ((sign, strike, amount),)
    if (jump := sign * (level - strike)) < 0:
        raise TermError("knock_in", "it must be on the losing side of the strike")
    steep = jump / (width := _JUMP_WIDTH * level)
    return (sign, level, amount * (1 + steep)), (sign, level + sign * width, -amount * steep)


def _fixing_days(terms: Terms, fx: FxRate) -> list[int]:
    if days := list(terms.dates("fixing_dates")):
        if unused := frozenset(("start", "expiry", "frequency", "calendar")).intersection(terms.row):
            raise TermError(min(unused), "give either this or fixing_dates")
    else:
        expiry = read_fixing_day(terms, fx, "expiry")[0]
        every = terms.choice("frequency", FREQUENCIES, FREQUENCIES["monthly"])
        # A date within half a period of the start is the start itself, moved by a holiday.
        after = read_start(terms, fx, expiry) + (every.days + 28 * every.months) // 2
        days = [day for day in observation_days(terms, fx, expiry, every) if day > after or day == expiry]
    if len(days) > _MOST_FIXINGS:
        column = "fixing_dates" if "fixing_dates" in terms else "frequency"
        raise TermError(column, f"there would be over {_MOST_FIXINGS} fixings")
    return days


def _payment_days(terms: Terms, fx: FxRate, fixings: list[int]) -> list[int]:
    def parse(text: str) -> list[int]:
        # Not `terms.dates`: two fixings may be paid on one day.
        return [parse_day(one.strip(), terms.notation.day_first) for one in text.split("|")]

    if "payment_dates" not in terms:
        return list(fx.settlement(np.array(fixings)).tolist())
    days = terms.read("payment_dates", parse)
    if len(days) != len(fixings) or any(paid < fixed for fixed, paid in zip(fixings, days, strict=True)):
        raise TermError("payment_dates", f"give one for each of the {len(fixings)} fixings, on or after it")
    return days
