"""Fixed against an overnight or a term rate."""

from typing import Self

import numpy as np

from ....market_data.arrays import Flags
from ...primitives.flows import FlowTable
from ...primitives.legs import Leg, LegColumns
from .. import leg_terms
from ..product import Legs
from ..term_columns import TermColumns
from ..terms import RECEIVE_PAY, Terms

_OF_ONE_SWAP = ("notional_steps", "amortisation", "rate_steps", "first_regular", "last_regular", "dates")


class Swap(Legs):
    """`side` is the fixed leg's, which comes first."""

    columns = (
        leg_terms.SCHEDULE_COLUMNS
        | leg_terms.NOTIONAL_COLUMNS
        | leg_terms.OBSERVATION_COLUMNS
        | {"side", "index", "currency", "rate", "rate_steps", "spread", "discount_curve"}
        | {"fixed_frequency", "fixed_day_count", "float_frequency", "float_day_count", "float_roll"}
    )
    varying = frozenset(("side", "notional", "start", "end", "rate", "spread"))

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

    def compile_alike(self, others: TermColumns, flows: FlowTable) -> Flags:
        """Those with plain dates. A tenor may bring the end-of-month rule with it, and steps belong to one swap."""
        fixed, floating = self.legs
        start, end = (others.values(name, lambda terms, name=name: terms.day(name)) for name in ("start", "end"))  # type: ignore[misc]
        notional = others.values("side", lambda terms: terms.choice("side", RECEIVE_PAY))
        notional *= others.values("notional", lambda terms: terms.amount("notional"))
        rate = others.values("rate", lambda terms: terms.rate("rate"))
        spread = others.values("spread", lambda terms: terms.rate("spread", 0.0))
        frequencies = [leg.style.rule.frequency.years or np.inf for leg in self.legs]
        plain = (start < end) & (end - start <= 365 * leg_terms.MOST_PERIODS * min(frequencies))
        plain &= ~np.isnan(notional + rate + spread)
        if not (plain[0] and others.shared.keys().isdisjoint(_OF_ONE_SWAP)):
            return np.zeros(len(plain), bool)
        rows, spans = others.positions[plain], np.column_stack([start, end, 0 * end, 0 * end])[plain].astype(np.int64)
        flows.add_legs(fixed.style, rows, LegColumns(spans, notional[plain], rate[plain]))
        flows.add_legs(floating.style, rows, LegColumns(spans, -notional[plain], spread[plain]))
        return np.asarray(plain)
