"""The sample desk's swaption cubes, cap vols and rate options. Every number is made up, from smooth shapes."""

import math
from collections.abc import Iterator
from itertools import product
from random import Random

from ...market_data.dates.days import date_of, parse_tenor
from .linear_trades import Maker, Trade, notional, percent
from .rates import SHAPES, TODAY

_CUBES = {"USD-SOFR": ("USD/SOFR", 0.0098), "EUR-EURIBOR-6M": ("EUR", 0.0074)}
_EXPIRIES, _SMILE_EXPIRIES = ("3M", "1Y", "2Y", "5Y", "10Y", "20Y"), ("3M", "2Y", "10Y")
_TERMS, _SMILE_TERMS = ("1Y", "2Y", "5Y", "10Y", "30Y"), ("2Y", "10Y")
_OFFSETS = (-0.02, -0.01, -0.005, 0.005, 0.01, 0.02)
_CAP_TERMS, _CAP_STRIKES = (1, 2, 3, 5, 7, 10), (0.02, 0.03, 0.035, 0.04, 0.05, 0.06)


def normal_vol(level: float, expiry: float, term: float, offset: float = 0.0) -> float:
    """Humped in the expiry and falling with the term, with a smile that flattens as the expiry lengthens."""
    atm = level * (1 - 0.15 * math.exp(-1.5 * expiry)) * (0.7 + 0.3 * math.exp(-expiry / 18 - term / 40))
    z = offset / atm * 0.45 / (0.3 + expiry) ** 0.3
    return round(atm * math.sqrt(1 + 0.2 * z + 0.3 * z * z), 6)


def quotes() -> Iterator[tuple[str, float]]:
    for (name, level), expiry, term in product(_CUBES.values(), _EXPIRIES, _TERMS):
        point, years = f"SWAPTION/RATE_NVOL/{name}/{expiry}/{term}", [parse_tenor(t).years for t in (expiry, term)]
        yield f"{point}/ATM", normal_vol(level, years[0], years[1])
        for offset in _OFFSETS if expiry in _SMILE_EXPIRIES and term in _SMILE_TERMS else ():
            yield f"{point}/Smile/{offset}", normal_vol(level, years[0], years[1], offset)
    for length, strike in product(_CAP_TERMS, _CAP_STRIKES):
        vol = normal_vol(0.0098, length / 2, 0.25, strike - SHAPES["USD-SOFR"].par(length))
        yield f"CAPFLOOR/RATE_NVOL/USD/{length}Y/1D/0/0/{strike}", vol
    for length in _CAP_TERMS:
        yield f"CAPFLOOR/RATE_NVOL/EUR/{length}Y/6M/1/1/0", normal_vol(0.0074, length / 2, 0.5)
    yield "CORRELATION/RATE/USD-CMS-10Y/USD-CMS-2Y/1Y/ATM", 0.82
    yield "CORRELATION/RATE/USD-CMS-10Y/USD-CMS-2Y/10Y/ATM", 0.88


def _trade(random: Random, kind: str, desk: str, index: str, sides: tuple[str, str] = ("buy", "sell")) -> Trade:
    trade = {"book": f"rates/{index[:3].lower()}/{desk}", "type": kind, "side": random.choice(sides)}
    return trade | {"notional": notional(random, index[:3]), "index": index}


def _near(random: Random, rate: float) -> str:
    return percent(round((rate + random.gauss(0, 0.004)) * 2000) / 2000)


def swaption(random: Random) -> Trade:
    index, months, term = random.choice(list(_CUBES)), random.randint(1, 120), random.choice((2, 5, 5, 10, 10, 20))
    trade = _trade(random, "swaption", "swaptions", index) | {"option": random.choice(("payer", "receiver"))}
    trade |= {"expiry": f"{months}M", "end": f"{term}Y", "rate": _near(random, SHAPES[index].par(term, months / 12))}
    if index.startswith("EUR"):
        trade["settlement"] = random.choice(("physical", "cash_price", "cash_price", "par_yield"))
    return trade


def cap(random: Random) -> Trade:
    kind, years = random.choice(("cap", "cap", "floor", "collar")), random.choice((2, 3, 5, 7))
    start, par = date_of(TODAY + random.randint(-500, 200)), SHAPES["USD-SOFR"].par(years)
    trade = _trade(random, kind, "caps", "USD-SOFR") | {"start": str(start), "end": f"{years}Y"}
    if kind == "collar":
        return trade | {"cap_strike": percent(round(par + 0.01, 3)), "floor_strike": percent(round(par - 0.01, 3))}
    return trade | {"strike": _near(random, par + (0.005 if kind == "cap" else -0.005))}


def _structured(random: Random, kind: str, index: str, sides: tuple[str, str] = ("buy", "sell")) -> Trade:
    dates = {"start": random.choice(("spot", "3M", "1Y")), "end": random.choice(("2Y", "3Y", "5Y"))}
    return _trade(random, kind, "structured", index, sides) | dates


def cms_swap(random: Random) -> Trade:
    trade = _structured(random, "cms_swap", random.choice(list(_CUBES)), ("pay", "receive"))
    return trade | {"cms_tenor": "10Y", "spread": f"{random.gauss(45, 10):.0f}bp"}


def cms_option(random: Random) -> Trade:
    trade = _structured(random, random.choice(("cms_cap", "cms_floor")), index := random.choice(list(_CUBES)))
    return trade | {"cms_tenor": "10Y", "strike": _near(random, SHAPES[index].par(10, 2))}


def cms_spread_option(random: Random) -> Trade:
    trade = _structured(random, random.choice(("cms_spread_cap", "cms_spread_floor")), "USD-SOFR")
    return trade | {"cms_tenor": "10Y", "other_cms_tenor": "2Y", "strike": random.choice(("0bp", "25bp", "50bp"))}


def in_arrears_swap(random: Random) -> Trade:
    trade = _structured(random, "in_arrears_swap", "EUR-EURIBOR-6M", ("pay", "receive"))
    return trade | {"rate": _near(random, SHAPES["EUR-EURIBOR-6M"].par(4))}


def range_accrual(random: Random) -> Trade:
    trade = _structured(random, "range_accrual", "USD-SOFR", ("pay", "receive"))
    return trade | {"rate": _near(random, 0.047), "lower": "1%", "upper": random.choice(("4.5%", "5%"))}


MAKERS: list[tuple[str, Maker, float]] = [
    ("SWO", swaption, 10),
    ("CAP", cap, 3),
    ("CMS", cms_swap, 0.4),
    ("CMO", cms_option, 0.3),
    ("SPO", cms_spread_option, 0.2),
    ("ARR", in_arrears_swap, 0.2),
    ("RNG", range_accrual, 0.2),
]
