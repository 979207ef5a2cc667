"""Looks conventions up by name, in any common spelling."""

import re
import tomllib
from collections.abc import Mapping
from importlib import resources
from typing import Any

import numpy as np

from ..dates.calendars import Calendar
from ..dates.days import Tenor, parse_tenor
from ..problems import InputError, quoted, suggestion
from .holiday_rules import build_calendar
from .indices import CurrencyPair, Index
from .tables import CalendarTable, ConventionTables, CurrencyTable, PairTable, validated

_OVERNIGHT_SUFFIXES = ("", "1D", "ON", "OIS", "COMPOUND", "OISCOMPOUND")
_SPOT_CALENDAR_CURRENCY = "USD"

BuiltCalendars = Mapping[tuple[str, CalendarTable], Calendar]


def _bare(name: str) -> str:
    return re.sub(r"[\s\-_/.]", "", name.upper())


class Conventions:
    """The built-in tables, with a desk's `additions` laid over them field by field."""

    def __init__(self, additions: Mapping[str, Any] | None = None, built: BuiltCalendars | None = None) -> None:
        self.built_calendars = dict(built or {})
        merged = tomllib.loads(resources.files(__package__).joinpath("builtin.toml").read_text("utf-8"))
        for section, entries in (additions or {}).items():
            if not isinstance(entries, dict) or not all(isinstance(e, dict) for e in entries.values()):
                raise InputError(f"{section}: each entry is a table, such as [{section}.NAME]")
            known = merged.setdefault(section, {})
            for name, fields in entries.items():
                known[name.upper()] = known.get(name.upper(), {}) | fields
        self.tables = validated(ConventionTables, merged)
        self._calendars: dict[str, Calendar] = {}
        self._indices: dict[str, Index] = {}
        self._pairs: dict[str, CurrencyPair] = {}
        self._families: dict[str, tuple[str, Tenor | None]] = {}
        self._spellings: dict[str, str] = {}
        self._price_indices = {
            _bare(spelling): name
            for name, table in self.tables.price_indices.items()
            for spelling in (name, *table.aliases)
        }
        self._list_indices()
        self._check_references()
        for name in (additions or {}).get("calendars", ()):
            self._single_calendar(name.upper())  # its faults show now, not in a trade

    def currency(self, code: str) -> CurrencyTable:
        if code not in self.tables.currencies:
            raise InputError(f"no conventions for currency {quoted(code)}. Add [currencies.{code[:3]}] to desk.toml")
        return self.tables.currencies[code]

    def calendar(self, name: str) -> Calendar:
        """A calendar's or currency's name, or several joined with +."""
        if name not in self._calendars:
            parts = sorted(set(self._calendar_names(name)))
            built = [self._single_calendar(part) for part in parts]
            if len(built) > 1:
                built = [Calendar("+".join(parts), np.logical_and.reduce([one.is_open for one in built]))]
            self._calendars[name] = self._calendars.setdefault(built[0].name, built[0])
        return self._calendars[name]

    def index_name(self, spelling: str) -> str | None:
        return self._spellings.get(_bare(spelling))

    def index(self, spelling: str) -> Index:
        if spelling not in self._indices:
            if (name := self.index_name(spelling)) is None:
                raise InputError(f"unknown index {quoted(spelling)}. {suggestion(spelling, self._families)}")
            self._indices[spelling] = self._indices.setdefault(name, self._build_index(name))
        return self._indices[spelling]

    def swap_rate_index(self, currency: str, term: str) -> Index:
        """What floats in the swap whose rate is named by a currency and a term alone."""
        name, rates = f"{currency}-CMS-{term}".upper(), self.tables.swap_rates
        if not (table := rates.get(name) or rates.get(name[:7])):
            raise InputError(f"no conventions for {quoted(name)}. Give its index under [swap_rates] in desk.toml")
        return self.index(table.index)

    def price_index_name(self, spelling: str) -> str | None:
        return self._price_indices.get(_bare(spelling))

    def pair(self, spelling: str) -> CurrencyPair:
        if spelling not in self._pairs:
            name = _bare(spelling)
            if len(name) != 6 or name[:3] == name[3:]:
                raise InputError(f"{quoted(spelling)} is not a currency pair such as EURUSD")
            self._pairs[spelling] = self._pairs.setdefault(name, self._build_pair(name[:3], name[3:]))
        return self._pairs[spelling]

    def _single_calendar(self, name: str) -> Calendar:
        if (key := (name, self.tables.calendars[name])) not in self.built_calendars:
            self.built_calendars[key] = build_calendar(*key)
        return self.built_calendars[key]

    def _calendar_names(self, name: str) -> list[str]:
        names = []
        for part in re.split(r"\s*[+,]\s*", name.strip().upper()):
            if part in self.tables.currencies:
                names += re.split(r"\s*[+,]\s*", self.tables.currencies[part].calendar.upper())
            else:
                names.append(part)
        for part in names:
            if part not in self.tables.calendars:
                raise InputError(f"unknown calendar {quoted(part)}. {suggestion(part, self.tables.calendars)}")
        return names

    def _list_indices(self) -> None:
        without_currency: dict[str, set[str]] = {}
        for family, table in self.tables.indices.items():
            currency, own_name = family.split("-")
            tenors: list[Tenor | None] = [parse_tenor(text) for text in table.tenors]
            for tenor in tenors or [None]:
                name = f"{family}-{tenor}" if tenor else family
                self._families[name] = (family, tenor)
                lengths = ("12M", "1Y") if tenor == Tenor(12) else (str(tenor),)
                for alias in (own_name, *table.aliases):
                    for suffix in lengths if tenor else _OVERNIGHT_SUFFIXES:
                        self._spellings[_bare(currency + alias + suffix)] = name
                        without_currency.setdefault(_bare(alias + suffix), set()).add(name)
        for spelling, names in without_currency.items():
            if len(names) == 1:
                self._spellings.setdefault(spelling, names.pop())

    def _check_references(self) -> None:
        for code, currency in self.tables.currencies.items():
            self._calendar_names(currency.calendar)
            for family in filter(None, (*currency.overnight, currency.term)):
                if family not in self.tables.indices:
                    raise InputError(f"currencies.{code} names {quoted(family)}, which is not under [indices]")
        for family, table in self.tables.indices.items():
            self.currency(family[:3])
            self._calendar_names(table.calendar)
            self._calendar_names(table.fixing_calendar or table.calendar)
            if not table.day_count.startswith("ACT/36"):
                raise InputError(f"indices.{family}.day_count: an index accrues ACT/360 or ACT/365F")
        for prices in self.tables.price_indices.values():
            self.currency(prices.currency)
        for name, swap_rate in self.tables.swap_rates.items():
            if not (self.index_name(swap_rate.index) or "").startswith(name[:3]):
                raise InputError(f"swap_rates.{name}: {quoted(swap_rate.index)} is not a known {name[:3]} index")
        for name, basis in self.tables.basis.items():
            if not (self.index_name(basis.flat) and self.index_name(basis.spread)):
                raise InputError(f"basis.{name}: flat and spread must both be known indices")

    def _build_index(self, name: str) -> Index:
        family, tenor = self._families[name]
        table = self.tables.indices[family]
        return Index(
            name=name,
            currency=name[:3],
            tenor=tenor,
            day_count=table.day_count,
            fixing_calendar=self.calendar(table.fixing_calendar or table.calendar),
            calendar=self.calendar(table.calendar),
            spot_lag=table.spot_lag,
            payment_lag=table.payment_lag,
            fixed_frequency=parse_tenor(table.fixed_frequency),
            fixed_day_count=table.fixed_day_count or table.day_count,
            end_of_month=table.end_of_month,
        )

    def _build_pair(self, base: str, terms: str) -> CurrencyPair:
        own = self.tables.pairs.get(base + terms)
        table = own or self.tables.pairs.get(terms + base) or PairTable()
        counted = [code for code in (base, terms) if code != _SPOT_CALENDAR_CURRENCY]
        spot_lag = max(self.currency(code).spot_lag for code in counted)
        return CurrencyPair(
            base=base,
            terms=terms,
            spot_lag=spot_lag if table.spot_lag is None else table.spot_lag,
            pip=(own and own.pip) or self.currency(terms).pip,
            lag_calendar=self.calendar("+".join(counted)),
            settlement_calendar=self.calendar("+".join([*counted, _SPOT_CALENDAR_CURRENCY])),
            basis_resets=table.basis_resets,
            basis_payment_lag=table.basis_payment_lag,
        )
