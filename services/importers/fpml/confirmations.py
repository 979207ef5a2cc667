"""The trades of an FpML document."""

from collections.abc import Callable, Iterator
from functools import partial

from ....market_data.dates.days import date_of
from ....market_data.problems import InputError
from ..elements import Node
from ..ore.names import known
from ..rows import Row, as_cap, cells, rate, together
from . import fx, rights
from .equity import equity_option
from .inflation import INFLATION_RATE, inflation_swap
from .parties import ABOUT_PRODUCT, Confirmation, business_days
from .streams import index_name, read_stream

_ABOUT_TRADE = ("tradeHeader", "calculationAgent", "calculationAgentBusinessCenter", "documentation", "governingLaw")


def confirmations(root: Node, party: str | None) -> Iterator[tuple[Row, Callable[[], Row]]]:
    """Each trade's id, which is ours if we gave it one, and what translates the rest."""
    for element in root.all(".//trade"):
        deal = Confirmation(root, element.as_root(), party)
        ids = deal.trade.all("tradeHeader/partyTradeIdentifier")
        ids.sort(key=lambda one: one["partyReference"].attribute("href") != deal.us)
        found = [text for one in ids if (text := (one["tradeId"] or one["versionedTradeId/tradeId"]).text(""))]
        yield cells(id=found[0] if found else None), partial(_translate, deal)


def _translate(deal: Confirmation) -> Row:
    trade = deal.trade
    deal.require_party()
    trade.ignore(*_ABOUT_TRADE)
    product = next((one for one in trade if one.tag not in _ABOUT_TRADE), None)
    if product is None:
        raise InputError("the trade has no product")
    if product.tag not in _PRODUCTS:
        product.refuse("this product")
    product.ignore(*ABOUT_PRODUCT)
    row = _PRODUCTS[product.tag](deal, product) | deal.fees(product)
    trade.require_all_read()
    return row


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


def _fra(deal: Confirmation, fra: Node) -> Row:
    start, index = fra["adjustedEffectiveDate"].day(), index_name(fra["floatingRateIndex"], fra["indexTenor"])
    if deal.day(fra["paymentDate"]) != start:
        fra["paymentDate"].refuse("paying on another day than the start")
    fra["fraDiscounting"].only("ISDA")
    fra.ignore("calculationPeriodNumberOfDays")
    usual = known().index(index)
    fra["dayCountFraction"].only(str(usual.day_count).replace("365F", "365.FIXED"))
    if -business_days(fra["fixingDateOffset"]) != usual.spot_lag:
        fra["fixingDateOffset"].refuse(f"a lag other than {usual.spot_lag} days")
    fra.ignore("fixingDateOffset")
    return cells(
        type="fra",
        side=deal.side(fra),
        notional=fra["notional/amount"].number(),
        currency=fra["notional/currency"].text(),
        index=index,
        start=date_of(start),
        end=date_of(fra["adjustedTerminationDate"].day()),
        rate=rate(fra["fixedRate"].number()),
    )


_PRODUCTS: dict[str, Callable[[Confirmation, Node], Row]] = {
    "brokerEquityOption": equity_option,
    "capFloor": _cap_floor,
    "equityOption": equity_option,
    "equityOptionTransactionSupplement": equity_option,
    "fra": _fra,
    "fxDigitalOption": fx.digital,
    "fxOption": fx.option,
    "fxSingleLeg": fx.single_leg,
    "fxSwap": fx.swap,
    "swap": _swap,
    "swaption": rights.swaption,
}
