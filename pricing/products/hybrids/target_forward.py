"""FX target redemption forwards."""

from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from ....market_data.arrays import Floats
from ...exotics.market_model.regression import smooth_step
from ...options.kernel import CALL
from ...options.payoffs import CALL_PUT
from ...primitives.flows import FlowTable
from ...primitives.jit import kernel
from ..assets.asset import FxRate
from ..spot_exotics.exotic_terms import FREQUENCIES, observation_days, read_start
from ..terms import BUY_SELL, TermError, Terms
from .hedging import read_model
from .strip import Period, Strip, StripPaths

_LAST_PAYMENTS = ("capped", "full", "none")
_MOST_FIXINGS = 160
_BAND = 0.1  # of what is left of the target


@dataclass(frozen=True, slots=True)
class TargetForward:
    """Each fixing pays a gain past the strike, or `leverage` times a loss, until the gains add up to `target`."""

    columns: ClassVar[frozenset[str]] = frozenset(
        ("side", "notional", "currency", "pair", "option", "strike", "start", "expiry", "frequency", "calendar")
    ) | {"leverage", "target", "last_payment", "model"}

    fx: FxRate
    model: str
    periods: tuple[Period, ...]
    target: float
    last_payment: str

    @classmethod
    def read(cls, terms: Terms) -> Self:
        fx, amount = FxRate.of(terms.pair()), terms.choice("side", BUY_SELL) * terms.amount("notional")
        terms.currency(implied=fx.pair.base)
        sign, strike = 1.0 if terms.choice("option", CALL_PUT) == CALL else -1.0, terms.amount("strike")
        options = ((sign, strike, amount), (-sign, strike, -amount * terms.amount("leverage", 1.0)))
        expiry, every = (
            fx.expiry_after(terms, "expiry")[0],
            terms.choice("frequency", FREQUENCIES, FREQUENCIES["monthly"]),
        )
        # A date within half a period of the start is the start itself, moved by a holiday.
        after = read_start(terms, fx, expiry) + (every.days + 28 * every.months) // 2
        days = np.array([day for day in observation_days(terms, fx, expiry, every) if day > after or day == expiry])
        if len(days) > _MOST_FIXINGS:
            raise TermError("frequency", f"there would be over {_MOST_FIXINGS} fixings")
        dates = zip(days.tolist(), fx.settlement(days).tolist(), strict=True)
        periods = tuple(Period(day, day, day, payment, 0.0, options) for day, payment in dates)
        last_payment = terms.choice("last_payment", {name: name for name in _LAST_PAYMENTS}, "capped")
        return cls(fx, read_model(terms), periods, terms.amount("target"), last_payment)

    def compile(self, flows: FlowTable) -> None:
        left, (sign, strike, amount) = self.target, self.periods[0].options[0]
        for number, period in enumerate(self.periods):
            if (rate := period.fixed_rate(self.fx, flows.layout)) is None:
                ahead = self.periods[number:]
                for one in ahead:
                    one.add(self.fx, flows)
                notional = abs(amount) * strike * len(ahead)
                flows.add_exotic(Redemption(self.fx, self.model, notional, ahead, None, 0, left, self.last_payment))
                return
            if (gain := max(sign * (rate - strike), 0.0)) >= left - 1e-12 * strike:
                last = {"capped": left, "full": gain, "none": 0.0}[self.last_payment]
                flows.add_fixed(self.fx.currency, period.payment, amount * last)
                return
            period.add(self.fx, flows)
            left -= gain


@dataclass(frozen=True)
class Redemption(Strip):
    """What the target takes from the strip of forwards."""

    left: float
    last_payment: str

    def worth(self, paths: StripPaths) -> Floats:
        (sign, strike, amount), weights = self.periods[0].options[0], paths.scenarios.weights
        total, left = np.zeros(len(paths.discounts)), np.full((len(paths.discounts), weights.shape[1]), self.left)
        for number, at in enumerate(paths.places):
            rates, value = paths.period(number)
            kept, cut = _redeem(
                left, rates, value, weights[at], (sign, strike, _BAND * self.left), self.last_payment == "none"
            )
            total += kept - (self.last_payment == "capped") * amount * paths.discounts[:, number] * cut
        return total


@kernel
def _redeem(
    left: Floats, rates: Floats, values: Floats, weights: Floats, terms: tuple[float, float, float], drops_last: bool
) -> tuple[Floats, Floats]:
    """Takes a fixing's gains off what is `left`. By shock: the value paid, and the mean gain past the target."""
    (sign, strike, band), kept, cut = terms, np.empty(len(left)), np.empty(len(left))
    for shock in range(len(left)):
        paid = over = 0.0
        for path in range(left.shape[1]):
            gain, before = max(sign * (rates[shock, path] - strike), 0.0), left[shock, path]
            alive = smooth_step(before - drops_last * gain, band)
            paid += alive * values[shock, path]
            over += weights[path] * (alive * gain - min(max(before, 0.0), gain))
            left[shock, path] = before - gain
        kept[shock], cut[shock] = paid, over
    return kept, cut
