"""A Bermudan and a barrier in each model that suits them, on real actors."""

from dataclasses import replace

import pytest

from riskwire.pricing.portfolio.trade_rows import to_table
from tests.live import sample_desk
from tests.markets import with_quotes, with_settings
from tests.pricing.dynamics.short_rate_trades import valued

pytestmark = pytest.mark.slow

EURUSD = "FX/RATE/EUR/USD"
BOUGHT = {"book": "models", "side": "buy", "notional": "10m"}
BERMUDAN = BOUGHT | {"type": "swaption", "index": "USD-SOFR", "option": "payer", "exercise": "bermudan"}
BERMUDAN |= {"expiry": "1Y", "end": "5Y", "rate": "4%"}
CALL = BOUGHT | {"pair": "EURUSD", "option": "call", "strike": "1.14", "expiry": "6M"}
BARRIER = CALL | {"type": "fx_option", "barrier": "1.1", "barrier_type": "down_out"}
MONTHLY_BARRIER = CALL | {"type": "kiko_option", "monitoring": "1M"}
MONTHLY_BARRIER |= {"knock_out_barrier": "1.1", "knock_out_direction": "down"}
TERMS = dict.fromkeys(("hull_white", "gaussian", "cheyette", "markov_functional"), BERMUDAN)
TERMS |= dict.fromkeys(("libor_market", "swap_market"), BERMUDAN)
TERMS |= dict.fromkeys(("black", "local_vol", "heston", "lsv", "cev", "merton", "bates"), BARRIER)
TERMS["variance_gamma"] = MONTHLY_BARRIER
TRADES = {model: terms | {"id": model, "model": model} for model, terms in TERMS.items()}


@pytest.fixture(scope="module")
def a_tick(start_live, tmp_path_factory):
    """The market after it, and the trades before and after. Dollar swaps rise 5 bp, and the euro 0.3%."""
    desk = sample_desk(tmp_path_factory.mktemp("desk"), 1)
    setup = with_settings(desk.setup, exotics={"rebase": False})
    quotes = setup.market.quotes
    moved = {key: rate + 5e-4 for key, rate in quotes.items() if key.startswith("IR_SWAP/RATE/USD/SOFR")}
    moved[EURUSD] = 1.003 * quotes[EURUSD]
    with start_live(replace(desk, setup=setup, trades=to_table(TRADES.values()))) as live:
        before = live.trades()
        live.tick(moved)
        return with_quotes(setup, moved), before, live.trades()


@pytest.mark.parametrize("model", TRADES)
def test_it_follows_a_tick_within_its_stated_error(a_tick, model):
    setup, before, after = a_tick[0], a_tick[1][model], a_tick[2][model]
    assert (after["method"], after["base_version"]) == ("adjusted", before["base_version"])
    error = abs(after["pv"] - valued(setup, TRADES[model])[0])
    assert error < after["error_estimate"] < 0.25 * abs(after["pv"] - before["pv"])
