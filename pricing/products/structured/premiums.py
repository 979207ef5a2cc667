"""What is paid for a trade of any type: its premium, its upfront and its fees."""

import re
from collections.abc import Iterable

from ....market_data.dates.days import date_of
from ....market_data.problems import InputError, quoted
from ...markets.inflation.prints import PriceIndex
from ..assets.asset_terms import read_equity
from ..credit.default_swap import CreditDefaultSwap, read_contract
from ..hybrids.target_forward import TargetForward
from ..linear.fx_forward import FxForward, FxSwap
from ..linear.ndf import NonDeliverableForward, read_settlement_currency
from ..product import PaysInUnderlyings, Product
from ..spot_exotics.styles import AnyFxOption
from ..terms import BUY_SELL, TermError, Terms, as_word, number_cell
from .payments import Payment

_AMOUNTS = frozenset(("premium", "upfront"))
_DETAILS = frozenset(("premium_currency", "premium_date"))
OWED_COLUMNS = _AMOUNTS | _DETAILS | {"fees"}

# Their `currency` is the notional's, and not what they pay.
_SIZED_IN_BASE = (AnyFxOption, FxForward, FxSwap, NonDeliverableForward, TargetForward)


def read_owed(terms: Terms, product: type[Product]) -> tuple[Payment, ...]:
    """Each is signed as we receive it. A desk's own product keeps any `premium` or `upfront` that it reads itself."""
    fees: tuple[Payment, ...] = ()
    if "fees" in terms:
        fees = terms.read("fees", lambda text: tuple(_parse_fee(terms, one) for one in text.split("|")))
    if not (given := (_AMOUNTS - product.columns).intersection(terms.row)):
        if unused := (_DETAILS - product.columns).intersection(terms.row):
            raise TermError(min(unused), "there is no premium or upfront for it to apply to")
        return fees
    amounts = [_premium(terms) if column == "premium" else terms.signed_amount(column) for column in sorted(given)]
    if not any(amounts):
        return fees
    currency = terms.currency("premium_currency") if "premium_currency" in terms else paying_currency(terms, product)
    day = terms.day("premium_date") if "premium_date" in terms else _usual_day(terms, product, currency)
    return (*(Payment(currency, day, amount) for amount in amounts if amount), *fees)


def fees_cell(payments: Iterable[Payment]) -> str:
    """The `fees` that are these payments, whichever way their row writes its numbers."""
    return " | ".join(f"{date_of(one.day)}: {number_cell(one.amount)} {one.currency}" for one in payments)


def _parse_fee(terms: Terms, text: str) -> Payment:
    if not (match := re.fullmatch(r"([^:]+):(.+) ([A-Za-z]{3})", text.strip())):
        raise InputError(f"{quoted(text)} is not a fee such as 2027-02-12: -25k EUR")
    fee = terms.of({"end": match[1].strip(), "amount": match[2].strip(), "currency": match[3]})
    return Payment(fee.currency(), fee.day("end"), fee.number("amount"))


def _premium(terms: Terms) -> float:
    if not (premium := terms.signed_amount("premium")):
        return 0.0
    if (side := BUY_SELL.get(as_word(terms.row.get("side", "")))) is None:
        raise TermError("premium", "the trade is neither bought nor sold. Give what we receive as upfront or fees")
    if premium < 0:
        raise TermError("premium", "it is what the buyer pays, so not negative. A signed amount is an upfront")
    return -side * premium


def paying_currency(terms: Terms, product: type[Product]) -> str:
    if "settles_in" in terms:
        return terms.currency("settles_in")
    if "pair" in terms and ("currency" not in terms or issubclass(product, _SIZED_IN_BASE)):
        return read_settlement_currency(terms, terms.pair()) or terms.pair().terms
    if "currency" in terms:
        return terms.currency()
    if issubclass(product, PaysInUnderlyings) and (own := product.underlying_currency(terms)):
        return own
    if "equity" in terms:
        return read_equity(terms).currency
    if not (index := terms.row.get("index")):
        raise TermError("premium_currency", "it is empty, and the trade has no one currency")
    if terms.conventions.price_index_name(index):
        return PriceIndex(terms.layout, index).currency
    return index[:3].upper() if index[3:].upper() == "-CMS" else terms.index().currency


def _usual_day(terms: Terms, product: type[Product], currency: str) -> int:
    """A default swap's settlement; or the spot date of the pair or the index, or else of the currency."""
    if issubclass(product, CreditDefaultSwap):
        return read_contract(terms).settlement
    if "pair" in terms:
        return terms.pair().spot(terms.trade_day)
    if terms.conventions.index_name(terms.row.get("index", "")):
        return terms.index().spot(terms.trade_day)
    calendar, lag = terms.conventions.calendar(currency), terms.conventions.currency(currency).spot_lag
    return calendar.advance(terms.trade_day, lag)
