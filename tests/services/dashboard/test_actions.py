"""What each role does on the page, and what the page shows through a roll and a restart."""

import re
import secrets
from contextlib import ExitStack
from dataclasses import replace

import pytest
from playwright.sync_api import expect

from riskwire.market_data.tick_gate import TickSettings
from riskwire.pricing.analytics.limits.limit import Limit
from riskwire.pricing.portfolio.trade_rows import to_table
from riskwire.services.users import User, token_hash
from tests.browser import chromium, needs_chromium
from tests.live import eventually, sample_desk
from tests.screens import opened

pytestmark = [pytest.mark.slow, needs_chromium]

EUR = "FX/RATE/EUR/USD"
SWAP = {"type": "swap", "side": "pay", "notional": "10m", "index": "USD-SOFR", "start": "spot", "end": "5Y"}
OPTION = {"type": "fx_option", "side": "buy", "notional": "500m", "pair": "EURUSD", "option": "call", "expiry": "1Y"}
TRADES = [
    SWAP | {"id": "S1", "book": "rates/usd", "rate": "4%"},
    OPTION | {"id": "KO", "book": "fx", "strike": "1.1", "barrier": "1.0", "barrier_type": "down_out"},
]
TERMS = {"Side": "pay", "Notional": "1bn", "Index": "USD-SOFR", "Start": "spot", "End": "10Y", "Rate": "4%"}
USERS = [
    User(name, frozenset([role]), ("",) * (role == "trade"), token_hash(name.encode()))
    for name, role in {"trader": "trade", "risk": "limits", "operator": "operate", "viewer": "view"}.items()
]
# Keeps whatever the page says of its own state, however briefly.
WATCH = """() => {
  window.said = new Set();
  const note = () => document.querySelectorAll(".grave, .banner.calm").forEach((one) => said.add(one.textContent));
  new MutationObserver(note).observe(document.body, { subtree: true, childList: true, characterData: true });
}"""


@pytest.fixture(scope="module")
def desk(tmp_path_factory):
    limits = (Limit("rates-dv01", "rates", "dv01", 100_000, 200_000), Limit("fx-pv", "fx", "pv", 1e9, 1e9))
    desk = sample_desk(tmp_path_factory.mktemp("desk"), 1)
    return replace(desk, trades=to_table(TRADES), limits=limits, ticks=TickSettings(max_silence_seconds=3600))


@pytest.fixture(scope="module")
def live(start_live, desk):
    with start_live(desk, token="writer", users=USERS) as live:
        yield live


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def signed_in(browser, live):
    return lambda name: opened(browser, live.http.base_url, name)


def test_a_wrong_token_is_told_a_pasted_one_is_taken_and_signing_out_forgets_it(signed_in):
    with signed_in(None) as screen:
        screen.sign_in("stranger")
        expect(screen[".banner"]).to_have_text("The service does not know that token.")
        screen.sign_in("view’er")
        expect(screen[".banner"]).to_contain_text("cannot hold the character ’")
        screen.sign_in(" “viewer” ")
        expect(screen["#user"]).to_have_text("viewer")

        for tab, panel in (("whatif", "ticket form"), ("limits", "limits table"), ("system", "fixings table")):
            screen.go(tab=tab)
            expect(screen[f"#{panel}"]).to_be_visible()
            assert not re.search("Book…|New limit|Change\\b|Roll the|Give a fixing", screen["main"].inner_text())

        screen.press("Sign out")
        expect(screen["#sign-in"]).to_be_visible()
        assert screen.page.evaluate("sessionStorage.length") == 0


def test_a_what_if_never_passes_a_trade_that_no_limit_has_checked(signed_in, live):
    with signed_in("trader") as screen:
        screen.go(tab="whatif")
        screen.fill(TERMS, "#ticket")
        screen.press("What-if")
        expect(screen["#proposal"]).to_contain_text("Name the book")

        screen.fill({"Book": "ratse/usd"}, "#ticket")
        screen.press("What-if")
        expect(screen["#proposed-limits"]).to_contain_text("It moves no limit")
        expect(screen["#proposed"]).to_contain_text('the book "ratse/usd" has no trades yet')
        expect(screen["#proposal .badge.ok"]).to_have_count(0)

        screen.fill({"Book": "rates/usd", "Trade id": "A"}, "#ticket")
        expect(screen["#proposal table"]).to_have_count(0)
        expect(screen.page.get_by_role("button", name="Book…")).to_be_disabled()
        screen.press("Add an item")
        screen.fill(TERMS | {"Trade id": "S1", "End": "2Y"}, "#ticket fieldset:nth-of-type(2)")
        screen.press("What-if")
        expect(screen["#proposal"]).to_contain_text("Item 2: There is a trade S1 already")

        screen.fill({"Trade id": "B"}, "#ticket fieldset:nth-of-type(2)")
        screen.press("What-if")
        big = SWAP | {"book": "rates/usd", "notional": "1bn", "rate": "4%"}
        answer = live.post("whatif", [big | {"id": "A", "end": "10Y"}, big | {"id": "B", "end": "2Y"}])
        screen.prints(
            "proposed", lambda: [{"Trade": row["id"], "PV": row["pv"], "DV01": row["dv01"]} for row in answer["trades"]]
        )
        limit = answer["limits"][0]
        after = {
            "Limit": "rates-dv01",
            "Change": limit["change"],
            "After": limit["value_after"],
            "Status after": "breach",
        }
        screen.prints("proposed-limits", lambda: [after])
        ladder = [{"Trade": row["id"], "Quote": row["quote"], "Delta": row["delta"]} for row in answer["ladder"]]
        screen.prints("proposed-ladder", lambda: [row for row in ladder if abs(row["Delta"]) >= 0.005])
        assert live.trades().keys() == {"S1", "KO"}


def test_a_trader_solves_books_amends_unwinds_and_cancels(signed_in, live):
    with signed_in("trader") as screen:

        def book():
            screen.press("What-if")
            screen.press("Book…")
            screen.answer("Book")
            expect(screen["#ticket-note h2"]).to_have_text("Booked")

        screen.go(tab="whatif", book="rates/usd")
        screen.fill(TERMS | {"Trade id": "T1", "Notional": "50m", "Rate": "", "Counterparty": "CP1"}, "#ticket")
        screen.press("Rate", "#ticket")
        expect(screen.page.get_by_label("Rate", exact=True)).to_have_value(re.compile(r"\d\.\d{8}%"))
        book()
        booked = live.get("trades/T1")
        assert abs(booked["pv"]) < 0.05 and booked["dv01"] > 30_000 and booked["counterparty"] == "CP1"

        screen.press("T1")
        screen.press("Amend, unwind…")
        expect(screen.page.get_by_label("Notional", exact=True)).to_have_value("50m")
        screen.fill({"Notional": "40m", "Counterparty": ""}, "#ticket")
        book()
        amended = live.get("trades/T1")
        assert amended["dv01"] == pytest.approx(0.8 * booked["dv01"]) and not amended.get("counterparty")

        screen.fill({"Action": "unwind", "Trade id": "T1", "Notional": "30m", "Fee": "2500"}, "#ticket")
        book()
        assert live.get("trades/T1")["dv01"] == pytest.approx(0.2 * booked["dv01"])
        screen.go(tab="pnl", trade="T1")
        screen.prints("cash", lambda: [{"Book": "rates/usd", "Currency": "USD", "Balance": 2500.0}])
        events = live.get("events/T1")["events"]
        screen.prints("events", lambda: [{"Event": row["action"], "By": "trader"} for row in events], in_order=True)

        screen.go(tab="whatif")
        screen.fill({"Action": "cancel", "Trade id": "T1"}, "#ticket")
        screen.press("What-if")
        screen.prints("proposed-limits", lambda: [{"Limit": "rates-dv01", "Change": -0.2 * booked["dv01"]}])
        book()
        assert "T1" not in live.trades()


def test_a_risk_manager_sets_limits_and_an_old_breach_stays_in_view(signed_in, live):
    with signed_in("risk") as screen:
        screen.go(tab="limits")
        screen.press("New limit")
        screen.answer("Set the limit", {"Name": "own", "Book": "rates", "Measure": "dv1", "Limit": "1k"}, closes=False)
        expect(screen["dialog .banner"]).to_contain_text('"dv1" is not a measure')
        screen.answer("Set the limit", {"Measure": "dv01"})
        screen.prints("limits", lambda: [{"Name": "own", "Limit": 1000.0, "Status": "breach"}], among_others=True)

        screen.cell("limits", "own", "Change").click()
        screen.answer("Set the limit", {"Limit": "1m", "Note": "raised"})
        screen.prints("limits", lambda: [{"Name": "own", "Limit": 1e6, "Status": "ok", "Note": "raised"}], True)
        screen.cell("limits", "own", "Remove").click()
        screen.answer("Remove")
        changes = [{"Limit": "own", "Action": action, "By": "risk"} for action in ("remove", "set", "set")]
        screen.prints("limit-history", changes.copy, among_others=True, in_order=True)

        many = [{"id": f"many-{number}", "book": "rates", "measure": "dv01", "limit": "1m"} for number in range(110)]
        live.post("limits", [limit | {"warn": 1} for limit in many])
        screen.go()
        expect(screen["#alerts .head"]).to_contain_text("111 open")
        expect(screen["#alerts .alert"].first).to_contain_text("own")
        screen.press("Acknowledge", "#alerts")
        screen.answer("Acknowledge", {"Note": "it was raised"})
        expect(screen["#alerts .head"]).to_contain_text("110 open")
        (done,) = [row["acknowledged"] for row in live.get("alerts")["alerts"] if row["acknowledged"]]
        assert (done["by"], done["note"]) == ("risk", "it was raised")


def test_an_operator_forces_a_held_tick_and_gives_a_fixing(signed_in, live):
    with signed_in("operator") as screen:
        live.post("ticks", [{"key": EUR, "value": 1.26}, {"key": "IR_SWAP/RATE/USD/SOFR/2D/1D/1Y", "value": 7}])
        screen.press("1 tick held")
        screen.prints("doubted", lambda: [{"Quote": EUR, "In use": 1.165, "Ticks": "held"}])
        screen.go(tab="market", model="USD-SOFR")
        screen.prints("quotes", lambda: [{"Quote": "IR_SWAP/RATE/USD/SOFR/2D/1D/1Y", "Ticks": "refused"}], True)
        screen.cell("spots", "EUR/USD", "Force").click()
        screen.answer("Force it")
        screen.prints("spots", lambda: [{"Quote": "EUR/USD", "Now": 1.26, "Ticks": ""}], among_others=True)

        screen.go(tab="system")
        screen.press("Give a fixing")
        screen.answer("Send", {"Index": "USD-SOFR", "Value": "3.9%"})
        screen.prints("fixings", lambda: [{"Index": "USD-SOFR", "Date": "2026-06-15", "Value": 0.039}], True)


def test_a_smile_that_fails_to_fit_is_named_beside_the_chart(signed_in, live):
    key = "FX_OPTION/RATE_LNVOL/EUR/USD/1M/25BF"
    with signed_in("viewer") as screen:
        live.post("ticks", [{"key": key, "value": -0.3, "force": True}])
        screen.go(tab="market", model="VOL:EURUSD")
        expect(screen["#model .banner"].first).to_contain_text(re.compile("Not drawn: .*1M"))
        screen.prints("models", lambda: [{"Model": "VOL:EURUSD", "Fit": "stale"}], among_others=True)
        live.post("ticks", [{"key": key, "value": live.desk.setup.market.quotes[key], "force": True}])


def test_through_a_restart_and_a_roll_the_chart_is_true_and_nothing_cries_wolf(start_live, desk, browser):
    def drawn():
        """Once it ends at the service's P&L. Both lines: the whole totals, and the incomplete."""
        pnl = live.get("books")["total"]["pnl"]
        eventually(lambda: (traces := screen.plotted("intraday")) and traces[2]["y"][-1] == pytest.approx(pnl, abs=2e3))
        return [value for trace in screen.plotted("intraday")[2:] for value in trace["y"] if value is not None]

    def alarms():
        return [
            text
            for text in screen.page.evaluate("[...said]")
            if not re.match("DISCONN|The service is starting|The day is being", text)
        ]

    prefix, stack = f"test-{secrets.token_hex(4)}", ExitStack()
    with stack:
        with start_live(desk, prefix=prefix) as live:
            port = live.http.base_url.port
            screen = stack.enter_context(opened(browser, live.http.base_url))
            drawn()
            live.tick({EUR: 1.167})
            live.post("limits", [{"id": "tight", "book": "rates", "measure": "dv01", "limit": 1}])
            expect(screen["#alerts .alert"]).to_have_count(1)
            before, pv = drawn(), live.trades()["KO"]["pv"]
            screen.page.evaluate(WATCH)

        with start_live(desk, prefix=prefix, port=port) as live:
            expect(screen["#link"]).to_have_text("live")
            after = drawn()
            # Without its barrier the desk would be down by that trade's whole PV.
            assert after[: len(before) - 1] == before[:-1] and pv > 20 * max(after) > 1e7 and min(after) > -1e3
            closing = live.get("books")["total"]["pnl"]

            screen.go(tab="system")
            screen.press("Roll the day…")
            screen.answer("Roll the day", closes=False)
            expect(screen["dialog"]).to_contain_text("Closed 2026-06-15. The date is now 2026-06-16.")
            screen.press("Close", "dialog")
            screen.go(tab="pnl")
            expect(screen["#day"]).to_contain_text("2026-06-16")
            assert max(map(abs, drawn())) < 0.1 * closing
            (day,) = live.get("history")["days"]
            screen.prints("history", lambda: [{"Date": "2026-06-15", "P&L": day["pnl"], "PV": day["pv"]}])
            screen.states("#history", lambda: {"Month to date": live.get("books")["total"]["pnl_mtd"]})
            assert not alarms()
            screen.go()
            expect(screen["#alerts .alert"]).to_have_count(1)

        with start_live(desk, port=port):
            expect(screen["#day"]).to_contain_text("2026-06-15")
            expect(screen["#alerts"]).to_contain_text("No alerts.")
