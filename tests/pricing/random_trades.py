"""Seeded random trades of every linear product and variant, for the sample market."""

from datetime import timedelta
from random import Random

from dateutil.relativedelta import WE, relativedelta

from riskwire.market_data.dates.days import date_of
from riskwire.services.sample.rates import OVERNIGHT, TODAY, dollars

NOTIONAL = 1e6
_TODAY = date_of(TODAY)
_EURIBOR = ("EUR-EURIBOR-3M", "EUR-EURIBOR-6M")
_INDICES = (*OVERNIGHT.values(), *_EURIBOR)
_DAY_COUNTS = ("ACT/360", "ACT/365F", "30/360", "30E/360", "ACT/ACT ISDA")


def _dates(random, odd_months=0):
    start = _TODAY + timedelta(random.choice((random.randint(-600, 200), random.randint(-8, 8))))
    return {"start": start, "end": start + relativedelta(years=random.randint(2, 12), months=odd_months)}


def _steps(random, trade, low, high):
    years = range(1, trade["end"].year - trade["start"].year)
    return "|".join(f"{trade['start'] + relativedelta(years=k)}: {random.uniform(low, high):.6f}" for k in years)


def _swap(random, indices=_INDICES, odd_months=0):
    trade = {"type": "swap", "side": random.choice(("pay", "receive")), "index": random.choice(indices)}
    rates = {"rate": round(random.uniform(-0.005, 0.06), 5), "spread": random.choice((0, 0.0025))}
    return trade | rates | _dates(random, odd_months)


def _overnight(random, **terms):
    return _swap(random, list(OVERNIGHT.values())) | terms


def _stepped(random):
    trade = _swap(random)
    return trade | {"notional_steps": _steps(random, trade, 1e5, 2e6), "rate_steps": _steps(random, trade, 0, 0.05)}


def _stub(random):
    stub = random.choice(("short_front", "long_front", "short_back", "long_back"))
    trade = _swap(random, odd_months=random.randint(1, 11))
    return trade | {"stub": stub, "end": trade["end"] + timedelta(random.randint(8, 20))}


def _regular_dates(random):
    trade = _swap(random)
    first, last = trade["start"] + timedelta(45), trade["start"] + timedelta(45) + relativedelta(years=2)
    return trade | {"first_regular": first, "last_regular": last, "end": last + timedelta(random.randint(20, 130))}


def _moved(random, to, **terms):
    trade = _swap(random)
    return trade | {"start": trade["start"] + to, "end": trade["end"] + to} | terms


def _conventions(random):
    terms = {"fixed_frequency": random.choice(("3M", "6M")), "fixed_day_count": random.choice(_DAY_COUNTS)}
    rolls = ("following", "preceding", "modified_preceding")
    return _swap(random) | terms | {"roll": random.choice(rolls), "payment_lag": random.randint(0, 5)}


def _fra(random):
    start = _TODAY + timedelta(random.choice((1, 2, 3, random.randint(4, 700))))
    return {"type": "fra", "side": random.choice(("buy", "sell")), "index": random.choice(_EURIBOR)} | {
        "start": start,
        "rate": round(random.uniform(0.01, 0.04), 5),
    }


def _future(random, index, first_month, tenor=None):
    month = _TODAY + relativedelta(months=random.choice((first_month, random.randint(first_month, 30))))
    trade = {"type": "future", "side": random.choice(("buy", "sell")), "index": index, "tenor": tenor}
    return trade | {"start": f"{month:%Y-%m}", "price": round(random.uniform(95, 99), 3)}


def _basis_swap(random):
    index, other = random.sample((*_EURIBOR, "EUR-ESTR"), 2)
    trade = {"type": "basis_swap", "side": random.choice(("pay", "receive")), "index": index, "other_index": other}
    return trade | {"spread": 0.0008, "other_spread": random.choice((0, -0.0003))} | _dates(random)


def _bond(random, **terms):
    spreads = {"z_spread": random.choice((None, 0.006)), "security": random.choice((None, "SAMPLE-CORP"))}
    trade = {"type": "bond", "side": random.choice(("buy", "sell")), "payment_lag": random.choice((None, None, 2))}
    return trade | spreads | {"amortisation": random.choice((None, "linear"))} | terms


def _fixed_bond(random):
    terms = {"currency": random.choice(list(OVERNIGHT)), "rate": 0.04, "frequency": random.choice(("6M", "1Y"))}
    return _bond(random, **terms, **_dates(random, random.choice((0, 2))))


def _floating_bond(random):
    return _bond(random, index=random.choice(_INDICES), spread=0.005, **_dates(random))


def _fx_forward(random):
    base, terms = random.sample(list(OVERNIGHT), 2)
    strike = round(dollars(base) / dollars(terms) * random.uniform(0.9, 1.1), 6)
    trade = {"type": "fx_forward", "side": random.choice(("buy", "sell")), "pair": base + terms, "strike": strike}
    return trade | {"end": _TODAY + timedelta(random.choice((1, random.randint(30, 3000), random.randint(30, 400))))}


def _fx_swap(random):
    trade = _fx_forward(random)
    near = {"start": _TODAY + timedelta(random.randint(-9, 20)), "near_strike": round(trade["strike"] * 1.01, 6)}
    return trade | near | {"type": "fx_swap", "end": trade["end"] + timedelta(30)}


def _cross_currency(random, resets):
    currencies = random.sample(list(OVERNIGHT), 2)
    if resets:
        currencies = random.sample(["USD", random.choice(("EUR", "GBP", "JPY", "CHF"))], 2)
    trade = {"type": "cross_currency_swap", "side": random.choice(("pay", "receive")), **_dates(random)}
    for prefix, currency in zip(("", "other_"), currencies, strict=True):
        index = random.choice((OVERNIGHT[currency], *(_EURIBOR if currency == "EUR" else ())))
        leg = random.choice(({"index": index, "spread": -0.001}, {"currency": currency, "rate": 0.03}))
        trade |= {prefix + name: value for name, value in leg.items()}
    other = round(NOTIONAL * dollars(currencies[0]) / dollars(currencies[1]) * 1.03, 2)
    trade["payment_lag"] = random.choice((0, 2))
    if resets:
        return trade | {"resets": "yes", "other_notional": random.choice((None, other))}
    return trade | {"other_notional": other, "exchange": random.choice(("both", "both", "final", "none"))}


VARIANTS = {
    "swap": _swap,
    "lookback": lambda random: _overnight(random, lookback=random.randint(1, 5)),
    "lockout": lambda random: _overnight(random, lockout=random.randint(1, 5)),
    "lookback_and_lockout": lambda random: _overnight(random, lookback=random.randint(1, 5), lockout=2),
    "observation_shift": lambda random: _overnight(random, lookback=random.randint(1, 5), observation_shift="yes"),
    "averaging": lambda random: _overnight(random, averaging="arithmetic"),
    "amortising": lambda random: _swap(random) | {"amortisation": "linear"},
    "stepped": _stepped,
    "stub": _stub,
    "regular_dates": _regular_dates,
    "end_of_month": lambda random: _moved(random, relativedelta(day=31), end_of_month="yes"),
    "imm": lambda random: _moved(random, relativedelta(day=1, weekday=WE(3)), imm="yes"),
    "conventions": _conventions,
    "fra": _fra,
    "euribor_future": lambda random: _future(random, "EUR-EURIBOR-3M", 0),
    "sofr_future": lambda random: _future(random, "USD-SOFR", -3),
    "averaged_future": lambda random: _future(random, "USD-SOFR", 0, "1M"),
    "basis_swap": _basis_swap,
    "fixed_bond": _fixed_bond,
    "floating_bond": _floating_bond,
    "fx_forward": _fx_forward,
    "fx_swap": _fx_swap,
    "cross_currency": lambda random: _cross_currency(random, False),
    "mark_to_market": lambda random: _cross_currency(random, True),
}


def random_trades(variant, count, seed=0):
    random = Random(f"{variant} {seed}")
    trades = [{"notional": NOTIONAL} | VARIANTS[variant](random) for _ in range(count)]
    return [{name: cell for name, cell in trade.items() if cell is not None} for trade in trades]


def mixed_trades(each, seed=0):
    """Some of every variant, each in a book named after it."""
    return [
        trade | {"id": f"{variant}-{number}", "book": f"{trade['type']}/{variant}"}
        for variant in VARIANTS
        for number, trade in enumerate(random_trades(variant, each, seed))
    ]
