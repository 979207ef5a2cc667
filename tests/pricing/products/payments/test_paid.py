"""A flow is in the PV or has been paid: never both, and never neither."""

from dataclasses import dataclass, replace
from random import Random

import numpy as np
import pytest

from riskwire.market_data.dates.days import date_of
from riskwire.pricing.ledger.payments import may_pay_at_once, paid
from riskwire.pricing.markets.view import MarketView
from riskwire.pricing.portfolio.trade_rows import to_table
from riskwire.pricing.products.exercise import may_decide
from riskwire.pricing.products.plugins import is_built_in, register_product
from riskwire.pricing.products.registry import PRODUCTS, forget_columns
from riskwire.services.api import add_trade
from riskwire.services.sample.desk import sample_trades
from tests.markets import engine_of, pvs, sample_setup, trade_table
from tests.pricing import quantlib_trades
from tests.pricing.products.payments.paying_trades import PAYING, N
from tests.pricing.products.payments.still_market import LEVELS, TODAY, dated, day, entries, setup_on
from tests.pricing.quantlib_market import ql_date, quantlib_market
from tests.pricing.random_trades import VARIANTS, random_trades

LAST = day("06-25")
TRADES = [dated(trade) for trade, _ in PAYING]
SWAP = {"type": "swap", "side": "pay", "notional": N, "index": "EUR-EURIBOR-3M", "rate": "9%"}
SWAP |= {"start": "2025-06-17", "end": "2027-06-17"}


def as_dict(found):
    keys = zip(found.row.tolist(), found.day.tolist(), found.currency, strict=True)
    return dict(zip(keys, found.amount.tolist(), strict=True))


def test_every_type_has_a_worked_example():
    assert {trade["type"] for trade in TRADES} == set(filter(is_built_in, PRODUCTS))


@pytest.mark.parametrize(("trade", "amounts"), PAYING, ids=[trade["type"] for trade in TRADES])
def test_it_pays_what_its_term_sheet_says(trade, amounts):
    assert entries(setup_on(LAST), trade) == pytest.approx(amounts, abs=1e-6)


def test_value_plus_what_was_paid_moves_only_by_carry():
    table, totals = trade_table(TRADES), []
    for today in range(TODAY, LAST - 1):
        engine = engine_of(setup_on(today), TRADES)
        market = MarketView(engine.layout, engine.calibrator.states)
        found = paid(engine.layout, table, TODAY, TODAY)
        assert not found.failures
        cash = found.amount * [market.fx_rate(code) for code in found.currency]
        totals.append(pvs(engine, table["id"].to_pylist()) + np.bincount(found.row, cash, len(table)))
    # The smallest payment is over 7,000, and a million's carry with the drift of today's FX rate is under 500.
    assert [
        trade for trade, moves in zip(TRADES, np.diff(totals, axis=0).T, strict=True) if abs(moves).max() > 500
    ] == []


def test_days_taken_one_by_one_add_up_to_the_whole_span():
    table, by_day = trade_table(TRADES), {}
    for today in range(TODAY + 1, LAST + 1):
        found = paid(setup_on(today).layout(), table, today, today - 1)
        assert not found.failures and set(found.day.tolist()) <= {today}
        by_day |= as_dict(found)
    assert by_day == pytest.approx(as_dict(paid(setup_on(LAST).layout(), table, TODAY, TODAY)))


def test_on_the_day_of_booking_only_considerations_count():
    table, seen = trade_table(TRADES), set()
    for today in range(TODAY + 1, LAST + 1):
        found = paid(setup_on(today).layout(), table, today, today)
        assert not found.failures and may_pay_at_once(table, today)[found.row].all()
        seen |= {TRADES[row]["type"] for row in found.row.tolist()}
    delivered = {"fx_forward", "fx_spot", "fx_swap", "fx_option", "leg"}
    assert seen == delivered | {"cds", "cds_index", "equity", "payment", "package", "terminated"}


def test_what_cannot_have_paid_at_once_is_told_from_its_cells():
    option = {"type": "fx_option", "expiry": "2026-06-16"}
    rows = [SWAP, {"type": "swaption"}, option, option | {"exercised_on": "2026-06-11"}, SWAP | {"upfront": 1}]
    table = trade_table([*rows, {"type": "FX Forward"}, option | {"expiry": "11/06/2026"}, {}])
    assert may_pay_at_once(table, TODAY).tolist() == [False, False, False, True, True, True, True, False]
    assert may_pay_at_once(table)[2]
    assert may_decide(table).tolist() == [False, True, True, True, False, False, True, False]


def test_no_fixing_is_demanded_for_what_came_before_the_window_or_is_still_to_come():
    found = paid(setup_on(LAST, without=LEVELS).layout(), trade_table(TRADES), LAST, LAST - 1)
    assert not found.failures and not len(found.row)
    live = paid(setup_on(TODAY, without=LEVELS).layout(), to_table(sample_trades(300)), TODAY + 1, TODAY)
    assert not live.failures and not len(live.row)


def test_a_missing_fixing_fails_the_rows_that_need_it_and_leaves_the_others_right():
    table, setup = trade_table(TRADES), setup_on(LAST)
    whole = as_dict(paid(setup.layout(), table, TODAY, TODAY))
    for name in LEVELS:
        found = paid(setup_on(LAST, without=[name]).layout(), table, TODAY, TODAY)
        assert found.failures and all(f"no usable {name} fixing" in cause for cause in found.failures.values())
        assert as_dict(found) == {key: amount for key, amount in whole.items() if key[0] not in found.failures}


@pytest.mark.parametrize(
    "trade",
    [
        {"type": "ndf", "side": "buy", "pair": "EURUSD", "strike": 1.1, "expiry": "2026-06-17"},
        {"type": "leg", "side": "pay", "index": "EUR-EURIBOR-3M", "start": "2026-03-17"}
        | {"in_arrears": "yes", "fixing_days": 0},
    ],
)
def test_what_leaves_the_pv_on_its_fixing_day_waits_for_that_fixing(trade):
    trade, today = trade | {"notional": N, "end": "2026-06-17"}, day("06-17")
    found = paid(setup_on(today).layout(), trade_table([trade]), TODAY, TODAY)
    assert "fixing for 2026-06-17" in found.failures[0]
    assert entries(setup_on(today, {name: {today: level} for name, level in LEVELS.items()}), trade)


def test_no_curve_is_needed():
    setup = setup_on(LAST)
    bare = replace(setup, market=replace(setup.market, quotes={"FX/RATE/EUR/USD": 1.165}))
    for trade, amounts in PAYING:
        if {"commodity", "entity", "equity", "security", "underlyings"}.isdisjoint(trade):
            assert entries(bare, trade) == pytest.approx(amounts, abs=1e-6), trade


_WITH_LEGS = [name for name in VARIANTS if not name.startswith(("fra", "fx_")) and not name.endswith("future")]


def test_past_coupons_and_notionals_equal_quantlibs(monkeypatch):
    setup, random, count = sample_setup(), Random(1), 0
    with quantlib_market(setup) as reference:
        for variant in _WITH_LEGS:
            trades, after = random_trades(variant, 12), TODAY - random.randint(300, 600)
            found = paid(setup.layout(), trade_table(trades), after + 1, after)
            assert not found.failures
            count += len(found.row)
            for currency in ("USD", "EUR", "GBP", "JPY", "CHF"):

                def weighed(market, flows, code, *_, currency=currency, after=after):
                    """By the days since, so that a payment on the wrong day shows."""
                    past = [one for one in flows if code == currency and ql_date(after) < one.date() <= market.today]
                    return sum(
                        one.amount() * (1 + market.today.serialNumber() - one.date().serialNumber()) for one in past
                    )

                monkeypatch.setattr(quantlib_trades, "_value", weighed)
                ours = found.amount * (1 + TODAY - found.day) * [code == currency for code in found.currency]
                theirs = [quantlib_trades.reference_pv(reference, trade) for trade in trades]
                assert np.bincount(found.row, ours, len(trades)) == pytest.approx(theirs, abs=1e-4), variant
    assert count > 80


def test_swaps_read_by_column_pay_what_they_do_one_by_one():
    random, swaps = Random(2), []
    for _ in range(120):
        start = TODAY - random.choice((90, 400, 420, 900))  # the earliest lack fixings
        terms = {"start": date_of(start), "end": date_of(start + random.choice((365, 730, 1000)))}
        terms |= {"rate": random.choice((0, 0.03)), "spread": random.choice((0, 0.001))}
        swaps.append(SWAP | terms | {"index": random.choice(("USD-SOFR", "EUR-EURIBOR-3M"))})
    layout, table = setup_on(TODAY).layout(), trade_table(swaps)
    together = paid(layout, table, TODAY - 700, TODAY - 700)
    alone = [paid(layout, table.slice(row, 1), TODAY - 700, TODAY - 700) for row in range(len(table))]
    assert together.failures == {row: one.failures[0] for row, one in enumerate(alone) if one.failures} != {}
    expected = {(row, *key[1:]): amount for row, one in enumerate(alone) for key, amount in as_dict(one).items()}
    assert as_dict(together) == pytest.approx(expected) and len(expected) > 100


def test_dividends_go_to_whoever_traded_before_the_ex_date():
    dividends = {"DIV-US-STOCK": {day("06-15"): 0.5, day("06-17"): 0.6, day("06-30"): 0.7}}
    shares, setup = (
        {"type": "equity", "side": "sell", "equity": "us-stock", "quantity": 1000},
        setup_on(LAST, dividends),
    )
    assert entries(setup, shares, coupons_after=TODAY - 5) == {("06-17", "USD"): -600}
    earlier = shares | {"side": "buy", "trade_date": "2026-06-12"}
    assert entries(setup, earlier, coupons_after=TODAY - 5) == {("06-15", "USD"): 500, ("06-17", "USD"): 600}
    assert entries(setup, earlier, coupons_after=day("06-17")) == {}


@dataclass(frozen=True)
class Note:
    """Its `premium` is its own column."""

    columns = frozenset({"premium"})

    premium: float

    @classmethod
    def read(cls, terms):
        return cls(terms.number("premium"))

    def at_close(self, market):
        return None

    def compile(self, flows):
        flows.add_fixed("USD", day("06-16"), 100.0)
        flows.add_fixed("USD", day("06-17"), 1 / self.premium)
        add_trade(flows, {"type": "payment", "side": "pay", "notional": 7, "currency": "EUR", "end": "2026-06-16"})


def test_a_desks_own_product_pays_and_fails_alone():
    register_product("note", Note)
    try:
        table = trade_table([{"type": "note", "premium": 0}, {"type": "note", "premium": 0.5}, SWAP | {"rate": "x"}])
        found = paid(setup_on(LAST).layout(), table, day("06-16"), day("06-16"))
        assert may_pay_at_once(table).tolist() == may_decide(table).tolist() == [True, True, False]
    finally:
        del PRODUCTS["note"]
        forget_columns()
    assert as_dict(found) == {(1, day("06-16"), "EUR"): -7, (1, day("06-17"), "USD"): 2}
    assert "ZeroDivisionError" in found.failures[0] and found.failures[2].startswith("column rate")
