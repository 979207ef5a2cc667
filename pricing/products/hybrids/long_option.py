"""A European FX option in a hybrid model. Past the last quoted expiry, it is the model that carries the smile on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ....market_data.arrays import Floats
from ....market_data.dates.days import date_of
from ...adjusters.exotic import LINEAR_COST, Exotic, Hedge
from ...adjusters.multiples import LONG_OPTION, Multiples
from ...dynamics.asset_dynamics import AssetDynamics
from ...engines.engine import Estimate
from ...graph.layout import MarketLayout
from ...markets.fx.asset import FxRate
from ...payoffs.assets.observables import AssetModel
from ...payoffs.assets.options import European
from ...payoffs.assets.vanillas import Bonds, Europeans, Forwards
from ...primitives.flows import FlowTable
from ...primitives.options.payoffs import warn_if_extrapolated
from ..assets.fx_option import FxOption


class BookedOption(NamedTuple):
    option: FxOption

    def compile(self, flows: FlowTable) -> None:
        self.option.compile(flows)

    def value(self, model: AssetModel) -> Floats:
        one = self.option
        return Europeans(FxRate.of(one.pair), one.expiry, one.delivery, ((one.sign, one.strike, one.notional),)).value(
            model
        )


@dataclass(frozen=True)
class LongOption(Exotic):
    """Its hedges are itself; or else its like at the last two quoted expiries, which give the forward variance."""

    payoff: European
    option: FxOption

    def compile(self, flows: FlowTable) -> None:
        if flows.looks_back or self.option.expiry <= flows.layout.today or self.option.strike <= 0:
            self.option.compile(flows)
        else:
            warn_if_extrapolated(flows, self.payoff.asset.smiles(flows.layout)[0], self.option.expiry)
            flows.add_exotic(self)

    @property
    def multiples(self) -> Multiples:
        return LONG_OPTION

    def anchors(self, model: AssetDynamics, estimate: Estimate) -> list[float]:
        """The hedges' strikes, each about as many standard deviations from its forward as the trade's is."""
        payoff, days = self.payoff, np.array(self.payoff.pillars(model.view.layout))
        forwards, ahead = np.array([model.forward(payoff.asset, day)[0] for day in days]), days - model.view.today
        return list(forwards * (payoff.strike / forwards[-1]) ** np.sqrt(ahead / ahead[-1]))[:-1]

    def hedges(self, layout: MarketLayout, anchors: Sequence[float]) -> list[Hedge]:
        option, fx = self.option, self.payoff.asset
        if not anchors:
            return [Hedge("the option on the quoted smile", BookedOption(option), prior=1.0)]
        days = zip(self.payoff.pillars(layout), anchors, strict=False)
        quoted = [replace(option, strike=strike, expiry=day, delivery=option.pair.spot(day)) for day, strike in days]
        hedges = [
            Hedge(
                f"the same option at {one.strike:.6g} {date_of(one.expiry)}",
                BookedOption(one),
                float(one is quoted[-1]),
            )
            for one in quoted
        ]
        for one in (*quoted, option):
            forward, bond = (
                Forwards(fx, [(one.expiry, one.delivery)], abs(one.notional)),
                Bonds(fx.currency, [one.delivery], self.payoff.notional),
            )
            hedges.append(Hedge(f"forward {date_of(one.expiry)}", forward, cost=LINEAR_COST))
            hedges.append(Hedge(f"bond {date_of(one.delivery)}", bond, cost=LINEAR_COST))
        return hedges
