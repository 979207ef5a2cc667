"""Real days' moves, carried over to the sample desk's market.

The histories hold FX rates and Treasury yields alone, so the rest is derived from those:

- another currency's curve takes the Treasury moves of an earlier day, scaled down;
- an equity takes a multiple of the return of a currency pair that moves with risk appetite;
- forward points follow their two curves, and correlations rise as risk appetite falls;
- a vol follows its underlying's realised vol, an exponential average, the less the longer its expiry. Risk reversals
  follow spot, and every expiry and every quote has a little seeded noise of its own.
"""

import csv
from collections.abc import Mapping
from datetime import date
from functools import cache
from pathlib import Path
from random import Random
from typing import NamedTuple

import numpy as np

from riskwire.market_data.dates.days import as_tenor
from riskwire.market_data.keys import parse_key

HISTORY = Path(__file__).parents[2] / "shared" / "data" / "history"
TUNING, REPORTING = range(1999, 2013), range(2013, 2027)

_TERMS = {"3M": 0.25, "6M": 0.5, "1Y": 1, "2Y": 2, "3Y": 3, "5Y": 5, "7Y": 7, "10Y": 10, "20Y": 20}
_CURVES = {"USD": (0, 1.0), "EUR": (5, 0.7), "GBP": (10, 0.9), "JPY": (15, 0.3), "CHF": (20, 0.5)}  # days ago, scale
_EQUITIES = {"US-INDEX": ("AUDJPY", 1.2), "EU-INDEX": ("NZDCHF", 1.3), "US-STOCK": ("ZARUSD", 1.7)}
_PAIRS = ("EURUSD", "GBPUSD", "USDJPY", "USDCHF", *(pair for pair, _ in _EQUITIES.values()))
_WATCHED = ("EURUSD", "GBPUSD", "USDJPY", "AUDJPY", "2Y", "10Y", "slope")
_MEMORY = 0.94  # of realised variance, a day
_FOLLOWING = 0.7  # the share of realised vol's move that the shortest implied vol makes
_EXPIRY_NOISE, _QUOTE_NOISE = 0.003, 0.001  # as shares of a vol
_CONTAGION, _WANDER = 0.4, 0.003  # of a correlation: for each unit that risk appetite falls, and on its own


class Day(NamedTuple):
    """`moves` are log returns of pairs, and changes of yields. `vols` are those of the logs of their realised vols.

    On an ordinary day, none of the main pairs, yields and the slope moves further than on 95% of days.
    """

    date: date
    moves: dict[str, float]
    vols: dict[str, float]
    curves: dict[str, np.ndarray]
    is_ordinary: bool


def days_of(years: range, count: int) -> list[Day]:
    """So many at random, after the largest rise and fall of each main series."""
    days = [day for day in _history() if day.date.year in years]
    limits = {name: np.quantile([abs(day.moves[name]) for day in days], 0.95) for name in _WATCHED}
    worst = [pick(days, key=lambda day: day.moves[name]) for name in _WATCHED for pick in (min, max)]
    chosen = {day.date: day for day in (*worst, *Random(years.start).sample(days, count))}.values()
    return [day._replace(is_ordinary=all(abs(day.moves[x]) <= limits[x] for x in _WATCHED)) for day in chosen]


def after(day: Day, quotes: Mapping[str, float]) -> dict[str, float]:
    """The quotes that the day moves."""
    found = {}

    def rate(currency: str, years: float) -> float:
        return float(np.interp(years, list(_TERMS.values()), day.curves[currency]))

    for text, value in quotes.items():
        key = parse_key(text)
        terms = [tenor.years for part in key.fields if (tenor := as_tenor(part))] or [0.75]
        name = "".join(key.names)
        if key.instrument in ("MM", "FRA", "IR_SWAP"):
            found[text] = value + rate(name, terms[-1] + terms[0] * (key.instrument == "FRA"))
        elif key.instrument == "MM_FUTURE":
            found[text] = value - 100 * rate(name, terms[-1] + 0.5)
        elif key.instrument == "FXFWD":
            base, other = key.fields[:2]
            spot = quotes[f"FX/RATE/{base}/{other}"]
            pips = spot * (1e2 if other == "JPY" else 1e4)
            found[text] = value * np.exp(day.moves[name]) + pips * terms[-1] * (
                rate(other, terms[-1]) - rate(base, terms[-1])
            )
        elif key.instrument in ("FX", "EQUITY"):
            pair, scale = _EQUITIES.get(name, (name, 1.0))
            found[text] = value * np.exp(scale * day.moves[pair])
        elif key.instrument == "CORRELATION":
            found[text] = value - _CONTAGION * day.moves["AUDJPY"] + Random(f"{day.date} {text}").gauss(0, _WANDER)
        elif key.instrument in ("FX_OPTION", "EQUITY_OPTION", "SWAPTION", "CAPFLOOR") and "Smile" not in key.fields:
            found[text] = value * np.exp(_vol_move(day, text, name, terms))
            if text.endswith("RR"):
                found[text] += day.moves[name] * (0.1 if text.endswith("25RR") else 0.19) / np.sqrt(1 + 4 * terms[0])
    return {key: float(value) for key, value in found.items()}


def _vol_move(day: Day, text: str, name: str, terms: list[float]) -> float:
    series, years = _EQUITIES.get(name, (name,))[0], terms[0]
    if name in _CURVES:
        term = terms[-1] if text.startswith("SWAPTION") else 1.0
        move, years = np.interp(term, [2, 10], [day.vols[f"{name} {one}"] for one in ("2Y", "10Y")]), years / 2
    else:
        move = day.vols[series]
    noise = Random(f"{day.date} {name} {terms[0]}").gauss(0, _EXPIRY_NOISE)
    return _FOLLOWING * move / np.sqrt(1 + 6 * years) + noise + Random(f"{day.date} {text}").gauss(0, _QUOTE_NOISE)


@cache
def _history() -> list[Day]:
    if not HISTORY.is_dir():
        raise SystemExit(f"it needs the ECB's and the Treasury's histories in {HISTORY}")
    rates, yields = (_by_date(HISTORY / name) for name in ("ecb_eurofxref-hist.csv", "us_treasury_par_yields.csv"))
    dates = sorted(day for day in rates.keys() & yields.keys() if all(yields[day][term] for term in _TERMS))

    def per_euro(currency: str) -> np.ndarray:
        return np.array([float(rates[day].get(currency, 1)) for day in dates])

    moves = {pair: np.diff(np.log(per_euro(pair[3:]) / per_euro(pair[:3]))) for pair in _PAIRS}
    moves |= {term: np.diff([float(yields[day][term]) / 100 for day in dates]) for term in _TERMS}
    moves["slope"] = moves["10Y"] - moves["2Y"]
    curve, vols = np.array([moves[term] for term in _TERMS]).T, {name: _realised(one) for name, one in moves.items()}
    return [
        Day(
            date.fromisoformat(dates[at + 1]),
            {name: float(one[at]) for name, one in moves.items()},
            {name: one[at] for name, one in vols.items()}
            | {f"{code} {term}": vols[term][at - ago] for code, (ago, _) in _CURVES.items() for term in ("2Y", "10Y")},
            {code: scale * curve[at - ago] for code, (ago, scale) in _CURVES.items()},
            False,
        )
        for at in range(60, len(curve))
    ]


def _by_date(path: Path) -> dict[str, dict[str, str]]:
    with path.open() as file:
        return {row.get("Date") or row["date"]: row for row in csv.DictReader(file)}


def _realised(moves: np.ndarray) -> np.ndarray:
    variances = [moves.var()]
    for move in moves:
        variances.append(_MEMORY * variances[-1] + (1 - _MEMORY) * move**2)
    return np.diff(np.log(variances)) / 2
