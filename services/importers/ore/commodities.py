"""Commodity curves, their vols and their contracts' conventions."""

from typing import Any

from ....market_data.dates.calendars import Roll
from ....market_data.dates.days import as_tenor, date_of
from ....market_data.keys import parse_key
from ....market_data.problems import InputError
from ....market_data.readers.cells import parse_day
from ....pricing.graph.commodity_settings import ContractRule
from ....pricing.markets.commodity.contracts import Contracts
from ....pricing.markets.commodity.declaration import FORWARDS, SPOTS, VOLS
from ....pricing.markets.commodity.keys import CONTINUATION
from ..elements import Node
from . import names
from .source import Source, among

Table = dict[str, Any]

_INTERPOLATIONS = {"Linear": "linear", "LinearFlat": "linear", "LogLinear": "log_linear", "LogLinearFlat": "log_linear"}
_SHAPES = ("Constant", "Curve", "StrikeSurface", "DeltaSurface", "MoneynessSurface")
_FAR_YEARS = 5  # so long past its last quote, a curve follows ORE's extrapolation


def commodity_settings(source: Source) -> dict[str, Table]:
    """For the table `commodities`. Quotes are kept under the name that trades know them by."""
    found: dict[str, Table] = {}
    for name, spec in source.listed("CommodityCurves", "name").items():
        with source.carrying(f"CommodityCurves {name}", is_whole=True):
            # ORE's engines let no contract's vol decay.
            found[name] = {"short_vol_ratio": 0.0} | _curve(source, name, source.config("CommodityCurves", spec))
            with source.carrying(f"the contracts of {name}"):
                found[name] |= _contracts(source, name)
    for name, spec in source.listed("CommodityVolatilities", "name").items():
        with source.carrying(f"CommodityVolatilities {name}", is_whole=True):
            if name not in found:
                raise InputError("it has no curve")
            _vols(source, name, source.config("CommodityVolatilities", spec), found[name].get("contracts"))
    return found


def _curve(source: Source, name: str, config: Node) -> Table:
    for other in ("BasisConfiguration", "PriceSegments", "BasePriceCurve"):
        if config[other]:
            config[other].refuse()
    names.known().currency(currency := config["Currency"].text())
    config["DayCounter"].accept("A365")
    method, rules = config["InterpolationMethod"], source.convention(config["Conventions"], required=False)
    interpolation, spot = method.choice(_INTERPOLATIONS, "linear"), source.quotes.get(config["SpotQuote"].text(""))
    per_point = 0.0 if rules["Outright"].flag(True) else 1 / rules["PointsFactor"].number(1.0)
    if per_point and spot is None:
        config["SpotQuote"].fail("forward points need it")
    prices = {}
    for key in source.quoted_by(config.all("Quotes/Quote")):
        if (day := _forward_day(source, parse_key(key).term, rules)) >= source.today + (spot is not None):
            prices[day] = (spot or 0.0) + per_point * source.quotes[key] if per_point else source.quotes[key]
    if not prices and spot is None:
        config["Quotes"].fail("the market has no such quote")
    if config["Extrapolation"].flag(True) and len(prices) > 1 and not method.peek().endswith("Flat"):
        (before, earlier), (last, price) = sorted(prices.items())[-2:]
        steps = 365 * _FAR_YEARS / (last - before)
        far = price + (price - earlier) * steps if interpolation == "linear" else price * (price / earlier) ** steps
        prices |= {last + 365 * _FAR_YEARS: far} if far > 0 else {}
    source.currencies.add(currency)
    source.kept |= {} if spot is None else {f"{SPOTS}/{name}/{currency}": spot}
    source.kept |= {f"{FORWARDS}/{name}/{currency}/{date_of(day)}": price for day, price in sorted(prices.items())}
    return {"interpolation": interpolation}


def _forward_day(source: Source, term: str, rules: Node) -> int:
    if term in ("ON", "TN", "SN"):
        raise InputError(f"the forward {term} is not modelled")
    if not (tenor := as_tenor(term)):
        return parse_day(term, True)
    calendar = names.known().calendar(names.exchange_calendar(rules["AdvanceCalendar"], "WEEKENDS"))
    lag, roll = rules["SpotDays"].count(2), Roll(rules["BusinessDayConvention"].choice(names.ROLLS, "following"))
    start = calendar.advance(source.today, lag) if rules["SpotRelative"].flag(True) else source.today
    return calendar.adjust(tenor.after(start), roll)


def _contracts(source: Source, name: str) -> Table:
    if (rules := source.conventions.get(name)) is None or rules.tag != "CommodityFuture":
        return {}
    rules.ignore("Id", "SavingsTime")
    rules["ContractFrequency"].only("Monthly")
    rules["BusinessDayConvention"].only("Preceding", "P")
    rules["OptionExpiryMonthLag"].only("0")
    if not rules["AdjustBeforeOffset"].flag(True):
        rules["AdjustBeforeOffset"].refuse()
    barred = rules.all("ProhibitedExpiries/Dates/Date")
    for one in barred:
        flags = [one.attribute(side).lower() for side in ("forFuture", "forOption")]
        if "false" in flags or {one.attribute(side) for side in ("convention", "optionConvention")} - {"", "Preceding"}:
            one.refuse("a prohibited expiry that does not move both the future and its options back")
    calendar = names.exchange_calendar(rules["Calendar"])
    table = {
        "calendar": names.exchange_calendar(rules["ExpiryCalendar"], calendar),
        "day": rules["AnchorDay/DayOfMonth"].count(),
        "months_before": rules["ExpiryMonthLag"].count(0),
        "days_before": rules["OffsetDays"].count(0),
        "option_days_before": rules["OptionExpiryOffset"].count(0),
        "not_on": [str(date_of(one.day())) for one in barred],
        "averaging": rules["IsAveraging"].flag(),
    }
    names.known().calendar(calendar)
    _listed(table)
    return {"calendar": calendar, "contracts": table}


def _listed(table: Table) -> Contracts:
    try:
        return Contracts.by_rule(ContractRule.model_validate(table), names.known())
    except ValueError as error:
        raise InputError(f"the rule of its expiries is not modelled: {' '.join(str(error).split())}") from None


def _vols(source: Source, name: str, config: Node, rule: Table | None) -> None:
    shape = config["VolatilityConfig/*"] or next((one for one in config if one.tag in _SHAPES), config)
    if shape.tag not in _SHAPES:
        shape.refuse("this kind of surface")
    shape["QuoteType"].only("ImpliedVolatility")
    shape["VolatilityType"].only("Lognormal")
    config.ignore("PriceCurveId", "YieldCurveId", "FutureConventions")
    currency = config["Currency"].text()
    if not (keys := source.quoted_by([*shape.all("Quotes/Quote"), *shape.all("Quote")])):
        expiry, found = among(shape["Expiries"]), source.under(f"{VOLS}/{config['CurveId'].text()}/{currency}")
        keys = [key for key, rest in found if rest[1:] and expiry(rest[0]) and _is_configured(shape, rest[1:])]
    calendar = names.known().calendar(names.exchange_calendar(config["Calendar"], "WEEKENDS"))
    first = calendar.advance(source.today, config["OptionExpiryRollDays"].count(0))
    contracts = _listed(rule) if rule else None
    for key in map(parse_key, keys or shape.fail("the market has no such quote")):
        if match := CONTINUATION.fullmatch(term := key.fields[2]):
            contracts = contracts or config["FutureConventions"].refuse(f"{term} with no monthly contracts")
            day = contracts.option_expiry(contracts.with_options_after(first - 1, int(match[1])))
        elif tenor := as_tenor(term):
            day = calendar.adjust(tenor.after(source.today), Roll.FOLLOWING)
        else:
            day = parse_day(term, True)
        source.kept["/".join((VOLS, name, currency, str(date_of(day)), *key.fields[3:]))] = source.quotes[key.text]


def _is_configured(shape: Node, place: list[str]) -> bool:
    """Whether a surface has the point that a key ends in."""
    if shape.tag == "StrikeSurface":
        return len(place) == 1 and among(shape["Strikes"])(place[0])
    if shape.tag == "MoneynessSurface":
        return place[:2] == ["MNY", shape["MoneynessType"].text()] and among(shape["MoneynessLevels"])(place[-1])
    if place[0] == "ATM":
        return place[1:2] == [shape["AtmType"].text()] and place[3:] in ([], [shape["AtmDeltaType"].text("")])
    is_delta = len(place) == 4 and place[:2] == ["DEL", shape["DeltaType"].text()] and place[2] in ("Put", "Call")
    return is_delta and among(shape[place[2] + "Deltas"])(place[3])
