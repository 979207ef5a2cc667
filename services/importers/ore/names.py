"""ORE's names for calendars, day counts, rolls and indices, in ours."""

import re
from functools import cache

from ....market_data.conventions.catalogue import Conventions
from ....market_data.conventions.minor_units import MINOR_UNITS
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
_CALENDARS |= {
    spelling: ours
    for ours, spellings in {
        "CAD": "CA|CAN|TRB|CANADA",
        "AUD": "AU|AUS|AUSTRALIA",
        "NZD": "NZ|NZL|NEW ZEALAND",
        "SEK": "SE|SWE|SS|SWEDEN",
        "NOK": "NO|NOR|NORWAY",
        "DKK": "DK|DNK|DEN|DENMARK",
        "PLN": "PL|POL|POLAND",
        "CZK": "CZ|CZE",
        "HUF": "HU|HUN|HUNGARY",
        "TRY": "TR|TUR|TURKEY",
        "ILS": "IL|ISR",
        "ZAR": "ZA|ZAF|SA|SOUTH AFRICA",
        "MXN": "MX|MEX",
        "BRL": "BR|BRA",
        "CLP": "CL|CHL",
        "COP": "CO|COL",
        "CNY": "CN|CHN|CN-IB",
        "HKD": "HK|HKG",
        "SGD": "SG|SGP",
        "KRW": "KR|KOR",
        "TWD": "TW|TWN",
        "INR": "IN|IND",
        "THB": "TH|THA",
    }.items()
    for spelling in spellings.split("|")
}
_EXCHANGES = {"CME": "NYSE", "ICE_FUTURESUS": "NYSE", "ICE_FUTURESEU": "LONDON", "XLME": "LONDON"}
# Where ORE reads a name otherwise than ISDA does, or has one of its own.
_DAY_COUNTS = dict.fromkeys(("30/360", "T360", "ACT/NACT", "30/360 (US)"), "30/360 US") | {
    "ACT": "ACT/ACT ISDA",
    "ACT29": "ACT/ACT AFB",
    "30/360 AIBD (EURO)": "30E/360",
    "30E/360E": "30E/360 ISDA",
}


@cache
def known() -> Conventions:
    return Conventions()


def calendar(node: Node, default: str | None = None) -> str:
    return calendar_name(node.text(default)) or ("WEEKENDS" if default is None else default)


def exchange_calendar(node: Node, default: str | None = None) -> str:
    """For a commodity's exchange, that of ours on whose business days it sets settlement prices."""
    return _EXCHANGES.get(name := calendar(node, default), name)


def calendar_name(text: str) -> str:
    """A name that we do not know is passed on, for desk.toml may define it. ORE's null calendar has none."""
    text = re.sub(r"^JoinHolidays\((.*)\)$", r"\1", text)
    parts = [part.strip().upper() for part in text.split(",") if part.strip()]
    return "+".join(sorted({_CALENDARS.get(part, part) for part in parts} - {"NULLCALENDAR"}))


def day_count(node: Node) -> str:
    text = node.text()
    try:
        return str(parse_day_count(_DAY_COUNTS.get(text.upper(), text)))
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


def currency(node: Node) -> str:
    """Of a pair, where ORE too takes no minor unit."""
    if (code := node.text()) in MINOR_UNITS:
        node.refuse(f"an amount in {code}, a hundredth of {MINOR_UNITS[code]},")
    return code


def fx_source(node: Node, *currencies: str) -> str:
    parts = node.text().split("-")
    if len(parts) != 4 or parts[0] != "FX" or set(parts[2:]) != set(currencies):
        node.fail(f"{quoted(node.text())} is not an index of {' and '.join(currencies)}")
    return parts[1]
