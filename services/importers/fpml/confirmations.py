"""The trades of an FpML document."""

import json
from collections.abc import Callable, Iterator
from functools import partial

from ....market_data.problems import InputError, printable
from ..elements import Node
from ..rows import NOTES, Row, as_cap, cells, together
from . import fx, money_market, rights
from .equity import equity_option
from .inflation import INFLATION_RATE, inflation_swap
from .messages import Message, messages
from .parties import ABOUT_PRODUCT, Confirmation
from .streams import read_stream
from .vocabulary import unknown_and_empty

REPLACES = "_replaces"  # a cell for the reader of the files, as `NOTES` is: why others of its id do not stand

_ABOUT_TRADE = (
    "tradeHeader",
    "calculationAgent",
    "calculationAgentBusinessCenter",
    "documentation",
    "governingLaw",
    "brokerPartyReference",
    "determiningParty",
    "hedgingParty",
    "barrierDeterminationAgent",
)


def confirmations(root: Node, party: str | None) -> Iterator[tuple[Row, Callable[[], Row]]]:
    """Each trade's id, which is ours if we gave it one, and what translates the rest."""
    for message in messages(root):
        deal = Confirmation(message.body, message.trade, party)
        ids = deal.trade.all("tradeHeader/partyTradeIdentifier")
        ids.sort(key=lambda one: one["partyReference"].attribute("href") != deal.us)
        found = [text for one in ids if (text := (one["tradeId"] or one["versionedTradeId/tradeId"]).text(""))]
        replaces = message.event or (message.restates and "correction or amendment")
        yield cells(id=found[0] if found else None, **{REPLACES: replaces}), partial(_translate, deal, message)


def _translate(deal: Confirmation, message: Message) -> Row:
    trade = deal.trade
    if message.event:
        raise InputError(f"{printable(message.event)}: the message withdraws or changes this trade, and books none")
    deal.require_party()
    deal.pass_over(trade, *_ABOUT_TRADE)
    others = [one for one in trade if one.tag not in (*_ABOUT_TRADE, "otherPartyPayment")]
    if not others:
        raise InputError("the trade has no product")
    products = [next((one for one in others if one.tag in (*_PRODUCTS, "strategy")), others[0])]
    if (strategy := products[0]).tag == "strategy":
        deal.pass_over(strategy, *ABOUT_PRODUCT, "premiumProductReference")
        products = [one for one in strategy if one.tag not in (*ABOUT_PRODUCT, "premiumProductReference")]
    rows = [_product(deal, product) for product in products]
    parts = [part for row in rows for part in (json.loads(row["parts"]) if "parts" in row else [row])]
    row = (rows[0] if len(rows) == 1 else together(parts)) | deal.fees(products)
    trade.require_all_read()
    assert trade.element is not None
    unknown = dict.fromkeys([*message.unknown, *deal.unknown, *unknown_and_empty(trade.element)])
    notes = [*deal.notes, *(f"{printable(path)} is not an element that is known, and is not read" for path in unknown)]
    return row | cells(**{NOTES: "\n".join(notes)})


def _product(deal: Confirmation, product: Node) -> Row:
    if product.tag not in _PRODUCTS:
        product.refuse("this product")
    deal.pass_over(product, *ABOUT_PRODUCT)
    if (clause := product["earlyTerminationProvision"]) and clause["*/cashSettlement"]:
        deal.notes.append(
            f"{clause.path} is not read: a break that is settled at the market's value is taken to have none"
        )
        clause.ignore()
    return _PRODUCTS[product.tag](deal, product)


def _swap(deal: Confirmation, swap: Node) -> Row:
    if swap.all("swapStream/" + INFLATION_RATE):
        return inflation_swap(deal, swap)
    if swap["cancelableProvision"]:
        return rights.cancellable_swap(deal, swap)
    return together([read_stream(deal, stream) for stream in swap.all("swapStream")])


def _cap_floor(deal: Confirmation, product: Node) -> Row:
    stream = product["capFloorStream"]
    leg, held = read_stream(deal, stream), {}
    for name in ("cap", "floor"):
        if schedule := stream[f"calculationPeriodAmount/calculation/floatingRateCalculation/{name}RateSchedule"]:
            by_receiver = schedule["buyer"].choice({"Receiver": True, "Payer": False})
            schedule["seller"].only("Payer" if by_receiver else "Receiver")
            held[name] = by_receiver == (leg["side"] == "receive")
    if not held or (len(held) == 2 and held["cap"] == held["floor"]):
        stream.refuse("a stream with no strike, or with a cap and a floor that one party holds,")
    return as_cap(leg, next(iter(held.values())))


_PRODUCTS: dict[str, Callable[[Confirmation, Node], Row]] = {
    "brokerEquityOption": equity_option,
    "bulletPayment": money_market.bullet_payment,
    "capFloor": _cap_floor,
    "equityOption": equity_option,
    "equityOptionTransactionSupplement": equity_option,
    "fra": money_market.fra,
    "fxDigitalOption": fx.digital,
    "fxOption": fx.option,
    "fxSingleLeg": fx.single_leg,
    "fxSwap": fx.swap,
    "swap": _swap,
    "swaption": rights.swaption,
    "termDeposit": money_market.term_deposit,
}
