"""The columns that name whose default a trade depends on."""

from typing import NamedTuple

from ....market_data.problems import printable
from ...markets.credit.contract import CreditModels
from ...markets.credit.declaration import HAZARD, LOSS, SURVIVAL
from ...markets.credit.default_legs import node_days
from ...markets.credit.inference import curve_of
from ...primitives.flows import FlowTable
from ..terms import Terms

ENTITY_COLUMNS = frozenset(("entity", "seniority"))


class Entity(NamedTuple):
    """`curve` is NAME/SENIORITY/CURRENCY. An index's names do not all default at once, so it has no such jump."""

    curve: str
    is_index: bool = False

    @classmethod
    def read(cls, terms: Terms, currency: str, is_index: bool = False) -> "Entity":
        seniority = terms.row.get("seniority", "")
        return cls(terms.read("entity", lambda name: curve_of(terms.layout, name, currency, seniority)), is_index)

    @property
    def survival(self) -> str:
        return (HAZARD if self.is_index else SURVIVAL) + self.curve

    def models(self, flows: FlowTable, currency: str, discount_curve: str | None) -> CreditModels:
        if flows.looks_back:
            return CreditModels(self.survival, LOSS + self.curve)
        if (own := self.curve.split("/")[2]) != currency:
            flows.warn(f"it is in {currency}, and valued on a curve quoted in {printable(own)} with no quanto spread")
        curves = HAZARD + self.curve, discount_curve or flows.layout.discount_curve(currency)
        return CreditModels(self.survival, LOSS + self.curve, node_days(flows.layout, *curves))
