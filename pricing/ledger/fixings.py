"""Fixings, CPI prints and dividends as they arrive: which are new, and which replace others."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from ...market_data.conventions.catalogue import Conventions
from ...market_data.dates.days import MONTH_OF, date_of
from ...market_data.fixings import DIVIDEND
from ...market_data.keys import parse_key
from ...market_data.problems import InputError, listing, quoted, suggestion
from ...market_data.quotes import QuoteKind
from ..graph.layout import MarketLayout
from ..markets.commodity.asset import Commodity
from ..markets.commodity.declaration import FIXINGS, PRICES
from ..markets.equity.forwards import SHARE
from ..markets.equity.keys import sort_keys
from ..markets.spot_price import is_spot_price
from ..portfolio.book_tree import Row
from .epoch import Epoch, Series

_EQUITY, _CASH_DIVIDEND = "EQ-", "EQUITY_DIVIDEND/CASH/"


class Fixing(NamedTuple):
    name: str
    day: int
    value: float

    def as_row(self) -> Row:
        return {"index": self.name, "date": str(date_of(self.day)), "value": self.value}


class Subject(NamedTuple):
    """What a spelling is the fixing of. An FX rate may come either way round, and a print on any day of its month."""

    name: str
    source: str = ""
    power: int = 1
    is_monthly: bool = False

    @classmethod
    def of(cls, spelling: str, conventions: Conventions) -> "Subject":
        if prices := conventions.price_index_name(spelling):
            return cls(prices, is_monthly=True)
        if fx := re.fullmatch(r"FX-(?:([^-]+)-)?([^-]+)-([^-]+)", spelling.upper()):
            return cls("FX-{}-{}".format(*sorted(fx.group(2, 3))), fx[1] or "", 1 if fx[2] < fx[3] else -1)
        return cls(conventions.index_name(spelling) or spelling.upper())


def vetted(layout: MarketLayout, spelling: str, day: int, value: float) -> Fixing:
    """Under its usual name. A misspelt one would otherwise do nothing, in silence."""
    conventions, name, kind = layout.conventions, spelling.strip().upper(), QuoteKind.SPOT
    shares = [model.removeprefix(SHARE) for model in layout.graph.names if model.startswith(SHARE)]
    if name.startswith(_CASH_DIVIDEND):
        name = DIVIDEND + parse_key(name).subject
    if index := conventions.index_name(spelling):
        name, kind = index, QuoteKind.RATE
    elif prices := conventions.price_index_name(spelling):
        name = prices
    elif fx := re.fullmatch(r"FX-(?:\w+-)?([A-Z]{3})-([A-Z]{3})", name):
        conventions.pair(fx[1] + fx[2])
    elif re.fullmatch(r"[A-Z]{3}-CMS-\d+[MY]", name):
        kind = QuoteKind.RATE
    elif name in (DIVIDEND + share for share in shares):
        kind = QuoteKind.PRICE
    elif Commodity.of_fixing(layout, name):
        kind = QuoteKind.OTHER  # a future may settle below zero
    elif name not in (_EQUITY + share for share in shares) and not is_spot_price(layout, name):
        known = [*filter(conventions.index_name, layout.curves), *conventions.tables.price_indices, "FX-EUR-USD"]
        known += [prefix + share for share in shares for prefix in (_EQUITY, DIVIDEND)]
        known += [FIXINGS + model.removeprefix(PRICES) for model in layout.graph.names if model.startswith(PRICES)]
        hint = suggestion(spelling, known) if name.startswith((_EQUITY, DIVIDEND, FIXINGS)) else listing(known)
        raise InputError(f"unknown index {quoted(spelling)}. {hint}")
    if fault := kind.fault(value):
        raise InputError(f"{name} on {date_of(day)}: {fault}")
    if day > layout.today and not name.startswith(DIVIDEND):
        raise InputError(f"{name} on {date_of(day)}: that is after the open day, {date_of(layout.today)}")
    return Fixing(name, day, value)


def listed(series: Mapping[str, Mapping[int, float]], unlike: Series | None = None) -> list[Fixing]:
    """All of them, or those that differ from some others."""
    return [
        Fixing(name, day, value)
        for name, own in series.items()
        for day, value in own.items()
        if (unlike or {}).get(name, {}).get(day) != value
    ]


class Arrivals:
    """Sorts fixings into the `new` and the `corrected`, which replace one that was given or estimated."""

    def __init__(self, epoch: Epoch, conventions: Conventions, fixings: Iterable[Fixing]) -> None:
        self._epoch, self._conventions = epoch, conventions
        self._spellings: dict[str, list[tuple[str, Subject]]] = defaultdict(list)
        for spelling in epoch.market.fixings:
            self._spellings[(subject := Subject.of(spelling, conventions)).name].append((spelling, subject))
        self.new: list[Fixing] = []
        self.corrected: list[Fixing] = []
        self.was: dict[Fixing, float] = {}
        for fixing in {self._identity(one): one for one in fixings}.values():
            if not (held := self._replaced(fixing)):
                self.new.append(fixing)
            elif any(
                place in epoch.estimated or not math.isclose(was, fixing.value, rel_tol=1e-14)
                for place, was in held.items()
            ):
                self.corrected.append(fixing)
                self.was[fixing] = next(iter(held.values()))

    def __bool__(self) -> bool:
        return bool(self.new or self.corrected)

    def taken(self, fixings: Sequence[Fixing]) -> Epoch:
        """The epoch with some of them."""
        series = {name: dict(own) for name, own in self._epoch.market.fixings.items()}
        replaced = {place for fixing in fixings for place in self._replaced(fixing)}
        for name, day in replaced:
            del series[name][day]
        for name, day, value in fixings:
            series.setdefault(name, {})[day] = value
        # An FX fixing with no source comes first, so that it is what serves trades that name none.
        series = dict(sorted(series.items(), key=lambda item: bool(Subject.of(item[0], self._conventions).source)))
        return replace(self._epoch.with_market(fixings=series), estimated=self._epoch.estimated - replaced)

    def _identity(self, fixing: Fixing) -> tuple[str, str, int]:
        subject = Subject.of(fixing.name, self._conventions)
        return subject.name, subject.source, int(MONTH_OF[fixing.day]) if subject.is_monthly else fixing.day

    def _replaced(self, fixing: Fixing) -> dict[tuple[str, int], float]:
        """By spelling and day, with their values as this one would give them."""
        subject, found = Subject.of(fixing.name, self._conventions), {}
        for spelling, own in self._spellings.get(subject.name, ()):
            series = self._epoch.market.fixings[spelling]
            days = [day for day in series if MONTH_OF[day] == MONTH_OF[fixing.day]] if own.is_monthly else [fixing.day]
            for day in filter(series.__contains__, days):
                if own.source == subject.source or (not own.source and (spelling, day) in self._epoch.estimated):
                    found[spelling, day] = series[day] if own.power == subject.power else 1 / (series[day] or math.inf)
        return found


def with_dividends(epoch: Epoch, layout: MarketLayout, announced: Iterable[Fixing]) -> Epoch:
    """A dividend that has yet to go ex is a quote too, which the forwards read, unless a yield stands for it."""
    quotes = dict(epoch.market.quotes)
    ahead = [one for one in announced if one.name.upper().startswith(DIVIDEND) and one.day > epoch.market.today]
    equities = {DIVIDEND + one.name: one for one in sort_keys(layout, list(quotes))} if ahead else {}
    for name, day, amount in ahead:
        if (equity := equities.get(name.upper())) and (equity.cash or not equity.yields):
            quotes[equity.cash.get(day, f"{_CASH_DIVIDEND}{equity.spot.split('/', 2)[2]}/{date_of(day)}")] = amount
    return epoch.with_market(quotes=quotes)
