"""How an atom is written down.

An atom is a product of discount factors, FX rates and their inverses: the exponential of a signed sum of
logarithms. Every linear cash flow is an amount times an atom. An atom is one row of integers: a slot for
each logarithm (0 if unused, negative if subtracted), then the bits of a float, its `carry`: the logarithm's
daily drift from terms that are the trade's own, such as a bond's spread.
"""

from typing import NamedTuple

import numpy as np

from ...market_data.arrays import Ints

SLOTS = 7
WIDTH = SLOTS + 1
MAX_LAG = 31

Slot = int | Ints

POINT, COMPOUNDED, AVERAGED = range(3)


def point(model: int, day: Slot) -> Slot:
    """The logarithm that a model gives for a day."""
    return model << 44 | day


def daily(model: int, averaged: bool, lookback: int, lockout: int, start: Ints, end: Ints) -> Ints:
    """The log growth of an overnight coupon that has to be added up day by day."""
    kind = AVERAGED if averaged else COMPOUNDED
    return (model << 44 | kind << 42 | lookback << 37 | lockout << 32) | start << 16 | end


class Fields(NamedTuple):
    model: Ints
    kind: Ints
    lookback: Ints
    lockout: Ints
    start: Ints
    day: Ints


def fields(slots: Ints) -> Fields:
    bits = np.abs(slots)
    return Fields(bits >> 44, bits >> 42 & 3, bits >> 37 & 31, bits >> 32 & 31, bits >> 16 & 0xFFFF, bits & 0xFFFF)
