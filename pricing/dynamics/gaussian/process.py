"""Correlated factors x that revert to 0, whose vols share one scale that steps in time (Xiong 8.4).

The factors have no other drift. A flow whose value today is `pv` later has the deflated value
pv · exp(−H·x − H·yH / 2), where y is the covariance of x and H the flow's loadings.
"""

import numpy as np
from scipy.special import exprel

from ....market_data.arrays import Floats
from ...graph.gaussian_settings import GaussianSettings
from ..hull_white.process import LEAST_FORWARD_SHARE, HullWhite


class GaussianFactors:
    """Each scale holds up to its one of the `pillars`. Factors that revert alike are one factor."""

    def __init__(self, settings: GaussianSettings, pillars: Floats) -> None:
        self.reversions, own = np.unique(np.round(settings.mean_reversions, 7), return_inverse=True)
        merged = np.eye(len(self.reversions))[own]
        self._yearly, self._edges = merged.T @ settings.covariance() @ merged, np.append(0.0, pillars)

    def unit_covariances(self, years: Floats) -> Floats:
        """By time and pillar: what a scale of 1 in that pillar's period adds to y."""
        edges, rates = np.minimum(self._edges, years[:, None]), self.reversions[:, None] + self.reversions
        spans, since = (one[..., None, None] for one in (np.diff(edges), years[:, None] - edges[:, 1:]))
        return np.asarray(self._yearly * spans * exprel(-rates * spans) * np.exp(-rates * since))

    def decays(self, years: Floats) -> Floats:
        """By factor, over each step from today through some times."""
        return np.asarray(np.exp(-np.outer(np.diff(years, prepend=0.0), self.reversions)))

    def loadings(self, years: Floats, maturities: Floats) -> Floats:
        """H, by time, maturity and factor. Bonds that have matured have none that matters."""
        ahead, found = np.maximum(maturities - years[:, None], -0.1), []
        for reversion in self.reversions.tolist():
            numeraire = (factor := HullWhite(0.0, reversion)).central_maturity(years[0], maturities[-1])
            found.append(factor.loadings(ahead, numeraire - years[:, None]))
        return np.stack(found, axis=-1)


def squared_scales(shares: Floats, wanted: Floats) -> Floats:
    """Those that come nearest to each row of variances, which are a lower triangle of `shares` times them."""
    squares = np.zeros_like(wanted)
    for pillar, own in enumerate(shares):
        reached = squares @ own
        least = LEAST_FORWARD_SHARE**2 * reached / own[:pillar].sum() if pillar else 0.0
        squares[:, pillar] = np.maximum((wanted[:, pillar] - reached) / own[pillar], least)
    return squares
