"""The Gaussian factors of a simulation, and what the logarithm of each bond and price loads on.

Each driver has a state z = ∫α dW. One that moves a term structure, as in Hull–White, also has u = ∫H α dW, where
H(t) = (1 − e^(−κt)) / κ; a bond to T then loads u − H(T) z. Whatever is traded, once deflated, is its value today times
exp(X − Var X / 2), for a sum X of such loadings. So it is a martingale, and no drift is ever worked out.
"""

from collections.abc import Iterable

import numpy as np
from scipy.special import exprel

from ....market_data.arrays import Floats, Ints
from ...graph.layout import MarketLayout
from ...markets.commodity.asset import Commodity
from ...markets.commodity.declaration import PRICES
from ...markets.credit.declaration import HAZARD
from ...markets.equity.forwards import SHARE
from ...markets.inflation.prints import settings_of

RATES, FX, EQUITY, PRICE_INDEX, BREAKEVEN, CREDIT = "IR:", "FX:", "EQ:", "CPI:", "BE:", "CR:"
COMMODITY, SHORT_END = "CM:", "CS:"  # the long and the short factor of a commodity's curve

_HAZARD_REVERSION = 0.05
_MOST_DECAY = 20.0  # e-foldings of a short factor. Beyond them its loadings would be lost in rounding


def currency_drivers(layout: MarketLayout, currency: str) -> list[str]:
    return [RATES + currency, *[FX + currency] * (currency != layout.settings.currency)]


def commodity_drivers(layout: MarketLayout, name: str) -> list[str]:
    return [COMMODITY + name, *[SHORT_END + name] * bool(Commodity.named(layout, name).model.short_vol_ratio)]


def is_driver(layout: MarketLayout, name: str) -> bool:
    member = name.partition(":")[2]
    models = {EQUITY: SHARE, COMMODITY: PRICES, PRICE_INDEX: PRICE_INDEX, BREAKEVEN: PRICE_INDEX, CREDIT: HAZARD}
    model = models.get(name.removesuffix(member))
    return model + member in layout.graph if model else member in layout.conventions.tables.currencies


class RiskDrivers:
    """`of_state` has each state's driver. Loadings are by day and state."""

    def __init__(self, layout: MarketLayout, names: Iterable[str]) -> None:
        self.layout, self._home = layout, layout.settings.currency
        self.names = sorted({RATES + self._home, *names}, key=lambda name: (not name.startswith(RATES), name))
        self._reversions = {name: rate for name in self.names if (rate := _reversion(layout, name)) is not None}
        widths = [1 + (name in self._reversions) for name in self.names]
        self.state = dict(zip(self.names, np.cumsum([0, *widths]).tolist(), strict=False))
        self.of_state = np.repeat(np.arange(len(self.names)), widths)
        self.size = len(self.of_state)
        self.term_states = np.array([self.state[name] for name in self._reversions], int)

    def duration(self, name: str, days: Ints | Floats) -> Floats:
        """H."""
        years = (days - self.layout.today) / 365
        return np.asarray(years * exprel(-self._reversions[name] * years))

    def unit_loads(self, days: Ints) -> Floats:
        """By step between the days, and state: its move for a unit move of its driver's z."""
        loads = np.ones((len(days) - 1, self.size))
        for name in self._reversions:
            loads[:, self.state[name] + 1] = self.duration(name, (days[1:] + days[:-1]) / 2)
        return loads

    def by_driver(self, by_state: Floats) -> Floats:
        """Sums the last axis."""
        return np.asarray(by_state @ np.eye(len(self.names))[self.of_state])

    def level(self, name: str, days: Ints | Floats) -> Floats:
        loadings = np.zeros((len(days), self.size))
        loadings[:, self.state[name]] = 1
        return loadings

    def term(self, name: str, days: Ints | Floats) -> Floats:
        """A bond's, in its own currency; or a chance of survival's."""
        loadings = self.level(name, days) * -self.duration(name, days)[:, None]
        loadings[:, self.state[name] + 1] = 1
        return loadings

    def bond(self, currency: str, days: Ints | Floats) -> Floats:
        """A deflated one's, in the reporting currency."""
        loadings = self.term(RATES + currency, days)
        if currency != self._home:
            loadings[:, self.state[FX + currency]] += 1
        if self.layout.settings.xva.measure == "lgm":
            loadings[:, self.state[RATES + self._home] + 1] -= 1
        return loadings

    def share(self, equity: str, currency: str, days: Ints | Floats) -> Floats:
        """A forward price's."""
        return self.level(EQUITY + equity, days) - self.term(RATES + currency, days)

    def decay(self, commodity: str, days: Ints | Floats) -> Floats:
        """e^(−κT). The short factor's z has the vol a λ e^(κt), so that a contract loads this on it."""
        rate = Commodity.named(self.layout, commodity).model.mean_reversion
        return np.asarray(np.exp(-np.minimum(rate * (days - self.layout.today) / 365, _MOST_DECAY)))

    def contract(self, commodity: str, days: Ints | Floats) -> Floats:
        """A forward price's, by its expiry."""
        loadings = self.level(COMMODITY + commodity, days)
        if SHORT_END + commodity in self.state:
            loadings[:, self.state[SHORT_END + commodity]] = self.decay(commodity, days)
        return loadings

    def price_index(self, name: str, days: Ints | Floats) -> Floats:
        """A forward level's."""
        return self.level(PRICE_INDEX + name, days) - self.term(BREAKEVEN + name, days)


def _reversion(layout: MarketLayout, name: str) -> float | None:
    member, settings = name.partition(":")[2], layout.settings
    if name.startswith(RATES):
        return settings.xva.mean_reversions.get(member, settings.volatility.mean_reversion_of(member))
    if name.startswith(BREAKEVEN):
        return settings_of(layout, member).mean_reversion
    return _HAZARD_REVERSION if name.startswith(CREDIT) else None
