"""The columns that name a commodity's price, and the size of a trade on it."""

from dataclasses import replace
from functools import partial

from ....market_data.dates.days import date_of
from ....market_data.problems import InputError, quoted
from ...markets.commodity.asset import Commodity
from ..terms import TermError, Terms

PRICE_COLUMNS = frozenset(("commodity", "nearby", "contract_month"))
OTHER_PRICE_COLUMNS = frozenset("other_" + column for column in PRICE_COLUMNS)
COMMODITY_COLUMNS = PRICE_COLUMNS | {"side", "quantity", "multiplier", "currency"}

_MOST_NEARBY = 120


def read_commodity(terms: Terms, prefix: str = "") -> Commodity:
    """With the `prefix` "other_", a second price, which is by default of the same commodity."""
    name, nearby, month = (prefix + column for column in ("commodity", "nearby", "contract_month"))
    commodity = terms.read(name if name in terms else "commodity", partial(Commodity.named, terms.layout))
    terms.currency(implied=commodity.currency)
    contracts = commodity.keys.contracts

    def place(text: str) -> int:
        if not (text.isdecimal() and len(text) < 4 and int(text) <= _MOST_NEARBY):
            raise InputError(f"{quoted(text)} is not 0 for spot, 1 for the prompt contract, 2 for the next and so on")
        if int(text) > commodity.nearby and not contracts.rule:
            raise InputError(f"it needs the `contracts` of {commodity.name} in desk.toml")
        return int(text)

    if month not in terms:
        return replace(commodity, nearby=terms.read(nearby, place, commodity.nearby))
    if nearby in terms:
        raise TermError(nearby, f"give either it or the {month}")
    return replace(
        commodity, contract=terms.read(month, lambda text: contracts.of_month(text) or 0) or terms.day(month)
    )


class CommodityProduct:
    __slots__ = ()

    @classmethod
    def underlying_currency(cls, terms: Terms) -> str:
        return read_commodity(terms).currency


def read_units(terms: Terms) -> float:
    return terms.amount("quantity") * terms.amount("multiplier", 1.0)


def require_trading(commodity: Commodity, day: int, column: str) -> None:
    if 0 < commodity.contract < day:
        raise TermError(column, f"{date_of(day)} is after the contract's expiry, {date_of(commodity.contract)}")
