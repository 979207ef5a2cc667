"""Explains the day's P&L by revaluing the opening book with one kind of quote moved at a time."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ...market_data.arrays import Floats
from ...market_data.market import Market
from ..adjusters.base import Base
from ..engine import Engine
from ..layout import MarketLayout
from ..risk.book_tree import Row
from ..risk.portfolio import Portfolio
from ..risk.trade_rows import to_table
from ..scenarios.netted import NettedBooks
from ..scenarios.values import book_values
from ..setup import Setup
from .baseline import Baseline
from .factors import FACTORS, factor_of

_OPEN, _NOW = 0, -1

Version = tuple[dict[str, str], Base | None]


class Changed(NamedTuple):
    """A trade as it was at the open, and as it is now. Either may be absent."""

    id: str
    was: Version | None
    now: Version | None
    is_touch: bool


def changed_trades(portfolio: Portfolio) -> list[Changed]:
    return [
        Changed(
            name,
            (change.row, change.base) if change.row else None,
            (portfolio.terms(name), portfolio.roster.base_of(name)) if name in portfolio else None,
            change.is_touch,
        )
        for name, change in portfolio.changes.items()
    ]


def explained(
    layout: MarketLayout,
    opening: Market,
    quotes: Mapping[str, float],
    snapshots: Sequence[NettedBooks],
    changed: Sequence[Changed],
    baseline: Baseline,
    books: Sequence[Row],
) -> list[Row]:
    """`snapshots` and `books`, the published rows, are of the version with these quotes.

    The residual is all that the parts leave of the published P&L. `cross` is the share of it that comes from several
    kinds of quote moving together.
    """
    moved = {key: value for key, value in quotes.items() if value != opening.quotes[key]}
    scenarios = [{}, *({k: v for k, v in moved.items() if factor_of(k) == factor} for factor in FACTORS), moved]
    names = [row["book"] for row in books]

    def values(parts: Sequence[NettedBooks]) -> Floats:
        found = book_values(layout, parts, opening.quotes, scenarios)
        places = {book: place for place, book in enumerate(found.books)}
        return np.column_stack([found.values, np.zeros(len(scenarios))])[:, [places.get(name, -1) for name in names]]

    def values_of(trades: Sequence[Version]) -> Floats:
        if not trades:
            return np.zeros((len(scenarios), len(names)))
        engine = Engine(Setup(opening), layout)
        engine.follow(1, {}, [to_table(row for row, _ in trades)], {row["id"]: base for row, base in trades if base})
        engine.rebase(sorted(engine.portfolio.roster.waiting))
        return np.nan_to_num(values([NettedBooks.of(layout, engine.portfolio)]))

    # An amendment may have moved a trade to another shard, where it looks new.
    existed = {one.id for one in changed if one.was}
    new = values_of([one.now for one in changed if one.now and one.id not in existed])
    amended = values_of([one.now for one in changed if one.now and one.id in existed and not one.is_touch])
    replaced = values_of([one.was for one in changed if one.was and not one.is_touch])
    # A touch is the work of a spot, so the untouched trade is revalued, and is touched again by that spot's move.
    touched = values_of([one.now for one in changed if one.now and one.is_touch])
    untouched = values_of([one.was for one in changed if one.was and one.is_touch])
    untouched_now, untouched[_NOW] = untouched[_NOW].copy(), touched[_NOW]
    held = values(snapshots) - new - amended + replaced - touched + untouched

    parts = dict(zip(FACTORS, held[1:-1] - held[_OPEN], strict=True))
    cross = held[_NOW] - held[_OPEN] - sum(parts.values())
    parts |= {
        "barriers": touched[_NOW] - untouched_now,
        "new_trades": new[_NOW],
        "amended_trades": (amended - replaced)[_NOW],
    }
    cross -= parts["barriers"]
    rows = []
    for place, row in enumerate(books):
        figures = {"carry": baseline.carry(row["book"])} | {name: float(part[place]) for name, part in parts.items()}
        pnl = math.nan if row["pnl"] is None else row["pnl"]
        figures |= {"residual": pnl - sum(figures.values()), "cross": float(cross[place])}
        known = {name: None if math.isnan(figure) else figure for name, figure in figures.items()}
        rows.append({"book": row["book"], "pnl": row["pnl"], "complete": row["pnl_complete"], **known})
    return rows
