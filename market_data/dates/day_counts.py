"""Day counts, as in section 4.16 of the 2006 ISDA Definitions."""

import re
from enum import StrEnum
from functools import lru_cache

import numpy as np

from ..arrays import Floats, Ints
from ..problems import InputError, quoted, suggestion
from .days import MONTH_OF, MONTH_START


class DayCount(StrEnum):
    ACT_360 = "ACT/360"
    ACT_365F = "ACT/365F"
    ACT_ACT_ISDA = "ACT/ACT ISDA"
    ACT_ACT_ICMA = "ACT/ACT ICMA"
    THIRTY_360 = "30/360"
    THIRTY_E_360 = "30E/360"

    def fraction(self, start: Ints, end: Ints) -> Floats:
        """Years from `start` to `end`. ACT/ACT ICMA needs a schedule: see `Periods.accruals`."""
        match self:
            case DayCount.ACT_360:
                return (end - start) / 360.0
            case DayCount.ACT_365F:
                return (end - start) / 365.0
            case DayCount.ACT_ACT_ISDA:
                return _calendar_years(end) - _calendar_years(start)
            case DayCount.THIRTY_360 | DayCount.THIRTY_E_360:
                first = np.minimum(start - MONTH_START[MONTH_OF[start]] + 1, 30)
                last = end - MONTH_START[MONTH_OF[end]] + 1
                last = np.where((first == 30) | (self is DayCount.THIRTY_E_360), np.minimum(last, 30), last)
                return np.asarray((30 * (MONTH_OF[end] - MONTH_OF[start]) + last - first) / 360.0)
        raise InputError(f"{self} applies only to regular coupons")

    def years(self, start: int, end: int) -> float:
        return float(self.fraction(np.asarray(start), np.asarray(end)))


def _calendar_years(days: Ints) -> Floats:
    year = MONTH_OF[days] // 12
    first = MONTH_START[12 * year]
    return np.asarray(year + (days - first) / (MONTH_START[12 * year + 12] - first))


_SPELLINGS = {
    "A360": DayCount.ACT_360,
    "A365": DayCount.ACT_365F,
    "A365F": DayCount.ACT_365F,
    "A365FIXED": DayCount.ACT_365F,
    "AA": DayCount.ACT_ACT_ISDA,
    "AAISDA": DayCount.ACT_ACT_ISDA,
    "AAICMA": DayCount.ACT_ACT_ICMA,
    "AAISMA": DayCount.ACT_ACT_ICMA,
    "30360": DayCount.THIRTY_360,
    "30360BONDBASIS": DayCount.THIRTY_360,
    "30E360": DayCount.THIRTY_E_360,
    "30E360EUROBONDBASIS": DayCount.THIRTY_E_360,
}


@lru_cache(maxsize=256)
def parse_day_count(text: str) -> DayCount:
    bare = re.sub(r"ACTUAL|ACT", "A", re.sub(r"[^A-Z0-9]", "", text.upper()))
    if bare not in _SPELLINGS:
        raise InputError(f"{quoted(text)} is not a day count. {suggestion(text, DayCount)}")
    return _SPELLINGS[bare]
