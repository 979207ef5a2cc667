"""How much each term counts in an error estimate, by family of exotics.

They are a regression for the scale of the true error on real days of 1999 to 2012, then raised until they covered
99.5% of the errors of trades that were left out of it. The benchmark `real_days` tests them on later years and other
trades.
"""

from typing import NamedTuple


class Multiples(NamedTuple):
    """The defaults, for a family with none of its own, were fitted to all the families together."""

    slope: float = 4.0  # that the hedges miss under a typical shock
    curvature: float = 0.4  # likewise
    move: float = 0.0018  # of the trade under such a shock
    numerical_error: float = 1.15
    fitted_curvature: float = 0.9  # along the directions in which the hedges lack it
    other_curvature: float = 2.1
    vegas: float = 2.6  # the move in those of a base
    floor_bp: float = 0.006  # of the notional, for a typical shock


BERMUDAN = Multiples(3.6, 1.6, 0.0017, 0.3, 1.4, 2.2, 3.8, 0.0021)
RANGE_ACCRUAL = Multiples(2.6, 0.23, 0.00068, 0.43, 1.6, 1.4, 2.8, 0.025)
SPREAD_CALL = Multiples(3.2, 0.59, 0.0043, 0.93, 0.77, 1.1, 0.53, 0.0089)
KNOCK_OUT = Multiples(3.3, 0.42, 0.00034, 6.7, 1.8, 0.17, 3.9, 0.0079)
MISFITTED_SMILE = Multiples(3.6, 3.8, 0.014, 2.1, 1.2, 1.0, 7.3, 0.057)
AMERICAN = Multiples(2.3, 1.1, 6.3e-05, 1.5, 3.8, 0.78, 5.7, 0.00045)
ASIAN = Multiples(1.6, 0.95, 0.022, 0.9, 1.4, 0.7, 3.9, 0.011)
TARGET_FORWARD = Multiples(0.39, 0.22, 0.007, 1.0, 3.1, 1.9, 1.1, 0.018)
PRDC = Multiples(0.52, 0.15, 0.0019, 0.2, 0.91, 2.9, 0.2, 0.01)
LONG_OPTION = Multiples(2.6, 0.55, 0.0018, 0.98, 0.86, 2.2, 0.18, 0.0092)
COMPOSITE = Multiples(2.9, 0.75, 0.02, 0.42, 1.5, 1.1, 6.3, 0.02)
