"""FX crosses in scenarios, and keys that come and go, on a small desk."""

from dataclasses import replace

import pytest

from riskwire.actors.recording.replay import recorded_runs
from riskwire.market_data.problems import InputError
from riskwire.pricing.analytics.scenarios.reports import ladder_report, stress_report, var_report
from riskwire.pricing.portfolio.trade_rows import to_rows
from riskwire.services import api
from riskwire.services.cli.studies import study_of
from riskwire.services.desk.desk import Inputs, load_desk
from riskwire.services.desk.scenarios.analytics import load_analytics
from riskwire.services.valuation import value_desk
from tests.live import eventually
from tests.markets import SHARED_DATA
from tests.small_desk import FRANC_GAP_PNL, write_small_desk

CASE = SHARED_DATA.parent / "cases" / "a-week"

EURUSD, EURCHF, USDCHF, USDNOK = (f"FX/RATE/{pair}" for pair in ("EUR/USD", "EUR/CHF", "USD/CHF", "USD/NOK"))
SOFR, JUNK = "IR_SWAP/RATE/USD/SOFR/2D/1D/", "IR_SWAP/RATE/USD/SOFR/2D/1D/SOON"
PARTS = ("carry", "rates", "fx", "equity", "vol", "new_trades", "market_keys", "residual")


@pytest.fixture
def folder(tmp_path):
    folder = write_small_desk(tmp_path / "desk")
    append(folder / "market.csv", f"2026-09-03,{JUNK},0.04")
    return folder


def append(path, *lines):
    with path.open("a") as file:
        file.write("".join(f"{line}\n" for line in lines))


def studied(folder):
    desk = load_desk(Inputs(folder))
    return study_of(desk.setup, value_desk(desk).engine, None), load_analytics(desk.scenarios, desk.setup)[0]


def pv(market, book="fx/chfopt"):
    return next(row["pv"] for row in market.value().books.to_pylist() if row["book"] == book)


def test_every_way_of_moving_a_cross_moves_its_first_currency(folder):
    append(folder / "desk.toml", "[scenarios]", 'stresses = "s.csv"', "[[scenarios.history]]", 'file = "h.csv"')
    rows = [
        f"cross,{EURCHF},relative,-20%",
        "inverse,FX/RATE/CHF/EUR,relative,25%",
        "unlisted,FX/RATE/EUR/JPY,relative,-20%",
    ]
    append(folder / "s.csv", "stress,quotes,how,shift", *rows)
    append(folder / "h.csv", "date,FX/RATE/CHF/EUR", "2026-09-01,1.0", "2026-09-02,1.25")
    market, (study, analytics) = api.load_market(folder), studied(folder)
    base = pv(market)
    loss = pytest.approx(pv(market.with_quotes({EURUSD: 0.8 * 1.165})) - base)
    # The put that was sold is then so deep in the money that it is a forward.
    forward = {"id": "F", "book": "f", "type": "fx_forward", "side": "buy", "notional": "30m", "pair": "EURCHF"}
    moved = market.with_quotes({EURUSD: 0.8 * 1.165}).value([forward | {"strike": 0.92, "end": "2026-12-07"}])
    assert loss.expected == pytest.approx(moved.trades["pv"][0].as_py() - base, abs=1)

    stresses = [row for row in stress_report(study, analytics)["stresses"] if row["book"] == "fx/chfopt"]
    assert [(row["pnl"], row["doubt"], row["warning"]) for row in stresses] == [(loss, None, None)] * 3
    var = var_report(study, analytics)
    assert next(row["pnl"] for row in var["books"] if row["book"] == "fx/chfopt") == [loss]
    assert EURUSD not in var["unmoved"] and USDCHF in var["unmoved"]
    for pair, step in (("EURCHF", -20), ("CHF/EUR", 25)):
        assert ladder_report(study, "fx/chfopt", pair, [step], [0])["pnl"] == [[loss]]
    assert pv(market.shifted(EURCHF, -0.2, relative=True)) - base == loss
    assert pv(market.with_quotes({"FX/RATE/CHF/EUR": 1.25 / 1.165 / 0.802})) - base == loss


@pytest.mark.skipif(not CASE.is_dir(), reason=f"the desk is not at {CASE}")
def test_the_shared_case_has_its_stated_losses():
    market = api.load_market(CASE)
    assert pv(market.shifted(EURCHF, -0.2, relative=True)) - pv(market) == pytest.approx(-9_558_502, abs=1)
    assert pv(market.with_quotes({USDCHF: 0.7}), "fx/chf") - pv(market, "fx/chf") == pytest.approx(-7_216_294, abs=1)


def test_rates_that_are_given_together_all_hold(folder):
    market = api.load_market(folder)
    quotes = market.with_quotes({EURCHF: 0.9, EURUSD: 1.2, "FX/RATE/EUR/JPY": 180}).quotes
    assert [quotes[key] for key in (EURUSD, USDCHF, "FX/RATE/USD/JPY")] == pytest.approx([1.2, 0.75, 150])
    with pytest.warns(UserWarning, match=f"{EURCHF} is 0.96"):
        market.with_quotes({EURCHF: 0.9, EURUSD: 1.2, USDCHF: 0.8})


def test_a_shift_that_can_move_nothing_says_so_and_one_that_misses_a_book_does_not(folder):
    append(folder / "desk.toml", "[scenarios]", 'stresses = "s.csv"', "[[scenarios.history]]", 'file = "h.csv"')
    rows = [f"idle,{JUNK},absolute,1%", f"part,{JUNK},absolute,1%", "part,fx:CHF,relative,1%", "yen,fx:JPY,relative,1%"]
    append(folder / "s.csv", "stress,quotes,how,shift", *rows)
    append(folder / "h.csv", f"date,{EURUSD},{JUNK}", "2026-09-01,1.0,0.01", "2026-09-02,1.01,0.02")
    study, analytics = studied(folder)
    total = {row["stress"]: row for row in stress_report(study, analytics)["stresses"] if not row["book"]}
    assert JUNK in total["idle"]["doubt"] and JUNK in total["part"]["warning"] and not total["part"]["doubt"]
    assert [total["yen"][name] for name in ("pnl", "doubt", "warning")] == [0, None, None]
    assert JUNK in var_report(study, analytics)["books"][0]["warning"]
    with pytest.warns(UserWarning, match="moves nothing"):
        moved = api.load_market(folder).shifted(JUNK, 0.01)
    assert any("moves nothing" in problem for problem in moved.value().problems)
    with pytest.raises(InputError, match="no such key"):
        moved.with_quotes({USDNOK: 10.0})


def batch(desk, changes, without, trades):
    quotes = {key: value for key, value in (desk.setup.market.quotes | changes).items() if key not in without}
    market = api.Market(replace(desk, setup=replace(desk.setup, market=replace(desk.setup.market, quotes=quotes))))
    return {row["id"]: row["pv"] for row in market.value(to_rows(desk.trades) + trades).trades.to_pylist()}


@pytest.mark.slow
def test_keys_come_and_go_on_a_running_service(start_live, folder, tmp_path):
    append(folder / "desk.toml", "[currencies.NOK]", 'calendar = "WEEKENDS"', "[scenarios]", 'stresses = "s.csv"')
    append(folder / "s.csv", "stress,quotes,how,shift", "dollar,fx:USD,relative,10%")
    desk, options = load_desk(Inputs(folder)), {"prefix": f"keys-{tmp_path.name}", "record": tmp_path / "recording"}
    swap = {"id": "S15", "book": "long", "type": "swap", "side": "pay", "notional": "100m", "index": "USD-SOFR"}
    swap |= {"start": "2026-09-08", "end": "2041-09-08", "rate": "4%"}
    spot = {"id": "NOK", "book": "nok", "type": "fx_forward", "side": "sell", "notional": "1m", "pair": "USDNOK"}
    spot |= {"end": "2026-09-03", "strike": "10.5"}
    call = {"id": "CALL", "book": "cable", "type": "fx_option", "side": "buy", "notional": "1m", "pair": "GBPUSD"}
    call |= {"option": "call", "strike": "1.35", "expiry": "2026-12-03"}
    added = {SOFR + "15Y": 0.043, USDNOK: 10.0, "FXFWD/RATE/USD/NOK/1Y": 100.0}
    added |= {f"FX_OPTION/RATE_LNVOL/GBP/USD/{term}/ATM": 0.08 for term in ("1M", "1Y")}

    def refused(live, key, value):
        response = live.http.post("/api/v1/quotes", json=[{"key": key, "value": value}])
        assert response.status_code == 422, response.text
        return response.json()["error"]

    def valued_at(live):
        return live.system.store.snapshot()[3]["AMER"].valued_version

    def total(live):
        found = live.get("pnl")["total"]
        assert sum(found[part] for part in PARTS) == pytest.approx(found["pnl"])
        return found

    with start_live(desk, **options) as live:
        run = [{"key": USDCHF, "value": value} for value in (0.79, 0.74, 0.69, 0.64, 0.60, 0.66, 0.70)]
        assert [row["value"] for row in live.post("ticks", run)["refused"]] == ["0.74", "0.66"]
        assert live.get("pnl", book="fx/chf")["books"][0]["pnl"] == pytest.approx(FRANC_GAP_PNL, rel=1e-5)
        live.post("ticks", [{"key": USDCHF, "value": 0.802, "force": True}])
        live.post("trades", [swap, spot, call])
        assert live.trades()["CALL"]["pv"] is None
        assert "POST /api/v1/quotes" in live.post("ticks", [{"key": USDNOK, "value": 10}])["refused"][0]["detail"]
        assert "[currencies.ISK]" in refused(live, "FX/RATE/USD/ISK", 130)
        assert "plausible" in refused(live, SOFR + "15Y", 4.3) and "Send a tick" in refused(live, EURUSD, 1.2)
        assert "does not calibrate" in refused(live, SOFR + "15Y", 0.9) and "NO/SUCH" in refused(live, "NO/SUCH/KEY", 1)
        ticks = {key: value + 0.002 for key, value in desk.setup.market.quotes.items() if key.startswith(SOFR)}
        live.tick(ticks)
        assert live.post("ticks", [{"key": EURCHF, "value": 0.8 * 1.165 * 0.802, "force": True}])["accepted"] == 1
        ticks[EURUSD], before, first = 0.8 * 1.165, total(live), live.get("status")["version"]

        assert live.post("quotes", [{"key": key, "value": value} for key, value in added.items()])["warnings"] == []
        after, trades = total(live), live.trades()
        for name, expected in batch(desk, ticks | added, (), [swap, spot, call]).items():
            assert trades[name]["pv"] == pytest.approx(expected, rel=1e-8, abs=100 if name == "AMER" else 1e-3), name
        assert after["market_keys"] == pytest.approx(after["pnl"] - before["pnl"], abs=100)
        assert after["first_order"]["market_keys"] == after["market_keys"]
        assert after["rates"] == pytest.approx(before["rates"], rel=1e-3)
        cash = live.get("cash", book="nok")
        assert {row["currency"]: row["amount"] for row in cash["balances"]} == {"NOK": 10.5e6, "USD": -1e6}
        stressed = eventually(
            lambda: [r["pnl"] for r in live.get("stresses")["stresses"] if r["book"] == "nok" and r["pnl"]]
        )
        assert stressed == [pytest.approx(1.05e6 * (1 / 1.1 - 1), rel=1e-3)]

        assert (revalued := valued_at(live)) > first  # its curve has a new key

        live.tick({USDNOK: 10.1})
        assert "25X" in live.post("quotes", [{"key": SOFR + "25X", "value": 0.04}])["warnings"][0]
        assert valued_at(live) == revalued
        assert live.http.delete("/api/v1/quotes/FX/RATE/USD/SEK").status_code == 404
        assert live.http.delete("/api/v1/quotes/FX/RATE/USD/INR").json()["warnings"]
        assert "INR" in live.trades()["NDF"]["error"]
        live.http.delete(f"/api/v1/quotes/{USDCHF}").raise_for_status()
        assert live.get("quotes")["quotes"][EURCHF] == pytest.approx(0.8 * 1.165 * 0.802)
        step = total(live)["market_keys"]
        live.post("roll", {})
        assert live.get("pnl", date="2026-09-03")["total"]["market_keys"] == pytest.approx(step)
    (run,) = recorded_runs(options["record"])
    assert max(step.gap for step in run.play()) < 1e-3

    # A later file gains one key and loses another. Those that the service changed stay as it left them.
    text = (folder / "market.csv").read_text().replace("2026-09-03", "2026-09-08").replace(SOFR + "30Y", SOFR + "40Y")
    for rewritten in (None, text):
        if rewritten:
            (folder / "market.csv").write_text(rewritten)
        with start_live(load_desk(Inputs(folder)), prefix=options["prefix"]) as live:
            keys = live.system.current.setup.market.quotes.keys()
            assert added.keys() <= keys and USDCHF not in keys and live.get("quotes")["quotes"][USDNOK] == 10.1
            assert (SOFR + "40Y" in keys, SOFR + "30Y" in keys) == (bool(rewritten), not rewritten)
