"""Cheyette's model against its quotes, Hull–White and a plain simulation."""

from itertools import product

import numpy as np
import pytest

from riskwire.pricing.dynamics.cheyette import model as cheyette
from riskwire.pricing.engines.monte_carlo import MonteCarlo
from riskwire.pricing.payoffs.rates.swaps import EuropeanSwaption
from tests.markets import sample_setup
from tests.pricing.dynamics.short_rate_trades import bermudan, model_of, quoted_swaptions, valued
from tests.pricing.products.rates_options.vol_markets import flat, with_vols

SLOW = pytest.mark.slow


def skewed(slope):
    """The normal vol is 1% at the money, and rises by `slope` times the strike."""
    quotes = {}
    for expiry, term in product(("1Y", "2Y", "3Y", "4Y", "5Y"), ("1Y", "5Y")):
        quotes[f"{(point := f'SWAPTION/RATE_NVOL/USD/SOFR/{expiry}/{term}')}/ATM"] = 0.01
        quotes |= {
            f"{point}/Smile/{offset}": 0.01 + slope * offset for offset in (-0.04, -0.02, -0.01, 0.01, 0.02, 0.04)
        }
    return with_vols(quotes)


def at_offset(model, offset):
    """The co-terminals that are so far out of the money, and their market prices."""
    swaps = zip(model.payoff.coterminals, model.forwards, strict=True)
    options = [EuropeanSwaption(one.at(forward + offset), np.sign(offset)) for one, forward in swaps]
    return options, model.view.values("USD", [one.compile for one in options])


@SLOW
@pytest.mark.parametrize("slope", [0.1, -0.08])
def test_it_reprices_its_swaptions_and_their_wings(slope):
    model = model_of(skewed(slope), bermudan("cheyette"))
    assert model.skew == pytest.approx(2 * slope / 0.01, rel=0.25) and model.fit_error() < 2e-4 and not model.warning
    for offset in (-0.01, 0.01):
        options, prices = at_offset(model, offset)
        assert [one.value(model)[0] for one in options] == pytest.approx(prices, rel=0.03)


@SLOW
def test_its_engine_reprices_its_swaptions():
    """A Bermudan whose other dates enter a sure loss is a European."""
    model = model_of(skewed(0.1), bermudan("cheyette", rate="4.5%"))
    payers, quoted = model.payers, quoted_swaptions(model)
    for date, price in enumerate(quoted):
        model.payers = np.where((np.arange(len(quoted)) == date)[:, None], payers, -1e3)
        assert MonteCarlo().value(model, model.payoff).value == pytest.approx(price, abs=0.05)


@pytest.mark.parametrize("end", ["3Y", pytest.param("9Y", marks=SLOW)])
def test_with_no_skew_it_is_hull_white(end, monkeypatch):
    monkeypatch.setattr(cheyette, "_MOST_SKEW", 0.0)
    ours, theirs = (model_of(sample_setup(), bermudan(name, end=end)) for name in ("cheyette", "hull_white"))
    assert ours.vols[0] == pytest.approx(theirs.process.volatility[0], rel=0.03)
    found = MonteCarlo().value(ours, ours.payoff)
    assert found.value == pytest.approx(valued(sample_setup(), bermudan("hull_white", end=end))[0], abs=2 * found.error)


@SLOW
def test_a_plain_simulation_of_the_short_rate_gives_the_quotes_and_the_bermudan():
    """Euler's steps on Xiong's equation 289, with the bank account as the numeraire."""
    model, count, reversion = model_of(skewed(0.12), bermudan("cheyette", rate="5%")), 200_000, 0.03
    random, (x, y, bank), now, states, bonds = np.random.default_rng(1), np.zeros((3, count)), 0.0, [], []
    for time, vol in zip(model.times, model.vols[0], strict=True):
        for step in [(time - now) / 24] * 24:
            local, half = vol * np.clip(1 + model.skew * x, 0.1, 3), random.standard_normal(count // 2)
            moved = x + (y - reversion * x) * step + local * step**0.5 * np.append(half, -half)
            x, y, bank = moved, y + (local**2 - 2 * reversion * y) * step, bank + (x + moved) / 2 * step
        now, durations = time, -np.expm1(-reversion * (model.maturities[:, None] - time)) / reversion
        states.append(x)
        bonds.append(np.exp(-bank - durations * x - durations**2 * y / 2))
    for offset in (-0.01, 0.01):
        flows = model.floating_by_day[0] - (model.forwards + offset)[:, None] * model.annuity_by_day[0]
        found = [np.maximum(np.sign(offset) * own @ one, 0).mean() for own, one in zip(flows, bonds, strict=True)]
        assert found == pytest.approx(at_offset(model, offset)[1], rel=0.04)
    option = np.zeros(count)
    for flows, state, own in zip(model.payers[0, ::-1], states[::-1], bonds[::-1], strict=True):
        paying = (swap := flows @ own) > 0
        gain = np.polynomial.Polynomial.fit(state[paying], (swap - option)[paying], 5)(state)
        option = np.where(paying & (gain > 0), swap, option)
    found = MonteCarlo().value(model, model.payoff)
    assert found.value == pytest.approx(option.mean(), abs=3 * np.hypot(found.error, option.std() / count**0.5))


@SLOW
def test_with_no_vol_it_is_the_best_swap():
    model = model_of(flat(0.0), bermudan("cheyette", rate="3.8%"))
    assert MonteCarlo().value(model, model.payoff).value == pytest.approx(model.payers[0].sum(axis=1).max(), abs=0.01)
