"""The scripted products' live greeks, against full revaluations on bumped markets."""

from dataclasses import replace

import pytest

from tests.markets import engine_of, sample_setup, with_quotes
from tests.pricing.products.assets.smiles import in_days
from tests.pricing.products.path_options.markets import SPOTS, correlation_key, equities, valued

SLOW = pytest.mark.slow
ON_A = {"side": "buy", "equity": "A", "expiry": in_days(182)}
ON_TWO = {"side": "buy", "underlyings": "A | B", "expiry": in_days(270)}
WEEKLY = ON_A | {"quantity": 1, "monitoring": "weekly"}
TRADES = {
    "worst of": ON_TWO | {"type": "basket_option", "quantity": 1, "payoff": "worst", "option": "put", "strike": 85},
    "spread": ON_TWO | {"type": "basket_option", "quantity": 1, "weights": "1 | -1", "option": "call", "strike": 8},
    "average": ON_TWO | {"type": "basket_option", "quantity": 1, "option": "call", "strike": 190, "monitoring": "3M"},
    "dual digital": ON_TWO | {"type": "dual_digital", "notional": 100, "strikes": "98 | 95", "options": "call | put"},
    "forward start": ON_A
    | {"type": "forward_start_option", "quantity": 1, "option": "call", "strike": 1, "start": "2M"},
    "cliquet": ON_A | {"type": "cliquet", "notional": 100, "frequency": "2M", "local_floor": 0, "initial_prices": 99},
    "autocallable": ON_TWO | {"type": "autocallable", "notional": 100, "coupon": "2%", "knock_in_barrier": "75%"},
    "accumulator": WEEKLY | {"type": "accumulator", "strike": 95, "barrier": 108, "leverage": 2},
    "lookback": WEEKLY | {"type": "lookback_option", "option": "call", "initial_prices": 95},
    "kiko": WEEKLY | {"type": "kiko_option", "option": "put", "strike": 100, "knock_in_barrier": 88},
    "vol swap": {"type": "vol_swap", "side": "buy", "equity": "A", "notional": 1, "strike": "20%", "end": "2M"},
    "window": ON_A | {"type": "equity_option", "quantity": 1, "option": "call", "strike": 98, "barrier": 92},
}
TRADES["autocallable"] |= {"initial_prices": "104 | 92"}
TRADES["kiko"] |= {"knock_in_direction": "down"}
TRADES["window"] |= {"barrier_type": "down_out", "start": "1M", "barrier_end": "4M"}


def shifted(setup, trade, moves, size):
    quotes = setup.market.quotes
    return valued(with_quotes(setup, {key: quotes[key] + size * move for key, move in moves.items()}), trade)[0]


def slope(setup, trade, moves, size=1.0):
    return (shifted(setup, trade, moves, size) - shifted(setup, trade, moves, -size)) / (2 * size)


def vols_of(setup, name):
    return {
        key: 0.01 for key in setup.market.quotes if f"_OPTION/RATE_LNVOL/{name}/" in key and key[-2:] not in "RR BF"
    }


@pytest.mark.parametrize("name", [pytest.param(name, marks=[SLOW] * (name != "worst of")) for name in TRADES])
def test_greeks_agree_with_bumping(name):
    """Within 5%. One near zero is within the full valuation's own error, or 1% of the largest of the others."""
    setup, trade = equities(smile=True), TRADES[name]
    (row,) = engine_of(setup, [trade]).trades(["T0"])
    pairs = [(row["dv01"], slope(setup, trade, {"ZERO/RATE/USD/USD-SOFR/A365/10Y": 1e-4}, 50), 50)]
    for one in "AB" if "underlyings" in trade else "A":
        spot = {f"EQUITY/PRICE/{one}/USD": SPOTS[one] / 100}
        pairs.append((row["equity_delta_by_equity"][one], slope(setup, trade, spot), 1))
        pairs.append((row["vega_by_surface"][one], slope(setup, trade, vols_of(setup, one)), 1))
    if "underlyings" in trade:
        pairs.append((row["correlation_delta"], slope(setup, trade, {correlation_key("A", "B"): 0.01}, 5), 5))
    least = max(row["numerical_error"], 0.01 * max(abs(size * bumped) for _, bumped, size in pairs))
    for live, bumped, size in pairs:
        assert live == pytest.approx(bumped, rel=0.05, abs=least / size), pairs


def test_a_worst_ofs_gamma_and_theta_agree_with_bumping():
    setup, trade = equities(), TRADES["worst of"]
    (row,) = engine_of(setup, [trade]).trades(["T0"])
    up, down = (shifted(setup, trade, {"EQUITY/PRICE/A/USD": 1.0}, size) for size in (3, -3))
    assert row["equity_gamma_by_equity"]["A"] == pytest.approx((up + down - 2 * row["pv"]) / 9, rel=0.05)
    tomorrow = replace(setup, market=replace(setup.market, today=setup.market.today + 1))
    assert row["theta"] == pytest.approx(valued(tomorrow, trade)[0] - row["pv"], rel=0.05)


def test_a_quantos_risk_to_the_fx_rate_is_its_vol_and_its_correlation():
    setup, key = sample_setup(), "CORRELATION/RATE/FX-EUR-USD/EQ-EU-INDEX/{}/ATM"
    trade = {"type": "basket_option", "side": "buy", "quantity": 1, "equity": "EU-INDEX", "currency": "USD"}
    trade |= {"option": "call", "strike": 4400, "expiry": "18M"}
    (row,) = engine_of(setup, [trade]).trades(["T0"])
    correlations = {key.format(term): 0.01 for term in ("3M", "2Y")}
    assert row["correlation_delta"] == pytest.approx(slope(setup, trade, correlations, 5), rel=0.02)
    assert row["vega_by_surface"]["EURUSD"] == pytest.approx(slope(setup, trade, vols_of(setup, "EUR/USD")), rel=0.03)
    assert abs(row["fx_delta"]) < 1e-3 * row["equity_delta"]
