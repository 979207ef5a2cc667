"""Sorts a market's commodity keys by commodity, kind and date."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from ....market_data.dates.days import as_tenor
from ....market_data.keys import QuoteKey, keys_of, parse_key
from ....market_data.problems import InputError
from ....market_data.readers.cells import parse_day
from ...graph.commodity_settings import USUAL_CONTRACTS, CommoditySettings
from ...graph.layout import MarketLayout
from ..volatility.places import Floating, Listed, floating_at, listed_at
from .contracts import Contracts
from .declaration import FORWARDS, PRICES, SPOTS, VOLS

CONTINUATION = re.compile(r"[cC]([1-9]\d{0,2})")  # c1 is the first contract to expire


@dataclass(slots=True)
class CommodityKeys:
    """By day."""

    name: str
    currency: str
    settings: CommoditySettings
    contracts: Contracts = field(default_factory=Contracts)
    spot: str | None = None
    forwards: dict[int, str] = field(default_factory=dict)
    strike_vols: dict[int, list[Listed]] = field(default_factory=dict)
    floating_vols: dict[int, list[Floating]] = field(default_factory=dict)
    fault: str = ""  # why its contracts are not known


def is_tenor(key: str) -> bool:
    """Such a quote's date moves with today."""
    return as_tenor(parse_key(key).term) is not None


def sort_commodity_keys(layout: MarketLayout, keys: Sequence[str]) -> list[CommodityKeys]:
    """Keys that cannot be used are recorded in the layout, with the reason."""
    found: dict[str, CommodityKeys] = {}
    for key in (parse_key(text) for kind in (SPOTS, FORWARDS, VOLS) for text in keys_of(keys, kind)):
        try:
            if len(key.fields) < 2:
                raise InputError("a commodity's key names it and its currency")
            if (name := key.subject.upper()) not in found:
                if key.type_name == VOLS:
                    raise InputError(f"the market has no {SPOTS} or {FORWARDS} quote for {name}")
                found[name] = _commodity(layout, name, key.fields[1])
            if key.fields[1] != found[name].currency:
                raise InputError(f"{name} is quoted in {found[name].currency}")
            _file(layout, found[name], key)
        except InputError as error:
            if key.type_name == FORWARDS:
                layout.drop(PRICES + key.subject.upper(), key.text, str(error))
            else:
                layout.skipped[key.text] = str(error)
    for one in found.values():
        if not (one.contracts.rule or one.spot):
            one.contracts = Contracts([day for day, key in one.forwards.items() if not is_tenor(key)])
    return [one for one in found.values() if one.spot or one.forwards or one.fault]


def _commodity(layout: MarketLayout, name: str, currency: str) -> CommodityKeys:
    given = {text.upper(): own for text, own in layout.settings.commodities.items()}
    keys = CommodityKeys(name, currency, settings := given.get(name) or CommoditySettings())
    named = settings.contracts or name
    if rule := USUAL_CONTRACTS.get(named) if isinstance(named, str) else named:
        try:
            keys.contracts = Contracts.by_rule(rule, layout.conventions)
        except InputError as error:
            keys.fault = f"the calendar of its contracts: {error}"
    return keys


def _file(layout: MarketLayout, keys: CommodityKeys, key: QuoteKey) -> None:
    if key.type_name == SPOTS:
        if key.fields[2:] or keys.spot:
            raise InputError(f"{keys.spot} already gives its price" if keys.spot else "a spot price has no date")
        keys.spot = key.text
        return
    is_option, place = key.type_name == VOLS, "/".join(key.fields[3:]).upper()
    if len(key.fields) < 3 or is_option != bool(place):
        raise InputError("a vol's key ends in an expiry and a strike, and a forward's in a date")
    # A future trades on its last day. An option has no variance left then.
    if (day := _day(layout.today, keys.contracts, key.fields[2], is_option)) < layout.today + is_option:
        layout.skipped[key.text] = "it has expired"
    elif not is_option:
        if keys.forwards.setdefault(day, key.text) != key.text:
            raise InputError(f"{keys.forwards[day]} has the same date")
    elif listed := listed_at(key.text, place):
        keys.strike_vols.setdefault(day, []).append(listed)
    else:
        floating = floating_at(key.text, place)
        keys.floating_vols.setdefault(day, []).append(floating)


def _day(today: int, contracts: Contracts, text: str, is_option: bool) -> int:
    if tenor := as_tenor(text):
        return tenor.after(today)
    if match := CONTINUATION.fullmatch(text):
        if not contracts.rule:
            raise InputError(f"{text} needs the commodity's `contracts` in desk.toml")
        place = int(match[1])
        expiry = contracts.with_options_after(today, place) if is_option else contracts.nearby(np.array(today), place)
    elif (month := contracts.of_month(text)) is None:
        return parse_day(text)
    else:
        expiry = month
    return contracts.option_expiry(int(expiry)) if is_option else int(expiry)
