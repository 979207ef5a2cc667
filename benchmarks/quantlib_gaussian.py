"""A Bermudan in QuantLib's G2++, and a market whose co-terminal swaptions have that model's prices.

Its European engine knows one curve, no notice, and the curve's day count, so the trade is written that way.
"""

from typing import Any

import QuantLib as ql

from riskwire.market_data.dates.days import date_of
from riskwire.market_data.market import MarketData
from riskwire.pricing.graph.settings import ModelSettings
from riskwire.pricing.portfolio.setup import Setup
from riskwire.services.sample.rates import TODAY

_ZERO_RATE, _MF, _CALENDAR, _ACT_365 = 0.03, ql.ModifiedFollowing, ql.TARGET(), ql.Actual365Fixed()
_REVERSIONS, _VOLS, _CORRELATION = (0.03, 0.5), (0.01, 0.008), -0.7
_SCALE = 0.9  # of the market's vols over the desk's, which each side's calibration must find


class G2Bermudan:
    """Annual against six-month Euribor, from a year ahead. It sets QuantLib's date. Values are for a unit notional."""

    def __init__(self, years: int, rate: float, is_payer: bool) -> None:
        ql.Settings.instance().evaluationDate = self._today = ql.Date(date_of(TODAY).isoformat(), "%Y-%m-%d")
        self._curve = curve = ql.YieldTermStructureHandle(ql.FlatForward(self._today, _ZERO_RATE, _ACT_365))
        index = ql.IborIndex("G2", ql.Period("6M"), 0, ql.EURCurrency(), _CALENDAR, _MF, False, ql.Actual360(), curve)
        side, self._end = ql.Swap.Payer if is_payer else ql.Swap.Receiver, self._today + ql.Period(years + 1, ql.Years)
        self._rate, self._is_payer, self.europeans, self.vols, self._helpers = rate, is_payer, [], [], []
        self._starts = list(self._schedule(self._today + ql.Period("1Y"), "1Y"))[:-1]
        self.model = self._model(_SCALE)
        for start in self._starts:
            fixed, floating = (self._schedule(start, tenor) for tenor in ("1Y", "6M"))
            swap = ql.VanillaSwap(side, 1.0, fixed, rate, _ACT_365, floating, index, 0.0, ql.Actual360())
            self.europeans.append(european := ql.Swaption(swap, ql.EuropeanExercise(start)))
            european.setPricingEngine(ql.G2SwaptionEngine(self.model, 8.0, 200))
            self.vols.append(european.impliedVolatility(european.NPV(), curve, 0.01, 1e-12, 200, 1e-5, 0.1, ql.Normal))
            terms = (ql.makeQuoteHandle(self.vols[-1]), index, ql.Period("1Y"), _ACT_365, ql.Actual360(), curve)
            how = (ql.BlackCalibrationHelper.RelativePriceError, rate, 1.0, ql.Normal)
            self._helpers.append(ql.SwaptionHelper(start, self._end, *terms, *how))
        self._option = ql.Swaption(self.europeans[0].underlying(), ql.BermudanExercise(self._starts))

    def row(self) -> dict[str, str]:
        terms = {"type": "swaption", "side": "buy", "notional": "1", "exercise": "bermudan", "model": "gaussian"}
        terms |= {"option": "payer" if self._is_payer else "receiver", "rate": repr(self._rate)}
        terms |= {"expiry": self._starts[0].ISO(), "start": self._starts[0].ISO(), "end": self._end.ISO()}
        return terms | {"index": "EUR-EURIBOR-6M", "fixed_day_count": "ACT/365F"}

    def setup(self) -> Setup:
        quotes = {f"ZERO/RATE/EUR/{name}/A365/30Y": _ZERO_RATE for name in ("EUR-ESTR", "EUR-EURIBOR-6M")}
        for years, vol in enumerate(self.vols, 1):
            quotes[f"SWAPTION/RATE_NVOL/EUR/{years}Y/10Y/ATM"] = vol
        shape = {"mean_reversions": _REVERSIONS, "volatilities": _VOLS, "correlations": [_CORRELATION]}
        settings = ModelSettings.model_validate({"currency": "EUR", "gaussian": {"EUR": shape}})
        return Setup(MarketData(TODAY, quotes, {}), settings=settings)

    def calibrated(self, intervals: int) -> Any:
        """From the desk's shape, with only the two vols free. `intervals` are those of its Europeans' integral."""
        model = self._model(1.0)
        for helper in self._helpers:
            helper.setPricingEngine(ql.G2SwaptionEngine(model, 5.0, intervals))
        method, ends = ql.LevenbergMarquardt(1e-8, 1e-4, 1e-4), ql.EndCriteria(100, 5, 1e-4, 1e-4, 1e-4)
        model.calibrate(self._helpers, method, ends, ql.NoConstraint(), [], [True, False, True, False, True])
        return model

    def value(self, model: Any, grid: tuple[int, int, int]) -> float:
        """The grid has steps in time, and points for each factor."""
        self._option.setPricingEngine(ql.FdG2SwaptionEngine(model, *grid))
        return float(self._option.NPV())

    def _model(self, scale: float) -> Any:
        return ql.G2(self._curve, _REVERSIONS[0], scale * _VOLS[0], _REVERSIONS[1], scale * _VOLS[1], _CORRELATION)

    def _schedule(self, start: Any, tenor: str) -> Any:
        return ql.Schedule(start, self._end, ql.Period(tenor), _CALENDAR, _MF, _MF, ql.DateGeneration.Backward, False)
