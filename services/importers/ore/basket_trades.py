"""Options on several prices: baskets, rainbows and double digitals."""

from ....market_data.dates.days import date_of
from ..elements import Node
from ..rows import Row, cells, dates, fees, number
from . import names, options
from .asset_trades import positive, strike_of
from .underlyings import cash_expiry, fixing_day, fixing_days, several_prices

_CALL_PUT = {"Call": "call", "Put": "put"}
# The best of some prices and cash is that cash and a call on the best. The worst is the cash less a put.
_OR_CASH = {"BestOfAssetOrCash": "best", "WorstOfAssetOrCash": "worst"}
_RAINBOWS = _OR_CASH | {"MaxRainbow": "best", "MinRainbow": "worst"}


def basket_option(data: Node) -> Row:
    row, terms = _weighted(data), data["OptionData"]
    terms["PayoffType2"].only("Arithmetic")
    row |= cells(option=terms["OptionType"].choice(_CALL_PUT)) | options.premiums(terms)
    if not terms["PayoffType"].choice({"Vanilla": False, "Asian": True}):
        return row
    if (days := fixing_days(data["ObservationDates"]))[-1] > options.exercise_days(terms)[-1]:
        data["ObservationDates"].fail("the last is after the expiry")
    return row | cells(fixing_dates=dates(days), expiry=date_of(days[-1]))


def rainbow_option(data: Node) -> Row:
    row, terms = _weighted(data), data["OptionData"]
    row |= cells(payoff=terms["PayoffType"].choice(_RAINBOWS))
    if not terms["PayoffType"].peek().lower().endswith("cash"):
        return row | cells(option=terms["OptionType"].choice(_CALL_PUT))
    terms.ignore("OptionType")
    return _or_cash(row, (data["Settlement"] or terms["ExerciseDates/ExerciseDate"]).day())


def scripted_trade(trade: Node) -> Row:
    """Of the scripts in ORE's library, those whose terms make a rainbow. A script itself is never read."""
    found = [(data, payoff) for name, payoff in _OR_CASH.items() if (data := trade[f"{name}RainbowOptionData"])]
    if not found:
        next((one for one in trade if one.tag.endswith("Data")), trade["TradeType"]).refuse("this script")
    data, payoff = found[0]
    for one in data:
        one.attribute("type")
    row = cells(type="basket_option", side=options.side(data), payoff=payoff, currency=names.currency(data["PayCcy"]))
    row |= cells(underlyings=" | ".join(one.text() for one in data.all("Underlyings/Value")))
    row |= cells(nearby="0" if "COMM-" in row.get("underlyings", "") else None)
    row |= cells(weights=" | ".join(number(one.number()) for one in data.all("Weights/Value")))
    row |= cells(quantity=positive(data["Notional"]), strike=data["Strike"].number())
    row |= cells(expiry=date_of(fixing_day(data["Expiry"].day())), delivery=date_of(data["Settlement"].day()))
    return _or_cash(row, data["Settlement"].day())


def double_digital(data: Node) -> Row:
    return several_prices([data["Underlying1"], data["Underlying2"]]) | cells(
        type="dual_digital",
        side="buy" if data["Position"].choice(options.LONG) else "sell",
        notional=positive(data["BinaryPayout"]),
        currency=names.currency(data["PayCcy"]),
        options=" | ".join(data[f"Type{n}"].choice(_CALL_PUT) for n in (1, 2)),
        strikes=" | ".join(number(data[f"BinaryLevel{n}"].number()) for n in (1, 2)),
        expiry=date_of(fixing_day(data["Expiry"].day())),
        delivery=date_of(data["Settlement"].day()),
    )


def _weighted(data: Node) -> Row:
    terms, underlyings = data["OptionData"], data.all("Underlyings/Underlying")
    expiry = cash_expiry(terms)
    terms["PayoffType"].only("Vanilla", "Asian", *_RAINBOWS)
    return several_prices(underlyings) | cells(
        type="basket_option",
        side=options.side(terms),
        quantity=positive(data["Notional"]),
        currency=names.currency(data["Currency"]),
        weights=" | ".join(number(one["Weight"].number()) for one in underlyings),
        strike=strike_of(data)[0],
        expiry=date_of(fixing_day(expiry)),
        delivery=date_of(data["Settlement"].day() if data["Settlement"] else expiry),
    )


def _or_cash(row: Row, paid_on: int) -> Row:
    is_long, is_best = row["side"] == "buy", row["payoff"] == "best"
    cash = float(row["quantity"]) * float(row["strike"]) * (1 if is_long else -1)
    option = cells(side="buy" if is_long == is_best else "sell", option="call" if is_best else "put")
    return row | option | fees([(paid_on, cash, row["currency"])])
