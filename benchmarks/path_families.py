"""The scripted exotics that the sample desk does not hold, drawn as it draws its own."""

import math
from random import Random

from riskwire.market_data.dates.days import date_of
from riskwire.services.sample.asset_trades import weekday
from riskwire.services.sample.assets import EQUITIES
from riskwire.services.sample.linear_trades import Trade
from riskwire.services.sample.path_options import on_equities
from riskwire.services.sample.spot_exotics import barrier_option, near_the_money


def dual_digital(random: Random) -> Trade:
    trade = on_equities(random, "dual_digital", random.sample(list(EQUITIES), 2)) | {"notional": "1m"}
    options = " | ".join(random.choices(("call", "put"), k=2))
    return {"strikes": trade.pop("initial_prices"), "options": options} | trade


def forward_start(random: Random) -> Trade:
    trade = near_the_money(random, "forward-starts", 0.6)[0] | {"type": "forward_start_option"}
    start, expiry = (str(date_of(weekday(random, *days))) for days in ((30, 180), (270, 540)))
    return trade | {"start": start, "expiry": expiry, "strike": f"{random.randint(96, 104)}%"}


def vol_swap(random: Random) -> Trade:
    name = random.choice(list(EQUITIES))
    trade = {"book": "vol", "type": "vol_swap", "side": "buy", "equity": name, "notional": "50k"}
    return trade | {"strike": f"{EQUITIES[name].vol}", "end": str(date_of(weekday(random, 45, 120)))}


def lookback(random: Random) -> Trade:
    trade, spot, deviation = near_the_money(random, "lookbacks", 0.5)
    trade |= {"type": "lookback_option", "monitoring": "weekly"}
    trade["initial_prices"] = f"{spot * math.exp(random.gauss(0, 0.2 * deviation)):.5g}"
    return {column: cell for column, cell in trade.items() if column != "strike" or random.random() < 0.5}


def kiko(random: Random) -> Trade:
    """On the euro index it is a quanto."""
    trade, spot, deviation = near_the_money(random, "kikos", 0.5)
    for name, side in zip(("knock_in", "knock_out"), random.sample((-1, 1), 2), strict=True):
        trade[f"{name}_barrier"] = f"{spot * math.exp(side * random.uniform(0.5, 1.5) * deviation):.5g}"
        trade[f"{name}_direction"] = "up" if side > 0 else "down"
    quanto = {"currency": "USD"} if trade.get("equity") == "EU-INDEX" else {}
    return trade | quanto | {"type": "kiko_option", "monitoring": "weekly"}


def window_barrier(random: Random) -> Trade:
    trade = {column: cell for column, cell in barrier_option(random).items() if column != "monitoring"}
    return trade | {random.choice(("start", "barrier_end")): str(date_of(weekday(random, 15, 40)))}
