"""`riskwire models`."""

import json

import pytest

from riskwire.services.desk.desk import Inputs, load_desk
from riskwire.services.sample.desk import write_sample_desk
from tests.markets import engine_of, pvs

TRADES = """id,type,side,option,notional,pair,strike,expiry,barrier,barrier_type,model,index,end,rate,exercise,start
BARRIER,fx_option,buy,put,10m,EURUSD,1.15,9M,1.25,up_out,heston,,,,
PLAIN,fx_option,buy,put,10m,EURUSD,1.15,9M,,,,,,,
BERMUDAN,swaption,buy,payer,10m,,,2Y,,,,USD-SOFR,5Y,4%,bermudan
SWAP,swap,pay,,10m,,,,,,,USD-SOFR,5Y,par,,spot
BAD,fx_option,buy,put,10m,EURUSD,1.15,9M,1.25,sideways,,,,,
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    write_sample_desk(folder := tmp_path_factory.mktemp("desk"), 1)
    (folder / "trades.csv").write_text(TRADES)
    return folder


@pytest.fixture
def models(folder, cli):
    def run(trade):
        status, out, err = cli("models", folder, "--trade", trade, "--format", "json")
        assert status == 0, err
        return {row["model"]: row for row in json.loads(out)["models"]}

    return run


@pytest.mark.slow
def test_each_model_gives_what_the_trade_would_be_worth_if_it_were_booked_in_it(folder, models):
    found, desk = models("BARRIER"), load_desk(Inputs(folder))
    assert list(found) == ["heston", "local_vol", "black", "lsv", "cev", "merton", "bates"]
    assert [name for name, one in found.items() if one["booked"]] == ["heston"]
    row = {name: cell for name, cell in desk.trades.to_pylist()[0].items() if cell and name != "id"}
    engine = engine_of(desk.setup, [row | {"model": name} for name in found])
    assert [one["pv"] for one in found.values()] == pytest.approx(
        pvs(engine, [f"T{number}" for number in range(len(found))])
    )
    assert len({round(one["pv"]) for one in found.values()}) == len(found)
    assert all(0 < one["standard_error"] < 0.005 * one["pv"] for one in found.values())
    assert found["local_vol"]["fit_error"] < 2e-4 < found["heston"]["fit_error"] < found["black"]["fit_error"]


@pytest.mark.slow
def test_a_bermudan_is_valued_on_a_grid_and_by_simulation(models):
    found = models("BERMUDAN")
    assert list(found) == ["hull_white", "libor_market", "markov_functional", "gaussian", "cheyette", "swap_market"]
    assert found["libor_market"]["pv"] == pytest.approx(found["hull_white"]["pv"], rel=0.05)
    assert found["hull_white"]["standard_error"] < found["libor_market"]["standard_error"]


def test_a_european_has_its_quoted_price_in_every_model_once_corrected(models):
    found = models("PLAIN")
    assert list(found) == ["exact", "hhw", "hlmm", "bshw"]
    assert [one["pv"] for one in found.values()] == pytest.approx([found["exact"]["pv"]] * 4)
    assert found["hhw"]["model_pv"] != pytest.approx(found["exact"]["pv"], rel=1e-4)


def test_a_trade_that_needs_no_model_has_one_row(models):
    assert {name: row["pv"] for name, row in models("SWAP").items()} == {"exact": pytest.approx(0, abs=1e-3)}


@pytest.mark.parametrize(("trade", "cause"), [("BAD", "BAD: column barrier_type"), ("NONE", 'no trade "NONE"')])
def test_a_bad_trade_is_refused_with_its_cause(folder, cli, trade, cause):
    status, _, err = cli("models", folder, "--trade", trade)
    assert status == 2 and cause in err


@pytest.mark.slow
def test_the_table_says_how_far_apart_the_models_are(folder, cli, models):
    values = [one["pv"] for one in models("BERMUDAN").values()]
    assert f"are {max(values) - min(values):,.0f} apart" in cli("models", folder, "--trade", "BERMUDAN")[1]
