"""The sample desk's rates and FX market. Every number is made up, from smooth curves."""

import math
from collections.abc import Iterator
from datetime import date
from typing import NamedTuple

import numpy as np

from ...market_data.conventions.catalogue import Conventions
from ...market_data.dates.days import MONTH_OF, MONTH_START, date_of, day_of, parse_tenor, third_wednesday

TODAY = day_of(date(2026, 6, 15))
HISTORY_DAYS = 760


class Shape(NamedTuple):
    """Forward rates that run from `short` to `long`, with a hump near three years."""

    short: float
    long: float
    hump: float

    def growth(self, years: float) -> float:
        """The log of what one unit grows to, with `years` counted as the index accrues."""
        decay = math.exp(-years / 3)
        return self.long * years + 3 * (self.short - self.long + self.hump) * (1 - decay) - self.hump * years * decay

    def simple(self, start: float, end: float) -> float:
        return math.expm1(self.growth(end) - self.growth(start)) / (end - start)

    def par(self, years: float, start: float = 0.0) -> float:
        times = start + np.array([0.0, *np.arange(years, 0.01, -1.0)[::-1]])
        discounts = np.exp([-self.growth(time) for time in times])
        return float((discounts[0] - discounts[-1]) / (np.diff(times) @ discounts[1:]))


SHAPES = {
    "USD-SOFR": Shape(0.0385, 0.0425, -0.014),
    "EUR-ESTR": Shape(0.0195, 0.0300, -0.004),
    "GBP-SONIA": Shape(0.0390, 0.0470, -0.015),
    "JPY-TONA": Shape(0.0075, 0.0240, -0.004),
    "CHF-SARON": Shape(0.0002, 0.0080, -0.006),
    "EUR-EURIBOR-3M": Shape(0.0207, 0.0312, -0.004),
    "EUR-EURIBOR-6M": Shape(0.0217, 0.0318, -0.004),
}
OVERNIGHT = {name[:3]: name for name in SHAPES if "EURIBOR" not in name}
SPOTS = {"EURUSD": 1.1650, "GBPUSD": 1.3420, "USDJPY": 152.40, "USDCHF": 0.8010}
BASIS = {"EUR": -0.0004, "GBP": 0.0002, "JPY": -0.0032, "CHF": -0.0018}

_SHORT = ("1W", "1M", "2M", "3M", "6M", "9M", "1Y", "18M")
_LONG = ("2Y", "3Y", "4Y", "5Y", "6Y", "7Y", "8Y", "9Y", "10Y", "12Y", "15Y", "20Y", "25Y", "30Y", "40Y")
_BASIS_TERMS = ("2Y", "3Y", "5Y", "7Y", "10Y", "15Y", "20Y", "30Y", "40Y")


def forward_rate(pair: str, years: float) -> float:
    def growth(currency: str) -> float:
        accrual = years * (1.0 if currency in ("GBP", "JPY") else 365 / 360)
        return SHAPES[OVERNIGHT[currency]].growth(accrual) + BASIS.get(currency, 0.0) * accrual

    return dollars(pair[:3]) / dollars(pair[3:]) * math.exp(growth(pair[3:]) - growth(pair[:3]))


def dollars(currency: str) -> float:
    return SPOTS.get(currency + "USD") or 1 / SPOTS.get("USD" + currency, 1.0)


def quotes() -> Iterator[tuple[str, float]]:
    for name in OVERNIGHT.values():
        currency, index = name.split("-")
        yield f"MM/RATE/{currency}/{index}/0D/1D", round(SHAPES[name].short, 6)
        for term in _SHORT + _LONG:
            key = f"IR_SWAP/RATE/{currency}/{index}/{0 if currency == 'GBP' else 2}D/1D/{term}"
            yield key, round(SHAPES[name].par(parse_tenor(term).years), 6)
    yield from _euribor()
    for pair, spot in SPOTS.items():
        yield f"FX/RATE/{pair[:3]}/{pair[3:]}", spot
        dates = Conventions().pair(pair)
        for term in _SHORT:
            days = dates.delivery(TODAY, parse_tenor(term)) - dates.spot(TODAY)
            points = (forward_rate(pair, days / 365) - spot) * (100 if "JPY" in pair else 10_000)
            yield f"FXFWD/RATE/{pair[:3]}/{pair[3:]}/{term}", round(points, 3)
    for currency, basis in BASIS.items():
        for term in _BASIS_TERMS:
            widening = 1.25 - 0.25 * math.exp(-(parse_tenor(term).years - 2) / 6)
            yield f"CC_BASIS_SWAP/BASIS_SPREAD/USD/1D/{currency}/1D/{term}", round(basis * widening, 6)
    yield "BOND/YIELD_SPREAD/SAMPLE-CORP", 0.0085


def _euribor() -> Iterator[tuple[str, float]]:
    three, six = SHAPES["EUR-EURIBOR-3M"], SHAPES["EUR-EURIBOR-6M"]
    yield "MM/RATE/EUR/2D/3M", round(three.simple(0, 0.25), 6)
    for month in range(int(MONTH_OF[TODAY]) + 3, int(MONTH_OF[TODAY]) + 18, 3):
        start = (int(third_wednesday(np.array(month))) - TODAY) / 365
        key = f"MM_FUTURE/PRICE/EUR/{date_of(int(MONTH_START[month])):%Y-%m}/XICE:FEI/3M"
        yield key, round(100 - 100 * three.simple(start, start + 0.25), 3)
    yield "MM/RATE/EUR/2D/6M", round(six.simple(0, 0.5), 6)
    for months in (3, 6, 9, 12):
        yield f"FRA/RATE/EUR/{months}M/6M", round(six.simple(months / 12, months / 12 + 0.5), 6)
    for term in _LONG:
        years = parse_tenor(term).years
        yield f"IR_SWAP/RATE/EUR/2D/3M/{term}", round(three.par(years) * 365 / 360, 6)
        yield f"BASIS_SWAP/BASIS_SPREAD/6M/3M/EUR/{term}", round(six.par(years) - three.par(years), 6)


def fixings() -> Iterator[tuple[int, str, float]]:
    """Up to yesterday. Rates have come down a little, and FX has wandered."""
    conventions = Conventions()
    for day in range(TODAY - HISTORY_DAYS, TODAY):
        ago = (TODAY - day) / 365
        for name, shape in SHAPES.items():
            if conventions.index(name).fixing_calendar.is_open[day]:
                yield day, name, round(shape.short * (1 + 0.15 * ago), 5)
        if date_of(day).weekday() < 5:
            for number, (pair, spot) in enumerate(SPOTS.items(), 2):
                yield day, f"FX-{pair[:3]}-{pair[3:]}", round(spot * (1 + 0.03 * math.sin(number * ago)), 5)
