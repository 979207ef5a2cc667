"""The Python API, and a product of the desk's own on real actors."""

import datetime as dt
import pickle
import re
import sys
from pathlib import Path

import pyarrow as pa
import pytest

from riskwire.services import api
from riskwire.services.desk.desk import Inputs, load_desk
from riskwire.services.sample.desk import write_sample_desk
from tests.live import plain

SOFR = "IR_SWAP/RATE/USD/SOFR/2D/1D/10Y"
SWAP = {"id": "A", "book": "mine", "type": "swap", "side": "pay", "notional": 10e6, "index": "USD-SOFR"}
SWAP |= {"start": dt.date(2026, 6, 17), "end": dt.date(2036, 6, 17), "rate": 0.04}
PLUGIN = """
from riskwire.services.api import add_trade, register_product

class Straddle:
    columns = {"notional", "strike", "expiry", "legs"}

    def __init__(self, row):
        self.row = row

    @classmethod
    def read(cls, terms):
        1 / terms.number("legs")
        return cls({name: terms.row[name] for name in ("notional", "strike", "expiry")})

    def compile(self, flows):
        for option in ("call", "put"):
            add_trade(flows, self.row | {"type": "fx_option", "side": "buy", "pair": "EURUSD", "option": option})

register_product("straddle", Straddle)
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    write_sample_desk(folder := tmp_path_factory.mktemp("desk"), 3)
    return folder


def test_the_public_names_are_those_that_the_docs_list():
    text = (Path(__file__).parents[2] / "docs" / "python.md").read_text()
    assert all(re.search(rf"\b{name}\b", text) for name in api.__all__) and len(api.__all__) == 24


def test_a_shift_moves_the_pv_by_the_ladder_and_any_table_will_do(folder):
    market = api.load_market(folder / "market.csv", folder / "fixings.csv")
    values = market.value([SWAP])
    (delta,) = (row["delta"] for row in values.ladder().to_pylist() if row["quote"] == SOFR)
    up, down = (
        market.shifted(SOFR, by).value(pa.Table.from_pylist([SWAP])).trades["pv"][0].as_py() for by in (1e-4, -1e-4)
    )
    assert (up - down) / 2 == pytest.approx(delta, rel=1e-5) and market.date == dt.date(2026, 6, 15)
    assert sum(values.cash_flows()["pv"].to_pylist()) == pytest.approx(values.books["pv"][0].as_py())
    assert market.value(api.read_trades(folder / "trades.csv")).trades["status"].to_pylist() == ["ok"] * 3

    failed = market.value([SWAP | {"rate": 4}])
    assert failed.trades["pv"].to_pylist() == [None] and "column rate" in failed.problems[0]
    for move, cause in (
        (lambda: market.shifted("NO/*", 1), "no quote"),
        (lambda: market.shifted(SOFR, 2), "plausible"),
    ):
        with pytest.raises(api.InputError, match=cause):
            move()


def test_a_client_and_a_product_of_its_own_on_real_actors(start_live, tmp_path):
    write_sample_desk(tmp_path, 1)
    (tmp_path / "mine.py").write_text(PLUGIN)
    (tmp_path / "desk.toml").write_text('products = ["mine.py"]\n' + (tmp_path / "desk.toml").read_text())
    desk = plain(load_desk(Inputs(tmp_path)))
    (tmp_path / "mine.py").unlink()
    terms = {"book": "own", "notional": "1m", "strike": 1.17, "expiry": "2026-12-15"}
    option = terms | {"type": "fx_option", "side": "buy", "pair": "EURUSD"}
    rows = [terms | {"id": name, "type": "straddle", "legs": legs} for name, legs in (("S/1", 2), ("BAD", 0))]
    rows += [option | {"id": side, "option": side} for side in ("call", "put")]

    with start_live(desk, shards=2) as live:
        client = api.Client(str(live.http.base_url))
        straddle, bad, call, put = client.send_trades(rows).to_pylist()
        assert (straddle["pv"], straddle["vega"]) == pytest.approx((call["pv"] + put["pv"], 2 * call["vega"]))
        assert "ZeroDivisionError" in bad["error"]
        assert live.get("pnl")["total"]["new_trades"] == pytest.approx(2 * straddle["pv"])

        results = client.results(timeout=1)
        first, version = next(results), client.send_ticks({"FX/RATE/EUR/USD": 1.18})
        assert (second := next(results)).version >= version and second.total["pv"] != first.total["pv"]
        assert not list(results)
        client.cancel("S/1")
        assert "S/1" not in live.trades() and client.ladder("own").num_rows
        with pytest.raises(api.InputError, match="EUR/USD was refused"):
            client.send_ticks({"FX/RATE/EUR/USD": float("nan")})


def test_a_broken_product_file_is_named_with_its_line(tmp_path, cli):
    write_sample_desk(tmp_path, 1)
    (tmp_path / "mine.py").write_text("from riskwire.services.api import *\nregister_product('swap', int)\n")
    (tmp_path / "desk.toml").write_text('products = ["mine.py"]\n' + (tmp_path / "desk.toml").read_text())
    status, _, errors = cli("price", tmp_path)
    assert status == 2 and "mine.py line 2" in errors and "cannot name a product" in errors


def test_values_pickle_with_their_figures(tmp_path):
    (file := tmp_path / "market.csv").write_text("2026-01-05,IR_SWAP/RATE/USD/SOFR/2D/1D/5Y,0.04\n")
    swap = {"id": "A", "type": "swap", "side": "pay", "notional": 1e6, "index": "USD-SOFR", "start": "spot"}
    values = api.load_market(file).value([swap | {"end": "5Y", "rate": 0.03}, swap | {"id": "B"}])
    copy = pickle.loads(pickle.dumps(values))
    assert (copy.trades, copy.books, copy.problems) == (values.trades, values.books, values.problems)
    assert copy.problems and copy.ladder() == values.ladder() and copy.cash_flows() == values.cash_flows()


def test_a_frame_without_pandas_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match=r"riskwire\[pandas\]"):
        api.to_pandas(pa.table({"pv": [1.0]}))


def test_a_table_becomes_a_frame():
    pytest.importorskip("pandas")
    assert api.to_pandas(pa.table({"pv": [1.0, 2.0]}))["pv"].sum() == 3
