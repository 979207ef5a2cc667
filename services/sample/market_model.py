"""The sample desk's callable CMS spread swaps."""

from random import Random

from .linear_trades import Maker, Trade, notional


def callable_cms_spread_swap(random: Random) -> Trade:
    """An issuer's steepener."""
    trade = {"book": "rates/usd/callables", "type": "callable_cms_spread_swap", "side": "pay", "callable_by": "us"}
    trade |= {"notional": notional(random, "USD"), "index": "USD-SOFR", "cms_tenor": "10Y", "other_cms_tenor": "2Y"}
    trade |= {"start": random.choice(("spot", "1M", "3M")), "end": random.choice(("5Y", "6Y", "7Y"))}
    trade |= {"gearing": random.choice(("4", "5", "6")), "margin": random.choice(("2%", "2.5%", "3%"))}
    return trade | {"first_call": random.choice(("1Y", "2Y"))} | ({"cap_strike": "9%"} if random.random() < 0.5 else {})


MAKERS: list[tuple[str, Maker, float]] = [("CSS", callable_cms_spread_swap, 0.005)]
