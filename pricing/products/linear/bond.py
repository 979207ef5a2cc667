"""A fixed or floating bond, discounted on a curve plus a spread."""

from typing import Self

from ....market_data.dates.calendars import Roll
from ....market_data.dates.day_counts import DayCount
from ....market_data.dates.days import Tenor
from ....market_data.problems import InputError, printable
from ...primitives.legs import Leg
from .. import leg_terms
from ..product import Legs
from ..terms import BUY_SELL, TermError, Terms


class Bond(Legs):
    """The PV is the dirty value of a settled position: it includes accrued interest and no purchase price."""

    columns = (
        leg_terms.SCHEDULE_COLUMNS
        | leg_terms.NOTIONAL_COLUMNS
        | leg_terms.OBSERVATION_COLUMNS
        | {"side", "currency", "rate", "rate_steps", "index", "spread", "frequency", "day_count"}
        | {"discount_curve", "z_spread", "security"}
    )

    @classmethod
    def read(cls, terms: Terms) -> Self:
        notional = terms.choice("side", BUY_SELL) * terms.amount("notional")
        index = terms.index() if "index" in terms else None
        if (unused := "rate" if index else "spread") in terms:
            raise TermError(unused, "a bond has either a rate, or an index with a spread. See also z_spread")
        currency = terms.currency(implied=index.currency if index else None)
        leg_terms.refuse_unused_observation(terms, index)
        if index:
            dates = leg_terms.read_dates(terms, index.calendar, index.spot(terms.trade_day), 0, index.end_of_month)
            style = leg_terms.read_style(terms, dates, "", currency, index.tenor or Tenor(3), index.day_count, index)
        else:
            calendar = terms.conventions.calendar(currency)
            dates = leg_terms.read_dates(terms, calendar, calendar.advance(terms.trade_day, 2), 0, True)
            if "roll" not in terms:
                dates = dates._replace(rule=dates.rule._replace(roll=Roll.UNADJUSTED))
            style = leg_terms.read_style(terms, dates, "", currency, Tenor(12), DayCount.ACT_ACT_ICMA)

        # A bond is not collateralised, so its base is its own currency's curve.
        style = style._replace(
            discount_curve=style.discount_curve or terms.layout.own_discount_curves.get(currency),
            spread_curve=read_spread_curve(terms),
            repays_notional=True,
            repays_with_coupon=True,
        )
        leg = Leg(
            style,
            dates.span,
            notional,
            terms.rate("spread", 0.0) if index else terms.rate("rate"),
            z_spread=terms.rate("z_spread", 0.0),
            notional_steps=leg_terms.read_notional_steps(terms, style, dates.span, notional),
            rate_steps=terms.steps("rate_steps", of_rates=True),
        )
        return cls((leg,))


def read_spread_curve(terms: Terms) -> str | None:
    def parse(security: str) -> str:
        if (name := f"SPREAD:{security}") not in terms.layout.graph:
            raise InputError(f"the market has no quote BOND/YIELD_SPREAD/{printable(security)}")
        return name

    return terms.read("security", parse, "") or None
