"""Models of one price with known interest rates. They move the price over its forward, which has no drift."""

import math
from abc import abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from ...market_data.arrays import Floats
from ..markets.view import MarketView
from ..numerics.pde import Diffusion
from ..payoffs.assets.observables import AssetPayoff, ContinuousPaths
from ..payoffs.payoff import Feature, Paths
from .asset_dynamics import AssetDynamics
from .asset_market import TermStructures
from .dynamics import Noise

FINE, COARSE = (2**12, 96), (2**11, 20)  # paths in a batch, and the most days that a smooth payoff is simulated on


def simulation_times(payoff: AssetPayoff, view: MarketView, most: int) -> Floats:
    """In days from today."""
    ahead = np.array(payoff.observed(view.layout), float) - view.today
    if payoff.is_smooth and len(ahead) > most:
        ahead = np.linspace(ahead[0], ahead[-1], most // 2)
    steps = most // 2 if payoff.is_smooth else max(4 * most // 3 - len(ahead), 16)
    return np.union1d(np.linspace(0, 1, steps + 1) ** 1.5 * (payoff.expiry - view.today), ahead)


def noise_steps(times: Floats) -> int:
    """A round number, so that trades share their noise."""
    return 16 * max(math.ceil((len(times) - 1) / 16), 1)


class AssetDiffusion(AssetDynamics):
    offers = Feature.SPOT_PRICES | Feature.EQUITIES | Feature.CONTINUOUS_MONITORING
    offers |= Feature.SCRIPTED_PAYOFFS | Feature.PRICES_ON_SEVERAL_DAYS

    @abstractmethod
    def evolve(self, curves: TermStructures, row: int, normals: Floats) -> tuple[Floats, Floats, Floats]:
        """Under the shock `row`, by time and path: the log-moneyness; each step's variance; and any further state."""

    def paths(self, noise: Noise) -> "DiffusionPaths":
        return DiffusionPaths(self, self._fine_curves, 0, noise, FINE[0] * (1 if self.payoff.is_smooth else 2))

    def under_shocks(self, noise: Noise, value: Callable[[Paths], Floats]) -> Floats:
        curves = self.market.along(simulation_times(self.payoff, self.view, COARSE[1]))
        return self.simulated(lambda row, count: DiffusionPaths(self, curves, row, noise, count), COARSE[0], value)

    @cached_property
    def observed_forwards(self) -> Floats:
        """By shock, on each day that the payoff reads."""
        return self.market.along(np.array(self.payoff.observed(self.view.layout), float) - self.view.today).forwards

    @cached_property
    def _fine_curves(self) -> TermStructures:
        return self.market.along(simulation_times(self.payoff, self.view, FINE[1]), shocked=False)


class GridDiffusion(AssetDiffusion):
    """One that finite differences can solve too."""

    @abstractmethod
    def diffusion(self, curves: TermStructures, row: int, logs: Floats, forward_logs: Floats, fine: bool) -> Diffusion:
        """On a grid of logs, among which the forward lies at `forward_logs` at each time."""


class DiffusionPaths(ContinuousPaths):
    """The state is the price over its forward, whose mean is exactly 1, and then any that the model adds."""

    def __init__(self, model: AssetDiffusion, curves: TermStructures, row: int, noise: Noise, count: int) -> None:
        self.model, self.currency, self.rows = model, model.payoff.currency, slice(row, row + 1)
        self.days, self.settled = model.view.today + curves.times, curves.discounts[row]
        self._forwards, self._escrow, self._dynamics = curves.forwards[row], curves.escrow, model
        logs, self._variances, self._others = model.evolve(
            curves, row, noise(model.factors, noise_steps(curves.times), count)
        )
        self._ratios = np.exp(logs, out=logs)
        self._ratios /= self._ratios.mean(axis=1, keepdims=True)

    def weights(self, day: float) -> Floats:
        return np.ones(self._ratios.shape[1])

    def state(self, day: float) -> Floats:
        return np.vstack([self._ratios[at := self._at(day)], self._others[:, at]])

    def regressors(self, day: float, state: Floats) -> tuple[Floats, int]:
        return np.vstack([state, state[1:] * state[0], state[1:] ** 2]), 1

    def prices(self, day: float) -> Floats:
        return np.asarray(self._forwards[at := self._at(day)] * self._ratios[None, at])

    def escrowed(self, day: float) -> Floats:
        return np.asarray(self.prices(day) + self._escrow[at := self._at(day)] * (1 - self._ratios[at]))

    def average(self, days: Sequence[int]) -> Floats:
        """The price over its forward is taken as straight between steps."""
        places = np.interp(days, self.days, np.arange(count := len(self.days)))
        below, late, shares = places.astype(int), places % 1, self._dynamics.observed_forwards[self.rows][0] / len(days)
        weights = np.bincount(below, shares * (1 - late), count + 1) + np.bincount(below + 1, shares * late, count + 1)
        return np.asarray(weights[None, :count] @ self._ratios)

    def unbroken(self, lower: float, upper: float, watched: Sequence[int] | None) -> Floats:
        """Between two days the price is a Brownian bridge."""
        prices = self._forwards[:, None] * self._ratios
        found = ((lower < prices) & (prices < upper)).astype(float)
        for barrier, side in ((lower, 1), (upper, -1)) if watched is None else ():
            if 0 < barrier < math.inf:
                room = np.maximum(side * np.log(prices / barrier), 0)
                found[1:] *= -np.expm1(-2 * room[:-1] * room[1:] / np.maximum(self._variances, 1e-30))
        found[(self.days <= self.since) | (False if watched is None else ~np.isin(self.days, watched))] = 1
        return np.asarray(found)

    def _at(self, day: float) -> int:
        return int(np.abs(self.days - day).argmin())
