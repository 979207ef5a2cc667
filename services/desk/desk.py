"""Loads a desk: from its folder, from files named on the command line, or from both."""

import datetime as dt
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any
from zoneinfo import available_timezones

import pyarrow as pa
import pyarrow.compute as pc
from pydantic import Field, field_validator

from ...market_data.conventions.merging import replaced_by_dates
from ...market_data.conventions.tables import ConventionTables, validated
from ...market_data.dates.days import day_of
from ...market_data.keys import kind_of, parse_key
from ...market_data.market import MarketData
from ...market_data.problems import InputError, Problem, listing, printable, quoted, respelling, suggestion
from ...market_data.quotes import QuoteKind
from ...market_data.readers.cells import Notation, parse_day
from ...market_data.readers.chain_files import with_chains
from ...market_data.readers.quote_files import read_fixings, read_market
from ...market_data.readers.text import read_text
from ...market_data.tick_gate import TickSettings
from ...pricing.analytics.limits.limit import Limit
from ...pricing.graph.layout import MarketLayout
from ...pricing.graph.settings import ModelSettings
from ...pricing.portfolio.setup import Setup
from ...pricing.products.plugins import load_plugin
from .attributes import absent_attributes, attribute_columns
from .column_mappings import ColumnMapping
from .limit_files import read_limits
from .netting_files import check_xva_names, near_misses, read_netting_sets
from .scenarios.analytics import slow_measures
from .scenarios.settings import ScenarioFiles, ScenarioTable
from .trade_files import read_trades

DESK_FILE = "desk.toml"
FORMAT = 1
_HIGHEST_USUAL_RATE = 0.25


class DeskFile(ModelSettings):
    """All of desk.toml but the convention tables."""

    format: int = FORMAT
    name: str | None = None
    market: str | None = None
    trades: str | tuple[str, ...] = ()
    fixings: str | None = None
    limits: str | None = None
    netting: str | None = None
    party: str | None = None
    mappings: dict[str, ColumnMapping] = Field(default_factory=dict)
    chains: dict[str, str] = Field(default_factory=dict)
    products: tuple[str, ...] = ()
    date: dt.date | None = None
    day_first: bool | None = None
    decimal_comma: bool | None = None
    ticks: TickSettings = Field(default_factory=TickSettings)
    scenarios: ScenarioTable = ScenarioTable()

    @field_validator("attributes")
    @classmethod
    def _as_columns(cls, given: tuple[str, ...]) -> tuple[str, ...]:
        return attribute_columns(given)


@dataclass(frozen=True, slots=True)
class Inputs:
    """What the command line names. Each item overrides the folder's."""

    folder: Path | None = None
    market: Path | None = None
    trades: Sequence[Path] = ()
    fixings: Path | None = None
    currency: str | None = None
    date: str | None = None
    day_first: bool | None = None
    decimal_comma: bool | None = None
    limits: Path | None = None
    party: str | None = None
    netting: Path | None = None


@dataclass(frozen=True, slots=True)
class Desk:
    name: str
    setup: Setup
    trades: pa.Table
    ticks: TickSettings
    problems: list[Problem]
    scenarios: ScenarioFiles = field(default_factory=ScenarioFiles)
    limits: tuple[Limit, ...] = ()
    inputs: Inputs | None = None

    def read_again(self) -> "Desk":
        """From its files as they are now."""
        return load_desk(self.inputs) if self.inputs else self

    def trade(self, trade_id: str) -> pa.Table:
        if not len(found := self.trades.filter(pc.equal(self.trades["id"], trade_id))):
            raise InputError(f"there is no trade {quoted(trade_id)}")
        return found


def load_desk(inputs: Inputs) -> Desk:
    """Raises InputError, with a line for each file that is unusable as a whole."""
    folder, file, conventions = _read_desk_file(inputs)
    notation = Notation(
        file.decimal_comma if inputs.decimal_comma is None else inputs.decimal_comma,
        file.day_first if inputs.day_first is None else inputs.day_first,
    )
    market_path = inputs.market or (folder / file.market if file.market else None)
    fixings_path = inputs.fixings or (folder / file.fixings if file.fixings else None)
    named = [file.trades] if isinstance(file.trades, str) else file.trades
    trade_paths = inputs.trades or [folder / name for name in named]
    if market_path is None:
        raise InputError("no market: name a desk folder, or give --market and --trades")
    try:
        today = day_of(file.date) if file.date else None
        today = parse_day(inputs.date, notation.day_first) if inputs.date else today
    except InputError as error:
        raise InputError(f"the valuation date: {error}") from None

    # Before the files are read: quotes' kinds depend on the asset classes, and trades' columns on the products.
    for plugin in (plugins := tuple((name, read_text(folder / name)) for name in file.products)):
        load_plugin(*plugin)
    try:
        attribute_columns(file.attributes)  # again, now that a plugin may have added a greek
    except ValueError as error:
        raise InputError(f"{DESK_FILE}: attributes: {error}") from None
    for label, mapping in file.mappings.items():
        try:
            mapping.check(file.all_attributes)
        except InputError as error:
            raise InputError(f"{DESK_FILE}: mappings.{label}: {error}") from None
    chains = {equity: folder / name for equity, name in file.chains.items()}
    readers: list[Any] = [
        lambda: with_chains(*read_market(market_path, today, notation), chains, notation),
        lambda: read_fixings(fixings_path, notation) if fixings_path else ({}, []),
        lambda: read_trades(
            trade_paths, notation, inputs.party or file.party, file.all_attributes, file.mappings.values()
        ),
    ]
    contents, problems, unusable = [], [], []
    for read in readers:
        try:
            content, found = read()
        except InputError as error:
            unusable.append(str(error))
        else:
            contents.append(content)
            problems += found
    if unusable:
        raise InputError("\n".join(unusable))
    market, fixings, trades = contents
    settings = ModelSettings(**{name: getattr(file, name) for name in ModelSettings.model_fields})
    if netting_path := inputs.netting or (folder / file.netting if file.netting else None):
        settings = settings.model_copy(update={"netting_sets": read_netting_sets(netting_path, notation, problems)})
    setup = Setup(replace(market, fixings=fixings), settings, conventions, plugins)
    try:
        layout = setup.layout()
        _check_names(layout)
        check_xva_names(layout)
    except InputError as error:
        raise InputError(f"{DESK_FILE}: {error}" if inputs.folder else str(error)) from None
    setup = replace(setup, calendars=dict(layout.conventions.built_calendars))
    problems += _likely_percentages(setup.market, layout) + absent_attributes(file.attributes, trades)
    problems += near_misses(layout, trades)
    for calendar in replaced_by_dates(conventions):
        cause = "its dates replace the built-in holidays. Set extends = true to add to them, or false if that is meant"
        problems.append(Problem("warning", f"calendars.{calendar}", cause))
    name = file.name or (folder.resolve().name if inputs.folder else market_path.name)
    desk = Desk(name, setup, trades, file.ticks, problems, ScenarioFiles(file.scenarios, folder, notation), (), inputs)
    if limits_path := inputs.limits or (folder / file.limits if file.limits else None):
        slow = slow_measures(desk.scenarios, setup)
        desk = replace(desk, limits=read_limits(limits_path, layout, slow, notation, problems))
    return desk


def _check_names(layout: MarketLayout) -> None:
    """A setting for a misspelt currency or curve would otherwise do nothing, in silence."""
    settings, conventions = layout.settings, layout.conventions
    conventions.currency(settings.currency)
    try:
        _ = layout.desk_calendar
    except InputError as error:
        raise InputError(f"roll.calendar: {error}") from None
    if (zone := settings.roll.timezone) and zone not in (zones := available_timezones()):
        hint = suggestion(zone, zones) if get_close_matches(zone, zones, 1, 0.8) else "Write it as America/New_York"
        raise InputError(f"roll.timezone: unknown time zone {quoted(zone)}. {hint}")
    if settings.roll.time and settings.roll.time.tzinfo:
        raise InputError("roll.time: give the local time alone, and its zone as roll.timezone")
    for code in settings.futures:
        if code not in conventions.tables.currencies:
            raise InputError(
                f"futures: unknown currency {quoted(code)}. {respelling(code, conventions.tables.currencies)}"
            )
    for name in settings.curves.interpolation_by_curve:
        if not conventions.index_name(name) and name.upper() not in layout.curves:
            raise InputError(f"curves.interpolation_by_curve: unknown curve {quoted(name)}. {listing(layout.curves)}")


def _likely_percentages(market: MarketData, layout: MarketLayout) -> list[Problem]:
    """Rates under 1% pass the range check even when saved in percent. One warning a currency or index."""
    suspects: dict[str, tuple[str, float]] = {}
    for key, value in market.quotes.items():
        if (
            abs(value) > _HIGHEST_USUAL_RATE
            and kind_of(key) in (QuoteKind.RATE, QuoteKind.INFLATION)
            and key not in layout.skipped
        ):
            suspects.setdefault(parse_key(key).subject, (key, value))
    for name, series in market.fixings.items():
        if layout.conventions.index_name(name) and abs(value := max(series.values(), key=abs)) > _HIGHEST_USUAL_RATE:
            suspects[name] = (f"{name} fixings", value)
    return [
        Problem("warning", printable(place), f"{value:g} means {100 * value:g}%. For {value:g}%, write {value / 100:g}")
        for place, value in suspects.values()
    ]


def _read_desk_file(inputs: Inputs) -> tuple[Path, DeskFile, dict[str, Any]]:
    values: dict[str, Any] = {}
    path = Path(DESK_FILE)
    if inputs.folder:
        path = inputs.folder if inputs.folder.is_file() else inputs.folder / DESK_FILE
        if not path.is_file():
            raise InputError(f"{path} does not exist. `riskwire init DIR` writes a desk to start from")
        try:
            values = tomllib.loads(read_text(path))
        except tomllib.TOMLDecodeError as error:
            raise InputError(f"{path}: {error}") from None
        if values.get("format", FORMAT) != FORMAT:
            raise InputError(f"{path}: format {values['format']!r} is not one that this riskwire reads ({FORMAT})")
    conventions = {name: values.pop(name) for name in ConventionTables.model_fields if name in values}
    if inputs.currency:
        values["currency"] = inputs.currency.upper()
    try:
        return path.parent, validated(DeskFile, values), conventions
    except InputError as error:
        raise InputError(f"{path}: {error}" if inputs.folder else str(error)) from None
