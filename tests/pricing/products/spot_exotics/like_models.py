"""One equity on flat curves, for us and for QuantLib."""

import math
from contextlib import contextmanager

import QuantLib as ql

from riskwire.market_data.market import MarketData
from riskwire.pricing.portfolio.setup import Setup
from riskwire.services.sample.rates import TODAY
from tests.pricing.products.assets.smiles import in_days
from tests.pricing.quantlib_market import ql_date

SPOT, VOL = "EQUITY/PRICE/X/USD", "EQUITY_OPTION/RATE_LNVOL/X/USD"
KINDS, ACT_365 = {"call": ql.Option.Call, "put": ql.Option.Put}, ql.Actual365Fixed()
OPTION = {"type": "equity_option", "side": "buy", "quantity": 1, "equity": "X", "option": "call", "strike": 100}
OPTION["expiry"] = in_days(365)
TOUCH = {"type": "one_touch", "side": "buy", "notional": 1, "equity": "X", "expiry": in_days(365)}


def flat(vol=0.2, rate=0.05, dividend=0.02, quotes=None, fixings=None):
    own = {"ZERO/RATE/USD/USD-SOFR/A365/10Y": rate, "EQUITY_DIVIDEND/RATE/X/USD/1Y": dividend, SPOT: 100.0}
    own |= {} if vol is None else {f"{VOL}/1Y/ATMF": vol}
    return Setup(MarketData(TODAY, own | (quotes or {}), {"EQ-X": fixings or {}}))


def day(ahead):
    return ql_date(TODAY + ahead)


@contextmanager
def evaluation_date():
    settings = ql.Settings.instance()
    before, settings.evaluationDate = settings.evaluationDate, day(0)
    try:
        yield
    finally:
        settings.evaluationDate = before


def curve(rate):
    return ql.YieldTermStructureHandle(ql.FlatForward(day(0), rate, ACT_365))


def black_scholes(vol=0.2, rate=0.05, dividend=0.02, spot=100.0):
    vols = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(day(0), ql.NullCalendar(), vol, ACT_365))
    return ql.BlackScholesMertonProcess(ql.QuoteHandle(ql.SimpleQuote(spot)), curve(dividend), curve(rate), vols)


def heston(*params, rate=0.05, dividend=0.02):
    """The start, mean reversion, long-run level, vol of vol and correlation."""
    return ql.HestonModel(ql.HestonProcess(curve(rate), curve(dividend), ql.QuoteHandle(ql.SimpleQuote(100)), *params))


def heston_market(*params):
    return market_of(lambda days: ql.AnalyticHestonEngine(heston(*params)))


def market_of(engine_for, expiries=(30, 91, 182, 365, 730)):
    """Vols by moneyness, from the prices of QuantLib's engine for each number of days."""
    quotes = {}
    for days in expiries:
        engine = engine_for(days)
        forward, root = 100 * math.exp(0.03 * days / 365), math.sqrt(days / 365)
        for step in (-2.6, -1.8, -1.2, -0.6, 0, 0.5, 1, 1.4, 2):
            ratio = round(math.exp(0.2 * step * root), 4)
            price = npv(ql.VanillaOption(payoff("call", ratio * forward), ql.EuropeanExercise(day(days))), engine)
            terms = (ql.Option.Call, ratio * forward, forward, price * math.exp(0.05 * days / 365), 1, 0, 0.1, 1e-12)
            quotes[f"{VOL}/{days}D/MNY/Fwd/{ratio}"] = ql.blackFormulaImpliedStdDev(*terms) / root
    return flat(None, quotes=quotes)


def payoff(option, strike):
    return ql.PlainVanillaPayoff(KINDS[option], strike)


def npv(instrument, engine):
    instrument.setPricingEngine(engine)
    return instrument.NPV()
