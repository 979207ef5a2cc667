"""Explains the day's P&L by revaluing the opening book with one currency's, pair's or underlying's quotes moved."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ....market_data.arrays import Floats
from ....market_data.market import MarketData
from ...graph.layout import MarketLayout
from ...markets.fx.declaration import FX
from ...markets.registry import asset_classes
from ...portfolio.accounts import (
    AMENDED_TRADES,
    CARRY,
    CORRECTIONS,
    FIXINGS,
    MARKET_KEYS,
    NEW_TRADES,
    Accounts,
    Movements,
)
from ...portfolio.book_tree import Row
from ...portfolio.engine import Engine, Held
from ...portfolio.portfolio import Portfolio
from ...portfolio.slice_accounts import SliceAccounts
from ...portfolio.slices import Slice
from ...portfolio.trade_rows import balance_row
from ..scenarios.netted import NettedBooks
from ..scenarios.values import book_values
from .factors import Member, factor_of, market_parts, member_of

_OPEN, _FIRST, _BEFORE_FX, _NOW = 0, 1, 2, -1  # among the scenarios


class Changed(NamedTuple):
    """A trade as it was at the open, and as it is now. Either may be absent."""

    id: str
    was: Held | None
    now: Held | None
    is_touch: bool


class Position(NamedTuple):
    """The books at one version: its quotes, what is held, what of that has changed today, and the published rows."""

    quotes: Mapping[str, float]
    held: Sequence[NettedBooks]
    changed: Sequence[Changed]
    accounts: Accounts
    books: Sequence[Row]


def explain_parts() -> tuple[str, ...]:
    """With the residual, they add up to the P&L."""
    return (CARRY, *asset_classes().factors, "barriers", NEW_TRADES, AMENDED_TRADES, FIXINGS, CORRECTIONS, MARKET_KEYS)


def changed_trades(portfolio: Portfolio) -> list[Changed]:
    return [
        Changed(
            name,
            (change.row, change.base) if change.row else None,
            (portfolio.terms(name), portfolio.exotic_trades.base_of(name)) if name in portfolio else None,
            change.is_touch,
        )
        for name, change in portfolio.changes.items()
    ]


def explained(
    layout: MarketLayout, opening: MarketData, overnight: Mapping[str, float], now: Position, part: Slice | None = None
) -> list[Row]:
    """`opening` has the quotes of the last close, and `overnight` those that had moved when the day opened.

    The residual is all that the parts leave of the published P&L. `cross` is the share of it that comes from several
    members moving together. With a `part`, all of the position but its changes must be narrowed to that.
    """
    assert now.accounts.baseline is not None
    movements = now.accounts.movements
    moved = {key: value for key, value in now.quotes.items() if abs(value - opening.quotes[key]) != 0}
    by_member: dict[Member, dict[str, float]] = {}
    for key, value in moved.items():
        by_member.setdefault(member_of(key), {})[key] = value
    # What the other factors have gained is converted at the new FX rates, so those move last.
    is_last = np.array([factor == FX.factor.name for factor, _ in by_member], bool)
    before_fx = {key: value for key, value in moved.items() if factor_of(key) != FX.factor.name}
    each = [before_fx | own if last else own for own, last in zip(by_member.values(), is_last, strict=True)]
    scenarios, names = [{}, overnight, before_fx, *each, moved], [row["book"] for row in now.books]

    def values(parts: Sequence[NettedBooks]) -> Floats:
        found = book_values(layout, parts, opening.quotes, scenarios)
        places = {book: place for place, book in enumerate(found.books)}
        return np.column_stack([found.values, np.zeros(len(scenarios))])[:, [places.get(name, -1) for name in names]]

    def values_of(trades: Iterable[Held | None], heading: str = "") -> Floats:
        posted = movements.posted.get(heading, {})
        cash = [(balance_row(book, *balance), None) for book, own in posted.items() for balance in own.items()]
        if not (held := [*(one for one in trades if one and (part is None or part.holds(one[0]))), *cash]):
            return np.zeros((len(scenarios), len(names)))
        return np.nan_to_num(values([NettedBooks.of(layout, Engine.holding(layout, opening, {}, held).portfolio)]))

    def by_book(amounts: Mapping[str, float]) -> Floats:
        return np.array([amounts.get(name, 0.0) for name in names])

    changed = _once_each(now.changed)
    # A touch is the work of a spot, so the untouched trade is revalued, and is touched again by that spot's move.
    touches = [one for one in changed if one.is_touch]
    touched, untouched = values_of(one.now for one in touches), values_of(one.was for one in touches)
    barriers, untouched[_NOW] = touched[_NOW] - untouched[_NOW], touched[_NOW]
    traded = [one for one in changed if not one.is_touch]
    new = values_of((one.now for one in traded if not one.was), NEW_TRADES)
    amended = values_of((one.now for one in traded if one.was), AMENDED_TRADES) - values_of(one.was for one in traded)
    held = values(now.held) - new - amended - touched + untouched

    moved_in, new_moved_in = by_book(movements.transferred), by_book(movements.transferred_new)
    steps = now.accounts.baseline.steps
    market = held[_BEFORE_FX + 1 : _NOW] - held[np.where(is_last, _BEFORE_FX, _OPEN)]
    parts = {
        CARRY: by_book(steps.get(CARRY, {})) - (held[_FIRST] - held[_OPEN]),
        "barriers": barriers,
        NEW_TRADES: new[_NOW] - new_moved_in - by_book(movements.refixed.get(NEW_TRADES, {})),
        AMENDED_TRADES: amended[_NOW] - (moved_in - new_moved_in) - by_book(movements.refixed.get(AMENDED_TRADES, {})),
        FIXINGS: by_book(steps.get(FIXINGS, {})),
        CORRECTIONS: by_book(steps.get(CORRECTIONS, {})),
        MARKET_KEYS: by_book(steps.get(MARKET_KEYS, {})),
        "cross": held[_NOW] - held[_OPEN] - market.sum(axis=0) - barriers,
    }
    rows = []
    for place, row in enumerate(now.books):
        figures = market_parts(dict(zip(by_member, market[:, place].tolist(), strict=True)))
        figures |= {name: float(own[place]) for name, own in parts.items()}
        known = sum(figures[name] for name in explain_parts())
        figures["residual"] = (math.nan if row["pnl"] is None else row["pnl"]) - known
        rows.append({"book": row["book"], "pnl": row["pnl"], "complete": row["pnl_complete"], **_known(figures)})
    return rows


def slice_explained(
    layout: MarketLayout,
    opening: MarketData,
    overnight: Mapping[str, float],
    now: Position,
    part: Slice,
    own: SliceAccounts,
) -> list[Row]:
    """The steps between epochs are kept by book alone. So a slice's carry is what the other parts leave of its P&L.

    Where its book has had another kind of step, that part is null: it is in the carry.
    """
    books, sums = now.accounts, {node: own.of(node) for node in own.sums}
    assert books.baseline is not None
    new = {node: one.by_new_trades for node, one in sums.items()}
    moved = Movements({node: one.by_new_trades + one.by_amended_trades for node, one in sums.items()}, new)
    accounts = Accounts(books.day, moved, replace(books.baseline, steps={}))
    rows = explained(layout, opening, overnight, now._replace(accounts=accounts), part)
    for row in rows:
        is_known = None not in (row[CARRY], row["residual"], row["cross"])
        row[CARRY], row["residual"] = row[CARRY] + row["residual"] - row["cross"] if is_known else None, row["cross"]
        row |= {name: None for name, steps in books.baseline.steps.items() if name != CARRY and steps.get(row["book"])}
    return rows


def _once_each(changed: Iterable[Changed]) -> list[Changed]:
    """An amendment may have moved a trade to another shard: it then looks cancelled in one, and new in the other."""
    found: dict[str, Changed] = {}
    for one in changed:
        if other := found.get(one.id):
            one = Changed(one.id, one.was or other.was, one.now or other.now, False)
        found[one.id] = one
    return list(found.values())


def _known(figures: Row) -> Row:
    return {
        name: _known(figure) if isinstance(figure, dict) else None if math.isnan(figure) else figure
        for name, figure in figures.items()
    }
