"""A rate that a coupon observes on one day: an index's fixing, or a swap rate."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ....market_data.conventions.indices import Index
from ....market_data.dates.days import Tenor
from ....market_data.dates.schedules import AT_MATURITY, ScheduleRule, generate
from ....market_data.fixings import missing_fixing
from ....market_data.problems import InputError
from ....market_data.quotes import QuoteKind
from ...graph.layout import MarketLayout
from ...primitives.flows import Builder, FlowTable
from ...primitives.legs import Leg, LegStyle, Span, Steps
from ...primitives.options.payoffs import warn_if_extrapolated
from .swap_rate import swap_underlying
from .volatility.cube import spelled
from .volatility.inference import caplet_surface
from .volatility.underlyings import standard_swap


class Reference(NamedTuple):
    """The fixing of `rate_index` itself or, with a `term`, the par rate of its standard swap."""

    rate_index: Index
    term: Tenor | None = None
    discount_curve: str | None = None
    own_fixings: Steps = ()  # a trade's, which stand before the market's
    cms_model: str | None = None  # a trade's, which stands before the desk's

    @property
    def name(self) -> str:
        """As fixings and correlations are keyed."""
        return f"{self.rate_index.currency}-CMS-{spelled(self.term)}" if self.term else self.rate_index.name

    def uses_hagan(self, layout: MarketLayout) -> bool:
        return bool(self.term) and (self.cms_model or layout.settings.volatility.cms_model) == "hagan"

    def fixing(self, layout: MarketLayout, day: int) -> float | None:
        """None if it is still to come."""
        if (own := dict(self.own_fixings).get(day)) is not None:
            return own
        if day > layout.today:
            return None
        if not QuoteKind.RATE.fault(fixing := float(layout.fixings.by_day(self.name)[day])):
            return fixing
        if day < layout.today:
            raise InputError(missing_fixing(self.name, day))
        return None

    def legs(self, day: int) -> tuple[Leg, Leg]:
        """The annuity and floating leg whose ratio is the rate fixed on `day`. An index is a swap of one period."""
        index = self.rate_index
        if self.term:
            return standard_swap(index, index.spot(day), self.term, self.discount_curve)
        start = index.fixing_calendar.advance(day, index.spot_lag if index.tenor else 0)
        rule = ScheduleRule(AT_MATURITY, index.fixing_calendar)
        style = LegStyle(index.currency, rule, index.day_count, discount_curve=self.discount_curve)
        span = Span(start, index.maturity(start))
        return Leg(style, span, 1.0, 1.0), Leg(style._replace(index=index), span, 1.0)

    def underlying(self, flows: FlowTable, day: int) -> int:
        annuity, floating = self.legs(day)
        if self.term:
            return swap_underlying(flows, annuity, floating, day)
        surface = caplet_surface(flows, self.rate_index)
        warn_if_extrapolated(flows, surface, day)
        return flows.underlying(
            (self, day),
            surface,
            lambda: surface.locate(day),
            lambda: flows.add_leg(floating),
            lambda: flows.add_leg(annuity),
        )

    def curve_inputs(self, flows: FlowTable, day: int, payment: int) -> tuple[list[Builder], float]:
        """What `replication.Measure` is made from: five values, and the payment's sensitivity to the short rate."""
        (annuity, floating), currency, curve = self.legs(day), self.rate_index.currency, self.discount_curve
        reversion = flows.layout.settings.volatility.replication_reversion_of(currency)
        origin = day if self.term else annuity.span.start

        def duration(until: int) -> float:
            years = (until - origin) / 365
            return -math.expm1(-reversion * years) / reversion if reversion else years

        def add_durations() -> None:
            for paid, accrual in _coupons(annuity):
                flows.add_fixed(currency, paid, accrual * duration(paid), curve)

        def add_last() -> None:
            paid = _coupons(annuity)[-1][0]
            flows.add_fixed(currency, paid, duration(paid), curve)

        return [
            lambda: flows.add_leg(floating),
            lambda: flows.add_leg(annuity),
            lambda: flows.add_fixed(currency, payment, 1.0, curve),
            add_durations,
            add_last,
        ], duration(payment)


@lru_cache(maxsize=4096)
def _coupons(annuity: Leg) -> list[tuple[int, float]]:
    style, span = annuity.style, annuity.span
    if style.rule.frequency == AT_MATURITY:
        return [(span.end, style.day_count.years(span.start, span.end, style.rule.calendar))]
    periods = generate(style.rule, *np.array([span]).T)
    return list(zip(periods.payment.tolist(), periods.accruals(style.day_count).tolist(), strict=True))
