"""Reads a currency's own rate keys: which index each quotes, and as which instrument."""

import re
from collections.abc import Iterable, Sequence

from ...market_data.conventions.indices import Index
from ...market_data.dates.days import Tenor, as_tenor, date_of, month_number, parse_tenor
from ...market_data.problems import InputError, quoted
from ..layout import MarketLayout
from ..primitives.futures import FuturePeriod
from . import instruments
from .instruments import Instrument

_ONE_DAY = Tenor(days=1, business=True)


class RateKeys:
    """`outright` holds the instruments of each index; `basis` those between two, flat index first."""

    def __init__(self, layout: MarketLayout, keys: Sequence[str]) -> None:
        self._layout, self._conventions = layout, layout.conventions
        self._named = {
            self._conventions.index_name(parts[2] + parts[3])
            for parts in (key.split("/") for key in keys if key.startswith("IR_SWAP/"))
            if len(parts) == 7
        }
        self.outright: dict[str, list[Instrument]] = {}
        self.basis: dict[tuple[str, str], list[Instrument]] = {}
        for key in keys:
            try:
                self._read(key)
            except InputError as error:
                layout.skipped[key] = str(error)

    def index(self, currency: str, tenor: Tenor, name: Iterable[str] = ()) -> Index:
        """The index that a key means by a tenor and, perhaps, a name."""
        conventions, table = self._conventions, self._conventions.currency(currency)
        if spelling := "".join(name):
            suffix = "" if tenor == _ONE_DAY else f"-{tenor}"
            return conventions.index(f"{currency}-{spelling.removeprefix(currency + '-')}{suffix}")
        if tenor != _ONE_DAY and table.term:
            return conventions.index(f"{table.term}-{tenor}")
        if tenor != _ONE_DAY or not table.overnight:
            raise InputError(f"{currency} has no {tenor} index")
        # Where the market names an index in other keys, the unnamed ones mean its predecessor.
        existing = self._existing(currency)
        return conventions.index(next((name for name in existing if name not in self._named), existing[0]))

    def overnight(self, currency: str) -> Index:
        """The currency's main overnight index."""
        if not self._conventions.currency(currency).overnight:
            raise InputError(f"{currency} has no overnight index")
        return self._conventions.index(self._existing(currency)[0])

    def _existing(self, currency: str) -> list[str]:
        tables, today = self._conventions.tables, date_of(self._layout.today)
        names = tables.currencies[currency].overnight
        return [name for name in names if (tables.indices[name].since or today) <= today] or list(names)

    def _read(self, key: str) -> None:
        match key.split("/"):
            case ["MM", "RATE", currency, *name, lag, term] if len(name) < 2:
                tenor = _ONE_DAY if term in ("ON", "TN", "SN") else _term(term)
                named_overnight = name and self._conventions.index_name(currency + name[0])
                index = self.index(currency, _ONE_DAY if named_overnight else tenor, name)
                instrument = instruments.deposit(key, index, spot_lag(lag), tenor)
            case ["FRA", "RATE", currency, *name, forward, term] if len(name) < 2:
                index = self.index(currency, _term(term), name)
                instrument = instruments.fra(key, index, _term(forward, zero=True), _term(term))
            case ["IR_SWAP", "RATE", currency, *name, lag, period, term] if len(name) < 2:
                index = self.index(currency, _term(period), name)
                instrument = instruments.swap(key, index, spot_lag(lag), _term(term))
            case ["MM_FUTURE", "PRICE", currency, month, _, term]:
                index = self.index(currency, _term(term))
                contract = FuturePeriod.starting_in(index, contract_month(month), _term(term))
                instrument = instruments.future(key, contract, self._layout.today)
            case ["OI_FUTURE", "PRICE", currency, month, code, term]:
                named = self._conventions.index_name(currency + code.split(":")[-1])
                index, length = self._conventions.index(named) if named else self.overnight(currency), _term(term)
                contract = overnight_contract(self._layout, index, month, length)
                instrument = instruments.future(key, contract, self._layout.today)
            case ["BASIS_SWAP", "BASIS_SPREAD", flat, other, currency, *name, term] if len(name) < 2:
                self._read_basis(key, currency, (_term(flat), _term(other)), "".join(name), _term(term))
                return
            case _:
                raise InputError("the key does not have the parts that its kind needs")
        self.outright.setdefault(index.name, []).append(instrument)

    def _read_basis(self, key: str, currency: str, tenors: tuple[Tenor, Tenor], name: str, term: Tenor) -> None:
        names = [[part] for part in name.split("_")] if name.count("_") == 1 else [[], []]
        flat, with_spread = (self.index(currency, *leg) for leg in zip(tenors, names, strict=True))
        if flat is with_spread:
            raise InputError(f"both legs are {flat.name}. Name the two indices, as in SOFR_FedFunds")
        two_swaps = False
        for table in self._conventions.tables.basis.values():
            legs = self._conventions.index(table.flat), self._conventions.index(table.spread)
            if set(legs) == {flat, with_spread}:
                (flat, with_spread), two_swaps = legs, table.two_swaps
        instrument = instruments.basis_swap(key, flat, with_spread, two_swaps, term)
        self.basis.setdefault((flat.name, with_spread.name), []).append(instrument)


def _term(text: str, zero: bool = False) -> Tenor:
    tenor = parse_tenor(text)
    if tenor.years < 0 or (tenor.years == 0 and not zero) or tenor.years > 100:
        raise InputError(f"{quoted(text)} is not a term between a day and 100 years")
    return tenor


def spot_lag(text: str) -> int:
    if (tenor := as_tenor(text)) is None or not tenor.business or not 0 <= tenor.days <= 30:
        raise InputError(f"{quoted(text)} is not a spot lag such as 2D")
    return tenor.days


def overnight_contract(layout: MarketLayout, index: Index, month: str, length: Tenor) -> FuturePeriod:
    """The period of an OI_FUTURE key. One of a single month is that month under either naming."""
    by_end = layout.settings.curves.overnight_future_month == "end" and length.months > 1
    return FuturePeriod.starting_in(index, contract_month(month) - (length.months if by_end else 0), length)


def contract_month(text: str) -> int:
    if not (match := re.fullmatch(r"([12]\d{3})-(0[1-9]|1[0-2])", text)):
        raise InputError(f"{quoted(text)} is not a contract month such as 2025-06")
    return month_number(int(match[1]), int(match[2]))
