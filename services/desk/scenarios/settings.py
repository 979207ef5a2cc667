"""The [scenarios] table of desk.toml."""

import datetime as dt
from pathlib import Path
from typing import Annotated, Literal, NamedTuple

from pydantic import Field

from ....market_data.conventions.tables import Table
from ....market_data.readers.cells import UNKNOWN, Notation

Confidence = Annotated[float, Field(ge=0.5, lt=1)]


class HistoryTable(Table):
    """One file of past levels, and how its columns map to quotes."""

    file: str
    fx_base: Annotated[str, Field(pattern=r"^[A-Za-z]{3}$")] | None = None
    curve: str | tuple[str, ...] = ()
    columns: dict[str, str | tuple[str, ...]] = Field(default_factory=dict)
    unit: Literal["decimal", "percent", "bp"] = "decimal"
    moves: Literal["absolute", "relative"] | None = None


class ScenarioTable(Table):
    stresses: str | None = None
    history: tuple[HistoryTable, ...] = ()
    days: Annotated[int, Field(ge=1)] = 500
    horizon_days: Annotated[int, Field(ge=1, le=260)] = 1
    since: dt.date | None = None
    until: dt.date | None = None
    leave_out: tuple[dt.date, ...] = ()  # the moves that end on these days
    confidence: Confidence = 0.99
    es_confidence: Confidence = 0.975
    every_seconds: Annotated[float, Field(gt=0)] = 60.0


class ScenarioFiles(NamedTuple):
    """They are read only by the commands that need them."""

    table: ScenarioTable = ScenarioTable()
    folder: Path = Path()
    notation: Notation = UNKNOWN
