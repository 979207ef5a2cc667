"""A right to enter a swap in Hull–White. Rannacher's start is made again after each exercise date.

The coordinates are z = x / √ζ and s = log ζ, in which V_s + V_zz / 2 − z V_z / 2 = 0 whatever the market. One grid
thus resolves an exercise tomorrow as well as one in thirty years, and stays put under shocks.
"""

import math
from functools import cache

import numpy as np

from ....market_data.arrays import Floats, Ints
from ....market_data.problems import InputError
from ...dynamics.dynamics import Dynamics
from ...dynamics.hull_white.model import Claim, HullWhiteModel
from ...dynamics.hull_white.strip import HullWhiteStrip
from ...dynamics.hull_white.swaptions import normal_cdf
from ...numerics.jit import kernel
from ...numerics.pde import cubic_weights, diffuse, stencils
from ...numerics.smoothing import cell_average
from ...payoffs.payoff import Payoff
from ...payoffs.rates.bermudan import Bermudan
from ..engine import Estimate
from .rate_strip import strip_estimate, strip_values

_INTERVALS = 50
REACH = 7.0
CROWDING = 1.8
_LONGEST_STEP = 0.15
_STEPS = (2, 24)  # the fewest and the most between two exercise dates


class ShortRateGrid:
    """A payoff on an index's fixings has a grid of its own, in `rate_strip`."""

    title, fineness = "finite differences", 1

    def suits(self, model: Dynamics, payoff: Payoff) -> bool:
        return isinstance(model, HullWhiteModel | HullWhiteStrip)

    def value(self, model: HullWhiteModel | HullWhiteStrip, payoff: Bermudan) -> Estimate:
        """It is extrapolated from two grids, and its error is that of the finer alone."""
        if isinstance(model, HullWhiteStrip):
            return strip_estimate(model, self.fineness)
        fine, finer = (float(self._solved(model, 1, level, 0)[0] @ self._grid(level)[2]) for level in (2, 4))
        step = (finer - fine) / 3
        return Estimate(payoff.held * (finer + step), abs(payoff.held * step))

    def rough(self, model: HullWhiteModel | HullWhiteStrip, payoff: Bermudan, shocked: bool) -> Floats:
        if isinstance(model, HullWhiteStrip):
            return strip_values(model, len(model.emphasis) + 1 if shocked else 1, self.fineness)
        return payoff.held * self._solved(model, len(model.claim.variance) if shocked else 1, 1, 0) @ self._grid(1)[2]

    def conditional(self, model: HullWhiteModel | HullWhiteStrip, payoff: Bermudan, day: int, states: Floats) -> Floats:
        if isinstance(model, HullWhiteStrip):
            raise InputError("its value on a later day depends on its fixings until then, not on the state alone")
        date = [one.day for one in payoff.dates].index(day)
        scores = np.clip(states[0] / math.sqrt(model.claim.variance[0, date]), -REACH, REACH)
        return np.asarray(payoff.held * cubic_weights(self._grid(4)[0], scores) @ self._solved(model, 1, 4, date)[0])

    def _grid(self, level: int) -> tuple[Floats, Floats, Floats]:
        return score_grid(_INTERVALS * self.fineness * level)

    def _solved(self, model: HullWhiteModel, rows: int, level: int, stop: int) -> Floats:
        spans = np.diff(np.log(model.process.unit_variance(model.claim.years)))
        steps = steps_over(spans) * self.fineness * level
        return _roll_back(model.claim, rows, *self._grid(level)[:2], steps, stop)


def steps_over(spans: Floats) -> Ints:
    return np.asarray(np.clip(np.ceil(spans / _LONGEST_STEP), *_STEPS), np.int64)


@cache
def score_grid(intervals: int) -> tuple[Floats, Floats, Floats]:
    """The nodes, crowded in the middle; the operator's lower and upper diagonals; the nodes' normal probabilities."""
    even = np.linspace(-CROWDING, CROWDING, intervals + 1)
    weights = stencils(z := REACH * np.sinh(even) / math.sinh(CROWDING))
    operator, density = 0.5 * (weights[2:] - z * weights[:2]), np.cosh(even) * np.exp(-0.5 * z * z)
    # At the edges the drift points inward, so they need no condition.
    operator[1, 0] = operator[0, -1] = 0.5 * REACH / (z[1] - z[0])
    return z, operator, density / density.sum()


@kernel
def _roll_back(claim: Claim, shocks: int, z: Floats, operator: Floats, steps: Ints, stop: int) -> Floats:
    """By shock and node: the values on the exercise date numbered `stop`."""
    out, count = np.zeros((shocks, len(z))), len(z)
    work, gain, reach = np.zeros((3, count)), np.zeros(count), np.zeros(count)
    for shock in range(shocks):
        option, digitals, held = out[shock], np.zeros(count), np.zeros(len(claim.loading))
        for date in range(len(claim.years) - 1, stop - 1, -1):
            variance = claim.variance[shock, date]
            deviation = math.sqrt(variance)
            if date < len(steps):
                span = math.log(claim.variance[shock, date + 1] / variance)
                diffuse(option, operator, span, steps[date], work)
                if len(claim.digital_loading):
                    diffuse(digitals, operator, span, steps[date], work)
            for one in range(claim.first_digital[date], claim.first_digital[date + 1]):
                loading, left = claim.digital_loading[one], max(claim.digital_variance[shock, one] - variance, 1e-30)
                shift, edge = loading * deviation, claim.digital_threshold[shock, one] + loading * left
                for i in range(count):
                    above = normal_cdf((deviation * z[i] - edge) / math.sqrt(left))
                    digitals[i] += claim.digital_pv[shock, one] * math.exp(-shift * (z[i] + 0.5 * shift)) * above
            for flow in range(claim.first_flow[date], claim.first_flow[date + 1]):
                held[claim.flow_day[flow]] += claim.flow_pv[shock, flow]
            for i in range(count):
                gain[i] = digitals[i] - option[i]
            for day in range(len(held)):
                if held[day] != 0.0:
                    shift = claim.loading[day] * deviation
                    for i in range(count):
                        gain[i] += held[day] * math.exp(-shift * (z[i] + 0.5 * shift))
            # The gain is averaged over the cell that holds the exercise boundary, so the value is smooth in the shock.
            for i in range(1, count - 1):
                reach[i] = 0.25 * abs(gain[i + 1] - gain[i - 1])
            option += cell_average(gain, reach)
    return out
