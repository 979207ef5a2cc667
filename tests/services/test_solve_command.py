"""`par` and `solve`, from the command line and from Python."""

import csv
import io
import json

import pytest

from riskwire.services import api

TEN_YEARS = "IR_SWAP/RATE/USD/SOFR/2D/1D/10Y"
SWAP = {"type": "swap", "side": "pay", "notional": "25m", "index": "USD-SOFR", "start": "spot", "end": "10Y"}


@pytest.fixture
def inputs(tmp_path):
    (tmp_path / "market.csv").write_text(f"2026-06-15,{TEN_YEARS},0.0407\n2026-06-15,{TEN_YEARS[:-3]}2Y,0.036\n")
    (tmp_path / "trades.csv").write_text(
        "id;book;type;side;notional;index;start;end;rate\n"
        "FIXED;rates;swap;pay;2.500.000,50;USD-SOFR;spot;2Y;3,5%\n"
        "PAR;rates;swap;pay;25m;USD-SOFR;spot;10Y;par\n"
    )
    return "--market", tmp_path / "market.csv", "--trades", tmp_path / "trades.csv"


def test_price_shows_the_par_rate_in_every_format(cli, inputs):
    status, out, _ = cli("price", *inputs, "--format", "json")
    fixed, par = json.loads(out)["trades"]
    assert status == 0 and "solved_rate" not in fixed
    assert par["solved_rate"] == pytest.approx(0.0407, abs=1e-11) and abs(par["pv"]) < 1e-4
    rows = csv.DictReader(io.StringIO(cli("price", *inputs, "--format", "csv")[1]))
    assert [row["solved_rate"] for row in rows] == ["", str(par["solved_rate"])]
    assert "0.0407" in cli("price", *inputs)[1]


def test_the_other_commands_take_the_trade_at_par(cli, inputs, tmp_path):
    assert "2 of 2 trades priced" in cli("check", *inputs)[1]
    flows = csv.DictReader(io.StringIO(cli("cashflows", *inputs, "--trade", "PAR", "--format", "csv")[1]))
    assert float(next(flows)["rate"]) == pytest.approx(0.0407)

    (stresses := tmp_path / "stresses.csv").write_text("stress,quotes,how,shift\nup,rates,absolute,50bp\n")
    asked = ("stress", *inputs, "--stresses", stresses, "--format", "json")
    at_par = json.loads(cli(*asked)[1])["stresses"][0]["pnl"]
    inputs[3].write_text(inputs[3].read_text().replace(";par", ";4,07%"))
    assert at_par == pytest.approx(json.loads(cli(*asked)[1])["stresses"][0]["pnl"]) and at_par > 500_000


def test_solve_gives_a_value_that_reprices(cli, inputs):
    status, out, _ = cli("solve", *inputs, "--trade", "PAR", "--for", "Fixed Rate", "--pv", "-250k", "--format", "json")
    market, rate = api.load_market(inputs[1]), json.loads(out)["value"]
    assert status == 0 and market.solve(SWAP, "rate", -250_000) == pytest.approx(rate, abs=1e-14)
    values = market.value([SWAP | {"id": "A", "rate": rate}, SWAP | {"id": "B", "rate": "par"}])
    assert values.trades["pv"].to_pylist() == pytest.approx([-250_000, 0], abs=1e-4)
    assert "rate = 0.036 " in cli("solve", *inputs, "--trade", "FIXED", "--for", "rate")[1]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--trade", "NONE", "--for", "rate"), 'there is no trade "NONE"'),
        (("--trade", "FIXED", "--for", "side"), "FIXED: column side: it is not a number"),
        (("--trade", "FIXED", "--for", "rate", "--pv", "lots"), '--pv: "lots" is not a number'),
    ],
)
def test_solve_exits_2_with_the_cause(cli, inputs, options, cause):
    status, _, err = cli("solve", *inputs, *options)
    assert status == 2 and cause in err
