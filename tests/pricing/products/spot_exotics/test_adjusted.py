"""Exotics between full valuations, and at the edges of their lives."""

import math
from random import Random

import numpy as np
import pytest

from riskwire.services.sample import spot_exotics
from riskwire.services.sample.rates import TODAY
from tests.live import MEASURES, notional_of
from tests.markets import engine_of, needs_shared_data, ore_setup, priced, pvs, sample_setup
from tests.pricing.products.assets.smiles import in_days, values
from tests.pricing.products.spot_exotics.like_models import OPTION, SPOT, TOUCH, flat

FX = {
    "type": "fx_option",
    "side": "sell",
    "notional": 1e6,
    "pair": "EURUSD",
    "option": "put",
    "strike": 1.13,
    "expiry": "9M",
}
DOWN = OPTION | {"barrier": 90, "barrier_type": "down_out", "rebate": 2}


def random_move(quotes, random):
    """Up to 10 bp on each curve, 1% on each spot and half a point on each surface, with some change of skew."""
    draws, moved = {}, {}

    def draw(name):
        return draws.setdefault(name, random.uniform(-1, 1))

    for key, value in quotes.items():
        kind, _, name, *rest = key.split("/")
        if kind in ("IR_SWAP", "MM"):
            moved[key] = value + 1e-3 * draw(name)
        elif kind in ("FX", "EQUITY"):
            moved[key] = value * (1 + 0.01 * draw(key))
        elif key.endswith("RR"):
            moved[key] = value * (1 + 0.1 * draw(name + "skew"))
        elif kind in ("FX_OPTION", "EQUITY_OPTION") and not key.endswith("BF"):
            moved[key] = value + 0.005 * draw(name + rest[0])
    return moved


@pytest.mark.parametrize(("model", "count", "share"), [("local_vol", 4, 0.05), ("heston", 2, 0.06)])
@pytest.mark.parametrize("make", [make for _, make, _ in spot_exotics.MAKERS])
def test_each_adjusted_value_follows_its_full_valuation(make, model, count, share):
    random, setup = Random(5), sample_setup()
    trades, ids = [make(random) | {"model": model} for _ in range(count)], [f"T{number}" for number in range(count)]
    engine, basis_points = engine_of(setup, trades), 1e-4 * np.array([notional_of(trade) for trade in trades])
    for _ in range(2):
        before = pvs(engine, ids)
        engine.update(random_move(setup.market.quotes, random))
        rows = engine.trades(ids)
        engine.rebase()
        errors, moves = np.abs([[row["pv"] for row in rows], before] - pvs(engine, ids)) / basis_points
        assert {row["method"] for row in rows} == {"adjusted"}
        assert (errors < np.maximum(share * moves, 1.2)).all(), (errors, moves)
        assert (errors < [row["error_estimate"] for row in rows] / basis_points + 1e-6).all()


@pytest.mark.parametrize("model", ["heston", "black"])
def test_the_correction_for_the_smile_vanishes_at_the_barrier(model):
    spot, option = sample_setup().market.quotes["FX/RATE/EUR/USD"], FX | {"model": model, "notional": 1e4}
    near, far = values(
        sample_setup(), [option | {"barrier": spot + gap, "barrier_type": "up_out"} for gap in (1e-5, 0.03)]
    )
    assert abs(near) < 0.1 and abs(far) > 20


@pytest.mark.parametrize("model", ["local_vol", "heston", "black"])
def test_a_degenerate_exotic_has_its_vanillas_price_and_greeks(model):
    remote = FX | {"model": model, "barrier": 9.0}
    call = OPTION | {"equity": "X", "strike": 110}
    skew = {f"EQUITY_OPTION/RATE_LNVOL/X/USD/1Y/{k}": vol for k, vol in ((80, 0.26), (100, 0.2), (120, 0.18))}
    for setup, vanilla, exotic in (
        (sample_setup(), FX, remote | {"barrier_type": "up_out"}),
        # With no dividends, a call is never exercised early.
        (flat(None, dividend=0, quotes=skew), call, call | {"model": model, "exercise": "american"}),
    ):
        plain, adjusted = priced(setup, [vanilla, exotic])
        assert adjusted["method"] == "adjusted" and plain["vega"]
        for name in MEASURES:
            assert adjusted[name] == pytest.approx(plain[name], rel=1e-4, abs=1e-9 * notional_of(vanilla)), name
    assert values(sample_setup(), [remote | {"barrier_type": "up_in"}]) == pytest.approx([0], abs=1e-3)


def test_in_and_out_add_up_to_the_vanilla_and_the_two_touches_to_a_bond():
    knock, touch = (
        FX | {"barrier": 1.05},
        {"side": "buy", "notional": 1e6, "pair": "EURUSD", "expiry": "9M", "currency": "EUR"},
    )
    touch |= {"barrier": 1.2, "barrier_type": "up"}
    trades = [knock | {"barrier_type": "down_out"}, knock | {"barrier_type": "down_in"}, FX | {"side": "buy"}]
    trades += [touch | {"type": "one_touch"}, touch | {"type": "no_touch"}, FX | {"option": "call", "strike": 0}]
    rows = priced(sample_setup(), trades)
    for name in MEASURES:
        assert [sum(row[name] for row in rows[at : at + 3]) for at in (0, 3)] == pytest.approx([0, 0], abs=1e-3)
    assert all(1e3 < abs(row["pv"]) < 1e6 for row in rows[:5])


def test_a_touch_paid_in_the_base_currency_is_worth_the_barrier_times_one_paid_in_the_other():
    touch = TOUCH | {"equity": None, "pair": "EURUSD", "barrier": 1.22, "barrier_type": "up", "payment": "at_touch"}
    euros, dollars = values(sample_setup(), [touch | {"currency": "EUR"}, touch])
    assert euros == pytest.approx(1.22 * dollars, rel=1e-4)


def test_a_touch_is_permanent_and_leaves_the_vanilla_or_the_rebate():
    touch = TOUCH | {"barrier": 90, "barrier_type": "down"}
    trades = [OPTION, DOWN | {"barrier_type": "down_in"}, DOWN, touch, touch | {"type": "no_touch"}]
    engine, ids = engine_of(flat(), trades), [f"T{number}" for number in range(5)]
    engine.update({SPOT: 90.0})
    engine.update({SPOT: 100.0})
    for found in (pvs(engine, ids), values(flat(quotes={SPOT: 85.0}), trades)):
        assert found == pytest.approx([found[0], found[0], 2, math.exp(-0.05), 0])
    assert {row["method"] for row in engine.trades(ids)} == {"exact"}
    assert values(flat(), [DOWN | {"touched": in_days(-5)}]) == [0]


def test_fixings_touch_a_barrier_and_a_discrete_one_needs_them():
    seasoned, closes = DOWN | {"start": in_days(-14)}, {TODAY - ago: 95.0 for ago in range(1, 15)}
    daily, dipped = seasoned | {"monitoring": "daily"}, closes | {TODAY - 5: 89.0}
    assert values(flat(fixings=dipped), [seasoned, daily]).tolist() == [0, 0]
    [row] = priced(flat(), [daily])
    assert f"no usable EQ-X fixing for {in_days(-14)}" in row["error"]
    # Between looks, spot beyond the barrier touches nothing.
    later = DOWN | {"monitoring": "monthly", "start": in_days(10), "rebate": 0}
    assert 1 < values(flat(quotes={SPOT: 89.0}), [later])[0] < values(flat(quotes={SPOT: 89.0}), [OPTION])[0]


def test_expiry_day_and_after():
    today, fixings = {"expiry": in_days(0), "strike": 95}, {TODAY - 3: 98.0}
    unpaid = today | {"expiry": in_days(-3), "delivery": in_days(365)}
    asian = OPTION | {"type": "asian_option", "start": in_days(-3)}
    cases = [
        (DOWN | today, 5),
        (DOWN | today | {"monitoring": "daily"}, 5),
        (DOWN | today | {"monitoring": "daily", "barrier": 101}, 2),
        (DOWN | today | {"barrier_type": "down_in"}, 2),
        (OPTION | today | {"exercise": "american"}, 5),
        (asian | today, 4),
        (DOWN | unpaid, 3 * math.exp(-0.05)),
        (asian | unpaid, 3 * math.exp(-0.05)),
        (DOWN | {"expiry": in_days(-3)}, 0),
    ]
    trades, expected = zip(*cases, strict=True)
    assert values(flat(fixings=fixings), trades) == pytest.approx(expected, abs=1e-6)


def test_with_no_vol_the_forward_decides():
    trades = [
        DOWN,
        OPTION | {"barrier": 102, "barrier_type": "up_out"},
        OPTION | {"exercise": "american", "option": "put", "strike": 110},
    ]
    assert values(flat(0.0), trades) == pytest.approx([100 * (math.exp(-0.02) - math.exp(-0.05)), 0, 10], abs=1e-2)


def test_an_asian_that_cannot_end_out_of_the_money_is_linear():
    asian = OPTION | {"type": "asian_option", "monitoring": "quarterly", "start": in_days(-100), "strike": 30}
    call, put = priced(
        flat(fixings=dict.fromkeys(range(TODAY - 100, TODAY + 1), 100.0)), [asian, asian | {"option": "put"}]
    )
    mean = (200 + sum(100 * math.exp(0.03 * days / 365) for days in (92, 183, 273, 365))) / 6
    assert (call["method"], call["pv"], put["pv"]) == ("exact", pytest.approx(math.exp(-0.05) * (mean - 30)), 0)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"barrier_type": None}, "column barrier_type: it is empty"),
        ({"barrier": None}, "column barrier: it is empty"),
        ({"barrier": None, "barrier_type": None}, "column rebate: the option has no barrier"),
        ({"upper_barrier": 120}, "column upper_barrier"),
        ({"barrier": None, "barrier_type": "double_out", "lower_barrier": 120, "upper_barrier": 80}, "is not above"),
        ({"rebate": 50_000}, "for each share or unit of notional"),
        ({"exercise": "american"}, "column exercise"),
        ({"model": "sabr"}, "column model"),
        ({"start": in_days(30), "barrier_end": in_days(20)}, "is not from the start to the expiry"),
        ({"touched": in_days(1)}, "column touched"),
    ],
)
def test_bad_terms_fail_by_name(changes, cause):
    [row] = priced(flat(), [DOWN | changes])
    assert row["status"] == "failed" and cause in row["error"]


@needs_shared_data
@pytest.mark.slow
def test_on_a_real_market_the_engines_agree_and_the_models_are_close():
    index = OPTION | {"equity": "RIC:.SPX", "strike": 6000, "option": "put", "expiry": "9M", "quantity": 1 / 6000}
    euro = FX | {"side": "buy", "notional": 1, "strike": 1.03}
    trades = [index | {"barrier": 5000, "barrier_type": "down_in"}, index | {"exercise": "american"}]
    trades.append(euro | {"barrier": 1.08, "barrier_type": "up_out"})
    local, heston = (
        values(ore_setup(), [trade | {"model": model} for trade in trades]) for model in ("local_vol", "heston")
    )
    simulated = values(ore_setup(), [trade | {"engine": "monte_carlo"} for trade in trades])
    assert local == pytest.approx(simulated, abs=5e-4) and local == pytest.approx(heston, rel=0.1)
