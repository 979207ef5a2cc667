"""What is published of a version: the books with their P&L, the limits, and the alerts."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from ..pnl.baseline import Baseline, Close, with_pnl
from ..risk.book_tree import TOTAL, BookTree, Row
from .limit import Limit
from .monitor import Conditions, Inspector, LimitMonitor, SlowFigures

# What a version may carry beside quotes and trades. The first two hold until a later version restates them.
LIMITS, SLOW, IS_SILENT, MUST_OPEN = "limits", "slow", "silent", "must_open"


class Publication(NamedTuple):
    """`books` are those that changed. `baseline` is given in the version that strikes it."""

    total: Row
    books: list[Row]
    alerts: list[Row]
    baseline: Baseline | None


class Publisher:
    def __init__(self, monitor: LimitMonitor, baseline: Baseline | None, close: Close | None) -> None:
        self.monitor, self.baseline, self._close = monitor, baseline, close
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
        """The day's baseline is struck on the first version in which every exotic `is_valued`."""
        struck = None
        if self.baseline is None and (is_valued or news.get(MUST_OPEN)):
            changed = tree.books()
            struck = self.baseline = Baseline.struck(version, tree.rows([TOTAL, *changed]), self._close)
        if LIMITS in news:
            self.monitor.limits = [Limit(*fields) for fields in news[LIMITS]]
        self._slow.update((measure, SlowFigures(*fields)) for measure, fields in news.get(SLOW, {}).items())
        rows = {row["book"]: with_pnl(row, self.baseline) for row in tree.rows([TOTAL, *changed])}

        def row_of(book: str) -> Row:
            return rows.get(book) or with_pnl(tree.rows([book])[0], self.baseline)

        now = Conditions(version, time, bool(news.get(IS_SILENT)), is_valued, self._slow)
        alerts = self.monitor.check(now, row_of, changed, inspector)
        return Publication(rows.pop(TOTAL), list(rows.values()), alerts, struck)
