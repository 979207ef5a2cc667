"""What a bond's holder gets back if its issuer defaults: a share of the notional then outstanding."""

from typing import NamedTuple

import numpy as np

from ...markets.credit.declaration import LOSS
from ...markets.credit.default_legs import on_default
from ...primitives.coupons import Coupons
from ...primitives.flows import FlowTable
from ...primitives.legs import Leg, LegColumns
from ..terms import TermError, Terms
from .entities import ENTITY_COLUMNS, Entity

ISSUER_COLUMNS = ENTITY_COLUMNS | {"recovery"}


class Issuer(NamedTuple):
    """Unless a `recovery` is given, the market's for the `security` stands, or else that of the issuer's curve."""

    entity: Entity
    recovery: float | None
    security: str

    @classmethod
    def read(cls, terms: Terms, currency: str) -> "Issuer | None":
        if "entity" not in terms:
            if unused := ISSUER_COLUMNS.intersection(terms.row):
                raise TermError(min(unused), "it needs an entity, whose credit curve says when the bond defaults")
            return None
        if (recovery := terms.number("recovery") if "recovery" in terms else None) and not 0 < recovery <= 1:
            raise TermError("recovery", "it is a share of the notional, such as 40%")
        return cls(Entity.read(terms, currency), recovery, terms.row.get("security", ""))

    def add_recovery(self, flows: FlowTable, leg: Leg) -> None:
        """A default before the first period recovers on that period's notional, unless another bond holds it then."""
        style, valuer, today = leg.style, flows.valuer, flows.layout.today
        coupons = Coupons(valuer, style, LegColumns.of([leg]))
        ours = np.flatnonzero(coupons.periods.payment > max(today, leg.settlement_day))
        if flows.looks_back or not len(ours):
            return
        credit = self.entity.models(flows, style.currency, style.discount_curve)
        first = max(today, int(coupons.periods.start[0])) if style.lends_notional else today
        bounds = np.append(first, coupons.periods.payment[ours])
        terms = on_default(bounds, coupons.notional[ours], np.zeros(len(ours)), credit.kinks)
        slots = valuer.paid(style.currency, terms.discounted, style.discount_curve)
        slots += [valuer.point(style.spread_curve, terms.discounted), valuer.point(credit.survival, terms.survived)]
        carry = leg.z_spread / 365
        amounts = terms.amount * np.exp(-carry * (terms.discounted - today))
        flows.add_terms(amounts * (1.0 if self.recovery is None else self.recovery), slots, carry)
        if self.recovery is None:
            loss = LOSS + self.security if LOSS + self.security in flows.layout.graph else credit.loss
            flows.add_terms(-amounts, [*slots, valuer.point(loss, today)], carry)
