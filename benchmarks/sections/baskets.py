"""A worst-of on three names against QuantLib's Monte Carlo, and the manual's own payoff against its built-in twin."""

import math
import re
from functools import partial
from itertools import combinations
from pathlib import Path

import numpy as np
import QuantLib as ql
from scipy.special import ndtr

from riskwire.market_data.dates.days import date_of
from riskwire.market_data.market import MarketData
from riskwire.pricing.adjusters.base import Base
from riskwire.pricing.adjusters.valuation import full_valuation
from riskwire.pricing.dynamics.registry import MODELS
from riskwire.pricing.engines.monte_carlo import MonteCarlo
from riskwire.pricing.graph.calibrator import FittedOnDemand
from riskwire.pricing.markets.view import MarketView
from riskwire.pricing.portfolio.rebasing import exotic_of, guarded
from riskwire.pricing.portfolio.setup import Setup
from riskwire.pricing.products.plugins import load_plugin
from riskwire.services.sample.rates import TODAY

from ..figures import Bound, Figure, Report, require_agreement, seconds_of

_VOLS, _CORRELATION, _STRIKES = {"A": 0.2, "B": 0.25, "C": 0.3}, 0.5, np.arange(70.0, 106.0, 3.0)
_TRADE = {"id": "T", "side": "buy", "quantity": "1", "underlyings": "A | B | C", "expiry": str(date_of(TODAY + 365))}
_SAMPLE = 2**18  # of QuantLib's pseudo-random pairs, from which their time is scaled


def measure(quick: bool) -> Report:
    market, repeats = _market(), 3 if quick else 200
    exact = np.array([_by_quadrature(strike) for strike in _STRIKES])
    values, errors = np.transpose([_ours(market, strike) for strike in _STRIKES])
    missed = require_agreement("The worst-of's values", _size(values - exact), 3 * _size(errors))
    ours, at = seconds_of(partial(_ours, market, _STRIKES[5]), repeats), partial(_theirs, _STRIKES[5])
    sample = _SAMPLE // (64 if quick else 1)
    needed = sample * (at("pseudorandom", sample)[1] / _size(errors)) ** 2
    pseudo = np.array(seconds_of(partial(at, "pseudorandom", sample), 3)) * needed / sample
    count = 2**12
    while not quick and _size([_theirs(strike, "lowdiscrepancy", count)[0] for strike in _STRIKES] - exact) > missed:
        count *= 2
    sobol = seconds_of(partial(at, "lowdiscrepancy", count), repeats // 3)
    own, twin = _own_and_twin(market, repeats // 3)
    name, median = "a one-year worst-of call on three names", float(np.median(ours))
    figures = [
        Figure(name, median, f"QuantLib on {needed:,.0f} antithetic pairs, scaled up", float(np.median(pseudo)), 10),
        Figure(name, median, f"QuantLib on {count:,} Sobol points, for our true error", float(np.median(sobol)), 10),
    ]
    facts = {"our standard error": _size(errors), "our true error, over twelve strikes": missed}
    for what, seconds in {
        "ours": ours,
        "QuantLib's Sobol": sobol,
        "the manual's payoff": own,
        "its twin": twin,
    }.items():
        facts |= {f"{what}: {part}, ms": 1e3 * np.percentile(seconds, x) for part, x in (("median", 50), ("p99", 99))}
    bound = Bound("the manual's payoff over its twin, for a base with its weights", np.median(own) / np.median(twin), 3)
    return Report("flat vols and no rates", figures, facts, [bound])


def _market() -> MarketView:
    quotes = {"ZERO/RATE/USD/USD-SOFR/A365/10Y": 0.0}
    quotes |= {f"CORRELATION/RATE/EQ-{one}/EQ-{other}/1Y/ATM": _CORRELATION for one, other in combinations(_VOLS, 2)}
    for name, vol in _VOLS.items():
        quotes |= {f"EQUITY/PRICE/{name}/USD": 100.0, f"EQUITY_OPTION/RATE_LNVOL/{name}/USD/2Y/ATMF": vol}
    layout = (setup := Setup(MarketData(TODAY, quotes, {}))).layout()
    return MarketView(layout, FittedOnDemand(layout.graph, setup.market, {}))


def _ours(market: MarketView, strike: float) -> tuple[float, float]:
    """From the trade's row, on a market that is fitted already."""
    row = _TRADE | {"type": "basket_option", "payoff": "worst", "option": "call", "strike": str(strike)}
    exotic = exotic_of(row, market.layout)
    return MonteCarlo().value(MODELS[exotic.method.model](market, exotic.payoff), exotic.payoff)[:2]


def _theirs(strike: float, traits: str, count: int) -> tuple[float, float]:
    """In one step. Its Sobol points give no standard error."""
    ql.Settings.instance().evaluationDate = today = ql.Date(1, 1, 2026)
    flat, spot = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.0, ql.Actual365Fixed())), ql.makeQuoteHandle(100.0)
    vols = (ql.BlackConstantVol(today, ql.NullCalendar(), vol, ql.Actual365Fixed()) for vol in _VOLS.values())
    each = [ql.BlackScholesProcess(spot, flat, ql.BlackVolTermStructureHandle(one)) for one in vols]
    process = ql.StochasticProcessArray(each, np.where(np.eye(3), 1.0, _CORRELATION).tolist())
    payoff, is_random = ql.MinBasketPayoff(ql.PlainVanillaPayoff(ql.Option.Call, strike)), traits == "pseudorandom"
    option = ql.BasketOption(payoff, ql.EuropeanExercise(today + 365))
    terms = {"timeSteps": 1, "antitheticVariate": is_random, "requiredSamples": count, "seed": 1}
    option.setPricingEngine(ql.MCEuropeanBasketEngine(process, traits, **terms))
    return option.NPV(), option.errorEstimate() if is_random else math.nan


def _by_quadrature(strike: float) -> float:
    """The probability that all three end above a level, integrated. Given their common factor they are independent."""
    (common, weights), (nodes, widths) = np.polynomial.hermite_e.hermegauss(96), np.polynomial.legendre.leggauss(200)
    levels, vols = strike * np.exp(nodes + 1), np.array([*_VOLS.values()])[:, None, None]
    scores = math.sqrt(_CORRELATION) * common[:, None] - np.log(levels / 100) / vols - vols / 2
    return float(weights @ ndtr(scores / math.sqrt(1 - _CORRELATION)).prod(axis=0) @ (widths * levels) / weights.sum())


def _own_and_twin(market: MarketView, repeats: int) -> np.ndarray:
    manual = (Path(__file__).parents[2] / "docs" / "python.md").read_text()
    load_plugin("best_of.py", re.search(r'title="best_of.py"\n(.*?)```', manual, re.DOTALL)[1])

    def base(cells: dict[str, str]) -> float:
        exotic = exotic_of(row := _TRADE | cells | {"strike": "110"}, market.layout)
        return guarded(exotic, row, partial(full_valuation, exotic, market, Base("", 0, 0.0)), is_slow=True).pv

    both = [{"type": "bermudan_best_of"}, {"type": "basket_option", "payoff": "best", "option": "call"}]
    require_agreement("The twins' values", abs(base(both[0]) - base(both[1])), 1e-9)
    return np.hstack([[seconds_of(partial(base, cells), 1) for cells in both] for _ in range(repeats)])


def _size(errors: np.ndarray) -> float:
    return float(np.sqrt(np.mean(np.square(errors))))
