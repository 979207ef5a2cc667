"""Fits a few parameters to the smiles of a trade's own expiries, and carries the fit to each shock."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ...market_data.arrays import Floats, Ints
from ..markets.view import SlowFit
from ..numerics.least_squares import least_squares
from .asset_market import AssetMarket
from .smile_grid import FITTED_DEVIATIONS, SmileGrid

Puts = Callable[[Floats, int, Floats], Floats]  # from rows of parameters, days ahead and log strikes, on a forward of 1

_POOR_FIT, _BUMP = 0.01, 1e-5


class Parameter(NamedTuple):
    """On a scale where 1 is a large move. It is drawn to `usual` by a `regularisation`, which is in vol.

    One that decides how many jumps a path has `stays` under the shocks: moving it would make values on paths jump too.
    """

    usual: float
    low: float
    high: float
    regularisation: float = 0.0
    stays: bool = False


class SmileFit:
    """`params` are by shock. `error` is the worst, as a vol."""

    def __init__(self, market: AssetMarket, name: str, days: Ints, puts: Puts, free: Sequence[Parameter]) -> None:
        grid, (usual, low, high, weights, stays) = SmileGrid.of(market, days, FITTED_DEVIATIONS), np.array(free).T
        prices, vegas = grid.puts_and_vegas()

        def residuals(rows: Floats) -> Floats:
            found = np.stack([puts(rows, *one) for one in zip(days.tolist(), grid.moneyness, strict=True)], axis=1)
            return np.hstack([((found - prices) / vegas).reshape(len(rows), -1), (rows - usual) * weights])

        def fit(last: Floats | None) -> SlowFit:
            found = least_squares(residuals, np.clip(usual if last is None else last, low, high), (low, high))
            return SlowFit(found.point, float(np.abs(found.residuals[: prices.size]).max()))

        name = f"{name}:{market.asset.index}:{'/'.join(map(str, days.tolist()))}"
        point, self.error = market.view.calibrated(name, fit), market.view.fits[name].error
        moving = np.eye(len(point))[(stays == 0) & (point > low) & (point < high)]
        at_point, *bumped = residuals(np.vstack([point, point + _BUMP * moving]))
        vols = np.array([grid.vols_in(one).ravel() for one in market.along(days.astype(float)).smiles])
        steps = np.linalg.pinv((np.array(bumped) - at_point).T / _BUMP)[:, : prices.size] @ (vols - vols[0]).T
        self.params: Floats = point + steps.T.clip(-0.5, 0.5) @ moving

    def warning(self, title: str) -> str | None:
        return (
            f"{title} misses its smiles by up to {100 * self.error:.1f} vol points" if self.error > _POOR_FIT else None
        )


def log_vols(market: AssetMarket, days: Ints) -> list[Parameter]:
    """One for the span up to each of the days."""
    return [Parameter(np.log(market.vol), np.log(1e-3), np.log(5.0), 1e-5)] * len(days)


def spans(days: Ints, times: Floats) -> Floats:
    """By span and time: the years of it that have passed. The last goes on for ever."""
    low, high = np.append(0, days[:-1])[:, None], np.append(days[:-1], np.inf)[:, None]
    return np.asarray((np.clip(times, low, high) - low) / 365)
