"""The distribution that a cube implies for each co-terminal swap rate, in the measure of its annuity."""

from collections.abc import Sequence
from functools import cache
from typing import Self

import numpy as np
import scipy

from ....market_data.arrays import Floats
from ...payoffs.rates.swaps import normal_options
from ...primitives.options import smile
from ...primitives.options.smile import variance_at
from ..rate_smiles import RateSmiles

# Of the points that decide a smile's spline, those that hold its risk: out to 4.5 deviations from the forward.
NODES = len(smile.SAMPLE_XI) // 2 + np.array([-6, -4, -2, -1, 0, 1, 2, 4, 6])
_TRIED = np.linspace(-2, 2, 5)  # in deviations: the strikes at which the fit is measured
_SCORES = np.linspace(-7, 7, 561)
_DENSITY = np.exp(-(_SCORES**2) / 2) / np.exp(-(_SCORES**2) / 2).sum()


class SwaptionSmiles(RateSmiles):
    """`shares` move their vols, by shock and rate."""

    def __init__(self, smiles: Sequence[tuple[Floats, float]], forwards: Floats, shares: Floats) -> None:
        super().__init__(smiles, True, forwards, np.array([shares, *[0 * shares] * 3]))

    def node(self, place: int, node: int) -> tuple[float, float]:
        """Its strike less the forward, and the yearly variance there."""
        offset = float(_offsets(self.splines[place])[NODES[node]])
        return offset, variance_at(self.splines[place], offset)[0]

    def raised(self, node: int, shares: Floats) -> Self:
        """With each smile's vol raised by its share at one node, and as it was at the others."""
        changed = {place: self.splines[place].copy() for place in np.flatnonzero(shares).tolist()}
        for place, own in changed.items():
            rise = 2 * shares[place] * _shapes()[:, node] * smile.variances(own, _offsets(own))[0]
            own[smile.FIRST_COEFFICIENT :] += smile.FROM_SAMPLES @ rise
        return self.with_splines(changed)

    def error(self, place: int) -> float:
        """The worst that arbitrage in a smile costs its options, as a normal vol."""
        if not (years := self.years[place]):
            return 0.0
        offsets, signs = _TRIED * self.widths[place], np.where(_TRIED < 0, -1.0, 1.0)
        strikes = self.forwards[0, place] + offsets
        found = np.maximum(signs[:, None] * (self.rates(place, _SCORES[None]) - strikes[:, None]), 0) @ _DENSITY
        deviations = self.implied(place, strikes[None])[0][0]
        vegas = np.sqrt(years / (2 * np.pi)) * np.exp(-np.minimum((offsets / deviations) ** 2, 9) / 2)
        return float(np.abs((found - normal_options(-np.abs(offsets), deviations)) / vegas).max())


def _offsets(spline: Floats) -> Floats:
    return np.asarray(spline[smile.CENTRE] + np.sqrt(spline[smile.WIDTH_SQUARED]) * smile.SAMPLE_XI)


@cache
def _shapes() -> Floats:
    """By point and node: a curve that is 1 at that node alone."""
    curves = scipy.interpolate.CubicSpline(NODES, np.eye(len(NODES)), bc_type="natural")
    return np.asarray(curves(np.clip(np.arange(len(smile.SAMPLE_XI)), NODES[0], NODES[-1])))
