"""Fixings, CPI prints and dividends that arrive, or are corrected, while the ledger is open."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from ...market_data.conventions.catalogue import Conventions
from ...market_data.dates.days import MONTH_OF, MONTH_START, date_of
from ...market_data.fixings import DIVIDEND
from ...market_data.problems import InputError, quoted, suggestion
from ...market_data.quotes import QuoteKind
from ..adjusters.base import Base
from ..adjusters.rebase import exotic_of
from ..equities.forwards import SHARE
from ..equities.keys import sort_keys
from ..layout import MarketLayout
from ..pnl.accounts import CORRECTIONS, FIXINGS, ByBook
from ..risk.book_tree import Row
from .booking import Now
from .epoch import Epoch, Series
from .interest import corrected_interest
from .ledger import Ledger

_EQUITY, _CASH_DIVIDEND = "EQ-", "EQUITY_DIVIDEND/CASH/"


class Fixing(NamedTuple):
    name: str
    day: int
    value: float

    def as_row(self) -> Row:
        return {"index": self.name, "date": str(date_of(self.day)), "value": self.value}


class _Subject(NamedTuple):
    """What a spelling is the fixing of. An FX rate may come either way round, and a print on any day of its month."""

    name: str
    source: str = ""
    power: int = 1
    is_monthly: bool = False

    @classmethod
    def of(cls, spelling: str, conventions: Conventions) -> "_Subject":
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
        name = DIVIDEND + name.split("/")[2]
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
    elif name not in (_EQUITY + share for share in shares):
        known = [*filter(conventions.index_name, layout.curves), *conventions.tables.price_indices, "FX-EUR-USD"]
        known += [prefix + share for share in shares for prefix in (_EQUITY, DIVIDEND)]
        raise InputError(f"unknown index {quoted(spelling)}. {suggestion(spelling, known)}")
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
        self._spellings: dict[str, list[tuple[str, _Subject]]] = defaultdict(list)
        for spelling in epoch.market.fixings:
            self._spellings[(subject := _Subject.of(spelling, conventions)).name].append((spelling, subject))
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
        series = dict(sorted(series.items(), key=lambda item: bool(_Subject.of(item[0], self._conventions).source)))
        return replace(self._epoch.with_market(fixings=series), estimated=self._epoch.estimated - replaced)

    def _identity(self, fixing: Fixing) -> tuple[str, str, int]:
        subject = _Subject.of(fixing.name, self._conventions)
        return subject.name, subject.source, int(MONTH_OF[fixing.day]) if subject.is_monthly else fixing.day

    def _replaced(self, fixing: Fixing) -> dict[tuple[str, int], float]:
        """By spelling and day, with their values as this one would give them."""
        subject, found = _Subject.of(fixing.name, self._conventions), {}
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


class Step(NamedTuple):
    """`bases` are those that still hold, and `quotes` the moved ones that do."""

    heading: str
    fixings: list[Row]
    bases: dict[str, Base]
    quotes: dict[str, float]


def take_fixings(
    ledger: Ledger, arrivals: Arrivals, now: Now, bases: Mapping[str, Base], pnl: ByBook, author: str
) -> Step:
    """Begins an epoch with the new ones or, if there are none, with the corrections.

    They come apart so that the step in each book's P&L, which is `pnl` until then, has one heading.
    """
    taken = arrivals.new or arrivals.corrected
    heading, before = FIXINGS if arrivals.new else CORRECTIONS, ledger.epoch
    epoch = with_dividends(arrivals.taken(taken), ledger.layout, taken)
    ledger.begin(replace(epoch, number=now.version), replace(ledger.day, heading=heading, before=pnl))
    ledger.post(restatement := ledger.restated(int(MONTH_START[MONTH_OF[min(one.day for one in taken)]])))
    ledger.log_payments(restatement.postings, "payment" if arrivals.new else "correction", now, author)
    ledger.take(ledger.cash.post(corrected_interest(ledger)))
    rows = [one.as_row() | ({"was": arrivals.was[one]} if one in arrivals.was else {}) for one in taken]
    quotes = {key: value for key, value in now.quotes.items() if epoch.market.quotes[key] == before.market.quotes[key]}
    return Step(heading, rows, _unaffected(ledger, bases, taken), quotes)


def _unaffected(ledger: Ledger, bases: Mapping[str, Base], fixings: Sequence[Fixing]) -> dict[str, Base]:
    """The bases of the exotics whose terms do not read these fixings. Their curves may, so each is made due."""
    layout, conventions, kept = ledger.layout, ledger.layout.conventions, {}
    changed, held = {_Subject.of(one.name, conventions).name for one in fixings}, layout.fixings
    for name, row in ledger.trades.rows(bases).items():
        layout.fixings = watched = held.unasked()
        try:
            exotic_of(row, layout)
        except (InputError, KeyError):
            continue
        finally:
            layout.fixings = held
        if changed.isdisjoint(_Subject.of(one, conventions).name for one in watched.asked):
            kept[name] = replace(bases[name], time=0.0)
    return kept
