"""The sample desk's stresses, and a made-up year of history."""

import numpy as np

from ...market_data.dates.days import date_of, parse_tenor
from . import rates

SETTINGS = """
[scenarios]
stresses = "stresses.csv"
every_seconds = 30  # how often a running service works out VaR and the stresses

[[scenarios.history]]
file = "history.csv"
"""

STRESSES = """\
stress,quotes,how,shift
rates-up,rates,absolute,100bp
rates-down,rates,absolute,-100bp
usd-rates-up,rates:USD,absolute,50bp
dollar-rally,fx:USD,relative,8%
vol-spike,vols,relative,30%
risk-off,rates,absolute,-40bp
risk-off,fx:JPY,relative,6%
risk-off,fx:CHF,relative,4%
risk-off,equities,relative,-15%
risk-off,vols,relative,25%
risk-off,credit,relative,40%
risk-off,commodities,relative,-12%
risk-off,correlations,absolute,0.1
"""

_DAYS = 250
_TERMS = ("3M", "2Y", "5Y", "10Y", "30Y")
_RATE_MOVES = {"USD": 5.5e-4, "EUR": 4.5e-4, "GBP": 5.5e-4, "JPY": 2e-4, "CHF": 3e-4}
_VOLS = {"vols:fx": 0.08, "vols:rates": 0.009, "vols:equities": 0.17}


def history() -> str:
    """Levels driven by one common factor with fat tails, and by factors of their own."""
    random = np.random.default_rng(7)
    days = [day for day in range(rates.TODAY - 2 * _DAYS, rates.TODAY) if date_of(day).weekday() < 5][-_DAYS - 1 :]
    nerves = np.sqrt(3 / random.chisquare(5, len(days)))
    appetite = random.standard_normal(len(days))

    def walk(with_appetite: float) -> np.ndarray:
        """In daily standard deviations, ending at 0."""
        own = np.sqrt(1 - with_appetite**2) * random.standard_normal(len(days))
        path = np.cumsum(nerves * (with_appetite * appetite + own))
        return np.asarray(path - path[-1])

    columns = {}
    for currency, move in _RATE_MOVES.items():
        level, slope = walk(0.6), walk(0.0)
        for term in _TERMS:
            years = parse_tenor(term).years
            shift = -np.expm1(-years) * level - 0.5 * np.expm1(-years / 12) * slope + 0.1 * walk(0.0)
            columns[f"rates:{currency}@{term}"] = rates.SHAPES[rates.OVERNIGHT[currency]].par(years) + move * shift
    for pair, spot in rates.SPOTS.items():
        columns[f"FX/RATE/{pair[:3]}/{pair[3:]}"] = spot * np.exp(0.005 * walk(0.4))
    columns["equities"] = 100 * np.exp(0.01 * walk(0.8))
    for name, vol in _VOLS.items():
        columns[name] = vol * np.exp(0.02 * walk(-0.6))
    columns["credit"] = 0.012 + 1.5e-4 * walk(-0.7)
    columns["commodities"] = 100 * np.exp(0.018 * walk(0.4))
    columns["correlations"] = 0.5 + 0.004 * walk(-0.5)
    rows = (
        ",".join([str(date_of(day)), *(f"{one[at]:.6g}" for one in columns.values())]) for at, day in enumerate(days)
    )
    return "\n".join([",".join(["date", *columns]), *rows, ""])
