"""The columns that give a script its underlyings and its days."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from ....market_data.dates.calendars import Roll
from ....market_data.dates.days import Tenor, add_months, date_of
from ....market_data.problems import InputError, quoted
from ...graph.layout import MarketLayout
from ...markets.asset import Asset
from ...markets.commodity.asset import Commodity
from ...markets.commodity.declaration import FIXINGS, PRICES
from ...markets.equity.asset import Equity
from ...markets.equity.forwards import SHARE
from ...markets.fx.asset import FxRate
from ...primitives.options.kernel import CALL
from ...primitives.options.payoffs import CALL_PUT
from ..assets.asset_terms import read_equity, read_fixing_day
from ..assets.commodity_terms import read_commodity
from ..leg_terms import parse_frequency
from ..terms import TermError, Terms

Value = TypeVar("Value")

UNDERLYING_COLUMNS = frozenset(("underlyings", "pair", "equity", "commodity"))
NOT_ON_ONE_PRICE = frozenset(("underlyings", "exercised_on"))  # what a product on one price with no rights lacks
MOST_UNDERLYINGS, MOST_PRICES = 10, 2_000  # the latter over all days and underlyings
_LARGEST_SHARE = 5.0
_NO_STUB = 7  # days: a period that would end this near the expiry ends on it


def read_underlyings(terms: Terms) -> tuple[Asset, ...]:
    """`nearby` says which price of each commodity is meant."""
    assets = _read_named(terms)
    if "nearby" not in terms:
        return assets
    if not any(isinstance(one, Commodity) for one in assets):
        raise TermError("nearby", "it applies only to a commodity")
    which = {"nearby": terms.row["nearby"]}
    return tuple(
        read_commodity(terms.of(which | {"commodity": x.name})) if isinstance(x, Commodity) else x for x in assets
    )


def _read_named(terms: Terms) -> tuple[Asset, ...]:
    if len(given := UNDERLYING_COLUMNS.intersection(terms.row)) != 1:
        raise TermError("underlyings", "fill either it, or one of pair, equity and commodity")
    if "pair" in given:
        return (FxRate.of(terms.pair()),)
    if "equity" in given:
        return (read_equity(terms),)
    if "commodity" in given:
        return (terms.read("commodity", partial(Commodity.named, terms.layout)),)
    assets = tuple(terms.read("underlyings", lambda text: [_named(terms.layout, name) for name in _split(text)]))
    if len(assets) > MOST_UNDERLYINGS:
        raise TermError("underlyings", f"there are {len(assets)}, and at most {MOST_UNDERLYINGS} are simulated")
    if len({one.index for one in assets}) < len(assets):
        raise TermError("underlyings", "one of them is named twice")
    return assets


def read_each(terms: Terms, column: str, count: int, read: Callable[[Terms, str], Value]) -> tuple[Value, ...]:
    """A cell with a value for each underlying, split by |."""
    if len(cells := terms.read(column, _split)) != count:
        raise TermError(column, f"it has {len(cells)} values, for {count} underlyings")
    return tuple(read(terms.of({column: cell}), column) for cell in cells)


def read_sign(terms: Terms, column: str) -> float:
    return 1.0 if terms.choice(column, CALL_PUT) == CALL else -1.0


def read_share(terms: Terms, column: str, default: float | None = None, may_be_zero: bool = False) -> float:
    """Of an initial price."""
    share = terms.number(column, default)
    if column in terms and not (0 < share <= _LARGEST_SHARE or (may_be_zero and share == 0)):
        raise TermError(column, f"{quoted(terms.row[column])} is not a share of the initial price, such as 90% or 0.9")
    return share


def on_all_calendars(terms: Terms, assets: Sequence[Asset]) -> Asset:
    """The first of them, open only when they all are."""
    usual = terms.conventions.calendar("+".join(one.calendar.name for one in assets))
    first: Any = assets[0]
    found: Asset = replace(first, calendar=terms.read("calendar", terms.conventions.calendar, usual))
    return found


def read_day(terms: Terms, asset: Asset, column: str) -> int:
    day = read_fixing_day(terms, asset, column)[0]
    return asset.calendar.adjust(day, Roll.FOLLOWING) if terms.tenor(column) else day


def read_every(terms: Terms, column: str, default: Tenor | None) -> Tenor | None:
    """None is at the expiry only."""
    if column not in terms:
        return default
    if (word := terms.row[column].lower()) in ("expiry", "at_expiry", "european", "term"):
        return None
    if word == "continuous":
        raise TermError(column, "this trade reads fixings, so it is daily at most")
    every = Tenor(days=1) if word == "daily" else terms.read(column, parse_frequency)
    return every if every.years else None


def periodic_days(asset: Asset, start: int, expiry: int, every: Tenor | None) -> tuple[int, ...]:
    """Counted on from the start, which is not among them, and rolled forward off holidays. The expiry is the last."""
    if every is None:
        return (expiry,)
    counts = np.arange(1, (expiry - start) // (every.days + 28 * every.months) + 1)
    days = add_months(np.full(len(counts), start), counts * every.months) + counts * every.days
    rolled = asset.calendar.adjust(days[days < expiry - _NO_STUB * bool(every.months)], Roll.FOLLOWING)
    return tuple(np.union1d(rolled[rolled < expiry], [expiry]).tolist())


def read_barrier_dates(terms: Terms, expiry: int) -> tuple[int, ...]:
    """The days on which a barrier is watched, if they are listed."""
    if (days := terms.dates("barrier_dates")) and (others := {"monitoring", "barrier_end"}.intersection(terms.row)):
        raise TermError(min(others), "barrier_dates give the days")
    if days and days[-1] > expiry:
        raise TermError("barrier_dates", f"{date_of(days[-1])} is after the expiry")
    return days


def read_payment_days(terms: Terms, asset: Asset, days: Sequence[int]) -> dict[int, int]:
    """By fixing day, those that the row gives."""
    paid = {}
    if "payment_dates" in terms:
        given = [terms.of({"payment_dates": one}).day("payment_dates") for one in _split(terms.row["payment_dates"])]
        if len(given) != len(days):
            raise TermError("payment_dates", f"there are {len(given)}, for {len(days)} fixings")
        paid = dict(zip(days, given, strict=True))
    if "delivery" in terms:
        paid[days[-1]] = terms.day("delivery")
    for day in (day for day in paid if paid[day] < day):
        column = "delivery" if day == days[-1] and "delivery" in terms else "payment_dates"
        raise TermError(column, f"{date_of(paid[day])} is before its fixing, {date_of(day)}")
    return paid


def _split(text: str) -> list[str]:
    return [one.strip() for one in text.split("|") if one.strip()]


def _named(layout: MarketLayout, text: str) -> Asset:
    """An equity, a commodity or a pair, by its own name or that of its fixings."""
    name = text.upper()
    is_equity, is_commodity = (prefix + name in layout.graph for prefix in (SHARE, PRICES))
    if is_equity and is_commodity:
        raise InputError(f"{quoted(text)} is both an equity and a commodity. Write EQ-{name} or {FIXINGS}{name}")
    if is_commodity or (name.startswith(FIXINGS) and not is_equity):
        return Commodity.named(layout, name if is_commodity else name.removeprefix(FIXINGS))
    if not is_equity:
        try:
            return FxRate.of(layout.conventions.pair("".join(name.split("-")[-2:]) if name[:3] == "FX-" else name))
        except InputError:
            name = name.removeprefix("EQ-")
    return Equity.named(layout, name)
