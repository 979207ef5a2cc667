"""An equity's or a commodity's smiles from implied vols, quoted by strike or else by delta or moneyness."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ....market_data.arrays import Floats
from ....market_data.dates.days import date_of
from ...graph.layout import MarketLayout
from ...primitives.flows import FlowTable
from ...primitives.options.smile import FIRST_COEFFICIENT, SIZE
from ...primitives.slots import Slot
from .arbitrage import QuotedSmile
from .delta_smile import log_strike
from .places import Floating, Listed
from .sliced import SlicedSurface, SliceFit, SmileSlice
from .spline_fit import SplineFit, can_interpolate

Leg = Callable[[FlowTable], None]

_LEAST_VOL = 1e-7  # at zero, every delta has the same strike


class Optioned(NamedTuple):
    """What the options are on. `direction` is that of its delta, and `forward` gives the slots for an expiry."""

    name: str
    currency: str
    direction: str
    forward: Callable[[FlowTable, int], list[Slot]]
    spot: Callable[[FlowTable, int], Slot]

    def forward_leg(self, day: int, per_spot: bool) -> Leg:
        return lambda flows: flows.add_term(1.0, [*self.forward(flows, day), *[-self.spot(flows, day)] * per_spot])

    def discount_leg(self, day: int) -> Leg:
        def add(flows: FlowTable) -> None:
            curve = flows.layout.own_discount_curves.get(self.currency)
            flows.add_term(1.0, flows.valuer.paid(self.currency, day, curve))

        return add


class LognormalSurface(SlicedSurface):
    is_normal = False

    def __init__(self, layout: MarketLayout, on: Optioned, slices: Sequence[SmileSlice]) -> None:
        self._years = [(one.expiry - layout.today) / 365 for one in slices]
        super().__init__(layout, on.name, slices, on.direction, float(not self.floats), (on.currency, on.name))


def _slices(by_day: Mapping[int, Sequence[Listed | Floating]]) -> list[SmileSlice]:
    return [
        SmileSlice(str(date_of(day)), day, [one.key for one in quotes], [1.0] * len(quotes))
        for day, quotes in sorted(by_day.items())
    ]


class StrikeSurface(LognormalSurface):
    """The strikes alone place each spline, so that no spot or curve tick refits it."""

    floats = False

    def __init__(self, layout: MarketLayout, on: Optioned, vols: Mapping[int, Sequence[Listed]]) -> None:
        slices = [one._replace(watched=[on.forward_leg(one.expiry, per_spot=False)]) for one in _slices(vols)]
        self._smiles: list[tuple[Floats, list[float], SplineFit]] = []
        for one in slices:
            x = np.log([quote.strike for quote in vols[one.expiry]])
            centre = float(np.median(x))
            width = 2 * float(np.quantile(np.abs(x - centre), 0.6)) or 1.0
            xi = (x - centre) / width
            self._smiles.append((x, [centre, width**2], SplineFit(xi, (1 + xi**2) ** -2, can_interpolate(x))))
        super().__init__(layout, on, slices)

    def fit_slice(self, number: int, inputs: Floats, warm_start: Any) -> SliceFit:
        _, shape, fit = self._smiles[number]
        vols = inputs[:, :-1]
        smiles = np.array([[*shape, *fit.coefficients(row**2)] for row in vols])
        smiles[(vols < 0).any(axis=1)] = math.nan
        return SliceFit(smiles, fit.error(vols[0] ** 2, smiles[0, FIRST_COEFFICIENT:]))

    def slice_jacobian(self, number: int, inputs: Floats, warm_start: Any) -> Floats:
        jacobian, vols = np.zeros((SIZE, len(inputs))), np.maximum(inputs[:-1], _LEAST_VOL)
        jacobian[FIRST_COEFFICIENT:, :-1] = self._smiles[number][2].jacobian(vols**2) * 2 * vols
        return jacobian

    def quoted_smile(self, number: int, inputs: Floats, warm_start: Any) -> QuotedSmile:
        origin = math.log(inputs[-1])
        return QuotedSmile(self._smiles[number][0] - origin, inputs[:-2] ** 2 * self._years[number], origin)


class FloatingSurface(LognormalSurface):
    """In log-moneyness: the strikes move with the forward."""

    floats = True

    def __init__(self, layout: MarketLayout, on: Optioned, vols: Mapping[int, Sequence[Floating]]) -> None:
        slices = _slices(vols)
        self._quotes = [vols[one.expiry] for one in slices]
        self._interpolates = [can_interpolate(np.array([one[1:] for one in quotes])) for quotes in self._quotes]
        for number, one in enumerate(slices):
            if any(quote.on_spot for quote in self._quotes[number]):
                legs = [on.forward_leg(one.expiry, per_spot=True), on.discount_leg(one.expiry)]
                slices[number] = one._replace(legs=legs)
        super().__init__(layout, on, slices)

    def fit_slice(self, number: int, inputs: Floats, warm_start: Any) -> SliceFit:
        smiles, error = np.full((len(inputs), SIZE), math.nan), math.nan
        for row, own in enumerate(inputs):
            x, total = self.quoted_smile(number, own, None)[:2]
            if np.isfinite(x).all() and own[: len(x)].min() >= 0:
                centre, width_squared = x.mean(), total.mean() + 2 * x.var() + 1e-24
                fit = SplineFit((x - centre) / math.sqrt(width_squared), np.ones(len(x)), self._interpolates[number])
                variances = total / self._years[number]
                smiles[row] = centre, width_squared, *fit.coefficients(variances)
                error = fit.error(variances, smiles[0, FIRST_COEFFICIENT:]) if row == 0 else error
        return SliceFit(smiles, error)

    def quoted_smile(self, number: int, inputs: Floats, warm_start: Any) -> QuotedSmile:
        quotes = self._quotes[number]
        growth, discount = inputs[-3:-1] if self.slices[number].legs else (1.0, 1.0)
        deviations = np.maximum(inputs[: len(quotes)], _LEAST_VOL) * math.sqrt(self._years[number])

        def moneyness(quote: Floating, deviation: float) -> float:
            if quote.sign:
                delta = quote.level / (growth * discount if quote.on_spot else 1.0)
                return log_strike(quote.sign, delta, deviation, quote.adjusted)
            if quote.level:
                return math.log(quote.level / (growth if quote.on_spot else 1.0))
            return (-0.5 if quote.adjusted else 0.5) * deviation**2

        return QuotedSmile(np.array(list(map(moneyness, quotes, deviations.tolist()))), deviations**2)
