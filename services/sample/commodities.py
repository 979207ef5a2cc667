"""The sample desk's commodities: an oil with futures and smiles, and a metal with a spot price. Both are made up."""

import math
from collections.abc import Iterator
from random import Random

import numpy as np

from ...market_data.conventions.catalogue import Conventions
from ...market_data.dates.days import MONTH_OF
from .linear_trades import Maker, Trade
from .rates import HISTORY_DAYS, TODAY

SETTINGS = """
[commodities.OIL]
contracts = "NYMEX:CL"  # its futures expire when these do
short_vol_ratio = 1.0

[commodities.METAL]
short_vol_ratio = 0.0
"""

_OIL, _METAL = 74.0, 2400.0
_SMILE = {"DEL/Fwd/Put/0.25": 1.07, "ATM/AtmFwd": 1.0, "DEL/Fwd/Call/0.25": 0.98}  # of the vol at the money


def _month(ahead: int) -> str:
    return str(np.datetime64(int(MONTH_OF[TODAY]) + ahead, "M"))


def quotes() -> Iterator[tuple[str, float]]:
    for ahead in (*range(1, 16), 18, 24, 30, 36):
        yield f"COMMODITY_FWD/PRICE/OIL/USD/{_month(ahead)}", round(66 + (_OIL - 66) * math.exp((1 - ahead) / 14), 2)
    for ahead in (2, 3, 4, 6, 9, 12, 18, 24, 36):
        vol = 0.24 * math.sqrt(1 - math.expm1(-ahead / 6) / (ahead / 6))
        for place, share in _SMILE.items():
            yield f"COMMODITY_OPTION/RATE_LNVOL/OIL/USD/{_month(ahead)}/{place}", round(vol * share, 4)
    yield "COMMODITY/PRICE/METAL/USD", _METAL
    for term, years in (("3M", 0.25), ("1Y", 1), ("2Y", 2), ("3Y", 3)):
        yield f"COMMODITY_FWD/PRICE/METAL/USD/{term}", round(_METAL * math.exp(0.035 * years), 1)
        for level, share in (("0.9", 1.0), ("1.0", 0.98), ("1.1", 1.04)):
            yield (
                f"COMMODITY_OPTION/RATE_LNVOL/METAL/USD/{term}/MNY/Fwd/{level}",
                round((0.15 + years / 200) * share, 4),
            )


def fixings() -> Iterator[tuple[int, str, float]]:
    calendar = Conventions().calendar("NYSE")
    for name, level, size in (("OIL", _OIL, 0.02), ("METAL", _METAL, 0.01)):
        for day in range(TODAY - 1, TODAY - HISTORY_DAYS // 4, -1):
            if calendar.is_open[day]:
                level *= math.exp(size * math.sin(day * day * 0.37 + size))
                yield day, f"COMM-{name}", round(level, 2)


def _oil(random: Random, kind: str, **terms: str) -> Trade:
    trade = {"book": "commodities/oil", "type": f"commodity_{kind}", "side": random.choice(["buy", "sell"])}
    return trade | {"commodity": "OIL", "quantity": str(random.choice([10, 25, 50]) * 1000)} | terms


def _oil_option(random: Random, kind: str, **terms: str) -> Trade:
    return _oil(random, kind, option=random.choice(["call", "put"]), strike=str(random.randrange(64, 78, 2))) | terms


def _future(random: Random) -> Trade:
    return _oil(random, "future", contract_month=_month(random.randint(3, 12)), price=str(random.randint(68, 74)))


def _option(random: Random) -> Trade:
    return _oil_option(random, "option", contract_month=_month(random.choice([4, 6, 9, 12])))


def _swap(random: Random) -> Trade:
    start, end = _month(random.randint(-2, 3)) + "-01", random.choice(["6M", "1Y", "2Y"])
    return _oil(random, "swap", start=start, end=end, strike=str(random.randint(68, 74)))


def _average_option(random: Random) -> Trade:
    return _oil_option(random, "average_option", start=_month(random.randint(0, 6)) + "-01", end="3M")


def _swaption(random: Random) -> Trade:
    return _oil_option(
        random, "swaption", expiry=_month(6) + "-15", start=_month(7) + "-01", end="6M", settlement="cash"
    )


def _spread_option(random: Random) -> Trade:
    months = {"contract_month": _month(6), "other_contract_month": _month(12)}
    return _oil_option(random, "spread_option", strike=random.choice(["1", "2", "3"]), **months)


def _metal_forward(random: Random) -> Trade:
    trade = _oil(random, "forward", end=random.choice(["6M", "1Y", "2Y"]), strike=str(random.randrange(2400, 2600, 20)))
    return trade | {"book": "commodities/metals", "commodity": "METAL", "quantity": str(random.choice([500, 2000]))}


MAKERS: list[tuple[str, Maker, float]] = [
    ("CMF", _future, 0.4),
    ("CMP", _option, 0.4),
    ("CMW", _swap, 0.4),
    ("CMA", _average_option, 0.1),
    ("CMX", _swaption, 0.05),
    ("CMC", _spread_option, 0.05),
    ("CMD", _metal_forward, 0.3),
]
