"""An equity's smiles from the prices of European options."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

from ....market_data.anchors import anchor_keys
from ....market_data.arrays import Floats, Ints
from ....market_data.dates.days import date_of
from ...graph.layout import MarketLayout
from ...graph.model import CalibrationError
from ...numerics.jit import kernel
from ...primitives.options.black import black, implied_variance
from ...primitives.options.smile import FIRST_COEFFICIENT, SIZE
from ..volatility.arbitrage import QuotedSmile
from ..volatility.price_vols import LognormalSurface
from ..volatility.sliced import SliceFit, SmileSlice
from ..volatility.spline_fit import SplineFit, can_interpolate
from .forwards import optioned
from .keys import EquityKeys
from .parity import Implied, Parity

_WIDTH = 3.5  # in standard deviations at the money
_TYPICAL_VOL = 0.2
_STEP = 1e-6


class _Vols(NamedTuple):
    """The reliable prices that have an implied vol. `to_level` weighs their vols into one near the money."""

    kept: Ints
    moneyness: Floats
    vols: Floats
    by_price: Floats
    to_level: Floats


class PriceSurface(LognormalSurface):
    """Vols are implied on the forward at which the prices were made, so that they outlast a spot tick."""

    floats = False

    def __init__(self, layout: MarketLayout, keys: EquityKeys) -> None:
        slices, self._parities = [], []
        self._options: list[tuple[Floats, Floats, bool]] = []
        for day, listed in sorted(keys.prices.items()):
            self._parities.append(parity := Parity(listed))
            signs, strikes = np.array([(one.sign, one.strike) for one in listed]).T.copy()
            self._options.append((signs, strikes, can_interpolate(strikes)))
            quotes, legs = [one.key for one in listed], []
            if not parity:
                quotes += (anchor_keys(quotes[0]) or ())[:1]
                legs = [optioned(keys).forward_leg(day, per_spot=True), optioned(keys).discount_leg(day)]
            slices.append(SmileSlice(str(date_of(day)), day, quotes, [0.0] * len(quotes), legs))
        super().__init__(layout, optioned(keys), slices)

    def fit_slice(self, number: int, inputs: Floats, warm_start: Any) -> SliceFit:
        smiles, errors, last = np.empty((len(inputs), SIZE)), [], None
        for row, own in enumerate(inputs):
            if last is None or (own[:-1] != inputs[row - 1, :-1]).any():
                forward, discount, _ = self._market(number, own)
                last = self._implied(number, own, forward, discount)
            vols = last._replace(vols=last.vols + own[-1])
            smiles[row], fit = self._smile(number, forward, vols, -own[-1])  # the knots stay where they are
            errors.append(fit.error(vols.vols**2, smiles[row, FIRST_COEFFICIENT:]))
        return SliceFit(smiles, errors[0])

    def slice_jacobian(self, number: int, inputs: Floats, warm_start: Any) -> Floats:
        """Analytic in each price; differences serve for the three numbers that all the prices share."""
        forward, discount, shared = self._market(number, inputs)
        vols = self._implied(number, inputs, forward, discount)

        def moved(by_forward: float, by_discount: float, by_level: float) -> Floats:
            own = self._implied(number, inputs, forward + by_forward, discount + by_discount)
            return self._smile(number, forward + by_forward, own, by_level)[0]

        steps = np.diag([0.1 * _STEP * forward, _STEP, _STEP])
        slopes = np.column_stack([(moved(*step) - moved(*-step)) / (2 * step.sum()) for step in steps])
        by_vol = np.outer(slopes[:, 2], vols.to_level)
        by_vol[FIRST_COEFFICIENT:] += self._smile(number, forward, vols)[1].jacobian(vols.vols**2) * 2 * vols.vols
        jacobian = slopes[:, :2] @ shared
        jacobian[:, vols.kept] += by_vol * vols.by_price
        return np.asarray(jacobian)

    def quoted_smile(self, number: int, inputs: Floats, warm_start: Any) -> QuotedSmile:
        forward, discount = self._market(number, inputs)[:2]
        vols = self._implied(number, inputs, forward, discount)
        outside = self._options[number][0][vols.kept] * vols.moneyness >= 0
        outside |= not outside.any()
        return QuotedSmile(vols.moneyness[outside], vols.vols[outside] ** 2 * self._years[number], math.log(forward))

    def _findings(self, memory: Any) -> list[str]:
        strays = [
            f"{one.quotes[place]} is left out: {cause}"
            for one, parity, fit in zip(self.slices, self._parities, memory.fits, strict=True)
            for place, cause in (sorted(parity.strays(fit.inputs).items()) if fit else ())
        ]
        return strays + super()._findings(memory)

    def _market(self, number: int, inputs: Floats) -> Implied:
        if parity := self._parities[number]:
            return parity.implied(inputs)
        (anchor, growth, discount), gradient = inputs[-4:-1], np.zeros((2, len(inputs)))
        gradient[:, -4:-1] = [[growth, anchor, 0], [0, 0, 1]]
        return Implied(anchor * growth, discount, gradient)

    def _implied(self, number: int, inputs: Floats, forward: float, discount: float) -> _Vols:
        if not (forward > 0 and discount > 0):
            raise CalibrationError("its calls and puts imply no positive forward and discount factor")
        (signs, strikes, _), root_years = self._options[number], math.sqrt(self._years[number])
        parity = self._parities[number]
        deviations, vegas = _deviations(signs, forward, strikes, inputs[: len(signs)] / discount)
        if not len(kept := np.flatnonzero((vegas > 1e-12 * forward) & parity.reliable(inputs))):
            raise CalibrationError("none of its prices has an implied vol")
        moneyness = np.log(strikes[kept] / forward)
        distance = moneyness / (_TYPICAL_VOL * root_years)
        weights = parity.precision[kept] * _trust(signs[kept] * distance) / (1 + 4 * distance**2) ** 2
        by_price = 1 / (vegas[kept] * discount * root_years)
        return _Vols(kept, moneyness, deviations[kept] / root_years, by_price, weights / weights.sum())

    def _smile(self, number: int, forward: float, vols: _Vols, by_level: float = 0.0) -> tuple[Floats, SplineFit]:
        signs, _, interpolates = self._options[number]
        width = _WIDTH * (vols.to_level @ vols.vols + by_level) * math.sqrt(self._years[number])
        xi = vols.moneyness / width
        weights = self._parities[number].precision[vols.kept] * _trust(signs[vols.kept] * xi * _WIDTH)
        fit = SplineFit(xi, weights / (1 + xi**2) ** 3, interpolates)
        return np.concatenate([[math.log(forward), width**2], fit.coefficients(vols.vols**2)]), fit


def _trust(out_of_the_money: Floats) -> Floats:
    """By standard deviations. Deep in the money a price is nearly all intrinsic value, and its vol is noise."""
    return np.asarray(expit(np.maximum(4 * out_of_the_money, -60)))


@kernel
def _deviations(signs: Floats, forward: float, strikes: Floats, prices: Floats) -> tuple[Floats, Floats]:
    """Implied standard deviations, and the prices' derivatives by them."""
    deviations, vegas = np.empty(len(signs)), np.empty(len(signs))
    for at in range(len(signs)):
        variance = implied_variance(False, signs[at], forward, strikes[at], prices[at])
        deviations[at] = math.sqrt(variance)
        vegas[at] = 2 * deviations[at] * black(1.0, forward, strikes[at], math.log(forward / strikes[at]), variance)[2]
    return deviations, vegas
