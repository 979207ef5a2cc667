"""Single payments: a known amount, an FX fixing less a strike, and the fees of any trade."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, Self

from ....market_data.fixings import missing_fixing
from ....market_data.problems import InputError
from ...layout import MarketLayout
from ...primitives.flows import FlowTable
from ..linear.fx_forward import FxForward
from ..product import Exercisable, Outcome, Product, Watch, Watched
from ..terms import RECEIVE_PAY, TermError, Terms

if TYPE_CHECKING:
    from ...adjusters.market import MarketView


@dataclass(frozen=True, slots=True)
class Payment:
    columns: ClassVar[frozenset[str]] = frozenset(("side", "notional", "currency", "end", "discount_curve"))

    currency: str
    day: int
    amount: float
    curve: str | None = None

    @classmethod
    def read(cls, terms: Terms) -> Self:
        currency, amount = terms.currency(), terms.choice("side", RECEIVE_PAY) * terms.amount("notional")
        return cls(currency, terms.day("end"), amount, terms.curve("discount_curve", currency))

    def compile(self, flows: FlowTable) -> None:
        flows.add_consideration(self.currency, self.day, self.amount, self.curve)


@dataclass(frozen=True, slots=True)
class NonDeliverableForward:
    """Pays `notional` times the fixing on `expiry` less `strike`, in the pair's terms currency, on `end`."""

    columns: ClassVar[frozenset[str]] = FxForward.columns | {"expiry", "fx_source"}

    forward: FxForward
    fixing_day: int
    source: str

    @classmethod
    def read(cls, terms: Terms) -> Self:
        forward = FxForward.read(terms)
        if (fixing_day := terms.day("expiry")) > forward.delivery:
            raise TermError("expiry", "the fixing is after the payment")
        return cls(forward, fixing_day, terms.read("fx_source", lambda s: "FX-" + s.upper().removeprefix("FX-"), "FX"))

    def compile(self, flows: FlowTable) -> None:
        forward, pair, today = self.forward, self.forward.pair, flows.layout.today
        if not flows.takes(forward.delivery):
            return
        name = f"{self.source}-{pair.base}-{pair.terms}"
        if math.isnan(fixing := float(flows.layout.fixings.by_day(name)[self.fixing_day])):
            if self.fixing_day < today or flows.looks_back:
                raise InputError(missing_fixing(name, self.fixing_day))
            rate, base, _, terms = flows.valuer.forward(pair, pair.spot(self.fixing_day))
            flows.add_term(forward.notional, [rate, base, terms, flows.valuer.paid(pair.terms, forward.delivery)[1]])
            fixing = 0.0
        flows.add_fixed(pair.terms, forward.delivery, forward.notional * (fixing - forward.strike))


@dataclass(frozen=True, slots=True)
class WithFees:
    """Any product, with premiums or fees that are paid whatever becomes of it."""

    fees: tuple[Payment, ...]
    product: Product

    def watch(self, layout: MarketLayout) -> Watch | None:
        return self.product.watch(layout) if isinstance(self.product, Watched) else None

    def at_close(self, market: "MarketView") -> Outcome | None:
        return self.product.at_close(market) if isinstance(self.product, Exercisable) else None

    def compile(self, flows: FlowTable) -> None:
        for part in (self.product, *self.fees):
            part.compile(flows)
