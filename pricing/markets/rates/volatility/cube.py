"""A swaption cube: a SABR smile for each expiry and swap term, in strikes less the forward."""

import math
from bisect import bisect_left
from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .....market_data.arrays import Floats
from .....market_data.conventions.indices import Index
from .....market_data.dates.days import Tenor
from .....market_data.problems import InputError
from ....graph.layout import MarketLayout
from ....graph.model import CalibrationError
from ....primitives.flows import FlowTable
from ....primitives.options.smile import FIRST_COEFFICIENT, SIZE, WIDTH_SQUARED, design_matrix
from ...volatility.arbitrage import QuotedSmile
from ...volatility.sliced import SlicedSurface, SliceFit, SmileSlice
from .cube_smile import fit_smiles, normal_vols
from .sabr import LEAST_VOL, WIDTH_IN_DEVIATIONS
from .sabr_choice import require_above_shift, sabr_of
from .underlyings import expiry_after, standard_swap

_AT_THE_MONEY = design_matrix(np.zeros(1))[0]
_NEGLIGIBLE_VARIANCE = 1e-20


class CubeQuotes(NamedTuple):
    """`points` has, by expiry and term, the keys by strike offset. `shifts` has a key by term, for shifted vols."""

    is_normal: bool
    points: Mapping[tuple[Tenor, Tenor], Mapping[float, str]]
    shifts: Mapping[Tenor, str]


class SwaptionCube(SlicedSurface):
    """A point with only an ATM quote takes the shape of the smiles around it, measured in ATM deviations."""

    is_normal, floats = True, True

    def __init__(self, layout: MarketLayout, label: str, index: Index, quoted: CubeQuotes) -> None:
        self.index, self._quoted_normal = index, quoted.is_normal
        self._sabr = sabr_of(layout, index.currency)
        slices: dict[tuple[int, float], SmileSlice] = {}
        smiles: dict[int, dict[float, int]] = {}
        self._offsets: list[Floats] = []
        self._shares: list[Floats] = []
        for (tenor, term), keys in sorted(quoted.points.items(), key=lambda item: (len(item[1]) == 1, item[0])):
            expiry = expiry_after(index, layout.today, tenor)
            if 0.0 not in keys or (expiry, term.years) in slices:
                cause = "another quote has its expiry and term" if 0.0 in keys else "its point has no ATM quote"
                layout.skipped.update(dict.fromkeys(keys.values(), cause))
                layout.lacking.update({} if 0.0 in keys else dict.fromkeys(keys.values(), cause))
                continue
            offsets = sorted(keys, key=abs)
            used, vega, legs = [keys[offset] for offset in offsets], [1.0] * len(keys), []
            if quoted.shifts:
                used.append(quoted.shifts[min(quoted.shifts, key=lambda other: abs(other.years - term.years))])
                vega.append(0.0)
            if self._sabr.beta or not quoted.is_normal:
                swap = standard_swap(index, index.spot(expiry), term, layout.own_discount_curves.get(index.currency))
                legs = [partial(FlowTable.add_leg, leg=leg) for leg in swap]
            lenders = _lenders(smiles, expiry, term.years) if len(keys) == 1 else {}
            if len(keys) > 1:
                smiles.setdefault(expiry, {})[term.years] = len(slices)
            name = f"{spelled(tenor)} into {spelled(term)}"
            slices[expiry, term.years] = SmileSlice(name, expiry, used, vega, legs, term.years, list(lenders))
            self._offsets.append(np.array(offsets))
            self._shares.append(np.array(list(lenders.values())))
        if not slices:
            raise InputError("no point has an ATM quote")
        super().__init__(layout, label, list(slices.values()), f"dv01:{index.currency}", 0.0)
        self.longest_term = max(term for _, term in slices)

    def fit_slice(self, number: int, inputs: Floats, warm_start: Any) -> SliceFit:
        one, vols = self.slices[number], self._normal_vols(number, inputs)
        if math.isnan(vols[0, 0]):
            raise CalibrationError(f"{one.quotes[0]} is lognormal, but its forward plus any shift is not positive")
        beta, shifted = self._sabr.beta, np.ones(len(inputs))
        moved = shifted
        if beta:
            fitted_at, forwards = self._forwards(number, inputs)
            require_above_shift(self._sabr, self.index.currency, forwards[0])
            shifted = fitted_at + self._sabr.shift
            moved = (forwards + self._sabr.shift) / shifted
        if not one.builds_on:
            return SliceFit(*fit_smiles(vols, self._offsets[number], self._years(number), beta, shifted, moved))
        if beta:
            vols = vols * moved[:, None] ** beta
        lent = inputs[:, len(one.quotes) + len(one.legs) : -1].reshape(len(inputs), -1, SIZE)[:, :, FIRST_COEFFICIENT:]
        lent = lent + _NEGLIGIBLE_VARIANCE  # so that a smile of zero vols lends a flat shape
        smiles = np.zeros((len(inputs), SIZE))
        smiles[:, WIDTH_SQUARED] = WIDTH_IN_DEVIATIONS**2 * (vols[:, 0] ** 2 + LEAST_VOL**2) * self._years(number)
        smiles[:, FIRST_COEFFICIENT:] = vols**2 * (self._shares[number] @ (lent / (lent @ _AT_THE_MONEY)[:, :, None]))
        return SliceFit(smiles, 0.0)

    def quoted_smile(self, number: int, inputs: Floats, warm_start: Any) -> QuotedSmile:
        vols = self._normal_vols(number, inputs[None])[0]
        usable = ~np.isnan(vols)
        return QuotedSmile(self._offsets[number][usable], vols[usable] ** 2 * self._years(number))

    def _years(self, number: int) -> float:
        return (self.slices[number].expiry - self._today) / 365

    def _forwards(self, number: int, inputs: Floats) -> tuple[Floats, Floats]:
        """By row: the forward at which the quotes are read, and that at which the smile is written."""
        count = len(self.slices[number].quotes)
        forward = inputs[:, count + 1] / inputs[:, count]
        # As far as a smile is to stay with its strikes, a move of the forward must not rescale it either.
        forward = forward[0] - self.slide * (forward - forward[0])
        return np.full(len(forward), forward[0]) if self._sabr.backbone else forward, forward

    def _normal_vols(self, number: int, inputs: Floats) -> Floats:
        offsets, count = self._offsets[number], len(self.slices[number].quotes)
        vols = inputs[:, : len(offsets)].copy()
        if self._quoted_normal:
            return vols
        forward = self._forwards(number, inputs)[0]
        return normal_vols(vols, offsets, forward + inputs[:, len(offsets) : count].sum(axis=1), self._years(number))


def spelled(tenor: Tenor) -> str:
    return f"{tenor.months // 12}Y" if tenor.months and not (tenor.months % 12 or tenor.days) else str(tenor)


def _lenders(smiles: Mapping[int, Mapping[float, int]], expiry: int, term: float) -> dict[int, float]:
    """The slices around a point, with their bilinear shares."""
    return {
        smiles[int(day)][its_term]: share * part
        for day, share in (_around(sorted(smiles), expiry) if smiles else [])
        for its_term, part in _around(sorted(smiles[int(day)]), term)
    }


def _around(grid: list[float], wanted: float) -> list[tuple[float, float]]:
    later = min(bisect_left(grid, wanted), len(grid) - 1)
    if later == 0 or wanted >= grid[later]:
        return [(grid[later], 1.0)]
    share = (wanted - grid[later - 1]) / (grid[later] - grid[later - 1])
    return [(grid[later - 1], 1 - share), (grid[later], share)]
