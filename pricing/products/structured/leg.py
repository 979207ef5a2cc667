"""One leg of coupons: fixed, or on an index, a swap rate or the spread of two."""

from dataclasses import dataclass
from functools import partial
from typing import ClassVar, Self

import numpy as np

from ....market_data.dates.day_counts import DayCount
from ....market_data.dates.days import Tenor
from ...options.kernel import CALL, PUT
from ...primitives.flows import FlowTable
from ...primitives.legs import FxReset, Leg, Steps
from ...primitives.projections import PLAIN
from ...volatility.rates.underlyings import caplets
from .. import leg_terms
from ..rates_options.caps import add_caplet
from ..rates_options.coupon_terms import COUPON_COLUMNS, QUARTERLY, Unpaid, read_swap_rate
from ..rates_options.reference import Reference
from ..rates_options.replication import add_rate_coupon, add_rate_option, add_spread_option
from ..terms import RECEIVE_PAY, TermError, Terms
from .stubs import STUB_COLUMNS, StubRate, read_stubs

Stepped = tuple[float, Steps]  # a first value, and its changes

_EXCHANGES = {"both": (True, True), "final": (False, True), "none": (False, False)}
_OPTIONS = (("cap_strike", CALL, -1.0), ("floor_strike", PUT, 1.0))
_SHAPING = (
    STUB_COLUMNS
    | {"gearing", "gearing_steps", "cms_tenor", "other_cms_tenor", "in_arrears", "options_only"}
    | {column + suffix for column, _, _ in _OPTIONS for suffix in ("", "_steps")}
)
_FLOATING = _SHAPING | {"spread", "spread_steps", "fixing_days", "in_advance"}
_RESET = frozenset(("reset_currency", "reset_notional", "fx_source"))


@dataclass(frozen=True, slots=True)
class SingleLeg:
    """Pays `gearing` times its rate plus `spread`, within any cap and floor. With no gearing it is a plain leg."""

    columns: ClassVar[frozenset[str]] = (
        COUPON_COLUMNS | leg_terms.OBSERVATION_COLUMNS | _FLOATING | _RESET | {"rate", "rate_steps", "exchange"}
    )

    leg: Leg
    gearing: Stepped | None = None
    references: tuple[Reference, ...] = ()
    options: tuple[tuple[int, float, Stepped], ...] = ()
    in_arrears: bool = False
    options_only: bool = False
    stubs: tuple[StubRate, ...] = ()

    @classmethod
    def read(cls, terms: Terms) -> Self:
        terms = _with_swap_index(terms)
        leg = _read_plain(terms)
        if _SHAPING.isdisjoint(terms.row):
            return cls(leg)
        if leg.style.reset:
            raise TermError(min(_SHAPING.intersection(terms.row)), "it is not modelled on a notional that resets")
        index, in_arrears = terms.index(), terms.flag("in_arrears")
        swap_rates = [column for column in ("cms_tenor", "other_cms_tenor") if column in terms]
        references = tuple(read_swap_rate(terms, leg, column) for column in swap_rates)
        if swap_rates == ["other_cms_tenor"]:
            raise TermError("cms_tenor", "it is empty")
        if in_arrears and index.tenor and not references:
            references = (Reference(index, None, leg.style.discount_curve),)
        options = tuple(
            (payoff, held, (terms.rate(column), terms.steps(column + "_steps", of_rates=True)))
            for column, payoff, held in _OPTIONS
            if column in terms or column + "_steps" in terms
        )
        if terms.rate("floor_strike", -10.0) > terms.rate("cap_strike", 10.0):
            raise TermError("floor_strike", "it is above cap_strike")
        if options and not references and leg.style.observation.fixing_days is not None:
            raise TermError("fixing_days", f"a cap or floor on the index needs the usual {index.spot_lag}")
        stubs = read_stubs(terms, leg)
        if stubs and (options or references or "options_only" in terms):
            raise TermError(min(STUB_COLUMNS.intersection(terms.row)), "it is not modelled with options or convexity")
        gearing = terms.number("gearing", 1.0), terms.steps("gearing_steps")
        return cls(leg, gearing, references, options, in_arrears, terms.flag("options_only"), stubs)

    def compile(self, flows: FlowTable) -> None:
        leg = self.leg
        if not self.gearing:
            return flows.add_leg(leg)
        periods, gearings = Unpaid.of(flows, leg), self._by_period(flows, self.gearing)
        if not self.options_only:
            flows.add_leg(leg._replace(style=leg.style._replace(index=None)))
            self._add_rates(flows, periods, gearings)
        for payoff, held, bound in self.options if len(gearings) else ():
            if not all(gearings):
                raise TermError("gearing", "a coupon with a cap or a floor needs one other than 0")
            bounds = zip(self._by_period(flows, bound), periods.rate.tolist(), gearings, strict=True)
            strikes = [(level - spread) / gearing for level, spread, gearing in bounds]
            # A negative gearing turns a cap on the coupon into a floor on the rate.
            payoffs = [payoff if gearing > 0 else CALL + PUT - payoff for gearing in gearings]
            self._add_options(flows, periods, payoffs, strikes, [held * abs(gearing) for gearing in gearings])

    def _by_period(self, flows: FlowTable, value: Stepped) -> list[float]:
        return list(Unpaid.of(flows, self.leg._replace(rate=value[0], rate_steps=value[1])).rate.tolist())

    def _observed(self, periods: Unpaid, reference: Reference) -> list[tuple[int, int, float]]:
        return periods.observed(reference.rate_index, self.in_arrears, self.leg.style.observation.fixing_days)

    def _add_rates(self, flows: FlowTable, periods: Unpaid, gearings: list[float]) -> None:
        for reference, sign in zip(self.references, (1.0, -1.0), strict=False):
            observed = self._observed(periods, reference)
            for (day, payment, amount), gearing in zip(observed, gearings, strict=True):
                add_rate_coupon(flows, reference, day, payment, sign * gearing * amount)
        if not self.references:
            leg = self.leg
            notionals = self._by_period(flows, (leg.notional, leg.notional_steps))
            geared = [notional * gearing for notional, gearing in zip(notionals, gearings, strict=True)]
            for stub in self.stubs:
                for place in np.flatnonzero(periods.start == stub.start):
                    stub.add(flows, leg.style, int(periods.payment[place]), gearings[place] * periods.amount[place])
                    geared[place] = 0.0
            style = leg.style._replace(lends_notional=False, repays_notional=False)
            steps = tuple(zip(periods.start.tolist(), geared, strict=True))
            flows.add_leg(Leg(style, leg.span, 0.0, notional_steps=steps))

    def _add_options(
        self, flows: FlowTable, periods: Unpaid, payoffs: list[int], strikes: list[float], counts: list[float]
    ) -> None:
        options = zip(payoffs, strikes, (periods.amount * counts).tolist(), strict=True)
        if not self.references:
            strip = caplets(flows.layout, self.leg.style, periods.start, periods.end, periods.payment)
            for caplet, option in zip(strip, options, strict=True):
                add_caplet(flows, caplet, *option)
            return
        first, *other = self.references
        for (day, payment, _), option in zip(self._observed(periods, first), options, strict=True):
            if other:
                add_spread_option(flows, (first, other[0]), None, day, payment, *option)
            else:
                add_rate_option(flows, first, day, payment, *option)


def _with_swap_index(terms: Terms) -> Terms:
    """An index such as USD-CMS stands for the one that the desk's conventions give to the leg's swap rates."""
    currency, _, family = terms.row.get("index", "").upper().partition("-")
    if family != "CMS":
        return terms
    index_of = partial(terms.conventions.swap_rate_index, currency)
    index = terms.read("cms_tenor", index_of)
    if terms.read("other_cms_tenor", index_of, index) is not index:
        raise TermError("other_cms_tenor", "a spread of swaps on two floating indices is not modelled")
    return terms.of({**terms.row, "index": index.name})


def _read_plain(terms: Terms) -> Leg:
    side, index = terms.choice("side", RECEIVE_PAY), terms.index() if "index" in terms else None
    if unused := (frozenset(("rate", "rate_steps")) if index else _FLOATING).intersection(terms.row):
        raise TermError(min(unused), "a leg has either a rate, or an index with its spread and other terms")
    currency = terms.currency(implied=index.currency if index else None)
    leg_terms.refuse_unused_observation(terms, index)
    if index:
        dates, own = leg_terms.read_index_dates(terms, index), None if "cms_tenor" in terms else index
        style = leg_terms.read_style(terms, dates, "", currency, index.tenor or QUARTERLY, index.day_count, own)
    else:
        calendar = terms.conventions.calendar(currency)
        dates = leg_terms.read_dates(terms, calendar, calendar.advance(terms.trade_day, 2), 0, True)
        style = leg_terms.read_style(terms, dates, "", currency, Tenor(12), DayCount.THIRTY_360)
    if index and (days := terms.days("fixing_days", index.spot_lag)) != index.spot_lag:
        if not index.tenor and "cms_tenor" not in terms:
            raise TermError("fixing_days", "an overnight leg takes a lookback")
        style = style._replace(observation=PLAIN._replace(fixing_days=days))
    if terms.flag("in_advance"):
        shaped = not {"cap_strike", "floor_strike", "cms_tenor", "dates"}.isdisjoint(terms.row)
        if shaped or terms.index().tenor or not style.rule.frequency.years:
            raise TermError("in_advance", "it applies only to regular overnight coupons with no cap or floor")
        style = style._replace(observation=style.observation._replace(in_advance=True))
    lends, repays = terms.choice("exchange", _EXCHANGES, _EXCHANGES["none"])
    style = style._replace(lends_notional=lends, repays_notional=repays)
    name = "spread" if index else "rate"
    rate, rate_steps = terms.rate(name, 0.0 if index else None), terms.steps(name + "_steps", of_rates=True)
    if _RESET.isdisjoint(terms.row):
        notional = side * terms.amount("notional")
        steps = leg_terms.read_notional_steps(terms, style, dates.span, notional)
        return Leg(style, dates.span, notional, rate, notional_steps=steps, rate_steps=rate_steps)
    if unused := frozenset(("notional_steps", "amortisation")).intersection(terms.row):
        raise TermError(min(unused), "it is not modelled on a notional that resets")
    pair = terms.read("reset_currency", lambda text: terms.conventions.pair(text + currency))
    source = terms.read("fx_source", lambda text: "FX-" + text.upper().removeprefix("FX-"), "FX")
    foreign, first = side * terms.amount("reset_notional"), side * terms.amount("notional", 0.0)
    style = style._replace(reset=FxReset(pair, source))
    return Leg(style, dates.span, foreign, rate, first_notional=first, rate_steps=rate_steps)
