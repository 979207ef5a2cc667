"""An asset's forwards, discount factors and smiles up to an expiry, under each shock."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from ...market_data.arrays import Floats, Ints
from ..markets.asset import Asset
from ..markets.view import MarketView
from ..payoffs.assets.observables import MOST_PILLARS
from ..payoffs.vega import Vega
from ..primitives.options.smile import (
    CENTRE,
    COEFFICIENTS,
    FIRST_COEFFICIENT,
    INTERVALS,
    WIDTH_SQUARED,
    variance_at,
    variances,
)
from .shocks import RiskFactor

_BUCKETS, _RIPPLES, _SPOT, _RATE, _VOL = MOST_PILLARS, 3, 0.01, 10e-4, 0.005
# Spot's own shocks count most, so that gamma is true too.
ASSET_FACTORS = (
    RiskFactor(1, _SPOT, alone=0.2 * _SPOT, emphasis=300),
    *[RiskFactor(_BUCKETS, _RATE, _RATE, alone=0.2 * _RATE, emphasis=30)] * 2,
    RiskFactor(_BUCKETS, _VOL, 0.3 * _VOL, alone=0.2 * _VOL, emphasis=100),
    *[RiskFactor(_BUCKETS, 0.4 * _VOL, 0.15 * _VOL)] * 2,
    RiskFactor(_BUCKETS, 0.2 * _RATE, 0.08 * _RATE),
    RiskFactor(_RIPPLES * _BUCKETS, 0.0, 0.08 * _VOL),
)
_KNOTS = np.clip((np.arange(COEFFICIENTS) - 1) * 2 / INTERVALS - 1, -1.1, 1.1)
_WAVES = np.cos(np.outer(3 + np.arange(_RIPPLES), np.pi / 2 * (np.clip(_KNOTS, -1, 1) + 1)))
_LEAST_DEVIATION = 1e-3
_REACH = 5.0  # in the standard deviations of each wing
_USUAL_VOL, _SCALES = 0.09, (0.25, 5.0)  # spot and vols are shocked in proportion to the vol, within these multiples


class AssetShocks(NamedTuple):
    """The moves of `ASSET_FACTORS`, by shock and bucket.

    `spot` is relative. `rates`, `yields` and a floating index's `basis` move forward rates. The vol moves by `level`,
    plus `skew` times the smile's own coordinate, which runs from −1 to 1, plus `curvature` times its square. `ripples`
    are the shorter waves that single quotes make in a smile, one after another.
    """

    spot: Floats
    rates: Floats
    yields: Floats
    level: Floats
    skew: Floats
    curvature: Floats
    basis: Floats
    ripples: Floats

    def sized(self, scale: float, below: float, above: float) -> Self:
        """With spot moving `scale` times as far, but kept from barriers that are these shares of it away."""
        room = np.where(self.spot > 0, above, below)
        spot = self.spot * np.minimum(0.8 * room / _SPOT, scale)
        return self._replace(spot=np.clip(spot, -0.95 * room, 0.95 * room))


NO_SHOCK = AssetShocks(*(np.zeros((1, one.buckets)) for one in ASSET_FACTORS))


class TermStructures(NamedTuple):
    """By shock and then by time, which is in days from today.

    `discounts` run to the settlement of a trade at each time. `escrow` is the part of the forward that will be paid out
    by the expiry as cash dividends. `smiles` are of total variance, in log-moneyness.
    """

    times: Floats
    forwards: Floats
    escrow: Floats
    discounts: Floats
    smiles: Floats


class AssetMarket:
    """Each bucket of `shocks` applies in full on one of the `pillars`. If `is_flat`, vols are those at the money."""

    def __init__(self, view: MarketView, asset: Asset, expiry: int, pillars: Sequence[int] = (0,)) -> None:
        self.view, self.asset, self.days, self.shocks, self.is_flat = view, asset, expiry - view.today, NO_SHOCK, False
        self.surface, self._inverted = asset.smiles(view.layout)
        self._pillars = np.maximum(np.array(pillars) - view.today, 1)
        self._smiles: dict[int, Floats] = {}
        today = self.along(np.array([0.0, ahead := max(self.days, 1)]), shocked=False)
        self.spot, self.forward = today.forwards[0].tolist()

        def deviation(moneyness: float) -> float:
            return math.sqrt(max(variance_at(today.smiles[0, 1], moneyness)[0], _LEAST_DEVIATION**2))

        self.deviation = deviation(0.0)
        self.vol = self.deviation / math.sqrt(ahead / 365)
        down, up = (_REACH * max(self.deviation, deviation(side * 3 * self.deviation)) for side in (-1, 1))
        # How far in log-moneyness a grid must go, with room for the shocks.
        self.reach = (-down - self.deviation**2 / 2 - 0.025, up + 0.025)

    def shock(self, shocks: AssetShocks, lower: float = 0.0, upper: float = math.inf) -> None:
        """Spot stays between barriers that it is between now."""
        room = (1 - lower / self.spot, upper / self.spot - 1) if lower < self.spot < upper else (1.0, math.inf)
        self.shocks = shocks.sized(float(np.clip(self.vol / _USUAL_VOL, *_SCALES)), *room)

    def along(self, times: Floats, shocked: bool = True, sudden_dividends: bool = True) -> TermStructures:
        """Unless they are sudden, cash dividends come off over the day before their ex-date."""
        today, before = self.view.today, np.floor(times).astype(int)
        days = np.unique(np.concatenate([[0, self.days], before, np.ceil(times).astype(int)]))
        shares, growth = self.asset.forward_parts(self.view, today + days)
        discounts = self.discounts(self.asset.settlement(today + days))[: None if shocked else 1]
        smiles = np.array([self._smile(*one) for one in zip(days.tolist(), (shares * growth).tolist(), strict=True)])
        between = np.interp(times, days, np.arange(len(days)))
        first, last, late = np.floor(between).astype(int), np.ceil(between).astype(int), between % 1
        base = (1 - late[:, None]) * smiles[first] + late[:, None] * smiles[last]
        share = shares[first] if sudden_dividends else np.interp(times, days, shares)
        growth = np.interp(times, days, growth)
        forwards, smiles = (share * growth)[None], base[None].copy()
        if shocked:
            carry = np.exp(self.accrued(self.shocks.rates - self.shocks.yields, times))
            forwards, smiles = (share + self.shocks.spot * shares[0]) * growth * carry, self._shocked(base, times)
            smiles[:, :, CENTRE] -= np.log(forwards / (share * growth)) * (not self.surface.floats)
        if self.is_flat:
            smiles[:, :, FIRST_COEFFICIENT:] += [[variance_at(one, 0.0)[0]] for one in base] - base[
                :, FIRST_COEFFICIENT:
            ]
        escrow = (share - shares[np.searchsorted(days, self.days)]) * growth
        return TermStructures(
            times, forwards, escrow, (1 - late) * discounts[:, first] + late * discounts[:, last], smiles
        )

    def discounts(self, days: Ints) -> Floats:
        """By shock and day."""
        ahead = np.maximum(days - self.view.today, 0)
        today = self.view.discounts(self.asset.currency, self.view.today + ahead)
        return np.asarray(today * np.exp(-self.accrued(self.shocks.rates, ahead)))

    def accrued(self, by_bucket: Floats, times: Floats | Ints) -> Floats:
        """By shock and time: a move of the forward rates between the pillars, integrated."""
        low, high = np.append(0, self._pillars[:-1])[:, None], np.append(self._pillars[:-1], np.inf)[:, None]
        return np.asarray(by_bucket[:, : len(low)] @ (np.clip(times, low, high) - low) / 365)

    def vol_moves(self, by_bucket: Floats, times: Floats) -> Floats:
        """By shock and time. A move times its term is linear between pillars, as quotes are interpolated."""
        within = np.clip(np.asarray(times, float), self._pillars[0], self._pillars[-1])
        shares = np.array([np.interp(within, self._pillars, row) / within for row in np.diag(self._pillars)])
        return np.asarray(min(self.vol / _USUAL_VOL, _SCALES[1]) * by_bucket[..., : len(shares)] @ shares)

    def vegas(self, ahead: int, moneyness: Floats, slopes: Floats) -> list[Vega]:
        """From the slopes in the logs of one expiry's variances, at some log strikes over the forward."""
        day, own = self.view.today + ahead, -moneyness if self._inverted else moneyness
        forward = 1.0 if self.surface.floats else float(np.prod(self.asset.forward_parts(self.view, np.array([day]))))
        amounts = slopes / variances(self.view.smile(self.surface, day)[0], own + math.log(forward))[0]
        return [Vega(self.surface.name, day, 0.0, forward, *one) for one in np.column_stack([amounts, own]).tolist()]

    def _shocked(self, smiles: Floats, times: Floats) -> Floats:
        by_bucket = np.stack([*self.shocks[3:6], *np.hsplit(self.shocks.ripples, _RIPPLES)])
        level, skew, curvature, *waves = self.vol_moves(by_bucket, times)[..., None]
        ripples = np.concatenate(waves, axis=2) @ _WAVES
        moves = (level + (skew + curvature * _KNOTS) * _KNOTS + ripples) * np.sqrt(times / 365)[:, None]
        shocked = np.repeat(smiles[None], len(moves), axis=0)
        shocked[:, :, FIRST_COEFFICIENT:] += moves * (moves + 2 * np.sqrt(np.abs(smiles[:, FIRST_COEFFICIENT:])))
        if self.surface.floats:
            shocked[:, :, WIDTH_SQUARED] *= (1 + level[:, :, 0] / self.vol) ** 2
        return shocked

    def _smile(self, ahead: int, forward: float) -> Floats:
        if ahead not in self._smiles:
            smile, years = self.view.smile(self.surface, self.view.today + ahead)
            smile[FIRST_COEFFICIENT:] *= years
            if not self.surface.floats:
                smile[CENTRE] -= math.log(forward)
            if self._inverted:
                smile[CENTRE], smile[FIRST_COEFFICIENT:] = -smile[CENTRE], smile[FIRST_COEFFICIENT:][::-1].copy()
            self._smiles[ahead] = smile
        return self._smiles[ahead]
