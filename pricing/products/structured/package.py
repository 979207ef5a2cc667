"""Several legs, bonds, default swaps, payments and European options booked as one trade."""

import json
from dataclasses import dataclass
from typing import ClassVar, Self

from ....market_data.problems import InputError, printable
from ...primitives.flows import FlowTable
from ..assets.equity_option import EquityDigital, EquityOption
from ..assets.fx_option import FxDigital, FxOption
from ..commodities.forwards import CommodityForward
from ..commodities.options import CommodityOption
from ..commodities.swaps import CommoditySwap
from ..credit.default_swap import CreditDefaultSwap
from ..linear.bond import Bond
from ..linear.fx_forward import FxForward
from ..linear.ndf import NonDeliverableForward
from ..product import Product
from ..terms import TermError, Terms
from .inflation_leg import InflationLeg
from .leg import SingleLeg
from .payments import Payment

# None of them has a state that the service must record, as a barrier or a right to exercise has.
_PARTS: dict[str, type[Product]] = {
    "bond": Bond,
    "cds": CreditDefaultSwap,
    "commodity_forward": CommodityForward,
    "commodity_option": CommodityOption,
    "commodity_swap": CommoditySwap,
    "equity_digital": EquityDigital,
    "equity_option": EquityOption,
    "fx_digital": FxDigital,
    "fx_forward": FxForward,
    "fx_option": FxOption,
    "inflation_leg": InflationLeg,
    "leg": SingleLeg,
    "ndf": NonDeliverableForward,
    "payment": Payment,
}


@dataclass(frozen=True, slots=True)
class Package:
    """`parts` is a JSON list of objects, each with a `type` and that type's columns."""

    columns: ClassVar[frozenset[str]] = frozenset(("parts",))

    parts: tuple[Product, ...]

    @classmethod
    def read(cls, terms: Terms) -> Self:
        parts = []
        for number, row in enumerate(terms.read("parts", _rows), 1):
            try:
                product = (own := terms.of(row)).choice("type", _PARTS)
                if foreign := row.keys() - product.columns - {"type"}:
                    raise TermError(printable(min(foreign)), f"a {row['type']} has no such term")
                parts.append(product.read(own))
            except InputError as error:
                raise InputError(f"part {number}, {error}") from None
        return cls(tuple(parts))

    def compile(self, flows: FlowTable) -> None:
        for part in self.parts:
            part.compile(flows)


def _rows(text: str) -> list[dict[str, str]]:
    try:
        rows = json.loads(text)
    except (ValueError, RecursionError):
        rows = None
    if not (rows and isinstance(rows, list) and all(isinstance(row, dict) for row in rows)):
        raise InputError("expected a JSON list of objects, each with a type and its terms")
    return [{name: str(cell) for name, cell in row.items() if cell not in (None, "")} for row in rows]
