"""A fixed or floating bond, discounted on a curve plus a spread. Its issuer may have a credit curve."""

from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar, Self

import numpy as np

from ....market_data.dates.calendars import Roll
from ....market_data.dates.day_counts import DayCount
from ....market_data.dates.days import Tenor
from ....market_data.problems import InputError, printable
from ...primitives.compounding import as_simple
from ...primitives.coupons import Coupons
from ...primitives.flows import FlowTable
from ...primitives.legs import Compounding, Leg, LegColumns
from ...primitives.projections import project_one
from ...primitives.valuer import Valuer
from .. import accrual_terms, leg_terms
from ..amortisation import read_notional_steps
from ..credit.recovery import ISSUER_COLUMNS, Issuer
from ..purchases import BOND_COLUMNS, BOUGHT_TODAY, may_be_held, read_bond_purchase, read_ex_dividend
from ..terms import BUY_SELL, TermError, Terms
from .floating_annuity import FloatingAnnuity


@dataclass(frozen=True, slots=True)
class Bond:
    """The PV is the dirty value, less any purchase price that is still to be paid."""

    columns: ClassVar[frozenset[str]] = (
        leg_terms.SCHEDULE_COLUMNS
        | leg_terms.NOTIONAL_COLUMNS
        | leg_terms.OBSERVATION_COLUMNS
        | {"side", "currency", "rate", "rate_steps", "index", "spread", "frequency", "day_count"}
        | {"discount_curve", "z_spread", "security"}
        | accrual_terms.FIXING_COLUMNS
        | BOND_COLUMNS
        | {"sub_periods", "quanto", "follows_on"}
        | ISSUER_COLUMNS
    )

    leg: Leg
    clean_price: float | None  # of a unit of notional
    may_be_held: bool = False
    issuer: Issuer | None = None
    annuity: FloatingAnnuity | None = None

    @classmethod
    def read(cls, terms: Terms) -> Self:
        notional = terms.choice("side", BUY_SELL) * terms.amount("notional")
        index = terms.index() if "index" in terms else None
        if (unused := "rate" if index else "spread") in terms:
            raise TermError(unused, "a bond has either a rate, or an index with a spread. See also z_spread")
        currency = terms.currency(implied=index.currency if index and not terms.flag("quanto") else None)
        leg_terms.refuse_unused_observation(terms, index)
        if terms.row.get("sub_periods", "none").lower() != "none":
            raise TermError("sub_periods", "a bond's coupon takes one fixing. Book a leg with an exchange")
        if index:
            spot, frequency = index.spot(terms.trade_day), index.tenor or leg_terms.usual_frequency(index)
            dates = leg_terms.read_dates(terms, index.calendar, spot, 0, index.end_of_month, index)
            style = accrual_terms.read_style(terms, dates, "", currency, frequency, index.day_count, index)
            if style.rule.sub_frequency:
                raise TermError("frequency", "a bond's coupon takes one fixing. Book a leg with an exchange")
        else:
            accrual_terms.refuse_unused_floating(terms, "")
            calendar = terms.conventions.calendar(currency)
            dates = leg_terms.read_dates(terms, calendar, calendar.advance(terms.trade_day, 2), 0, True)
            if "roll" not in terms:
                dates = dates._replace(rule=dates.rule._replace(roll=Roll.UNADJUSTED))
            style = leg_terms.read_style(terms, dates, "", currency, Tenor(12), DayCount.ACT_ACT_ICMA)

        issuer, annuity = Issuer.read(terms, currency), FloatingAnnuity.read(terms)
        # A bond is not collateralised, so its base is its own currency's curve.
        style = style._replace(
            discount_curve=style.discount_curve or terms.layout.own_discount_curves.get(currency),
            spread_curve=read_spread_curve(terms),
            survival_curve=issuer and issuer.entity.survival,
            lends_notional=terms.flag("follows_on"),
            repays_notional=True,
            repays_with_coupon=True,
            ex_dividend=read_ex_dividend(terms, dates),
        )
        clean_price, settlement_day = read_bond_purchase(terms, currency, dates)
        leg = Leg(
            style,
            dates.span,
            notional,
            terms.rate("spread", 0.0) if index else terms.rate("rate"),
            z_spread=terms.rate("z_spread", 0.0),
            notional_steps=() if annuity else read_notional_steps(terms, style, dates.span, notional),
            rate_steps=terms.steps("rate_steps", of_rates=True),
            settlement_day=settlement_day,
        )
        if annuity:
            leg = annuity.with_known_steps(FlowTable(Valuer(terms.layout)), leg)
        return cls(leg, clean_price, may_be_held(terms), issuer, annuity)

    def compile(self, flows: FlowTable) -> None:
        self._add_leg(flows, self.leg)
        if self.annuity:
            self.annuity.add_later_periods(flows, self.leg, partial(self._add_leg, flows))
        if (index := self.leg.style.index) and index.currency != self.leg.style.currency:
            flows.warn(f"its {index.name} coupons are projected with no quanto adjustment", also=True)
        if self.may_be_held:
            coupons = Coupons(flows.valuer, self.leg.style, LegColumns.of([self.leg]))
            if len(coupons.unpaid) < (coupons.periods.payment > flows.layout.today).sum():
                flows.warn(BOUGHT_TODAY)
        if self.clean_price and flows.takes(self.leg.settlement_day, is_consideration=True):
            self._add_purchase(flows, self.clean_price)

    def _add_leg(self, flows: FlowTable, leg: Leg) -> None:
        flows.add_leg(leg)
        if self.issuer:
            self.issuer.add_recovery(flows, leg)

    def _add_purchase(self, flows: FlowTable, clean_price: float) -> None:
        """The price of the notional that is outstanding, and the interest accrued in the coupons that we will get."""
        style, day = self.leg.style, self.leg.settlement_day
        coupons = Coupons(flows.valuer, style, LegColumns.of([self.leg]))
        periods = coupons.periods
        if not len(ours := np.flatnonzero(periods.payment > day)):
            raise TermError("settlement_date", "the bond pays nothing after it")
        flows.add_consideration(style.currency, day, -clean_price * coupons.notional[ours[0]])
        for period in ours.tolist():
            if periods.start[period] < day:
                self._add_interest(flows, coupons, period, min(day, int(periods.end[period])), -1.0)
            # Ex-dividend, the seller keeps the whole coupon and makes good the days that are ours.
            if style.ex_dividend and style.ex_dividend.last_day(periods.payment)[period] < day:
                self._add_interest(flows, coupons, period, int(periods.end[period]), 1.0)

    def _add_interest(self, flows: FlowTable, coupons: Coupons, period: int, until: int, sign: float) -> None:
        """What a period has earned by a day, as part of the purchase price."""
        style, day, periods = self.leg.style, self.leg.settlement_day, coupons.periods
        years = replace(periods, end=np.clip(until, periods.start, periods.end)).accruals(style.day_count)
        spread, gearing = coupons.rate, np.ones(len(years))
        if style.accrual.compounding is Compounding.EXPONENTIAL:
            spread, gearing = as_simple(spread, years)
        accrued = sign * coupons.notional[period] * years[period]
        flows.add_consideration(style.currency, day, accrued * spread[period])
        if index := style.index:
            # A term rate is its whole period's. An overnight rate is compounded as far as the day.
            end, accrued = periods.end[period] if index.tenor else until, accrued * gearing[period]
            how = style.observation if end == periods.end[period] else style.observation._replace(lockout=0)
            rate = project_one(flows.layout, index, periods.start[period], end, how, flows.looks_back)
            flows.add_consideration(style.currency, day, accrued * rate.constant[0])
            if rate.weight[0]:
                growth = [int(slot[0]) for slot in rate.slots]
                flows.add_consideration(style.currency, day, accrued * rate.weight[0], times=growth)


def read_spread_curve(terms: Terms) -> str | None:
    def parse(security: str) -> str:
        if (name := f"SPREAD:{security}") not in terms.layout.graph:
            raise InputError(f"the market has no quote BOND/YIELD_SPREAD/{printable(security)}")
        return name

    return terms.read("security", parse, "") or None
