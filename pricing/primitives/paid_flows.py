"""A flow table that looks back: products compile into it what they have paid, and nothing that is still to come."""

from collections.abc import Hashable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...market_data.arrays import Flags, Floats, Ints, ragged
from ...market_data.fixings import missing_fixing
from ...market_data.problems import InputError
from ..graph.layout import MarketLayout
from .compounding import Compounded
from .coupons import Coupons, Flows
from .flows import Builder, FlowTable
from .legs import Leg, LegColumns, LegStyle, Span
from .options.records import Formula
from .slots import Slot
from .valuer import Valuer


class Window(NamedTuple):
    """Up to `today`: considerations from `first_day` on, and other payments after `coupons_after`."""

    first_day: int
    coupons_after: int
    today: int

    def opens(self, is_consideration: bool) -> int:
        return self.first_day if is_consideration else self.coupons_after + 1


class Amounts(NamedTuple):
    """In one currency. `owner` is a row, or the position of a leg."""

    owner: Ints
    day: Ints
    amount: Floats


class PaidCoupons(Coupons):
    """The periods that are paid within a window. A flow's one slot is its day."""

    def __init__(self, valuer: Valuer, style: LegStyle, legs: LegColumns, window: Window) -> None:
        self._window = window
        super().__init__(valuer, style, legs)

    def amounts(self) -> Amounts:
        # A cancelled period pays nothing, whatever its fixing.
        if not self._style.rule.sub_frequency:
            self.unpaid = self.unpaid[self.notional[self.unpaid] != 0]
        found = [(flows.leg, flows.slots[0], flows.amount) for flows in self.flows()]
        none = (np.empty(0, int), np.empty(0, int), np.empty(0))
        return Amounts._make(np.concatenate(part) for part in zip(none, *found, strict=True))

    def _takes(self, days: Ints, is_consideration: bool = False) -> Flags:
        return (days >= self._window.opens(is_consideration)) & (days <= self._today)

    def _paid(self, period: Ints, day: Ints, amount: Floats, growth: Sequence[Ints] = ()) -> Iterator[Flows]:
        legs, index = self.periods.leg[period], self._style.index
        if growth and index:
            for leg in legs.tolist():
                self.failures.setdefault(leg, missing_fixing(index.name, self._today))
            return
        if self._style.reset:
            self._demand_resets(period)
        if self._style.settlement:
            amount = amount * self._settlement_fixings(legs, day, self._today + 1)[0]
        yield Flows(legs, amount, [day], 0.0)

    def _add_formula(self, coupon: Compounded) -> None:
        assert self._style.index is not None
        cause = missing_fixing(self._style.index.name, self._today)
        self.failures.setdefault(int(self.periods.leg[coupon.period]), cause)


class PaidFlows(FlowTable):
    """It needs terms and fixings, and no model. Whatever has a value and no known amount is left out."""

    looks_back = True

    def __init__(self, layout: MarketLayout, window: Window) -> None:
        super().__init__(Valuer(layout))
        self._window = window
        self._single: dict[str, list[tuple[int, int, float]]] = {}
        self._found: list[tuple[str, Amounts]] = []

    def takes(self, day: int, fixed_on: int = 0, is_consideration: bool = False) -> bool:
        return self._window.opens(is_consideration) <= max(day, fixed_on + 1) <= self._window.today

    def coupons(self, style: LegStyle, legs: LegColumns) -> PaidCoupons:
        return PaidCoupons(self.valuer, style, legs, self._window)

    def add_fixed(
        self, currency: str, day: int, amount: float, curve: str | None = None, times: Sequence[Slot] = ()
    ) -> None:
        if self.takes(day):
            self._record(currency, day, amount, times)

    def add_settlement(self, currency: str, day: int, amount: float, fixed_on: int, curve: str | None = None) -> None:
        self.add_fixed(currency, max(day, fixed_on + 1), amount)

    def add_consideration(
        self,
        currency: str,
        day: int,
        amount: float,
        curve: str | None = None,
        times: Sequence[Slot] = (),
        fixed_on: int = 0,
    ) -> None:
        if self.takes(day, fixed_on, is_consideration=True):
            self._record(currency, max(day, fixed_on + 1), amount, times)

    def add_term(self, amount: float, slots: Sequence[Slot]) -> None:
        """A value, not a payment."""

    def add_terms(self, amounts: Floats, slots: Sequence[Slot], carry: float = 0.0) -> None:
        """Values, not payments."""

    def add_option(self, underlying: int, payoff: int, strike: float, amount: float) -> None:
        """A value, not a payment."""

    def add_formula(
        self, key: Hashable, formula: Formula, inputs: Sequence[Builder], constants: Sequence[float], amount: float
    ) -> None:
        """A value, not a payment."""

    def add_exotic(self, exotic: object) -> None:
        """A value, not a payment."""

    def _part(self, build: Builder) -> int:
        return 0

    def add_legs(self, style: LegStyle, rows: Ints, legs: LegColumns) -> None:
        keys, which = np.unique(legs.spans[:, 0] << 16 | legs.spans[:, 1], return_inverse=True)
        spans, one = np.column_stack([keys >> 16, keys & 0xFFFF, 0 * keys, 0 * keys]), np.ones(len(keys))
        units = [(style._replace(index=None), one, legs.notionals * legs.rates)] if legs.rates.any() else []
        units += [(style, 0 * one, legs.notionals)] if style.index else []
        try:
            coupons = [self.coupons(unit_style, LegColumns(spans, one, rates)) for unit_style, rates, _ in units]
            expanded = [unit.amounts() for unit in coupons]
        except InputError:
            for self.row, span, *terms in zip(rows.tolist(), legs.spans.tolist(), *legs[1:3], strict=True):
                self.add_leg(Leg(style, Span(*span), *terms))
            return
        for unit, paid, (_, _, sizes) in zip(coupons, expanded, units, strict=True):
            for place in np.flatnonzero(np.isin(which, list(unit.failures))).tolist():
                self._failures.setdefault(int(rows[place]), unit.failures[which[place]])
            order, counts = np.argsort(paid.owner, kind="stable"), np.bincount(paid.owner, minlength=len(keys))
            holder, offset = ragged(counts[which])
            at = order[(np.cumsum(counts) - counts)[which[holder]] + offset]
            self._found.append((style.currency, Amounts(rows[holder], paid.day[at], paid.amount[at] * sizes[holder])))

    def payments(self) -> tuple[list[tuple[str, Amounts]], dict[int, str]]:
        """Batches of amounts with their currencies; and by row, what its legs lack. This ends the table's use."""
        for style, (rows, legs) in self._legs.items():
            self._expand(style, rows, legs)
        for currency, entries in self._single.items():
            self._found.append((currency, Amounts._make(map(np.array, zip(*entries, strict=True)))))
        return self._found, self._failures

    def _record(self, currency: str, day: int, amount: float, times: Sequence[Slot]) -> None:
        if any(times):
            raise InputError("a payment is due whose amount has not been fixed")
        self.layout.conventions.currency(currency)
        self._single.setdefault(currency, []).append((self.row, int(day), float(amount)))

    def _expand(self, style: LegStyle, rows: list[int], legs: list[Leg]) -> None:
        try:
            coupons = self.coupons(style, LegColumns.of(legs))
            paid = coupons.amounts()
        except InputError as error:
            if half := len(legs) // 2:
                self._expand(style, rows[:half], legs[:half])
                self._expand(style, rows[half:], legs[half:])
            else:
                self._failures.setdefault(rows[0], str(error))
            return
        for leg, cause in coupons.failures.items():
            self._failures.setdefault(rows[leg], cause)
        self._found.append((style.paid_in, paid._replace(owner=np.array(rows)[paid.owner])))
