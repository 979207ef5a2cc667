"""The sample desk's FX options and equity trades, drawn at random near the market."""

import math
from random import Random

from ...market_data.conventions.catalogue import Conventions
from ...market_data.dates.calendars import Roll
from ...market_data.dates.days import date_of
from .assets import EQUITIES, FX_SMILES
from .linear_trades import Maker, Trade, notional, percent
from .rates import TODAY, forward_rate

_CONVENTIONS = Conventions()


def weekday(random: Random, first: int = 7, last: int = 720) -> int:
    day = TODAY + random.randint(first, last)
    return day + max(date_of(day).weekday() - 4, 0) * 2


def _option(random: Random, day: int, level: float, vol: float) -> Trade:
    strike = level * math.exp(random.gauss(0, 0.7 * vol * math.sqrt((day - TODAY) / 365)))
    option = "call" if (strike > level) == (random.random() < 0.8) else "put"
    return {"option": option, "strike": f"{strike:.4g}", "expiry": str(date_of(day))}


def fx_option(random: Random) -> Trade:
    pair, day = random.choice(list(FX_SMILES)), weekday(random)
    trade = {"book": f"fx/options/{pair.lower()}", "type": "fx_option", "side": random.choice(("buy", "sell"))}
    trade |= {"notional": notional(random, pair[:3]), "pair": pair}
    return trade | _option(random, day, forward_rate(pair, (day - TODAY) / 365), FX_SMILES[pair].long)


def fx_digital(random: Random) -> Trade:
    trade = fx_option(random)
    return trade | {"type": "fx_digital", "notional": f"{random.randint(2, 10)}00000", "currency": "USD"}


def _on_equity(random: Random, kind: str, desk: str, name: str | None = None) -> tuple[Trade, float]:
    name = name or random.choice(list(EQUITIES))
    quantity = round(random.choice((1, 2, 5, 10)) * 1e6 / EQUITIES[name].spot, -2)
    trade = {"book": f"equity/{desk}/{name.lower()}", "type": kind, "side": random.choice(("buy", "sell"))}
    return trade | {"equity": name, "quantity": f"{quantity:.0f}"}, EQUITIES[name].spot


def shares(random: Random) -> Trade:
    return _on_equity(random, "equity", "delta-one", "US-STOCK")[0]


def equity_forward(random: Random) -> Trade:
    trade, spot = _on_equity(random, "equity_forward", "delta-one")
    return trade | {"strike": f"{spot * random.gauss(1.01, 0.03):.4g}", "end": str(date_of(weekday(random)))}


def equity_future(random: Random) -> Trade:
    trade, spot = _on_equity(random, "equity_future", "delta-one", random.choice(("US-INDEX", "EU-INDEX")))
    trade |= {"quantity": str(random.randint(5, 100)), "multiplier": "10"}
    return trade | {"price": f"{spot * random.gauss(1.005, 0.005):.0f}", "expiry": "2026-09-18"}


def equity_option(random: Random, name: str | None = None) -> Trade:
    trade, spot = _on_equity(random, "equity_option", "options", name)
    return trade | _option(random, weekday(random), spot, EQUITIES[trade["equity"]].vol)


def equity_digital(random: Random) -> Trade:
    trade = {column: cell for column, cell in equity_option(random).items() if column != "quantity"}
    return trade | {"type": "equity_digital", "notional": f"{random.randint(1, 5)}00000"}


def quanto_option(random: Random) -> Trade:
    return equity_option(random, "EU-INDEX") | {"type": "quanto_option", "currency": "USD"}


def quanto_forward(random: Random) -> Trade:
    trade = quanto_option(random)
    del trade["option"]
    return {"end": trade.pop("expiry")} | trade | {"type": "quanto_forward"}


def variance_swap(random: Random) -> Trade:
    """Seasoned, on an equity; or starting today or later, on anything."""
    name = random.choice([*EQUITIES, "EURUSD"])
    trade = {"type": "variance_swap", "side": random.choice(("buy", "sell")), "notional": f"{random.randint(2, 9)}0000"}
    if name in EQUITIES:
        calendar = _CONVENTIONS.calendar("NYSE" if EQUITIES[name].currency == "USD" else "TARGET")
        start, vol = calendar.adjust(TODAY + random.randint(-200, 30), Roll.FOLLOWING), 1.12 * EQUITIES[name].vol
        trade |= {"book": f"equity/variance/{name.lower()}", "equity": name}
    else:
        start, vol = weekday(random, 0, 30), FX_SMILES[name].long
        trade |= {"book": f"fx/options/{name.lower()}", "pair": name}
    dates = {"start": str(date_of(start)), "end": str(date_of(weekday(random, 60, 500)))}
    return trade | dates | {"strike": percent(vol * random.gauss(1, 0.03))}


# Each maker's id prefix, and its share of the desk.
MAKERS: list[tuple[str, Maker, float]] = [
    ("FXO", fx_option, 16),
    ("FXD", fx_digital, 2),
    ("EQO", equity_option, 12),
    ("EQD", equity_digital, 1),
    ("EQS", shares, 1),
    ("EQF", equity_forward, 1),
    ("EFU", equity_future, 2),
    ("QTO", quanto_option, 1),
    ("QTF", quanto_forward, 0.5),
    ("VAR", variance_swap, 1),
]
