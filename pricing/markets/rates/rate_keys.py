"""Reads a currency's own rate keys: which index each quotes, and as which instrument."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial

from ....market_data.conventions.index_names import period
from ....market_data.conventions.indices import Index
from ....market_data.dates.days import Tenor, as_tenor, date_of, month_number, parse_tenor
from ....market_data.keys import keys_of, parse_key
from ....market_data.problems import InputError, quoted
from ....market_data.readers.cells import parse_day
from ...graph.layout import MarketLayout
from ...primitives.futures import FuturePeriod
from . import instruments
from .future_months import QUARTER, Benchmark, misnamed
from .instruments import Instrument

_ONE_DAY = Tenor(days=1, business=True)


class RateKeys:
    """`outright` holds the instruments of each index; `basis` those between two, flat index first."""

    def __init__(self, layout: MarketLayout, keys: Sequence[str]) -> None:
        self._layout, self._conventions = layout, layout.conventions
        self._named = {
            self._conventions.index_name(fields[0] + fields[1].removeprefix(fields[0] + "-"))
            for key in keys_of(keys, "IR_SWAP")
            if len(fields := parse_key(key).fields) == 5
        }
        self.outright: dict[str, list[Instrument]] = {}
        self.basis: dict[tuple[str, str], list[Instrument]] = {}
        self._contracts: dict[Index, dict[str, int]] = {}
        self._benchmarks: dict[Index, list[Callable[[], Benchmark]]] = {}
        unread = {}
        for key in keys:
            try:
                self._read(key)
            except instruments.ExpiredError as error:
                layout.skipped[key] = str(error)
            except InputError as error:
                layout.skipped[key] = unread[key] = str(error)
        self._drop(unread)

    def check_future_months(self) -> None:
        for index, months in self._contracts.items():
            others = [build() for build in self._benchmarks.get(index, ())]
            if months.keys() <= self._layout.opening_quotes.keys() and (
                warning := misnamed(self._layout, index, months, others)
            ):
                self._layout.caveats.setdefault(index.name, []).append(warning)

    def _drop(self, unread: Mapping[str, str]) -> None:
        """A key that cannot be read was meant for the curve whose keys differ from it only in their dates."""
        meant: dict[tuple[str, ...], set[str]] = {}
        used: list[tuple[str, tuple[str, ...]]] = [
            (one.key, (name,)) for name, quoted in self.outright.items() for one in quoted
        ]
        used += [(one.key, names) for names, quoted in self.basis.items() for one in quoted]
        for key, names in used if unread else ():
            for pattern in _patterns(key):
                meant.setdefault(pattern, set()).update(names)
        for key, cause in unread.items():
            for name in sorted(set().union(*(meant.get(pattern, ()) for pattern in _patterns(key)))):
                self._layout.drop(name, key, cause)

    def index(self, currency: str, tenor: Tenor, name: Iterable[str] = ()) -> Index:
        """The index that a key means by a tenor and, perhaps, a name."""
        conventions, table = self._conventions, self._conventions.currency(currency)
        if spelling := "".join(name):
            suffix = "" if tenor == _ONE_DAY else f"-{tenor}"
            stem = f"{currency}-{spelling.removeprefix(currency + '-')}"
            # The name may hold its tenor already, as in EURIBOR-6M or CD 91D.
            if suffix and conventions.index_name(stem) and conventions.index(stem).tenor == period(str(tenor)):
                return conventions.index(stem)
            return conventions.index(stem + suffix)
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
        match parse_key(key).parts:
            case ["MM", "RATE", currency, *name, lag, term] if len(name) < 2:
                tenor = _ONE_DAY if term in ("ON", "TN", "SN") else _term(term)
                named = name and self._conventions.index_name(currency + name[0].removeprefix(currency + "-"))
                named_overnight = named and self._conventions.index(named).tenor is None
                index = self.index(currency, _ONE_DAY if named_overnight else tenor, name)
                instrument = instruments.deposit(key, index, spot_lag(lag), tenor)
            case ["FRA", "RATE", currency, *name, forward, term] if len(name) < 2:
                index = self.index(currency, _term(term), name)
                instrument = instruments.fra(key, index, _term(forward, zero=True), _term(term))
            case ["IR_SWAP", "RATE", currency, *name, start, resets, end] if len(name) < 2 and is_date(start):
                index = self.index(currency, _term(resets), name)
                instrument = instruments.dated_swap(key, index, key_day(start), key_day(end), self._layout.today)
            case ["IR_SWAP", "RATE", currency, *name, lag, resets, term] if len(name) < 2:
                index = self.index(currency, _term(resets), name)
                instrument = instruments.swap(key, index, spot_lag(lag), _term(term))
                self._benchmarks.setdefault(index, []).append(partial(self._swap_period, key, index, lag, term))
            case ["MM_FUTURE", "PRICE", currency, month, _, term]:
                index = self.index(currency, _term(term))
                contract = FuturePeriod.starting_in(index, contract_month(month), _term(term))
                instrument = instruments.future(key, contract, self._layout.today)
            case ["OI_FUTURE", "PRICE", currency, month, code, term]:
                coded = self._conventions.index_name(currency + code.split(":")[-1])
                index, length = self._conventions.index(coded) if coded else self.overnight(currency), _term(term)
                contract = overnight_contract(self._layout, index, month, length)
                if length == QUARTER:
                    self._contracts.setdefault(index, {})[key] = contract_month(month)
                elif contract.averaged:
                    average = partial(Benchmark, key, contract.start, contract.end, 365)
                    self._benchmarks.setdefault(index, []).append(average)
                instrument = instruments.future(key, contract, self._layout.today)
            case ["BASIS_SWAP", "BASIS_SPREAD", flat, other, currency, *name, term] if len(name) < 2:
                self._read_basis(key, currency, (_term(flat), _term(other)), "".join(name), _term(term))
                return
            case _:
                raise InputError("the key does not have the parts that its kind needs")
        self.outright.setdefault(index.name, []).append(instrument)

    def _swap_period(self, key: str, index: Index, lag: str, term: str) -> Benchmark:
        start = index.spot(self._layout.today, spot_lag(lag))
        return Benchmark(key, start, start + round(365 * _term(term).years), 1 / (index.fixed_frequency.years or 1))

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


def _patterns(key: str) -> list[tuple[str, ...]]:
    """The key without its term, and without its lag or contract month too."""
    parts = parse_key(key).parts
    start = {"IR_SWAP": -3, "MM": -2, "FRA": -2, "MM_FUTURE": -3, "OI_FUTURE": -3}.get(parts[0])
    if start is None or len(parts) < 5:
        return [parts[:-1]]
    undated = [*parts[:start], "", *parts[start + 1 :]]
    # The term of a deposit, a FRA or a future picks its index, so one that is readable stays.
    return [parts[:-1]] * (not as_tenor(parts[-1])) + [tuple(undated[:-1] if parts[0] == "IR_SWAP" else undated)]


def _term(text: str, zero: bool = False) -> Tenor:
    tenor = parse_tenor(text)
    if tenor.years < 0 or (tenor.years == 0 and not zero) or tenor.years > 100:
        raise InputError(f"{quoted(text)} is not a term between a day and 100 years")
    return tenor


def is_date(text: str) -> bool:
    return bool(re.fullmatch(r"\d{4}-\d\d-\d\d|\d{8}", text))


def key_day(text: str) -> int:
    if not is_date(text):
        raise InputError(f"{quoted(text)} is not a date such as 2025-06-18, which a swap that starts on one ends on")
    return parse_day(text)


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
