"""The day's explain and the daily roll, on the sample desk."""

import pytest

from riskwire.market_data.simulator import FeedSimulator
from riskwire.pricing.adjusters.market import MarketView
from riskwire.pricing.engine import Engine
from riskwire.pricing.pnl.baseline import Baseline, with_pnl
from riskwire.pricing.pnl.explain import changed_trades, explained
from riskwire.pricing.pnl.flow_report import flow_rows
from riskwire.pricing.pnl.roll import roll
from riskwire.pricing.risk.trade_rows import stamped, to_table
from riskwire.pricing.scenarios.netted import NettedBooks
from riskwire.services.sample.desk import sample_trades
from tests.markets import sample_setup

PARTS = ("carry", "rates", "fx", "equity", "vol", "barriers", "new_trades", "amended_trades")
OPTION = {"type": "fx_option", "side": "buy", "notional": "10m", "pair": "EURUSD", "option": "call", "strike": "1.10"}
SWAP = {"type": "swap", "side": "receive", "notional": "10m", "index": "USD-SOFR", "rate": "9%"}
SWAPTION = SWAP | {"type": "swaption", "side": "buy", "option": "receiver", "expiry": "2026-06-17", "end": "5Y"}
EQUITY = {"type": "equity_option", "side": "buy", "quantity": "2000", "equity": "US-INDEX", "option": "call"}
EVENTFUL = {
    "coupon": SWAP | {"start": "2025-06-16", "end": "2028-06-16"},
    "bond": SWAP
    | {"type": "bond", "side": "buy", "index": "", "currency": "USD", "start": "2024-06-18", "end": "2026-06-18"},
    "fx option": OPTION | {"expiry": "2026-06-16"},
    "barrier": OPTION | {"expiry": "2026-06-17", "barrier": "1.3", "barrier_type": "up_out"},
    "equity option": EQUITY | {"strike": "4500", "expiry": "2026-06-17"},
    "american": EQUITY | {"strike": "4500", "expiry": "2026-06-17", "exercise": "american"},
    "swaption": SWAPTION,
    "cash swaption": SWAPTION | {"settlement": "cash"},
    "bermudan": SWAPTION | {"exercise": "bermudan"},
    "cap": SWAP
    | {"type": "cap", "side": "buy", "rate": "", "strike": "1%", "start": "2026-03-17", "end": "2027-03-17"},
}


def books_of(engine):
    return engine.tree.rows(["", *engine.tree.books()])


def test_a_simulated_day_leaves_under_one_percent_unexplained():
    setup, trades = sample_setup(), sample_trades(150)
    (engine := Engine(setup)).update(trades=to_table(trades))
    engine.portfolio.open_day()
    baseline, simulator = Baseline.struck(1, books_of(engine), None), FeedSimulator(setup.market.quotes, seed=1)
    day = {key: value for _ in range(500) for key, value in simulator.step().items()}
    engine.update(day, to_table([trades[0] | {"id": "NEW"}, {"id": trades[1]["id"], "action": "cancel"}]))
    engine.rebase()

    books = [with_pnl(row, baseline) for row in books_of(engine)]
    snapshot = [NettedBooks.of(engine.layout, engine.portfolio)]
    total, *_ = explained(engine.layout, setup.market, day, snapshot, changed_trades(engine.portfolio), baseline, books)

    assert all(abs(total[name]) > 1_000 for name in ("rates", "fx", "equity", "vol", "new_trades", "amended_trades"))
    assert abs(total["residual"]) < 0.01 * sum(abs(total[name]) for name in ("rates", "fx", "equity", "vol"))
    assert total["pnl"] == pytest.approx(sum(total[name] for name in PARTS) + total["residual"])


def test_a_touch_is_explained_apart_even_if_spot_came_back():
    setup, key = sample_setup(), "FX/RATE/EUR/USD"
    trade = OPTION | {"id": "KO", "book": "fx", "expiry": "1M", "barrier": "1.21", "barrier_type": "up_out"}
    (engine := Engine(setup)).update(trades=to_table([trade]))
    engine.portfolio.open_day()
    baseline = Baseline.struck(1, books_of(engine), None)
    engine.update({key: 1.211})
    engine.update({key: setup.market.quotes[key]})
    books, snapshot = (
        [with_pnl(row, baseline) for row in books_of(engine)],
        [NettedBooks.of(engine.layout, engine.portfolio)],
    )
    total, _ = explained(engine.layout, setup.market, {}, snapshot, changed_trades(engine.portfolio), baseline, books)
    assert total["barriers"] == pytest.approx(-baseline.opening[""]) and abs(total["residual"]) < 1e-6


def test_value_and_cash_together_are_continuous_across_coupons_and_expiries():
    rows = [{"id": name, "book": name} | {c: v for c, v in row.items() if v} for name, row in EVENTFUL.items()]
    setup, day, trades = sample_setup(), None, [stamped(to_table(rows), "2026-06-15")]
    for _ in range(6):
        today = day.applied_to(setup) if day else setup
        day, events, report = roll(today.layout(), today, day, {}, trades, {}, {})
        trades += events
        (engine := Engine(day.applied_to(setup))).follow(1, {}, trades, {})
        engine.rebase()
        assert [row["error"] for row in engine.trades(EVENTFUL)] == [None] * len(EVENTFUL)
        baseline = Baseline.struck(1, books_of(engine), day.close)
        for name in EVENTFUL:
            assert abs(baseline.carry(name)) < 6_000, (name, report)

    assert report["date"] == "2026-06-23"
    paid, held = day.close.cash_to_date, {row["id"]: row["pv"] for row in engine.trades(EVENTFUL)}
    assert paid["coupon"] == pytest.approx(1e7 * (0.09 - 0.04) * 365 / 360, rel=0.1) and paid["bond"] > 1e7
    for name in ("fx option", "barrier", "equity option", "american", "cash swaption"):
        assert paid[name] > 500_000 and held[name] == 0, name
    assert held["swaption"] == pytest.approx(held["bermudan"]) and held["swaption"] > 2e6


def test_cash_flows_are_the_term_sheets_and_account_for_a_linear_trades_value():
    bond = {"id": "B", "type": "bond", "side": "buy", "notional": "1m", "currency": "EUR", "rate": "3%"}
    bond |= {"start": "2026-03-02", "end": "2028-03-02", "frequency": "1Y", "day_count": "30/360"}
    trades = [bond, *sample_trades(30)]
    (engine := Engine(sample_setup())).update(trades=to_table(trades))
    pvs = [row["pv"] for row in engine.trades(one["id"] for one in trades)]
    flows = flow_rows(MarketView(engine.layout, engine.calibrator.states), trades, pvs)

    own = [(one["kind"], one["date"], one["currency"], round(one["amount"], 6)) for one in flows if one["id"] == "B"]
    coupons = [("fixed", f"{year}-03-02", "EUR", 30_000) for year in (2027, 2028)]
    assert own == [*coupons, ("notional", "2028-03-02", "EUR", 1e6)] and flows[0]["rate"] == pytest.approx(0.03)
    for trade, pv in zip(trades, pvs, strict=True):
        dated = sum(one["pv"] for one in flows if one["id"] == trade["id"] and one["date"])
        if trade["type"] in ("swap", "bond", "basis_swap", "cross_currency_swap", "fx_forward", "cap", "cms_swap"):
            assert dated == pytest.approx(pv, abs=1e-4), trade
