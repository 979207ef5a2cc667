"""Caps, floors and collars: on an index, on a swap rate, or on the spread of two swap rates."""

from dataclasses import dataclass
from typing import ClassVar, Self

from ...markets.rates.periods import Unpaid
from ...markets.rates.reference import Reference
from ...markets.rates.replication import add_rate_option, add_spread_option
from ...markets.rates.volatility.caplets import add_caplet as add_caplet
from ...markets.rates.volatility.underlyings import caplets
from ...primitives.flows import FlowTable
from ...primitives.legs import Leg
from ...primitives.options.kernel import CALL, PUT
from ..leg_terms import OBSERVATION_COLUMNS
from ..terms import BUY_SELL, TermError, Terms
from .coupon_terms import COUPON_COLUMNS, read_cms_rate, read_coupon_leg, read_swap_rate

Strikes = tuple[tuple[int, float, float], ...]  # each option's payoff, its strike, and how many are held
_CMS_COLUMNS = COUPON_COLUMNS | {"cms_tenor", "cms_index", "in_arrears", "strike"}


@dataclass(frozen=True, slots=True)
class Cap:
    """An option on every period from `start` to `end`. With a `reference`, that is observed and not the leg's index."""

    columns: ClassVar[frozenset[str]] = COUPON_COLUMNS | OBSERVATION_COLUMNS | {"in_arrears", "strike"}
    payoff: ClassVar[int] = CALL

    leg: Leg
    strikes: Strikes
    reference: Reference | None
    in_arrears: bool

    @classmethod
    def read(cls, terms: Terms) -> Self:
        leg, in_arrears = read_coupon_leg(terms, terms.choice("side", BUY_SELL), floats=True), terms.flag("in_arrears")
        # An overnight coupon is set in arrears by its nature.
        late = in_arrears and terms.index().tenor
        reference = Reference(terms.index(), None, leg.style.discount_curve) if late else None
        return cls(leg, cls.read_strikes(terms), reference, in_arrears)

    @classmethod
    def read_strikes(cls, terms: Terms) -> Strikes:
        return ((cls.payoff, terms.rate("strike"), 1.0),)

    def compile(self, flows: FlowTable) -> None:
        periods = Unpaid.of(flows, self.leg)
        if self.reference:
            for day, payment, amount in periods.observed(self.reference.rate_index, self.in_arrears):
                for payoff, strike, held in self.strikes:
                    add_rate_option(flows, self.reference, day, payment, payoff, strike, held * amount)
        elif len(periods.start):
            strip = caplets(flows.layout, self.leg.style, periods.start, periods.end, periods.payment)
            for caplet, amount in zip(strip, periods.amount.tolist(), strict=True):
                for payoff, strike, held in self.strikes:
                    add_caplet(flows, caplet, payoff, strike, held * amount)


class Floor(Cap):
    payoff = PUT


class Collar(Cap):
    """Buying it buys the cap and sells the floor."""

    columns = Cap.columns - {"strike"} | {"cap_strike", "floor_strike"}

    @classmethod
    def read_strikes(cls, terms: Terms) -> Strikes:
        if (floor := terms.rate("floor_strike")) > (cap := terms.rate("cap_strike")):
            raise TermError("floor_strike", "it is above cap_strike")
        return (CALL, cap, 1.0), (PUT, floor, -1.0)


class CmsCap(Cap):
    columns = _CMS_COLUMNS | {"model"}

    @classmethod
    def read(cls, terms: Terms) -> Self:
        leg = read_coupon_leg(terms, terms.choice("side", BUY_SELL))
        return cls(leg, cls.read_strikes(terms), read_cms_rate(terms, leg), terms.flag("in_arrears"))


class CmsFloor(CmsCap):
    payoff = PUT


@dataclass(frozen=True, slots=True)
class CmsSpreadCap:
    """On the `cms_tenor` rate less the `other_cms_tenor` rate."""

    columns: ClassVar[frozenset[str]] = _CMS_COLUMNS | {"other_cms_tenor", "correlation"}
    payoff: ClassVar[int] = CALL

    leg: Leg
    references: tuple[Reference, Reference]
    strike: float
    correlation: float | None
    in_arrears: bool

    @classmethod
    def read(cls, terms: Terms) -> Self:
        leg = read_coupon_leg(terms, terms.choice("side", BUY_SELL))
        references = read_swap_rate(terms, leg), read_swap_rate(terms, leg, "other_cms_tenor")
        if references[0] == references[1]:
            raise TermError("other_cms_tenor", "it is the same as cms_tenor")
        correlation = terms.number("correlation") if "correlation" in terms else None
        if correlation is not None and abs(correlation) > 1:
            raise TermError("correlation", f"{correlation:g} is not between -1 and 1")
        return cls(leg, references, terms.rate("strike"), correlation, terms.flag("in_arrears"))

    def compile(self, flows: FlowTable) -> None:
        for day, payment, amount in Unpaid.of(flows, self.leg).observed(self.references[0].rate_index, self.in_arrears):
            add_spread_option(flows, self.references, self.correlation, day, payment, self.payoff, self.strike, amount)


class CmsSpreadFloor(CmsSpreadCap):
    payoff = PUT
