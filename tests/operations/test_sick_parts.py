"""On several shards and model actors: the figures are one actor's, and a part that stops takes only its own books."""

import json
import os
import signal
from contextlib import contextmanager, suppress
from dataclasses import replace
from random import Random

import psutil
import pytest

from riskwire.actors.recording.replay import recorded_runs
from riskwire.infra.codec import table_from_bytes
from riskwire.pricing.analytics.limits.drivers import ModelInspector, drivers_in
from riskwire.pricing.analytics.limits.inspector import Figure
from riskwire.pricing.portfolio.ladder import book_gradients
from riskwire.pricing.portfolio.trade_rows import to_rows, to_table
from riskwire.pricing.products.registry import PRODUCTS
from riskwire.services.valuation import value_desk
from tests.live import eventually, sample_desk
from tests.markets import engine_of, with_quotes
from tests.operations.desk import ESTR, OPENING, SOFR
from tests.processes import is_alive

pytestmark = pytest.mark.slow

SWAP = {"type": "swap", "side": "pay", "notional": "10000000", "start": "spot", "end": "10Y", "rate": "3%"}
INDICES = {"rates/eur": "EUR-ESTR", "rates/usd": "USD-SOFR"}
TRADES = [
    SWAP | {"id": f"{index}-{n}", "book": book, "index": index} for book, index in INDICES.items() for n in (1, 2)
]
LIMITS = [{"id": book, "book": book, "measure": "dv01:5Y+", "limit": "1bn"} for book in INDICES]
LIMITS += [{"id": "loss", "book": "*", "measure": "loss", "limit": "1bn"}]
LIMITS += [{"id": "bank", "book": "rates", "measure": "dv01", "limit": "1bn", "counterparty": "BANK"}]


@pytest.fixture(scope="module")
def recording(tmp_path_factory):
    return tmp_path_factory.mktemp("recording")


@pytest.fixture(scope="module")
def live(start_live, tmp_path_factory, recording):
    desk = replace(sample_desk(tmp_path_factory.mktemp("desk"), 1), trades=to_table(TRADES))
    with start_live(desk, shards=2, model_actors=2, record=recording) as live:
        live.post("limits", LIMITS)
        yield live


def pids(live):
    return {one["name"]: one["pid"] for one in live.get("status")["actors"]}


@contextmanager
def stopped(live, name):
    """An actor that was last heard restating its book would be given a minute, so it is first heard at ease."""
    process, watch = psutil.Process(eventually(lambda: pids(live)[name])), live.system._hangs
    watched = eventually(
        lambda: (one := watch._watched.get(name)) and one.actor is live.system._pipeline.actors[name] and one
    )
    heard = watched.well
    eventually(lambda: watched.well >= heard + 2)
    process.suspend()
    try:
        yield process
    finally:
        with suppress(psutil.NoSuchProcess):
            process.resume()


def books(live):
    found = live.get("books")
    return {row["book"]: row for row in (found["total"], *found["books"])}


def statuses(live):
    return {row["id"]: row["status"] for row in live.get("limits")["limits"]}


def whole(live):
    return eventually(lambda: not live.get("status")["late"] and set(statuses(live).values()) == {"ok"})


def shard_of(live, trade):
    return next(name for name in live.system.peers.shards() if live.system.peers.ask(name, "rows", [trade]))


@pytest.mark.parametrize("part", ["shard", "models"])
def test_books_that_do_not_need_a_stopped_actor_go_on_and_it_is_replaced(live, part):
    live.tick(OPENING)
    assert whole(live)
    name, before = shard_of(live, "EUR-ESTR-1") if part == "shard" else "models-1", books(live)
    assert shard_of(live, "USD-SOFR-1") != shard_of(live, "EUR-ESTR-1")
    moved = {SOFR: OPENING[SOFR] + 1e-3, ESTR: OPENING[ESTR] + 1e-3}
    replaced, usd = (
        live.metric("riskwire_actors_replaced_total"),
        engine_of(with_quotes(live.desk.setup, moved), TRADES[2:]),
    )
    with stopped(live, name) as process:
        version, now = live.tick(moved), books(live)
        assert now["rates/usd"]["pv"] == pytest.approx(usd.tree.total()["pv"]) and now["rates/usd"]["doubt"] is None
        for book in ("", "rates", "rates/eur"):
            assert [now[book][one] for one in ("pv", "pnl", "dv01")] == [
                before[book][one] for one in ("pv", "pnl", "dv01")
            ]
            assert now[book]["version"] < version and now[book]["stale"] == now[book]["trades"]
            assert "is not reporting" in now[book]["doubt"] and not now[book]["pnl_complete"]
        assert statuses(live) == {"rates/usd": "ok", "rates/eur": "unknown", "loss": "unknown", "bank": "unknown"}
        assert whole(live) and pids(live)[name] != process.pid
        eventually(lambda: not is_alive(process))
    assert live.metric("riskwire_actors_replaced_total") == replaced + 1
    assert "version" not in books(live)[""]
    live.assert_equals_price(moved)


def test_a_booking_that_waits_for_a_paused_shard_holds_its_book_and_a_replay_agrees(live, recording):
    live.tick(OPENING)
    assert whole(live)
    before, new = books(live), TRADES[0] | {"id": "NEW", "book": "rates/usd"}
    with stopped(live, shard_of(live, "EUR-ESTR-1")):
        live.tick({SOFR: OPENING[SOFR] + 1e-4})
        usd = books(live)["rates/usd"]
        live.system.wait_for(trade=live.redis.xadd(live.system.keys.trades, new).encode())
        live.tick({SOFR: OPENING[SOFR] + 2e-4})
        assert books(live)["rates/usd"]["pv"] == usd["pv"] != before["rates/usd"]["pv"]
        assert statuses(live)["rates/usd"] == "unknown"
    assert whole(live)
    live.assert_equals_price({SOFR: OPENING[SOFR] + 2e-4}, [*TRADES, new])
    live.http.delete("/api/v1/trades/NEW").raise_for_status()

    shown = {}
    for _, fields in live.redis.xrange(live.system.keys.risk):
        shown |= {row["book"]: row for row in json.loads(fields["books"])}
    assert shown == {book: row for book, row in books(live).items() if book}
    live.system.recorder.drain(live.system.redis, live.system.keys)
    (run,) = recorded_runs(recording)
    assert any(rows[0]["late"] for rows in run.results()) and max(step.gap for step in run.play()) < 1e-4


@pytest.mark.parametrize("name", ["sequencer", "aggregator"])
def test_a_stopped_stage_is_replaced_and_loses_nothing(live, name):
    with stopped(live, name) as process:
        live.tick(moved := {SOFR: OPENING[SOFR] + Random(name).uniform(-1e-3, 1e-3), ESTR: OPENING[ESTR]})
        assert pids(live)[name] != process.pid
    assert whole(live)
    live.assert_equals_price(moved, TRADES)


def test_a_killed_actor_is_left_to_ray(live):
    replaced = live.metric("riskwire_actors_replaced_total")
    os.kill(pids(live)[shard_of(live, "USD-SOFR-1")], signal.SIGKILL)
    live.tick(OPENING)
    assert whole(live) and live.metric("riskwire_actors_replaced_total") == replaced


def test_the_sample_desk_s_figures_do_not_depend_on_how_it_is_shared_out(start_live, tmp_path):
    desk, random = sample_desk(tmp_path, 300), Random(1)
    with start_live(desk, shards=3, model_actors=3) as live:
        quotes = {key: value * random.uniform(0.999, 1.001) for key, value in live.get("quotes")["quotes"].items()}
        live.tick(quotes)
        live.assert_equals_price(quotes)
        assert max(live.post("audit", {})["drift"].values()) < 1e-3

        engine = value_desk(replace(desk, setup=with_quotes(desk.setup, quotes))).engine
        assert sorted(row["name"] for row in live.get("models")["models"]) == sorted(engine.active.names)
        models, held = ModelInspector(engine.layout, desk.setup.market), engine.calibrator.calibrations
        (sums,) = models.buckets.totals(held, engine.deltas([""]), [""])
        found = {row["measure"]: row["value"] for row in live.get("ladder", book="")["measures"] if not row["book"]}
        assert len(sums) > 10 and {name: found.get(name, 0) for name in sums} == pytest.approx(sums, rel=1e-6, abs=1e-3)

        measures = ["dv01:EUR:2Y-10Y", "dv01:GBP:0-5Y", "vega:EURUSD:0-1Y", "dv01:0-2Y"]
        limits = live.post("limits", [{"id": one, "book": "*", "measure": one, "limit": "9bn"} for one in measures])
        gradients = book_gradients(engine.portfolio.blocks.values(), [""])
        expected = dict(
            zip(measures, models.buckets.values(held, gradients, [(0, one) for one in measures]), strict=True)
        )
        assert {row["id"]: row["value"] for row in limits["limits"]} == pytest.approx(expected, rel=1e-6)
        for measure in (measures[-1], "vega"):
            (drivers,), found = (
                drivers_in(engine, models, [Figure("", measure, 0)]),
                live.get("drivers", measure=measure),
            )
            assert [row["quote"] for row in found["quotes"]] == [row["quote"] for row in drivers.quotes] != []
            assert [row["id"] for row in found["trades"][:5]] == [row["id"] for row in drivers.trades] != []

        stored = live.system.redis.hgetall(live.system.keys.shares)
        for number in range(3):
            share = stored[f"0 {live.system.journal.start()} {number} 0".encode()]
            assert live.metric("riskwire_loaded_bytes_total", actor=f"pricer-{number}") == len(share)
            assert len(table_from_bytes(share)) < 0.6 * len(desk.trades)
        live.post("roll", {})
        assert live.get("books")["total"]["trades"] == len(live.trades()) > 0.9 * len(to_rows(desk.trades))
        assert max(live.post("audit", {})["drift"].values()) < 1e-3


LOOPING = """
from riskwire.services.api import register_product

class Looping:
    columns = frozenset()

    @classmethod
    def read(cls, terms):
        return cls()

    def compile(self, flows):
        while True:
            pass

register_product("looping", Looping)
"""


def test_a_looping_product_fails_by_name_through_a_restart_and_can_be_cancelled(start_live, live):
    desk = replace(live.desk, setup=replace(live.desk.setup, plugins=(("looping.py", LOOPING),)))
    try:
        with start_live(desk) as own:
            (row,) = own.post("trades", [{"id": "LOOP", "book": "own", "type": "looping"}])["trades"]
            assert row["status"] == "failed" and "did not finish in 5 s" in row["error"]
            own.system.start_again()
            eventually(own.system.is_ready)
            own.tick(OPENING)
            assert {book: row["complete"] for book, row in books(own).items() if "/" in book or book == "own"} == {
                "own": False,
                "rates/eur": True,
                "rates/usd": True,
            }
            own.http.delete("/api/v1/trades/LOOP").raise_for_status()
            assert books(own)[""]["complete"] and not own.metric("riskwire_actors_replaced_total")
    finally:
        PRODUCTS.pop("looping", None)
