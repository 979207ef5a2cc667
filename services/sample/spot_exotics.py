"""The sample desk's barriers, touches, Americans and Asians."""

import math
from random import Random

from ...market_data.dates.days import date_of
from .asset_trades import equity_option, fx_option, weekday
from .assets import EQUITIES, FX_SMILES
from .linear_trades import Maker, Trade
from .rates import TODAY, forward_rate


def near_the_money(random: Random, desk: str, equity_share: float) -> tuple[Trade, float, float]:
    """An option near the money, with its spot and the standard deviation to its expiry."""
    trade, day = (equity_option if random.random() < equity_share else fx_option)(random), weekday(random, 45, 540)
    if name := trade.get("equity"):
        spot, vol = EQUITIES[name].spot, EQUITIES[name].vol
    else:
        spot, vol = forward_rate(trade["pair"], 0), FX_SMILES[trade["pair"]].long
    deviation = vol * math.sqrt((day - TODAY) / 365)
    trade |= {"book": f"{'equity' if name else 'fx'}/exotics/{desk}", "option": random.choice(("call", "put"))}
    return (
        trade | {"strike": _level(spot, random.gauss(0, 0.3) * deviation), "expiry": str(date_of(day))},
        spot,
        deviation,
    )


def _level(spot: float, move: float) -> str:
    return f"{spot * math.exp(move):.5g}"


def _barriers(random: Random, spot: float, deviation: float) -> tuple[str, Trade]:
    direction = random.choice(("up", "up", "down", "down", "double"))
    lower, upper = (_level(spot, side * random.uniform(0.8, 1.8) * deviation) for side in (-1, 1))
    if direction == "double":
        return direction, {"lower_barrier": lower, "upper_barrier": upper}
    return direction, {"barrier": upper if direction == "up" else lower}


def barrier_option(random: Random) -> Trade:
    trade, spot, deviation = near_the_money(random, "barriers", 0.3)
    direction, levels = _barriers(random, spot, deviation)
    trade |= levels | {"barrier_type": f"{direction}_{random.choice(('out', 'out', 'in'))}"}
    if random.random() < 0.2:
        trade["rebate"] = f"{0.005 * spot:.2g}"
    if random.random() < 0.15:
        trade["monitoring"] = random.choice(("weekly", "monthly"))
    return trade


def touch(random: Random) -> Trade:
    option, spot, deviation = near_the_money(random, "touches", 0.0)
    direction, levels = _barriers(random, spot, deviation)
    trade = {column: option[column] for column in ("book", "side", "pair", "expiry")} | levels
    trade |= {"type": random.choice(("one_touch", "no_touch")), "barrier_type": direction}
    return trade | {"notional": f"{random.randint(2, 10)}00000", "currency": "USD"}


def american_option(random: Random) -> Trade:
    return near_the_money(random, "americans", 0.7)[0] | {"exercise": "american"}


def asian_option(random: Random) -> Trade:
    trade = near_the_money(random, "asians", 0.4)[0] | {"type": "asian_option"}
    return trade | {"monitoring": random.choice(("daily", "weekly", "monthly"))}


# Each maker's id prefix, and its share of the desk.
MAKERS: list[tuple[str, Maker, float]] = [
    ("BAR", barrier_option, 0.7),
    ("TCH", touch, 0.3),
    ("AME", american_option, 0.5),
    ("ASN", asian_option, 0.2),
]
