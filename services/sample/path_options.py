"""The sample desk's baskets, autocallables, cliquets and accumulators, and the correlations that they need."""

import math
from collections.abc import Iterator
from random import Random

from ...market_data.dates.days import date_of
from .asset_trades import weekday
from .assets import EQUITIES
from .linear_trades import Maker, Trade
from .spot_exotics import near_the_money

_CORRELATIONS = {
    "EQ-US-INDEX/EQ-US-STOCK": 0.58,
    "EQ-EU-INDEX/EQ-US-INDEX": 0.66,
    "EQ-EU-INDEX/EQ-US-STOCK": 0.41,
    "FX-EUR-USD/FX-GBP-USD": 0.72,
}


def quotes() -> Iterator[tuple[str, float]]:
    for names, correlation in _CORRELATIONS.items():
        yield f"CORRELATION/RATE/{names}/1Y/ATM", correlation


def on_equities(random: Random, kind: str, names: list[str], days: tuple[int, int] = (180, 720)) -> Trade:
    """In dollars, and struck a little while ago."""
    initial = (EQUITIES[name].spot * math.exp(random.gauss(0, 0.15 * EQUITIES[name].vol)) for name in names)
    trade = {"book": "equity/exotics/structured", "type": kind, "side": random.choice(("buy", "sell"))}
    trade |= {"underlyings": " | ".join(names)} if names[1:] else {"equity": names[0]}
    trade |= {"currency": "USD", "initial_prices": " | ".join(f"{one:.4g}" for one in initial)}
    return trade | {"expiry": str(date_of(weekday(random, *days)))}


def basket_option(random: Random) -> Trade:
    trade = on_equities(random, "basket_option", random.sample(list(EQUITIES), count := random.choice((2, 2, 3))))
    payoff, size = random.choice(("sum", "best", "worst")), random.choice((1, 2, 5))
    trade |= {"quantity": f"{size}m", "payoff": payoff, "option": random.choice(("call", "put"))}
    weights = {"weights": " | ".join([f"{1 / count:.4f}"] * count)} if payoff == "sum" else {}
    return trade | weights | {"strike": f"{random.randint(90, 108)}%"}


def autocallable(random: Random) -> Trade:
    names = random.choice((["US-INDEX"], ["US-STOCK"], ["US-INDEX", "US-STOCK"]))
    trade = on_equities(random, "autocallable", names, (300, 720)) | {"notional": f"{random.choice((1, 2, 5))}m"}
    trade |= {"frequency": "6M", "coupon": f"{random.randint(3, 5)}%", "coupon_barrier": "80%", "memory": "yes"}
    return trade | {"knock_in_barrier": f"{random.choice((60, 65, 70))}%"}


def cliquet(random: Random) -> Trade:
    trade = on_equities(random, "cliquet", [random.choice(("US-INDEX", "US-STOCK"))], (300, 720))
    trade |= {"notional": f"{random.choice((1, 2, 5))}m", "frequency": "6M", "local_floor": "-5%"}
    return trade | {"local_cap": f"{random.randint(5, 9)}%", "global_floor": "0"}


def accumulator(random: Random) -> Trade:
    option, spot, deviation = near_the_money(random, "accumulators", 0.5)
    sign, size = 1 if option["option"] == "call" else -1, "quantity" if "equity" in option else "notional"
    levels = {"strike": -random.uniform(0.3, 0.5), "barrier": random.uniform(0.4, 0.8)}
    option |= {column: f"{spot * math.exp(sign * deviation * away):.5g}" for column, away in levels.items()}
    option[size] = f"{float(option[size]) / 20:.0f}"
    return option | {"type": "accumulator", "leverage": "2", "monitoring": "monthly"}


# Each maker's id prefix, and its share of the desk.
MAKERS: list[tuple[str, Maker, float]] = [
    ("BSK", basket_option, 0.1),
    ("ACL", autocallable, 0.04),
    ("CLQ", cliquet, 0.01),
    ("ACC", accumulator, 0.02),
]
