"""The sample desk's rates trades whose coupons depend on their earlier fixings."""

from random import Random

from ...market_data.dates.days import date_of
from .linear_trades import Maker, Trade, notional, percent
from .rates import SHAPES, TODAY

_INDICES = ("USD-SOFR", "USD-SOFR", "EUR-EURIBOR-6M")


def _trade(random: Random, kind: str, sides: tuple[str, str]) -> tuple[Trade, float]:
    """With the par rate of its term."""
    index, years = random.choice(_INDICES), random.choice((3, 4))
    years *= 2 if index.startswith("EUR") else 1
    trade = {"book": f"rates/{index[:3].lower()}/structured", "type": kind, "side": random.choice(sides)}
    trade |= {"notional": notional(random, index[:3]), "index": index, "end": f"{years}Y"}
    return trade | {"start": str(date_of(TODAY + random.randint(-60, 90)))}, SHAPES[index].par(years)


def tarn(random: Random) -> Trade:
    trade, par = _trade(random, "tarn", ("pay", "receive"))
    gearing, years = random.choice((1, 2)), int(trade["end"][:-1])
    trade |= {"strike": percent(round((1 + gearing) * par + random.gauss(0, 0.003), 4)), "gearing": str(gearing)}
    trade |= {"target": percent(round(par * years * random.uniform(0.5, 0.8), 3)), "frequency": "6M"}
    trade |= {"rate": percent(round(par + 0.01, 3)), "fixed_coupons": "2"} if random.random() < 0.5 else {}
    return trade | {"guaranteed": random.choice(("yes", "no")), "last_payment": random.choice(("capped", "full"))}


def _limited_cap(random: Random, kind: str) -> Trade:
    (trade, par), option = _trade(random, kind, ("buy", "sell")), random.choice(("cap", "cap", "floor"))
    strike = round(par + random.uniform(0, 0.008) * (1 if option == "cap" else -1), 4)
    return trade | {"option": option, "strike": percent(strike), "max_exercises": str(random.randint(3, 6))}


def auto_cap(random: Random) -> Trade:
    return _limited_cap(random, "auto_cap")


def chooser_cap(random: Random) -> Trade:
    return _limited_cap(random, "chooser_cap")


def knock_out_swap(random: Random) -> Trade:
    (trade, par), side = _trade(random, "knock_out_swap", ("pay", "receive")), random.choice((1, 1, -1))
    trade |= {"rate": percent(par - side * random.uniform(0.002, 0.006)), "barrier_start": "1Y"}
    trade |= {"float_frequency": "3M"} if trade["index"] == "USD-SOFR" else {}
    barrier = round(par + side * random.uniform(0.008, 0.02), 4)
    return trade | {"barrier": percent(barrier), "barrier_type": "up_out" if side > 0 else "down_out"}


MAKERS: list[tuple[str, Maker, float]] = [
    ("TRN", tarn, 0.04),
    ("AUC", auto_cap, 0.03),
    ("CHC", chooser_cap, 0.03),
    ("KOS", knock_out_swap, 0.04),
]
