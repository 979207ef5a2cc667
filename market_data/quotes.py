"""The kinds of number that are quoted, each with its unit and plausible range."""

import math
from dataclasses import dataclass
from enum import Enum


@dataclass(frozen=True, slots=True)
class _Traits:
    noun: str
    unit: str
    step: float  # one unit of delta, in the quote's own terms, or as a share of it if `relative`
    low: float
    high: float
    relative: bool = False
    may_be_low: bool = False


class QuoteKind(Enum):
    RATE = _Traits("rate", "1bp", 1e-4, -1.0, 1.0)
    SPREAD = _Traits("spread", "1bp", 1e-4, -1.0, 1.0)
    FUTURE = _Traits("futures price", "1bp", 0.01, 20.0, 120.0)
    POINTS = _Traits("number of forward points", "1pip", 1.0, -math.inf, math.inf)
    SPOT = _Traits("spot price", "1%", 0.01, 0.0, math.inf, relative=True)
    NORMAL_VOL = _Traits("normal volatility", "1bp", 1e-4, 0.0, 1.0, may_be_low=True)
    VOL = _Traits("volatility", "1vol", 0.01, 0.0, 7.0, may_be_low=True)
    VOL_SPREAD = _Traits("risk reversal or butterfly", "1vol", 0.01, -1.0, 1.0)
    PRICE = _Traits("price", "1", 1.0, 0.0, math.inf, may_be_low=True)
    CORRELATION = _Traits("correlation", "1%", 0.01, -1.0, 1.0 + 1e-12, may_be_low=True)
    INFLATION = _Traits("rate of inflation", "1bp", 1e-4, -0.5, 1.0)
    SEASONALITY = _Traits("seasonal factor", "0.01%", 1e-4, 0.8, 1.25)
    UPFRONT = _Traits("share of notional paid upfront", "1bp", 1e-4, -1.0, 1.0)
    RECOVERY = _Traits("recovery rate", "1%", 0.01, 0.0, 1.0, may_be_low=True)
    OTHER = _Traits("number", "1", 1.0, -math.inf, math.inf)

    def fault(self, value: float) -> str | None:
        """Why `value` cannot be a quote of this kind, if it cannot."""
        traits = self.value
        if traits.low < value < traits.high or (traits.may_be_low and value == traits.low):
            return None
        if not math.isfinite(value):
            return "it is not a finite number"
        if traits.low == 0 and value <= 0:
            bound = "zero or more" if traits.may_be_low else "positive"
            return f"a {traits.noun} must be {bound}, not {value:g}"
        hint = " Write it as a decimal: 4.25% is 0.0425." if traits.unit in ("1bp", "1vol") and traits.high < 10 else ""
        return f"{value:g} is not a plausible {traits.noun}.{hint}".removesuffix(".")

    def unit_size(self, value: float) -> float:
        """The change in the quote that one unit of delta stands for."""
        return self.value.step * (value if self.value.relative else 1.0)
