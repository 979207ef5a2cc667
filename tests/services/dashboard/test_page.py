"""The page in a real Chromium, and its socket, on a live service."""

import json
import re
from dataclasses import replace

import pytest
from playwright.sync_api import expect
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from riskwire.pricing.analytics.limits.limit import Limit
from riskwire.pricing.portfolio.trade_rows import to_table
from riskwire.services.desk.scenarios.settings import ScenarioFiles
from tests.browser import Relay, chromium, needs_chromium
from tests.live import sample_desk
from tests.screens import opened

EUR, TOKEN = "FX/RATE/EUR/USD", "a token, with spaces"
MARKUP = "<img src=x onerror=document.title='ran'>"
FORWARD = {"type": "fx_forward", "side": "buy", "notional": "10m", "pair": "EURUSD", "strike": "1.15", "end": "6M"}
SWAP = {"type": "swap", "side": "pay", "notional": "10m", "index": "USD-SOFR", "start": "spot", "rate": "4%"}
TRADES = [
    FORWARD | {"id": "FWD-1", "book": "fx"},
    SWAP | {"id": "SWP/1 #?", "book": "rates", "end": "5Y"},
    SWAP | {"id": MARKUP, "book": "<script>", "end": "2Y"},
]


@pytest.fixture(scope="module")
def live(start_live, tmp_path_factory):
    desk = sample_desk(tmp_path_factory.mktemp("desk"), 1)
    limits = (Limit(MARKUP, "fx", "pv", 450_000, 500_000),)
    with start_live(
        replace(desk, trades=to_table(TRADES), limits=limits, scenarios=ScenarioFiles()), token=TOKEN
    ) as live:
        yield live


@pytest.fixture(scope="module")
def relay(live):
    yield (relay := Relay(live.http.base_url.port))
    relay.close()


@pytest.fixture(scope="module")
def screen(relay):
    with chromium() as browser, opened(browser, relay.url, TOKEN) as screen:
        yield screen


def shows_the_service_s_pv(screen, live):
    pv = next(row["pv"] for row in live.get("books")["books"] if row["book"] == "fx")
    screen.prints("books", lambda: [{"Book": "fx", "PV": pv}], among_others=True)
    return pv


@needs_chromium
def test_a_tick_changes_the_figure_and_a_dropped_connection_is_shown_and_recovered_from(screen, live, relay):
    before = shows_the_service_s_pv(screen, live)
    screen.prints("explain", lambda: [{"Part": "Total", "P&L": 0.0}], among_others=True)
    live.tick({EUR: 1.17})
    assert shows_the_service_s_pv(screen, live) > before + 10_000

    relay.cut()
    expect(screen["#banners"]).to_contain_text("DISCONNECTED")
    live.tick({EUR: 1.16})
    relay.is_up = True

    assert shows_the_service_s_pv(screen, live) < before - 10_000
    expect(screen["#link"]).to_have_text("live")
    expect(screen["#banners"]).to_be_empty()


@needs_chromium
def test_a_book_drills_down_to_a_trade_s_cash_flows_and_ladder(screen):
    screen.cell("books", "rates").click()
    expect(screen["#dv01-map"]).to_contain_text("USD-SOFR")
    screen.page.keyboard.press("/")
    expect(screen["#search"]).to_be_focused()
    screen.page.keyboard.type("sofr 5y 10,000,000")
    expect(screen["#trades .head .note"]).to_have_text("1 trade")
    screen.cell("trades", "SWP/1 #?").click()

    expect(screen["#flows tbody tr"]).to_have_count(10)  # five coupons on each leg
    expect(screen["#trade-ladder tbody tr"].first).to_contain_text("SOFR/2D/1D/5Y")


@needs_chromium
def test_a_breach_is_shown_acknowledged_with_a_name_and_a_note_and_cleared(screen, live):
    screen.go()
    live.tick({EUR: 1.20})
    expect(screen[".limit.breach"]).to_have_count(1)

    screen[".alert.breach"].filter(has_text=MARKUP).get_by_role("button", name="Acknowledge").click()
    screen.answer("Acknowledge", {"Your name": "risk-1", "Note": "being cut"})

    expect(screen[".alert.breach"].filter(has_text=MARKUP)).to_contain_text(re.compile("✓ risk-1 at .*: being cut"))
    (done,) = [row["acknowledged"] for row in live.get("alerts")["alerts"] if row["acknowledged"]]
    assert (done["by"], done["note"]) == ("risk-1", "being cut")
    live.tick({EUR: 1.165})
    expect(screen[".alert.cleared"].filter(has_text=MARKUP)).to_have_count(1)


@needs_chromium
def test_names_stay_text_and_a_failed_trade_cannot_be_missed(screen, live):
    screen.go(tab="trades", book="<script>")
    screen.cell("trades", MARKUP).click()
    expect(screen["#drawer > .head h2"]).to_have_text(MARKUP)
    assert screen["main img, main script"].count() == 0 and "ran" not in screen.page.title()

    live.post("trades", [SWAP | {"id": "BAD", "book": "broken", "end": "whenever"}])
    screen.press(re.compile("INCOMPLETE"))

    screen.prints("trades", lambda: [{"Trade": "BAD", "PV": None}])
    screen.go(book="broken")
    screen.prints("books", lambda: [{"Book": "broken", "PV": None}], among_others=True)
    live.http.delete("/api/v1/trades/BAD")
    expect(screen["main"]).to_contain_text('There is no book "broken"')


def socket_to(live, **options):
    return connect(f"ws://127.0.0.1:{live.http.base_url.port}/api/v1/live", proxy=None, **options)


def test_a_slow_client_gets_one_merged_update_and_holds_nothing_up(live):
    with socket_to(live, additional_headers={"Authorization": f"Bearer {TOKEN}"}) as socket:

        def after_ticks(count):
            version = [live.tick({EUR: 1.165 + 1e-5 * step}) for step in range(1, count + 1)][-1]
            with pytest.raises(TimeoutError):
                socket.recv(timeout=0)
            socket.send("next")
            message = json.loads(socket.recv(timeout=60))
            assert message["version"] >= version and message["total"]["pv"] == live.get("books")["total"]["pv"]
            return message["type"], [row["book"] for row in message["books"]]

        assert json.loads(socket.recv(timeout=60))["type"] == "snapshot"
        assert after_ticks(10) == ("delta", ["fx"])
        assert after_ticks(110) == ("snapshot", ["<script>", "fx", "rates"])


def test_the_socket_and_the_page_s_routes_need_the_token(live):
    for offered in (["riskwire"], ["riskwire", f"bearer.{b'another'.hex()}"]):
        with pytest.raises(InvalidStatus, match="401"):
            socket_to(live, subprotocols=offered)
    statuses = {
        path: live.http.get(path, headers={"Authorization": ""}).status_code
        for path in (
            "/",
            "/static/main.js",
            "/static/core/dom.js",
            "/static/routes.py",
            "/static/..%2Froutes.py",
            "/dashboard/intraday",
            "/api/v1/search",
        )
    }
    assert list(statuses.values()) == [200, 200, 200, 404, 404, 401, 401]
