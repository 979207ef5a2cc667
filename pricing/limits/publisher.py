"""What is published of a version: the books with their P&L, the limits, and the alerts."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from ..pnl.accounts import Accounts, Baseline, Day, Movements
from ..risk.book_tree import TOTAL, BookTree, Row, in_tree_order
from .limit import Limit
from .monitor import Conditions, Inspector, LimitMonitor, SlowFigures

# What a version may carry beside quotes and trades. The first four hold until a later version restates them.
LIMITS, SLOW, DAY, MOVEMENTS = "limits", "slow", "day", "movements"
IS_SILENT, MUST_OPEN = "silent", "must_open"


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
        if LIMITS in news:
            self.monitor.limits = [Limit(*fields) for fields in news[LIMITS]]
        self._slow.update((measure, SlowFigures(*fields)) for measure, fields in news.get(SLOW, {}).items())
        rows = {row["book"]: accounts.with_pnl(row) for row in tree.rows([TOTAL, *changed])}

        def row_of(book: str) -> Row:
            return rows.get(book) or accounts.with_pnl(tree.rows([book])[0])

        now = Conditions(version, time, bool(news.get(IS_SILENT)), is_valued, self._slow)
        alerts = self.monitor.check(now, row_of, changed, inspector)
        return Publication(rows.pop(TOTAL), list(rows.values()), alerts, struck)
