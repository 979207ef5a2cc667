"""An option on a foreign stock's price converted into another currency, with its strike in that currency."""

from collections.abc import Sequence
from typing import ClassVar, NamedTuple, Self

import numpy as np

from ....market_data.arrays import Floats
from ....market_data.dates.days import date_of
from ...adjusters.exotic import LINEAR_COST, Exotic, Hedge
from ...adjusters.multiples import COMPOSITE, Multiples
from ...dynamics.asset_dynamics import AssetDynamics
from ...dynamics.hybrid.model import HestonHullWhite
from ...engines.engine import Estimate
from ...graph.layout import MarketLayout
from ...markets.fx.asset import FxRate
from ...payoffs.assets.composite import Composite
from ...payoffs.assets.strip import strike_anchors
from ...payoffs.assets.vanillas import Bonds, Forwards, FrozenCall, pays
from ...payoffs.payoff import Feature, HedgeInstrument
from ...primitives.flows import FlowTable
from ...primitives.options.kernel import CALL
from ...primitives.options.payoffs import CALL_PUT
from ..assets.asset_terms import read_equity, read_expiry, read_size
from ..assets.quanto import QuantoForward
from ..methods import read_method
from ..terms import TermError, Terms
from .hedging import FURTHER_STEPS, smile_ladder


class QuantoHedge(NamedTuple):
    forward: QuantoForward

    def compile(self, flows: FlowTable) -> None:
        self.forward.compile(flows)

    def value(self, model: HestonHullWhite) -> Floats:
        one = self.forward
        return one.amount * model.discount(one.currency, one.delivery) * model.quanto_forward(one.expiry)


class EquityFxOption(Exotic):
    columns: ClassVar[frozenset[str]] = frozenset(
        ("side", "quantity", "equity", "currency", "option", "strike", "expiry", "delivery", "model")
    )

    payoff: Composite

    @classmethod
    def read(cls, terms: Terms) -> Self:
        equity = read_equity(terms)
        if (currency := terms.currency()) == equity.currency:
            raise TermError("currency", f"{equity.index} is in {currency}: book it as an equity_option")
        fx, expiry = FxRate.of(terms.conventions.pair(equity.currency + currency)), read_expiry(terms, equity)[0]
        option = (
            read_size(terms, equity),
            1.0 if terms.choice("option", CALL_PUT) == CALL else -1.0,
            terms.amount("strike"),
        )
        payoff = Composite(fx, expiry, terms.day("delivery", fx.pair.spot(expiry)), *option, equity)
        return cls(payoff, read_method(terms, Feature.RANDOM_RATES_IN_TWO_CURRENCIES))

    def compile(self, flows: FlowTable) -> None:
        payoff, expiry, layout = self.payoff, self.payoff.expiry, flows.layout
        if not flows.takes(payoff.delivery, expiry):
            return
        if expiry >= layout.today:
            flows.add_exotic(self)
        else:
            price = np.array(payoff.stock.fixing(layout, expiry) * payoff.asset.fixing(layout, expiry))
            flows.add_settlement(payoff.currency, payoff.delivery, float(pays(payoff.vanilla().options, price)), expiry)

    @property
    def ridge(self) -> float:
        return 3e-4

    @property
    def multiples(self) -> Multiples:
        return COMPOSITE

    def anchors(self, model: AssetDynamics, estimate: Estimate) -> list[float]:
        payoff = self.payoff
        return [one for asset in (payoff.asset, payoff.stock) for one in strike_anchors(model, asset, payoff.expiry)]

    def hedges(self, layout: MarketLayout, anchors: Sequence[float]) -> list[Hedge]:
        """The quanto forward carries the quoted correlation."""
        payoff, day, paid, (rate, _, price, _) = self.payoff, self.payoff.expiry, self.payoff.delivery, anchors
        abroad = payoff.notional / rate
        bond, stock = (
            Bonds(payoff.currency, [paid], payoff.notional),
            Forwards(payoff.stock, [(day, day)], abroad / price),
        )
        frozen = FrozenCall(stock, bond, payoff.strike / (rate * price), anchors[1] ** 2 + anchors[3] ** 2)
        linear: dict[str, HedgeInstrument] = {
            "bond": bond,
            "FX forward": Forwards(payoff.asset, [(day, paid)], abroad),
            "equity forward": stock,
            "quanto forward": QuantoHedge(
                QuantoForward(payoff.stock, payoff.currency, payoff.notional / price, 0.0, day, paid)
            ),
        }
        return [
            *smile_ladder(payoff.asset, day, payoff.notional, anchors[:2]),
            *smile_ladder(payoff.stock, day, abroad, anchors[2:]),
            *(Hedge(f"{name} {date_of(day)}", one, cost=LINEAR_COST) for name, one in linear.items()),
            *smile_ladder(payoff.asset, day, payoff.notional, anchors[:2], FURTHER_STEPS),
            *smile_ladder(payoff.stock, day, abroad, anchors[2:], FURTHER_STEPS),
            Hedge(f"call at a frozen vol {payoff.strike:.6g} {date_of(day)}", frozen, cost=0.1),
        ]

    def is_near_event(self, model: AssetDynamics, values: Floats) -> bool:
        return model.market.days <= 1
