"""What the fixings make of a scripted trade, and how that reaches the cash."""

import math

import numpy as np
import pytest

from riskwire.market_data.dates.days import date_of
from riskwire.services.sample.rates import TODAY
from tests.markets import priced
from tests.pricing.ledger.office import Office
from tests.pricing.products.assets.smiles import in_days
from tests.pricing.products.path_options.markets import discount, equities, nights

DAILY = {"side": "buy", "equity": "A", "calendar": "WEEKENDS", "start": in_days(-7), "expiry": in_days(-3)}
DAILY |= {"delivery": in_days(10)}
WEEK = {"A": dict(zip(range(TODAY - 7, TODAY - 2), (100.0, 96.0, 91.0, 103.0, 99.0), strict=True))}
RETURNS = np.diff(np.log(list(WEEK["A"].values())))
NOTE = {"id": "N", "book": "notes", "type": "autocallable", "side": "buy", "notional": 1000, "underlyings": "A | B"}
NOTE |= {
    "initial_prices": "110 | 80",
    "coupon": "2%",
    "coupon_barrier": "95%",
    "memory": "yes",
    "knock_in_barrier": "60%",
}


@pytest.mark.parametrize(
    ("terms", "paid"),
    [
        ({"type": "lookback_option", "quantity": 2, "option": "call"}, 2 * (99 - 91)),
        ({"type": "lookback_option", "quantity": 1, "option": "call", "strike": 101}, 2),
        ({"type": "basket_option", "quantity": 4, "option": "put", "strike": 100, "monitoring": "daily"}, 11),
        ({"type": "cliquet", "notional": 100, "frequency": "daily", "local_cap": "5%", "local_floor": "-2%"}, -1),
        ({"type": "accumulator", "quantity": 1, "strike": 95, "leverage": 3, "frequency": "term"}, 6 * (99 - 95)),
        ({"type": "forward_start_option", "quantity": 1, "option": "put", "strike": "105%"}, 6),
        (
            {"type": "vol_swap", "notional": 1, "strike": "20%", "end": in_days(-3), "expiry": None},
            100 * (math.sqrt(252 * (RETURNS**2).mean()) - 0.2),
        ),
        (
            {"type": "kiko_option", "quantity": 1, "option": "put", "strike": 110, "rebate": 0.5}
            | {"knock_out_barrier": 91, "knock_out_direction": "down"},
            0.5,
        ),
    ],
)
def test_a_trade_whose_fixings_are_all_in_is_its_payment(terms, paid):
    (row,) = priced(equities(fixings=WEEK), [DAILY | terms])
    assert row["method"] == "exact" and row["pv"] == pytest.approx(paid * discount(10), rel=1e-9)
    lacking = {"A": {day: x for day, x in WEEK["A"].items() if day not in (TODAY - 6, TODAY - 3)}}
    assert "EQ-A" in priced(equities(fixings=lacking), [DAILY | terms])[0]["error"]


def test_a_trade_that_has_knocked_out_needs_no_later_fixings_and_has_no_notional():
    trade = DAILY | {"type": "accumulator", "quantity": 1, "strike": 90, "barrier": 95, "start": in_days(-60)}
    (row,) = priced(equities(fixings={"A": {TODAY - 59: 96.0}}), [trade | {"expiry": "1Y", "delivery": None}])
    assert (row["pv"], row["notional"], row["status"]) == (0, 0, "ok")


@pytest.mark.slow
def test_a_notes_missed_coupon_its_memory_and_its_call_reach_the_cash_with_no_jump_in_pnl():
    days = " | ".join(str(in_days(ahead)) for ahead in (0, 1, 2, 60))
    office = Office(equities(), [NOTE | {"fixing_dates": days, "start": in_days(-30)}])
    paid, books = zip(*nights(office, "notes", (100.0, 106.0, 111.0)), strict=True)
    # Unless it is called, the night brings the next observation a day nearer.
    assert (np.abs([one["pnl"] for one in books]) < [8, 8, 0.2]).all()
    assert paid == pytest.approx([0, 40, 1020], abs=0.2) and office.books()["notes"]["pv"] == 0
    office.fix([("EQ-A", TODAY + 2, 109.0)])
    assert office.books()["notes"]["cash"] == pytest.approx(60, abs=0.3) and office.books()["notes"]["pv"] > 900


def test_on_its_expiry_a_basket_is_worth_what_spot_would_pay_and_then_pays_the_fixings():
    trade = {"id": "B", "book": "b", "type": "basket_option", "side": "sell", "quantity": 10, "underlyings": "A | B"}
    office = Office(equities(), [trade | {"option": "call", "strike": 180, "expiry": date_of(TODAY)}])
    book = office.books()["b"]
    assert (book["pv"], book["equity_delta"]) == pytest.approx((-100, -19), rel=1e-3)
    office.fix([("EQ-A", TODAY, 101.0), ("EQ-B", TODAY, 92.0)])
    office.roll()
    assert (office.books()["b"]["pv"], office.books()["b"]["cash"]) == pytest.approx((0, -130), abs=0.05)
