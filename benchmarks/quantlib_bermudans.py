"""Bermudan swaptions in QuantLib: its Gaussian short rate model, calibrated to each trade's co-terminals."""

from collections.abc import Callable
from typing import Any, NamedTuple

import QuantLib as ql

_MF, _CALENDAR = ql.ModifiedFollowing, ql.TARGET()
_BOND_BASIS = ql.Thirty360(ql.Thirty360.BondBasis)


class Terms(NamedTuple):
    """Annual against six-month Euribor, exercisable two business days before each fixed period."""

    start: Any
    years: int
    rate: float
    is_payer: bool

    def row(self) -> dict[str, str]:
        return {
            "type": "swaption",
            "side": "buy",
            "option": "payer" if self.is_payer else "receiver",
            "exercise": "bermudan",
            "index": "EUR-EURIBOR-6M",
            "expiry": _CALENDAR.advance(self.start, -2, ql.Days).ISO(),
            "start": self.start.ISO(),
            "end": (self.start + ql.Period(self.years, ql.Years)).ISO(),
            "rate": repr(self.rate),
        }


class QuantLibBermudan:
    """`vol` gives the normal vol for an expiry, a term in years and a strike less the forward."""

    def __init__(
        self, terms: Terms, index: Any, discounting: Any, vol: Callable[[Any, int, float], float], reversion: float
    ) -> None:
        end = terms.start + ql.Period(terms.years, ql.Years)
        fixed, floating = (
            ql.Schedule(terms.start, end, ql.Period(tenor), _CALENDAR, _MF, _MF, ql.DateGeneration.Backward, False)
            for tenor in ("1Y", "6M")
        )
        side, starts = ql.Swap.Payer if terms.is_payer else ql.Swap.Receiver, list(fixed)[:-1]
        expiries = [_CALENDAR.advance(start, -2, ql.Days) for start in starts]
        swap = ql.VanillaSwap(side, 1.0, fixed, terms.rate, _BOND_BASIS, floating, index, 0.0, ql.Actual360())
        self.option, self._discounting = ql.Swaption(swap, ql.BermudanExercise(expiries)), discounting
        self.helpers, self.vols = [], []
        for place, expiry in enumerate(expiries):
            self.vols.append(quote := ql.SimpleQuote(0.01))
            conventions = (index, ql.Period("1Y"), _BOND_BASIS, ql.Actual360(), discounting)
            how = (ql.BlackCalibrationHelper.RelativePriceError, terms.rate, 1.0, ql.Normal)
            self.helpers.append(helper := ql.SwaptionHelper(expiry, end, ql.QuoteHandle(quote), *conventions, *how))
            quote.setValue(vol(expiry, terms.years - place, terms.rate - helper.underlying().fairRate()))
        vols = [ql.QuoteHandle(ql.SimpleQuote(0.008)) for _ in expiries]
        horizon = discounting.timeFromReference(end) + 1
        self._model = ql.Gsr(discounting, expiries[:-1], vols, [ql.QuoteHandle(ql.SimpleQuote(reversion))], horizon)

    def use_points(self, points: int, deviations: float = 6.0) -> None:
        """Of the integration grid, on each side."""
        engine = ql.Gaussian1dSwaptionEngine(self._model, points, deviations, True, False, self._discounting)
        for priced in (self.option, *self.helpers):
            priced.setPricingEngine(engine)

    def recalibrated(self, tolerance: float = 1e-8) -> float:
        """Its value for a unit notional, after a calibration that starts from the last."""
        method = ql.LevenbergMarquardt(1e-8, tolerance, tolerance)
        self._model.calibrateVolatilitiesIterative(self.helpers, method, ql.EndCriteria(100, 5, *[tolerance] * 3))
        return float(self.option.NPV())
