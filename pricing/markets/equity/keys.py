"""Sorts a market's equity keys by equity, kind and date."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache

from ....market_data.anchors import is_anchor
from ....market_data.bid_ask import SIDES, price_bid_ask, why_no_mid
from ....market_data.dates.days import as_tenor
from ....market_data.keys import keys_of, parse_key
from ....market_data.problems import InputError, quoted
from ....market_data.readers.cells import parse_day
from ...graph.layout import MarketLayout
from ..volatility.places import Floating, Listed, floating_at, listed_at


@dataclass(slots=True)
class EquityKeys:
    """By day. An expiry's quotes all spell it alike, so that they have one anchor."""

    name: str
    currency: str
    spot: str
    forwards: dict[int, str] = field(default_factory=dict)
    yields: dict[int, str] = field(default_factory=dict)
    cash: dict[int, str] = field(default_factory=dict)
    prices: dict[int, list[Listed]] = field(default_factory=dict)
    strike_vols: dict[int, list[Listed]] = field(default_factory=dict)
    floating_vols: dict[int, list[Floating]] = field(default_factory=dict)
    one_sided: list[str] = field(default_factory=list)  # bids and asks that make no price


def sort_keys(layout: MarketLayout, keys: Sequence[str]) -> list[EquityKeys]:
    """Keys that cannot be used are recorded in the layout, with the reason."""

    @cache
    def day_of(text: str) -> int:
        day = tenor.after(layout.today) if (tenor := as_tenor(text)) else parse_day(text)
        if day <= layout.today:
            raise InputError("its date is not after today")
        return day

    equities: dict[str, EquityKeys] = {}
    own = [key for key in keys_of(keys, "EQUITY", "EQUITY_*") if not is_anchor(key)]
    for key in sorted(own, key=lambda key: parse_key(key).instrument != "EQUITY"):
        try:
            if len(parts := parse_key(key).parts) < 4:
                raise InputError("an equity's key names it and its currency")
            kind, name, currency = "/".join(parts[:2]), parts[2].upper(), parts[3]
            if kind == "EQUITY/PRICE" and len(parts) == 4:
                if equities.setdefault(name, EquityKeys(name, currency, key)).spot != key:
                    raise InputError(f"{equities[name].spot} already gives its price")
            elif (equity := equities.get(name)) is None or parse_key(equity.spot).fields != parts[2:4]:
                raise InputError(f"there is no quote EQUITY/PRICE/{parts[2]}/{currency}")
            elif len(parts) < 5:
                raise InputError("it has no date or tenor")
            elif key.startswith(SIDES):
                day_of(parts[4])
                _check_side(equity, key, layout.opening_quotes)
            else:
                place = "/".join(parts[5:]).upper() if len(parts) > 5 else None
                _file(equity, key, kind, day_of(parts[4]), place, layout.opening_quotes)
        except InputError as error:
            layout.skipped[key] = str(error)
    return list(equities.values())


def _check_side(equity: EquityKeys, key: str, quotes: Mapping[str, float]) -> None:
    price, bid, ask = price_bid_ask(key)
    if price not in quotes and (key == bid or bid not in quotes):
        equity.one_sided.append(key)
        raise InputError(why_no_mid(quotes.get(bid), quotes.get(ask)) or f"there is no quote {price}")
    raise InputError("a bid and an ask only weigh their price, by the day's opening spread")


def _file(equity: EquityKeys, key: str, kind: str, day: int, place: str | None, quotes: Mapping[str, float]) -> None:
    single = {
        "EQUITY_FWD/PRICE": equity.forwards,
        "EQUITY_DIVIDEND/RATE": equity.yields,
        "EQUITY_DIVIDEND/CASH": equity.cash,
    }
    if kind in single and place is None:
        if single[kind].setdefault(day, key) != key:
            raise InputError(f"{single[kind][day]} has the same date")
    elif kind not in ("EQUITY_OPTION/PRICE", "EQUITY_OPTION/RATE_LNVOL") or place is None:
        raise InputError("it is not a kind of equity quote that is read")
    elif listed := listed_at(key, place):
        if kind.endswith("LNVOL"):
            equity.strike_vols.setdefault(day, []).append(listed)
        elif not listed.sign:
            raise InputError("an option price's key ends in C or P")
        elif (others := equity.prices.setdefault(day, [])) and _expiry(others[0].key) != _expiry(key):
            raise InputError(f"{others[0].key} spells the same expiry differently")
        else:
            _, bid, ask = map(quotes.get, price_bid_ask(key))
            others.append(listed._replace(spread=ask - bid) if bid and ask and ask > bid else listed)
    elif kind.endswith("LNVOL"):
        floating = floating_at(key, place)
        equity.floating_vols.setdefault(day, []).append(floating)
    else:
        raise InputError(f"{quoted(place)} is not a positive strike followed by C or P")


def _expiry(key: str) -> str:
    return parse_key(key).fields[2]
