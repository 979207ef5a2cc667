"""What is published of a version: the books with their P&L, the limits, and the alerts."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from ..pnl.accounts import Accounts, Baseline, Day, Movements
from ..risk.book_tree import TOTAL, BookTree, Row, in_tree_order
from ..risk.doubt import SILENT
from .limit import Limit
from .monitor import Conditions, Inspector, LimitMonitor, SlowFigures

# What a version may carry beside quotes and trades. The first five hold until a later version restates them.
LIMITS, SLOW, DAY, MOVEMENTS, DOUBTED = "limits", "slow", "day", "movements", "doubted"
IS_SILENT, MUST_OPEN = "silent", "must_open"

_MOST_NAMED = 2  # quotes, in a book's doubt


class Publication(NamedTuple):
    """`books` are those that changed. `baseline` is given in the version that strikes it."""

    total: Row
    books: list[Row]
    alerts: list[Row]
    baseline: Baseline | None


class Publisher:
    def __init__(self, monitor: LimitMonitor, accounts: Accounts) -> None:
        self.monitor, self.accounts = monitor, accounts
        self._slow: dict[str, SlowFigures] = {}
        self._doubted: dict[str, list[str] | None] = {}  # why a quote is in doubt, and the models that rest on it

    def publish(
        self,
        version: int,
        time: float,
        news: Mapping[str, Any],
        tree: BookTree,
        changed: list[str],
        is_valued: bool,
        inspector: Inspector,
    ) -> Publication:
        """An epoch's baseline is struck on its first version in which every exotic `is_valued`."""
        struck, before = None, self.accounts
        if DAY in news:
            self.accounts = self.accounts.on(Day(**news[DAY]))
        if MOVEMENTS in news:
            self.accounts = self.accounts._replace(movements=Movements(**news[MOVEMENTS]))
        if not self.accounts.is_open and (is_valued or news.get(MUST_OPEN)):
            self.accounts = self.accounts.struck(tree)
            struck = self.accounts.baseline
        accounts = self.accounts
        if struck or DAY in news:
            changed = tree.books([*accounts.books, *before.books, *changed])
        elif MOVEMENTS in news:
            changed = in_tree_order({*changed, *accounts.movements.books_unlike(before.movements)} - {TOTAL})
        if doubted := self._spread_doubts(news, tree, inspector):
            changed = in_tree_order({*changed, *(tree.books(accounts.books) if None in doubted else doubted)} - {TOTAL})
        if LIMITS in news:
            self.monitor.limits = [Limit(*fields) for fields in news[LIMITS]]
        self._slow.update((measure, SlowFigures(*fields)) for measure, fields in news.get(SLOW, {}).items())
        rows = {row["book"]: accounts.with_pnl(row) for row in tree.rows([TOTAL, *changed])}

        def row_of(book: str) -> Row:
            return rows.get(book) or accounts.with_pnl(tree.rows([book])[0])

        now = Conditions(version, time, bool(news.get(IS_SILENT)), is_valued, self._slow)
        alerts = self.monitor.check(now, row_of, tree.doubt, changed, inspector)
        return Publication(rows.pop(TOTAL), list(rows.values()), alerts, struck)

    def _spread_doubts(self, news: Mapping[str, Any], tree: BookTree, inspector: Inspector) -> set[Any]:
        """From quotes to the books that rest on them. Returns those whose doubt has changed: None stands for all."""
        if DOUBTED in news:
            reasons: dict[str, str] = news[DOUBTED]
            try:
                models = inspector.models_reading(list(reasons)) if reasons else []
                self._doubted = dict(zip(reasons.values(), models, strict=True))
            except TimeoutError:
                self._doubted = dict.fromkeys(reasons.values())
        found: dict[str | None, list[str]] = {}
        for reason, names in self._doubted.items():
            for book in [None] if names is None else tree.reading(set(names)):
                found.setdefault(book, []).append(reason)
        for own in found.values():
            own[_MOST_NAMED:] = [f"{len(own) - _MOST_NAMED:,} more quotes are in doubt"] * (len(own) > _MOST_NAMED)
        if news.get(IS_SILENT):
            found.setdefault(None, []).append(SILENT)
        before, tree.causes = tree.causes, {book: tuple(own) for book, own in found.items()}
        return {book for book, _ in before.items() ^ tree.causes.items()}
