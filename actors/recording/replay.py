"""Plays a recorded run through the classes that made it, in one process."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from pathlib import Path
from typing import Any, NamedTuple

import orjson
import pyarrow as pa

from ...infra.codec import table_from_bytes
from ...market_data.market import Market
from ...market_data.problems import InputError
from ...pricing.adjusters.base import Base
from ...pricing.engine import Engine
from ...pricing.limits.drivers import ModelInspector, top_trades
from ...pricing.limits.limit import Bucket, Limit
from ...pricing.limits.monitor import LimitMonitor, largest
from ...pricing.limits.publisher import Publisher
from ...pricing.pnl.baseline import Baseline, Close, with_pnl
from ...pricing.risk.book_tree import Row
from ...pricing.risk.ladder import book_gradients
from ...pricing.risk.measures import COUNTS, SCALARS
from ..state.alerts import alert_id
from . import files

_FIGURES = (*COUNTS, "pnl", *SCALARS)


class Step(NamedTuple):
    """One published version, played again. `gap` is its largest difference from a recorded figure."""

    version: int
    time: float
    gap: float
    alerts: list[Row]
    recorded_alerts: list[Row]


class Run:
    def __init__(self, folder: Path, head: dict[str, Any]) -> None:
        self.folder, self.name, self.setup = folder, head["run"], files.setup_from_json(head)
        self._head = head

    def results(self) -> Iterator[list[Row]]:
        """The rows of each published version, the total first."""
        rows = (row for table in files.tables(self.folder, "results") for row in table.to_pylist())
        return (list(own) for _, own in groupby(rows, key=lambda row: row["version"]))

    def times(self) -> list[tuple[float, int]]:
        """When each version was published."""
        tables = (table.select(["time", "version"]) for table in files.tables(self.folder, "results"))
        return sorted({(row["time"], row["version"]) for table in tables for row in table.to_pylist()})

    def alerts(self) -> list[Row]:
        return [
            orjson.loads(text) for table in files.tables(self.folder, "alerts") for text in table["alert"].to_pylist()
        ]

    def play(self) -> Iterator[Step]:
        head, engine, inputs = self._head, self._opened(), self._inputs()
        monitor = LimitMonitor(self.setup.settings.alerts, head["levels"], head["slow_seconds"])
        baseline = head["baseline"] and Baseline.from_json(head["baseline"])
        publisher = Publisher(monitor, baseline, head["close"] and Close(**head["close"]))
        inspector, bases, changed = _Inspector(engine, self.setup.market), dict[str, Base](), set[str]()
        recorded = {number: list(own) for number, own in groupby(self.alerts(), key=lambda alert: alert["version"])}
        for rows in self.results():
            number, is_valued = rows[0]["version"], rows[0]["valued"]
            for version, quotes, events, adopted in inputs:
                bases |= adopted
                changed.update(engine.follow(version["version"], quotes, events, bases if events else adopted))
                if version["version"] >= number:
                    break
            if engine.version != number:
                raise InputError(f"{self.folder} lacks the inputs of version {number}")
            news = (number, version["time"], orjson.loads(version["news"]))
            alerts = publisher.publish(*news, engine.tree, sorted(changed), is_valued, inspector).alerts
            for place, alert in enumerate(alerts):
                alert["id"] = alert_id(number, place, self.name)
            ours = [with_pnl(row, publisher.baseline) for row in engine.tree.rows(row["book"] for row in rows)]
            changed.clear()
            yield Step(number, rows[0]["time"], largest_gap(ours, rows), alerts, recorded.get(number, []))

    def published_at(self, number: int) -> list[Row]:
        """The books as the desk saw them at a version, the total first."""
        latest: dict[str, Row] = {}
        for rows in self.results():
            if rows[0]["version"] > number:
                break
            latest.update((row["book"], row) for row in rows)
        held = [row for row in latest.values() if row["trades"] or not row["book"]]
        return sorted(held, key=lambda row: row["book"].split("/"))

    def engine_at(self, number: int) -> Engine:
        engine, quotes, events, bases = self._opened(), dict[str, float](), list[pa.Table](), dict[str, Base]()
        for version, own_quotes, own_events, adopted in self._inputs():
            if version["version"] > number:
                break
            quotes |= own_quotes
            events += own_events
            bases |= adopted
        engine.follow(number, quotes, events, bases)
        return engine

    def _opened(self) -> Engine:
        engine = Engine(self.setup)
        for table in files.tables(self.folder, "opening"):
            engine.portfolio.apply(table, 0)
        engine.portfolio.open_day()
        for table in files.tables(self.folder, "earlier"):
            engine.portfolio.apply(table, 0)
        return engine

    def _inputs(self) -> Iterator[tuple[Row, dict[str, float], list[pa.Table], dict[str, Base]]]:
        for table in files.tables(self.folder, "versions"):
            for row in table.to_pylist():
                bases = {name: Base.decode(orjson.dumps(base)) for name, base in orjson.loads(row["bases"]).items()}
                yield row, dict(row["quotes"]), [table_from_bytes(row["trades"])] if row["trades"] else [], bases


def recorded_runs(recording: Path) -> list[Run]:
    return [Run(folder, head) for folder, head in files.runs(recording)]


def largest_gap(ours: Sequence[Row], recorded: Sequence[Row], figures: Sequence[str] = _FIGURES) -> float:
    pairs = ((one[name], other[name]) for one, other in zip(ours, recorded, strict=True) for name in figures)
    return float(max(0.0 if a == b else float("inf") if a is None or b is None else abs(a - b) for a, b in pairs))


class _Inspector:
    def __init__(self, engine: Engine, opening: Market) -> None:
        self._engine, self._models = engine, ModelInspector(engine.layout, opening)

    def bucket_dv01s(self, wanted: Sequence[tuple[str, Bucket]]) -> list[float]:
        books = sorted({book for book, _ in wanted})
        gradients = book_gradients(self._engine.portfolio.blocks.values(), books)
        rows = [(books.index(book), bucket) for book, bucket in wanted]
        return self._models.bucket_dv01s(self._engine.calibrator.calibrations, gradients, rows)

    def drivers(self, limit: Limit, sign: float) -> tuple[list[Row], list[Row]]:
        portfolio, calibrator = self._engine.portfolio, self._engine.calibrator
        trades = top_trades(portfolio, limit, sign, self._models.probe(calibrator.calibrations, limit))
        gradients = book_gradients(portfolio.blocks.values(), [limit.book])
        quotes = self._models.top_quotes(calibrator.calibrations, gradients, calibrator.quotes, limit, sign)
        return largest(trades, "id"), quotes
