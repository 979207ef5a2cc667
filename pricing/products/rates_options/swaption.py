"""European, Bermudan and American swaptions."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import cache
from typing import ClassVar, Self

import numpy as np

from ....market_data.arrays import Floats
from ....market_data.dates.days import date_of
from ....market_data.dates.schedules import generate
from ...markets.rates.swap_rate import add_swap, add_swaption, swap_underlying, unit_legs
from ...markets.rates.volatility.underlyings import expiry_after
from ...markets.view import MarketView
from ...payoffs.rates.swaps import Exercise
from ...primitives.flows import FlowTable
from ...primitives.legs import Leg, scaled_leg
from ...primitives.options.jets import Jet
from ...primitives.options.kernel import CALL, PUT
from ...primitives.options.records import Formula, option_formula
from ..linear.swap import PLAIN_SWAP_COLUMNS, Swap
from ..product import ExerciseOutcome
from ..rates_exotics.bermudan import add_bermudan
from ..rates_exotics.decision import decide
from ..rates_exotics.exercise import (
    EXERCISE_COLUMNS,
    Rights,
    period_starts,
    read_american_rights,
    read_rights,
    refuse_unless_plain,
    tail,
)
from ..terms import BUY_SELL, TermError, Terms, number_cell

PAYER_RECEIVER = {"payer": CALL, "receiver": PUT, "pay": CALL, "receive": PUT, "call": CALL, "put": PUT}
_STYLES = {style: style for style in ("european", "bermudan", "american")}
_COUPON_BLOCK = 32  # par-yield swaptions are valued together in lengths of this many coupons


class Settlement(StrEnum):
    PHYSICAL = "physical"
    CASH_PRICE = "cash_price"
    PAR_YIELD = "par_yield"


_SETTLEMENTS = {one.value: one for one in Settlement} | dict.fromkeys(
    ("cash", "collateralised_cash_price", "collateralized_cash_price"), Settlement.CASH_PRICE
)


@dataclass(frozen=True, slots=True)
class Swaption:
    """The legs have positive notionals; `held` is 1 if the option is bought and −1 if sold."""

    columns: ClassVar[frozenset[str]] = (
        PLAIN_SWAP_COLUMNS
        | EXERCISE_COLUMNS
        | {
            "option",
            "expiry",
            "exercise",
            "first_exercise",
            "notice",
            "settlement",
            "exercised",
            "settlement_amount",
        }
    )

    fixed: Leg
    floating: Leg
    held: float
    payoff: int
    expiry: int
    settlement: Settlement
    exercised: bool | None
    rights: Rights | None  # of a Bermudan or an American
    settlement_amount: float | None = None  # what we receive, once it has been exercised for cash

    @classmethod
    def read(cls, terms: Terms) -> Self:
        held, payoff, index = terms.choice("side", BUY_SELL), terms.choice("option", PAYER_RECEIVER), terms.index()
        expiry = terms.day_or_tenor("expiry", lambda tenor: expiry_after(index, terms.trade_day, tenor))
        swap, style = {**terms.row, "side": "receive"}, terms.choice("exercise", _STYLES, "european")
        if style == "american":
            return cls._read_american(terms, held, payoff, expiry)
        if unused := frozenset(("first_exercise", "notice")).intersection(terms.row):
            raise TermError(min(unused), "it applies only to an American")
        # A start that is a settlement lag runs from the expiry.
        if swap.get("start", "spot").lower() == "spot":
            swap["start"] = str(date_of(index.spot(expiry)))
        elif (lag := terms.tenor("start")) and lag.business:
            swap["start"] = str(date_of(terms.read("start", lambda _: index.spot(expiry, lag.days))))
        fixed, floating = Swap.read(Terms(swap, terms.layout)).legs
        refuse_unless_plain(fixed, floating)
        rolled = (leg.style.rule.adjusted_start(leg.span.start) for leg in (fixed, floating))
        # Listed dates each take the periods that follow them, so the swap may start before the first.
        if (start := fixed.style.rule.calendar.advance(min(rolled), 0)) < expiry and "exercise_dates" not in terms:
            raise TermError("start", f"{date_of(start)} is before the expiry, {date_of(expiry)}")
        settlement = terms.choice("settlement", _SETTLEMENTS, Settlement.PHYSICAL)
        if settlement is Settlement.PAR_YIELD and (fixed.notional_steps or not fixed.style.rule.frequency.months):
            raise TermError("settlement", "a par yield needs a constant notional and a fixed frequency in months")
        exercised = terms.flag("exercised") if "exercised" in terms else None
        if exercised and expiry > terms.layout.today:
            raise TermError("exercised", f"it cannot be exercised before {date_of(expiry)}")
        rights = None
        if style == "bermudan":
            if exercised:
                raise TermError("exercised", "for a Bermudan, give the date in exercised_on")
            if settlement is Settlement.PAR_YIELD:
                raise TermError("settlement", "a Bermudan is settled physically or at the cash price")
            calendar, first = fixed.style.rule.calendar, max(fixed.style.rule.adjusted_start(fixed.span.start), expiry)
            rights = read_rights(
                terms, fixed, floating, 0, int(calendar.rank_after[first] - calendar.rank_before[expiry]), expiry
            )
        elif unused := (EXERCISE_COLUMNS | {"rate_steps"}).intersection(terms.row):
            raise TermError(min(unused), "it applies only to a Bermudan")
        swaption = cls(fixed, scaled_leg(floating, -1), held, payoff, expiry, settlement, exercised, rights)
        return swaption._with_amount(terms) if "settlement_amount" in terms else swaption

    @classmethod
    def _read_american(cls, terms: Terms, held: float, payoff: int, expiry: int) -> Self:
        index, swap = terms.index(), {**terms.row, "side": "receive"}
        if unused := {"last_exercise", "exercise_dates", "exercised"}.intersection(terms.row):
            raise TermError(min(unused), "an American runs from first_exercise to expiry, and records exercised_on")
        first = min(terms.trade_day, expiry)
        if "first_exercise" in terms:
            first = terms.day_or_tenor("first_exercise", lambda tenor: expiry_after(index, terms.trade_day, tenor))
        if first > expiry:
            raise TermError("first_exercise", f"{date_of(first)} is after the expiry, {date_of(expiry)}")
        notice = terms.days("notice", index.spot_lag if index.start_lag is None else index.start_lag)
        if (lag := terms.tenor("start")) and lag.business:
            raise TermError("start", "for an American, give the days from an exercise to its swap as notice")
        if swap.get("start", "spot").lower() == "spot":
            if terms.tenor("end"):
                raise TermError(
                    "end", "give a date: a swap that runs for a fixed term from any exercise is not modelled"
                )
            swap["start"] = str(date_of(index.spot(first, notice)))
        fixed, floating = Swap.read(Terms(swap, terms.layout)).legs
        refuse_unless_plain(fixed, floating)
        if (settlement := terms.choice("settlement", _SETTLEMENTS, Settlement.PHYSICAL)) is Settlement.PAR_YIELD:
            raise TermError("settlement", "an American is settled physically or at the cash price")
        if not all(len(period_starts(leg)) for leg in (fixed, floating)):
            raise TermError("end", "start and end fall on the same business day")
        rights = read_american_rights(terms, (fixed, floating), first, expiry, notice)
        swaption = cls(fixed, scaled_leg(floating, -1), held, payoff, expiry, settlement, None, rights)
        return swaption._with_amount(terms) if "settlement_amount" in terms else swaption

    def _with_amount(self, terms: Terms) -> Self:
        if self.settlement is Settlement.PHYSICAL:
            raise TermError("settlement_amount", "it applies only to a swaption that is settled in cash")
        if not (self.rights.taken if self.rights else self.exercised):
            raise TermError("settlement_amount", f"it needs {'exercised_on' if self.rights else 'exercised = yes'}")
        if self.held * (amount := terms.signed_amount("settlement_amount")) < 0:
            raise TermError("settlement_amount", "it is what we receive: positive if bought, and negative if sold")
        return replace(self, settlement_amount=amount)

    def at_close(self, market: MarketView) -> ExerciseOutcome | None:
        in_cash = self.settlement is not Settlement.PHYSICAL
        if self.rights:
            physical, currency = replace(self, settlement=Settlement.PHYSICAL), self.fixed.style.currency
            found = decide(market, currency, self.rights, self.held, lambda rights: replace(physical, rights=rights))
            return ExerciseOutcome(found.cells | self.settled(self.gain(market))) if found and in_cash else found
        lacks_amount = self.exercised and in_cash and self.settlement_amount is None
        if self.expiry != market.today or (self.exercised is not None and not lacks_amount):
            return None
        if (gain := self.gain(market)) <= 0 and not self.exercised:
            return ExerciseOutcome({"exercised": "no"})
        return ExerciseOutcome({"exercised": "yes"} | (self.settled(gain) if in_cash else {}))

    def gain(self, market: MarketView) -> float:
        """What exercising today is worth to the holder, on the day that the swap starts."""
        (day, start), style, side = self._exercise, self.fixed.style, 1.0 if self.payoff == PUT else -1.0
        fixed, floating = self._swap
        builders: list[Callable[[FlowTable], None]] = [
            lambda flows: add_swap(flows, fixed, floating, side),
            lambda flows: flows.add_settlement(style.currency, start, 1.0, day, style.discount_curve),
            lambda flows: flows.add_leg(fixed._replace(rate=1.0)),
        ]
        value, discount, annuity = market.values(style.currency, builders).tolist()
        if self.settlement is not Settlement.PAR_YIELD:
            return float(value / discount)
        accruals = generate(style.rule, *np.array([fixed.span]).T).accruals(style.day_count)
        per_year, rate = 12 / style.rule.frequency.months, fixed.rate - side * value / annuity
        cash_annuity = accruals @ (1 + rate / per_year) ** (-per_year * np.cumsum(accruals))
        return float(value / annuity * fixed.notional * cash_annuity)

    def settled(self, gain: float) -> dict[str, str]:
        return {"settlement_amount": number_cell(round(self.held * max(gain, 0.0), 2) + 0.0)}

    def compile(self, flows: FlowTable) -> None:
        today = flows.layout.today
        if self.settlement_amount is not None:
            (day, start), style = self._exercise, self.fixed.style
            flows.add_settlement(style.currency, start, self.settlement_amount, day, style.discount_curve)
        elif self.rights:
            self._compile_bermudan(flows, self.rights)
        elif self.expiry < today or (
            self.expiry == today and self.exercised and self.settlement is Settlement.PHYSICAL
        ):
            self._compile_expired(flows)
        elif flows.looks_back:
            return
        elif self.settlement is Settlement.PAR_YIELD:
            self._compile_par_yield(flows)
        else:
            add_swaption(flows, self.fixed, self.floating, self.expiry, self.payoff, self.held)

    @property
    def _exercise(self) -> Exercise:
        """The one that was taken, or else the next; with the business day on which its swap starts."""
        rule = self.fixed.style.rule
        first = Exercise(self.expiry, rule.adjusted_start(self.fixed.span.start))
        day, start = (self.rights.taken or self.rights.dates[0]) if self.rights else first
        return Exercise(day, max(rule.calendar.advance(start, 0), day))

    @property
    def _swap(self) -> tuple[Leg, Leg]:
        """What that exercise enters."""
        if not self.rights:
            return self.fixed, self.floating
        start = (self.rights.taken or self.rights.dates[0]).start
        return tail(self.fixed, start), tail(self.floating, start)

    def _compile_bermudan(self, flows: FlowTable, rights: Rights) -> None:
        if not rights.taken:
            add_bermudan(flows, self.fixed, self.floating, rights, self.payoff, self.held)
        elif self.settlement is Settlement.PHYSICAL:
            add_swap(flows, *self._swap, self.held if self.payoff == PUT else -self.held)
        else:
            self._lacks_amount(flows, "it has been exercised, and the cash amount that is still to be paid is left out")

    def _compile_expired(self, flows: FlowTable) -> None:
        today, expired = flows.layout.today, f"it expired on {date_of(self.expiry)}"
        if self.settlement is not Settlement.PHYSICAL:
            if self.exercised is not False:
                self._lacks_amount(flows, f"{expired}, and any cash amount that is still to be paid is left out")
        elif self.exercised:
            add_swap(flows, self.fixed, self.floating, self.held if self.payoff == PUT else -self.held)
        elif self.exercised is None and self.fixed.span.end > today:
            flows.warn(f"{expired}, and with the column exercised empty is taken as not exercised")

    def _lacks_amount(self, flows: FlowTable, warning: str) -> None:
        day, start = self._exercise
        if not flows.takes(start, day):
            return
        if flows.looks_back:
            raise TermError("settlement_amount", f"it is empty, so what was paid on {date_of(start)} is not known")
        flows.warn(warning)

    def _compile_par_yield(self, flows: FlowTable) -> None:
        """The market's formula: the option's forward premium, times the cash annuity at the forward rate."""
        (annuity, floating), style = unit_legs(self.fixed, self.floating), self.fixed.style
        underlying, strike = swap_underlying(flows, annuity, floating, self.expiry), self.fixed.rate
        periods = generate(style.rule, *np.array([annuity.span]).T)
        if not len(periods.start):
            raise TermError("end", "start and end fall on the same business day")
        accruals, per_year = periods.accruals(style.day_count), 12 / style.rule.frequency.months
        coupons = np.zeros((2, -(-len(accruals) // _COUPON_BLOCK) * _COUPON_BLOCK))
        coupons[:, : len(accruals)] = accruals, per_year * np.cumsum(accruals)
        inputs = [
            lambda: flows.add_option(underlying, self.payoff, strike, 1.0),
            lambda: flows.add_leg(floating),
            lambda: flows.add_leg(annuity),
            lambda: flows.add_fixed(style.currency, int(periods.start[0]), 1.0, style.discount_curve),
        ]
        key, constants = (annuity, floating, self.expiry, self.payoff, strike), [per_year, *coupons.ravel().tolist()]
        flows.add_formula(key, _par_yield(coupons.shape[1]), inputs, constants, self.held * self.fixed.notional)


@cache
def _par_yield(count: int) -> Formula:
    @option_formula
    def formula(inputs: Sequence[Jet], constants: Floats) -> Jet:
        option, floating, annuity, settled = inputs
        growth: Jet = 1.0 + floating / annuity / constants[0]
        accruals, powers, base = constants[1 : 1 + count, None], constants[1 + count :, None], growth.value
        cash = accruals * base**-powers
        slope, curvature = -(cash * powers).sum(axis=0) / base, (cash * powers * (powers + 1)).sum(axis=0) / base**2
        return option / annuity * growth.through(cash.sum(axis=0), slope, curvature) * settled

    return formula
