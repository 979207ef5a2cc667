"""The exercise decisions that the end of a day takes."""

from dataclasses import replace

import numpy as np
import pytest

from riskwire.market_data.dates.days import Tenor, date_of
from riskwire.pricing.markets.view import MarketView
from riskwire.pricing.products.registry import read_product
from tests.markets import engine_of, pvs, sample_setup, trade_table
from tests.pricing.ledger.office import Office

TODAY = sample_setup().market.today
COMMON = {"notional": 1e4, "index": "USD-SOFR"}
EUROPEAN = COMMON | {"type": "swaption", "side": "buy", "option": "payer", "expiry": date_of(TODAY), "end": "5Y"}
BERMUDAN = EUROPEAN | {"exercise": "bermudan"}
SPOT = sample_setup().layout().conventions.index("USD-SOFR").spot(TODAY)
CALLABLE = COMMON | {"type": "callable_swap", "start": date_of(Tenor(-12).after(SPOT)), "end": "6Y"}
STEEPENER = CALLABLE | {"type": "callable_cms_spread_swap", "cms_tenor": "10Y", "other_cms_tenor": "2Y"}
STEEPENER |= {"start": date_of(TODAY + 1), "first_regular": date_of(SPOT), "end": date_of(Tenor(36).after(SPOT))}
CALLED = {"exercised_on": str(date_of(TODAY))}

CASES = [
    (EUROPEAN | {"rate": 0.03}, {"exercised": "yes"}, False),
    (EUROPEAN | {"rate": 0.03, "side": "sell", "settlement": "cash"}, {"exercised": "yes"}, True),
    (EUROPEAN | {"rate": 0.03, "option": "receiver"}, {"exercised": "no"}, False),
    (EUROPEAN | {"rate": 0.03, "exercised": "yes"}, None, False),
    (BERMUDAN | {"rate": 0.02, "side": "sell"}, CALLED, False),
    (BERMUDAN | {"rate": 0.02, "settlement": "cash"}, CALLED, True),
    (BERMUDAN | {"rate": 0.038}, None, False),  # in the money, but worth more alive
    (CALLABLE | {"rate": 0.06, "side": "pay", "callable_by": "us"}, CALLED, False),
    (CALLABLE | {"rate": 0.06, "side": "receive", "callable_by": "counterparty"}, CALLED, False),
    (CALLABLE | {"rate": 0.06, "side": "pay", "callable_by": "counterparty"}, None, False),
]


@pytest.mark.parametrize(("trade", "cells", "in_cash"), CASES)
def test_the_holder_takes_the_better_choice(trade, cells, in_cash):
    engine = engine_of(sample_setup(), [trade])
    market = MarketView(engine.layout, engine.calibrator.states)
    found = read_product(engine.portfolio.terms("T0"), engine.layout).at_close(market)
    amount = found and found.cells.pop("settlement_amount", None)
    assert (found and found.cells) == cells and bool(amount) == in_cash


@pytest.mark.parametrize(("margin", "cells"), [(0.08, CALLED), (0.02, None)])
@pytest.mark.slow
def test_a_steepener_is_called_when_its_coupons_are_dear(margin, cells):
    setup = sample_setup()
    known = {f"USD-CMS-{term}": dict.fromkeys(range(TODAY - 7, TODAY), 0.04) for term in ("2Y", "10Y")}
    setup = replace(setup, market=replace(setup.market, fixings={**setup.market.fixings, **known}))
    trade = STEEPENER | {"side": "pay", "callable_by": "us", "margin": margin}
    engine = engine_of(setup, [trade, trade | CALLED])
    market, (alive, called) = MarketView(engine.layout, engine.calibrator.states), pvs(engine, ["T0", "T1"])
    found = read_product(engine.portfolio.terms("T0"), engine.layout).at_close(market)
    assert (found and found.cells) == cells
    assert alive == pytest.approx(called, abs=0.2) if cells else alive > called + 100


def test_value_plus_cash_is_continuous_over_the_roll():
    setup, trades = sample_setup(), [trade | {"trade_date": date_of(TODAY)} for trade, _, _ in CASES]
    ids = [f"T{number}" for number in range(len(trades))]
    before = pvs(engine_of(setup, trades), ids)
    office = Office(setup, trade_table(trades).to_pylist())
    cash = {row["id"]: row["amount"] for row in office.roll()["cash"]}
    assert pvs(office.engine, ids) + np.array([cash.get(one, 0) for one in ids]) == pytest.approx(before, abs=1.5)
