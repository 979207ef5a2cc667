"""XVA's deltas, its allocation, its increments and its carry, against new simulations on the same paths."""

from random import Random

import numpy as np
import pytest

from riskwire.market_data.keys import kind_of
from riskwire.pricing.analytics.exposure.charges import FIGURES
from riskwire.pricing.analytics.exposure.increments import SetChange, increment
from riskwire.pricing.analytics.exposure.runs import view_of
from tests.exposure import CSA, EURO_SWAP, FORWARD, SWAP, Market, plain_market
from tests.markets import trade_table

LINEAR = [SWAP, EURO_SWAP, FORWARD]
OPTIONS = [
    {"type": "fx_option", "side": "buy", "notional": "80m", "pair": "EURUSD", "option": "put", "strike": 1.15}
    | {"expiry": "2Y"},
    SWAP | {"type": "swaption", "side": "buy", "option": "payer", "expiry": "2Y", "start": None, "end": "5Y"},
    SWAP | {"type": "cap", "side": "sell", "rate": None, "strike": "4%", "end": "3Y"},
]
SHIFTS = {
    "dollar rates": "IR_SWAP/RATE/USD",
    "the five-year swap": "IR_SWAP/RATE/USD/SOFR/2D/1D/5Y",
    "euro rates": "IR_SWAP/RATE/EUR",
    "spot": "FX/RATE/EUR/USD",
    "FX vols": "FX_OPTION/RATE_LNVOL/EUR/USD",
    "swaption vols": "SWAPTION/RATE_NVOL/USD",
    "their spreads": "CDS/CREDIT_SPREAD/CP07",
    "our five-year spread": "CDS/CREDIT_SPREAD/DESK/SNRFOR/USD/5Y",
    "their recovery": "RECOVERY_RATE/RATE/CP07",
}


def moved(market, prefix, units):
    keys = [key for key in market.quotes if key.startswith(prefix) and ("VOL" not in key or key.endswith("ATM"))]
    assert keys
    return {key: market.quotes[key] + units * kind_of(key).unit_size(market.quotes[key]) for key in keys}


@pytest.mark.parametrize(
    ("terms", "xva", "trades", "tolerance"),
    [
        (None, {}, LINEAR, 0.01),
        (None, {"wrong_way": {"CP07": {"correlations": {"IR:USD": 0.4}}}}, LINEAR, 0.01),
        ({"csa_currencies": ["EUR"], "threshold": 3e6, "independent_amount": 2e5}, {}, LINEAR, 0.01),
        (None, {}, [FORWARD, *OPTIONS], 0.05),
    ],
)
def test_deltas_agree_with_bumping_on_the_same_paths(terms, xva, trades, tolerance):
    market = Market(terms, paths=1024, **xva)
    result = market.simulate(trades).result(with_risk=True)
    deltas = result.deltas(market.fits.calibrations, result.carried.on(market.fits))
    for name, prefix in SHIFTS.items():
        up, down = (market.simulate(trades, moved(market, prefix, units)).measured.figures for units in (0.02, -0.02))
        own = np.array([[row[one] for one in FIGURES] for row in deltas if row["quote"] in moved(market, prefix, 0)])
        expected = (up - down) / 0.04
        assert np.sum(own, axis=0) == pytest.approx(expected, abs=tolerance * np.abs(expected).max() + 0.02), name


def test_a_trades_share_is_what_scaling_it_would_add():
    market, trades = plain_market(), [*LINEAR, *OPTIONS[:2], OPTIONS[1] | {"exercise": "bermudan"}]
    result = market.simulate(trades).result(with_risk=True)
    assert result.shares.sum(axis=0) == pytest.approx(result.measured.figures, 1e-5)
    for place in (1, 4):
        scaled = (
            [*trades[:place], trades[place] | {"notional": size}, *trades[place + 1 :]] for size in ("101m", "99m")
        )
        up, down = (market.simulate(one).measured.figures for one in scaled)
        assert result.shares[place] == pytest.approx((up - down) / 0.02, rel=0.01)


def test_what_a_threshold_adds_is_not_given_to_any_trade():
    result = Market(CSA | {"threshold": 1e6, "own_threshold": 1e6}).simulate([SWAP]).result(with_risk=True)
    found = result.allocation()
    assert 0 < found["unallocated"]["cva"] == pytest.approx(result.measured.figures[0] - found["allocation"][0]["cva"])


def ordinary(random):
    """A move in standard deviations, no larger than on 95% of days."""
    return float(np.clip(random.gauss(0, 1), -1.96, 1.96))


def many_swaps(count):
    random = Random(3)
    return [
        random.choice([SWAP, EURO_SWAP])
        | {"start": f"2026-{random.randint(7, 12):02}-{random.randint(10, 28)}", "end": f"{random.randint(2, 12)}Y"}
        | {"side": random.choice(["pay", "receive"])}
        for _ in range(count)
    ]


@pytest.mark.parametrize("trades", [[SWAP], many_swaps(40)], ids=["small", "large"])
@pytest.mark.parametrize("new", [SWAP | {"side": "receive", "end": "6Y"}, FORWARD | {"pair": "GBPUSD", "end": "15Y"}])
def test_an_increment_is_the_set_with_the_trade_less_the_set_without(trades, new):
    market = plain_market()
    with_it, last = market.simulate([*trades, new]).measured, market.simulate(trades).result(with_risk=True)
    job, added = market.job(trades), market.job([new | {"id": "NEW"}]).trades
    change = SetChange(job.terms, added, trade_table([]), {})
    found = increment(view_of(market.layout, market.fits, job.terms), change, job.trades, last)
    assert (last.kept is not None) == (len(trades) > 1)
    allowed = 4 * np.hypot(with_it.standard_errors[0], last.measured.standard_errors[0]) + 0.01 * with_it.figures[0]
    assert found["change"]["cva"] == pytest.approx(with_it.figures[0] - last.measured.figures[0], abs=allowed)
    assert found["after"]["pfe"] == pytest.approx(with_it.pfe.max(), rel=0.06)


def test_cancelling_the_only_trade_takes_all_the_cva_away():
    market = plain_market()
    job = market.job([SWAP])
    change = SetChange(job.terms, trade_table([]), job.trades, {})
    found = increment(view_of(market.layout, market.fits, job.terms), change, job.trades, None)
    assert found["before"]["cva"] > 1e4 and found["after"]["cva"] == pytest.approx(0, abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("terms", [None, CSA | {"threshold": 5e6, "own_threshold": 5e6}])
def test_carried_figures_follow_a_new_simulation_within_their_stated_error(terms):
    market, trades, random = Market(terms, paths=2048), [*many_swaps(40), FORWARD], Random(5)
    base, errors, moves = market.simulate(trades).result(with_risk=True), [], []
    days = {
        "IR_SWAP/RATE/USD": 5,
        "IR_SWAP/RATE/EUR": 4,
        "FX/RATE/EUR/USD": 0.5,
        "SWAPTION/RATE_NVOL/USD": 1,
        "CDS/": 2,
    }
    for _ in range(6):
        quotes = {
            k: v for prefix, size in days.items() for k, v in moved(market, prefix, size * ordinary(random)).items()
        }
        truth, now = market.simulate(trades, quotes).measured, base.carried.on(market.fits)
        errors.append(abs(now.figures[0] - truth.figures[0]))
        moves.append(abs(truth.figures[0] - base.measured.figures[0]))
        assert errors[-1] < now.errors[0] and abs(now.profiles[2].max() - truth.pfe.max()) < 2 * now.pfe_error
    assert sum(errors) < 0.02 * sum(moves)
