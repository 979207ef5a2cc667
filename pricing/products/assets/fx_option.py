"""European FX options and digitals."""

import math
from dataclasses import dataclass
from typing import ClassVar, Self

from ....market_data.conventions.indices import CurrencyPair
from ....market_data.dates.days import date_of
from ....market_data.fixings import missing_fixing
from ....market_data.problems import InputError
from ...options.kernel import CALL, PUT
from ...options.payoffs import CALL_PUT, add_digital, half_gap_of, warn_if_extrapolated
from ...primitives.flows import FlowTable
from ...volatility.fx_surface import fx_surface
from ..linear.fx_forward import FxForward
from ..terms import BUY_SELL, TermError, Terms


def fx_underlying(flows: FlowTable, pair: CurrencyPair, expiry: int, delivery: int) -> tuple[int, bool]:
    """The pair as its smile is quoted, and whether that is the other way round."""
    surface = fx_surface(flows.layout, pair)
    warn_if_extrapolated(flows, surface, expiry)
    quoted, paid = surface.pair, flows.valuer.paid
    underlying = flows.underlying(
        (surface, expiry, delivery),
        surface,
        lambda: surface.locate(expiry),
        lambda: flows.add_term(1.0, paid(quoted.base, delivery)),
        lambda: flows.add_term(1.0, paid(quoted.terms, delivery)),
    )
    return underlying, quoted is not pair


@dataclass(frozen=True, slots=True)
class FxOption:
    """The right to buy (a call) or sell `notional` of the base currency at `strike`; negative is sold."""

    columns: ClassVar[frozenset[str]] = frozenset(
        ("side", "notional", "currency", "pair", "option", "strike", "expiry", "delivery")
    )

    pair: CurrencyPair
    notional: float
    payoff: int
    strike: float
    expiry: int
    delivery: int
    exercised: bool | None = None  # as recorded, on its expiry day or later

    @classmethod
    def read(cls, terms: Terms) -> Self:
        option = cls.read_terms(terms)
        terms.currency(implied=option.pair.base)
        return option

    @classmethod
    def read_terms(cls, terms: Terms) -> Self:
        """All but the notional's currency."""
        notional, pair = terms.choice("side", BUY_SELL) * terms.amount("notional"), terms.pair()
        if tenor := terms.tenor("expiry"):
            expiry, delivery = terms.read("expiry", lambda _: pair.option_dates(terms.trade_day, tenor))
        else:
            delivery = pair.spot(expiry := terms.day("expiry"))
        if (delivery := terms.day("delivery", delivery)) < expiry:
            raise TermError("delivery", f"{date_of(delivery)} is before the expiry, {date_of(expiry)}")
        return cls(pair, notional, terms.choice("option", CALL_PUT), terms.number("strike"), expiry, delivery)

    @property
    def sign(self) -> float:
        return 1.0 if self.payoff == CALL else -1.0

    @property
    def decided_on(self) -> int:
        """With a strike that is not positive there is nothing to decide."""
        return self.expiry if self.strike > 0 else 0

    def forward(self, delivery: int) -> FxForward:
        """What an exercise makes of it."""
        return FxForward(self.pair, self.sign * self.notional, self.strike, delivery)

    def compile(self, flows: FlowTable) -> None:
        if not flows.takes(self.delivery, self.decided_on, is_consideration=True):
            return
        if self.decided_on < flows.layout.today or self.exercised is not None:
            if self.is_exercised(flows):
                self.forward(self.delivery).compile(flows, self.decided_on)
            return
        underlying, inverted = fx_underlying(flows, self.pair, self.expiry, self.delivery)
        if inverted:
            # The right to buy one currency is the right to sell the other.
            flows.add_option(underlying, CALL + PUT - self.payoff, 1 / self.strike, self.notional * self.strike)
        else:
            flows.add_option(underlying, self.payoff, self.strike, self.notional)

    def is_exercised(self, flows: FlowTable) -> bool:
        """For an option whose outcome is settled: it has expired, or its strike is not positive."""
        if self.exercised is not None:
            return self.exercised
        if self.strike <= 0:
            return self.payoff == CALL
        name = f"FX-{self.pair.base}-{self.pair.terms}"
        fixing = float(flows.layout.fixings.by_day(name)[self.expiry])
        if math.isnan(fixing) and flows.takes(self.delivery, self.expiry):
            if flows.looks_back:
                raise InputError(missing_fixing(name, self.expiry))
            flows.warn(f"it expired on {date_of(self.expiry)}, and with no {name} fixing is taken as not exercised")
        return self.sign * (fixing - self.strike) > 0


@dataclass(frozen=True, slots=True)
class FxDigital:
    """Pays `notional` of `currency`, either of the pair's, if the rate ends above (a call) or below the strike."""

    columns: ClassVar = FxOption.columns

    option: FxOption
    currency: str

    @classmethod
    def read(cls, terms: Terms) -> Self:
        option = FxOption.read_terms(terms)
        pair = option.pair
        currency = terms.currency() if "currency" in terms else pair.terms
        if currency not in (pair.base, pair.terms):
            raise TermError("currency", f"a {pair.name} digital pays {pair.base} or {pair.terms}")
        return cls(option, currency)

    def compile(self, flows: FlowTable) -> None:
        option, today = self.option, flows.layout.today
        if not flows.takes(option.delivery, option.decided_on):
            return
        if option.decided_on < today:
            if option.is_exercised(flows):
                flows.add_settlement(self.currency, option.delivery, option.notional, option.decided_on)
            return
        underlying, inverted = fx_underlying(flows, option.pair, option.expiry, option.delivery)
        payoff, strike = (CALL + PUT - option.payoff, 1 / option.strike) if inverted else (option.payoff, option.strike)
        half_gap = half_gap_of(strike, option.expiry - today, usual_vol=0.1)
        if (self.currency == option.pair.terms) != inverted:
            add_digital(flows, underlying, payoff, strike, option.notional, half_gap)
        else:
            # A unit of the base currency is the strike in cash, plus what a call pays or less what a put pays.
            add_digital(flows, underlying, payoff, strike, option.notional * strike, half_gap)
            flows.add_option(underlying, payoff, strike, option.notional * (1.0 if payoff == CALL else -1.0))
