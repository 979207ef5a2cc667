"""How much each term counts in an error estimate, by family of exotics.

They are a regression for the scale of the true error on real days of 1999 to 2012, then raised until they covered
99.5% of the errors of trades that were left out of it. The benchmark `real_days` tests them on later years and other
trades.
"""

from functools import partial
from typing import NamedTuple


class Multiples(NamedTuple):
    """The defaults, for a family with none of its own, were fitted to all the families together.

    PRDCs and target forwards keep them: multiples of their own cover too few errors of other trades in other years.
    """

    slope: float = 4.0  # that the hedges miss under a typical shock
    curvature: float = 0.4  # likewise
    move: float = 0.0018  # of the trade under such a shock
    numerical_error: float = 1.15
    fitted_curvature: float = 0.9  # along the directions in which the hedges lack it
    other_curvature: float = 2.1
    vegas: float = 2.6  # the move in those of a base
    floor_bp: float = 0.006  # of the notional, for a typical shock
    fitted_on_paths: bool = False

    def of_numerical_error(self, is_sampled: bool) -> float:
        """A multiple that was fitted on a grid, whose error hardly moves with the market, is too low for paths."""
        is_borrowed = is_sampled and not self.fitted_on_paths
        return max(self.numerical_error, Multiples().numerical_error) if is_borrowed else self.numerical_error


_on_paths = partial(Multiples, fitted_on_paths=True)

BERMUDAN = Multiples(7.8, 1.5, 0.0015, 0.3, 1.3, 2.8, 3.9, 0.0022)
RANGE_ACCRUAL = Multiples(3.5, 0.19, 0.00063, 0.37, 1.4, 1.2, 2.6, 0.018)
SPREAD_CALL = _on_paths(12.0, 1.2, 0.0023, 0.51, 1.1, 1.8, 0.45, 0.0067)
KNOCK_OUT = Multiples(3.6, 0.36, 0.00037, 7.4, 2.3, 0.29, 4.1, 0.0067)
MISFITTED_SMILE = Multiples(1.8, 2.6, 0.0097, 2.2, 0.95, 0.77, 5.5, 0.037)
AMERICAN = Multiples(2.1, 2.1, 7.2e-05, 6.8, 4.4, 2.5, 6.5, 0.00049)
ASIAN = _on_paths(1.6, 0.74, 0.021, 0.84, 4.0, 1.2, 3.8, 0.011)
LONG_OPTION = Multiples(2.9, 0.56, 0.0038, 1.0, 1.0, 1.6, 0.28, 0.011)
COMPOSITE = _on_paths(6.3, 6.4, 0.003, 0.46, 1.1, 3.1, 1.9, 0.011)
TARN = Multiples(2.8, 0.39, 0.00042, 0.58, 0.98, 2.2, 4.9, 0.14)  # 1.5 times the fit, which covers too few later errors
AUTO_CAP = Multiples(2.2, 0.25, 0.0008, 1.7, 1.2, 1.6, 2.3, 0.0079)
CHOOSER_CAP = Multiples(2.6, 0.67, 0.0019, 1.0, 1.4, 2.5, 5.0, 0.047)
KNOCK_OUT_SWAP = Multiples(1.1, 0.26, 0.00052, 0.32, 0.64, 7.8, 3.0, 0.021)
BASKET = _on_paths(5.4, 2.1, 0.0028, 1.9, 0.82, 0.73, 4.7, 0.011)
DUAL_DIGITAL = _on_paths(19.0, 0.6, 0.0046, 3.1, 1.2, 1.1, 7.6, 0.018)
SCRIPT = _on_paths(2.8, 0.33, 0.0013, 0.81, 1.2, 0.97, 1.9, 0.0043)  # autocallables, accumulators, lookbacks and KIKOs
SCRIPT_OFF_THE_SMILE = _on_paths(4.2, 2.5, 0.0036, 3.2, 2.8, 2.2, 5.0, 0.011)  # forward starts, cliquets and vol swaps
