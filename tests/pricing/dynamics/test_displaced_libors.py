"""The Libor market model with lognormal and displaced forwards."""

import numpy as np
import pytest
import QuantLib as ql

from riskwire.pricing.dynamics.libor_market.calibration import ForwardGrid, VolStructure, variances_by_step
from riskwire.pricing.dynamics.libor_market.process import simulate_rates
from riskwire.pricing.dynamics.libor_market.skew import displaced_variance
from riskwire.pricing.graph.settings import MarketModelSettings
from riskwire.pricing.numerics.sobol import sobol_normals
from tests.markets import priced, sample_setup, with_settings
from tests.pricing.dynamics.bermudans import BERMUDAN, europeans_on_paths, modelled, value_of
from tests.pricing.dynamics.test_market_model import STEEPENER

OWN, STEP = BERMUDAN | {"model": "libor_market"}, 10


def displaced(displacement, **settings):
    return with_settings(sample_setup(), market_model={"displacement": displacement, **settings})


@pytest.mark.parametrize("displacement", [0.0, 0.02])
@pytest.mark.parametrize(("periods", "tolerance"), [(1, 0.001), (10, 0.002)], ids=["caplets", "swaptions"])
def test_paths_have_blacks_vol_at_every_strike(displacement, periods, tolerance):
    grid = ForwardGrid(np.arange(20) / 2 + 1e-6, np.full(20, 0.5), np.linspace(0.035, 0.045, 20), 20, displacement)
    loadings = VolStructure(grid, MarketModelSettings(), 0.009).loadings(np.array([-0.1, 0.4, -0.7, -0.3, -2.0]))
    lengths = np.minimum(np.arange(1, periods + 1)[:, None], 20 - np.arange(20))
    discounts, *rates = simulate_rates(grid, loadings, lengths, sobol_normals(3, 20, 16384))
    bonds, annuities = 1 / np.cumprod(1 + grid.forwards / 2), 0.0
    assert discounts.mean(axis=1) == pytest.approx(bonds, abs=2e-4)
    for rate in rates:
        annuities += 0.5 * (1 - rate[STEP] * annuities) / (1 + 0.5 * rate[STEP])
    annuity = bonds[STEP : STEP + periods].sum() / 2
    forward = (bonds[STEP - 1] - bonds[STEP + periods - 1]) / annuity
    variance = variances_by_step(loadings, grid.swap_weights(STEP, periods / 2)[None], np.array([STEP])).sum()
    for sign, strike in ((-1, 0.025), (1, forward), (1, 0.07)):
        price = np.mean(discounts[STEP - 1] * annuities * np.maximum(sign * (rates[-1][STEP] - strike), 0))
        implied = ql.blackFormulaImpliedStdDev(sign, strike, forward, price, annuity, displacement)
        assert implied / 5**0.5 == pytest.approx((variance / 5) ** 0.5 / (forward + displacement), abs=tolerance)


def test_a_displaced_variance_gives_the_normal_ones_price():
    for level, deviation, score in np.random.default_rng(1).uniform((0.04, 1e-4, -2), (0.2, 0.01, 4), (50, 3)):
        sign, strike = int(np.sign(score)), level + score * deviation
        black = displaced_variance(level, score * deviation, deviation**2, 0) ** 0.5 / level
        expected = ql.bachelierBlackFormula(sign, strike, level, deviation)
        assert ql.blackFormula(sign, strike, level, black) == pytest.approx(expected, rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("terms", [{"rate": "3%"}, {"rate": "5.5%"}, {"expiry": "10Y", "end": "15Y", "rate": "5%"}])
def test_calibrated_lognormal_paths_reprice_the_co_terminals(terms):
    found, quoted = europeans_on_paths(*modelled(displaced(0.0), OWN | terms))
    assert found == pytest.approx(quoted, rel=0.012, abs=1)


@pytest.mark.slow
def test_a_large_displacement_is_the_normal_model():
    normal, far, lognormal = (value_of(displaced(one, paths=4096), OWN) for one in (None, 1.0, 0.0))
    assert abs(far - normal) < 0.1 * abs(lognormal - normal) and abs(lognormal - normal) > 0.5


@pytest.mark.slow
def test_a_cms_spread_says_that_its_forwards_stay_normal():
    (normal,), (row,) = (priced(displaced(one, paths=4096), [STEEPENER]) for one in (None, 0.01))
    assert row["pv"] == normal["pv"] and "market_model.displacement is not applied" in row["warning"]
