"""Whether the holder of a right should use it today."""

from collections.abc import Callable

from ....market_data.dates.days import date_of
from ...adjusters.base import Base
from ...adjusters.exotic import exotic_in
from ...adjusters.valuation import full_valuation
from ...markets.view import MarketView
from ...primitives.flows import FlowTable
from ...primitives.valuer import Valuer
from ..product import Compilable, ExerciseOutcome, Product
from .exercise import Rights


def decide(
    market: MarketView, currency: str, rights: Rights, held: float, with_rights: Callable[[Rights], Product]
) -> ExerciseOutcome | None:
    """Compares the trade exercised with the trade that keeps its later dates. A date that lapses needs no record."""
    if rights.taken or not rights.dates or rights.dates[0].day != market.today:
        return None
    if rights.is_american and rights.dates[1:] and rights.dates[1].start == rights.dates[0].start:
        return None  # the same swap can be had by waiting
    choices = rights._replace(taken=rights.dates[0]), rights._replace(dates=rights.dates[1:])
    exercised, kept = (in_full(market, currency, with_rights(choice)) for choice in choices)
    return ExerciseOutcome({"exercised_on": str(date_of(market.today))}) if held * (exercised - kept) > 0 else None


def in_full(market: MarketView, currency: str, product: Compilable) -> float:
    product.compile(table := FlowTable(Valuer(market.layout)))
    exact = float(market.values(currency, [product.compile])[0])
    return exact + sum(full_valuation(exotic_in(table, row), market, Base("", 0, 0.0)).pv for row in table.exotics)
