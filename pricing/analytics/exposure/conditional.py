"""An exotic's value on each path, by regression of what it goes on to pay."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ....market_data.arrays import Floats
from ...numerics.regression import Polynomials, regress

_FEWEST_PATHS = 50


class ExoticsOnPaths(NamedTuple):
    """By date and path, deflated. `own_pv` is where they started, before they were matched to the trade's PV."""

    values: Floats
    own_pv: float


class Course(NamedTuple):
    """By date and path: what is still to be paid, deflated, and whether it lives. `variables` are regressors."""

    realised: Floats
    alive: Floats
    variables: Callable[[int], Floats]
    main: int = 1


def expected(realised: Floats, units: Floats, variables: Floats, alive: Floats | None = None, main: int = 1) -> Floats:
    """The mean of deflated amounts, given the variables, among the paths that are `alive`. It is 0 on the others.

    `units` are those of a deflated payment now, in the trade's currency.
    """
    found, own = np.zeros(len(units)), np.flatnonzero(np.ones(len(units)) if alive is None else alive)
    amounts, weights, variables = realised[own] / units[own], units[own], variables[:, own]
    if len(own) >= _FEWEST_PATHS and np.ptp(variables[0]) > 1e-12:
        functions = Polynomials(variables, main)(variables)
        found[own] = weights * (regress(amounts[None], functions, weights)[0] @ functions)
    elif len(own):
        found[own] = weights * np.average(amounts, weights=weights)
    return found


def matched(values: Floats, pv: float, alive: Floats) -> Floats:
    """Values that start at the trade's own PV, which its own model gives. `alive` is by date and path."""
    if 0.2 < pv / (values[0, 0] or np.inf) < 5:
        return np.asarray(values * (pv / values[0, 0]))
    return np.asarray(values + (pv - values[0, 0]) * alive)
