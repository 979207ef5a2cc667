"""The open day's P&L curve as the page draws it: history's samples, thinned to what a chart can show."""

import threading
import time
from typing import Any

from ...actors.history.reader import History

_MOST_POINTS = 1200
_MOST_CURVES = 64


class Curve:
    """When it is full, it drops every other point and keeps half as many from then on."""

    def __init__(self, most: int = _MOST_POINTS) -> None:
        self._most, self._spacing = most, 0.0
        self.points: list[tuple[float, float | None, bool]] = []

    def add(self, when: float, pnl: float | None, is_complete: bool = True) -> None:
        points = self.points
        if len(points) > 1 and points[-1][0] - points[-2][0] < self._spacing:
            points.pop()
        if len(points) >= self._most:
            del points[1::2]
            self._spacing = (points[-1][0] - points[0][0]) / (len(points) - 1)
        points.append((when, pnl, is_complete))


class Intraday:
    """Remembers the curves that were last asked for, and so reads only the samples that are new."""

    def __init__(self, history: History) -> None:
        self._history, self._lock = history, threading.Lock()
        self._curves: dict[tuple[int, str], Curve] = {}

    def of(self, day: int, book: str) -> dict[str, list[Any]]:
        with self._lock:
            curve = self._curves[day, book] = self._curves.pop((day, book), Curve())
            if len(self._curves) > _MOST_CURVES:
                del self._curves[next(iter(self._curves))]
            for point in self._history.curve(day, book, curve.points[-1][0] if curve.points else 0.0):
                curve.add(point["time"], point["pnl"], point["pnl_complete"])
            # A quiet market makes no versions, and the last P&L stands until now.
            points = [*curve.points, *((max(time.time(), when), pnl, whole) for when, pnl, whole in curve.points[-1:])]
        return {name: [point[at] for point in points] for at, name in enumerate(("times", "pnl", "complete"))}
