"""The sample desk's rates and FX trades, drawn at random near the market."""

from collections.abc import Callable
from random import Random

from ...market_data.dates.days import date_of
from .rates import BASIS, OVERNIGHT, SHAPES, TODAY, dollars, forward_rate

Trade = dict[str, str]
Maker = Callable[[Random], Trade]

_PAIRS = ("EURUSD", "EURUSD", "GBPUSD", "USDJPY", "USDCHF", "EURGBP", "EURJPY")


def notional(random: Random, currency: str, scale: int = 1) -> str:
    return str(random.choice((5, 10, 10, 20, 25, 50)) * scale * (100 if currency == "JPY" else 1) * 1_000_000)


def percent(rate: float) -> str:
    return f"{100 * rate:.3f}%"


def _dated(random: Random, terms: tuple[int, ...]) -> tuple[Trade, int]:
    """Seasoned more often than not, and never yet matured."""
    start, years = date_of(TODAY + random.randint(-680, 200)), random.choice(terms)
    start = start.replace(day=min(start.day, 28))
    return {"start": str(start), "end": str(start.replace(year=start.year + years))}, years


def swap(random: Random) -> Trade:
    index = random.choices(list(SHAPES), weights=(8, 3, 3, 1, 1, 1, 3))[0]
    dates, years = _dated(random, (2, 3, 5, 5, 7, 10, 10, 15, 20, 30))
    trade = {"book": f"rates/{index[:3].lower()}/swaps", "type": "swap", "side": random.choice(("pay", "receive"))}
    trade |= {"notional": notional(random, index[:3]), "index": index, **dates}
    trade["rate"] = percent(SHAPES[index].par(years) + random.gauss(0, 0.002))
    if random.random() < 0.05:
        trade["amortisation"] = "linear"
    if index == "GBP-SONIA" and random.random() < 0.2:
        trade |= {"lookback": "5", "observation_shift": "yes"}
    return trade


def fra(random: Random) -> Trade:
    months = random.randint(1, 12)
    rate = SHAPES["EUR-EURIBOR-6M"].simple(months / 12, months / 12 + 0.5) + random.gauss(0, 0.001)
    trade = {"book": "rates/eur/short-end", "type": "fra", "side": random.choice(("pay", "receive"))}
    trade |= {"notional": notional(random, "EUR", 4), "index": "EUR-EURIBOR-6M"}
    return trade | {"start": f"{months}M", "rate": percent(rate)}


def future(random: Random) -> Trade:
    index, quarter = random.choice(("USD-SOFR", "EUR-EURIBOR-3M")), random.randint(1, 5)
    price = 100 - 100 * SHAPES[index].simple(quarter / 4, quarter / 4 + 0.25) + random.gauss(0, 0.05)
    trade = {"book": f"rates/{index[:3].lower()}/short-end", "type": "future", "side": random.choice(("buy", "sell"))}
    trade |= {"notional": notional(random, index[:3], 4), "index": index}
    return trade | {"start": f"{date_of(TODAY + 91 * quarter):%Y-%m}", "price": f"{price:.3f}"}


def basis_swap(random: Random) -> Trade:
    trade = {"book": "rates/eur/basis", "type": "basis_swap", "side": random.choice(("pay", "receive"))}
    trade |= {"notional": notional(random, "EUR", 2), "index": "EUR-EURIBOR-3M", "other_index": "EUR-EURIBOR-6M"}
    return trade | _dated(random, (3, 5, 10))[0] | {"spread": f"{random.gauss(8, 2):.1f}bp"}


def bond(random: Random) -> Trade:
    currency, (dates, years) = random.choice(("USD", "EUR", "GBP")), _dated(random, (3, 5, 10))
    trade = {"book": "treasury/bonds", "type": "bond", "side": random.choice(("buy", "buy", "sell"))}
    trade |= {"notional": f"{random.randint(1, 5)}000000", **dates}
    if random.random() < 0.3:
        return trade | {"index": OVERNIGHT[currency], "spread": "60bp", "z_spread": "55bp"}
    rate = SHAPES[OVERNIGHT[currency]].par(years) + 0.008
    return trade | {"currency": currency, "rate": percent(round(rate * 800) / 800), "security": "SAMPLE-CORP"}


def fx_forward(random: Random) -> Trade:
    pair, days = random.choice(_PAIRS), random.randint(7, 540)
    end = TODAY + days + max(date_of(TODAY + days).weekday() - 4, 0) * 2
    strike = forward_rate(pair, days / 365) * random.gauss(1, 0.015)
    trade = {"book": f"fx/forwards/{pair.lower()}", "type": "fx_forward", "side": random.choice(("buy", "sell"))}
    return trade | {
        "notional": notional(random, pair[:3]),
        "pair": pair,
        "strike": f"{strike:.6g}",
        "end": str(date_of(end)),
    }


def fx_swap(random: Random) -> Trade:
    pair, months = random.choice(_PAIRS), random.choice((1, 3, 6, 12))
    trade = {"book": "fx/swaps", "type": "fx_swap", "side": random.choice(("buy", "sell")), "pair": pair}
    trade |= {"notional": notional(random, pair[:3], 2), "start": "spot", "end": f"{months}M"}
    return trade | {"near_strike": f"{forward_rate(pair, 0):.6g}", "strike": f"{forward_rate(pair, months / 12):.6g}"}


def cross_currency_swap(random: Random) -> Trade:
    currency, (dates, years) = random.choice(list(BASIS)), _dated(random, (3, 5, 10, 20))
    amount = notional(random, currency)
    trade = {"book": "fx/cross-currency", "type": "cross_currency_swap", "side": random.choice(("pay", "receive"))}
    trade |= {"notional": amount, "other_index": "USD-SOFR", **dates}
    if random.random() < 0.6:
        spread = f"{1e4 * BASIS[currency] + random.gauss(0, 3):.1f}bp"
        return trade | {"index": OVERNIGHT[currency], "spread": spread, "resets": "yes"}
    in_dollars = round(int(amount) * dollars(currency) * random.gauss(1, 0.02), -3)
    rate = percent(SHAPES[OVERNIGHT[currency]].par(years) + BASIS[currency])
    return trade | {"currency": currency, "rate": rate, "other_notional": f"{in_dollars:.0f}"}


# Each maker's id prefix, and its share of the desk.
MAKERS: list[tuple[str, Maker, float]] = [
    ("SWP", swap, 50),
    ("FRA", fra, 3),
    ("FUT", future, 4),
    ("BAS", basis_swap, 3),
    ("BND", bond, 4),
    ("FWD", fx_forward, 22),
    ("FXS", fx_swap, 4),
    ("XCS", cross_currency_swap, 6),
]
