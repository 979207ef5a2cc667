"""Floating periods that a script pays for as long as it has not ended."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....market_data.arrays import Floats
from ...primitives.flows import FlowTable
from ...primitives.legs import Leg
from ..assets.observables import AssetModel, AssetPaths


class Funding(NamedTuple):
    """Some legs, each of one period, times their `amounts`."""

    periods: Sequence[Leg]
    amounts: Sequence[float]

    def compile(self, flows: FlowTable) -> None:
        for period, amount in zip(self.periods, self.amounts, strict=True):
            flows.add_leg(period._replace(notional=amount * period.notional))

    def value(self, model: AssetModel) -> Floats:
        return np.asarray(
            np.dot(self.amounts, [model.floating(x, [x.span[:2]]).sum(axis=(0, 2)) for x in self.periods])
        )


def deflated_period(period: Leg, paths: AssetPaths) -> Floats:
    """By shock and path. It is a loan that is made at its start, and repaid with interest at its end."""
    lent, repaid = paths.model.floating(period, [period.span[:2]])[:, paths.rows]
    return np.asarray(lent * paths.weights(period.span.start) + repaid * paths.weights(period.span.end))
