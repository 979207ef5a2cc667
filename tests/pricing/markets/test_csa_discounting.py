"""Each netting set's trades are discounted for its own collateral."""

import numpy as np
import pytest

from riskwire.pricing.markets.view import MarketView
from tests.exposure import EURO_SWAP, FORWARD, SWAP
from tests.markets import bump_and_recalibrate, engine_of, priced, pvs, sample_setup, with_quotes, with_settings

SETS = {"USD": ["USD"], "EUR": ["EUR"], "EITHER": ["USD", "EUR"]}
SWAPTION = EURO_SWAP | {"type": "swaption", "side": "buy", "option": "payer", "expiry": "2Y", "start": None}
TRADES = [SWAP | {"rate": "2%"}, EURO_SWAP | {"rate": "5%"}, FORWARD | {"strike": 1.0}, SWAPTION]


def desk(setup=None, **settings):
    listed = [{"id": name, "counterparty": name, "csa_currencies": codes} for name, codes in SETS.items()]
    return with_settings(setup or sample_setup(), netting_sets=listed, **settings)


def test_a_euro_csa_discounts_as_a_euro_desk_does():
    trades = [*TRADES, SWAPTION | {"exercise": "bermudan"}]
    engine = engine_of(desk(), [trade | {"counterparty": name} for name in ("EUR", "USD", None) for trade in trades])
    in_euros, in_dollars, default = pvs(engine, [f"T{number}" for number in range(15)]).reshape(3, 5)
    rate = MarketView(engine.layout, engine.calibrator.states).fx_rate("EUR")
    own = priced(with_settings(sample_setup(), curves={"collateral": "own"}), trades)
    assert in_dollars == pytest.approx(default, 1e-12) and (np.abs(in_euros / default - 1) > 1e-3).all()
    assert in_euros[[1, 3, 4]] == pytest.approx([own[place]["pv"] for place in (1, 3, 4)], 1e-4)
    # That desk fits its dollar curve to the same basis swaps, but between its own nodes.
    theirs = priced(with_settings(sample_setup(), currency="EUR"), trades[:3])
    assert in_euros[:3] == pytest.approx([rate * row["pv"] for row in theirs], 5e-4)


def test_many_like_trades_are_each_discounted_for_their_own_set():
    trades = [TRADES[1] | {"counterparty": name} for name in ("EUR", "USD") * 40]
    together, apart = ([row["pv"] for row in priced(desk(), own)] for own in (trades, trades[:2]))
    assert together == pytest.approx(apart * 40, 1e-12) and apart[0] != pytest.approx(apart[1], 1e-4)


def test_a_csa_stands_before_the_desks_default():
    trades = [TRADES[1] | {"counterparty": name} for name in ("USD", None)]
    under_own, usual = (priced(desk(curves=curves), trades) for curves in ({"collateral": "own"}, {}))
    assert under_own[0]["pv"] == pytest.approx(usual[0]["pv"], 1e-4) != under_own[1]["pv"]
    ignored = priced(desk(curves={"by_netting_set": False}), [TRADES[1] | {"counterparty": "EUR"}])
    assert ignored[0]["pv"] == usual[1]["pv"]


def test_the_cheapest_collateral_is_taken_forward_by_forward():
    basis = [key for key in sample_setup().market.quotes if key.startswith("CC_BASIS_SWAP") and "EUR" in key]
    crossing = with_quotes(sample_setup(), dict(zip(basis, np.linspace(-0.002, 0.002, len(basis)), strict=True)))
    payment = {"type": "payment", "side": "receive", "notional": 1, "currency": "USD", "end": "2046-06-15"}
    engine = engine_of(desk(crossing), [payment | {"counterparty": name} for name in SETS])
    view, days = MarketView(engine.layout, engine.calibrator.states), engine.layout.today + np.arange(7306)
    logs = [np.log(view.factors(engine.layout.under((code,)).discount_curve("USD"), days)) for code in ("USD", "EUR")]
    dollars, euros, either = pvs(engine, ["T0", "T1", "T2"])
    assert (
        either == pytest.approx(np.exp(np.diff(logs).min(axis=0).sum()), 1e-7) and either < min(dollars, euros) - 1e-3
    )


@pytest.mark.parametrize("name", ["EUR", "EITHER"])
def test_the_ladder_under_a_csa_is_that_of_bumping(name):
    engine = engine_of(desk(), [TRADES[0] | {"counterparty": name}])
    ladder = {row["quote"]: row["delta"] for row in engine.trade_ladder(["T0"])}
    units = {key: np.sin(place) for place, key in enumerate(ladder)}
    expected = bump_and_recalibrate(engine, units, lambda: pvs(engine, ["T0"])[0], 1e-3)
    assert sum(delta * units[key] for key, delta in ladder.items()) == pytest.approx(expected, 1e-5)


def test_collateral_in_a_currency_with_no_curve_fails_its_own_trades():
    setup = with_settings(sample_setup(), netting_sets=[{"id": "A", "counterparty": "A", "csa_currencies": ["NOK"]}])
    *own, other = priced(setup, [*[SWAP | {"counterparty": "A"}] * 40, FORWARD | {"counterparty": "A"}, SWAP])
    assert all("its CSA is in NOK" in row["error"] for row in own) and other["status"] == "ok"
