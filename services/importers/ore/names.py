"""ORE's names for calendars, day counts, rolls and indices, in ours."""

import re
from collections.abc import Mapping
from functools import cache
from typing import Any

from ....market_data.conventions.catalogue import Conventions
from ....market_data.dates.day_counts import parse_day_count
from ....market_data.problems import InputError, quoted
from ..elements import Node

ROLLS = {
    spelling: ours
    for ours, spellings in {
        "following": ("F", "Following"),
        "modified_following": ("MF", "ModifiedFollowing", "Modified Following", "MODIFIEDF", "MODFOLLOWING"),
        "preceding": ("P", "Preceding"),
        "modified_preceding": ("MP", "ModifiedPreceding", "Modified Preceding", "MODIFIEDP"),
        "unadjusted": ("U", "Unadjusted", "INDIFF", "NONE"),
    }.items()
    for spelling in spellings
}
_CALENDARS = {
    spelling: ours
    for ours, spellings in {
        "TARGET": "TARGET|TGT|EUR|EUTA",
        "USFEDERAL": "US|USA|USD|NYB|US-SET|US SETTLEMENT|USNY|NEW YORK",
        "USNY": "US-FED|FEDERAL RESERVE BANKWIRE SYSTEM",
        "USGS": "US-GOV|US GOVERNMENT BOND MARKET",
        "SOFR": "US-SOFR|SOFR FIXING CALENDAR",
        "NYSE": "US-NYSE|XNYS|NEW YORK STOCK EXCHANGE",
        "LONDON": "UK|GB|GBR|GBP|LNB|GBLO|XLON|UK SETTLEMENT|LONDON|LONDON STOCK EXCHANGE",
        "TOKYO": "JP|JPN|JPY|TKB|JPTO|JAPAN",
        "ZURICH": "CH|CHE|CHF|ZUB|CHZU|SWITZERLAND",
        "SYDNEY": "AUSY",
        "WEEKENDS": "WEEKENDSONLY|WEEKENDS ONLY",
    }.items()
    for spelling in spellings.split("|")
}
# Currencies that are not built in: country, overnight index, term index, their day count, and the term index's lag.
_OTHERS = {
    "AUD": ("AU", "AONIA", "BBSW", "ACT/365F", 0),
    "CAD": ("CA", "CORRA", "CDOR", "ACT/365F", 0),
    "CZK": ("CZ", "CZEONIA", "PRIBOR", "ACT/360", 2),
    "DKK": ("DK", "DESTR", "CIBOR", "ACT/360", 2),
    "HKD": ("HK", "HONIA", "HIBOR", "ACT/365F", 0),
    "NOK": ("NO", "NOWA", "NIBOR", "ACT/360", 2),
    "NZD": ("NZ", "OCR", "BKBM", "ACT/365F", 0),
    "PLN": ("PL", "POLONIA", "WIBOR", "ACT/365F", 2),
    "SEK": ("SE", "SWESTR", "STIBOR", "ACT/360", 2),
}


def other_conventions(currencies: set[str]) -> dict[str, dict[str, Any]]:
    """Tables for desk.toml. The calendars are the countries' public holidays."""
    tables: dict[str, dict[str, Any]] = {"calendars": {}, "currencies": {}, "indices": {}}
    for code in sorted(currencies.intersection(_OTHERS)):
        country, overnight, term, day_count, lag = _OTHERS[code]
        tables["calendars"][country] = {"country": country}
        tables["currencies"][code] = {
            "calendar": country,
            "overnight": [f"{code}-{overnight}"],
            "term": f"{code}-{term}",
        }
        shared = {"calendar": country, "day_count": day_count, "spot_lag": lag}
        tables["indices"][f"{code}-{overnight}"] = shared
        tables["indices"][f"{code}-{term}"] = shared | {"tenors": ["1M", "3M", "6M", "12M"]}
    return tables


@cache
def known() -> Conventions:
    return Conventions(other_conventions(set(_OTHERS)))


def calendar(node: Node, default: str | None = None) -> str:
    return calendar_name(node.text(default))


def calendar_name(text: str) -> str:
    """A name that we do not know is passed on, for desk.toml may define it."""
    text = re.sub(r"^JoinHolidays\((.*)\)$", r"\1", text)
    parts = [part.strip().upper() for part in text.split(",") if part.strip()]
    return "+".join(sorted({_CALENDARS.get(part, part) for part in parts}))


def day_count(node: Node) -> str:
    text = node.text()
    try:
        return str(parse_day_count({"ACT": "ACT/ACT", "T360": "30/360"}.get(text.upper(), text)))
    except InputError:
        node.refuse()


def curve_name(currency: str, name: str) -> str:
    """Ours begin with their currency."""
    index = known().index_name(name) if name.startswith(currency + "-") else None
    return index or f"{currency}-{name.removeprefix(currency + '-')}".upper()


def swap_rate(node: Node) -> tuple[str, str]:
    """The floating index and the term of USD-CMS-SOFR-10Y. That of USD-CMS-10Y is left to the desk, as USD-CMS."""
    if match := re.fullmatch(r"([A-Z]{3})-CMS-(?:(\w+)-)?(\d+[YM])", node.text()):
        currency, tag, term = match.groups()
        if index := known().index_name(f"{currency}-{tag}") if tag else f"{currency}-CMS":
            return index, term
    node.refuse()


def swap_rates(conventions: Mapping[str, Node], currencies: set[str]) -> dict[str, dict[str, str]]:
    """A table for desk.toml: what a set-up means by each rate such as USD-CMS-10Y, whose name gives no index."""
    tables = {}
    for name, rules in conventions.items():
        if rules.tag == "SwapIndex" and re.fullmatch(r"[A-Z]{3}-CMS-\d+[YM]", name) and name[:3] in currencies:
            swap = conventions.get(rules["Conventions"].text(""))
            if swap and (index := known().index_name(swap["Index"].text("")) or "").startswith(name[:3]):
                tables[name] = {"index": index}
    return tables


def fx_source(node: Node, *currencies: str) -> str:
    parts = node.text().split("-")
    if len(parts) != 4 or parts[0] != "FX" or set(parts[2:]) != set(currencies):
        node.fail(f"{quoted(node.text())} is not an index of {' and '.join(currencies)}")
    return parts[1]
