"""Fixed against an overnight or a term rate."""

from typing import Self

from ..primitives.legs import Leg
from . import leg_terms
from .product import Legs
from .terms import RECEIVE_PAY, Terms


class Swap(Legs):
    """`side` is the fixed leg's, which comes first."""

    columns = (
        leg_terms.SCHEDULE_COLUMNS
        | leg_terms.NOTIONAL_COLUMNS
        | leg_terms.OBSERVATION_COLUMNS
        | {"side", "index", "currency", "rate", "rate_steps", "spread", "discount_curve"}
        | {"fixed_frequency", "fixed_day_count", "float_frequency", "float_day_count"}
    )

    @classmethod
    def read(cls, terms: Terms) -> Self:
        notional = terms.choice("side", RECEIVE_PAY) * terms.amount("notional")
        index = terms.index()
        currency = terms.currency(implied=index.currency)
        dates = leg_terms.read_index_dates(terms, index)
        fixed = leg_terms.read_style(terms, dates, "fixed_", currency, index.fixed_frequency, index.fixed_day_count)
        frequency = index.tenor or fixed.rule.frequency
        floating = leg_terms.read_style(terms, dates, "float_", currency, frequency, index.day_count, index)
        leg_terms.refuse_unused_observation(terms, index)
        steps = leg_terms.read_notional_steps(terms, fixed, dates.span, notional)
        rate_steps = terms.steps("rate_steps", of_rates=True)
        received = Leg(fixed, dates.span, notional, terms.rate("rate"), notional_steps=steps, rate_steps=rate_steps)
        spread = terms.rate("spread", 0.0)
        return cls((received, Leg(floating, dates.span, -notional, spread, notional_steps=leg_terms.scaled(steps, -1))))
