"""Xiong's rate-spread model (9.3) is `bshw` with one mean reversion for both currencies.

Its factors are the domestic rate, the spread of that over the foreign one, and the FX rate. Vols here are vectors.
"""

import numpy as np
import pytest
from scipy.integrate import quad, quad_vec

from riskwire.pricing.dynamics.hull_white.process import HullWhite
from riskwire.pricing.dynamics.hybrid.factors import PiecewiseVol, RatePair
from riskwire.pricing.dynamics.hybrid.process import simulate

VOLS, (RATES, FX_DOMESTIC, FX_FOREIGN) = (0.012, 0.009, 0.1), (0.4, -0.2, 0.3)
CORRELATIONS = [[1, RATES, FX_DOMESTIC], [RATES, 1, FX_FOREIGN], [FX_DOMESTIC, FX_FOREIGN, 1]]
DOMESTIC, FOREIGN, FX = np.array(VOLS)[:, None] * np.linalg.cholesky(CORRELATIONS)
SPREAD, FX_VOL = DOMESTIC - FOREIGN, PiecewiseVol(np.ones(1), np.array(VOLS[2:]))


def bshw(domestic_reversion, foreign_reversion):
    rates = HullWhite(VOLS[0], domestic_reversion), HullWhite(VOLS[1], foreign_reversion)
    return RatePair(*rates, RATES, FX_DOMESTIC, FX_FOREIGN)


def duration(reversion, years):
    return -np.expm1(-reversion * years) / reversion


def forward_vol(spread_reversion, years):
    """Equation 528."""
    return FX + duration(spread_reversion, years) * SPREAD


def variance(vol, years):
    return quad(lambda left: vol(left) @ vol(left), 0, years)[0]


@pytest.mark.parametrize("years", [1, 10, 30])
def test_with_one_reversion_a_forward_has_the_same_variance(years):
    expected = variance(lambda left: forward_vol(0.05, left), years)
    assert bshw(0.05, 0.05).forward_variance(FX_VOL, years) == pytest.approx(expected, rel=1e-9)


def test_with_one_reversion_the_paths_have_the_same_joint_distribution():
    """Equation 525: the three are normal, so their covariance and the FX forward decide it."""

    def products(left):
        vols = np.array([np.exp(-0.05 * left) * DOMESTIC, np.exp(-0.05 * left) * SPREAD, forward_vol(0.05, left)])
        return vols @ vols.T

    paths = simulate(bshw(0.05, 0.05), FX_VOL, np.array([10.0]), 60_000, 0.5, 1)
    found = np.cov([paths.domestic_rates[0], (paths.domestic_rates - paths.foreign_rates)[0], paths.fx_logs[0]])
    expected = quad_vec(products, 0, 10)[0]
    assert np.abs((found - expected) / np.sqrt(np.outer(expected.diagonal(), expected.diagonal()))).max() < 0.02
    assert (paths.deflators * np.exp(paths.fx_logs)).mean() == pytest.approx(1, abs=0.003)


def test_with_two_reversions_a_forwards_vol_has_one_more_term_in_the_domestic_rate():
    def with_term(left):
        return forward_vol(0.1, left) + (duration(0.02, left) - duration(0.1, left)) * DOMESTIC

    found = bshw(0.02, 0.1).forward_variance(FX_VOL, 20)
    assert found == pytest.approx(variance(with_term, 20), rel=1e-7)
    assert found > 1.5 * variance(lambda left: forward_vol(0.1, left), 20)
