"""The table that products compile into."""

from array import array
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np
from scipy import sparse

from ...market_data.arrays import Floats, Ints, Matrix, ragged
from ...market_data.problems import InputError
from ..graph.layout import MarketLayout
from ..numerics.interner import Interner
from ..numerics.sparse_rows import row_numbers
from .compounding import Compounded, Sum
from .coupons import Coupons, Flows
from .legs import Leg, LegColumns, LegStyle, Span
from .options.records import Formula, FormulaUse, OptionRecords, Underlying
from .options.surface import SmilePoint, Surface
from .period_rates import timing_warning
from .slots import SLOTS, WIDTH, Slot
from .valuer import Valuer

Builder = Callable[[], None]  # adds to the table's current row
Entries = tuple[Ints, Ints, Floats]  # rows, atoms and amounts

_NUMBERED_AT_ONCE = 16_384
_PADDING = [(0,) * (WIDTH - used) for used in range(WIDTH + 1)]


@dataclass(frozen=True, slots=True)
class CompiledFlows:
    """A row is worth its `weights` times the `atoms`, plus the options and formulas that it holds.

    The rows of parts follow those asked for. `options` are by row, underlying, payoff, strike and amount, and
    `formulas` by row, formula and amount, both in the order of the rows. Failed rows must not be used.
    """

    atoms: Ints
    weights: Matrix
    failures: dict[int, str]
    warnings: dict[int, str]
    records: OptionRecords
    options: Floats
    formulas: Floats
    first_part: int

    def row_of(self, rows: Ints) -> Ints:
        """While a table is being filled, its parts are numbered −1, −2 and so on."""
        return np.where(rows < 0, self.first_part - 1 - rows, rows)

    def held(self, holdings: Floats, rows: Ints) -> tuple[Ints, Floats]:
        """For each holding of one of `rows`: that row's position among them; and the holdings' other fields."""
        owner = self.row_of(holdings[:, 0].astype(int))
        first, stop = np.searchsorted(owner, rows), np.searchsorted(owner, rows, "right")
        place, offset = ragged(stop - first)
        return place, np.ascontiguousarray(holdings[first[place] + offset, 1:].T)

    def not_finite(self) -> Ints:
        """The rows with such an amount or strike. Netted with others, it would take their prices too."""
        cells = np.flatnonzero(~np.isfinite(self.weights.data))
        holders = (held[~np.isfinite(held).all(axis=1), 0].astype(int) for held in (self.options, self.formulas))
        return np.concatenate([np.searchsorted(self.weights.indptr, cells, "right") - 1, *map(self.row_of, holders)])

    def links(self) -> list[tuple[Ints, Ints]]:
        """Rows, and parts that they draw on: first through options, then through formulas, then as hedges."""
        legs = np.array([(one.asset, one.numeraire) for one in self.records.underlyings], int).reshape(-1, 2)
        holder, underlying = self.options[:, :2].astype(int).T
        used = self.formulas[:, :2].astype(int).tolist()
        uses = [(row, part) for row, use in used for part in self.records.formulas[use].inputs]
        pairs: list[tuple[Ints, ...]] = [(np.repeat(holder, 2), legs[underlying].ravel())]
        pairs += [tuple(np.array(held, int).reshape(-1, 2).T) for held in (uses, self.records.hedges)]
        return [(self.row_of(rows), self.row_of(parts)) for rows, parts in pairs]


class FlowTable:
    """Collects cash flows, options and formulas under the current `row`. What is paid today or earlier has no value.

    Equal keys must mean equal things: a key's builders run once, and what they build is shared by every trade.
    A table that `looks_back` collects instead what has been paid. A product serves both by asking what it `takes`.
    """

    looks_back: ClassVar[bool] = False

    def __init__(self, valuer: Valuer) -> None:
        self.valuer = valuer
        self.layout = valuer.layout
        self.row = 0
        self.exotics: dict[int, object] = {}
        self._legs: dict[LegStyle, tuple[list[int], list[Leg]]] = {}
        # Rows of numbers end to end. The memory of millions of tuples would never be given back.
        self._terms, self._options, self._formulas = array("d"), array("d"), array("d")
        self._term_atoms: array[Any] = array("q")
        self._atoms = Interner(WIDTH)
        self._entries: list[Entries] = []
        self._scaled: list[tuple[Ints, Ints, Floats, int, list[Entries]]] = []
        self._failures: dict[int, str] = {}
        self._warnings: dict[int, str] = {}
        self._records = OptionRecords()
        self._numbers: dict[Hashable, int] = {}
        self._part_count = 0

    @contextmanager
    def under(self, layout: MarketLayout) -> Iterator[None]:
        """What is added meanwhile is discounted as in this variant of the layout."""
        before = self.layout, self.valuer
        if layout is not self.layout:
            self.layout, self.valuer = layout, Valuer(layout)
        try:
            yield
        finally:
            self.layout, self.valuer = before

    def takes(self, day: int, fixed_on: int = 0, is_consideration: bool = False) -> bool:
        """Whether a payment on `day` belongs here. One `fixed_on` that very day keeps its value until the next."""
        return day > self.layout.today or fixed_on >= self.layout.today

    def takes_some_day(self, last: int, fixed_on: int) -> bool:
        """Whether any payment of a trade that may pay at any time, up to this `last` one, can belong here."""
        return self.takes(min(max(last, fixed_on + 1), self.layout.today)) or self.takes(last, fixed_on)

    def coupons(self, style: LegStyle, legs: LegColumns) -> Coupons:
        return Coupons(self.valuer, style, legs)

    def add_leg(self, leg: Leg) -> None:
        if self.layout.csa and not leg.style.discount_curve:  # it is expanded later, with others
            leg = leg._replace(style=leg.style._replace(discount_curve=self.layout.discount_curve(leg.style.paid_in)))
        if (pending := self._legs.get(leg.style)) is None:
            pending = self._legs[leg.style] = ([], [])
        pending[0].append(self.row)
        pending[1].append(leg)

    def take_legs(self) -> list[tuple[int, Leg]]:
        """Removes the legs that rows hold directly, and returns each with its row."""
        held = [(row, leg) for rows, legs in self._legs.values() for row, leg in zip(rows, legs, strict=True)]
        self._legs = {}
        for self.row, leg in (one for one in held if one[0] < 0):
            self.add_leg(leg)
        return [one for one in held if one[0] >= 0]

    def add_legs(self, style: LegStyle, rows: Ints, legs: LegColumns) -> None:
        """Plain legs, one for each of `rows`. Each distinct span is expanded once, and scaled for those with it."""
        keys, which = np.unique(legs.spans[:, 0] << 16 | legs.spans[:, 1], return_inverse=True)
        spans, one = np.column_stack([keys >> 16, keys & 0xFFFF, 0 * keys, 0 * keys]), np.ones(len(keys))
        units = (
            [(style._replace(index=None), one, legs.notionals * legs.rates)]
            if legs.rates.any() or not style.index
            else []
        )
        units += [(style, 0 * one, legs.notionals)] if style.index else []
        expanded, is_sound = [], np.ones(len(keys), bool)
        try:
            for unit_style, rates, _ in units:
                coupons = Coupons(self.valuer, unit_style, LegColumns(spans, one, rates))
                expanded.append(self._numbered(coupons.flows()))
                is_sound[list(coupons.failures)] = False
        except InputError:
            is_sound[:] = False
        sound = is_sound[which]
        for entries, (_, _, amounts) in zip(expanded, units, strict=False):
            self._scaled.append((rows[sound], which[sound], amounts[sound], len(keys), entries))
        # What is wrong with the others is found, and named, in the usual way.
        for place in np.flatnonzero(~sound).tolist():
            self.row = int(rows[place])
            self.add_leg(Leg(style, Span(*legs.spans[place].tolist()), legs.notionals[place], legs.rates[place]))

    def add_fixed(
        self, currency: str, day: int, amount: float, curve: str | None = None, times: Sequence[Slot] = ()
    ) -> None:
        """`amount`, times any further factors, paid on `day`."""
        if day > self.layout.today:
            self.add_term(amount, [*self.valuer.paid(currency, day, curve), *times])

    def add_settlement(self, currency: str, day: int, amount: float, fixed_on: int, curve: str | None = None) -> None:
        """What an expiry, an exercise or a touch on the day `fixed_on` has made due."""
        if self.takes(day, fixed_on):
            self.add_term(amount, self.valuer.paid(currency, day, curve))

    def add_consideration(
        self,
        currency: str,
        day: int,
        amount: float,
        curve: str | None = None,
        times: Sequence[Slot] = (),
        fixed_on: int = 0,
    ) -> None:
        """A price, a fee or a delivery. It is valued like any payment, but is ours even if due on the booking day."""
        if day > self.layout.today or fixed_on >= self.layout.today:
            self.add_term(amount, [*self.valuer.paid(currency, day, curve), *times])

    def add_term(self, amount: float, slots: Sequence[Slot]) -> None:
        """`amount` times an atom, with no discounting or conversion beyond the slots given."""
        self._term_atoms.fromlist([*slots, *_PADDING[len(slots)]])
        self._terms.fromlist([self.row, amount])

    def add_terms(self, amounts: Floats, slots: Sequence[Slot], carry: float = 0.0) -> None:
        """Many such terms at once."""
        self._entries += self._numbered([Flows(np.full(len(amounts), self.row), amounts, list(slots), carry)])

    def underlying(
        self, key: Hashable, surface: Surface, point: Callable[[], SmilePoint], asset: Builder, numeraire: Builder
    ) -> int:
        """What options can be written on: its forward is the value of `asset`'s flows over that of `numeraire`'s."""
        if (number := self._numbers.get(key := (key, self.layout.csa) if self.layout.csa else key)) is None:
            record = Underlying(key, surface, point(), self._part(asset), self._part(numeraire))
            number = self._numbers[key] = len(self._records.underlyings)
            self._records.underlyings.append(record)
        return number

    def add_option(self, underlying: int, payoff: int, strike: float, amount: float) -> None:
        """`amount` numeraires times the payoff, which is one of the option kernel's."""
        self._options.fromlist([self.row, underlying, payoff, strike, amount])

    def add_formula(
        self, key: Hashable, formula: Formula, inputs: Sequence[Builder], constants: Sequence[float], amount: float
    ) -> None:
        """`amount` times a function of the values of what each input adds. Inputs may not hold formulas."""
        if (number := self._numbers.get(key := (formula, key, *self.layout.csa))) is None:
            record = FormulaUse(key, formula, tuple(map(self._part, inputs)), tuple(constants))
            number = self._numbers[key] = len(self._records.formulas)
            self._records.formulas.append(record)
        self._formulas.fromlist([self.row, number, amount])

    def add_exotic(self, exotic: object) -> None:
        """The part of a trade that is too slow to price on a tick: the adjusters' `Exotic`. A trade has one at most."""
        self.exotics[self.row] = exotic

    def add_hedge(self, build: Builder) -> int:
        """A part that the current row will hold, once its weight is known."""
        self._records.hedges.append((self.row, part := self._part(build)))
        return part

    def warn(self, warning: str, also: bool = False) -> None:
        """Something that the trade's owner should know of its price. The first stands, unless this is `also` wanted."""
        if (first := self._warnings.setdefault(self.row, warning)) != warning and also:
            self._warnings[self.row] = f"{first}; {warning}"

    def _part(self, build: Builder) -> int:
        self._part_count += 1
        owner, part = self.row, -self._part_count
        self.row = part
        try:
            build()
        finally:
            self.row = owner
        if part in self._warnings:
            self.warn(self._warnings.pop(part))
        return part

    def expand_legs(self, fewest: int = 0) -> None:
        """Turns legs into flows, for each style that has so many waiting. No row may be under way."""
        for style in [style for style, (rows, _) in self._legs.items() if len(rows) >= fewest]:
            self._expand(style, *self._legs.pop(style))

    def finish(self, row_count: int) -> CompiledFlows:
        self.expand_legs()
        if self._terms:
            (owners, amounts), atoms = np.reshape(self._terms, (-1, 2)).T, np.reshape(self._term_atoms, (-1, WIDTH))
            self._entries.append((owners.astype(int), self._atoms.number(atoms), amounts))
        height, width = row_count + self._part_count, len(self._atoms)
        placed = (
            [(np.where(row < 0, row_count - 1 - row, row), *rest) for row, *rest in self._entries]
            if self._part_count
            else self._entries
        )
        weights = _matrix(placed, (height, width))
        if self._scaled:
            units = sparse.vstack([_matrix(entries, (count, width)) for *_, count, entries in self._scaled], "csr")
            starts = np.cumsum([0, *(count for *_, count, _ in self._scaled)]).tolist()
            held = [
                (rows, unit + start, amounts)
                for (rows, unit, amounts, _, _), start in zip(self._scaled, starts, strict=False)
            ]
            scaled = _matrix(held, (height, units.shape[0])) @ units
            weights = _one_of(weights, scaled) if weights.nnz else scaled
        flows = CompiledFlows(
            self._atoms.rows,
            weights,
            {row if row >= 0 else row_count - 1 - row: cause for row, cause in self._failures.items()},
            self._warnings,
            self._records,
            _by_row(np.reshape(self._options, (-1, 5)), row_count),
            _by_row(np.reshape(self._formulas, (-1, 3)), row_count),
            row_count,
        )
        for row in flows.not_finite().tolist():
            flows.failures.setdefault(row, "one of its amounts is not a finite number")
        for holders, parts in flows.links() if flows.failures else ():
            failed = np.isin(parts, list(flows.failures))
            for holder, part in zip(holders[failed].tolist(), parts[failed].tolist(), strict=True):
                flows.failures.setdefault(holder, flows.failures[part])
        return flows

    def _expand(self, style: LegStyle, rows: list[int], legs: list[Leg]) -> None:
        try:
            coupons = Coupons(self.valuer, style, LegColumns.of(legs))
            batches = list(coupons.flows())
        except InputError as error:
            # A missing curve concerns only the legs that still need it.
            if len(legs) == 1:
                self._failures.setdefault(rows[0], str(error))
            else:
                self._expand_apart(style, rows, legs, str(error))
            return
        for place, cause in coupons.failures.items():
            self._failures.setdefault(rows[place], cause)
        owners = np.array(rows, np.int32)
        self._entries += [(owners[leg], atoms, amounts) for leg, atoms, amounts in self._numbered(batches)]
        for coupon, unit in coupons.formulas:
            self.row = rows[int(unit.leg[0])]
            self._add_compounded(coupon, unit)
        if style.observation.own_tenor or style.rule.sub_frequency:
            for self.row, leg in zip(rows, legs, strict=True):
                if self.row >= 0 and (warning := timing_warning(leg, self.layout.today)):
                    self.warn(warning)

    def _add_compounded(self, coupon: Compounded, unit: Flows) -> None:
        def add_sum(terms: Sum) -> None:
            for amount, slots in terms:
                self.add_term(amount, slots)

        assert coupon.formula is not None
        if self.row < 0:
            self._failures.setdefault(self.row, "options on coupons that compound are not modelled")
            return
        slots = tuple(int(np.ravel(slot)[0]) for slot in unit.slots)
        # The first input only tells the cash-flow report the day of the payment.
        sums = (((1.0, slots[:2]),), ((1.0, slots),), *coupon.inputs)
        inputs, size = [partial(add_sum, terms) for terms in sums], coupon.size * unit.amount.item()
        self.add_formula((sums, coupon.constants), coupon.formula, inputs, coupon.constants, size)

    def _numbered(self, batches: Iterable[Flows]) -> list[Entries]:
        entries = []
        for flows in batches:
            count, numbers = len(flows.leg), []
            columns = [np.broadcast_to(column, count) for column in (*flows.slots, flows.carry)]
            # A piece at a time: a table of them all would take longer to allocate than to number.
            table = np.zeros((min(count, _NUMBERED_AT_ONCE), WIDTH), np.int64)
            for start in range(0, max(count, 1), _NUMBERED_AT_ONCE):
                atoms, piece = table[: count - start], slice(start, start + _NUMBERED_AT_ONCE)
                for place, slot in enumerate(columns[:-1]):
                    atoms[:, place] = slot[piece]
                atoms.view(np.float64)[:, SLOTS] = columns[-1][piece]
                numbers.append(self._atoms.number(atoms))
            entries.append((flows.leg, np.concatenate(numbers), flows.amount))
        return entries

    def _expand_apart(self, style: LegStyle, rows: list[int], legs: list[Leg], cause: str) -> None:
        # With over two years to run a leg surely needs the curve; trying each would take too long.
        for row, leg in zip(rows, legs, strict=True):
            if leg.span.end > self.layout.today + 731:
                self._failures.setdefault(row, cause)
            else:
                self._expand(style, [row], [leg])


def _by_row(holdings: Floats, first_part: int) -> Floats:
    rows = holdings[:, 0]
    return holdings[np.argsort(np.where(rows < 0, first_part - 1 - rows, rows), kind="stable")]


def _matrix(entries: Iterable[Sequence[Any]], shape: tuple[int, int]) -> Matrix:
    empty = (np.empty(0, np.int32), np.empty(0, np.int32), np.empty(0))
    row, column, amount = (np.concatenate(part) for part in zip(empty, *entries, strict=True))
    return sparse.csr_array((amount, (row.astype(np.int32), column.astype(np.int32, copy=False))), shape=shape)


def _one_of(first: Matrix, second: Matrix) -> Matrix:
    """Their sum. Adding them would drop the cells that are zero, which still say what models a row reads."""
    places = second.indptr[1:][row_numbers(first)]
    indices, data = np.insert(second.indices, places, first.indices), np.insert(second.data, places, first.data)
    both = sparse.csr_array((data, indices, first.indptr + second.indptr), shape=first.shape)
    if (np.diff(first.indptr).astype(bool) & np.diff(second.indptr).astype(bool)).any():
        both.sum_duplicates()
    return both
