"""Users and roles, temporary limits, their history and open alerts, on one live service."""

import json
import re
import subprocess
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import httpx
import pytest
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from riskwire.infra.errors import StartError, UnavailableError
from riskwire.pricing.analytics.limits.limit import Limit
from riskwire.pricing.portfolio.trade_rows import to_table
from riskwire.services.api import Client
from riskwire.services.desk.user_files import user_of
from riskwire.services.http.app import create_app
from riskwire.services.http.server import address_of, listen, require_tls_files, serving
from riskwire.services.users import token_hash
from tests.live import eventually, sample_desk
from tests.operations.servers import needs

FORWARD = {"type": "fx_forward", "side": "buy", "notional": "10m", "pair": "EURUSD", "strike": "1.1", "end": "6M"}
TRADES = [FORWARD | {"id": "OURS", "book": "fx/g10"}, FORWARD | {"id": "THEIRS", "book": "fx2"}]
STANDING = {"id": "delta", "book": "fx", "measure": "pv", "limit": 1e9}
ROLES = {"viewer": "view", "trader": "trade", "risk": "limits", "operator": "operate"}
USERS = tuple(
    user_of({"name": name, "roles": role, "books": "fx" * (role == "trade"), "token_sha256": token_hash(name.encode())})
    for name, role in ROLES.items()
)
EVERYONE = {*ROLES, "reader"}
ALLOWED = {
    "POST /api/v1/whatif": EVERYONE,
    "POST /api/v1/hedge": EVERYONE,
    "POST /api/v1/trades": {"trader"},
    "DELETE /api/v1/trades/x": {"trader"},
    "POST /api/v1/limits": {"risk"},
    "DELETE /api/v1/limits/x": {"risk"},
    "POST /api/v1/alerts/x/ack": {"risk", "operator"},
    "DELETE /api/v1/quotes/x": {"operator"},
    "POST /api/v1/solve": EVERYONE,
    "POST /api/v1/stresses": EVERYONE,
    "POST /dashboard/export": EVERYONE,
} | {
    f"POST /api/v1/{route}": {"operator"}
    for route in ("ticks", "fixings", "quotes", "roll", "reconciliation/accept", "shards", "audit")
}


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    return tmp_path_factory.mktemp("recording")


@pytest.fixture(scope="module")
def live(start_live, tmp_path_factory, recording):
    desk = sample_desk(tmp_path_factory.mktemp("desk"), 1)
    desk = replace(desk, trades=to_table(TRADES), limits=(Limit("delta", "fx", "pv", 1e9, 1e9),))
    with start_live(desk, token="writer", reader_token="reader", users=USERS, record=recording) as live:
        yield live


def ask(live, who, method, route, body=None, **headers):
    return live.http.request(
        method, f"/api/v1/{route}", json=body, headers={"Authorization": f"Bearer {who}"} | headers
    )


def limits(live):
    return {row["id"]: row for row in live.get("limits")["limits"]}


def test_each_role_against_every_route(live):
    paths = live.http.get("/openapi.json").json()["paths"]
    routes = [(method.upper(), re.sub("{.*?}", "x", path)) for path, methods in paths.items() for method in methods]
    assert len(routes) > 35
    for method, path in routes:
        allowed = EVERYONE if method == "GET" else ALLOWED[f"{method} {path}"]
        for who in (*EVERYONE, "writer", "stranger"):
            # No route takes this body, so a request that is let in changes nothing.
            status = live.http.request(method, path, json="x", headers={"Authorization": f"Bearer {who}"}).status_code
            if path in ("/healthz", "/readyz") or who == "writer" or who in allowed:
                assert status not in (401, 403, 500), (who, method, path)
            else:
                assert status == (401 if who == "stranger" else 403), (who, method, path)


def test_a_route_that_nobody_has_classified_is_the_writer_s_alone(live):
    for method, route in (("POST", "new"), ("PUT", "trades"), ("POST", "trades/x"), ("DELETE", "ticks")):
        assert {ask(live, who, method, route).status_code for who in EVERYONE} == {403}
        assert ask(live, "writer", method, route).status_code in (404, 405)


def test_every_role_and_no_stranger_may_open_the_socket(live):
    address = f"ws://127.0.0.1:{live.http.base_url.port}/api/v1/live?book=fx"
    for who in EVERYONE:
        with connect(address, subprotocols=["riskwire", f"bearer.{who.encode().hex()}"], proxy=None) as socket:
            first = json.loads(socket.recv(timeout=60))
            assert first["type"] == "snapshot" and '"book" was not used' in first["warnings"][0]
    with pytest.raises(InvalidStatus, match=r"40[13]"):
        connect(address, additional_headers={"Authorization": "Bearer stranger"}, proxy=None)


@pytest.mark.parametrize(
    "event",
    [
        FORWARD | {"id": "NEW", "book": "fx2"},
        FORWARD | {"id": "NEW"},
        FORWARD | {"id": "THEIRS", "book": "fx"},
        FORWARD | {"id": "OURS", "book": "fx2", "action": "amend"},
        {"id": "THEIRS", "action": "cancel", "book": "fx"},
        {"id": "THEIRS", "action": "patch", "notional": "1m"},
        {"id": "OURS", "action": "patch", "book": "fx2"},
        {"id": "OURS", "action": "patch", "clear": "book"},
        {"id": "OURS", "action": "transfer", "book": "fx2"},
        {"id": "THEIRS", "action": "transfer", "book": "fx"},
        {"id": "THEIRS", "action": "unwind"},
        {"id": "THEIRS", "action": "novate", "counterparty": "CP1"},
        {"id": "THEIRS", "action": "exercise"},
    ],
)
def test_a_trader_cannot_touch_another_book_and_then_nothing_is_booked(live, event):
    before = {name: (row["book"], row["pv"]) for name, row in live.trades().items()}
    for headers in ({}, {"Idempotency-Key": json.dumps(event)}):
        answer = ask(live, "trader", "POST", "trades", [FORWARD | {"id": "FINE", "book": "fx"}, event], **headers)
        assert answer.status_code == 403 and 'may trade only "fx"' in answer.json()["error"]
    assert {name: (row["book"], row["pv"]) for name, row in live.trades().items()} == before


def test_a_trader_s_own_name_goes_on_every_event(live):
    assert ask(live, "trader", "DELETE", "trades/THEIRS").status_code == 403
    row = FORWARD | {"id": "MINE", "book": "fx/new", "author": "risk"}
    answer = ask(live, "trader", "POST", "trades?author=operator", [row], **{"Idempotency-Key": "1"}).json()
    assert len(answer["warnings"]) == 2 and all("that of trader" in one for one in answer["warnings"])
    assert ask(live, "trader", "POST", "trades", {"id": "MINE", "action": "transfer", "book": "fx/g10"}).is_success
    assert ask(
        live, "writer", "POST", "trades?author=script", {"id": "MINE", "action": "patch", "end": "1Y"}
    ).is_success
    assert ask(live, "trader", "DELETE", "trades/MINE").is_success
    assert [one["author"] for one in live.get("events/MINE")["events"]] == ["trader", "trader", "script", "trader"]


def test_a_row_on_the_stream_is_checked_for_its_status_too(live):
    live.redis.xadd(live.system.keys.trades, FORWARD | {"id": "DEAD", "book": "fx2", "Status": "CANCELLED"})
    assert "column status" in eventually(lambda: live.trades().get("DEAD"))["error"]
    assert live.post("trades", {"id": "DEAD", "action": "patch", "status": "live"})["trades"][0]["status"] == "ok"


def test_a_parameter_that_a_route_does_not_know_is_named(live):
    assert '"colour" was not used' in live.get("trades", colour="red", book="fx")["warnings"][0]
    assert "Did you mean book?" in live.get("ladder", bok="fx")["warnings"][0]
    assert "2 times" in live.get("ladder", book=["fx", "fx2"])["warnings"][0]
    assert '"x"' in live.http.get("/api/v1/trades/NONE?x=1").json()["warnings"][0]
    assert '"x"' in live.http.get("/metrics?x=1").headers["Riskwire-Warning"]
    for path, methods in live.http.get("/openapi.json").json()["paths"].items():
        if "get" in methods and path.startswith("/api/"):
            known = {one["name"]: "?" for one in methods["get"].get("parameters", ()) if one["in"] == "query"}
            warnings = live.http.get(path, params=known | {"zzz": 1}).json()["warnings"]
            assert ["zzz" in one for one in warnings if "parameter" in one] == [True], path


def test_a_limit_may_wait_for_its_book_s_first_trade(live):
    rows = [
        STANDING | {"id": one, "book": "fx/g11", "measure": one, "limit": 1} for one in ("pv", "loss", "dv01:USD:0-2Y")
    ]
    answer = live.post("limits", rows)
    assert len(answer["warnings"]) == 3 and "Did you mean fx/g10?" in answer["warnings"][0]
    assert "fx/g11" in limits(live)["pv"]["warning"] and limits(live)["delta"]["warning"] is None
    live.post("trades", [FORWARD | {"id": "FIRST", "book": "fx/g11"}])
    assert (limits(live)["pv"]["status"], limits(live)["pv"]["warning"]) == ("breach", None)
    for row in rows:
        assert live.http.delete(f"/api/v1/limits/{row['id']}").is_success


def test_an_increase_lapses_at_its_time_and_the_breach_returns(live):
    assert ask(live, "risk", "POST", "limits", STANDING | {"limit": 1000}).is_success
    raised = STANDING | {"expires": (datetime.now(UTC) + timedelta(seconds=3)).isoformat(), "note": "auction"}
    (row,) = ask(live, "risk", "POST", "limits", raised).json()["limits"]
    assert (row["limit"], row["note"], row["standing"]["limit"]) == (1e9, "auction", 1000) and row["status"] != "breach"
    eventually(lambda: limits(live)["delta"]["status"] == "breach")
    changes = eventually(lambda: (found := live.get("limits/history", id="delta"))["count"] == 4 and found["changes"])
    assert [(one["action"], one["author"], one["after"]["limit"]) for one in changes] == [
        ("file", "limits file", 1e9),
        ("set", "risk", 1000),
        ("set", "risk", 1e9),
        ("lapse", None, 1000),
    ]


def test_an_alert_is_open_until_a_risk_manager_acknowledges_it(live):
    live.post("limits", STANDING | {"id": "tight", "limit": 1})
    (name,) = (one["id"] for one in live.get("alerts", open=True)["alerts"] if one["limit"] == "tight")
    assert ask(live, "operator", "POST", f"alerts/{name}/ack").status_code == 403
    answer = ask(live, "risk", "POST", f"alerts/{name}/ack", {"by": "trader"}).json()
    assert answer["acknowledged"]["by"] == "risk" and '"trader" was not used' in answer["warnings"][0]
    assert name not in [one["id"] for one in live.get("alerts", open=True)["alerts"]]


@pytest.mark.slow
def test_a_day_s_limit_outlasts_a_restart_lapses_in_the_roll_and_replays(live, recording, cli):
    today = live.get("status")["date"]
    live.post("limits", STANDING | {"id": "tight", "limit": 1})
    live.post("limits", [STANDING | {"id": name, "expires": today} for name in ("tight", "only-today")])
    live.system.start_again()
    eventually(live.system.is_ready)
    assert limits(live)["tight"]["limit"] == 1e9 and limits(live)["only-today"]["standing"] is None
    assert ask(live, "operator", "POST", "roll").is_success
    assert limits(live)["tight"]["status"] == "breach" and "only-today" not in limits(live)
    eventually(lambda: [one["action"] for one in live.get("limits/history", limit=2)["changes"]] == ["lapse"] * 2)
    eventually(lambda: len(list(recording.glob("*/alerts-*"))) > 1)
    status, out, err = cli("replay", recording)
    assert status == 0, out + err


@needs("openssl")
def test_tls_is_served_and_a_client_trusts_only_the_authority_that_it_is_given(live, tmp_path, cli):
    key, certificate = tmp_path / "key.pem", tmp_path / "certificate.pem"
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -subj /CN=test"
    files = ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate]
    subprocess.run(["openssl", *request.split(), *files], check=True, capture_output=True)
    require_tls_files(certificate, key)
    with pytest.raises(StartError, match="not a certificate and its key"):
        require_tls_files(key, certificate)
    app = create_app(live.system, "desk", None, users=USERS)
    with listen("127.0.0.1", 0) as listener, serving(app, listener, certificate, key):
        url = address_of(listener, is_tls=True)
        assert Client(url, "viewer", certificate).books().version
        assert "answered 401" in cli("history", "--url", url, "--ca", certificate)[2]
        with pytest.raises(UnavailableError, match="--ca"):
            Client(url, "viewer").books()
        with pytest.raises(httpx.HTTPError):
            httpx.get(address_of(listener), trust_env=False)
