"""The routes, the Redis streams and the client commands of one running service, with good input and bad."""

import json
import math

import httpx
import pytest
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from riskwire.services.desk.desk import Inputs, load_desk
from riskwire.services.http.app import create_app
from riskwire.services.http.server import address_of, listen, serving
from riskwire.services.sample.desk import write_sample_desk
from tests.live import Live, eventually, plain

SOFR, EURUSD = "IR_SWAP/RATE/USD/SOFR/2D/1D/10Y", "FX/RATE/EUR/USD"
SONIA = "IR_SWAP/RATE/GBP/SONIA/0D/1D/10Y"
SWAP = {"book": "new", "type": "swap", "side": "pay", "notional": 1e7, "index": "USD-SOFR"}
SWAP |= {"start": "2026-07-01", "end": "2031-07-01", "rate": "4%"}
TRADES = """\
id,book,type,side,notional,index,start,end,rate,pair,strike
USD,good/usd,swap,pay,10000000,USD-SOFR,2026-07-01,2036-07-01,4%
GBP,good/gbp,swap,pay,10000000,GBP-SONIA,2026-07-01,2036-07-01,4%
FWD,good/fx,fx_forward,buy,10000000,,,2026-12-15,,EURUSD,1.17
FINE,mixed,swap,receive,10000000,USD-SOFR,2026-07-01,2031-07-01,4%
ROW,mixed,swap,pay,ten,USD-SOFR,2026-07-01,2031-07-01,4%
INDEX,mixed,swap,pay,10000000,USD-NOPE,2026-07-01,2031-07-01,4%
FIXING,mixed,swap,pay,10000000,USD-SOFR,2026-03-02,2031-03-02,4%
CURVE,yen,swap,pay,10000000,JPY-TONA,2026-07-01,2031-07-01,1%
"""


@pytest.fixture(scope="module")
def live(start_live, tmp_path_factory):
    write_sample_desk(folder := tmp_path_factory.mktemp("desk"), 1)
    (folder / "trades.csv").write_text(TRADES)
    fixings, market = (folder / "fixings.csv").read_text(), (folder / "market.csv").read_text()
    (folder / "fixings.csv").write_text(fixings.replace("2026-04-15,USD-SOFR", "#"))
    impossible = market.replace("JPY/TONA/2D/1D/30Y,", "JPY/TONA/2D/1D/30Y,0.9 #")
    (folder / "market.csv").write_text(impossible + "2026-06-15,FX/RATE/EUR/GBP,0.868\n")
    with start_live(plain(load_desk(Inputs(folder)))) as live:
        yield live


def quote(live, key):
    return live.get("quotes")["quotes"][key]


def reasons(live, *ticks):
    """Sent with the standard library's encoder, which writes NaN."""
    answer = live.http.post("/api/v1/ticks", content=json.dumps(ticks)).json()
    assert answer["accepted"] + len(answer["refused"]) == len(ticks)
    return [refusal["reason"] for refusal in answer["refused"]]


def test_each_bad_trade_fails_alone_by_name_and_cause(live):
    trades, books = live.trades(), {row["book"]: row for row in live.get("books")["books"]}
    causes = {"ROW": "notional", "INDEX": "USD-NOPE", "FIXING": "2026-04-15", "CURVE": "JPY-TONA"}
    assert {row["id"] for row in live.get("trades", failed=True)["trades"]} == causes.keys()
    for name, cause in causes.items():
        row = live.get(f"trades/{name}")
        assert (row["status"], row["pv"], row["ladder"]) == ("failed", None, [])
        assert name in row["error"] and cause in row["error"]
    assert [books[name]["complete"] for name in ("good", "mixed", "yen")] == [True, False, False]
    assert books["mixed"]["pv"] == pytest.approx(trades["FINE"]["pv"]) and books["yen"]["pv"] is None
    assert live.metric("riskwire_trades_failed") == 4


def test_a_tick_mends_a_curve_that_never_calibrated(live):
    tick = {"key": "IR_SWAP/RATE/JPY/TONA/2D/1D/30Y", "value": 0.022}
    assert reasons(live, tick, tick) == ["jump"]
    assert live.get("trades/CURVE")["status"] == "ok"


def test_a_failed_refit_keeps_the_last_curve_and_says_stale(live):
    key = "IR_SWAP/RATE/GBP/SONIA/0D/1D/30Y"
    good, pv = quote(live, key), live.get("trades/GBP")["pv"]
    for value, status in ((0.9, "stale"), (good, "ok")):
        assert reasons(live, *[{"key": key, "value": value}] * 2) == ["jump"]
        trades = live.trades()
        assert (trades["GBP"]["status"], trades["USD"]["status"]) == (status, "ok")
        assert trades["GBP"]["pv"] == pytest.approx(pv, abs=1e-3)
        assert live.get("books")["total"]["stale"] == (status == "stale")


@pytest.mark.parametrize(
    ("tick", "reason"),
    [
        ({"key": SOFR, "value": math.nan}, "not_finite"),
        ({"key": SOFR, "value": "inf"}, "not_finite"),
        ({"key": SOFR, "value": 4.1}, "out_of_range"),
        ({"key": SOFR, "value": "four"}, "malformed"),
        ({"key": SOFR, "value": True}, "malformed"),
        ({"key": SOFR}, "malformed"),
        ({"key": SOFR, "value": 0.04, "time": "teatime"}, "malformed"),
        ({"key": SOFR, "value": 0.06}, "jump"),
        ({"key": "NO/SUCH\x1b/\ud800", "value": 1}, "unknown"),
        ({"key": "FX/RATE/EUR/GBP", "value": -0.87}, "out_of_range"),
    ],
)
def test_a_refused_tick_is_counted_and_listed_and_the_next_is_taken(live, tick, reason):
    before, count = live.get("books"), live.metric("riskwire_refusals_total", reason=reason)
    assert reasons(live, tick) == [reason]
    if reason == "jump":  # the figures stand, but are now in doubt
        held = live.get("books")
        assert held["total"] == before["total"] | {"doubt": held["total"]["doubt"]}
        assert held["total"]["doubt"].endswith(f"a tick of {SOFR} at 0.06 is held")
        before = held
    assert live.get("books") == before
    assert live.get("refusals", limit=1)["refusals"][0]["reason"] == reason
    assert live.metric("riskwire_refusals_total", reason=reason) == count + 1
    assert live.tick({SOFR: quote(live, SOFR) + 1e-4}) == before["version"] + 1
    assert live.get("books")["total"]["pv"] != before["total"]["pv"]


def test_an_old_tick_is_refused_and_an_inverse_pair_is_turned_over(live):
    newer = {"key": "FX/RATE/USD/EUR", "value": 1 / 1.17, "time": "2026-06-15T10:00:01Z"}
    assert reasons(live, newer, {"key": EURUSD, "value": 1.18, "time": "2026-06-15T10:00:00Z"}) == ["out_of_order"]
    assert quote(live, EURUSD) == pytest.approx(1.17, rel=1e-15)


def test_a_plain_redis_client_sends_inputs_and_reads_results(live):
    prefix, client = live.system.wiring.prefix, live.redis
    client.xadd(f"{prefix}:ticks", {"junk": b"\xff"})
    for junk in ({"book": "no id"}, {"rows": "not arrow"}, {"id": b"\xff"}, {"id": "X", "action": "explode"}):
        client.xadd(f"{prefix}:trades", junk)
    trade = client.xadd(f"{prefix}:trades", {**SWAP, "id": "RAW", "book": "raw"})
    eventually(lambda: client.xrevrange(f"{prefix}:risk", count=1)[0][1]["last_trade"] == trade)
    tick = client.xadd(f"{prefix}:ticks", {"key": SONIA, "value": quote(live, SONIA) + 1e-4})
    eventually(lambda: client.xrevrange(f"{prefix}:risk", count=1)[0][1]["last_tick"] == tick)
    entry = client.xrevrange(f"{prefix}:risk", count=1)[0][1]
    books = {row["book"]: row for row in json.loads(entry["books"])}
    assert books["good/gbp"]["pv"] == pytest.approx(live.get("trades/GBP")["pv"]) and "raw" not in books
    assert live.get("trades/RAW")["status"] == "ok"
    assert int(entry["version"]) == live.get("status")["version"]
    assert [row["reason"] for _, row in client.xrevrange(f"{prefix}:refusals", count=5)] == ["malformed"] * 5


def test_a_trade_is_booked_amended_and_cancelled(live):
    name, route = "a/b <é>", "/api/v1/trades/a/b <é>"
    paid = live.post("trades", [{**SWAP, "id": name}])["trades"][0]
    row = live.http.get(route).json()
    assert (row["pv"], row["terms"]["rate"]) == (paid["pv"], "4%")
    assert sum(rung["delta"] for rung in row["ladder"]) == pytest.approx(row["dv01"])
    assert [rung["delta"] for rung in live.get("ladder", book="new")["ladder"]] == pytest.approx(
        [rung["delta"] for rung in row["ladder"]], abs=1e-6
    )
    received = live.post("trades", {**SWAP, "id": name, "side": "receive", "action": "amend"})["trades"][0]
    assert received["pv"] == pytest.approx(-paid["pv"])
    assert live.http.delete(route).json()["trades"] == [{"id": name, "status": "cancelled"}]
    assert live.http.get(route).status_code == live.http.delete(route).status_code == 404
    assert "new" not in [row["book"] for row in live.get("books")["books"]]


def test_trades_are_paged_by_id(live):
    first = live.get("trades", book="good", limit=2)
    rest = live.get("trades", book="good", after=first["trades"][-1]["id"])
    assert (first["count"], [row["id"] for row in first["trades"] + rest["trades"]]) == (3, ["FWD", "GBP", "USD"])


@pytest.mark.parametrize(
    ("method", "route", "body", "status", "words"),
    [
        ("POST", "ticks", "{", 400, "not valid JSON"),
        ("POST", "ticks", b"\xff\xfe\xfd", 400, "not valid JSON"),
        ("POST", "ticks", "[]", 422, "JSON list"),
        ("POST", "trades", "[1]", 422, "JSON list"),
        ("POST", "trades", '[{"book": "a"}]', 422, "needs an id"),
        ("POST", "trades", '[{"id": "a", "action": "explode"}]', 422, "not an action"),
        pytest.param("POST", "ticks", json.dumps([{}] * 100_001), 413, "at most", id="too many"),
        ("GET", "trades?limit=0", None, 422, "limit"),
        ("GET", "refusals?limit=many", None, 422, "limit"),
        ("GET", "ladder?book=nowhere", None, 404, "nowhere"),
        ("GET", "nothing", None, 404, "Not Found"),
        ("PUT", "books", None, 405, "Not Allowed"),
    ],
)
def test_a_bad_request_says_why_and_changes_nothing(live, method, route, body, status, words):
    version = live.system.published_version()
    response = live.http.request(method, f"/api/v1/{route}", content=body)
    assert response.status_code == status and words in response.json()["error"]
    assert live.system.published_version() == version


@pytest.mark.parametrize("odd", [{"\ud800": "x"}, {"rate": {"a": 1}}, {"notional": 1e999}, {"end": "9999-12-31"}])
def test_an_odd_trade_does_not_stop_the_service(live, odd):
    response = live.http.post("/api/v1/trades", content=json.dumps([{**SWAP, "id": "ODD", "rate": "", **odd}]))
    assert response.json()["trades"][0]["status"] == "failed"
    assert live.http.delete("/api/v1/trades/ODD").status_code == 200


def test_health_status_and_metrics(live):
    live.tick({SOFR: quote(live, SOFR) + 1e-4})
    assert live.http.get("/healthz").status_code == live.http.get("/readyz").status_code == 200
    status = live.get("status")
    assert {actor["role"] for actor in status["actors"]} >= {"sequencer", "model", "pricer", "aggregator"}
    assert len({actor["pid"] for actor in status["actors"]}) == len(status["actors"]) and status["lag"] == 0
    assert live.metric("riskwire_tick_to_publish_seconds_count") > 0
    assert live.metric("riskwire_calibration_seconds_sum", model="USD-SOFR") > 0
    assert live.metric("riskwire_calibration_error", model="USD-SOFR") < 1e-10


@pytest.mark.parametrize("headers", [{"Origin": "http://page.example"}, {"Origin": "null"}, {"Host": "page.example"}])
def test_a_web_page_cannot_use_the_api(live, headers):
    assert live.http.post("/api/v1/trades", json=[{**SWAP, "id": "PAGE"}], headers=headers).status_code == 403
    assert "PAGE" not in live.trades()
    with pytest.raises(httpx.HTTPStatusError):
        Live(live.desk, httpx.Client(base_url=live.http.base_url, headers=headers, trust_env=False)).get("books")


def test_only_the_service_s_own_page_can_open_the_socket(live):
    address = f"127.0.0.1:{live.http.base_url.port}"
    with connect(f"ws://{address}/api/v1/live", origin=f"http://{address}", proxy=None) as socket:
        assert "snapshot" in socket.recv(timeout=60)
    with pytest.raises(InvalidStatus, match="403"):
        connect(f"ws://{address}/api/v1/live", origin="http://page.example", proxy=None)


def test_with_a_token_only_the_probes_are_open(live):
    given = ({}, {"Authorization": "Bearer wrong"}, {"Authorization": "Bearer s3cret"})
    with (
        listen("127.0.0.1", 0) as listener,
        serving(create_app(live.system, "desk", "s3cret"), listener),
        httpx.Client(base_url=address_of(listener), timeout=60, trust_env=False) as client,
    ):
        assert client.get("/healthz").status_code == client.get("/readyz").status_code == 200
        for path in ("/metrics", "/api/v1/books"):
            assert [client.get(path, headers=headers).status_code for headers in given] == [401, 401, 200]


def test_feed_sends_a_file_and_reports_what_was_refused(live, cli, tmp_path):
    (path := tmp_path / "ticks.csv").write_text(f"key,value\n{EURUSD},1.171\nNO/SUCH,1\n{EURUSD},oops\n")
    status, out, err = cli("feed", path, "--url", live.http.base_url)
    assert status == 1 and "Sent 2 ticks; 1 refused" in out and "1 unknown" in out and "ticks.csv row 4" in err
    assert quote(live, EURUSD) == 1.171


def test_feed_until_a_date_includes_that_whole_day(live, cli, tmp_path):
    rows = (f"2026-06-{day}T12:00:00Z,{EURUSD},1.1{day + 50}\n" for day in (16, 17, 18))
    (path := tmp_path / "ticks.csv").write_text("".join(rows))
    status, out, _ = cli("feed", path, "--since", "2026-06-17", "--until", "2026-06-17", "--url", live.http.base_url)
    assert (status, out, quote(live, EURUSD)) == (0, "Sent 1 ticks; 0 refused.\n", 1.167)


def test_the_simulated_feed_moves_the_book_and_watch_shows_it(live, cli):
    version = live.system.published_version()
    assert cli("feed", "--simulate", "--seed", 1, "--duration", 1, "--url", live.http.base_url)[0] == 0
    status, out, _ = cli("watch", "--duration", 0, "--url", live.http.base_url)
    books = live.get("books")
    assert status == 0 and books["version"] > version
    assert f"{books['total']['pv']:,.0f}" in out and "INCOMPLETE: 3 failed" in out
