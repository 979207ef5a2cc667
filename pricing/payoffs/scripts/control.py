"""A control variate for any payoff of prices: the calls and forwards that best explain it."""

from collections.abc import Mapping, Sequence
from functools import reduce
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
_BLOCK = 1024  # of paths, which stay in the fastest cache for all the strikes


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
        chosen, slices = sorted({days[round(place)] for place in places}), list[_Calls]()
        basis = np.ones((1 + len(chosen) * len(assets) * (1 + len(_DEVIATIONS)), len(values)))
        rows = basis[1:].reshape(-1, 1 + len(_DEVIATIONS), len(values))
        for day in chosen:
            prices, deflators = paths.prices_by_asset(day), paths.deflated(basis[0], day, day)[0]
            for place, asset in assets.items():
                forward, deviation = paths.model.forward(asset, day)[0], paths.model.deviation(asset, day)
                strikes = np.append(0.0, forward * np.exp(deviation * (_DEVIATIONS - deviation / 2)))
                unit = 1 / (forward * max(deviation, 1e-3))
                _fill_calls(rows[len(slices)], prices[place], strikes, unit * deflators)
                slices.append(_Calls(place, asset, day, strikes, np.full(len(strikes), unit)))
        amounts = regress(values[None], basis, basis[0])[0, 1:].reshape(len(slices), -1)
        return cls([one._replace(amounts=one.amounts * own) for one, own in zip(slices, amounts, strict=True)])

    def compile(self, flows: FlowTable) -> None:
        for instrument in (instrument for one in self.slices for instrument in one.instruments):
            instrument.compile(flows)

    def value(self, model: AssetModel) -> Floats:
        return np.asarray(sum(instrument.value(model) for one in self.slices for instrument in one.instruments))

    def on_paths(self, paths: AssetPaths) -> Floats:
        prices = {day: paths.prices_by_asset(day) for day in {one.day for one in self.slices}}
        by_day = {day: np.zeros(own.shape[1]) for day, own in prices.items()}
        for place, _, day, strikes, amounts in self.slices:
            _add_calls(by_day[day], prices[day][place], strikes, amounts)
        return np.asarray(reduce(np.add, (paths.deflated(by_day[day], day, day) for day in sorted(by_day))))


@kernel
def _fill_calls(rows: Floats, prices: Floats, strikes: Floats, amounts: Floats) -> None:
    for at in range(len(strikes)):
        for path in range(len(prices)):
            rows[at, path] = amounts[path] * max(prices[path] - strikes[at], 0.0)


@kernel
def _add_calls(total: Floats, prices: Floats, strikes: Floats, amounts: Floats) -> None:
    for first in range(0, len(prices), _BLOCK):
        sums, own = total[first : first + _BLOCK], prices[first : first + _BLOCK]
        for at in range(len(strikes)):
            strike, amount = strikes[at], amounts[at]
            for path in range(len(own)):
                sums[path] += amount * max(own[path] - strike, 0.0)
