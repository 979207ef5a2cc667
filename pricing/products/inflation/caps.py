"""Zero-coupon and year-on-year inflation caps and floors."""

from dataclasses import dataclass
from typing import ClassVar, Self

from ...primitives.flows import FlowTable
from ..terms import BUY_SELL, Terms
from .growth import Growth
from .periods import COLUMNS, COUPON_COLUMNS, read_growth_rate, read_year_on_year, read_zero_coupon


@dataclass(frozen=True, slots=True)
class InflationCap:
    """One option on the index's growth, struck at `strike` compounded yearly."""

    columns: ClassVar[frozenset[str]] = COLUMNS | {"strike", "base_index"}
    sign: ClassVar[float] = 1.0

    notional: float
    options: list[tuple[Growth, float, float]]  # each with the growth that it is struck at, and its accrual

    @classmethod
    def read(cls, terms: Terms) -> Self:
        notional = terms.choice("side", BUY_SELL) * terms.amount("notional")
        return cls(notional, cls.read_options(terms, read_growth_rate(terms, "strike")))

    @staticmethod
    def read_options(terms: Terms, strike: float) -> list[tuple[Growth, float, float]]:
        growth, years = read_zero_coupon(terms)
        return [(growth, (1 + strike) ** years, 1.0)]

    def compile(self, flows: FlowTable) -> None:
        for growth, strike, accrual in self.options:
            growth.add_option(flows, self.sign, strike, self.notional * accrual)


class InflationFloor(InflationCap):
    sign = -1.0


class YoyInflationCap(InflationCap):
    """An option on each period's year-on-year inflation."""

    columns = COUPON_COLUMNS | {"strike"}

    @staticmethod
    def read_options(terms: Terms, strike: float) -> list[tuple[Growth, float, float]]:
        return [(growth, 1 + strike, accrual) for growth, accrual in read_year_on_year(terms)]


class YoyInflationFloor(YoyInflationCap):
    sign = -1.0
