"""The Markov-functional model against its smiles, QuantLib's, and Hull–White."""

from dataclasses import replace
from random import Random

import numpy as np
import pytest
import QuantLib as ql

from benchmarks.quantlib_bermudans import Terms
from benchmarks.quantlib_markov_functional import START, QuantLibFunctional, shifted_lognormal_setup, without_notice
from riskwire.pricing.engines.finite_differences.functional import FunctionalGrid
from riskwire.pricing.payoffs.rates.swaps import EuropeanSwaption
from tests.markets import engine_of, priced, pvs, sample_setup
from tests.pricing.dynamics.bermudans import BERMUDAN, SHAPES, modelled
from tests.pricing.products.rates_options.vol_markets import with_vols

OWN = BERMUDAN | {"model": "markov_functional"}
EURO = {"index": "EUR-EURIBOR-6M", "rate": "2.8%"}


@pytest.mark.parametrize("terms", [{}, EURO, *SHAPES.values()], ids=["SOFR", "Euribor", *SHAPES])
def test_its_grid_reprices_each_co_terminal_across_strikes(terms):
    """The functionals of the whole trade are kept, and all but one of its exercises made worthless."""
    model, payoff = modelled(sample_setup(), OWN | terms)
    functionals, random = model.functionals, Random(1)
    for place in sorted({0, len(payoff.coterminals) // 2, len(payoff.coterminals) - 1}):
        date, width = model.dates_of_pillars[place], model.quoted_variances[place] ** 0.5
        for score in (-2, -0.8, 0.1, 1, 2):
            strike = model.forwards[0, date] + width * (score + random.uniform(-0.1, 0.1))

            def one_date(grid, rows, date=date, strike=strike):
                for one in functionals(grid, rows):
                    yield one._replace(legs=(one.date == date) * one.legs[[0, 1, 1]] * [[[1]], [[1]], [[strike]]])

            model.functionals, sign = one_date, np.sign(score)
            swaption = EuropeanSwaption(payoff.coterminals[place].at(strike), sign)
            (quoted,) = model.view.values(payoff.currency, [swaption.compile])
            assert FunctionalGrid().value(model, replace(payoff, sign=sign)).value == pytest.approx(quoted, abs=0.15)
            assert swaption.value(model)[0] == pytest.approx(quoted, abs=1e-6)
    assert model.fit_error() < 0.2e-4 and model.warning is None


@pytest.mark.parametrize(("rate", "is_payer"), [(0.035, True), (0.028, False)])
def test_a_bermudan_on_skewed_smiles_is_quantlibs(rate, is_payer):
    terms = Terms(START, 6, rate, is_payer)
    model, payoff = modelled(shifted_lognormal_setup(6), without_notice(terms))
    expected = QuantLibFunctional(terms).value(32, 16, 64)
    assert FunctionalGrid().value(model, payoff).value == pytest.approx(expected, abs=0.15e-4)


@pytest.mark.parametrize(("rate", "is_payer"), [(0.04, True), (0.03, False)])
def test_on_hull_whites_own_smiles_it_is_hull_white(rate, is_payer):
    peer, quotes = QuantLibFunctional(terms := Terms(START, 6, rate, is_payer)), {}
    hull_white, index = ql.HullWhite(peer.curve, 0.03, 0.01), peer.option.underlying().iborIndex()
    for expiry in range(1, 7):
        conventions = ql.Period("1Y"), ql.Thirty360(ql.Thirty360.BondBasis), ql.Actual360(), peer.curve
        tenors, forward = (ql.Period(years, ql.Years) for years in (expiry, 7 - expiry)), ql.nullDouble()
        terms_of_helper = (*tenors, ql.makeQuoteHandle(0.01), index, *conventions, 0)
        for offset in (0, -0.02, -0.01, 0.01, 0.02):
            helper = ql.SwaptionHelper(*terms_of_helper, forward + offset, 1.0, ql.Normal)
            helper.setPricingEngine(ql.JamshidianSwaptionEngine(hull_white))
            forward = forward if offset else helper.underlying().fairRate()
            key = f"SWAPTION/RATE_NVOL/EUR/{expiry}Y/{7 - expiry}Y/{f'Smile/{offset}' if offset else 'ATM'}"
            quotes[key] = helper.impliedVolatility(helper.modelValue(), 1e-12, 100, 1e-3, 0.05)
    model, payoff = modelled(with_vols(quotes, shifted_lognormal_setup(6)), without_notice(terms))
    peer.option.setPricingEngine(ql.FdHullWhiteSwaptionEngine(hull_white, 300, 300))
    assert FunctionalGrid().value(model, payoff).value == pytest.approx(peer.option.NPV(), abs=0.1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("terms", [{}, *SHAPES.values()], ids=["plain", *SHAPES])
def test_its_grid_agrees_with_its_paths_and_with_a_finer_grid(terms, monkeypatch):
    trades = [OWN | terms, OWN | terms | {"engine": "monte_carlo"}]
    grid, simulated = pvs(engine_of(sample_setup(), trades), ["T0", "T1"])
    assert simulated != grid and simulated == pytest.approx(grid, abs=0.5)
    monkeypatch.setattr(FunctionalGrid, "fineness", 4)
    assert FunctionalGrid().value(*modelled(sample_setup(), trades[0])).value == pytest.approx(grid, abs=0.03)


@pytest.mark.slow
def test_a_smile_with_arbitrage_is_missed_with_a_warning_of_how_far():
    point = "SWAPTION/RATE_NVOL/USD/SOFR/5Y/5Y"
    quotes = {f"{point}/ATM": 0.008} | {f"{point}/Smile/{x}": 0.008 + 0.8 * abs(x) for x in (-0.02, -0.01, 0.01, 0.02)}
    (row,), error = priced(with_vols(quotes), [OWN]), modelled(with_vols(quotes), OWN)[0].fit_error()
    assert error > 1e-4 and f"by up to {1e4 * error:.1f} bp of vol" in row["warning"]
