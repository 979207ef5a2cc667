"""Picks the quotes that today's market reads, other than those of its yield and inflation curves."""

from collections.abc import Callable
from typing import Any

from ....market_data.conventions.minor_units import MINOR_UNITS
from ....market_data.dates.days import as_tenor, date_of
from ....market_data.keys import keys_of, parse_key
from ....market_data.readers.cells import parse_day
from ..elements import Node
from . import names
from .accounting import some_of
from .fx_smiles import fx_vols
from .minor_quotes import convert_minor_units
from .source import Source, among

_VOL_KINDS = {"Normal": "RATE_NVOL", "Lognormal": "RATE_LNVOL", "ShiftedLognormal": "RATE_SLNVOL"}
_INFLATION_QUOTES = (("ZC", "PRICE"), ("ZC", "RATE_LNVOL"), ("YY", "RATE_NVOL"))
_FAR_DAYS = 50 * 365
_NOT_MODELLED = {
    "BaseCorrelations": "tranches are not modelled",
    "CDSVolatilities": "options on credit are not modelled",
    "YieldVolatilities": "bond options are not modelled",
}


def choose_quotes(source: Source) -> dict[str, dict[str, Any]]:
    """Returns the conventions of the FX smiles, by pair."""
    pairs: dict[str, dict[str, Any]] = {}
    sections: list[tuple[str, str, Callable[[Source, str, Node], None]]] = [
        ("FxVolatilities", "FXVolatilities", lambda source, _, config: fx_vols(source, pairs, config)),
        ("SwaptionVolatilities", "SwaptionVolatilities", _swaption_vols),
        ("CapFloorVolatilities", "CapFloorVolatilities", _cap_vols),
        ("EquityCurves", "EquityCurves", _equity),
        ("EquityVolatilities", "EquityVolatilities", _equity_vols),
        ("ZeroInflationCapFloorVolatilities", "InflationCapFloorVolatilities", _inflation_vols),
        ("YYInflationCapFloorVolatilities", "InflationCapFloorVolatilities", _inflation_vols),
        ("Securities", "Securities", _security),
    ]
    for listing, section, choose in sections:
        for name, spec in source.listed(listing, "name", "pair", "currency", "key").items():
            with source.carrying(f"{listing} {name}", is_whole=True):
                choose(source, name, source.config(section, spec))
    if correlations := source.listed("Correlations", "name"):
        source.note(
            f"Correlations {some_of(list(correlations))}", "the market's are read, whatever their configuration"
        )
        source.keep(key for key, _ in source.under("CORRELATION/RATE"))
    for listing, cause in _NOT_MODELLED.items():
        if left := list(source.listed(listing, "name")):
            source.note(f"{listing} {some_of(left)}", cause)
    convert_minor_units(source)
    return pairs


def _no_proxy(config: Node) -> None:
    if proxy := config["ProxyConfig"] or config["VolatilityConfig/ProxySurface"]:
        proxy.refuse("a surface by proxy")


def _swaption_vols(source: Source, name: str, config: Node) -> None:
    _no_proxy(config)
    kind, tag = config["VolatilityType"].choice(_VOL_KINDS), config["QuoteTag"].text("")
    place = "/".join(filter(None, (config["SwapIndexBase"].text()[:3], tag)))
    smile = config["Dimension"].choice({"ATM": False, "Smile": True})
    at_money = among(config["OptionTenors"]), among(config["SwapTenors"])
    wings = [among(config["Smile" + field]) for field in ("OptionTenors", "SwapTenors", "Spreads")]
    for key, rest in source.under(f"SWAPTION/{kind}/{place}"):
        if (rest[2:] == ["ATM"] and at_money[0](rest[0]) and at_money[1](rest[1])) or (
            smile
            and len(rest) == 4
            and rest[2] == "Smile"
            and wings[0](rest[0])
            and wings[1](rest[1])
            and wings[2](rest[3])
        ):
            source.keep([key])
    source.keep(key for key, _ in source.under(f"SWAPTION/SHIFT/{place}") if kind == "RATE_SLNVOL")


def _cap_vols(source: Source, name: str, config: Node) -> None:
    _no_proxy(config)
    config["InputType"].only("TermVolatilities")
    kind, spelling = config["VolatilityType"].choice(_VOL_KINDS), (config["Index"] or config["IborIndex"]).text()
    index, term, strike = names.known().index(spelling), among(config["Tenors"]), among(config["Strikes"])
    place = f"{index.currency}/{spelling}" if config["QuoteIncludesIndexName"].flag() else index.currency
    period = index.tenor[:2] if index.tenor else (0, 1)
    for key, rest in source.under(f"CAPFLOOR/{kind}/{place}"):
        if len(rest) == 5 and term(rest[0]) and (as_tenor(rest[1]) or ())[:2] == period:
            at_money = rest[2] == "1" and (config["IncludeAtm"].flag() or not config["Strikes"])
            source.keep(
                [key] if at_money or (rest[2:4] == ["0", "0"] and config["Strikes"] and strike(rest[4])) else []
            )
    source.keep(key for key, _ in source.under(f"CAPFLOOR/SHIFT/{place}") if kind == "RATE_SLNVOL")


def _equity(source: Source, name: str, config: Node) -> None:
    config["Type"].only("DividendYield", "ForwardPrice", "NoDividends", "OptionPremium")
    currency = config["Currency"].text()
    names.known().currency(currency := MINOR_UNITS.get(currency, currency))
    source.currencies.add(currency)
    keys = source.quoted_by(config.all("Quotes/Quote"))
    source.keep([config["SpotQuote"].text(), *keys])
    if yields := keys_of(keys, "EQUITY_DIVIDEND/RATE"):
        # ORE holds the last zero yield beyond its date, where we would hold the last forward yield.
        last = max(yields, key=lambda key: _day(source, parse_key(key).term))
        source.kept[f"{last.rpartition('/')[0]}/{date_of(source.today + _FAR_DAYS)}"] = source.quotes[last]


def _day(source: Source, term: str) -> int:
    return tenor.after(source.today) if (tenor := as_tenor(term)) else parse_day(term, True)


def _equity_vols(source: Source, name: str, config: Node) -> None:
    _no_proxy(config)
    shape = config["VolatilityConfig/*"] or config
    if shape["ExerciseType"].text("European") != "European":
        shape["ExerciseType"].refuse()
    kind = "PRICE" if shape["QuoteType"].text("") == "Premium" else "RATE_LNVOL"
    at_money, expiry = config["Dimension"].text("") == "ATM", among(shape["Expiries"])
    if shape["Quotes"] or shape["Quote"]:
        source.keep([*source.quoted_by(shape.all("Quotes/Quote")), shape["Quote"].text("")])
        return
    place = f"{config['EquityId'].text(config['CurveId'].text())}/{config['Currency'].text()}"
    strike = "ATMF".__eq__ if at_money else among(shape["Strikes"])
    found = source.under(f"EQUITY_OPTION/{kind}/{place}")
    source.keep(key for key, rest in found if len(rest) > 1 and expiry(rest[0]) and strike(rest[1]))


def _inflation_vols(source: Source, name: str, config: Node) -> None:
    if not names.known().price_index_name(name):
        config["CurveId"].refuse(f"the index {name}")
    kind = "PRICE" if config["QuoteType"].text("Price") == "Price" else config["VolatilityType"].choice(_VOL_KINDS)
    term, found = among(config["Tenors"]), source.under(f"{config['Type'].text()}_INFLATIONCAPFLOOR/{kind}/{name}")
    if (config["Type"].text(), kind) not in _INFLATION_QUOTES:
        config["QuoteType"].refuse(f"a {config['Type'].text()} surface of {kind} quotes")
    lists = {"C": config["CapStrikes"], "F": config["FloorStrikes"]}
    if kind != "PRICE" or not any(lists.values()):
        lists = dict.fromkeys(lists, config["Strikes"])
    strike = {side: among(one) for side, one in lists.items() if one or not any(lists.values())}
    source.keep(
        key
        for key, rest in found
        if len(rest) == 3 and term(rest[0]) and rest[1] in strike and strike[rest[1]](rest[2])
    )


def _security(source: Source, name: str, config: Node) -> None:
    source.kept[f"BOND/YIELD_SPREAD/{name}"] = source.quotes.get(config["SpreadQuote"].text(""), 0.0)
    if (recovery := source.quotes.get(config["RecoveryRateQuote"].text(""))) is not None:
        source.kept[f"RECOVERY_RATE/RATE/{name}"] = recovery
    config["PriceQuote"].text("")  # ORE too prefers the spread
    if config["PriceQuote"] and config["SpreadQuote"].text("") not in source.quotes:
        del source.kept[f"BOND/YIELD_SPREAD/{name}"]
        config["PriceQuote"].refuse("a spread that is implied from a price")
