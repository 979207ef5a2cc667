"""The periods of a commodity swap or an average-price option, and the days whose prices each one averages."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import count
from typing import NamedTuple

import numpy as np

from ....market_data.arrays import Ints
from ....market_data.dates.calendars import Calendar, Roll
from ....market_data.dates.days import MONTH_OF, MONTH_START, Tenor, date_of
from ....market_data.problems import InputError, quoted
from ...graph.layout import MarketLayout
from ...markets.commodity.asset import Commodity
from ..assets.commodity_terms import require_trading
from ..terms import TermError, Terms

_BY_RULE = frozenset(("start", "end", "frequency", "payment_lag", "payment_calendar", "delivery"))
PERIOD_COLUMNS = _BY_RULE | {"calendar", "pricing_days", "pricing_periods", "quantity_per"}

MONTHLY, WHOLE_TERM = Tenor(1), Tenor()
_FREQUENCIES = {"1m": MONTHLY, "3m": Tenor(3), "6m": Tenor(6), "1y": Tenor(12), "12m": Tenor(12), "term": WHOLE_TERM}
_FREQUENCIES |= {"monthly": MONTHLY, "quarterly": Tenor(3), "1w": Tenor(days=7), "weekly": Tenor(days=7)}
_PRICING_DAYS = {word: word for word in ("all", "first", "last", "expiry")}
_PER = {word: word for word in ("period", "day", "pricing_day")}
_USUAL_LAG = 5  # business days from a period's end to its payment


class PricingPeriod(NamedTuple):
    """From `first` to `last`, both included. Its quantity is `size` times the trade's."""

    first: int
    last: int
    payment: int
    size: float = 1.0
    strike: float | None = None


class AveragePrice(NamedTuple):
    """The mean of a price over `days`."""

    commodity: Commodity
    days: Ints

    def so_far(self, layout: MarketLayout) -> tuple[float, Ints]:
        """What the fixings have added to it, and the days that are still to come."""
        past = [self.commodity.fixed(layout, day) for day in self.days[self.days <= layout.today].tolist()]
        known = [price for price in past if price is not None]
        return sum(known) / len(self.days), self.days[len(known) :]

    def by_contract(self, days: Ints) -> Iterator[tuple[int, float]]:
        """A day for each distinct forward among these days, and its weight. A contract's is its middle one."""
        _, first, counts = np.unique(self.commodity.expiries_on(days), return_index=True, return_counts=True)
        return zip(days[first + counts // 2].tolist(), (counts / len(self.days)).tolist(), strict=True)


def read_periods(terms: Terms, commodity: Commodity, frequency: Tenor) -> list[PricingPeriod]:
    if "pricing_periods" in terms:
        if unused := _BY_RULE.intersection(terms.row):
            raise TermError(min(unused), "give either it or the pricing_periods")
        periods = terms.read("pricing_periods", lambda text: [_listed(terms, one) for one in text.split("|")])
    else:
        periods = _by_rule(terms, commodity, terms.choice("frequency", _FREQUENCIES, frequency))
    if (per := terms.choice("quantity_per", _PER, "period")) == "period":
        return periods
    calendar = _calendar(terms, commodity)
    counted = np.ones(len(calendar.is_open)) if per == "day" else calendar.is_open
    return [one._replace(size=one.size * float(counted[one.first : one.last + 1].sum())) for one in periods]


def read_averaging(terms: Terms, commodity: Commodity) -> Callable[[PricingPeriod], AveragePrice]:
    calendar, which = _calendar(terms, commodity), terms.choice("pricing_days", _PRICING_DAYS, "all")
    contracts = commodity.keys.contracts
    is_average = contracts.rule and contracts.rule.averaging
    if which == "expiry" and (commodity.is_spot or not contracts.rule):
        raise TermError("pricing_days", "expiry needs a future, and the commodity's `contracts` in desk.toml")

    def average(period: PricingPeriod) -> AveragePrice:
        first, last, own = period.first, period.last, commodity
        days = np.flatnonzero(calendar.is_open[first : last + 1]) + first
        if which == "expiry" or (which == "all" and is_average and not own.is_spot):
            own = replace(own, contract=own.contract or contracts.delivering(last, own.nearby))
            days = np.array([calendar.adjust(min(own.contract, period.payment), Roll.PRECEDING)])
        elif which != "all":
            days = days[:1] if which == "first" else days[-1:]
        if not len(days):
            raise TermError("pricing_days", f"there is none from {date_of(first)} to {date_of(last)}")
        if days[-1] > period.payment:
            cause = f"a payment on {date_of(period.payment)} is before its price is fixed, on {date_of(days[-1])}"
            raise TermError("pricing_periods" if "pricing_periods" in terms else "delivery", cause)
        require_trading(own, int(days[-1]), "end")
        return AveragePrice(own, days)

    return average


def _calendar(terms: Terms, commodity: Commodity) -> Calendar:
    return terms.read("calendar", terms.conventions.calendar, commodity.calendar)


def _by_rule(terms: Terms, commodity: Commodity, frequency: Tenor) -> list[PricingPeriod]:
    """A start that is a tenor is the first of a month, and an end that is one counts from the start."""
    start = terms.day_or_tenor("start", lambda tenor: int(MONTH_START[MONTH_OF[tenor.after(terms.trade_day)]]))
    column = "expiry" if "expiry" in terms and "end" not in terms else "end"
    if (end := terms.day_or_tenor(column, lambda tenor: tenor.after(start) - 1)) < start:
        raise TermError(column, f"{date_of(end)} is before the start, {date_of(start)}")
    firsts = [start]
    for number in count(1) if frequency != WHOLE_TERM else ():
        if (first := frequency.times(number).after(start)) >= end:
            break
        firsts.append(first)
    lasts = [*(first - 1 for first in firsts[1:]), end]
    if "delivery" in terms:
        if firsts[1:] or "payment_lag" in terms:
            raise TermError("delivery", "it is for a single period that has no payment_lag")
        return [PricingPeriod(start, end, terms.day("delivery"))]
    calendar = terms.read("payment_calendar", terms.conventions.calendar, _calendar(terms, commodity))
    lag = terms.days("payment_lag", _USUAL_LAG)
    return [PricingPeriod(first, last, calendar.advance(last, lag)) for first, last in zip(firsts, lasts, strict=True)]


def _listed(terms: Terms, text: str) -> PricingPeriod:
    if not 3 <= len(words := text.split()) <= 5:
        raise InputError(f"{quoted(text.strip())} is not a first, a last and a payment date, and perhaps two numbers")
    own = terms.of(dict(zip(PricingPeriod._fields, words, strict=False)))
    first, last, payment = map(own.day, PricingPeriod._fields[:3])
    return PricingPeriod(first, last, payment, own.amount("size", 1.0), own.number("strike") if words[4:] else None)
