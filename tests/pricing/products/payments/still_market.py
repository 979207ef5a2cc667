"""The sample market with its quotes held still from day to day, and fixings that agree with them."""

from dataclasses import replace
from datetime import date
from functools import cache

from riskwire.market_data.dates.days import date_of, day_of
from riskwire.pricing.ledger.payments import paid
from riskwire.pricing.markets.view import MarketView
from tests.markets import engine_of, sample_setup, trade_table

TODAY = sample_setup().market.today  # Monday 2026-06-15. Friday the 19th is a US holiday
SOFR, EURIBOR, CMS10, CMS2 = 0.0385, 0.021, 0.04, 0.037
EURUSD, USDJPY, US_INDEX, EU_INDEX, US_STOCK = 1.165, 152.4, 5200.0, 4400.0, 120.0
METAL, OIL, NEXT_OIL = 2400.0, 74.0, 73.0
LEVELS = {"USD-SOFR": SOFR, "EUR-EURIBOR-3M": EURIBOR, "EUR-EURIBOR-6M": 0.022, "JPY-TONA": 0.0075}
LEVELS |= {"USD-CMS-10Y": CMS10, "USD-CMS-2Y": CMS2, "FX-EUR-USD": EURUSD, "FX-USD-JPY": USDJPY}
LEVELS |= {"EQ-US-INDEX": US_INDEX, "EQ-EU-INDEX": EU_INDEX, "EQ-US-STOCK": US_STOCK}
LEVELS |= {"COMM-METAL": METAL, "COMM-OIL": OIL, "COMM-OIL-2026-07": NEXT_OIL}


def day(text):
    """From "06-17", in 2026."""
    return day_of(date.fromisoformat(f"2026-{text}"))


@cache
def _fixings():
    fixings = {name: dict.fromkeys(range(TODAY - 800, TODAY + 60), level) for name, level in LEVELS.items()}
    fixings["EQ-US-STOCK"] |= dict.fromkeys(range(TODAY - 800, day("06-10")), 100.0)
    return {**sample_setup().market.fixings, **fixings}


def setup_on(today, fixings=None, without=()):
    """It has the fixings before `today`, and any that are given."""
    setup = sample_setup()
    known = {name: {d: v for d, v in series.items() if d < today} for name, series in _fixings().items()}
    known |= {name: known.get(name, {}) | series for name, series in (fixings or {}).items()}
    known = {name: series for name, series in known.items() if name not in without}
    return replace(setup, market=replace(setup.market, today=today, fixings=known))


def dated(trade):
    return {"trade_date": date_of(TODAY)} | trade


def entries(setup, trade, first_day=TODAY, coupons_after=TODAY):
    """What one trade has paid, by day and currency. Fails the test if that is not known."""
    found = paid(setup.layout(), trade_table([dated(trade)]), first_day, coupons_after)
    assert not found.failures
    days = [str(date_of(one))[5:] for one in found.day.tolist()]
    return dict(zip(zip(days, found.currency, strict=True), found.amount.tolist(), strict=True))


def row_and_market(setup, trade):
    engine = engine_of(setup, [dated(trade)])
    return engine.portfolio.terms("T0"), MarketView(engine.layout, engine.calibrator.states)
