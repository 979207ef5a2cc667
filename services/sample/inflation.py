"""The sample desk's inflation quotes, prints and trades. Every number is made up, from smooth shapes."""

import math
from collections.abc import Iterator
from itertools import product
from random import Random
from typing import NamedTuple

from ...market_data.dates.days import MONTH_OF, MONTH_START, date_of
from .linear_trades import Maker, Trade, notional, percent
from .rates import TODAY


class _Index(NamedTuple):
    currency: str
    level: float
    short: float
    long: float

    def breakeven(self, years: float) -> float:
        return self.long + (self.short - self.long) * math.exp(-years / 5)


_INDICES = {
    "USCPI": _Index("USD", 316.0, 0.028, 0.0245),
    "EUHICPXT": _Index("EUR", 126.0, 0.018, 0.0215),
    "UKRPI": _Index("GBP", 392.0, 0.041, 0.032),
}
_SWAP_TERMS, _OPTION_TERMS, _OFFSETS = (1, 2, 3, 5, 7, 10, 15, 20, 30), (2, 5, 10, 30), (-0.02, 0.0, 0.02)
_PRINTS = 60


def _season(month: int) -> float:
    return 1 - 0.004 * math.cos(2 * math.pi * month / 12)


def quotes() -> Iterator[tuple[str, float]]:
    for name, index in _INDICES.items():
        for years in _SWAP_TERMS:
            yield f"ZC_INFLATIONSWAP/RATE/{name}/{years}Y", round(index.breakeven(years), 6)
        for month in range(12):
            label = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")[month]
            yield f"SEASONALITY/RATE/MULT/{name}/{label}", round(_season(month), 6)
        for years, offset in product(_OPTION_TERMS, _OFFSETS):
            point, smile = f"{name}/{years}Y/C/{round(index.long, 2) + offset:.2f}", 1 + 400 * offset**2
            vol = math.hypot(0.009, 0.046 * -math.expm1(-years / 11))
            yield f"ZC_INFLATIONCAPFLOOR/RATE_LNVOL/{point}", round(vol * smile, 6)
            if name == "EUHICPXT":
                deviation = math.hypot(0.009, 0.017 * math.sqrt(-math.expm1(-(years - 0.7) / 5)))
                yield f"YY_INFLATIONCAPFLOOR/RATE_NVOL/{point}", round(deviation / math.sqrt(years) * smile, 6)


def fixings() -> Iterator[tuple[int, str, float]]:
    last = int(MONTH_OF[TODAY]) - 2
    for (name, index), back in product(_INDICES.items(), range(_PRINTS)):
        level = index.level * _season(last - back) * (1 + index.short) ** (-back / 12)
        yield int(MONTH_START[last - back]), name, round(level, 2)


def _trade(random: Random, kind: str, sides: tuple[str, str]) -> tuple[Trade, float]:
    """With the breakeven rate for its term, give or take."""
    name, years = random.choice(list(_INDICES)), random.choice((3, 5, 5, 7, 10, 10, 20))
    index, start = _INDICES[name], date_of(TODAY - random.randint(0, 700))
    trade = {"book": f"inflation/{index.currency.lower()}", "type": kind, "side": random.choice(sides)}
    trade |= {"notional": notional(random, index.currency), "index": name, "start": str(start), "end": f"{years}Y"}
    return trade, index.breakeven(years) + random.gauss(0, 0.002)


def swap(random: Random) -> Trade:
    trade, rate = _trade(random, "inflation_swap", ("pay", "receive"))
    return trade | {"rate": percent(rate)}


def year_on_year_swap(random: Random) -> Trade:
    return swap(random) | {"type": "yoy_inflation_swap"}


def bond(random: Random) -> Trade:
    trade, _ = _trade(random, "inflation_bond", ("buy", "sell"))
    return trade | {"rate": percent(random.randint(1, 16) / 800)}


def option(random: Random) -> Trade:
    kind, offset = random.choice((("inflation_cap", 0.01), ("inflation_floor", -0.01)))
    trade, rate = _trade(random, kind, ("buy", "sell"))
    return trade | {"strike": percent(round((rate + offset) * 200) / 200)}


def year_on_year_option(random: Random) -> Trade:
    trade = option(random)
    return trade | {"type": f"yoy_{trade['type']}"}


MAKERS: list[tuple[str, Maker, float]] = [
    ("ZCS", swap, 2),
    ("YYS", year_on_year_swap, 0.3),
    ("ILB", bond, 0.4),
    ("ZCO", option, 0.4),
    ("YYO", year_on_year_option, 0.3),
]
