"""A model of one price that has a few parameters, and leaves the rest of the smile to the hedges."""

from abc import abstractmethod
from collections.abc import Sequence

import numpy as np

from ...market_data.arrays import Floats
from ..markets.asset import Asset
from ..markets.view import MarketView
from ..payoffs.assets.observables import AssetPayoff
from .diffusions import AssetDiffusion
from .smile_fit import Parameter, SmileFit


class ParametricModel(AssetDiffusion):
    """It is fitted at the payoff's main pillars, which are `days` from today. `params` are by shock."""

    def __init__(self, view: MarketView, payoff: AssetPayoff) -> None:
        super().__init__(view, payoff)
        self.days = np.unique(np.maximum(np.array(payoff.main_pillars(view.layout)) - view.today, 1))
        self._fit = SmileFit(self.market, self.title.upper(), self.days, self.puts, self.parameters())
        self.params, self.warning = self._fit.params, self._fit.warning(self.title)

    @abstractmethod
    def parameters(self) -> Sequence[Parameter]: ...

    @abstractmethod
    def puts(self, params: Floats, ahead: int, moneyness: Floats) -> Floats:
        """By row of parameters and log strike, on a forward of 1. The strikes may be by row too."""

    def options(self, asset: Asset, day: int, signs: Floats, strikes: Floats) -> Floats:
        forwards = self.forward(asset, day)[:, None]
        if day > self.view.today:
            puts = forwards * self.puts(self.params, day - self.view.today, np.log(strikes / forwards))
        else:
            puts = np.maximum(strikes - forwards, 0.0)
        return np.asarray(puts + (signs > 0) * (forwards - strikes))

    def fit_error(self) -> float:
        return self._fit.error
