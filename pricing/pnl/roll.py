"""Closes a day: takes its fixings, decides its exercises, and settles what is paid by the next."""

import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from ...market_data.arrays import Floats
from ...market_data.dates.days import as_tenor, date_of
from ...market_data.problems import InputError
from ..adjusters.base import Base
from ..adjusters.market import MarketView
from ..curves.fx_rates import spot_quotes
from ..engine import Engine
from ..layout import MarketLayout
from ..models.model import CalibrationError
from ..primitives.flows import FlowTable
from ..products.product import Exercisable, Outcome
from ..products.rates_options.reference import Reference
from ..products.registry import read_product
from ..risk.book_tree import TOTAL, Row
from ..risk.trade_rows import to_table, with_ancestors
from ..setup import Setup
from .baseline import Close
from .cash_flows import payments
from .day import Day

_BATCH = 10_000
_EQUITY = "EQ-"


class Rolled(NamedTuple):
    """`events` record the exercises. `report` is what the desk should check."""

    day: Day
    events: list[pa.Table]
    report: Row


def next_weekday(day: int) -> int:
    return day + {4: 3, 5: 2}.get(date_of(day).weekday(), 1)


def roll(
    layout: MarketLayout,
    setup: Setup,
    before: Day | None,
    ticked: Mapping[str, float],
    trades: Sequence[pa.Table],
    bases: Mapping[str, Base],
    given: Mapping[str, float],
) -> Rolled:
    """`setup` is the closing day's. A fixing that neither it nor `given` has is taken from the closing market."""
    engine, today = Engine(setup, layout), layout.today
    engine.follow(1, ticked, trades, bases)
    engine.rebase(sorted(engine.portfolio.roster.waiting))
    books = engine.tree.rows([TOTAL, *engine.tree.books()])
    priced = [row for row in engine.trades(engine.portfolio.ids()) if row["pv"] is not None]
    rows = [engine.portfolio.terms(row["id"]) for row in priced]
    market = MarketView(layout, engine.calibrator.states)
    decided, cash = _decisions(market, rows), np.zeros(len(rows))
    after = [{**row, **decided[place].cells} if place in decided else row for place, row in enumerate(rows)]

    quotes = {**(before.quotes if before else {}), **ticked}
    fixings = [*(before.fixings if before else ()), *((name, today, value) for name, value in given.items())]
    day = Day(next_weekday(today), quotes, fixings, Close({}, {}, {}, []))
    taken: dict[str, float] = {}
    while True:
        # Compiling on the new day shows which fixings it needs; a trade stops at the first that it lacks.
        tomorrow = Engine(day.applied_to(setup))
        tomorrow.follow(1, {}, [to_table(after)], {})
        lacking = [n for n in tomorrow.layout.fixings.asked if math.isnan(tomorrow.layout.fixings.by_day(n)[today])]
        if not (found := _implied(market, engine.calibrator.quotes, rows, sorted(lacking))):
            break
        taken |= found
        day = replace(day, fixings=[*day.fixings, *((name, today, value) for name, value in found.items())])

    pvs = np.array([row["pv"] for row in priced])
    failed = set(tomorrow.portfolio.ids(unpriced_only=True)) - tomorrow.portfolio.roster.waiting
    sound = np.array([place for place, row in enumerate(rows) if row["id"] not in failed], int)
    later = MarketView(tomorrow.layout, tomorrow.calibrator.states)
    for places in np.array_split(sound, len(sound) // _BATCH + 1):
        cash[places] = _settled(market, later, [rows[at] for at in places], [after[at] for at in places], pvs[places])
    for place, outcome in decided.items():
        cash[place] = pvs[place] if outcome.pays_out else cash[place]
    by_book: dict[str, float] = {}
    for place in np.flatnonzero(cash).tolist():
        for book in with_ancestors(priced[place]["book"]):
            by_book[book] = by_book.get(book, 0.0) + float(cash[place])
    so_far = before.close.cash_to_date if before else {}
    close = Close(
        {row["book"]: row["pv"] or 0.0 for row in books},
        by_book,
        {book: so_far.get(book, 0.0) + by_book.get(book, 0.0) for book in {**so_far, **by_book}},
        [row["book"] for row in books if not row["complete"]],
    )
    report = {
        "closed": str(date_of(today)),
        "date": str(date_of(day.today)),
        "fixings_from_market": taken,
        "exercises": [{"id": rows[place]["id"], **outcome.cells} for place, outcome in decided.items()],
        "cash": [{"id": rows[place]["id"], "amount": float(cash[place])} for place in np.flatnonzero(cash).tolist()],
    }
    return Rolled(replace(day, close=close), [to_table(after[place] for place in decided)], report)


def _decisions(market: MarketView, rows: Sequence[Mapping[str, str]]) -> dict[int, Outcome]:
    decided = {}
    for place, row in enumerate(rows):
        if isinstance(product := read_product(row, market.layout), Exercisable) and (found := product.at_close(market)):
            decided[place] = found
    return decided


def _settled(
    today: MarketView, later: MarketView, rows: list[dict[str, str]], after: list[dict[str, str]], pvs: Floats
) -> Floats:
    """What each trade holds today that is paid by the new day, less what it then still holds of that."""
    old, new = payments(today, rows), payments(later, after)
    cash = np.zeros(len(rows))
    for sign, found in ((1.0, old), (-1.0, new)):
        is_due = (found.slot != 0) & (found.day <= later.today) & ~(found.is_contingent & old.is_exotic[found.trade])
        cash += sign * np.bincount(found.trade[is_due], found.pv[is_due], len(rows))
    is_gone = old.is_exotic & ~new.is_exotic & (np.bincount(new.trade, minlength=len(rows)) == 0)
    return np.where(is_gone, pvs, cash)


def _implied(
    market: MarketView, quotes: Mapping[str, float], rows: Sequence[Mapping[str, str]], names: Sequence[str]
) -> dict[str, float]:
    found = {}
    for name in names:
        try:
            value = _implied_fixing(market, quotes, rows, name)
        except (InputError, CalibrationError, KeyError):
            continue  # the trades that need it will say so
        if value is not None and math.isfinite(value):
            found[name] = value
    return found


def _implied_fixing(
    market: MarketView, quotes: Mapping[str, float], rows: Sequence[Mapping[str, str]], name: str
) -> float | None:
    layout, conventions = market.layout, market.layout.conventions
    if name.startswith("FX-"):
        return math.prod(quotes[key] ** power for key, power in spot_quotes(layout, *name.split("-")[-2:]))
    if name.startswith(_EQUITY):
        return float(market.factors("EQ:" + name.removeprefix(_EQUITY), [market.today])[0])
    if match := re.fullmatch(r"([A-Z]{3})-CMS-(\w+)", name):
        # The name does not say which swap it is the rate of, but the trades that pay it do.
        named = Counter(row["index"] for row in rows if "index" in row and "cms" in " ".join([*row, row["type"]]))
        indices = [index for text, _ in named.most_common() if (index := conventions.index(text)).currency == match[1]]
        reference = Reference(indices[0], as_tenor(match[2])) if indices else None
    else:
        reference = Reference(conventions.index(name)) if conventions.index_name(name) else None
    if reference is None or not reference.rate_index.fixing_calendar.is_open[market.today]:
        return None
    builders = [partial(FlowTable.add_leg, leg=leg) for leg in reference.legs(market.today)]
    annuity, floating = market.values(reference.rate_index.currency, builders)
    return float(floating / annuity)
