"""Requests that are booked together must fare as each would alone."""

from dataclasses import replace

import orjson
import pytest

from riskwire.infra.codec import table_to_bytes
from riskwire.pricing.portfolio.trade_rows import to_table
from tests.live import eventually, sample_desk

pytestmark = pytest.mark.slow

SWAP = {"type": "swap", "book": "rates", "side": "pay", "notional": "50m", "index": "USD-SOFR", "rate": "4%"}
SWAP |= {"start": "spot", "end": "5Y"}
CASH = {"type": "cash", "book": "rates", "currency": "USD", "notional": "1000"}


@pytest.fixture(scope="module")
def live(start_live, tmp_path_factory):
    desk = replace(sample_desk(tmp_path_factory.mktemp("desk"), 1), trades=to_table([SWAP | {"id": "HELD"}]))
    with start_live(desk) as live:
        yield live


def at_once(live, *requests, **fields):
    """In one transaction, so that the sequencer reads them together. Returns what it says of each."""
    system = live.system
    with system.redis.pipeline() as change:
        for rows in requests:
            change.xadd(system.keys.trades, {"rows": table_to_bytes(to_table(rows)), "author": "ann", **fields})
        entries = change.execute()
    assert system.wait_for(trade=entries[-1])
    return [system.store.outcome(entry) for entry in entries]


def test_each_request_is_told_of_its_own_events(live):
    told = at_once(live, [SWAP | {"id": "A1"}], [CASH | {"id": "A2"}, SWAP | {"id": "A3"}], [CASH | {"id": "A4"}])
    assert [[event["id"] for event in one.get("events", [])] for one in told] == [[], ["A2"], ["A4"]]
    assert told[1]["events"][0]["author"] == "ann"
    trades = live.trades()
    assert trades["A1"]["pv"] == trades["A3"]["pv"] == pytest.approx(trades["HELD"]["pv"])


def test_a_refusal_takes_its_own_request_whole_and_no_other(live):
    requests = [SWAP | {"id": "B1"}], [SWAP | {"id": "B2"}, SWAP | {"id": "B3", "book": "fx"}], [SWAP | {"id": "B4"}]
    told = at_once(live, *requests, books=orjson.dumps(["rates"]))
    assert [one.get("forbidden") for one in told] == [None, True, None]
    assert {name for name in live.trades() if name[0] == "B"} == {"B1", "B4"}


def test_requests_about_one_trade_keep_their_order(live):
    doubled, cancel = SWAP | {"id": "C1", "notional": "100m"}, {"id": "C2", "action": "cancel"}
    at_once(live, [SWAP | {"id": "C1"}], [SWAP | {"id": "C2"}], [doubled], [cancel], [SWAP | {"id": "C3"}])
    trades = live.trades()
    assert "C2" not in trades and trades["C1"]["pv"] == pytest.approx(2 * trades["C3"]["pv"])


def test_a_sender_need_not_wait_for_the_price(live):
    answer = live.http.post("/api/v1/trades?wait=0", json=[SWAP | {"id": "D1"}])
    assert (answer.status_code, answer.json()["queued"], answer.json()["warnings"]) == (202, 1, [])
    assert live.system.wait_for(trade=answer.json()["entry"].encode())
    assert live.trades()["D1"]["status"] == "ok"
    entry = live.http.post("/api/v1/trades?wait=0", json=[{"id": "NONE", "action": "unwind"}]).json()["entry"]
    eventually(lambda: any(row["entry"] == entry for row in live.get("refusals")["refusals"]))
    assert live.http.post("/api/v1/trades?wait=-1", json=[SWAP | {"id": "D2"}]).status_code == 422
