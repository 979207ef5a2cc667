"""A small desk's week from Thursday 2026-09-03, on a live service. The tests run in order, on one ledger."""

from contextlib import ExitStack

import pytest

from riskwire.actors.recording.replay import recorded_runs
from riskwire.services.desk.desk import Inputs, load_desk
from tests.markets import priced, with_quotes
from tests.small_desk import quotes as opening_quotes
from tests.small_desk import write_small_desk

pytestmark = pytest.mark.slow

EURUSD, TEN_YEARS = "FX/RATE/EUR/USD", "IR_SWAP/RATE/USD/SOFR/2D/1D/10Y"
CALL = {"type": "fx_option", "side": "buy", "notional": "50m", "pair": "EURUSD", "option": "call", "strike": "1.17"}
CALL |= {"expiry": "3M"}
USD1 = {"id": "USD1", "book": "rates/usd", "type": "swap", "side": "pay", "notional": "100m", "index": "USD-SOFR"}
USD1 |= {"start": "2026-09-08", "end": "2036-09-08", "rate": "3.5%", "counterparty": "CP1", "trader": "T1"}
CHFF = {"id": "CHFF", "book": "fx/chf", "type": "fx_forward", "side": "buy", "notional": "50m", "pair": "USDCHF"}
CHFF |= {"end": "2026-12-08", "strike": "0.795"}
PARTS = ("carry", "rates", "fx", "equity", "vol", "barriers", "new_trades", "amended_trades", "fixings")
PARTS += ("corrections", "residual")


class Week:
    def __init__(self, start_live, folder, prefix):
        self.folder, self._start, self._stack = folder / "desk", start_live, ExitStack()
        self._options = {"prefix": prefix, "history": folder / "history", "record": folder / "recording"}
        write_small_desk(self.folder)

    def start(self):
        self.stop()
        self.live = self._stack.enter_context(self._start(load_desk(Inputs(self.folder)), **self._options))
        return self.live

    def stop(self):
        self._stack.close()

    def books(self):
        """Children add up to their parents whenever they are looked at."""
        found = self.live.get("books")
        books = {row["book"]: row for row in (found["total"], *found["books"])}
        for name, row in books.items():
            if below := [one for one in books.values() if one["book"] and one["book"].rpartition("/")[0] == name]:
                for figure in ("pv", "cash", "pnl", "pnl_mtd", "pnl_ytd", "fx_delta"):
                    assert sum(one[figure] for one in below) == pytest.approx(row[figure], abs=1e-3), (name, figure)
        return books

    def explain(self):
        found = self.live.get("pnl")
        rows = {row["book"]: row for row in (found["total"], *found["books"])}
        for row in rows.values():
            assert sum(row[part] for part in PARTS) == pytest.approx(row["pnl"], abs=1e-3)
        return rows

    def write_market(self, date, changes):
        rows = opening_quotes()
        (self.folder / "market.csv").write_text("".join(f"{date},{k},{v}\n" for k, v in (rows | changes).items()))


@pytest.fixture(scope="module")
def week(start_live, tmp_path_factory):
    week = Week(start_live, tmp_path_factory.mktemp("week"), "a-week")
    week.start()
    yield week
    week.stop()


def test_a_trade_done_at_the_market_starts_near_zero(week):
    live, setup = week.live, week.live.desk.setup
    value = priced(setup, [CALL])[0]["pv"]
    bond = {"type": "bond", "side": "buy", "notional": "10m", "currency": "USD", "rate": "4%", "frequency": "6M"}
    bond |= {"start": "2026-05-15", "end": "2031-05-15", "settlement_date": "2026-09-03"}
    accrued = 2 * (111 / 184)
    clean = priced(setup, [bond | {"settlement_date": None}])[0]["pv"] / 1e5 - accrued
    trades = {
        "premium": CALL | {"premium": round(value)},
        "fees": CALL | {"fees": f"2026-09-03: {-round(value)} USD"},
        "bond": bond | {"clean_price": f"{clean:.6f}"},
        "par": USD1 | {"rate": "par"},
    }
    live.post("trades", [row | {"id": name, "book": f"new/{name}"} for name, row in trades.items()])
    books = week.books()
    assert value > 800_000 and 0 < books["new/premium"]["pnl"] < 600  # it is paid at spot
    assert [books[f"new/{name}"]["pnl"] for name in ("fees", "bond", "par")] == pytest.approx([0, 0, 0], abs=1)
    assert books["new/fees"]["cash"] == -round(value) and books["new/bond"]["cash"] < -1e7
    assert abs(week.explain()["new"]["new_trades"] - books["new"]["pnl"]) < 1e-3

    live.post("trades", [{"id": name, "action": "cancel"} for name in trades])
    assert "new" not in week.books() and live.get("cash")["balances"] == []


def test_euros_bought_for_today_are_held(week):
    today = {"id": "TOD", "book": "fx/today", "type": "fx_spot", "side": "buy", "notional": "50m", "pair": "EURUSD"}
    week.live.post("trades", [today | {"strike": 1.18, "end": "2026-09-03"}])
    row = week.books()["fx/today"]
    assert row["pnl"] == pytest.approx(-750_000, rel=0.03) and row["fx_delta"] == pytest.approx(582_500, rel=1e-3)
    assert {one["currency"]: one["amount"] for one in week.live.get("cash")["balances"]} == {"EUR": 5e7, "USD": -5.9e7}
    week.live.http.delete("/api/v1/trades/TOD")


def test_an_unwind_a_transfer_and_an_early_exercise_make_no_jump(week):
    live, pv = week.live, week.live.trades()["USD1"]["pv"]
    unwind = {"id": "USD1", "action": "unwind", "notional": "40m", "fee": 0.4 * pv, "author": "T1", "note": "<cut>"}
    proposed = live.post("whatif", [unwind])
    assert [row["change"] for row in proposed["limits"] if row["id"] == "loss"] == [pytest.approx(0, abs=0.01)]
    live.post("trades", [unwind])
    assert week.books()["rates/usd"]["pnl"] == pytest.approx(0, abs=0.01)
    assert live.trades()["USD1"]["pv"] == pytest.approx(0.6 * pv)

    live.post("trades", [{"id": "USD1", "action": "transfer", "book": "rates/other"}])
    live.post("trades", [USD1 | {"book": "rates/third", "notional": "60m"}])
    books = week.books()
    assert [books[f"rates/{name}"]["pnl"] for name in ("usd", "third")] == pytest.approx([0, 0], abs=0.01)
    assert books["rates/usd"]["trades"] == 0 and abs(week.explain()["rates/usd"]["amended_trades"]) < 0.01

    before = books["fx/amer"]
    live.post("trades", [{"id": "AMER", "action": "exercise"}])
    after = week.books()["fx/amer"]
    assert after["pv"] == pytest.approx(-1e7 * (1.165 - 1.10), rel=2e-3) and after["vega"] == 0
    assert after["pnl"] == pytest.approx(after["pv"] - before["pv"]) and after["pnl"] > 0

    events = live.get("events/USD1")["events"]
    assert [(one["action"], one["author"]) for one in events] == [
        ("unwind", "T1"),
        ("transfer", "api"),
        ("amend", "api"),
    ]
    assert events[0]["cash"] == {"USD": pytest.approx(0.4 * pv)} and events[0]["note"] == "<cut>"


@pytest.mark.parametrize(
    ("event", "cause"),
    [
        ({"id": "USD1", "action": "unwind", "notional": "61m", "fee": 0}, "is more than the trade's 60,000,000"),
        ({"id": "CHFP", "action": "exercise"}, "2026-12-03"),
        ({"id": "AMER", "action": "exercise"}, "exercised"),
        ({"id": "NONE", "action": "patch", "rate": "1%"}, "there is no such trade"),
        ({"id": "SEAS", "action": "patch", "rate": "four"}, "column rate"),
        ({"id": "SEAS", "action": "transfer", "book": "x", "rate": "1%"}, "a transfer does not change it"),
        ({"id": "SEAS", "action": "novate", "counterparty": "CP2"}, "already"),
    ],
)
def test_an_event_that_makes_no_sense_is_refused_and_changes_nothing(week, event, cause):
    before = week.books()
    answer = week.live.http.post("/api/v1/trades", json=[CHFF | {"id": "ALSO"}, event])
    assert answer.status_code == 422 and cause in answer.json()["error"] and event["id"] in answer.json()["error"]
    assert week.books() == before and week.live.get("refusals")["refusals"][0]["reason"] == "invalid"


def test_a_book_that_loses_its_last_trade_stays_with_its_pnl_and_its_limit(week):
    week.live.tick({"FX/RATE/USD/CHF": 0.77})
    week.live.post("trades", [CHFF | {"id": "GAIN", "book": "fx/gone", "strike": "0.70"}])
    assert week.books()["fx/gone"]["pnl"] > 1e6
    value = week.books()["fx/ndf"]["pv"]
    week.live.post("limits", [{"id": "ndf", "book": "fx/ndf", "measure": "loss", "limit": "300k"}])
    terms = week.live.get("trades/NDF")["terms"]
    week.live.post("trades", [{"id": "NDF", "action": "cancel"}, {"id": "GAIN", "action": "cancel"}])
    assert week.books()["fx/ndf"]["pnl"] == pytest.approx(-value) and week.books()["fx/ndf"]["trades"] == 0
    assert [row["status"] for row in week.live.get("limits")["limits"] if row["id"] == "ndf"] == ["breach"]
    week.live.post("trades", [terms])
    week.live.tick({"FX/RATE/USD/CHF": 0.80})


def test_a_fixing_is_used_at_once(week):
    short = {"id": "SIX", "book": "rates/eur", "type": "swap", "side": "pay", "notional": "200m", "rate": "2.4%"}
    week.live.post("trades", [short | {"index": "EUR-EURIBOR-6M", "start": "2026-09-07", "end": "6M"}])
    live, before = week.live, week.books()["rates/eur"]["pnl"]
    answer = live.post("fixings", [{"index": "EURIBOR6M", "date": "2026-09-03", "value": "2.5%"}])
    step = week.books()["rates/eur"]["pnl"] - before
    assert [one["index"] for one in answer["fixings"]] == ["EUR-EURIBOR-6M"] and abs(step) > 50_000
    assert week.explain()["rates/eur"]["fixings"] == pytest.approx(step)
    assert abs(week.explain()["rates/eur"]["residual"]) < 1
    live.post("trades", [{"id": "SIX", "action": "cancel"}])
    refused = live.http.post("/api/v1/fixings", json=[{"index": "USD-SOFRR", "date": "2026-09-03", "value": 0.04}])
    assert refused.status_code == 422 and "USD-SOFR" in refused.json()["error"]


def test_the_rolls_follow_the_calendar_keep_the_actors_and_hold_what_is_delivered(week):
    live = week.live
    live.post("trades", [USD1 | {"book": "rates/third", "notional": "60m"}, CHFF])
    actors, thursday = [one["pid"] for one in live.get("status")["actors"]], week.books()
    assert live.post("roll", {"fixings": {"USD-SOFR": 0.0381}})["date"] == "2026-09-04"
    closed = live.get("pnl", date="2026-09-03")["total"]
    assert closed["pnl"] == pytest.approx(thursday[""]["pnl"], abs=1_000) and abs(closed["residual"]) < 1_000

    before = week.books()["fx/fwd"]
    live.tick({EURUSD: 1.175})
    after = week.books()["fx/fwd"]
    assert after["pv"] == 0 and after["pnl"] - before["pnl"] == pytest.approx(500_000, rel=1e-3)
    explained, first_order = week.explain()["fx/fwd"], live.get("pnl/live", book="fx/fwd")["books"][0]
    for row in (explained, first_order):
        assert row["fx_by_pair"] == {"EURUSD": pytest.approx(500_000, rel=1e-3)} and abs(row["residual"]) < 1

    friday, report = week.books(), live.post("roll", {"fixings": {"FX-RBI-USD-INR": 88.0}})
    assert report["date"] == "2026-09-08"  # Monday is Labor Day
    assert {row["id"]: row["exercised"] for row in report["exercises"]} == dict.fromkeys(
        ("FXO", "SWPN", "SWPNC"), "yes"
    )
    for name in ("fx/opt", "vol/phys", "vol/cash", "fx/fwd", "fx/amer"):
        assert abs(week.books()[name]["pnl"]) < 0.01 * abs(friday[name]["pv"] + friday[name]["cash"]) + 5_000, name
    assert live.post("roll", {})["date"] == "2026-09-09"
    assert week.books()["vol/cash"]["cash"] == pytest.approx(friday["vol/cash"]["pv"], rel=1e-3)
    assert [one["pid"] for one in live.get("status")["actors"]] == actors

    days, total = live.get("history")["days"], week.books()[""]
    assert [day["date"] for day in days] == ["2026-09-03", "2026-09-04", "2026-09-08"]
    assert total["pnl_mtd"] == total["pnl_ytd"] == pytest.approx(sum(day["pnl"] for day in days) + total["pnl"])
    assert live.get("cash", book="fx/ndf")["balances"] == [{"book": "fx/ndf", "currency": "INR", "amount": 3e7}]
    assert max(live.post("audit", {})["drift"].values()) < 1e-4


def test_a_correction_of_what_has_been_paid_is_the_pnl_of_the_day_that_it_comes(week):
    before, yesterday = week.books()["fx/ndf"], week.live.get("history", book="fx/ndf")["days"]
    answer = week.live.post("fixings", [{"index": "FX-RBI-INR-USD", "date": "2026-09-04", "value": 1 / 88.5}])
    assert answer["corrections"][0]["was"] == pytest.approx(1 / 88)
    after = week.books()["fx/ndf"]
    assert after["cash"] == pytest.approx(before["cash"] * 3.5 / 3)
    assert week.explain()["fx/ndf"]["corrections"] == pytest.approx(after["pnl"] - before["pnl"])
    assert week.live.get("history", book="fx/ndf")["days"] == yesterday


def test_a_restart_on_the_same_quotes_and_a_new_key_changes_nothing(week):
    week.live.tick({TEN_YEARS: week.live.desk.setup.market.quotes[TEN_YEARS] - 0.002})
    books, trades = week.books(), week.live.trades()
    week.write_market("2026-09-03", {TEN_YEARS.replace("10Y", "45Y"): 0.04})
    live = week.start()
    assert live.get("status")["date"] == "2026-09-09" and books[""]["pnl"] < -500_000 < 500_000 < books[""]["cash"]
    for name, row in week.books().items():
        assert [row[one] for one in ("pnl", "cash", "pnl_mtd")] == pytest.approx(
            [books[name][one] for one in ("pnl", "cash", "pnl_mtd")], abs=1
        )
    assert {name: row["pv"] for name, row in live.trades().items()} == pytest.approx(
        {name: row["pv"] for name, row in trades.items()}, abs=1
    )
    assert live.get("trades/TENOR")["terms"]["trade_date"] == "2026-09-03"
    assert live.get("pnl/live")["total"]["rates"] == pytest.approx(week.explain()[""]["rates"], rel=0.02)


def test_a_later_day_s_files_are_a_roll_and_a_statement(week):
    closing, quotes = week.books(), week.live.get("quotes")["quotes"]
    week.write_market("2026-09-10", quotes | {TEN_YEARS: quotes[TEN_YEARS] - 0.004})
    rows = [line for line in (week.folder / "trades.csv").read_text().splitlines() if not line.startswith("CHFF")]
    rows[1] = rows[1].replace("100m", "10m")
    (week.folder / "trades.csv").write_text("\n".join(rows) + "\n")
    live = week.start()

    assert live.get("status")["date"] == "2026-09-10"
    assert live.get("history")["days"][-1]["pnl"] == pytest.approx(closing[""]["pnl"], abs=1)
    total = week.explain()[""]
    assert (
        total["rates_by_currency"]["USD"] == pytest.approx(-40 * 0.6 * 81_000, rel=0.05)
        and abs(total["carry"]) < 20_000
    )
    first_order = live.get("pnl/live")["total"]
    assert first_order["rates"] == pytest.approx(total["rates"], rel=0.05)

    report = live.get("reconciliation")
    found = {row["id"]: row for row in report["differences"]}
    assert found.keys() == {"USD1", "CHFF"} and report["breaks"] == 1 and found["CHFF"]["kind"] == "not_in_file"
    assert found["USD1"]["columns"]["notional"] == {"ledger": "60m", "file": "10m"}
    assert live.get("trades/USD1")["terms"]["notional"] == "10m" and "CHFF" in live.trades()
    live.post("reconciliation/accept", {})
    assert "CHFF" not in live.trades() and not live.get("reconciliation")["breaks"]

    setup = live.system.current.setup
    terms = [live.get(f"trades/{name}")["terms"] for name in live.trades()]
    batch = priced(with_quotes(setup, live.get("quotes")["quotes"]), terms)
    assert {row["id"]: row["pv"] for row in batch} == pytest.approx(
        {k: row["pv"] for k, row in live.trades().items()}, abs=1e-3
    )


def test_the_week_s_recording_replays_across_its_epochs(week):
    week.stop()
    steps = [step for run in recorded_runs(week.folder.parent / "recording") for step in run.play()]
    assert len(steps) > 30 and max(step.gap for step in steps) < 1e-3
    for step in steps:
        assert [(a["id"], a["level"]) for a in step.alerts] == [(a["id"], a["level"]) for a in step.recorded_alerts]
