"""The trades of a portfolio file."""

from collections.abc import Callable, Iterator
from functools import partial

from ....market_data.problems import InputError, printable
from ..elements import Node
from ..rows import Row, cells
from . import asset_trades, bonds, credit, kiko_options, rate_trades
from .commodity_trades import COMMODITY_TRADES
from .knock_out_swaps import knock_out_swap
from .path_trades import PATH_TRADES
from .target_forwards import target_forward

LABELS = ("Envelope/", "TradeActions")
_ON_EITHER: dict[str, Callable[[Node], Row]] = {
    "AsianOption": asset_trades.asian_option,
    "BarrierOption": asset_trades.barrier_option,
    "DigitalOption": asset_trades.digital,
    "DoubleBarrierOption": asset_trades.barrier_option,
    "DoubleTouchOption": asset_trades.touch,
    "EuropeanBarrierOption": asset_trades.european_barrier,
    "Option": asset_trades.option,
    "TouchOption": asset_trades.touch,
}
TRADE_TYPES: dict[str, Callable[[Node], Row]] = {
    "Bond": bonds.bond,
    "CallableSwap": rate_trades.callable_swap,
    "CapFloor": rate_trades.cap_floor,
    "CreditDefaultSwap": credit.default_swap,
    "CrossCurrencySwap": rate_trades.swap,
    "EquityForward": asset_trades.equity_forward,
    "ForwardBond": bonds.forward_bond,
    "ForwardRateAgreement": rate_trades.fra,
    "FxAverageForward": asset_trades.fx_average_forward,
    "FxForward": asset_trades.fx_forward,
    "FxKIKOBarrierOption": kiko_options.knock_out,
    "FxSwap": asset_trades.fx_swap,
    "FxTaRF": target_forward,
    "IndexCreditDefaultSwap": credit.default_swap,
    "InflationSwap": rate_trades.swap,
    "KnockOutSwap": knock_out_swap,
    "Swap": rate_trades.swap,
    "Swaption": rate_trades.swaption,
    **COMMODITY_TRADES,
} | {asset + name: read for asset in ("Fx", "Equity") for name, read in _ON_EITHER.items()}
TRADE_TYPES |= PATH_TRADES


def portfolio(root: Node) -> Iterator[tuple[Row, Callable[[], Row]]]:
    """Each trade's id, book and labels, and what translates the rest."""
    for element in [root] if root.tag == "Trade" else root:
        trade = element.as_root()
        # ORE's break clauses end a trade's exposure, and leave its PV alone.
        labels = _envelope(trade["Envelope"]) | cells(TradeActions=bool(trade["TradeActions"]))
        yield cells(id=(name := trade.attribute("id"))) | labels, partial(_translate, trade)
        if name and trade["TradeType"].peek().lower() == "fxkikobarrieroption":
            second = partial(_translate, trade, kiko_options.not_knocked_in)
            yield cells(id=kiko_options.SECOND_ID.format(name)) | labels, second


def _envelope(envelope: Node) -> Row:
    """What we have no column for is carried as a note, of which the reader of trade files warns."""
    groups = [one.text("") for one in envelope.all("PortfolioIds/PortfolioId")]
    netting_set = (envelope["NettingSetId"] or envelope["NettingSetDetails/NettingSetId"]).text("")
    party = envelope["CounterParty"].text("")
    row = cells(book=next(filter(None, (*groups, netting_set, party)), ""), counterparty=party, netting_set=netting_set)
    row |= {f"Envelope/AdditionalFields/{one.tag}": one.text("-") for one in envelope["AdditionalFields"]}
    return row | dict.fromkeys(envelope.unread(), "-")


def _translate(trade: Node, part: Callable[[Node], Row] | None = None) -> Row:
    if trade.tag != "Trade":
        raise InputError(f"{printable(trade.tag)}: a Portfolio holds only Trade elements")
    if curve := trade["Envelope/AdditionalFields/discount_curve"]:
        curve.refuse()
    trade.ignore("Envelope", "TradeActions")
    read, name = trade["TradeType"].choice(TRADE_TYPES), trade["TradeType"].text().replace("_", "") + "Data"
    # A scripted trade's data are named after its script.
    data = trade if read is TRADE_TYPES["ScriptedTrade"] else trade[name]
    if not data and not (trade["TradeType"].text().endswith("Swap") and (data := trade["SwapData"])):
        trade[name].fail("it is missing")
    row = (part or read)(data)
    trade.require_all_read()
    return row
