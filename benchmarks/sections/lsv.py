"""Calibrating local-stochastic vol and pricing a barrier in it, against QuantLib at no better accuracy than ours.

The smiles are a Heston model's and the mixing weight is 1, so the true price is Heston's.
"""

import math
from functools import partial

import numpy as np
import QuantLib as ql

from riskwire.market_data.dates.days import date_of
from riskwire.market_data.market import MarketData
from riskwire.pricing.adjusters.valuation import full_value
from riskwire.pricing.graph.calibrator import FittedOnDemand
from riskwire.pricing.graph.settings import ModelSettings
from riskwire.pricing.markets.view import MarketView
from riskwire.pricing.portfolio.rebasing import exotic_of
from riskwire.pricing.portfolio.setup import Setup
from riskwire.services.sample.rates import TODAY

from ..figures import Figure, Report, median_seconds, require_agreement, seconds_of
from ..quantlib_lsv import lsv_barrier_engine

_HESTON, _EXPIRIES = (0.04, 1.5, 0.04, 0.5, -0.6), (3, 7, 14, 30, 45, 60, 91, 120, 150, 182, 220, 260, 310, 365, 420)
_TRADE = {"type": "equity_option", "side": "buy", "quantity": "1", "equity": "X", "option": "call", "strike": "100"}
_TRADE |= {"barrier": "135", "barrier_type": "up_out", "expiry": str(date_of(TODAY + 365)), "model": "lsv"}


def measure(quick: bool) -> Report:
    ql.Settings.instance().evaluationDate = today = ql.Date(1, 1, 2026)
    flat = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.0, ql.Actual365Fixed()))
    heston = ql.HestonModel(ql.HestonProcess(flat, flat, ql.makeQuoteHandle(100.0), *_HESTON))
    terms = ql.PlainVanillaPayoff(ql.Option.Call, 100), ql.EuropeanExercise(today + 365)
    barrier = ql.BarrierOption(ql.Barrier.UpOut, 135, 0, *terms)

    def theirs(fineness: float) -> float:
        barrier.setPricingEngine(lsv_barrier_engine(heston, 1.0, today + 365, fineness))
        return barrier.NPV()

    barrier.setPricingEngine(ql.FdHestonBarrierEngine(heston, *((50, 200, 40) if quick else (200, 800, 100))))
    exact, setup = barrier.NPV(), _setup(heston, today)
    layout = setup.layout()
    states = FittedOnDemand(layout.graph, setup.market, {})

    def ours() -> float:
        return full_value(exotic_of(_TRADE, layout), MarketView(layout, states))[0]

    error = require_agreement("The barrier's values", abs(ours() - exact), 0.05)
    # Its coarsest grid that is as near as we are, or else the finest that is tried.
    for fineness in (0.5,) if quick else (0.5, 0.7, 1.0):
        if (their_error := abs(theirs(fineness) - exact)) <= error:
            break
    times, peer = seconds_of(ours, 3 if quick else 100), median_seconds(partial(theirs, fineness), 1 if quick else 3)
    figure = Figure("LSV's leverage and a one-year barrier", float(np.median(times)), "QuantLib's", peer, 5)
    facts = {"the value": exact, "our error": error, "QuantLib's error": their_error}
    return Report("from no earlier fit", [figure], facts | {"our 99th percentile, ms": 1e3 * np.percentile(times, 99)})


def _setup(heston: ql.HestonModel, today: ql.Date) -> Setup:
    quotes = {"ZERO/RATE/USD/USD-SOFR/A365/10Y": 0.0, "EQUITY/PRICE/X/USD": 100.0}
    vols = ql.HestonBlackVolSurface(ql.HestonModelHandle(heston))
    for days in _EXPIRIES:
        for step in (-2.6, -1.8, -1.2, -0.6, 0, 0.5, 1, 1.4, 2):
            ratio = round(math.exp(0.2 * step * math.sqrt(days / 365)), 4)
            quotes[f"EQUITY_OPTION/RATE_LNVOL/X/USD/{days}D/MNY/Fwd/{ratio}"] = vols.blackVol(today + days, 100 * ratio)
    return Setup(MarketData(TODAY, quotes, {}), settings=ModelSettings.model_validate({"spot_models": {"mixing": 1}}))
