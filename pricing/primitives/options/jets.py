"""Arithmetic that carries derivatives, so that a formula is written once and gets its greeks free."""

import math
from typing import Union

import numpy as np

from ....market_data.arrays import Flags, Floats
from ...numerics.jit import inlined, kernel
from .black import NO_VARIANCE

Operand = Union["Jet", Floats, float]

# The functions of one jet, and how many there are.
_INVERSE, _EXP, _LOG, _DEVIATION, _CDF, _POWER, _STEP, MAPS = range(8)


class Jet:
    """One value for each of many uses of a formula, which are the last axis.

    `rows` has today's value, tomorrow's, first derivatives, and then `curved` second ones: none, or one for each first.
    """

    __slots__ = ("curved", "rows")
    __array_ufunc__ = None  # so that an array on the left leaves the operation to us

    def __init__(self, rows: Floats, curved: int) -> None:
        self.rows, self.curved = rows, curved

    @classmethod
    def from_tables(cls, tables: Floats) -> list["Jet"]:
        """With derivatives along the tables' directions of risk."""
        rows = tables.transpose(0, 2, 1).copy()
        rows[:, 1] += rows[:, 0]
        return [cls(own, len(own) // 2 - 1) for own in rows]

    @classmethod
    def variables(cls, tables: Floats) -> list["Jet"]:
        """With first derivatives by each other, from tables that have no directions."""
        count, uses, _ = tables.shape
        rows = np.empty((count, 2 + count, uses))
        rows[:, :2], rows[:, 2:] = tables.cumsum(axis=2).transpose(0, 2, 1), np.eye(count)[:, :, None]
        return [cls(own, 0) for own in rows]

    @property
    def value(self) -> Floats:
        """Today's and tomorrow's."""
        return self.rows[:2]

    @property
    def first(self) -> Floats:
        return self.rows[2 : len(self.rows) - self.curved]

    def table(self) -> Floats:
        rows = self.rows.copy()
        rows[1] -= rows[0]
        return rows.T

    def through(self, value: Floats, slope: Floats, curvature: Floats) -> "Jet":
        """A function of this, given the function's value and two derivatives at `self.value`."""
        rows = _chained(self.rows, self.curved, np.ascontiguousarray(slope[0]), np.ascontiguousarray(curvature[0]))
        rows[:2] = value
        return Jet(rows, self.curved)

    def mapped(self, function: int, constant: Floats | float = 0.0) -> "Jet":
        constants = np.empty(self.rows.shape[1])
        constants[:] = constant
        return self.through(*_mapped_each(function, np.ascontiguousarray(self.value), constants))

    def unless(self, condition: "Flags | Jet", other: "Jet") -> "Jet":
        flags = condition.value[0] != 0 if isinstance(condition, Jet) else condition
        return Jet(np.where(flags, other.rows, self.rows), self.curved)

    def __add__(self, other: Operand) -> "Jet":
        if isinstance(other, Jet):
            return Jet(self.rows + other.rows, self.curved)
        rows = self.rows.copy()
        rows[:2] += other
        return Jet(rows, self.curved)

    def __mul__(self, other: Operand) -> "Jet":
        if isinstance(other, Jet):
            return Jet(_product(self.rows, other.rows, self.curved), self.curved)
        return Jet(self.rows * other, self.curved)

    def __pow__(self, power: Floats | float) -> "Jet":
        return self.mapped(_POWER, power)

    def __neg__(self) -> "Jet":
        return self * -1.0

    def __sub__(self, other: Operand) -> "Jet":
        return Jet(self.rows - other.rows, self.curved) if isinstance(other, Jet) else self + -other

    def __rsub__(self, other: Operand) -> "Jet":
        return -self + other

    def __truediv__(self, other: Operand) -> "Jet":
        return self * (other.mapped(_INVERSE) if isinstance(other, Jet) else 1.0 / other)

    def __rtruediv__(self, other: Operand) -> "Jet":
        return self.mapped(_INVERSE) * other

    __radd__ = __add__
    __rmul__ = __mul__


@kernel
def _product(left: Floats, right: Floats, curved: int) -> Floats:
    out, uses = np.empty_like(left), left.shape[1]
    for row in range(2):
        for use in range(uses):
            out[row, use] = left[row, use] * right[row, use]
    for row in range(2, len(out)):
        for use in range(uses):
            out[row, use] = left[row, use] * right[0, use] + right[row, use] * left[0, use]
    for row in range(2, 2 + curved):
        for use in range(uses):
            out[max(row + curved, 0), use] += 2.0 * left[row, use] * right[row, use]
    return out


@kernel
def _chained(inner: Floats, curved: int, slope: Floats, curvature: Floats) -> Floats:
    """Leaves the values to be filled in."""
    out, uses = np.empty_like(inner), inner.shape[1]
    for row in range(2, len(out)):
        for use in range(uses):
            out[row, use] = slope[use] * inner[row, use]
    for row in range(2, 2 + curved):
        for use in range(uses):
            out[max(row + curved, 0), use] += curvature[use] * inner[row, use] * inner[row, use]
    return out


@inlined
def _function(function: int, x: float, constant: float) -> tuple[float, float, float]:
    """With its two derivatives."""
    if function == _INVERSE:
        return 1.0 / x, -1.0 / (x * x), 2.0 / (x * x * x)
    if function == _EXP:
        value = math.exp(x)
        return value, value, value
    if function == _LOG:
        return math.log(x), 1.0 / x, -1.0 / (x * x)
    if function == _DEVIATION:
        if x <= NO_VARIANCE:
            return math.sqrt(NO_VARIANCE), 0.0, 0.0
        value = math.sqrt(x)
        return value, 0.5 / value, -0.25 / (value * x)
    if function == _CDF:
        density = math.exp(-0.5 * x * x) / math.sqrt(2.0 * math.pi)
        return 0.5 * math.erfc(-x / math.sqrt(2.0)), density, -x * density
    return x**constant, constant * x ** (constant - 1.0), constant * (constant - 1.0) * x ** (constant - 2.0)


@inlined
def mapped(function: int, today: float, tomorrow: float, constant: float) -> tuple[float, float, float, float]:
    """Its value on both days, and its two derivatives today."""
    if function == _STEP:
        side = 1.0 if today >= 0.0 else 0.0
        return side, side, 0.0, 0.0
    value, slope, curvature = _function(function, today, constant)
    return value, _function(function, tomorrow, constant)[0], slope, curvature


@kernel
def _mapped_each(function: int, values: Floats, constants: Floats) -> tuple[Floats, Floats, Floats]:
    out = np.empty((4, len(constants)))
    for use in range(len(constants)):
        out[0, use], out[1, use], out[2, use], out[3, use] = mapped(
            function, values[0, use], values[1, use], constants[use]
        )
    return out[:2], out[2:3], out[3:]


def exp(x: Jet) -> Jet:
    return x.mapped(_EXP)


def log(x: Jet) -> Jet:
    return x.mapped(_LOG)


def deviation(variance: Jet) -> Jet:
    """The square root, kept just above zero, where it has no derivatives."""
    return variance.mapped(_DEVIATION)


def cdf(x: Jet) -> Jet:
    return x.mapped(_CDF)


def step(x: Jet) -> Jet:
    """1 where it is not negative today, and otherwise 0. That holds tomorrow too."""
    return x.mapped(_STEP)


def pdf(x: Jet) -> Jet:
    return exp(-0.5 * x * x) / float(np.sqrt(2 * np.pi))


def where(condition: Flags | Jet, yes: Jet, no: Jet) -> Jet:
    """`condition` has one flag a row, or is a `step`."""
    return no.unless(condition, yes)


def black(sign: Floats, forward: Jet, strike: Floats, variance: Jet) -> Jet:
    spread = deviation(variance)
    d1 = (log(forward) - np.log(np.maximum(strike, 1e-300))) / spread + 0.5 * spread
    return sign * (forward * cdf(sign * d1) - strike * cdf(sign * (d1 - spread)))


def bachelier(sign: Floats, moneyness: Jet, variance: Jet) -> Jet:
    """`moneyness` is forward − strike."""
    spread = deviation(variance)
    d = moneyness / spread
    return sign * moneyness * cdf(sign * d) + spread * pdf(d)
