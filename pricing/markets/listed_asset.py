"""What equities and commodities share."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar

from ...market_data.arrays import Ints
from ...market_data.conventions.minor_units import MINOR_UNITS
from ...market_data.dates.calendars import Calendar, Roll
from ...market_data.dates.days import Tenor
from ...market_data.problems import InputError
from ..graph.layout import MarketLayout
from ..primitives.flows import FlowTable
from .asset import Asset

_EXCHANGES = {"USD": "NYSE"}


@dataclass(frozen=True)
class ListedAsset(Asset):
    """It is traded in units on an exchange, and paid for on the day."""

    size_column: ClassVar = "quantity"

    name: str
    currency: str
    index: str
    calendar: Calendar

    @abstractmethod
    def underlying(self, flows: FlowTable, expiry: int, delivery: int) -> int:
        """For options on one unit, paid on `delivery`."""

    def option_dates(self, trade_day: int, tenor: Tenor) -> tuple[int, int]:
        day = self.calendar.adjust(tenor.after(trade_day), Roll.FOLLOWING)
        return day, day

    def settlement(self, days: Ints) -> Ints:
        return days

    def add_option(self, flows: FlowTable, payoff: int, strike: float, expiry: int, delivery: int, size: float) -> None:
        flows.add_option(self.underlying(flows, expiry, delivery), payoff, strike, size)


def exchange_calendar(layout: MarketLayout, currency: str, named: str | None = None) -> Calendar:
    """Of an asset that is quoted in this currency, which must be a major unit."""
    if major := MINOR_UNITS.get(currency):
        raise InputError(f"its quotes are in {currency}. Give their keys, prices and strikes in {major}")
    return layout.conventions.calendar(
        named or _EXCHANGES.get(currency) or layout.conventions.currency(currency).calendar
    )
