"""A Bermudan swaption in QuantLib's Markov-functional model, on a market that both libraries can be given.

It has one flat curve, and every smile is that of one shifted lognormal vol. There is no notice: QuantLib's
calibration takes a swap to start on its expiry, and two days between them cost it a basis point of notional.
"""

import numpy as np
import QuantLib as ql

from riskwire.market_data.dates.days import date_of
from riskwire.market_data.market import MarketData
from riskwire.pricing.graph.settings import ModelSettings
from riskwire.pricing.portfolio.setup import Setup
from riskwire.services.sample.rates import TODAY

from .quantlib_bermudans import QuantLibBermudan, Terms

START = ql.Date(date_of(TODAY).isoformat(), "%Y-%m-%d") + ql.Period("1Y")
_RATE, _VOL, _SHIFT, _REVERSION = 0.03, 0.12, 0.04, 0.03
_SCORES = np.array([-3, -2.2, -1.5, -1, -0.5, 0.5, 1, 1.5, 2.2, 3])
_DAYS = ql.Actual365Fixed()


def shifted_lognormal_setup(years: int) -> Setup:
    """For a swap of so many years from `START`. Each co-terminal is quoted, so that no smile is interpolated."""
    quotes = {f"ZERO/RATE/EUR/{name}/A365/30Y": _RATE for name in ("EUR-ESTR", "EUR-EURIBOR-6M")}
    for term in range(1, years + 1):
        quotes[f"SWAPTION/SHIFT/EUR/{term}Y"] = _SHIFT
        expiry = 1 + years - term
        offsets = (_RATE + _SHIFT) * np.expm1(_VOL * np.sqrt(expiry) * _SCORES)
        strikes = ("ATM", *(f"Smile/{offset:.4f}" for offset in offsets))
        quotes |= {f"SWAPTION/RATE_SLNVOL/EUR/{expiry}Y/{term}Y/{strike}": _VOL for strike in strikes}
    settings = {"currency": "EUR", "curves": {"collateral": "own"}, "volatility": {"mean_reversion": _REVERSION}}
    return Setup(MarketData(TODAY, quotes, {}), settings=ModelSettings.model_validate(settings))


def without_notice(terms: Terms) -> dict[str, str]:
    return terms.row() | {"expiry": terms.start.ISO(), "notional": "1", "model": "markov_functional"}


class QuantLibFunctional:
    def __init__(self, terms: Terms) -> None:
        ql.Settings.instance().evaluationDate = today = START - ql.Period("1Y")
        self.curve = curve = ql.YieldTermStructureHandle(ql.FlatForward(today, _RATE, _DAYS))
        calendar, year, basis = ql.TARGET(), ql.Period("1Y"), ql.Thirty360(ql.Thirty360.BondBasis)
        rolls, euro, half = ql.ModifiedFollowing, ql.EURCurrency(), ql.Period("6M")
        rate = ql.IborIndex("rate", half, 0, euro, calendar, rolls, False, ql.Actual360(), curve)
        swap = QuantLibBermudan(terms, rate, curve, lambda *_: 0.01, _REVERSION).option.underlying()
        self.option = ql.Swaption(swap, ql.BermudanExercise(swap.fixedSchedule().dates()[:-1]))
        vols = ql.ConstantSwaptionVolatility(today, calendar, rolls, _VOL, _DAYS, ql.ShiftedLognormal, _SHIFT)
        tenors = [ql.Period(years, ql.Years) for years in range(terms.years, 0, -1)]
        index = ql.SwapIndex("swap", year, 0, euro, calendar, year, rolls, basis, rate)
        self._market = ql.SwaptionVolatilityStructureHandle(vols), self.option.exercise().dates(), tenors, index

    def value(self, points: int, hermite: int, engine_points: int, deviations: float = 7.0) -> float:
        """For a unit notional, calibration included. The model's grid and the engine's have so many points a side."""
        plain = ql.MarkovFunctionalSettings.AdjustNone  # these smiles need no repair, which would slow it
        settings = ql.MarkovFunctionalSettings(points, deviations, hermite, 1e-5, 1e-7, 0.0, 2.0, plain)
        model = ql.MarkovFunctional(self.curve, _REVERSION, [], [0.01], *self._market, settings)
        self.option.setPricingEngine(ql.Gaussian1dSwaptionEngine(model, engine_points, deviations))
        return float(self.option.NPV())
