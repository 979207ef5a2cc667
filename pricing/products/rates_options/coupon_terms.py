"""The columns, and the periods, that caps and structured coupons share."""

from typing import get_args

from ....market_data.conventions.indices import Index
from ....market_data.dates.days import Tenor, parse_tenor
from ....market_data.problems import InputError, quoted
from ...graph.rate_settings import CmsModel
from ...markets.rates.reference import Reference
from ...primitives.legs import Leg, scaled
from .. import leg_terms
from ..amortisation import read_notional_steps
from ..terms import Terms

COUPON_COLUMNS = (
    leg_terms.SCHEDULE_COLUMNS
    | leg_terms.NOTIONAL_COLUMNS
    | {"side", "index", "currency", "frequency", "day_count", "discount_curve"}
)
FUNDING_COLUMNS = leg_terms.OBSERVATION_COLUMNS | {"spread", "float_frequency", "float_day_count"}
QUARTERLY = Tenor(3)
CMS_MODELS = {name: name for name in get_args(CmsModel)}


def read_coupon_leg(terms: Terms, sign: float, floats: bool = False) -> Leg:
    """The notional and schedule of the coupons. If it `floats`, they are the index's own."""
    notional, index = sign * terms.amount("notional"), terms.index()
    currency, dates = terms.currency(implied=index.currency), leg_terms.read_index_dates(terms, index)
    frequency = index.tenor or leg_terms.usual_frequency(index)
    style = leg_terms.read_style(terms, dates, "", currency, frequency, index.day_count, index if floats else None)
    leg_terms.refuse_unused_observation(terms, index)
    steps = read_notional_steps(terms, style, dates.span, notional)
    return Leg(style, dates.span, notional, notional_steps=steps)


def read_funding_leg(terms: Terms, coupons: Leg) -> Leg:
    """The floating leg that is exchanged for `coupons`."""
    index, dates = terms.index(), leg_terms.Dates(coupons.span, coupons.style.rule._replace(counting_calendar=None))
    frequency = index.tenor or dates.rule.frequency
    style = leg_terms.read_style(terms, dates, "float_", index.currency, frequency, index.day_count, index)
    steps = scaled(coupons.notional_steps, -1)
    return Leg(style, coupons.span, -coupons.notional, terms.rate("spread", 0.0), notional_steps=steps)


def read_cms_rate(terms: Terms, coupons: Leg) -> Reference:
    """For a product whose `model` is that of its convexity."""
    model = terms.choice("model", CMS_MODELS) if "model" in terms else None
    return read_swap_rate(terms, coupons)._replace(cms_model=model)


def read_swap_rate(terms: Terms, coupons: Leg, column: str = "cms_tenor") -> Reference:
    """The swap is on `cms_index`, or else on `index`."""

    def parse(text: str) -> Tenor:
        if (tenor := parse_tenor(text)).days or not 0 < tenor.years <= 60:
            raise InputError(f"{quoted(text)} is not a swap's term such as 10Y")
        return tenor

    def parse_index(text: str) -> Index:
        if (index := terms.conventions.index(text)).currency != coupons.style.currency:
            raise InputError(f"{index.name} is not a {coupons.style.currency} index; quanto coupons are not modelled")
        return index

    index = terms.read("cms_index", parse_index, terms.index())
    return Reference(index, terms.read(column, parse), coupons.style.discount_curve)
