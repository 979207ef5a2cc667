"""What the models of an asset's price share: the closed forms that rest on the shocked market alone."""

import math
from collections.abc import Callable
from copy import copy
from typing import ClassVar

import numpy as np

from ...market_data.arrays import Floats
from ..markets.asset import Asset
from ..markets.view import MarketView
from ..numerics.jit import kernel
from ..payoffs.assets.observables import AssetPayoff, Spans
from ..payoffs.assets.vanillas import FloatingPeriods
from ..payoffs.payoff import Paths
from ..primitives.legs import Leg
from ..primitives.options.black import black
from ..primitives.options.smile import variance_at
from .asset_market import ASSET_FACTORS, AssetMarket, AssetShocks
from .dynamics import Dynamics
from .shocks import RiskFactor, shocks

_BLUR = 0.08  # of paths under shocks
_PAIRS_A_PILLAR, _FEWEST_PAIRS = 15, 45  # of shocks: over twice as many as there are hedges
_WIDER_SPOT = ASSET_FACTORS[0]._replace(alone=0.6 * ASSET_FACTORS[0].level, emphasis=100)


class AssetDynamics(Dynamics):
    """An `AssetModel`. Unless a subclass says otherwise, its options are the smile's."""

    factors: ClassVar[int]  # of noise
    risk_factors: tuple[RiskFactor, ...] = ASSET_FACTORS
    paths_for_greeks = 1  # as a payoff has it
    asset_count = 1  # of those that have hedges of their own

    def __init__(self, view: MarketView, payoff: AssetPayoff) -> None:
        self.view, self.payoff = view, payoff
        factors, pillars = self.risk_factors, payoff.pillars(view.layout)
        self.paths_for_greeks = max(self.paths_for_greeks, payoff.paths_for_greeks)
        if self.paths_for_greeks > 1:  # few paths lie within a small move of a kink, so gamma needs a larger one
            factors = tuple(_WIDER_SPOT if one is ASSET_FACTORS[0] else one for one in factors)
        if not self.fits_smile:  # a hedge at each expiry would bring the model's misfit there into the price
            factors, pillars = (factors[0]._replace(every=2), *factors[1:]), payoff.main_pillars(view.layout)
        pairs = factors[0].every * self.asset_count * max(_PAIRS_A_PILLAR * len(pillars), _FEWEST_PAIRS)
        self.moves, self.emphasis = shocks(factors, pairs)
        self.market = market = AssetMarket(view, payoff.asset, payoff.expiry, pillars)
        market.shock(AssetShocks(*self.moves[: len(ASSET_FACTORS)]), *payoff.barriers_now(view.today))
        self.shocks_at_spot = None if self.fits_smile else market.shocks.spot[1:, 0] == 0
        self.markets = {payoff.asset.index: market}
        self._slices: dict[tuple[str, int], tuple[Floats, Floats]] = {}
        self._discounts: dict[int, Floats] = {}
        self._floating: dict[tuple[int, int], Floats] = {}

    def simulated(self, paths: Callable[[int, int], Paths], count: int, value: Callable[[Paths], Floats]) -> Floats:
        """By shock, from its `paths` of some count. Those that decide the greeks may take more than the others."""

        def under(row: int, times: int = 1) -> Floats:
            (own := paths(row, times * count)).blur = _BLUR
            return np.asarray(value(own)[0])

        more, first = self.paths_for_greeks, under(0)
        gap = first - under(0, more) if more > 1 else 0.0
        others = (under(row) if one == 1 else gap + under(row, more) for row, one in enumerate(self.emphasis, 1))
        return np.array([first, *others])

    def on_quoted_smiles(self) -> "QuotedSmiles":
        return QuotedSmiles(self)

    def slice_on(self, asset: Asset, day: int) -> tuple[Floats, Floats]:
        """The forward and the smile, by shock. Those of the payoff's own days are worked out together."""
        if (key := (asset.index, day)) not in self._slices:
            own = [] if self._slices or self.payoff.is_smooth else self.payoff.observed(self.view.layout)
            days = np.unique(np.array([day, *own, *self.payoff.pillars(self.view.layout)], int))
            found = self.markets[asset.index].along((days - self.view.today).astype(float))
            for at, one in enumerate(days.tolist()):
                self._slices[asset.index, one] = found.forwards[:, at].copy(), found.smiles[:, at].copy()
        return self._slices[key]

    def discount(self, currency: str, day: int) -> Floats:
        if day not in self._discounts:
            days = np.array([day, *([] if self._discounts else self.payoff.payments)])
            self._discounts.update(zip(days.tolist(), self.market.discounts(days).T, strict=True))
        return self._discounts[day]

    def forward(self, asset: Asset, day: int) -> Floats:
        return self.slice_on(asset, day)[0]

    def options(self, asset: Asset, day: int, signs: Floats, strikes: Floats) -> Floats:
        return smile_prices(*self.slice_on(asset, day), signs, strikes)

    def deviation(self, asset: Asset, day: int) -> float:
        return math.sqrt(max(variance_at(self.slice_on(asset, day)[1][0], 0.0)[0], 1e-14))

    def floating(self, leg: Leg, spans: Spans) -> Floats:
        """What is repaid is what today's price of the period implies."""
        if wanted := [span for span in spans if span not in self._floating]:
            market, (starts, ends) = self.market, np.array(wanted).T
            prices = self.view.values(leg.style.currency, [FloatingPeriods(leg, [span]).compile for span in wanted])
            lent, repaid = (leg.notional * market.discounts(days) for days in (starts, ends))
            first, last = (market.accrued(market.shocks.basis, days - self.view.today) for days in (starts, ends))
            repaid = repaid * ((prices - lent[0]) / repaid[0] + last - first)
            self._floating.update(zip(wanted, np.array([lent, repaid]).transpose(2, 0, 1), strict=True))
        return np.dstack([self._floating[span] for span in spans])


class QuotedSmiles:
    """An `AssetModel` under another's shocks, whose options are the market's whatever that one makes of them."""

    def __init__(self, model: AssetDynamics) -> None:
        self.discount, self.forward, self.floating = model.discount, model.forward, model.floating
        self.deviation, self._market = model.deviation, copy(model.market)
        self._market.is_flat = False
        self._smiles: dict[int, Floats] = {}

    def options(self, asset: Asset, day: int, signs: Floats, strikes: Floats) -> Floats:
        if day not in self._smiles:
            self._smiles[day] = self._market.along(np.array([float(day - self._market.view.today)])).smiles[:, 0]
        return smile_prices(self.forward(asset, day), np.ascontiguousarray(self._smiles[day]), signs, strikes)


@kernel
def smile_prices(forwards: Floats, smiles: Floats, signs: Floats, strikes: Floats) -> Floats:
    """Undiscounted, by row of smiles and forwards, and by strike."""
    prices = np.empty((len(forwards), len(strikes)))
    for row in range(len(forwards)):
        for at in range(len(strikes)):
            moneyness = math.log(max(strikes[at], 1e-300) / forwards[row])
            variance = variance_at(smiles[row], moneyness)[0]
            prices[row, at] = black(signs[at], forwards[row], strikes[at], -moneyness, variance)[0]
    return prices
