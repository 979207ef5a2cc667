"""Forwards and options that pay an equity's or an FX rate's gain in another currency, at a fixed rate.

Under the paying currency's measure the forward drifts by the asset's covariance with the rate between the two
currencies, taken at both forwards. The option's own variance is that at its strike.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Self

from ....market_data.arrays import Floats
from ...markets.asset import Asset
from ...markets.asset_correlation import AssetCorrelation, deviations_and_correlation
from ...markets.fx.asset import FxRate
from ...primitives.flows import FlowTable
from ...primitives.options import jets
from ...primitives.options.jets import Jet
from ...primitives.options.kernel import CALL
from ...primitives.options.payoffs import CALL_PUT
from ...primitives.options.records import option_formula
from ..terms import TermError, Terms
from .asset_terms import ASSET_COLUMNS, SIZE_COLUMNS, read_asset, read_expiry, read_size


def _drifted(inputs: Sequence[Jet]) -> Jet:
    deviation, fx_deviation, correlation = deviations_and_correlation(inputs[2:7])
    return inputs[1] * jets.exp(-correlation * deviation * fx_deviation)


def _forward(inputs: Sequence[Jet], constants: Floats) -> Jet:
    return inputs[0] * _drifted(inputs)


@option_formula
def _option(inputs: Sequence[Jet], constants: Floats) -> Jet:
    sign, strike = constants
    return inputs[0] * jets.black(sign, _drifted(inputs), strike, inputs[7])


@dataclass(frozen=True, slots=True)
class QuantoForward:
    """Pays `amount` of `currency` for each unit by which the price on `expiry` exceeds `strike`."""

    columns: ClassVar = ASSET_COLUMNS | SIZE_COLUMNS | {"currency", "fx_rate", "strike", "end", "delivery"}

    asset: Asset
    currency: str
    amount: float
    strike: float
    expiry: int
    delivery: int

    @classmethod
    def read(cls, terms: Terms, column: str = "end") -> Self:
        asset = read_asset(terms)
        if (currency := terms.currency()) == asset.currency:
            raise TermError("currency", f"{asset.index} is in {currency}, and a quanto pays another")
        amount = read_size(terms, asset) * terms.amount("fx_rate", 1.0)
        return cls(asset, currency, amount, terms.number("strike"), *read_expiry(terms, asset, column))

    def compile(self, flows: FlowTable, sign: float = 0.0) -> None:
        """With a `sign`, only the payoff's positive part: a call's if 1, a put's if −1."""
        asset, expiry, layout = self.asset, self.expiry, flows.layout
        if not flows.takes(self.delivery, expiry):
            return
        if expiry < layout.today:
            gain = asset.fixing(layout, expiry) - self.strike
            amount = self.amount * (max(sign * gain, 0.0) if sign else gain)
            flows.add_settlement(self.currency, self.delivery, amount, expiry)
            return
        paid = flows.valuer.paid(self.currency, self.delivery)
        rate = FxRate.of(layout.conventions.pair(asset.currency + self.currency))
        inputs = [
            lambda: flows.add_term(1.0, paid),
            lambda: flows.add_term(1.0, asset.forward(flows, expiry)),
            *AssetCorrelation.of(layout, asset, rate, expiry).inputs(flows),
        ]
        key = (asset.index, self.currency, expiry, self.delivery)
        if sign and self.strike > 0:
            inputs.append(lambda: asset.add_variance(flows, expiry, self.strike))
            flows.add_formula((*key, sign, self.strike), _option, inputs, (sign, self.strike), self.amount)
        elif sign >= 0:
            flows.add_formula(key, _forward, inputs, (), self.amount)
            flows.add_term(-self.amount * self.strike, paid)


@dataclass(frozen=True, slots=True)
class QuantoOption:
    columns: ClassVar = QuantoForward.columns - {"end"} | {"option", "expiry"}

    forward: QuantoForward
    payoff: int

    @classmethod
    def read(cls, terms: Terms) -> Self:
        return cls(QuantoForward.read(terms, "expiry"), terms.choice("option", CALL_PUT))

    def compile(self, flows: FlowTable) -> None:
        self.forward.compile(flows, 1.0 if self.payoff == CALL else -1.0)
