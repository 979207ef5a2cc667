"""Curves that step at meetings, with turns and dated swaps: against QuantLib, a known path of rates, and bumping."""

from dataclasses import replace
from datetime import date, timedelta
from itertools import pairwise

import numpy as np
import pytest
import QuantLib as ql

from riskwire.market_data.dates.days import day_of
from riskwire.market_data.market import MarketData
from riskwire.market_data.problems import InputError
from riskwire.pricing.graph.settings import ModelSettings
from riskwire.pricing.markets.rates.steps import MeetingSteps, RolledSteps
from riskwire.pricing.numerics.interpolation import LogLinear, TensionSpline
from riskwire.pricing.portfolio.setup import Setup
from tests.markets import bump_and_recalibrate, bumped, engine_of, priced, pvs, sample_setup, with_settings
from tests.pricing.ledger.office import Office
from tests.pricing.markets.rates.test_calibration import fitted
from tests.pricing.quantlib_market import ql_date, swap_calendar

SOFR, TODAY = "USD-SOFR", date(2026, 7, 7)
MEETINGS = [date.fromisoformat(day) for day in ("2026-07-30", "2026-09-17", "2026-10-29", "2026-12-10", "2027-01-28")]
TURN = {date(2026, 12, 31): 0.003}  # four nights
SWAP = "IR_SWAP/RATE/USD/SOFR/"
DATED = {
    f"{SWAP}{start:%Y%m%d}/1D/{end}": rate
    for (start, end), rate in zip(pairwise(MEETINGS), (0.0405, 0.038, 0.0378, 0.0355), strict=True)
}
OVERNIGHT = {"MM/RATE/USD/SOFR/0D/1D": 0.043}
LONG = {f"{SWAP}2D/1D/{term}": rate for term, rate in (("1Y", 0.037), ("2Y", 0.036), ("5Y", 0.039))}
TENORS = {f"{SWAP}2D/1D/{n}M": 0.0436 - 0.0006 * n for n in (1, 2, 3, 4, 6)}


def setup_of(quotes, today=TODAY, fixings=None, curves=None, **steps):
    settings = {"curves": {"steps": {"SOFR": steps} if steps else {}} | (curves or {})}
    return Setup(MarketData(day_of(today), quotes, fixings or {}), ModelSettings.model_validate(settings))


def log_discounts(setup, ahead):
    engine = fitted(setup, [SOFR])
    curve = engine.layout.graph.model(SOFR)
    parts = zip(curve.reads, curve.loadings(np.array(ahead)), strict=True)
    return sum(matrix @ engine.calibrator.states[read.name].params for read, matrix in parts)


def swap(start, end, rate=0.04):
    terms = {"type": "swap", "side": "pay", "notional": 1e8, "index": SOFR}
    return terms | {"start": start, "end": end, "rate": rate}


@pytest.mark.parametrize("turns", [{}, TURN])
def test_dated_swaps_and_turns_give_quantlibs_curve(turns):
    """QuantLib needs a quote that ends at the first meeting to step there. Ours carries the overnight rate up to it."""
    today, calendar = ql_date(day_of(TODAY)), swap_calendar(SOFR)
    terms = {"paymentLag": 2, "paymentCalendar": calendar, "pillar": ql.Pillar.MaturityDate}
    days = [ql_date(day_of(day)) for day in MEETINGS]
    with ql.SavedSettings():
        ql.Settings.instance().evaluationDate = today
        stub = ((1 + 0.043 / 360) ** (days[0] - today) - 1) * 360 / (days[0] - today)
        helpers = [
            ql.OISRateHelper.forDates(start, end, ql.makeQuoteHandle(rate), ql.Sofr(), **terms)
            for (start, end), rate in zip(pairwise([today, *days]), [stub, *DATED.values()], strict=True)
        ]
        for years, rate in zip((1, 2, 5), LONG.values(), strict=True):
            lag = {"paymentLag": 2, "paymentCalendar": calendar}
            helpers.append(ql.OISRateHelper(2, ql.Period(years, ql.Years), ql.makeQuoteHandle(rate), ql.Sofr(), **lag))
        jumps = [ql.makeQuoteHandle(np.exp(-spread * 4 / 360)) for spread in turns.values()]
        curve = ql.PiecewiseLogLinearDiscount(
            today, helpers, ql.Actual365Fixed(), jumps, [ql_date(day_of(day)) for day in turns]
        )
        ahead = [day for day in range(1, 1800) if calendar.isBusinessDay(today + day)]
        expected = np.log([curve.discount(today + day) for day in ahead])
    found = log_discounts(setup_of(OVERNIGHT | DATED | LONG, meetings=MEETINGS, turns=turns), ahead)
    assert found == pytest.approx(expected, abs=1e-11)


def test_tenor_swaps_give_back_the_path_of_rates_that_they_were_quoted_on():
    today, meetings = ql_date(day_of(TODAY)), [day_of(day) - day_of(TODAY) for day in MEETINGS[:3]]
    ahead = np.arange(190)
    rates = 0.043 + np.array([0, -0.0025, -0.0025, -0.0075])[np.searchsorted(meetings, ahead, "right")]
    logs = -np.append(0, rates.cumsum()[:-1]) / 360
    with ql.SavedSettings():
        ql.Settings.instance().evaluationDate = today
        curve = ql.DiscountCurve([today + int(day) for day in ahead], np.exp(logs).tolist(), ql.Actual365Fixed())
        index = ql.Sofr(ql.YieldTermStructureHandle(curve))
        quotes = {
            f"{SWAP}2D/1D/{term}": ql.MakeOIS(ql.Period(term), index, 0.0, settlementDays=2).fairRate()
            for term in ("1W", "2W", "1M", "2M", "3M", "4M", "5M")
        }
    assert log_discounts(setup_of(quotes, meetings=MEETINGS[:3]), ahead) == pytest.approx(logs, abs=1e-12)
    assert np.abs(np.diff(log_discounts(setup_of(quotes), ahead) - logs)).max() * 360 > 0.001


def test_steps_that_no_quote_decides_have_the_least_sum_of_squares():
    nodes, meetings, logs = np.array([10, 200]), np.array([50, 100, 150]), np.array([-10 * 0.04, -200 * 0.035])
    forwards = -np.diff(MeetingSteps(nodes, meetings, LogLinear).weights(np.arange(201)) @ logs)
    steps, cover = np.diff(forwards), 200 - meetings
    assert steps[meetings - 1] == pytest.approx(-0.005 * 200 * cover / (cover @ cover))
    assert np.delete(steps, meetings - 1) == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("beyond", [LogLinear, lambda nodes: TensionSpline(nodes, 1.0)])
@pytest.mark.slow
def test_on_any_day_the_curve_passes_through_its_nodes_and_magnifies_no_noise_much(beyond):
    nodes = np.array([1, 11, 18, 35, 65, 96, 126, 157, 187, 278, 369, 552, 734, 1099, 1830])
    for first in range(1, 50, 3):
        meetings = first + np.cumsum([0, *[42, 49] * 8])
        scheme = MeetingSteps(nodes, meetings, beyond)
        assert scheme.weights(nodes).toarray() == pytest.approx(np.eye(len(nodes)), abs=1e-10)
        # A forward rate's move for a unit move in one node's zero rate.
        assert np.abs(np.diff(scheme.weights(np.arange(800)).toarray(), axis=0) * nodes).max() < 40
        rolled = RolledSteps(scheme, nodes, nodes % 2 == 1, meetings, beyond)
        assert rolled.weights(np.arange(2000)) @ nodes == pytest.approx(np.arange(2000) - 1, abs=1e-7)


TRADES = [swap("2026-08-14", "2026-11-05"), swap("2026-12-21", "2027-01-11"), swap("2026-10-01", "2030-10-01")]
MARKETS = pytest.mark.parametrize("quotes", [OVERNIGHT | DATED | LONG, TENORS | LONG], ids=["dated", "tenors"])


@MARKETS
@pytest.mark.parametrize("interpolation", ["log_linear", "tension"])
def test_quotes_are_repriced_and_risk_is_what_bumping_gives(quotes, interpolation):
    setup = setup_of(quotes, curves={"interpolation": interpolation}, meetings=MEETINGS, turns=TURN)
    parts = [(key.split("/"), rate) for key, rate in quotes.items() if key.startswith(SWAP)]
    at_par = [swap(key[-3], key[-1], rate) for key, rate in parts]
    assert [row["pv"] for row in priced(setup, at_par)] == pytest.approx([0] * len(at_par), abs=1e-4)

    engine = engine_of(setup, [one | {"book": f"b{number}"} for number, one in enumerate(TRADES)])
    ids, deltas = ["T0", "T1", "T2"], engine.deltas(["b0", "b1", "b2"])
    rows, measure = engine.trades(ids), lambda: pvs(engine, ids)
    for key in quotes:
        assert deltas[key] == pytest.approx(bump_and_recalibrate(engine, {key: 1}, measure), abs=1e-3), key
    up, down = (bumped(engine, dict.fromkeys(quotes, step), measure) for step in (1, -1))
    assert [row["dv01"] for row in rows] == pytest.approx((up - down) / 2, rel=1e-6)
    assert [row["gamma"] for row in rows] == pytest.approx(up + down - 2 * measure(), rel=1e-4)


def test_theta_is_the_roll_on_the_same_quotes():
    setup = setup_of(OVERNIGHT | DATED, meetings=MEETINGS, turns=TURN)
    tomorrow = replace(setup, market=replace(setup.market, today=setup.market.today + 1))
    now, then = priced(setup, TRADES[:2]), priced(tomorrow, TRADES[:2])
    rolls = [after["pv"] - before["pv"] for before, after in zip(now, then, strict=True)]
    assert [row["theta"] for row in now] == pytest.approx(rolls, abs=1e-4)


def test_with_tenor_quotes_theta_keeps_the_meetings_on_their_dates():
    """All the quotes' dates move by one day from this Tuesday, so tomorrow's nodes are as far ahead as today's."""
    quotes = {f"{SWAP}0D/1D/{weeks}W": 0.043 - 0.0002 * weeks for weeks in (2, 6, 13, 23, 28, 33)}
    paid_at_the_end = {SOFR: {"segments": [{"quotes": list(quotes), "spot_lag": 0, "payment_lag": 0}]}}
    setup = setup_of(quotes, curves={"recipes": paid_at_the_end, "discount": {"USD": SOFR}}, meetings=MEETINGS)
    tomorrow = replace(setup, market=replace(setup.market, today=setup.market.today + 1))
    (now,), (then,) = priced(setup, TRADES[:1]), priced(tomorrow, TRADES[:1])
    assert now["theta"] == pytest.approx(then["pv"] - now["pv"], abs=1e-4)


def test_a_dated_swap_uses_fixings_once_it_starts_and_leaves_quietly_when_it_ends():
    today = date(2026, 9, 22)
    fixings = {SOFR: {day_of(today - timedelta(back)): 0.0381 for back in range(1, 9)}}
    running = swap(MEETINGS[1], MEETINGS[2], 0.038)
    (row,) = priced(setup_of(DATED, today, fixings, meetings=MEETINGS), [running])
    assert row["pv"] == pytest.approx(0, abs=1e-4) and row["warning"] is None
    (row,) = priced(setup_of(DATED, today, meetings=MEETINGS), [swap(MEETINGS[2], MEETINGS[3])])
    assert "leaves out" in row["warning"] and "2026-09-17" in row["warning"]


def test_the_ledger_rolls_over_a_meeting_and_earns_only_interest():
    """Its dated quotes fix the forward swap's rate, while the one before them ends and the next starts."""
    today = date(2026, 9, 15)
    fixings = {SOFR: {day_of(today - timedelta(back)): 0.0404 for back in range(60)}}
    trade = swap(MEETINGS[2], MEETINGS[3], 0.03) | {"id": "A", "book": "desk"}
    office = Office(setup_of(DATED, today, fixings, meetings=MEETINGS, turns=TURN), [trade])
    for days in (1, 1, 1, 3):
        (before,) = office.engine.trades(["A"])
        office.fix(
            [(SOFR, office.ledger.layout.today, 0.0404 if office.ledger.layout.today < day_of(MEETINGS[1]) else 0.038)]
        )
        office.roll()
        (after,) = office.engine.trades(["A"])
        assert after["warning"] is None
        assert after["pv"] - before["pv"] == pytest.approx(days * before["theta"], rel=0.01)
        assert before["theta"] == pytest.approx(before["pv"] * 0.04 / 360, rel=0.1)


def test_a_recipe_takes_dated_swaps_and_a_product_of_curves_keeps_their_steps():
    quotes = OVERNIGHT | DATED
    recipes = {SOFR: {"segments": [{"quotes": list(quotes)}]}, "USD-SAME": {"product": {SOFR: 1}}}
    curves, steps = {"recipes": recipes, "discount": {"USD": "USD-SAME"}}, {"meetings": MEETINGS, "turns": TURN}
    spelled, inferred = (priced(setup_of(quotes, curves=own, **steps), TRADES[:2]) for own in (curves, None))
    for name in ("pv", "theta", "dv01"):
        assert [row[name] for row in spelled] == pytest.approx([row[name] for row in inferred], abs=1e-5)


def test_meetings_that_have_run_out_are_a_warning_and_past_turns_are_nothing():
    past = {"meetings": [date(2026, 6, 18)], "turns": {date(2025, 12, 31): 0.01}}
    (row,), (plain,) = (priced(setup_of(TENORS, **steps), TRADES[:1]) for steps in (past, {}))
    assert "meetings of USD-SOFR ended on 2026-06-18" in row["warning"] and row["pv"] == plain["pv"]


@pytest.mark.parametrize(
    ("key", "cause"), [("20260917/1D/20260730", "end after it starts"), ("20260917/1D/3M", "is not a date")]
)
def test_a_bad_dated_key_is_a_warning_on_its_curve(key, cause):
    (row,) = priced(setup_of(TENORS | {SWAP + key: 0.04}), TRADES[:1])
    assert cause in row["warning"]


def test_steps_on_a_curve_that_cannot_take_them_are_refused():
    with pytest.raises(InputError, match=r"curves\.steps: .*EUR-ESTR"):
        setup_of(TENORS, curves={"steps": {"ESTR": {"meetings": MEETINGS}}}).layout()
    (row,) = priced(setup_of({"ZERO/RATE/USD/SOFR/A365/5Y": 0.04}, meetings=MEETINGS), TRADES[:1])
    assert "curves.steps is only for" in row["error"]


@pytest.mark.slow
def test_other_markets_read_a_curve_with_turns():
    """A turn of nothing changes no figure, though every model on the curve then has one more parent."""
    equity = next(key.split("/")[2] for key in sample_setup().market.quotes if key.startswith("EQUITY/PRICE"))
    option = {"side": "buy", "option": "call", "expiry": "1Y"}
    trades = [
        option | {"type": "fx_option", "pair": "EURUSD", "notional": 1e6, "strike": 1.2},
        option | {"type": "equity_option", "equity": equity, "quantity": 10, "strike": 6000},
        {"type": "cap", "side": "buy", "notional": 1e6, "index": SOFR, "start": "1Y", "end": "3Y", "strike": 0.04},
        swap("1Y", "45Y") | {"index": "EUR-EURIBOR-6M", "notional": 1e6},
        swap("1Y", "5Y")
        | {"type": "swaption", "side": "buy", "option": "payer", "expiry": "1Y", "start": None}
        | {"exercise": "bermudan", "notional": 1e6},
    ]
    steps = {name: {"turns": {date(2027, 12, 31): 0.0}} for name in (SOFR, "EUR-ESTR", "EUR-IN-USD")}
    turned = priced(with_settings(sample_setup(), curves={"steps": steps}), trades)
    for row, plain in zip(turned, priced(sample_setup(), trades), strict=True):
        assert row["status"] == "ok", row["error"]
        assert [row[name] for name in ("pv", "dv01", "theta")] == pytest.approx(
            [plain[name] for name in ("pv", "dv01", "theta")], rel=1e-6
        )
