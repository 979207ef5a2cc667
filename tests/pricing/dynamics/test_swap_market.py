"""The swap market model against its swaptions, today's bonds, and the one-factor models."""

import numpy as np
import pytest

from benchmarks.quantlib_bermudans import Terms
from benchmarks.quantlib_markov_functional import START, QuantLibFunctional, shifted_lognormal_setup, without_notice
from riskwire.pricing.numerics.sobol import sobol_normals
from tests.markets import sample_setup, with_settings
from tests.pricing.dynamics.bermudans import BERMUDAN, SHAPES, europeans_on_paths, modelled, value_of
from tests.pricing.products.rates_options.vol_markets import flat

OWN = BERMUDAN | {"model": "swap_market"}
CASES = {"plain": {}, "long": {"expiry": "10Y", "end": "15Y", "rate": "5%"}} | SHAPES


@pytest.mark.parametrize("displacement", [None, 0.01])
@pytest.mark.parametrize("case", [pytest.param(x, marks=[pytest.mark.slow] * (x != "plain")) for x in CASES])
def test_paths_reprice_bonds_legs_and_co_terminals(case, displacement):
    setup = with_settings(sample_setup(), market_model={"displacement": displacement})
    model, payoff = modelled(setup, OWN | CASES[case])
    rates, _, annuities, coupons, bonds = model.simulated(sobol_normals, 16384)  # before any mean is corrected
    legs = np.array([rates * annuities, annuities, coupons]).mean(axis=2)
    assert bonds.mean(axis=1) == pytest.approx(1, abs=1e-3) and bonds[0].std() > 0.03
    assert legs == pytest.approx(model.totals[:, 0], rel=2e-3)
    if "rate_steps" not in CASES[case]:  # whose co-terminals have a level rate
        found, quoted = europeans_on_paths(model, payoff)
        assert found == pytest.approx(quoted, rel=0.004)


@pytest.mark.slow
@pytest.mark.parametrize("terms", [{}, {"option": "receiver", "rate": "3.5%"}, *SHAPES.values()])
def test_with_one_normal_factor_it_is_near_hull_white_and_more_factors_add_value(terms):
    one, three = (with_settings(flat(0.009), market_model={"factors": x, "paths": 4096}) for x in (1, 3))
    found, expected = value_of(one, OWN | terms), value_of(one, BERMUDAN | terms)
    assert found == pytest.approx(expected, rel=0.006) and value_of(three, OWN | terms) > found


@pytest.mark.slow
def test_with_one_displaced_factor_it_is_near_quantlibs_markov_functional():
    terms, settings = Terms(START, 6, 0.035, True), {"factors": 1, "displacement": 0.04}
    setup = with_settings(shifted_lognormal_setup(6), market_model=settings)
    found = value_of(setup, without_notice(terms) | {"model": "swap_market"})
    assert found == pytest.approx(QuantLibFunctional(terms).value(32, 16, 64), abs=0.3e-4)
