"""Zero rates from par yields, a day at a time."""

import math

import numpy as np

from ....market_data.arrays import Floats
from ...numerics.interpolation import linear_weights

_NEWTON_STEPS = 12


def zero_rates(par_yields: Floats, terms: Floats, coupons_a_year: int) -> Floats:
    """Days by rising terms, continuously compounded. NaN where there is no yield, or no discount factor gives it.

    Forward rates are flat between the terms that a day has. A term within one coupon period pays simple interest.
    """
    zeros = np.full(par_yields.shape, np.nan)
    patterns, pattern_of = np.unique(~np.isnan(par_yields), axis=0, return_inverse=True)
    for number, is_known in enumerate(patterns):
        cells = np.ix_(pattern_of == number, is_known)
        with np.errstate(all="ignore"):
            zeros[cells] = -_log_discounts(par_yields[cells], terms[is_known], coupons_a_year) / terms[is_known]
    return zeros


def _log_discounts(yields: Floats, terms: Floats, coupons_a_year: int) -> Floats:
    logs = np.zeros(yields.shape)
    for node, term in enumerate(terms):
        paid = term - np.arange(math.ceil(term * coupons_a_year - 1e-9)) / coupons_a_year
        flows = yields[:, node, None] * np.minimum(paid, 1 / coupons_a_year) + (paid == term)
        weights = linear_weights(np.append(0, terms), paid)[:, 1:]
        logs[:, node], residual = -yields[:, node] * term, np.zeros(len(yields))
        for _ in range(_NEWTON_STEPS):
            values = flows * np.exp(logs @ weights.T)
            residual = values.sum(axis=1) - 1
            logs[:, node] -= residual / (values @ weights[:, node])
        logs[~(np.abs(residual) < 1e-10), node] = np.nan
    return logs
