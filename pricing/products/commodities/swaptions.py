"""The European right to enter a commodity swap."""

from dataclasses import dataclass
from typing import ClassVar, Self

from ....market_data.dates.days import date_of
from ....market_data.problems import InputError
from ...graph.layout import MarketLayout
from ...markets.view import MarketView
from ...primitives.flows import FlowTable
from ...primitives.options.kernel import CALL, PUT
from ...primitives.options.payoffs import CALL_PUT
from ..assets.asset_terms import read_fixing_day
from ..assets.commodity_terms import CommodityProduct, read_commodity, read_units
from ..product import ExerciseOutcome
from ..terms import BUY_SELL, TermError, Terms, number_cell
from .moments import Summand, SumOption
from .periods import MONTHLY, read_periods
from .swaps import SWAP_COLUMNS, CommodityCoupon, read_coupons, unfixed_notional

_RIGHTS = CALL_PUT | {"payer": CALL, "receiver": PUT}


@dataclass(frozen=True, slots=True)
class CommoditySwaption(CommodityProduct):
    """`coupons` are the swap of one who pays the fixed price. `held` is 1 if the option is bought, and −1 if sold."""

    columns: ClassVar = SWAP_COLUMNS | {"option", "expiry", "settlement", "exercised", "settlement_amount"}

    coupons: tuple[CommodityCoupon, ...]
    held: float
    sign: float
    expiry: int
    in_cash: bool
    exercised: bool | None
    settlement_amount: float | None

    @classmethod
    def read(cls, terms: Terms) -> Self:
        commodity = read_commodity(terms)
        if "end" not in terms and "pricing_periods" not in terms:
            raise TermError("end", "it is empty")
        terms.amount("gearing", 1.0)
        coupons = read_coupons(terms, read_periods(terms, commodity, MONTHLY), read_units(terms))
        expiry = read_fixing_day(terms, commodity, "expiry")[0]
        if expiry > (first := min(int(one.average.days[0]) for one in coupons)):
            raise TermError("expiry", f"{date_of(expiry)} is after the swap's first pricing day, {date_of(first)}")
        if min(one.strike for one in coupons) <= 0:
            raise TermError("strike", "less any spread, it must be positive")
        held, in_cash = (
            terms.choice("side", BUY_SELL),
            terms.choice("settlement", {"physical": False, "cash": True}, False),
        )
        exercised = terms.flag("exercised") if "exercised" in terms else None
        if exercised and expiry > terms.layout.today:
            raise TermError("exercised", f"it cannot be exercised before {date_of(expiry)}")
        amount = terms.signed_amount("settlement_amount") if "settlement_amount" in terms else None
        if amount is not None and not (in_cash and exercised and held * amount >= 0):
            raise TermError("settlement_amount", "it is what we receive, once the option is exercised for cash")
        sign = 1.0 if terms.choice("option", _RIGHTS) == CALL else -1.0
        return cls(coupons, held, sign, expiry, in_cash, exercised, amount)

    @property
    def currency(self) -> str:
        return self.coupons[0].average.commodity.currency

    def compile(self, flows: FlowTable) -> None:
        today = flows.layout.today
        if self.settlement_amount is not None:
            flows.add_settlement(self.currency, self.expiry, self.settlement_amount, self.expiry)
        elif self.exercised and not self.in_cash:
            self._add_swap(flows, self.held * self.sign)
        elif self.expiry >= today:
            if not flows.looks_back and (self.exercised is not False or self.expiry > today):
                self._add_option(flows)
        elif self.exercised is None and not self.in_cash and self.coupons[-1].payment > today:
            raise InputError(f"it expired on {date_of(self.expiry)}. Say in the column exercised whether it was")
        elif self.exercised and flows.takes(self.expiry, self.expiry):
            raise InputError("it was exercised for cash. Give the settlement_amount")

    def at_close(self, market: MarketView) -> ExerciseOutcome | None:
        lacks_amount = self.exercised and self.in_cash and self.settlement_amount is None
        if self.expiry != market.today or not (self.exercised is None or lacks_amount):
            return None
        gain = max(float(market.values(self.currency, [lambda flows: self._add_swap(flows, self.sign)])[0]), 0.0)
        if not (gain or self.exercised):
            return ExerciseOutcome({"exercised": "no"})
        amount = {"settlement_amount": number_cell(round(self.held * gain, 2) + 0.0)} if self.in_cash else {}
        return ExerciseOutcome({"exercised": "yes"} | amount)

    def outstanding(self, layout: MarketLayout) -> tuple[float, str]:
        is_running = self.expiry >= layout.today or (self.exercised and not self.in_cash)
        return unfixed_notional(self.coupons, layout) if is_running else (0.0, self.currency)

    def _add_swap(self, flows: FlowTable, size: float) -> None:
        for coupon in self.coupons:
            coupon._replace(quantity=size * coupon.quantity).compile(flows)

    def _add_option(self, flows: FlowTable) -> None:
        """On the swap's floating leg, with its fixed leg for a strike, both as they will be worth on the expiry."""
        if self.expiry == flows.layout.today and any(one.average.so_far(flows.layout)[0] for one in self.coupons):
            flows.warn("today's fixing is not used until the option is exercised")
        paid, total = flows.valuer.paid, sum(one.quantity for one in self.coupons)
        to_expiry = int(paid(self.currency, self.expiry)[1])
        pairs = [(one, (int(paid(self.currency, one.payment)[1]), -to_expiry)) for one in self.coupons]
        summands = tuple(
            Summand(one.average.commodity.expiry_on(day), self.expiry, weight * one.quantity / total, discount)
            for one, discount in pairs
            for day, weight in one.average.by_contract(one.average.days)
        )
        fixed = tuple((one.strike * one.quantity / total, discount) for one, discount in pairs)

        def add_fixed_leg() -> None:
            for amount, discount in fixed:
                flows.add_term(amount, discount)

        commodity, strike = self.coupons[0].average.commodity, sum(amount for amount, _ in fixed)
        option = SumOption(commodity, summands, self.sign, strike, self.expiry)
        option.add_to(flows, add_fixed_leg, fixed, self.held * total)
