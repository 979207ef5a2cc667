"""What the operations page promises, on one small live service."""

import json
import socket
from dataclasses import replace
from random import Random

import httpx
import pytest
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect as open_socket

from riskwire.actors.stages.sequencer import Sequencer
from riskwire.infra.fence import SupersededError
from riskwire.pricing.portfolio.trade_rows import to_rows
from riskwire.services.dashboard.updates import Updates
from riskwire.services.desk.desk import load_desk
from riskwire.services.http.exchange import MOST_BODY_BYTES, MOST_FIELDS, MOST_ITEMS
from tests.live import eventually
from tests.operations.desk import EURUSD, OPENING, SOFR, linear_trade, write_desk

WRITER, READER = "the writer's", "the reader's"
SWAP = {"id": "S", "book": "rates", "type": "swap", "side": "pay", "notional": "1000000", "index": "USD-SOFR"}
SWAP |= {"start": "spot", "end": "10Y", "rate": "4%"}


@pytest.fixture(scope="module")
def live(start_live, tmp_path_factory):
    desk = load_desk(write_desk(tmp_path_factory.mktemp("desk"), [SWAP]))
    with start_live(replace(desk, limits=()), token=WRITER, reader_token=READER) as live:
        yield live


def book(live, row, key):
    return live.http.post("/api/v1/trades", json=[row], headers={"Idempotency-Key": key})


def test_a_request_that_is_sent_again_does_not_undo_a_later_amendment(live):
    for row, key in ((SWAP | {"rate": "3%"}, "first"), (SWAP, "second"), (SWAP | {"rate": "3%"}, "first")):
        assert book(live, row, key).status_code == 200
    assert live.get("trades/S")["terms"]["rate"] == "4%" and live.get("books")["total"]["trades"] == 2
    assert "came with other trades" in book(live, SWAP | {"rate": "5%"}, "first").json()["error"]


@pytest.mark.slow
def test_the_audit_exports_its_drift_and_finds_a_quote_that_the_pipeline_missed(live):
    live.tick(OPENING)
    assert max(live.post("audit", {})["drift"].values()) < 1e-6 > live.metric("riskwire_drift", measure="pv")
    live.redis.hset(live.system.keys.quotes, EURUSD, OPENING[EURUSD] + 0.001)
    live.post("audit", {})
    assert live.metric("riskwire_drift", measure="pv") == pytest.approx(10_000, rel=0.01)
    live.tick({EURUSD: OPENING[EURUSD] + 1e-4})
    live.tick(OPENING)
    assert live.post("audit", {})["drift"]["pv"] < 1e-6


def test_a_reader_behind_the_trim_starts_again_from_a_snapshot(live):
    """The dashboard's reader, and an outside one that does as the operations page says."""
    updates, stream = Updates(live.system), live.system.keys.risk
    shown = {row["book"]: row for row in updates.next()["books"]}
    cursor = live.redis.xrevrange(stream, count=1)[0][0]
    live.tick({EURUSD: OPENING[EURUSD] + 0.002})
    live.post("trades", [SWAP | {"rate": "3.9%"}])
    live.redis.xtrim(stream, maxlen=1, approximate=False)

    shown |= {row["book"]: row for row in updates.next()["books"]}
    assert shown == {row["book"]: row for row in live.get("books")["books"]}

    assert not live.redis.xrange(stream, cursor, cursor)
    cursor, snapshot = live.redis.xrevrange(stream, count=1)[0][0], live.get("books")
    books = {row["book"]: row for row in snapshot["books"]}
    live.post("trades", [SWAP])
    for _, fields in live.redis.xrange(stream, f"({cursor}"):
        if int(fields["version"]) > snapshot["version"]:
            books |= {row["book"]: row for row in json.loads(fields["books"])}
    assert books == {row["book"]: row for row in live.get("books")["books"]} != shown
    live.tick(OPENING)


def test_a_reader_s_token_reads_everything_and_changes_nothing(live):
    with httpx.Client(
        base_url=live.http.base_url, headers={"Authorization": f"Bearer {READER}"}, trust_env=False
    ) as http:
        assert http.get("/metrics").is_success and http.get("/api/v1/books").is_success
        assert http.post("/api/v1/whatif", json=[SWAP | {"id": "IF"}], timeout=60).is_success
        paths = live.http.get("/openapi.json").json()["paths"]
        changes = [(method, path) for path, methods in paths.items() for method in methods if method != "get"]
        allowed = {path for method, path in changes if http.request(method, path).status_code != 403}
        harmless = {"/api/v1/whatif", "/api/v1/hedge", "/api/v1/solve", "/api/v1/stresses", "/dashboard/export"}
        assert len(changes) > 8 and allowed == harmless
    address = f"ws://127.0.0.1:{live.http.base_url.port}/api/v1/live"
    with open_socket(address, subprotocols=["riskwire", f"bearer.{READER.encode().hex()}"], proxy=None) as reader:
        assert "snapshot" in reader.recv(timeout=60)
    with pytest.raises(InvalidStatus, match="401"):
        open_socket(address, subprotocols=["riskwire", f"bearer.{b'wrong'.hex()}"], proxy=None)


def test_what_is_too_large_is_refused(live):
    with socket.create_connection(("127.0.0.1", live.http.base_url.port), timeout=30) as connection:
        head = f"POST /api/v1/trades HTTP/1.1\r\nHost: localhost\r\nAuthorization: Bearer {WRITER}\r\n"
        connection.sendall(f"{head}Content-Length: {MOST_BODY_BYTES + 1}\r\n\r\n".encode())
        assert b" 413 " in connection.recv(100)  # with none of the body sent
    for items in ([{}] * (MOST_ITEMS + 1), [{"id": "A", str(number): 1} for number in range(MOST_FIELDS)]):
        assert live.http.post("/api/v1/trades", json=items).status_code == 413
    (row,) = live.post("trades", [SWAP | {"id": "DAILY", "end": "100Y", "fixed_frequency": "1D"}])["trades"]
    assert row["status"] == "failed" and "periods" in row["error"]
    live.http.delete("/api/v1/trades/DAILY")


def test_a_merged_journal_restarts_to_the_same_book(live, monkeypatch):
    monkeypatch.setattr("riskwire.actors.system._MOST_JOURNAL_ENTRIES", 8)
    random, keys, trades = Random(1), live.system.keys, {row["id"]: row for row in to_rows(live.desk.trades)}
    names = list("ABCDEFS")
    for number in range(40):
        name = random.choice(names)
        if name in trades and number % 4 == 0:
            live.http.delete(f"/api/v1/trades/{trades.pop(name)['id']}").raise_for_status()
        else:
            trades[name] = linear_trade(random, name, 1_000_000 + number)
            live.post("trades", [trades[name]])
    eventually(lambda: live.redis.xlen(keys.journal) <= 8)
    events = live.system.journal.events("0-0", live.system.journal.end())
    held = [name for *_, rows in events for name in rows["id"].to_pylist()]
    assert sum(name in names for name in held) <= 7 + 8  # other tests' trades are in this journal too
    live.post("shards", {"count": 2})
    live.assert_equals_price({}, trades.values())


@pytest.mark.slow
def test_a_sequencer_that_was_replaced_while_paused_cannot_write(live):
    paused = Sequencer(live.system.wiring)
    paused.recover()
    live.system.start_again()
    eventually(live.system.is_ready)
    version = live.tick({SOFR: OPENING[SOFR] + 1e-4})
    for attempt in (paused.step, paused.recover):
        with pytest.raises(SupersededError):
            attempt()
    assert live.system.store.progress().version >= version > paused.version
    assert not live.redis.exists(paused.keys.versions)
