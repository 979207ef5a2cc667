"""A right to enter a swap in the Markov-functional model, on the grid that the model is fitted on."""

import numpy as np

from ....market_data.arrays import Floats
from ...dynamics.dynamics import Dynamics
from ...dynamics.markov_functional.grid import state_grid
from ...dynamics.markov_functional.model import MarkovFunctional
from ...numerics.pde import cubic_weights
from ...numerics.smoothing import cell_average
from ...payoffs.payoff import Payoff
from ...payoffs.rates.bermudan import Bermudan
from ..engine import Estimate

_ROUGH, _FINE = 2, 4


class FunctionalGrid:
    title, fineness = "finite differences", 1

    def suits(self, model: Dynamics, payoff: Payoff) -> bool:
        return isinstance(model, MarkovFunctional)

    def value(self, model: MarkovFunctional, payoff: Bermudan) -> Estimate:
        """By Richardson's extrapolation. The error is the finer grid's."""
        coarse, fine = (self._today(model, payoff, 1, level).item() for level in (_ROUGH, _FINE))
        return Estimate(fine + (fine - coarse) / 3, abs(fine - coarse) / 3)

    def rough(self, model: MarkovFunctional, payoff: Bermudan, shocked: bool) -> Floats:
        return self._today(model, payoff, len(model.forwards) if shocked else 1, _ROUGH)

    def conditional(self, model: MarkovFunctional, payoff: Bermudan, day: int, states: Floats) -> Floats:
        option, bond = self._solved(model, payoff, 1, _FINE, model.days.tolist().index(day))
        nodes = state_grid(_FINE * self.fineness).nodes
        return np.asarray(cubic_weights(nodes, np.clip(states[0], nodes[0], nodes[-1])) @ (option / bond)[0])

    def _today(self, model: MarkovFunctional, payoff: Bermudan, rows: int, level: int) -> Floats:
        return self._solved(model, payoff, rows, level, 0)[0] @ state_grid(level * self.fineness).probabilities

    def _solved(
        self, model: MarkovFunctional, payoff: Bermudan, rows: int, level: int, stop: int
    ) -> tuple[Floats, Floats]:
        """By shock and node, on the exercise date numbered `stop`: the deflated right, and the bond."""
        grid = state_grid(level * self.fineness)
        option, halves = np.zeros((2, rows, len(grid.nodes)))
        for date, legs, bond in model.functionals(grid, rows):
            if date < len(model.spans):
                grid.roll_back(option, model.spans[date])
            gains = payoff.sign * (legs[0] - legs[2]) - option
            halves[:, 1:-1] = np.abs(gains[:, 2:] - gains[:, :-2]) / 4
            option += cell_average(gains.ravel(), halves.ravel()).reshape(option.shape)
            if date == stop:
                return payoff.held * option, bond
        raise AssertionError(stop)
