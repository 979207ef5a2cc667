"""The trades of an FpML document."""

from collections.abc import Callable, Iterator
from functools import partial

from ....market_data.dates.days import date_of
from ....market_data.problems import InputError
from ..elements import Node
from ..ore.names import known
from ..rows import Row, as_cap, as_swap, cells, dates, rate, together
from .parties import Confirmation, business_days
from .streams import index_name, read_stream

_ABOUT_TRADE = ("tradeHeader", "calculationAgent", "calculationAgentBusinessCenter", "documentation", "governingLaw")
_ABOUT_PRODUCT = ("productType", "productId", "primaryAssetClass", "secondaryAssetClass", "assetClass")
_TIMES = ("earliestExerciseTime", "latestExerciseTime", "expirationTime", "expiryTime", "cutName")
_CASH_METHODS = {
    "cashPriceMethod": "cash_price",
    "collateralizedCashPriceMethod": "cash_price",
    "parYieldCurveUnadjustedMethod": "par_yield",
}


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
    product.ignore(*_ABOUT_PRODUCT)
    row = _PRODUCTS[product.tag](deal, product) | deal.fees(product)
    trade.require_all_read()
    return row


def _legs(deal: Confirmation, swap: Node) -> list[Row]:
    swap.ignore(*_ABOUT_PRODUCT)
    return [read_stream(deal, stream) for stream in swap.all("swapStream")]


def _swap(deal: Confirmation, swap: Node) -> Row:
    return together(_legs(deal, swap))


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


def _swaption(deal: Confirmation, product: Node) -> Row:
    bought, legs = deal.is_ours(product, "buyer", "seller"), _legs(deal, product["swap"])
    try:
        row = as_swap(legs)
    except InputError as error:
        for leg in (leg for leg in legs if "index" in leg):
            known().index(leg["index"])  # an unknown index is the likelier cause
        product["swap"].fail(f"under an option, {error}")
    if product["swaptionStraddle"].flag():
        product["swaptionStraddle"].refuse()
    product.ignore("exerciseProcedure", "calculationAgent", "physicalSettlement")
    exercise = product["europeanExercise"] or product["bermudaExercise"] or product["americanExercise"].refuse()
    exercise.ignore(*_TIMES)
    if exercise.tag == "europeanExercise":
        days = [deal.day(exercise["expirationDate"])]
        if offset := exercise["relevantUnderlyingDate/relativeDates"]:
            # The swap takes effect then, and its first period follows.
            if not 0 <= business_days(offset) <= 5:
                offset.refuse()
            offset.ignore()
    else:
        listed = exercise["bermudaExerciseDates/adjustableDates"] or exercise["bermudaExerciseDates"].refuse()
        days = deal.days(listed)
    settlement, cash = "physical", product["cashSettlement"]
    if cash:
        settlement = next((ours for name, ours in _CASH_METHODS.items() if cash[name]), "") or cash.refuse()
        cash.ignore(*_CASH_METHODS, "cashSettlementValuationTime", "cashSettlementValuationDate")
    return row | cells(
        type="swaption",
        side="buy" if bought else "sell",
        option="payer" if (row["side"] == "pay") == bought else "receiver",
        expiry=date_of(days[0]),
        settlement=settlement,
        exercise=len(days) > 1 and "bermudan",
        exercise_dates=len(days) > 1 and dates(days),
    )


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
        side="buy" if deal.is_ours(fra, "buyer", "seller") else "sell",
        notional=fra["notional/amount"].number(),
        currency=fra["notional/currency"].text(),
        index=index,
        start=date_of(start),
        end=date_of(fra["adjustedTerminationDate"].day()),
        rate=rate(fra["fixedRate"].number()),
    )


def _exchanged(first: Node, second: Node) -> Row:
    """The amounts are what is paid, so they stand over any rate that is quoted beside them."""
    if (size := first["amount"].number()) <= 0:
        first["amount"].fail("it must be positive")
    pair = first["currency"].text() + second["currency"].text()
    return cells(pair=pair, notional=size, strike=second["amount"].number() / size)


def _fx_leg(deal: Confirmation, leg: Node) -> Row:
    first, second = leg["exchangedCurrency1"], leg["exchangedCurrency2"]
    if (bought := deal.receives(first)) == deal.receives(second):
        leg.fail("one party pays both currencies")
    leg.ignore("exchangeRate", "dealtCurrency", "tenorName", "tenorPeriod", "*/settlementInformation")
    terms = cells(type="fx_forward", side="buy" if bought else "sell", end=date_of(leg["valueDate"].day()))
    return terms | _exchanged(first["paymentAmount"], second["paymentAmount"])


def _fx_swap(deal: Confirmation, swap: Node) -> Row:
    return together([_fx_leg(deal, swap[name]) for name in ("nearLeg", "farLeg")])


def _fx_option(deal: Confirmation, option: Node) -> Row:
    exercise = option["europeanExercise"] or option["americanExercise"]
    early = exercise.tag == "americanExercise"
    if early and deal.day(exercise["commencementDate"]) > deal.trade["tradeHeader/tradeDate"].day():
        exercise["commencementDate"].refuse("a right that starts after the trade date")
    exercise.ignore(*_TIMES)
    option.ignore("strike", "spotRate", "soldAs", "tenorPeriod", "exerciseProcedure")
    return _exchanged(option["callCurrencyAmount"], option["putCurrencyAmount"]) | cells(
        type="fx_option",
        side="buy" if deal.is_ours(option, "buyer", "seller") else "sell",
        option="call",
        expiry=date_of(exercise["expiryDate"].day()),
        delivery=date_of(exercise["latestValueDate" if early else "valueDate"].day()),
        exercise=early and "american",
    )


_PRODUCTS: dict[str, Callable[[Confirmation, Node], Row]] = {
    "capFloor": _cap_floor,
    "fra": _fra,
    "fxOption": _fx_option,
    "fxSingleLeg": _fx_leg,
    "fxSwap": _fx_swap,
    "swap": _swap,
    "swaption": _swaption,
}
