"""Three equities on flat curves, with flat vols or with smiles whose prices are known."""

import math
from itertools import combinations

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr

from riskwire.market_data.market import MarketData
from riskwire.pricing.adjusters.valuation import full_value
from riskwire.pricing.graph.calibrator import FittedOnDemand
from riskwire.pricing.markets.view import MarketView
from riskwire.pricing.portfolio.rebasing import exotic_of
from riskwire.pricing.portfolio.setup import Setup
from riskwire.services.sample.rates import TODAY

RATE = 0.04
SPOTS, VOLS, DIVIDENDS = (
    {"A": 100.0, "B": 90.0, "C": 110.0},
    {"A": 0.2, "B": 0.3, "C": 0.25},
    {"A": 0.02, "B": 0, "C": 0.03},
)
CORRELATIONS = {("A", "B"): 0.5, ("A", "C"): 0.3, ("B", "C"): 0.6}
SHIFT = 0.5  # with a smile, each price over its forward, plus this, is lognormal


def correlation_key(first, second):
    return f"CORRELATION/RATE/EQ-{first}/EQ-{second}/1Y/ATM"


def equities(smile=False, quotes=None, fixings=None, today=TODAY):
    own = {"ZERO/RATE/USD/USD-SOFR/A365/10Y": RATE} | {correlation_key(*pair): x for pair, x in CORRELATIONS.items()}
    for name, spot in SPOTS.items():
        own |= {f"EQUITY/PRICE/{name}/USD": spot, f"EQUITY_DIVIDEND/RATE/{name}/USD/1Y": DIVIDENDS[name]}
        own |= dict(_smiles(name)) if smile else {f"EQUITY_OPTION/RATE_LNVOL/{name}/USD/3Y/ATMF": VOLS[name]}
    return Setup(MarketData(today, own | (quotes or {}), {f"EQ-{name}": one for name, one in (fixings or {}).items()}))


def black(forward, strike, deviation, sign=1):
    upper = math.log(forward / strike) / deviation + deviation / 2
    return sign * (forward * ndtr(sign * upper) - strike * ndtr(sign * (upper - deviation)))


def forward(name, days):
    return SPOTS[name] * math.exp((RATE - DIVIDENDS[name]) * days / 365)


def discount(days):
    return math.exp(-RATE * days / 365)


def simulated(names, days, smile=False, count=200_000, seed=1):
    """By day, name and path: exact draws of the model that the market's vols come from. `days` are from today."""
    matrix = np.eye(len(names))
    for (i, first), (j, second) in combinations(enumerate(names), 2):
        matrix[i, j] = matrix[j, i] = CORRELATIONS[first, second]
    half = np.random.default_rng(seed).standard_normal((len(days), len(names), count // 2))
    steps = np.linalg.cholesky(matrix) @ np.concatenate([half, -half], axis=2)
    shift, years = SHIFT * smile, np.diff(days, prepend=0)[:, None, None] / 365
    vols = np.array([VOLS[name] for name in names])[:, None] / (1 + shift)
    ratios = (1 + shift) * np.exp(np.cumsum(vols * np.sqrt(years) * steps - vols**2 * years / 2, axis=0)) - shift
    return np.maximum(ratios, 1e-3) * np.array([[forward(name, day) for name in names] for day in days])[:, :, None]


def mean_and_error(values):
    pairs = np.reshape(values, (2, -1)).mean(axis=0)
    return pairs.mean(), pairs.std() / math.sqrt(len(pairs))


def valued(setup, trade):
    """In full, with its numerical error. It must have nothing that is priced exactly."""
    layout = setup.layout()
    row = {"id": "T"} | {column: str(cell) for column, cell in trade.items()}
    return full_value(exotic_of(row, layout), MarketView(layout, FittedOnDemand(layout.graph, setup.market, {})))


def _smiles(name):
    for days in (30, 91, 182, 365, 730):
        root = math.sqrt(days / 365)
        for step in (-3.2, -2.4, -1.6, -0.8, 0, 0.7, 1.4, 2.1):
            ratio, sign = round(math.exp(step * VOLS[name] * root), 4), 1 if step > 0 else -1
            price = black(1 + SHIFT, ratio + SHIFT, VOLS[name] / (1 + SHIFT) * root, sign)
            vol = brentq(lambda x: black(1, ratio, x * root, sign) - price, 0.01, 2, xtol=1e-13)  # noqa: B023
            yield f"EQUITY_OPTION/RATE_LNVOL/{name}/USD/{days}D/MNY/Fwd/{ratio}", vol


def nights(office, book, spots):
    """After a day that closes at each of A's spots: the cash that the roll pays, and the book."""
    for spot in spots:
        office.tick({"EQUITY/PRICE/A/USD": spot})
        office.engine.rebase()
        before, report, after = office.books()[book], office.roll(), office.books()[book]
        assert not report["warnings"] and after["pnl_complete"]
        yield after["cash"] - before["cash"], after
