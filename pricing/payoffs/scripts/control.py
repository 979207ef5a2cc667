"""A control variate for any payoff of prices: the calls and forwards that best explain it."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Self

import numpy as np

from ....market_data.arrays import Floats
from ...markets.asset import Asset
from ...numerics.jit import kernel
from ...numerics.regression import regress
from ...primitives.flows import FlowTable
from ..assets.observables import AssetModel, AssetPaths
from ..assets.vanillas import Europeans, Forwards

_DEVIATIONS = np.array([-2.0, -1.2, -0.6, 0.0, 0.6, 1.2, 2.0])
_MOST_SLICES, _FEWEST_DAYS = 8, 3


class _Calls(NamedTuple):
    """On the asset at `place`, paid on the day. The first strike is 0."""

    place: int
    asset: Asset
    day: int
    strikes: Floats
    amounts: Floats

    @property
    def instruments(self) -> tuple[Forwards, Europeans]:
        calls = tuple((1.0, *one) for one in zip(self.strikes[1:].tolist(), self.amounts[1:].tolist(), strict=True))
        forward = Forwards(self.asset, [(self.day, self.day)], float(self.amounts[0]))
        return forward, Europeans(self.asset, self.day, self.day, calls)


class VanillaControl(NamedTuple):
    """It takes out most of a simulation's noise, and of the bias of its steps."""

    slices: Sequence[_Calls]

    @classmethod
    def fitted(cls, values: Floats, paths: AssetPaths, assets: Mapping[int, Asset], days: Sequence[int]) -> Self:
        places = np.linspace(len(days) - 1, 0, max(_MOST_SLICES // len(assets), _FEWEST_DAYS))
        slices, rows = [], [np.ones((1, len(values)))]
        for day in sorted({days[round(place)] for place in places}):
            prices = paths.prices_by_asset(day)
            for place, asset in assets.items():
                forward, deviation = paths.model.forward(asset, day)[0], paths.model.deviation(asset, day)
                strikes = np.append(0.0, forward * np.exp(deviation * (_DEVIATIONS - deviation / 2)))
                unit = 1 / (forward * max(deviation, 1e-3))
                rows.append(paths.deflated(unit * np.maximum(prices[place] - strikes[:, None], 0.0), day, day))
                slices.append(_Calls(place, asset, day, strikes, np.full(len(strikes), unit)))
        amounts = regress(values[None], np.vstack(rows), np.ones(len(values)))[0, 1:].reshape(len(slices), -1)
        return cls([one._replace(amounts=one.amounts * own) for one, own in zip(slices, amounts, strict=True)])

    def compile(self, flows: FlowTable) -> None:
        for instrument in (instrument for one in self.slices for instrument in one.instruments):
            instrument.compile(flows)

    def value(self, model: AssetModel) -> Floats:
        return np.asarray(sum(instrument.value(model) for one in self.slices for instrument in one.instruments))

    def on_paths(self, paths: AssetPaths) -> Floats:
        by_day: dict[int, Floats] = {}
        prices = {day: paths.prices_by_asset(day) for day in {one.day for one in self.slices}}
        for place, _, day, strikes, amounts in self.slices:
            by_day[day] = by_day.get(day, 0.0) + _calls(prices[day][place], strikes, amounts)
        return np.asarray(sum(paths.deflated(paid, day, day) for day, paid in by_day.items()))


@kernel
def _calls(prices: Floats, strikes: Floats, amounts: Floats) -> Floats:
    total = np.zeros(len(prices))
    for at in range(len(strikes)):
        for path in range(len(prices)):
            total[path] += amounts[at] * max(prices[path] - strikes[at], 0.0)
    return total
