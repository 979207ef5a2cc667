"""Each price in its own local vol, with constant correlations."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from ....market_data.arrays import Floats
from ...payoffs.payoff import Feature, Paths
from ..asset_market import TermStructures
from ..diffusions import COARSE, FINE, noise_steps, simulation_times
from ..dynamics import Noise
from ..local_vol import euler_paths, variance_table
from .market import JointDynamics, JointPaths


class CorrelatedLocalVol(JointDynamics):
    """A quanto's drift takes the asset's local vol, and the FX rate's vol at the money."""

    title = "correlated local vols"
    offers = Feature.SCRIPTED_PAYOFFS | Feature.CORRELATED_PRICES | Feature.PRICES_ON_SEVERAL_DAYS

    def paths(self, noise: Noise) -> JointPaths:
        return self._paths(self._fine_curves, 0, noise, 2 * FINE[0])

    def under_shocks(self, noise: Noise, value: Callable[[Paths], Floats]) -> Floats:
        times = simulation_times(self.payoff, self.view, COARSE[1])
        curves = [market.along(times) for market in self.markets.values()]
        return self.simulated(lambda row, count: self._paths(curves, row, noise, count), COARSE[0], value)

    def evolve(self, times: Floats, tables: Floats, row: int, normals: Floats, drifts: Floats) -> Floats:
        """By time, asset and path: the log-moneyness. `tables` and `drifts` are by asset and step."""
        mixed = np.tensordot(self.roots[row], normals, 1) - drifts[:, :, None]
        each = zip(tables, self.markets.values(), mixed, strict=True)
        return np.stack([euler_paths(table, market.deviation, own)[0] for table, market, own in each], axis=1)

    @cached_property
    def _fine_curves(self) -> list[TermStructures]:
        times = simulation_times(self.payoff, self.view, FINE[1])
        return [market.along(times, shocked=False) for market in self.markets.values()]

    def _paths(self, curves: Sequence[TermStructures], row: int, noise: Noise, count: int) -> JointPaths:
        times, markets = curves[0].times, self.markets.values()
        tables = np.array(
            [variance_table(one.smiles[row], own.deviation) for one, own in zip(curves, markets, strict=True)]
        )
        normals = noise(self.asset_count, noise_steps(times), count)[:, : len(times) - 1]
        drifts = np.outer(self.drifts[row], np.sqrt(np.diff(times) / max(times[-1], 1.0)))
        read = np.isin(days := self.view.today + times, self.payoff.days)
        forwards = np.column_stack([one.forwards[row, read] for one in curves])
        return JointPaths(
            self, row, days[read], forwards, np.exp(self.evolve(times, tables, row, normals, drifts)[read])
        )
