"""Local vols whose correlations move with the prices: ρ + λ (1 − ρ), after Langnau (Ekstrand 10.9).

On each path and step, λ gives an index of the prices its own local variance. That index is the FX cross of two
rates, or a basket that the desk has named. Without one, λ follows the prices' mean move.
"""

import math
from collections.abc import Callable
from copy import copy
from typing import NamedTuple, Self

import numpy as np

from ....market_data.arrays import Floats
from ....market_data.problems import InputError
from ...graph.layout import MarketLayout
from ...markets.asset import Asset
from ...markets.equity.asset import Equity
from ...markets.fx.asset import FxRate
from ...markets.quanto import as_listed
from ...markets.view import MarketView
from ...numerics.jit import kernel
from ...numerics.sobol import sobol_normals
from ...payoffs.scripts.scripted import Scripted
from ...payoffs.vega import Vega
from ...primitives.options.smile import CENTRE, COEFFICIENTS, FIRST_COEFFICIENT, INTERVALS, WIDTH_SQUARED, variance_at
from ..asset_market import AssetMarket
from ..local_vol import local_variance, variance_table
from ..smile_grid import FITTED_DEVIATIONS, SmileGrid
from .local_vols import CorrelatedLocalVol

_BUMP = 0.02  # of the index's variances
_SKEW, _CROSS, _BASKET = range(3)
_POOR_FIT = 0.005


class _Reference(NamedTuple):
    """A basket's `weights` are numbers of each asset. A cross is the product of the assets to those powers."""

    asset: Asset
    weights: Floats
    kind: int


class LocalCorrelation(CorrelatedLocalVol):
    title = "local correlation"

    @classmethod
    def reads(cls, layout: MarketLayout, payoff: Scripted) -> list[str]:
        return index.asset.models(layout) if (index := _index_of(layout, payoff)) else []

    @classmethod
    def guess(cls, layout: MarketLayout, payoff: Scripted) -> str | None:
        if len(payoff.assets) == 1 or _index_of(layout, payoff):
            return None
        skew = layout.settings.correlation.skew
        return f"no index or cross of its underlyings has a smile to fit, so correlation.skew is taken as {skew:g}"

    def __init__(self, view: MarketView, payoff: Scripted) -> None:
        super().__init__(view, payoff)
        self._index, self._tables = _index_of(view.layout, payoff), dict[int, tuple[Floats, Floats]]()
        self._market = AssetMarket(view, self._index.asset, payoff.expiry) if self._index else self.market
        self._bumps = np.zeros(3)
        if self._index and (error := self.fit_error()) > _POOR_FIT:
            poor = f"its correlations miss the smile of {self._index.asset.index} by {100 * error:.1f} vol points"
            self.warning = "; ".join(filter(None, (self.warning, poor)))

    def evolve(self, times: Floats, tables: Floats, row: int, normals: Floats, drifts: Floats) -> Floats:
        if self.asset_count == 1:
            return super().evolve(times, tables, row, normals, drifts)
        scales = np.array([*(market.deviation for market in self.markets.values()), self._market.deviation])
        common = np.linalg.solve(self.roots[row], np.ones(self.asset_count))
        noise = np.tensordot(np.vstack([self.roots[row], common]), normals, 1)
        table, weights = self._index_along(times)
        terms = (self._index.kind if self._index else _SKEW, float(common @ common))
        return _paths(tables, table, scales, weights, self.matrices[row], *terms, noise, drifts)

    def fit_error(self) -> float:
        """Across the index's smile at the expiry."""
        if not self._index or not self.market.days:
            return 0.0
        (_, weights, kind), day = self._index, self.payoff.expiry
        prices = self.paths(sobol_normals).prices_by_asset(day)
        level, measure = (
            (weights @ prices, np.ones(1)) if kind == _BASKET else (prices[0] / prices[1], prices[1] / prices[1].mean())
        )
        quoted = SmileGrid.of(self._market, np.array([self.market.days]), FITTED_DEVIATIONS)
        ratios, (puts, vegas) = level / (level * measure).mean(), quoted.puts_and_vegas()
        found = (np.maximum(np.exp(quoted.moneyness[0])[:, None] - ratios, 0) * measure).mean(axis=1)
        return float(np.abs((found - puts) / vegas).max())

    def vegas(self, value: Callable[[Self], float]) -> list[Vega]:
        """To the index's variances at the expiry: at the money, and a deviation to either side."""
        if not self._index or not self.market.days:
            return []
        slopes = []
        for bumps in _BUMP * np.eye(3):
            up, down = copy(self), copy(self)
            (up._bumps, up._tables), (down._bumps, down._tables) = (bumps, {}), (-bumps, {})
            slopes.append((value(up) - value(down)) / (2 * _BUMP))
        return self._market.vegas(self.market.days, self._market.deviation * np.array([-1, 0, 1]), np.array(slopes))

    def _index_along(self, times: Floats) -> tuple[Floats, Floats]:
        """Its local variances, and by step the assets' weights in it. With no index, those give the skew."""
        if len(times) in self._tables:
            return self._tables[len(times)]
        smiles = self._market.along(times, shocked=False).smiles[0]
        if self._bumps.any():
            _bump(smiles, self._bumps)
        curves = [market.along(times[:-1], shocked=False) for market in self.markets.values()]
        if not self._index:
            deviations = np.outer(
                np.sqrt(times[1:] / max(times[-1], 1.0)), [one.deviation for one in self.markets.values()]
            )
            weights = self.view.layout.settings.correlation.skew / deviations / math.sqrt(self.matrices[0].sum() + 1e-9)
        elif self._index.kind == _BASKET:
            weights = self._index.weights * np.column_stack([one.forwards[0] for one in curves])
            weights /= weights.sum(axis=1, keepdims=True)
        else:
            weights = np.tile(self._index.weights, (len(times) - 1, 1))
        return self._tables.setdefault(len(times), (variance_table(smiles, self._market.deviation), weights))


def _index_of(layout: MarketLayout, payoff: Scripted) -> _Reference | None:
    assets = [as_listed(one) for one in payoff.assets]
    rates = [one.pair.base for one in assets if isinstance(one, FxRate) and one.currency == payoff.currency]
    if len(rates) == len(assets) == 2:
        try:
            (cross := FxRate.of(layout.conventions.pair("".join(rates)))).smiles(layout)
        except InputError:
            return None
        return _Reference(cross, np.array([1.0, -1.0]), _CROSS)
    names = [one.index.removeprefix("EQ-") for one in assets]
    for index, members in layout.settings.correlation.indices.items():
        if (shares := {name.upper(): count for name, count in members.items()}).keys() == set(names) and names[1:]:
            return _Reference(Equity.named(layout, index), np.array([shares[name] for name in names]), _BASKET)
    return None


def _bump(smiles: Floats, bumps: Floats) -> None:
    """In place, by these shares at −1, 0 and 1 standard deviations, and straight between."""
    knots = np.clip((np.arange(COEFFICIENTS) - 1) * 2 / INTERVALS - 1, -0.99, 0.99)
    for smile in smiles[1:]:
        places = smile[CENTRE] + math.sqrt(smile[WIDTH_SQUARED]) * knots / np.sqrt(1 - knots**2)
        scores = places / math.sqrt(max(variance_at(smile, 0.0)[0], 1e-14))
        smile[FIRST_COEFFICIENT:] *= 1 + np.interp(scores, [-1.0, 0.0, 1.0], bumps)


@kernel
def _paths(
    tables: Floats,
    index: Floats,
    scales: Floats,
    weights: Floats,
    matrix: Floats,
    kind: int,
    size: float,
    noise: Floats,
    drifts: Floats,
) -> Floats:
    """`noise` has the correlations ρ. Its last row has a covariance of 1 with each other, and the variance `size`."""
    count, steps, paths = len(tables), noise.shape[1], noise.shape[2]
    logs, vols, loads = np.zeros((steps + 1, count, paths)), np.empty(count), np.empty(count)
    least = max(-0.99 / max(size - 1.0, 1e-9), -20.0)
    for step in range(steps):
        for path in range(paths):
            level = 0.0
            for one in range(count):
                here = logs[step, one, path]
                vols[one] = math.sqrt(local_variance(tables[one, step], scales[one], here))
                loads[one] = weights[step, one] * (math.exp(here) if kind == _BASKET else 1.0)
                level += loads[one] * (1.0 if kind == _BASKET else here)
            shift = -math.tanh(level) if kind == _SKEW else 0.0
            if kind != _SKEW:
                scale, plain, together = 1.0 / level if kind == _BASKET else 1.0, 0.0, 0.0
                for one in range(count):
                    together += loads[one] * vols[one] * scale
                    for other in range(count):
                        plain += loads[one] * vols[one] * loads[other] * vols[other] * matrix[one, other] * scale**2
                wanted = local_variance(index[step], scales[count], math.log(level) if kind == _BASKET else level)
                if abs(together**2 - plain) > 1e-20:
                    shift = (wanted - plain) / (together**2 - plain)
            shift = min(max(shift, least), 1.0)
            own = math.sqrt(1.0 - shift)
            shared = (math.sqrt(own * own + shift * size) - own) / size * noise[count, step, path]
            for one in range(count):
                move = own * noise[one, step, path] + shared - drifts[one, step] - 0.5 * vols[one]
                logs[step + 1, one, path] = logs[step, one, path] + vols[one] * move
    return logs
