"""ORE's names for calendars, day counts, rolls and indices, in ours."""

import re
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
_SWAP_INDICES = {"EUR": "EURIBOR-6M", "USD": "LIBOR-3M", "GBP": "LIBOR-6M", "CHF": "LIBOR-6M", "JPY": "LIBOR-6M"}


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
    """The floating index and the term of a rate such as EUR-CMS-10Y or USD-CMS-SOFR-10Y."""
    if match := re.fullmatch(r"([A-Z]{3})-CMS-(?:(\w+)-)?(\d+[YM])", node.text()):
        currency, tag, term = match.groups()
        usual = _SWAP_INDICES.get(currency, "")
        usual = usual.replace("6M", "3M") if term == "1Y" and currency != "JPY" else usual
        if index := known().index_name(f"{currency}-{tag or usual}"):
            return index, term
    node.refuse()


def fx_source(node: Node, *currencies: str) -> str:
    parts = node.text().split("-")
    if len(parts) != 4 or parts[0] != "FX" or set(parts[2:]) != set(currencies):
        node.fail(f"{quoted(node.text())} is not an index of {' and '.join(currencies)}")
    return parts[1]
