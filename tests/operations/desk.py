"""A small desk as files, with exotics, barriers near the spot, and limits that ticks keep crossing."""

import csv

from riskwire.services.desk.desk import Inputs
from riskwire.services.sample.desk import write_sample_desk
from tests.markets import sample_setup

EURUSD, SOFR = "FX/RATE/EUR/USD", "IR_SWAP/RATE/USD/SOFR/2D/1D/10Y"
ESTR = next(key for key in sample_setup().market.quotes if "/EUR/ESTR/" in key and key.endswith("/5Y"))
OPENING = {key: sample_setup().market.quotes[key] for key in (EURUSD, SOFR, ESTR)}
REACH = {EURUSD: 0.005, SOFR: 2e-4, ESTR: 2e-4}

CALL = {"book": "fx/options", "type": "fx_option", "side": "buy", "notional": "10000000", "pair": "EURUSD"}
CALL |= {"option": "call", "strike": "1.12", "expiry": "6M"}
BERMUDAN = {"id": "BER", "book": "rates/exotic", "type": "swaption", "side": "buy", "notional": "10000000"}
BERMUDAN |= {"index": "USD-SOFR", "option": "payer", "exercise": "bermudan", "expiry": "2Y", "end": "6Y", "rate": "4%"}
BARRIERS = [
    CALL | {"id": f"OUT-{number}", "barrier": f"{OPENING[EURUSD] * level:.4f}", "barrier_type": "up_out"}
    for number, level in enumerate((1.025, 1.03, 1.035, 1.15))
]
_FORWARD = {"book": "fx/forwards", "type": "fx_forward", "side": "buy", "pair": "EURUSD", "strike": "1.16"}


def ticked(random):
    """A key, and a value near its opening one."""
    key = random.choice(list(OPENING))
    return key, OPENING[key] + random.uniform(-1, 1) * REACH[key]


def linear_trade(random, name, notional):
    head = {"id": name, "notional": str(notional), "end": f"{random.randint(1, 12)}Y"}
    if random.random() < 0.3:
        return head | _FORWARD | {"end": f"{random.randint(1, 12)}M"}
    index, side = random.choice(("USD-SOFR", "EUR-ESTR")), random.choice(("pay", "receive"))
    terms = {"type": "swap", "index": index, "side": side, "start": "spot", "rate": f"{random.uniform(2, 5):.3f}%"}
    return head | terms | {"book": f"rates/{index[:3].lower()}"}


def write_desk(folder, trades):
    write_sample_desk(folder, 1)
    trades = [*trades, _FORWARD | {"id": "HEDGE", "book": "hedge", "notional": "10000000", "end": "1M"}]
    with (folder / "trades.csv").open("w", newline="") as file:
        writer = csv.DictWriter(file, list(dict.fromkeys(name for row in trades for name in row)))
        writer.writeheader()
        writer.writerows(trades)
    (folder / "limits.csv").write_text("id,book,measure,warn,limit\nhedge-loss,hedge,loss,30000,42000\n")
    market, fixings, rows, limits = (folder / f"{name}.csv" for name in ("market", "fixings", "trades", "limits"))
    return Inputs(market=market, fixings=fixings, trades=[rows], limits=limits)
