"""A European FX option in a hybrid model. Past the last quoted expiry, it is the model that carries the smile on."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ....market_data.arrays import Floats
from ....market_data.dates.days import date_of
from ...adjusters.exotic import Hedge, ModelValues
from ...adjusters.market import MarketView
from ...exotics.hybrid.fourier import european_puts
from ...exotics.hybrid.market import MODELS, Hybrid, Scenarios, quoted_expiries
from ...layout import MarketLayout
from ...primitives.flows import FlowTable
from ..fx_option import FxOption
from .hedging import LINEAR_COST, RIDGE, HybridExotic, add_cash, add_forwards, paid


@dataclass(frozen=True)
class LongOption(HybridExotic):
    option: FxOption

    def compile(self, flows: FlowTable) -> None:
        if self.option.expiry <= flows.layout.today or self.option.strike <= 0:
            self.option.compile(flows)
        else:
            flows.add_exotic(self)

    def hedges(self, layout: MarketLayout, anchors: Sequence[float]) -> list[Hedge]:
        option, last = self.option, int(quoted_expiries(layout, self.fx)[-1])
        if option.expiry <= last:
            return [Hedge("the option on the quoted smile", option.compile, prior=1.0)]
        quoted = replace(option, strike=anchors[0], expiry=last, delivery=option.pair.spot(last))
        hedges = [Hedge(f"the same option at {quoted.strike:.6g} {date_of(last)}", quoted.compile, prior=1.0)]
        for fixing, day in ((last, quoted.delivery), (option.expiry, option.delivery)):
            forward = partial(add_forwards, self.fx, abs(option.notional), [(fixing, day)])
            hedges.append(Hedge(f"forward {date_of(fixing)}", forward, cost=LINEAR_COST))
            hedges.append(
                Hedge(f"bond {date_of(day)}", partial(add_cash, self.currency, self.notional, [day]), cost=LINEAR_COST)
            )
        return hedges

    def value(self, market: MarketView) -> ModelValues:
        """Prices come from the formulas. Simulation gives only their moves under the shocks."""
        option, last = self.option, int(quoted_expiries(market.layout, self.fx)[-1])
        model = Hybrid(market, self.fx, self.model, option.expiry)
        price = self._price(model, option.expiry, option.delivery, option.strike)
        if option.expiry <= last:
            return ModelValues(MODELS[self.model], price, price[:, None], np.empty(0))
        scenarios, settled = Scenarios(model, [last, option.expiry], [last, option.expiry]), option.pair.spot(last)
        fx, discounts = scenarios.fx, scenarios.discounts([settled, option.delivery])
        # The hedge is as many standard deviations from its forward as the trade is.
        early, late = fx.forwards[0].tolist()
        strike = early * (option.strike / late) ** math.sqrt((last - market.today) / (option.expiry - market.today))
        prices = (self._price(model, last, settled, strike), price)
        options, linear = [], []
        for at, (own, weights) in enumerate(zip((strike, option.strike), scenarios.weights, strict=True)):
            moved = option.notional * discounts[:, at] * (paid(option.sign, own, fx.prices(at, weights)) @ weights)
            options.append(moved - moved[0] + prices[at])
            linear += [abs(option.notional) * discounts[:, at] * fx.forwards[:, at], self.notional * discounts[:, at]]
        hedges = np.column_stack([options[0], *linear])
        return ModelValues(MODELS[self.model], options[1], hedges, scenarios.emphasis, (strike,), ridge=RIDGE)

    def _price(self, model: Hybrid, expiry: int, delivery: int, strike: float) -> Floats:
        market, years = model.market, np.array([(expiry - model.market.today) / 365])
        forward = float(np.prod(self.fx.forward_parts(market, np.array([expiry]))))
        put = forward * european_puts(model.rates, model.own, years, np.log([[strike / forward]]))[0]
        worth = put + (self.option.sign > 0) * (forward - strike)
        return np.asarray(self.option.notional * market.discounts(self.currency, [delivery]) * worth)
