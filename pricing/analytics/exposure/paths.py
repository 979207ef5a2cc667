"""A model's states along its paths."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ....market_data.arrays import Floats
from ...graph.layout import MarketLayout
from ...numerics.sobol import sobol_normals
from .drivers import RiskDrivers
from .model import ExposureModel

BATCHES = 8  # independent ones, whose spread gives the standard error

_STEP_BLOCK = 16  # sets with about as many dates share their noise


class StateTable(NamedTuple):
    """`states` is by batch, by date and state together, and by path. `covariances` are by date."""

    states: Floats
    covariances: Floats


class MarketPaths:
    """What it returns is by path, with the batches end to end."""

    def __init__(self, layout: MarketLayout, model: ExposureModel) -> None:
        self.layout, self.model, self.dates = layout, model, model.dates
        self.drivers = drivers = RiskDrivers(layout, model.names)
        self.count, days = layout.settings.xva.paths, model.dates.days
        self.shape, years, of_state = (len(days), self.count), np.diff(days) / 365, drivers.of_state
        loads = drivers.unit_loads(days) * model.vols[:, of_state] * np.sqrt(years)[:, None]
        mixing = loads[:, :, None] * np.linalg.cholesky(model.correlations)[of_state]
        noise = _noise(len(model.names), -(-len(years) // _STEP_BLOCK) * _STEP_BLOCK, self.count // BATCHES)
        self._states = np.zeros((BATCHES, len(days), drivers.size, self.count // BATCHES))
        np.matmul(mixing, noise[:, : len(years)], out=self._states[:, 1:])
        for date in range(2, len(days)):
            self._states[:, date] += self._states[:, date - 1]
        steps = np.concatenate([np.zeros((1, drivers.size, drivers.size)), mixing @ mixing.transpose(0, 2, 1)])
        self.table = StateTable(self._states.reshape(BATCHES, -1, self.count // BATCHES), np.cumsum(steps, axis=0))

    def at(self, day: float, loadings: Floats) -> Floats:
        """A sum of states. Between two dates it is its mean, given those."""
        date, share = self._locate(day)
        found = loadings @ self._states[:, date]
        return np.ravel(found + share * (loadings @ self._states[:, date + 1] - found) if share else found)

    def covariance(self, day: float, first: Floats, second: Floats) -> float:
        date, share = self._locate(day)
        known = self.table.covariances[date : date + 2] @ first @ second
        return float(known[0] + share**2 * (known[-1] - known[0]))

    def unit(self, currency: str, day: float) -> Floats:
        """A deflated payment on that day, over its value today."""
        loadings = self.drivers.bond(currency, np.array([day]))[0]
        return np.asarray(np.exp(self.at(day, loadings) - self.covariance(day, loadings, loadings) / 2))

    def units(self, currency: str) -> Floats:
        """The same, by date."""
        loadings = self.drivers.bond(currency, self.dates.days)
        logs = (loadings[:, None] @ self._states)[:, :, 0].transpose(1, 0, 2).reshape(self.shape)
        logs -= np.einsum("ds,dst,dt->d", loadings, self.table.covariances, loadings)[:, None] / 2
        return np.asarray(np.exp(logs, out=logs))

    def brownian(self, weights: Floats) -> Floats:
        """A weighted sum of the drivers' Brownian motions, by date."""
        levels = self._states[:, :, [self.drivers.state[name] for name in self.model.names]]
        steps = ((weights / self.model.vols)[:, None] @ np.diff(levels, axis=1))[:, :, 0].transpose(1, 0, 2)
        return np.vstack([np.zeros(self.count), np.cumsum(steps.reshape(-1, self.count), axis=0)])

    def _locate(self, day: float) -> tuple[int, float]:
        place = float(self.dates.place_of(np.asarray(day)))
        return int(place), place - int(place)


@lru_cache(maxsize=3)
def _noise(drivers: int, steps: int, count: int) -> Floats:
    """By batch, step, driver and path."""
    return np.array([sobol_normals(drivers, steps, count, 1 + batch).transpose(1, 0, 2) for batch in range(BATCHES)])
