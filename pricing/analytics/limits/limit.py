"""A limit, and how one is read."""

import re
from collections.abc import Collection, Iterable, Mapping
from datetime import UTC, date, datetime
from typing import Any, NamedTuple, Self
from zoneinfo import ZoneInfo

from ....market_data.dates.days import date_of
from ....market_data.problems import InputError, quoted, suggestion
from ....market_data.readers.cells import UNKNOWN, Notation, has_rate_unit, parse_day, parse_number, parse_time
from ...graph.layout import MarketLayout
from ...portfolio.book_tree import TOTAL, Row
from ...portfolio.slices import Slice, add_term, parse_where, require_attributes, where_of, where_text
from ...portfolio.trade_rows import book_path
from .buckets import bucket_of
from .measure_names import XVA_MEASURES, concentration_of, read_measure

COLUMNS = ("id", "book", "measure", "warn", "limit", "expires", "note", "where")
REQUIRED = ("id", "book", "measure", "limit")
EVERY_BOOK = "*"
FEED = "feed"  # the id of the alert that a silent feed raises

WHOLE_BOOK = ("", "*", "all", "any", "-", "n/a")  # cells that narrow nothing

_LONGEST_NOTE = 2_000

# Columns of other systems' limit tables. Without one of these, a limit would not be the one that was meant.
_SLICES = {"filter", "slice", "cpty", "portfolio"}
_SLICES |= {"type", "product", "product_type", "instrument", "asset_class", "issuer", "entity", "legal_entity"}
_SLICES |= {"currency", "pair", "curve", "index", "surface", "underlying", "equity", "tenor", "bucket", "sector"}
_EXPIRIES = {"expiry", "expire", "expiration", "expiration_date", "expires_on", "expires_at", "end", "until"}
_EXPIRIES |= {"valid_until", "valid_to"}


class Moment(NamedTuple):
    """The desk's open day, and the clock's seconds since 1970."""

    day: int
    time: float


class Limit(NamedTuple):
    """Redis and recordings hold these by position, so a new field goes last and has a default.

    One that `expires`, at the end of an ISO date or at an ISO time, is temporary. `where` narrows it to a slice.
    """

    id: str
    book: str
    measure: str
    warn: float
    limit: float
    expires: str | None = None
    note: str | None = None
    where: str | None = None

    @classmethod
    def read(
        cls, row: Mapping[str, Any], layout: MarketLayout, slow: Collection[str], notation: Notation = UNKNOWN
    ) -> Self:
        """`slow` are the measures that the desk takes by scenario, such as "var"."""
        attributes = [name for name in layout.settings.all_attributes if name not in COLUMNS]
        if unknown := set(row).difference(COLUMNS, attributes):
            name = min(unknown, key=lambda name: (not column_fault(name), name))
            raise InputError(
                column_fault(name) or f"column {quoted(name)} is not a limit's. {suggestion(name, COLUMNS)}"
            )
        cells = {name: str(cell).strip() for name, cell in row.items() if cell is not None and str(cell).strip()}
        if missing := [name for name in REQUIRED if name not in cells]:
            hint = f" Write {EVERY_BOOK} for the whole desk" if missing[0] == "book" else ""
            raise InputError(f"column {missing[0]}: it is empty.{hint}".removesuffix("."))
        if cells["id"] == FEED:
            raise InputError(f"column id: {FEED} is kept for the alert of a silent feed")

        def amount(column: str) -> float:
            try:
                typed = isinstance(row[column], int | float) and not isinstance(row[column], bool)
                value = float(row[column]) if typed else parse_number(cells[column], notation)
                if not 0 < value < 1e18 or has_rate_unit(cells[column]):
                    raise InputError(f"{quoted(cells[column])} is not a positive amount")
            except (InputError, OverflowError) as error:
                raise InputError(f"column {column}: {error}") from None
            return value

        limit = amount("limit")
        if (warn := amount("warn") if "warn" in cells else limit) > limit:
            raise InputError(f"column warn: {warn:g} is above the limit, {limit:g}")
        book = TOTAL if cells["book"] in (EVERY_BOOK, "/") else book_path(cells["book"])
        expires = _expiry(cells["expires"], notation, layout.settings.roll.timezone) if "expires" in cells else None
        if (note := cells.get("note")) and len(note := note.encode(errors="replace").decode()) > _LONGEST_NOTE:
            raise InputError(f"column note: it may have {_LONGEST_NOTE} characters at most")
        measure, where = read_measure(cells["measure"], layout, slow), _where(cells, attributes, layout)
        if measure in XVA_MEASURES and (
            book or dict(parse_where(where or "")).keys() - {"counterparty", "netting_set"}
        ):
            cause = f"{measure} is of whole netting sets. Write {EVERY_BOOK}, and name a counterparty or a netting_set"
            raise InputError(f"column {'book' if book else 'where'}: {cause}")
        return cls(cells["id"], book, measure, warn, limit, expires, note, where)

    @property
    def part(self) -> Slice:
        """The trades that it limits."""
        return Slice(self.book, parse_where(self.where or ""))

    @property
    def node(self) -> str:
        return self.part.node if self.where else self.book

    @property
    def watched(self) -> tuple[Slice, ...]:
        """The slices whose figures it reads."""
        part, concentration = self.part, concentration_of(self.measure)
        return (part, part._replace(by=concentration[:1])) if concentration else (part,)

    @property
    def expires_at_a_time(self) -> bool:
        return "T" in (self.expires or "")

    def as_row(self) -> Row:
        return self._asdict() | {"book": self.book or EVERY_BOOK}

    def has_lapsed(self, now: Moment) -> bool:
        if self.expires is None:
            return False
        if self.expires_at_a_time:
            return now.time >= datetime.fromisoformat(self.expires).timestamp()
        return date_of(now.day) > date.fromisoformat(self.expires)

    @property
    def is_slow(self) -> bool:
        return is_slow(self.measure)

    @property
    def is_xva(self) -> bool:
        return self.measure in XVA_MEASURES

    def covers(self, netting_set: str, counterparty: str) -> bool:
        """Of a limit that `is_xva`."""
        own = {"netting_set": netting_set, "counterparty": counterparty}
        return all(own[name] == value for name, value in self.part.where)

    @property
    def is_bucket(self) -> bool:
        return bucket_of(self.measure) is not None


def column_fault(name: str) -> str | None:
    """Why a column that limits do not have cannot just be left out, if it cannot."""
    if name in _SLICES:
        return (
            f"column {name}: it would narrow the limit, but it is not among the desk's attributes. Narrow the measure, "
            "as in dv01:USD:10Y+, or give a where, as in counterparty:CP1. Empty the cell to limit the whole book"
        )
    if name in _EXPIRIES:
        return f"column {name}: it is not a limit's. For one that lapses, name the column expires"
    return None


def is_slow(measure: str) -> bool:
    """Whether it is taken by scenario or by simulation."""
    return measure.partition(":")[0] in ("var", "es", "stress", *XVA_MEASURES)


def _where(cells: Mapping[str, str], attributes: Iterable[str], layout: MarketLayout) -> str | None:
    """From that column and those named after attributes, in its one spelling."""
    given = {name: cells[name] for name in ("where", *attributes) if cells.get(name, "").lower() not in WHOLE_BOOK}
    try:
        values = dict(parse_where(given.pop("where", "")))
        require_attributes(values, layout.settings.all_attributes)
        for name, value in given.items():
            add_term(values, name, value)
        if wild := next((name for name, value in values.items() if value == EVERY_BOOK), None):
            raise InputError(f"{wild}:* names no one. To limit the largest, use the measure concentration:{wild}")
        if parse_where(text := where_text(where_of(values)).encode(errors="replace").decode()) != where_of(values):
            raise InputError(f"{quoted(text)} could be read in two ways")
    except InputError as error:
        raise InputError(f"column where: {error}") from None
    return text or None


def _expiry(text: str, notation: Notation, zone: str | None) -> str:
    """A time that names no zone is in the desk's, or else in UTC."""
    try:
        if ":" not in text:
            return str(date_of(parse_day(text, notation.day_first)))
        when = datetime.fromtimestamp(parse_time(text, notation.day_first), UTC)
        is_local = not re.search("[Z+-]", text.partition(":")[2])
        return (when.replace(tzinfo=ZoneInfo(zone)) if zone and is_local else when).isoformat()
    except InputError as error:
        raise InputError(f"column expires: {error}") from None
    except (ValueError, OverflowError):
        raise InputError(f"column expires: {quoted(text)} is not a time of the calendar") from None
