"""TARNs, auto and chooser caps and knock-out swaps against a plain simulation, and in their limits."""

from random import Random

import numpy as np
import pytest

from riskwire.pricing.analytics.model_risk import values_by_model
from riskwire.services.sample import rate_paths
from tests.markets import priced, sample_setup, with_settings
from tests.pricing.products.rates_options.vol_markets import (
    EURIBOR,
    NOTIONAL,
    SOFR,
    flat,
    in_currency,
    trade,
    values,
)
from tests.pricing.products.rates_paths.plain_paths import PlainPaths

DATES = {SOFR: {"start": "6M", "end": "2Y"}, EURIBOR: {"start": "6M", "end": "4Y"}}
LEVELS, VOL = {SOFR: 0.037, EURIBOR: 0.024}, 0.009
SWAPS = {
    SOFR: {"fixed_frequency": "3M", "float_frequency": "3M"},
    EURIBOR: {"fixed_frequency": "6M", "fixed_day_count": "ACT/360"},
}


def cases(index):
    """Each row, with what gives its value on plain paths."""
    level, life = LEVELS[index], int(DATES[index]["end"][0])
    target, tarn = round(0.6 * level * life, 4), {"type": "tarn", "side": "receive", "strike": 3 * level, "gearing": 2}
    tarn, swap = tarn | {"target": target}, {"type": "knock_out_swap", "side": "pay", "rate": level} | SWAPS[index]
    auto = {"type": "auto_cap", "strike": level + 0.002, "max_exercises": 2}
    floor = auto | {"option": "floor", "strike": level, "max_exercises": 3}
    shaped = {"floor_strike": 0.01, "cap_strike": 0.05, "last_payment": "full", "guaranteed": "yes"}
    found = [
        (auto, lambda p: p.auto_cap(level + 0.002, 2)),
        (floor, lambda p: p.auto_cap(level, 3, -1)),
        (auto | {"type": "chooser_cap"}, lambda p: p.chooser_cap(level + 0.002, 2)),
        (floor | {"type": "chooser_cap"}, lambda p: p.chooser_cap(level, 3, -1)),
        (tarn, lambda p: p.tarn(3 * level, 2, target)),
        (tarn | shaped, lambda p: p.tarn(3 * level, 2, target, 0.01, 0.05, True, True)),
        (
            tarn | {"note": "yes", "rate": 0.05, "fixed_coupons": 2},
            lambda p: p.tarn(3 * level, 2, target, note=True, fixed=(0.05, 0.05)),
        ),
        (swap | {"barrier": level + 0.01, "barrier_type": "up_out"}, lambda p: p.knock_out_swap(level, level + 0.01)),
        (
            swap | {"barrier": level - 0.005, "barrier_type": "down_out", "barrier_start": "1Y"},
            lambda p: p.knock_out_swap(level, level - 0.005, -1, 4 if index == SOFR else 2),
        ),
    ]
    return [(trade(row["type"], index, **DATES[index]) | row, plain) for row, plain in found]


def agree(setup, paths, chosen):
    expected, errors = np.transpose([plain(paths) for _, plain in chosen])
    found = values(setup, [row for row, _ in chosen])
    assert (np.abs(found - expected) < 3.5 * errors + 5e-6).all()


@pytest.mark.parametrize("index", [SOFR, pytest.param(EURIBOR, marks=pytest.mark.slow)])
def test_on_flat_vols_they_agree_with_a_plain_simulation_of_the_short_rate(index):
    setup = with_settings(flat(VOL, index[:3]), volatility={"mean_reversion": 0.0})
    agree(setup, PlainPaths(setup, index, DATES[index], VOL), cases(index))


@pytest.mark.slow
def test_on_a_smile_and_with_mean_reversion_they_agree_with_one_whose_rates_take_the_caplets_quantiles():
    setup = with_settings(in_currency("USD"), volatility={"mean_reversion": 0.15})
    agree(setup, PlainPaths(setup, SOFR, DATES[SOFR], 0.0105).on_the_smile(), cases(SOFR)[:-2])


@pytest.mark.slow
@pytest.mark.parametrize("index", [SOFR, EURIBOR])
def test_the_common_monte_carlo_engine_agrees_with_the_grid(index):
    rows = [cases(index)[at][0] for at in (0, 2, 5, 8)]
    on_grid, simulated = (priced(sample_setup(), [x | how for x in rows]) for how in ({}, {"engine": "monte_carlo"}))
    for one, other in zip(on_grid, simulated, strict=True):
        assert 0 < one["numerical_error"] < 5e-5 * NOTIONAL and one["pv"] != other["pv"]
        assert one["pv"] == pytest.approx(other["pv"], abs=4 * other["numerical_error"] + 1e-5 * NOTIONAL)


@pytest.mark.parametrize("index", [SOFR, EURIBOR])
def test_a_limit_that_is_out_of_reach_leaves_the_plain_trade_on_its_smile(index):
    level, dates = LEVELS[index], {"start": "6M", "end": "2Y"}
    count, swap = 8 if index == SOFR else 4, trade("swap", index, "pay", rate=level, spread=0.001, **dates)
    cap, tarn = trade("cap", index, strike=level, **dates), trade("tarn", index, "receive", target="500%", **dates)
    rows = [
        *(cap | {"type": kind, "max_exercises": count} for kind in ("auto_cap", "chooser_cap")),
        swap | {"type": "knock_out_swap", "barrier": "24%", "barrier_type": "up_out"},
        tarn | {"strike": 2 * level, "gearing": 2},
        *(cap, swap, cap | {"type": "floor"}, swap | SWAPS[index] | {"side": "receive", "rate": 0, "spread": 0}),
    ]
    auto, chooser, knock_out, target, cap, swap, floor, funding = values(in_currency(index[:3]), rows)
    assert (auto, chooser) == pytest.approx((cap, cap), abs=1e-12)
    assert (knock_out, target) == pytest.approx((swap, 2 * floor + funding), abs=1e-5)


def test_with_one_right_too_few_a_deep_auto_cap_loses_only_its_last_caplet():
    cap = trade("cap", SOFR, strike="-6%", start="2027-01-15", end="2028-07-15")
    auto, shorter = values(flat(VOL), [cap | {"type": "auto_cap", "max_exercises": 5}, cap | {"end": "2028-04-15"}])
    assert auto == pytest.approx(shorter, abs=2e-7)


@pytest.mark.parametrize("seed", [1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 4))])
def test_a_choice_is_worth_more_than_the_first_caplets_and_less_than_them_all(seed):
    auto = rate_paths.auto_cap(Random(seed)) | {"side": "buy", "notional": NOTIONAL, "end": "3Y", "max_exercises": 2}
    plain = {name: cell for name, cell in auto.items() if name not in ("option", "max_exercises")}
    chooser = auto | {"type": "chooser_cap"}
    rows = [auto, chooser, chooser | {"max_exercises": 3}, plain | {"type": auto["option"]}, auto | {"side": "sell"}]
    *rising, sold = values(sample_setup(), rows)
    assert (np.diff([0, *rising]) > 0).all() and sold == pytest.approx(-rising[0])


@pytest.mark.parametrize(
    ("place", "cells", "cause"),
    [
        (0, {"max_exercises": 1.5}, "column max_exercises: it must be a whole number"),
        (0, {"model": "libor_market"}, "column model: libor_market does not suit"),
        (0, {"frequency": "1W", "end": "4Y"}, "column frequency: there would be over 160"),
        (2, {"exercised_on": "2026-06-01"}, "column exercised_on: 2026-06-01 is not a day on which"),
        (4, {"target": 0}, "column target"),
        (4, {"gearing": 0}, "column gearing"),
        (4, {"floor_strike": "-1%"}, "column floor_strike"),
        (4, {"fixed_coupons": 2}, "column rate: it is empty"),
        (4, {"notional_steps": "2027-06-01: 1m"}, "column notional_steps"),
        (6, {"spread": "1%"}, "column spread: a note has no funding leg"),
        (7, {"barrier_type": "up_in"}, "column barrier_type"),
        (7, {"lookback": 2}, "column lookback"),
    ],
)
def test_a_bad_term_is_refused_by_its_column(place, cells, cause):
    assert cause in priced(sample_setup(), [cases(SOFR)[place][0] | cells])[0]["error"]


def test_its_models_are_listed():
    row = {name: str(cell) for name, cell in cases(SOFR)[0][0].items()} | {"book": "desk"}
    (found,) = values_by_model(sample_setup(), row)
    assert (found["model"], found["pv"]) == ("hull_white", pytest.approx(values(sample_setup(), [row])[0] * NOTIONAL))
    assert found["fit_error"] < 1e-6 and found["standard_error"] < 1e-3 * found["pv"]
