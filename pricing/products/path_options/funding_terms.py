"""The columns of the floating leg that funds a note's coupons in a swap."""

from bisect import bisect_left
from itertools import pairwise

from ....market_data.dates.calendars import Roll
from ....market_data.dates.schedules import AT_MATURITY, ScheduleRule
from ...primitives.legs import Leg, LegStyle, Span
from .. import leg_terms
from ..rates_options.coupon_terms import FUNDING_COLUMNS
from ..terms import TermError, Terms
from .path_product import PathProduct
from .path_terms import read_every

_LONGEST_LAG = 60  # business days
_HOLIDAY_DAYS = 7


def read_funding(terms: Terms, product: PathProduct) -> dict[int, list[Leg]]:
    """By the start or an observation: the periods up to the next one, which the buyer pays with that one's lag."""
    if "index" not in terms:
        for column in sorted(FUNDING_COLUMNS.intersection(terms.row)):
            raise TermError(column, "it is the floating leg's, and there is no index")
        return {}
    if (index := terms.index()).currency != product.currency:
        raise TermError("index", f"{index.name} is not in {product.currency}, in which the trade pays")
    if "start" not in terms:
        raise TermError("start", "it is empty, and the floating leg accrues from it")
    leg_terms.refuse_unused_observation(terms, index)
    every, spread = read_every(terms, "float_frequency", index.tenor), terms.rate("spread", 0.0)
    whole = terms.of({**terms.row, "float_frequency": "term"})
    weekdays, found = terms.conventions.calendar("WEEKENDS"), {}
    for start, end in pairwise(sorted({product.start, *product.days})):
        lag = bisect_left([weekdays.advance(end, n) for n in range(_LONGEST_LAG)], product.paid_on(end))
        if lag == _LONGEST_LAG:
            raise TermError("payment_dates", f"a floating period is paid {_LONGEST_LAG} days or more after its end")
        rule = ScheduleRule(AT_MATURITY, index.calendar, Roll.UNADJUSTED, payment_lag=lag, payment_calendar=weekdays)
        dates = leg_terms.Dates(Span(start, end), rule)
        style = leg_terms.read_style(whole, dates, "float_", index.currency, AT_MATURITY, index.day_count, index, True)
        days = (start, *product.days_every(every, start, end))
        found[start] = [_period(style, Span(*span), spread) for span in pairwise(days)]
    return found


def _period(style: LegStyle, span: Span, spread: float) -> Leg:
    """One that is not of a term rate's length still takes one fixing, which is projected over the rate's tenor."""
    if style.index and style.index.tenor and abs(style.index.tenor.after(span.start) - span.end) > _HOLIDAY_DAYS:
        style = style._replace(observation=style.observation._replace(own_tenor=True))
    return Leg(style, span, -1.0, spread)
