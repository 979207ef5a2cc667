"""XVA on real actors: it follows ticks, trades and rolls, feeds limits and what-ifs, and survives its actor's death."""

import json
import os
import signal
from dataclasses import replace

import pytest

from riskwire.services.desk.desk import Inputs, load_desk
from riskwire.services.sample.desk import write_sample_desk
from tests.exposure import EURO_SWAP, FORWARD, SWAP, Market
from tests.live import eventually, plain
from tests.markets import trade_table

pytestmark = pytest.mark.slow
HELD = [SWAP, EURO_SWAP, FORWARD]
DATED = {"start": "2026-06-17", "end": "2031-06-17"}


@pytest.fixture(scope="module")
def live(start_live, tmp_path_factory):
    write_sample_desk(folder := tmp_path_factory.mktemp("desk"), 1)
    trades = [one | {"counterparty": "CP07"} for one in HELD] + [
        SWAP | {"counterparty": name} for name in ("CP01", "X")
    ]
    with start_live(replace(plain(load_desk(Inputs(folder))), trades=trade_table(trades))) as running:
        yield running


def set_row(live, name="CP07"):
    (row,) = live.get("xva", netting_set=name)["netting_sets"]
    return row


def ticked(live):
    return live.system.store.ticked_quotes()


def limit_row(live, name):
    return next((row for row in live.get("limits")["limits"] if row["id"] == name), {"value": None})


def test_it_starts_on_request_and_equals_the_batch_run(live):
    assert "xva" not in [actor["name"] for actor in live.get("status")["actors"]]
    assert live.post("whatif", [SWAP | {"book": "desk", "counterparty": "CP07"}])["xva"] is None
    report, expected = live.get("xva"), Market().row(HELD)
    rows = {row["id"]: row for row in report["netting_sets"]}
    assert report["version"] > 0 and list(rows) == ["CP01", "CP07", "X"]
    for name in ("cva", "dva", "fca", "fba", "standard_error", "peak_pfe"):
        assert rows["CP07"][name] == pytest.approx(expected[name], 1e-6)
    assert rows["CP01"]["cva"] < rows["CP07"]["cva"] / 4
    assert rows["X"]["cva"] is None and "no credit quotes for X" in rows["X"]["error"] and rows["X"]["peak_pfe"] > 0
    assert live.http.get("/api/v1/xva", params={"netting_set": "CP99"}).status_code == 404


def test_a_small_tick_is_carried_and_a_large_one_is_simulated_again(live):
    before, quotes = set_row(live), live.desk.setup.market.quotes
    keys = [key for key in quotes if key.startswith("IR_SWAP/RATE/USD")]
    version = live.tick({key: quotes[key] + 1e-4 for key in keys})
    after, truth = set_row(live), Market().simulate(HELD, ticked(live)).measured.figures[0]
    assert after["base_version"] == before["base_version"] and after["status"] == "ok"
    assert abs(after["cva"] - truth) < min(after["error_estimate"], 0.02 * abs(truth - before["cva"]))
    assert sum(row["cva"] for row in before["deltas"] if row["quote"] in keys) == pytest.approx(
        truth - before["cva"], 0.02
    )
    (_, entry), *_ = live.redis.xrevrange(live.system.keys.xva, count=1)
    streamed = {row["id"]: row for row in json.loads(entry["netting_sets"])}["CP07"]
    assert int(entry["version"]) >= version and streamed["cva"] == after["cva"]
    spreads = sum(row["cva"] for row in after["deltas"] if row["quote"].startswith("CDS/CREDIT_SPREAD/CP07"))
    assert streamed["greeks"]["cs01:CP07"] == pytest.approx(spreads)

    version = live.tick({key: quotes[key] + 45e-4 for key in keys})
    row = eventually(lambda: (row := set_row(live))["base_version"] >= version and row)
    assert row["cva"] == pytest.approx(Market().simulate(HELD, ticked(live)).measured.figures[0], 1e-5)


def test_limits_and_a_what_if_see_a_new_trade_as_its_booking_does(live):
    before = set_row(live)
    limits = [{"id": name, "book": "*", "measure": name, "counterparty": "CP07"} for name in ("cva", "pfe")]
    sizes = [1.1 * before["cva"], 5 * before["peak_pfe"], 1e9]
    live.post(
        "limits",
        [
            one | {"limit": size}
            for one, size in zip([*limits, limits[0] | {"id": "x", "counterparty": "X"}], sizes, strict=True)
        ],
    )
    eventually(lambda: limit_row(live, "cva")["value"] and limit_row(live, "x")["status"] == "unknown")
    assert (
        limit_row(live, "cva")["value"] == pytest.approx(before["cva"])
        and "no credit quotes" in limit_row(live, "x")["doubt"]
    )

    trade = SWAP | DATED | {"id": "NEW", "book": "desk", "counterparty": "CP07"}
    answer = live.post("whatif", [trade])
    (effect,), proposed = answer["xva"], {row["id"]: row for row in answer["limits"]}
    assert (proposed["cva"]["status_after"], proposed["pfe"]["status_after"]) == ("breach", "ok")
    live.post("trades", [trade])
    after = set_row(live)
    assert effect["change"]["cva"] == pytest.approx(after["cva"] - before["cva"], 0.05)
    assert proposed["pfe"]["value_after"] == pytest.approx(after["peak_pfe"], 0.05)
    eventually(lambda: limit_row(live, "cva")["status"] == "breach")
    assert any(alert["limit"] == "cva" for alert in live.get("alerts")["alerts"])

    (undone,) = live.post("whatif", [{"id": "NEW", "action": "cancel"}])["xva"]
    assert undone["after"]["cva"] == pytest.approx(before["cva"], 0.02)
    live.post("trades", [{"id": "NEW", "action": "cancel"}])
    eventually(lambda: limit_row(live, "cva")["status"] == "ok")


def test_a_limit_on_part_of_a_netting_set_is_refused(live):
    answer = live.http.post("/api/v1/limits", json=[{"id": "A", "book": "desk", "measure": "cva", "limit": 1}])
    assert answer.status_code >= 400 and "cva is of whole netting sets" in answer.text


def test_it_comes_back_after_its_actor_dies_and_after_a_roll(live):
    before = set_row(live)
    os.kill(next(actor["pid"] for actor in live.get("status")["actors"] if actor["name"] == "xva"), signal.SIGKILL)
    assert set_row(live)["cva"] == pytest.approx(before["cva"], 1e-5)
    assert live.http.post("/api/v1/roll", json={}).status_code == 200
    report = live.get("xva", netting_set="CP07")
    (row,) = report["netting_sets"]
    assert row["profile"][0]["date"] == report["date"] == "2026-06-16"
    assert row["cva"] == pytest.approx(before["cva"], 0.05) and row["cva"] != before["cva"]
