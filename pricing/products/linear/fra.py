"""A forward rate agreement."""

from dataclasses import dataclass
from typing import ClassVar, Self

from ....market_data.conventions.indices import Index
from ....market_data.dates.days import date_of
from ...primitives.flows import FlowTable
from ...primitives.projections import project_one
from ..leg_terms import read_start
from ..terms import BUY_SELL, RECEIVE_PAY, TermError, Terms

_SIDES = BUY_SELL | {word: -sign for word, sign in RECEIVE_PAY.items()}
_END_TOLERANCE_DAYS = 10


@dataclass(frozen=True, slots=True)
class Fra:
    """Pays fixed if `notional` is positive. It settles at `start`, discounted at its own fixing."""

    columns: ClassVar = frozenset(("side", "notional", "index", "currency", "start", "end", "rate", "discount_curve"))

    index: Index
    notional: float
    start: int
    end: int
    rate: float
    discount_curve: str | None

    @classmethod
    def read(cls, terms: Terms) -> Self:
        notional, index = terms.choice("side", _SIDES) * terms.amount("notional"), terms.index()
        if index.tenor is None:
            raise TermError("index", f"{index.name} is an overnight rate. Book a swap of one period")
        calendar = index.fixing_calendar
        start = calendar.adjust(read_start(terms, calendar, index.spot(terms.trade_day), index.end_of_month))
        end = natural_end = index.maturity(start)
        if "end" in terms:
            end = calendar.adjust(terms.day_or_tenor("end", lambda t: calendar.add(start, t, index.end_of_month)))
        if end <= start or abs(end - natural_end) > _END_TOLERANCE_DAYS:
            raise TermError(
                "end", f"{index.name} from {date_of(start)} ends on {date_of(natural_end)}, not {date_of(end)}"
            )
        curve = terms.curve("discount_curve", terms.currency(implied=index.currency))
        return cls(index, notional, start, end, terms.rate("rate"), curve)

    def compile(self, flows: FlowTable) -> None:
        if not flows.takes(self.start):
            return
        forward = project_one(flows.layout, self.index, self.start, self.end, is_paid=flows.looks_back)
        years = (self.end - self.start) / self.index.days_per_year
        # The settlement is 1 − (1 + K τ) / (1 + F τ), and 1 + F τ is known or a single atom.
        owed = -self.notional * (1 + self.rate * years)
        currency, curve = self.index.currency, self.discount_curve
        flows.add_fixed(currency, self.start, self.notional, curve)
        if forward.weight[0]:
            flows.add_fixed(currency, self.start, owed, curve, [-int(slot[0]) for slot in forward.slots])
        else:
            flows.add_fixed(currency, self.start, owed / (1 + forward.constant[0] * years), curve)
