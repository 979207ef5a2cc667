"""The sample desk's credit: its counterparties' curves and agreements, and some trades in other names."""

from collections.abc import Iterator
from random import Random

from .linear_trades import Trade

SETTINGS = """
[xva]
own_name = "DESK"
borrowing_spread = 0.006
lending_spread = 0.002
live = "on_request"  # or "always". The first GET /api/v1/xva, or a cva or pfe limit, starts it
"""

NETTING = """\
id,counterparty,csa_currency,threshold,minimum_transfer,independent_amount,margin_period
CP01,CP01,USD,0,250k,0,10D
CP02,CP02,USD,5m,500k,0,10D
CP03,CP03,USD,0,100k,2m,20D
CP04,CP04
"""

_SHAPE = {"1Y": 0.55, "3Y": 0.8, "5Y": 1.0, "7Y": 1.1, "10Y": 1.18, "30Y": 1.22}  # of the five-year spread
_TRADED = {"AIRCO": ("USD", 0.021), "GRIDCO": ("USD", 0.007), "STEELCO": ("EUR", 0.014)}
_INDEX = "IG-INDEX"


def quotes() -> Iterator[tuple[str, float]]:
    parties = {f"CP{number:02}": ("USD", 0.004 + 0.0015 * number) for number in range(1, 12)}
    for name, (currency, spread) in (parties | _TRADED | {"DESK": ("USD", 0.006), _INDEX: ("USD", 0.0055)}).items():
        yield f"RECOVERY_RATE/RATE/{name}/SNRFOR/{currency}", 0.4
        for term, share in _SHAPE.items():
            yield f"CDS/CREDIT_SPREAD/{name}/SNRFOR/{currency}/{term}", round(spread * share, 6)


def _swap(random: Random, kind: str, entity: str, currency: str) -> Trade:
    terms = {
        "side": random.choice(["buy", "sell"]),
        "notional": str(random.choice([2, 5, 10]) * 1_000_000),
        "coupon": "100bp",
    }
    dates = {"start": "spot", "end": random.choice(["3Y", "5Y", "7Y"])}
    return {"book": "credit/flow", "type": kind, "entity": entity, "currency": currency} | terms | dates


def _single_name(random: Random) -> Trade:
    return _swap(random, "cds", name := random.choice([*_TRADED]), _TRADED[name][0])


def _index(random: Random) -> Trade:
    return _swap(random, "cds_index", _INDEX, "USD")


def _bond(random: Random) -> Trade:
    trade = _single_name(random) | {"book": "credit/bonds", "type": "bond", "side": "buy", "rate": "5.5%"}
    return {name: cell for name, cell in trade.items() if name != "coupon"}


MAKERS = [("CDS", _single_name, 1.0), ("CDX", _index, 0.3), ("CRB", _bond, 0.4)]
