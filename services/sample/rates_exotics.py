"""The sample desk's Bermudan swaptions and callable swaps."""

from random import Random

from ...market_data.dates.days import date_of
from .linear_trades import Maker, Trade, notional, percent
from .rates import SHAPES, TODAY

_INDICES = ("USD-SOFR", "USD-SOFR", "EUR-EURIBOR-6M")


def _trade(random: Random, kind: str, index: str, side: str) -> Trade:
    trade = {"book": f"rates/{index[:3].lower()}/callables", "type": kind, "side": side}
    return trade | {"notional": notional(random, index[:3]), "index": index}


def bermudan(random: Random) -> Trade:
    index, months, years = random.choice(_INDICES), random.randint(2, 60), random.choice((4, 5, 7, 9, 10, 10, 15))
    trade = _trade(random, "swaption", index, random.choice(("buy", "sell")))
    trade |= {"option": random.choice(("payer", "receiver")), "exercise": "bermudan", "expiry": f"{months}M"}
    return trade | {"end": f"{years}Y", "rate": percent(SHAPES[index].par(years, months / 12) + random.gauss(0, 0.004))}


def callable_swap(random: Random) -> Trade:
    index, years, side = random.choice(_INDICES), random.choice((5, 7, 10, 15)), random.choice(("pay", "receive"))
    trade = _trade(random, "callable_swap", index, side) | {"callable_by": "us" if side == "pay" else "counterparty"}
    trade |= {"start": str(date_of(TODAY + random.randint(-300, 30))), "end": f"{years}Y"}
    rate = SHAPES[index].par(years) + random.gauss(0.004, 0.002)
    return trade | {"first_call": random.choice(("1Y", "2Y", "3Y")), "rate": percent(rate)}


def callable_range_accrual(random: Random) -> Trade:
    trade = _trade(random, "callable_range_accrual", "USD-SOFR", "pay") | {"callable_by": "us", "first_call": "1Y"}
    trade |= {"start": str(date_of(TODAY + random.randint(-60, 30))), "end": random.choice(("3Y", "4Y", "5Y"))}
    trade |= {"rate": percent(random.gauss(0.048, 0.002)), "upper": random.choice(("4.5%", "5%", "5.5%"))}
    return trade | ({"lower": "2%"} if random.random() < 0.5 else {})


MAKERS: list[tuple[str, Maker, float]] = [
    ("BER", bermudan, 0.8),
    ("CAL", callable_swap, 0.3),
    ("CRA", callable_range_accrual, 0.1),
]
