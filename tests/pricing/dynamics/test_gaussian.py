"""The multi-factor Gaussian model against QuantLib, Hull–White and its own second engine."""

from datetime import date
from random import Random

import numpy as np
import pytest
import QuantLib as ql

from benchmarks.quantlib_bermudans import QuantLibBermudan, Terms
from benchmarks.quantlib_gaussian import G2Bermudan
from riskwire.market_data.dates.days import day_of
from riskwire.pricing.engines.finite_differences.two_factors import TwoFactorGrid
from riskwire.pricing.engines.registry import engine_for
from riskwire.pricing.graph.gaussian_settings import GaussianSettings
from riskwire.pricing.numerics.sobol import sobol_normals
from riskwire.pricing.payoffs.rates.swaps import EuropeanSwaption
from riskwire.pricing.primitives.options.smile import variance_at
from tests.markets import sample_setup, with_settings
from tests.pricing.dynamics.short_rate_trades import bermudan, model_of, quoted_swaptions, valued
from tests.pricing.products.rates_options.vol_markets import EURIBOR, flat, in_currency
from tests.pricing.quantlib_market import quantlib_market

SLOW = pytest.mark.slow
ONE = {"mean_reversions": [0.03], "volatilities": [0.02]}
THREE = {"mean_reversions": [0.03, 0.5, 2], "volatilities": [0.01, 0.008, 0.005], "correlations": [-0.7, 0.1, -0.3]}


def shaped(shape, setup=None):
    return with_settings(setup or sample_setup(), gaussian={"USD": shape, "EUR": shape})


@pytest.fixture
def g2():
    before = ql.Settings.instance().evaluationDate
    yield G2Bermudan
    ql.Settings.instance().evaluationDate = before


def test_on_g2s_vols_it_finds_g2s_scale_and_its_europeans_at_other_strikes(g2):
    market = g2(6, 0.03, True)
    model = model_of(market.setup(), market.row())
    assert model.vols[0] == pytest.approx(0.9, rel=1e-5) and model.warning is None
    for rate, sign in ((0.015, -1.0), (0.05, 1.0)):
        ours = [model.swaption(one.at(rate), sign)[0] for one in model.payoff.coterminals]
        assert ours == pytest.approx([one.NPV() for one in g2(6, rate, sign > 0).europeans], abs=1e-8)


@SLOW
@pytest.mark.parametrize(("years", "rate", "is_payer"), [(7, 0.03, True), (5, 0.025, False)])
def test_a_bermudan_is_g2s(g2, years, rate, is_payer):
    peer = g2(years, rate, is_payer)
    assert valued(peer.setup(), peer.row())[0] == pytest.approx(peer.value(peer.model, (100, 80, 70)), abs=0.1e-4)


@pytest.mark.parametrize("shape", [ONE, {"mean_reversions": [0.03, 0.03]}], ids=["one", "two that revert alike"])
def test_one_factor_is_hull_white(shape):
    trade = bermudan("gaussian", option="receiver", amortisation="linear", rate_steps="2029-01-01: 4.5%")
    expected = valued(sample_setup(), trade | {"model": "hull_white"})[0]
    assert valued(shaped(shape), trade)[0] == pytest.approx(expected, abs=0.02)


@SLOW
def test_one_factor_is_quantlibs_gsr():
    terms, setup = Terms(ql.Date(17, 6, 2027), 6, 0.028, True), shaped(ONE, in_currency("EUR"))
    model = model_of(setup, trade := terms.row() | {"notional": 1, "model": "gaussian"})

    def vol(expiry, years, offset):
        smile, _ = model.view.smile(model.payoff.cube, day_of(date.fromisoformat(expiry.ISO())), years)
        return variance_at(smile, offset)[0] ** 0.5

    with quantlib_market(setup) as market:
        peer = QuantLibBermudan(terms, market.index(EURIBOR), market.curve("EUR-ESTR"), vol, 0.03)
        peer.use_points(64)
        assert valued(setup, trade)[0] == pytest.approx(peer.recalibrated(), abs=0.1e-4)


@pytest.mark.parametrize(("shape", "tolerance"), [({}, 0.03), pytest.param(THREE, 0.4, marks=SLOW)])
def test_its_engine_reprices_its_swaptions(shape, tolerance):
    """A Bermudan whose other dates enter nothing is a European. Three factors are simulated."""
    model = model_of(shaped(shape), bermudan("gaussian"))
    engine, payers, quoted = engine_for(model, model.payoff), model.payers, quoted_swaptions(model)
    assert [EuropeanSwaption(one, 1.0).value(model)[0] for one in model.payoff.coterminals] == pytest.approx(quoted)
    for date_, price in enumerate(quoted):
        model.payers = payers * (np.arange(len(quoted)) == date_)[:, None]
        assert engine.value(model, model.payoff).value == pytest.approx(price, abs=tolerance)


@SLOW
def test_paths_of_two_factors_and_of_three_that_are_all_but_two_agree_with_the_grid():
    trade = bermudan("gaussian")
    faint = THREE | {"volatilities": [0.01, 0.008, 1e-6]}
    expected = valued(sample_setup(), trade)[0]
    for value, error in (valued(sample_setup(), trade | {"engine": "monte_carlo"}), valued(shaped(faint), trade)):
        assert 0.05 < error < 0.4 and value == pytest.approx(expected, abs=3 * error)


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=SLOW) for seed in range(1, 8))])
def test_any_shape_is_within_its_error_of_a_finer_grid_and_between_its_bounds(seed, monkeypatch):
    random = Random(seed)
    shape = {"mean_reversions": [random.uniform(-0.02, 0.1), random.uniform(0.12, 3)]}
    shape |= {"volatilities": [0.01, random.uniform(0.002, 0.02)], "correlations": [random.uniform(-0.95, 0.9)]}
    terms = {"option": random.choice(["payer", "receiver"]), "rate": round(random.uniform(0.025, 0.055), 4)}
    terms |= {"expiry": random.choice(["1M", "1Y", "7Y"]), "end": f"{random.randint(3, 8)}Y"}
    model = model_of(shaped(shape), bermudan("gaussian", **terms))
    found, europeans = TwoFactorGrid().value(model, model.payoff), quoted_swaptions(model)
    monkeypatch.setattr(TwoFactorGrid, "fineness", 2)
    assert found.value == pytest.approx(TwoFactorGrid().value(model, model.payoff).value, abs=found.error + 0.03)
    assert max(europeans) - 0.05 < found.value < sum(europeans)


@pytest.mark.parametrize("shape", [ONE, {}])
def test_conditional_values_average_to_the_pv(shape):
    model = model_of(shaped(shape), bermudan("gaussian", end="3Y"))
    grid, payoff, first = TwoFactorGrid(), model.payoff, model.payoff.dates[0].day
    values = grid.conditional(model, payoff, first, states := model.paths(sobol_normals).state(first))
    assert values.mean() == pytest.approx(grid.value(model, payoff).value, abs=0.1)
    swaps = model.on_paths(0, states, model.payers[:1, 0])[0]
    assert (values - swaps).min() == pytest.approx(0, abs=0.5)


def test_with_no_vol_it_is_the_best_swap():
    model = model_of(flat(0.0), bermudan("gaussian", rate="3.8%"))
    assert TwoFactorGrid().value(model, model.payoff).value == pytest.approx(
        model.payers[0].sum(axis=1).max(), abs=1e-3
    )


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"mean_reversions": [0.1]}, "1 mean_reversions need 1 volatilities, not 2"),
        (THREE | {"correlations": [0.1]}, "3 mean_reversions need 3 correlations, not 1"),
        (THREE | {"correlations": [0.9, 0.9, -0.9]}, "positive definite"),
        ({"mean_reversions": [0.1] * 4}, "at most 3"),
    ],
)
def test_a_bad_shape_is_refused(given, cause):
    with pytest.raises(ValueError, match=cause):
        GaussianSettings.model_validate(given)
