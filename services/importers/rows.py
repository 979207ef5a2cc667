"""What the importers share in writing trade rows: cells, and the plainest product that a set of legs makes."""

import json
from collections.abc import Iterable, Sequence
from itertools import pairwise

from ...market_data.dates.days import date_of
from ...market_data.problems import InputError
from ...pricing.products.leg_terms import OBSERVATION_COLUMNS, SCHEDULE_COLUMNS
from ...pricing.products.registry import PRODUCTS

Row = dict[str, str]

NOTES = "_notes"  # warnings, a line each, which the reader of the files takes off the row

_SHARED = (SCHEDULE_COLUMNS | {"notional", "notional_steps", "currency"}) - {"roll"}
_FIXED = {"rate": "rate", "rate_steps": "rate_steps", "frequency": "fixed_frequency", "day_count": "fixed_day_count"}
_FLOATING = {"frequency": "float_frequency", "day_count": "float_day_count", "roll": "float_roll"} | {
    name: name for name in ("index", "spread", *OBSERVATION_COLUMNS)
}


def cells(**values: object) -> Row:
    """What is None, False or empty is left out."""
    return {
        name: "yes" if value is True else number(value) if isinstance(value, float) else str(value)
        for name, value in values.items()
        if value is not None and value is not False and value != ""
    }


def number(value: float) -> str:
    return repr(float(value)).removesuffix(".0")


def rate(value: float) -> str:
    return number(value) if abs(value) <= 0.25 else f"{100 * value:.14g}%"


def dates(days: Iterable[int]) -> str:
    return " | ".join(str(date_of(day)) for day in days)


def stepped(column: str, values: Sequence[tuple[int, float]], of_rates: bool = True) -> Row:
    """A column's first value, and the column of its changes."""
    write = rate if of_rates else number
    changes = [f"{date_of(day)}: {write(value)}" for (_, before), (day, value) in pairwise(values) if value != before]
    return cells(**{column: write(values[0][1]), column + "_steps": " | ".join(changes)}) if values else {}


def fees(payments: Iterable[tuple[int, float, str]]) -> Row:
    return cells(fees=" | ".join(f"{date_of(day)}: {number(size)} {code}" for day, size, code in payments if size))


def payment(day: int, amount: float, currency: str) -> list[Row]:
    side = "receive" if amount > 0 else "pay"
    return [cells(type="payment", side=side, notional=abs(amount), currency=currency, end=date_of(day))] * bool(amount)


def opposite(row: Row) -> Row:
    return row | {"side": {"pay": "receive", "receive": "pay", "buy": "sell", "sell": "buy"}[row["side"]]}


def together(parts: Sequence[Row]) -> Row:
    if not parts:
        raise InputError("it pays nothing")
    if len(parts) == 1:
        return parts[0]
    try:
        return as_swap(parts)
    except InputError:
        return {"type": "package", "parts": json.dumps(parts)}


def as_swap(legs: Sequence[Row]) -> Row:
    """Raises InputError, with the term that keeps the legs from being a standard swap."""
    if sorted((leg["type"], "index" in leg) for leg in legs) != [("leg", False), ("leg", True)]:
        raise InputError("only one fixed leg against one floating leg is modelled")
    fixed, floating = sorted(legs, key=lambda leg: "index" in leg)
    if fixed["side"] == floating["side"]:
        raise InputError("both legs are paid by one party")
    for name in sorted(_SHARED):
        if fixed.get(name) != floating.get(name):
            raise InputError(f"legs that differ in {name} are not modelled")
    swap = {"type": "swap", "side": fixed["side"]}
    for leg, names in ((fixed, _FIXED | {"roll": "roll"}), (floating, _FLOATING)):
        if odd := leg.keys() - names.keys() - _SHARED - {"type", "side"}:
            raise InputError(f"a leg with {min(odd)} is not modelled")
        swap |= {names.get(name, name): cell for name, cell in leg.items() if name not in ("type", "side")}
    return {name: cell for name, cell in swap.items() if name != "float_roll" or cell != swap.get("roll")}


def as_cap(leg: Row, held: bool) -> Row:
    """A leg's cap, floor or collar alone. To hold a collar is to hold the cap and have sold the floor."""
    strikes = [name for name in ("cap", "floor") if name + "_strike" in leg]
    kind = "collar" if strikes[1:] else strikes[0]
    plain = {"strike" if name == kind + "_strike" else name: cell for name, cell in leg.items()}
    if leg["type"] == "leg" and plain.keys() <= PRODUCTS[kind].columns | {"type"}:
        return plain | {"type": kind, "side": "buy" if held else "sell"}
    return leg | {"side": "receive" if held == (kind == "floor") else "pay", "options_only": "yes"}


def at_expiry_only(option: Row) -> Row:
    """A single barrier that is looked at only on the expiry leaves a sum of options and digitals."""
    plain = {name: cell for name, cell in option.items() if name not in ("barrier", "barrier_type", "fees")}
    level, strike, is_call = float(option["barrier"]), float(plain["strike"]), plain["option"] == "call"
    gap = level - strike if is_call else strike - level
    # What the option pays beyond the barrier, on the side where it is deeper in the money.
    beyond = [plain]
    if gap > 0:
        size = float(plain.get("notional") or plain["quantity"]) * gap
        cash = {name: cell for name, cell in plain.items() if name != "quantity"}
        cash |= cells(type=plain["type"].replace("option", "digital"), strike=level, notional=size)
        beyond = [plain | cells(strike=level), cash]
    lives_beyond = (option["barrier_type"] in ("up_in", "down_out")) == is_call
    return together(beyond if lives_beyond else [plain, *map(opposite, beyond)]) | cells(fees=option.get("fees"))
