"""Hull–White with piecewise constant volatility, in its linear Gaussian form.

The state x has no drift, and its variance ζ(t) is the integral of σ² exp(2κt). In units of the bond to the last
payment, a flow whose value today is `pv` later has the value
pv · exp(−Hx − H²ζ/2), where H is its `loading`. A European
swaption thus depends on one ζ alone. Projection curves keep their spreads to the discount curve.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from scipy.special import exprel

from ....market_data.arrays import Floats
from ...numerics.parameters import require_within
from ...numerics.quadrature import gauss_nodes

LEAST_VOL = 1e-7  # keeps every variance positive
LEAST_FORWARD_SHARE = 0.05  # of the average vol so far: the floor where the quotes ask for negative variance

Draw = Callable[[int], Floats]  # so many rows of independent normals, with a column for each path
# From a time, a step and the normals of the rates' common factor: how much more than today's curve says the log of
# the bank account grows, and the level of rates afterwards.
Evolution = Callable[[float, float, Floats], tuple[Floats, Floats]]


@dataclass(frozen=True, slots=True)
class HullWhite:
    """One `volatility`; or rows of them, of which each holds up to its one of the `pillars`, and the last for ever."""

    loading: ClassVar[float] = 1.0

    volatility: Floats | float
    mean_reversion: float
    pillars: Floats | None = None

    def __post_init__(self) -> None:
        if self.pillars is None:
            require_within(0, 0.2, volatility=float(self.volatility))
        require_within(-0.1, 5, mean_reversion=self.mean_reversion)

    def through(self, pillars: Floats, wanted: Floats) -> "HullWhite":
        """With the vols that come nearest to each row of variances, one pillar after another."""
        clock = np.concatenate([[0.0], self.unit_variance(pillars)])
        squares, reached = np.empty_like(wanted), np.zeros(len(wanted))
        for pillar, span in enumerate(np.diff(clock)):
            least = LEAST_VOL**2 + (LEAST_FORWARD_SHARE**2 * reached / clock[pillar] if pillar else 0.0)
            squares[:, pillar] = np.maximum((wanted[:, pillar] - reached) / span, least)
            reached = reached + squares[:, pillar] * span
        return HullWhite(np.sqrt(squares), self.mean_reversion, pillars)

    def unit_variance(self, years: Floats) -> Floats:
        """ζ for a volatility of 1."""
        return np.asarray(years * exprel(2 * self.mean_reversion * years))

    def variances(self, years: Floats) -> Floats:
        """ζ, by row of vols and time."""
        edges = np.concatenate([[0.0], [] if self.pillars is None else self.unit_variance(self.pillars[:-1]), [np.inf]])
        spans = np.clip(self.unit_variance(years), edges[:-1, None], edges[1:, None]) - edges[:-1, None]
        return np.asarray(np.atleast_2d(self.volatility) ** 2 @ spans)

    def duration(self, years: Floats) -> Floats:
        """A bond's sensitivity to the short rate."""
        return np.asarray(years * exprel(-self.mean_reversion * years))

    def loadings(self, years: Floats, last: Floats | float) -> Floats:
        return np.asarray(-np.exp(-self.mean_reversion * years) * self.duration(last - years))

    def central_maturity(self, first: float, last: float) -> float:
        """Of a numeraire that leaves no payment's measure far from its own.

        Once it has matured its vol grows at the rate of reversion, so the faster that is, the later it must be.
        """
        return max((first + last) / 2, last - 0.5 / max(self.mean_reversion, 1e-9))

    def nodes(self, years: Floats, count: int) -> tuple[Floats, Floats]:
        """For each expiry, the times and weights that integrate `bond_vols` up to it."""
        points, weights = gauss_nodes(count)
        return years[:, None] * points, years[:, None] * weights

    def bond_vols(self, times: Floats, years: Floats) -> Floats:
        """With one vol: at each of a row of times, of the bond that matures at that row's `years`."""
        return self.volatility * self.duration(years[:, None] - times)

    def evolution(self, draw: Draw) -> Evolution:
        """With one vol, in the risk-neutral measure."""
        level, (points, weights) = 0 * draw(0).sum(axis=0), gauss_nodes(3)

        def step(time: float, years: float, normals: Floats) -> tuple[Floats, Floats]:
            nonlocal level
            before, decay = level, self.mean_reversion * years
            level = before * math.exp(-decay) + self.volatility * math.sqrt(years * exprel(-2 * decay)) * normals
            convexity = (self.volatility * self.duration(time + years * points)) ** 2 @ weights
            return 0.5 * years * (before + level + convexity), level

        return step
