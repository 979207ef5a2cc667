"""Limits, alerts, what-if and the P&L of a running service."""

import json
import threading
from contextlib import contextmanager
from dataclasses import replace
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from riskwire.market_data.tick_gate import TickSettings
from riskwire.pricing.analytics.limits.limit import Limit, Moment
from riskwire.pricing.portfolio.trade_rows import to_table
from tests.live import eventually, sample_desk, whole_sample_desk

EURUSD, SOFR = "FX/RATE/EUR/USD", "IR_SWAP/RATE/USD/SOFR/2D/1D/10Y"
SWAP = {"type": "swap", "side": "pay", "notional": "100m", "index": "USD-SOFR", "start": "spot", "rate": "4%"}
FORWARD = {"type": "fx_forward", "side": "buy", "pair": "EURUSD", "strike": "1.16", "end": "spot", "book": "fx/eur"}
TRADES = [
    SWAP | {"id": "LONG", "book": "rates/usd", "end": "10Y"},
    SWAP | {"id": "SHORT", "book": "rates/usd", "end": "3Y", "side": "receive"},
    FORWARD | {"id": "BIG", "notional": "9m"},
    FORWARD | {"id": "SMALL", "notional": "1m"},
]
LOSS = Limit("fx-loss", "fx", "loss", 50_000, 100_000)


class Receiver(BaseHTTPRequestHandler):
    def do_POST(self):
        alert = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        if self.server.is_up:
            self.server.received.append((self.headers["Idempotency-Key"], alert))
        self.send_response(200 if self.server.is_up else 503)
        self.end_headers()

    def log_message(self, *arguments):
        pass


@contextmanager
def receiver():
    with HTTPServer(("127.0.0.1", 0), Receiver) as server:
        server.is_up, server.received = False, []
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield server
        server.shutdown()


@pytest.fixture(scope="module")
def webhook():
    with receiver() as server:
        yield server


@pytest.fixture(scope="module")
def live(start_live, tmp_path_factory, webhook):
    desk = whole_sample_desk(tmp_path_factory.mktemp("desk"), 1)
    table = desk.scenarios.table.model_copy(update={"every_seconds": 1.0, "days": 60})
    desk = replace(desk, trades=to_table(TRADES), limits=(LOSS,), scenarios=desk.scenarios._replace(table=table))
    desk = replace(desk, ticks=TickSettings(max_silence_seconds=3600, max_stall_seconds=3600))
    with start_live(desk, shards=2, webhook=f"http://127.0.0.1:{webhook.server_port}/hook") as live:
        yield live


def lose(live, amount):
    return live.tick({EURUSD: live.desk.setup.market.quotes[EURUSD] - amount / 1e7})


def alerts_of(live, name):
    return [alert for alert in live.get("alerts")["alerts"] if alert["limit"] == name]


def limits(live):
    return {row["id"]: row for row in live.get("limits")["limits"]}


def test_a_breach_is_published_with_its_version_and_hovering_raises_one_alert(live):
    lose(live, 60_000)
    lose(live, 101_000)
    tick = live.redis.xrevrange(live.system.keys.ticks, count=1)[0][0]
    for crossing in range(100):
        lose(live, 101_000 if crossing % 2 else 97_000)
    assert limits(live)["fx-loss"]["status"] == "breach"
    assert live.metric("riskwire_limit_status", limit="fx-loss", status="breach") == 1
    lose(live, 90_000)
    lose(live, 48_500)
    lose(live, -500_000 / 10)

    warn, breach, back, cleared = alerts_of(live, "fx-loss")
    assert [one["level"] for one in (warn, breach, back, cleared)] == ["warn", "breach", "warn", "cleared"]
    caused = next(fields for _, fields in live.redis.xrange(live.system.keys.risk) if fields["last_tick"] == tick)
    assert breach["version"] == int(caused["version"]) and json.loads(caused["limits"])[0]["status"] == "breach"
    assert breach["value"] == pytest.approx(101_000, rel=1e-3) and cleared["value"] < 0
    assert [(one["id"], round(one["value"], -3)) for one in breach["trades"]] == [("BIG", 91_000), ("SMALL", 10_000)]
    assert breach["quotes"][0]["quote"] == EURUSD and breach["quotes"][0]["pnl"] == pytest.approx(-101_000, rel=1e-3)
    assert [fields["id"] for _, fields in live.redis.xrange(live.system.keys.alerts)][1] == breach["id"]


def test_a_webhook_that_was_down_gets_every_alert_in_order_even_across_a_restart(live, webhook):
    eventually(lambda: live.metric("riskwire_webhook_behind") == 1)
    live.system.start_again()
    eventually(live.system.is_ready)
    assert not webhook.received
    webhook.is_up = True
    ids = [alert["id"] for alert in live.get("alerts")["alerts"]]
    eventually(lambda: len(webhook.received) >= len(ids))
    assert len(ids) == 4 and [(key, alert["id"]) for key, alert in webhook.received] == list(zip(ids, ids, strict=True))


def test_the_first_acknowledgement_is_recorded(live):
    name = alerts_of(live, "fx-loss")[1]["id"]
    live.post(f"alerts/{name}/ack", {"by": "<b>risk</b>", "note": "cutting"})
    live.post(f"alerts/{name}/ack", {"by": "later"})
    assert [one["acknowledged"] and one["acknowledged"]["by"] for one in alerts_of(live, "fx-loss")[:2]] == [
        None,
        "<b>risk</b>",
    ]
    assert live.http.post("/api/v1/alerts/1-0-nothing/ack").status_code == 404


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"cpty": "CP1"}, "would narrow"),
        ({"where": "cpty:CP1"}, '"cpty" is not an attribute'),
        ({"expires": "2020-01-01"}, "is past"),
        ({"measure": "dv02"}, '"dv02" is not a measure'),
        ({"measure": "stress:moon"}, '"stress:moon"'),
        ({"measure": "dv01:XXX"}, '"XXX"'),
        ({"measure": "dv01:USD:5Y-2Y"}, '"5Y-2Y" is not a bucket'),
        ({"warn": 20}, "above the limit"),
        ({"limit": "NaN"}, "column limit"),
    ],
)
def test_a_bad_limit_is_refused_by_name_and_changes_nothing(live, change, named):
    good = {"id": "good", "book": "rates", "measure": "dv01", "limit": 10}
    answer = live.http.post("/api/v1/limits", json=[good, good | {"id": "bad"} | change])
    assert answer.status_code == 422 and 'limit "bad"' in answer.json()["error"] and named in answer.json()["error"]
    assert "good" not in limits(live)


def test_buckets_are_the_ladder_and_what_if_is_what_booking_does(live):
    measures = ["dv01", "dv01:USD", "dv01:USD:0-5Y", "dv01:USD:5Y+", "gamma", "pv", "loss", "var", "stress:rates-up"]
    live.post("limits", [{"id": name, "book": "rates", "measure": name, "limit": "900m"} for name in measures])
    before = eventually(lambda: (rows := limits(live))["var"]["value"] and rows)
    ladder = {row["quote"]: row["delta"] for row in live.get("ladder", book="rates")["ladder"]}
    assert before["dv01:USD:5Y+"]["value"] == pytest.approx(ladder[SOFR], rel=0.02)
    assert before["dv01:USD:0-5Y"]["value"] + before["dv01:USD:5Y+"]["value"] == pytest.approx(before["dv01"]["value"])

    proposal = [SWAP | {"id": "NEW", "book": "rates/usd", "end": "7Y", "rate": "3%"}, TRADES[1] | {"notional": "30m"}]
    answer = live.post("whatif", proposal)
    assert "NEW" not in live.trades() and answer["trades"][0]["dv01"] > 50_000
    version = live.post("trades", proposal)["version"]
    after = eventually(lambda: (rows := limits(live))["var"]["version"] >= version and rows)
    for row in answer["limits"]:
        assert row["value_after"] == pytest.approx(after[row["id"]]["value"], abs=1e-2), row["id"]
        assert (abs(row["change"]) > 1) == (row["id"] != "fx-loss")
    for name in measures:
        assert live.http.delete(f"/api/v1/limits/{name}").status_code == 200
    assert list(limits(live)) == ["fx-loss"]


def test_a_limit_on_an_incomplete_book_is_not_fine_and_does_not_clear(live):
    live.post("trades", [FORWARD | {"id": "BAD", "notional": "ten"}])
    assert limits(live)["fx-loss"]["status"] == "unknown" and "not priced" in limits(live)["fx-loss"]["doubt"]
    lose(live, 120_000)
    lose(live, 0)
    assert limits(live)["fx-loss"]["status"] == "breach"
    live.http.delete("/api/v1/trades/BAD")
    assert [alert["level"] for alert in alerts_of(live, "fx-loss")[-2:]] == ["breach", "cleared"]


def test_the_pnl_is_explained_and_a_roll_starts_the_next_day_from_the_close(live, cli):
    lose(live, 20_000)
    live.tick({SOFR: live.desk.setup.market.quotes[SOFR] + 5e-4})
    found = {row["book"]: row for row in live.get("pnl")["books"]}
    trades = live.trades()
    assert found["fx"]["fx"] == pytest.approx(-20_000, rel=1e-3) and found["rates"]["rates"] > 300_000
    assert found["rates"]["new_trades"] == pytest.approx(trades["NEW"]["pv"])
    assert found["rates"]["amended_trades"] == pytest.approx(trades["SHORT"]["pv"] * (1 - 100 / 30))
    assert all(abs(row["residual"]) < 1 for row in found.values())

    close = live.get("books")["total"]
    assert "not the day" in live.http.post("/api/v1/roll", json={"closing": "2026-06-12"}).json()["error"]
    for _ in range(2):
        status, out, _ = cli("roll", "--url", live.http.base_url, "--fixing", "USD-SOFR=3.9%")
    assert status == 0 and "The date is now 2026-06-17" in out and live.get("status")["date"] == "2026-06-17"
    books = {row["book"]: row for row in live.get("books")["books"]}
    held = {row["currency"]: row["amount"] for row in live.get("cash", book="fx")["balances"]}
    assert books["fx"]["pv"] == 0 and held == pytest.approx({"EUR": 1e7, "USD": -1.16e7})
    # Spot has not moved, but is now for five days later.
    assert books["fx"]["cash"] == pytest.approx(trades["BIG"]["pv"] + trades["SMALL"]["pv"] - 3_000, abs=300)
    total = live.get("books")["total"]
    assert abs(total["pv"] + total["cash"] - close["pv"]) < 30_000 and abs(total["pnl"]) < 15_000
    assert live.get("pnl")["total"]["carry"] == pytest.approx(total["pnl"]) and "NEW" in live.trades()


@pytest.mark.slow
def test_a_silent_feed_raises_its_own_alert(start_live, tmp_path):
    desk = replace(sample_desk(tmp_path, 1), trades=to_table(TRADES), ticks=TickSettings(max_silence_seconds=1))
    with start_live(replace(desk, limits=(LOSS,))) as live:
        eventually(lambda: alerts_of(live, "feed"))
        assert limits(live)["fx-loss"]["status"] == "unknown" and live.metric("riskwire_feed_silent") == 1
        lose(live, 1)
        assert [alert["level"] for alert in alerts_of(live, "feed")][:2] == ["breach", "cleared"]


@contextmanager
def holding(live, trades, rows):
    """Leaves the desk as it found it."""
    live.post("trades", trades)
    answer = live.post("limits", rows)
    try:
        yield answer
    finally:
        live.system.limit_store.edit([], [row["id"] for row in rows], "test", Moment(0, 0.0))
        live.system.restate()
        live.post("trades", [{"id": trade["id"], "action": "cancel"} for trade in trades])


def test_slices_are_live_and_can_be_limited(live):
    lose(live, 0)
    named = [("A", "ann", "4m"), ("A", "bob", "2m"), ("B", "ann", "5m"), (None, "ann", "8m")]
    trades = [
        FORWARD | {"id": f"S{number}", "book": "sliced", "counterparty": who, "trader": trader, "notional": notional}
        for number, (who, trader, notional) in enumerate(named)
    ]
    rows = [
        {"id": "a-delta", "book": "*", "measure": "fx_delta:EUR", "limit": "65k", "counterparty": "A"},
        {"id": "bob-loss", "book": "sliced", "measure": "loss", "limit": "15k", "where": "trader:bob"},
        {"id": "one-name", "book": "sliced", "measure": "concentration:counterparty", "limit": "7.5m"},
        {"id": "typo", "book": "*", "measure": "pv", "limit": "1m", "trader": "anne"},
    ]
    with holding(live, trades, rows) as answer:
        assert answer["warnings"] == ['limit "typo": no trade has the trader "anne". Did you mean ann?']
        opening, spot = live.trades(), live.system.current.setup.market.quotes[EURUSD]
        found = limits(live)
        assert found["a-delta"]["value"] == pytest.approx(opening["S0"]["fx_delta"] + opening["S1"]["fx_delta"])
        assert (found["one-name"]["largest"], found["one-name"]["value"]) == ("A", pytest.approx(6e6 * spot))
        assert [found[row["id"]]["status"] for row in rows] == ["breach", "ok", "ok", "ok"]
        assert found["bob-loss"]["value"] == pytest.approx(-opening["S1"]["pv"])

        lose(live, 200_000)
        moved = live.trades()
        live.post("trades", [{"id": "S1", "action": "novate", "counterparty": "B"}])
        found = limits(live)
        assert [found[row["id"]]["status"] for row in rows] == ["ok", "breach", "breach", "ok"]
        (alert,) = alerts_of(live, "one-name")
        assert alert["largest"] == "B" and [trade["id"] for trade in alert["trades"]] == ["S2", "S1"]
        assert alerts_of(live, "bob-loss")[0]["where"] == "trader:bob"

        lose(live, 100_000)
        now, slices = live.trades(), live.get("slices", by="counterparty", book="sliced")["slices"]
        assert [(row["counterparty"], row["trades"]) for row in slices] == [("A", 1), ("B", 2), (None, 1)]
        pnl = [
            now["S0"]["pv"] + moved["S1"]["pv"],
            now["S2"]["pv"] + now["S1"]["pv"] - moved["S1"]["pv"],
            now["S3"]["pv"],
        ]
        assert [row["pnl"] for row in slices] == pytest.approx(pnl)
        assert live.get("books", counterparty="B")["total"]["pv"] == pytest.approx(slices[1]["pv"])
        explain = live.get("pnl", where="counterparty:B")["total"]
        assert (explain["pnl"], explain["new_trades"], explain["carry"]) == pytest.approx((pnl[1], pnl[1], 0), abs=1e-6)
        ladder = live.get("ladder", by="trader", counterparty="B")["ladder"]
        deltas = {row["trader"]: row["delta"] for row in ladder if row["quote"] == EURUSD}
        assert deltas == pytest.approx({"ann": now["S2"]["fx_delta"], "bob": now["S1"]["fx_delta"]})
        driving = live.get("drivers", measure="fx_delta", trader="ann")["trades"]
        assert [row["id"] for row in driving] == ["S3", "S2", "S0"]

        assert live.get("trades", counterparty="b")["warnings"] == [
            'no trade has the counterparty "b". Did you mean B?'
        ]
        assert live.http.get("/api/v1/slices?by=desk").status_code == 422
        assert live.http.get("/api/v1/slices?by=trader&book=nowhere").status_code == 404
        live.post("ticks", [{"key": EURUSD, "value": 2 * spot}])
        assert all("is held" in row["doubt"] for row in live.get("slices", by="trader", book="sliced")["slices"])
        lose(live, 0)


def test_many_alerts_go_out_at_once_and_get_their_drivers_afterwards(live):
    lose(live, 0)
    trade = FORWARD | {"id": "MANY", "book": "many", "notional": "10m", "strike": "par"}
    rows = [
        {"id": f"many-{number}", "book": "many", "measure": "loss", "limit": 1_000 + number} for number in range(40)
    ]
    with holding(live, [trade], rows):
        version = lose(live, 50_000)
        sent = [fields for _, fields in live.redis.xrange(live.system.keys.alerts, f"{version}-0", f"{version}-99")]
        assert len(sent) == 40 and all(fields["trades"] == "[]" and "follow" in fields["note"] for fields in sent)
        (alert,) = eventually(lambda: [one for one in alerts_of(live, "many-39") if not one["note"]])
        assert alert["trades"][0]["id"] == "MANY" and alert["quotes"][0]["quote"] == EURUSD
        lose(live, 0)


@pytest.mark.parametrize("count", [2, 10])
def test_a_bucket_follows_ticks_and_trades_whether_or_not_the_shards_send_its_gradients(live, count):
    books, opening = [f"bucketed/{number}" for number in range(count)], live.get("quotes")["quotes"][SOFR]
    trades = [SWAP | {"id": book, "book": book, "end": f"{6 + at}Y"} for at, book in enumerate(books)]
    rows = [{"id": book, "book": book, "measure": "dv01:USD:0-50Y", "limit": "900m"} for book in books]

    def first_value():
        found, dv01s = limits(live), {row["book"]: row["dv01"] for row in live.get("books")["books"]}
        assert [found[book]["value"] for book in books] == pytest.approx([dv01s[book] for book in books], abs=1e-4)
        return found[books[0]]["value"]

    with holding(live, trades, rows):
        before = first_value()
        live.post("trades", [trades[0] | {"end": "10Y"}])
        longer = first_value()
        live.tick({SOFR: opening + 5e-4})
        assert before < 0.7 * longer and first_value() != pytest.approx(longer, abs=1)
        live.tick({SOFR: opening})
        lose(live, 100)
        assert first_value() == pytest.approx(longer, abs=1e-4)
        lose(live, 0)
