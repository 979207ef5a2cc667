"""Arithmetic that carries derivatives, so that a formula is written once and gets its greeks free."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Union

import numpy as np
from scipy import special

from ...market_data.arrays import Flags, Floats
from .black import NO_VARIANCE

Operand = Union["Jet", Floats, float]


@dataclass(frozen=True, slots=True)
class Jet:
    """One value for each of many rows, which are the last axis.

    `value` has today's and tomorrow's. `first` has the derivatives along each direction of risk and then by each of
    the formula's inputs; `second` has the second derivatives along the directions.
    """

    value: Floats
    first: Floats
    second: Floats

    __array_ufunc__ = None  # so that an array on the left leaves the operation to us

    @classmethod
    def inputs(cls, tables: Sequence[Floats]) -> list["Jet"]:
        jets = []
        for place, table in enumerate(tables):
            slopes, bends = np.vsplit(table.T[2:], 2)
            own = np.zeros((len(tables), len(table)))
            own[place] = 1
            jets.append(cls(np.cumsum(table.T[:2], axis=0), np.vstack([slopes, own]), bends))
        return jets

    def table(self) -> tuple[Floats, Floats]:
        """Its table, and its derivatives by input."""
        count = len(self.second)
        rows = [self.value[0], self.value[1] - self.value[0], *self.first[:count], *self.second]
        return np.column_stack(rows), self.first[count:].T

    def through(self, value: Floats, slope: Floats, bend: Floats) -> "Jet":
        """A function of this, given the function's value and two derivatives at `self.value`."""
        along = self.first[: len(self.second)]
        return Jet(value, slope[0] * self.first, slope[0] * self.second + bend[0] * along * along)

    def __add__(self, other: Operand) -> "Jet":
        if isinstance(other, Jet):
            return Jet(self.value + other.value, self.first + other.first, self.second + other.second)
        return Jet(self.value + other, self.first, self.second)

    def __mul__(self, other: Operand) -> "Jet":
        if not isinstance(other, Jet):
            return Jet(self.value * other, self.first * other, self.second * other)
        count, mine, its = len(self.second), self.value[0], other.value[0]
        second = self.second * its + other.second * mine + 2 * self.first[:count] * other.first[:count]
        return Jet(self.value * other.value, self.first * its + other.first * mine, second)

    def __pow__(self, power: Floats | float) -> "Jet":
        value = self.value
        return self.through(value**power, power * value ** (power - 1), power * (power - 1) * value ** (power - 2))

    def __neg__(self) -> "Jet":
        return self * -1.0

    def __sub__(self, other: Operand) -> "Jet":
        return self + -other

    def __rsub__(self, other: Operand) -> "Jet":
        return -self + other

    def __truediv__(self, other: Operand) -> "Jet":
        return self * (other**-1.0 if isinstance(other, Jet) else 1.0 / other)

    def __rtruediv__(self, other: Operand) -> "Jet":
        return self**-1.0 * other

    __radd__ = __add__
    __rmul__ = __mul__


def exp(x: Jet) -> Jet:
    value = np.exp(x.value)
    return x.through(value, value, value)


def log(x: Jet) -> Jet:
    return x.through(np.log(x.value), 1 / x.value, -1 / x.value**2)


def deviation(variance: Jet) -> Jet:
    """The square root, kept just above zero, where it has no derivatives."""
    value = np.sqrt(np.maximum(variance.value, NO_VARIANCE))
    slope = (variance.value > NO_VARIANCE) * 0.5 / value
    return variance.through(value, slope, -0.5 * slope / value**2)


def cdf(x: Jet) -> Jet:
    bell = np.exp(-0.5 * x.value**2) / np.sqrt(2 * np.pi)
    return x.through(special.ndtr(x.value), bell, -x.value * bell)


def pdf(x: Jet) -> Jet:
    return exp(-0.5 * x * x) / float(np.sqrt(2 * np.pi))


def where(condition: Flags, yes: Jet, no: Jet) -> Jet:
    """`condition` has one flag a row."""
    parts = zip((yes.value, yes.first, yes.second), (no.value, no.first, no.second), strict=True)
    return Jet(*(np.where(condition, one, other) for one, other in parts))


def black(sign: Floats, forward: Jet, strike: Floats, variance: Jet) -> Jet:
    spread = deviation(variance)
    d1 = (log(forward) - np.log(np.maximum(strike, 1e-300))) / spread + 0.5 * spread
    return sign * (forward * cdf(sign * d1) - strike * cdf(sign * (d1 - spread)))


def bachelier(sign: Floats, moneyness: Jet, variance: Jet) -> Jet:
    """`moneyness` is forward − strike."""
    spread = deviation(variance)
    d = moneyness / spread
    return sign * moneyness * cdf(sign * d) + spread * pdf(d)
