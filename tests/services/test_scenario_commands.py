"""stress, ladder, var and hedge, against `price` on markets that the tests shift themselves."""

import csv
import json
import math
from datetime import date

import numpy as np
import pytest

from riskwire.market_data.problems import InputError
from riskwire.pricing.analytics.scenarios.tails import tail
from riskwire.services.desk.desk import Inputs, load_desk
from riskwire.services.desk.scenarios.analytics import load_analytics
from tests.markets import SHARED_DATA, engine_of, needs_shared_data, with_quotes
from tests.small_desk import write_euro_rates, write_par_yields

SWAPS = {f"IR_SWAP/RATE/USD/SOFR/2D/1D/{years}Y": years for years in (1, 2, 4, 5, 10, 30)}
ESTR, TONA = "IR_SWAP/RATE/EUR/ESTR/2D/1D/5Y", "IR_SWAP/RATE/JPY/TONA/2D/1D/5Y"
EUR, JPY, VOL = "FX/RATE/EUR/USD", "FX/RATE/USD/JPY", "FX_OPTION/RATE_LNVOL/EUR/USD/1Y/ATM"
QUOTES = dict.fromkeys(SWAPS, 0.04) | {ESTR: 0.02, TONA: 0.01, EUR: 1.16, JPY: 150.0, VOL: 0.08}
SWAP = {"type": "swap", "side": "pay", "notional": 1e7, "index": "USD-SOFR", "start": "spot", "rate": 0.04}
FX = {"book": "fx", "side": "buy", "notional": 1e7}
TRADES = [
    SWAP | {"id": "A", "book": "rates", "end": "10Y", "notional": 3e7},
    SWAP | {"id": "B", "book": "rates", "end": "4Y", "side": "receive"},
    FX | {"id": "C", "type": "fx_forward", "pair": "USDJPY", "strike": 145, "end": "1Y"},
    FX | {"id": "D", "type": "fx_option", "pair": "EURUSD", "option": "call", "strike": 1.2, "expiry": "1Y"},
]
STRESSES = "stress,quotes,how,shift\n"


def write_rows(path, rows):
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, list(dict.fromkeys(name for row in rows for name in row)))
        writer.writeheader()
        writer.writerows(rows)


@pytest.fixture
def desk(tmp_path):
    """Writes a desk with this [scenarios] table and these further files."""

    def write(table="", **files):
        (tmp_path / "market.csv").write_text("".join(f"2026-04-10,{k},{v}\n" for k, v in QUOTES.items()))
        write_rows(tmp_path / "trades.csv", TRADES)
        (tmp_path / "desk.toml").write_text(f'market = "market.csv"\ntrades = "trades.csv"\n[scenarios]\n{table}')
        for name, text in files.items():
            (tmp_path / f"{name}.csv").write_text(text)
        return tmp_path

    return write


def pnl_by_price(folder, quotes):
    setup = load_desk(Inputs(folder)).setup
    before, after = (engine_of(with_quotes(setup, moved), TRADES).tree.total()["pv"] for moved in ({}, quotes))
    return pytest.approx(after - before, abs=1e-10 * 1e7)


def answer(cli, *arguments, status=0):
    found, out, err = cli(*arguments, "--format", "json")
    assert found == status, err
    return json.loads(out)


def analytics_of(folder):
    desk = load_desk(Inputs(folder))
    return load_analytics(desk.scenarios, desk.setup)


def test_stresses_equal_price_and_one_that_cannot_calibrate_is_named(cli, desk):
    rows = "twist,rates:USD,absolute,10bp\ntwist,*/SOFR/*/10Y,absolute,-5bp\nusd,fx:USD,relative,10%\n"
    folder = desk('stresses = "stresses.csv"', stresses=STRESSES + rows + "absurd,vols,absolute,-9%\n")

    report = answer(cli, "stress", folder, status=1)

    pnl = {(row["stress"], row["book"]): row["pnl"] for row in report["stresses"]}
    twisted = {key: 0.0395 if years == 10 else 0.041 for key, years in SWAPS.items()}
    assert pnl["twist", ""] == pnl_by_price(folder, twisted)
    assert pnl["usd", ""] == pnl_by_price(folder, {EUR: 1.16 / 1.1, JPY: 165.0})
    assert (pnl["absurd", ""], pnl["absurd", "fx"], pnl["absurd", "rates"]) == (None, None, 0)
    assert list(report["failures"]) == ["absurd"] and VOL in report["failures"]["absurd"]
    assert "n/a" in cli("stress", folder)[1]


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("a,rates,sideways,1bp", "row 2: column how"),
        ("a,rates,absolute,lots", 'row 2: "lots" is not a number'),
        ("a,equities,relative,-20", "A tenth less is -10%"),
        ("a,rates:UDS,absolute,1bp", 'the stress "a" moves no quote'),
        ("a,fx:EUR,absolute,0.1", "must be relative"),
    ],
)
def test_a_bad_stress_is_refused_by_place(desk, row, message):
    with pytest.raises(InputError, match=message):
        analytics_of(desk('stresses = "stresses.csv"', stresses=STRESSES + row))


def test_a_ladder_equals_price_in_each_cell(cli, desk):
    report = answer(cli, "ladder", desk(), "--underlying", "EUR/USD", "--spots", "-5,0,2", "--vols", "0,1.5")

    assert report["pnl"][0][1] == 0
    assert report["pnl"][1][0] == pnl_by_price(desk(), {EUR: 1.16 * 0.95, VOL: 0.095})
    assert report["pnl"][0][2] == pnl_by_price(desk(), {EUR: 1.16 * 1.02})
    assert "Did you mean EURUSD?" in cli("ladder", desk(), "--underlying", "EURUDS")[2]


def test_history_moves_rates_by_difference_and_spots_by_ratio_and_has_no_hindsight(cli, desk):
    history = (
        f"date,rates:USD@2Y,rates:USD@10Y,{JPY}\n2026-04-13,0.09,0.09,300\n2026-04-09,0.0310,0.0330,\n"
        "2026-04-08,0.0320,0.0300,102\n2026-04-07,0.0300,0.0300,100\n"
    )
    folder = desk('[[scenarios.history]]\nfile = "history.csv"', history=history)

    report = answer(cli, "var", folder)

    assert report["dates"] == ["2026-04-08", "2026-04-09"] and {EUR, VOL} <= set(report["unmoved"])
    for pnl, ends, yen in zip(report["books"][0]["pnl"], [(0.002, 0), (-0.001, 0.003)], (153, 150), strict=True):
        swaps = {key: 0.04 + np.interp(years, (2, 10), ends) for key, years in SWAPS.items()}
        assert pnl == pnl_by_price(folder, swaps | {JPY: yen})
    assert report["books"][0]["var"] == -min(report["books"][0]["pnl"])
    assert "has no value on 1 of 3 days" in str(report["problems"])


def test_a_history_in_percent_is_not_taken_for_decimals(desk):
    folder = desk('[[scenarios.history]]\nfile = "history.csv"', history="date,rates:USD\n2026-04-07,4.1\n2026-04-08,4")
    with pytest.raises(InputError, match=r'2026-04-07.*unit = "percent"'):
        analytics_of(folder)


def public_histories(_):
    return (SHARED_DATA / "history" / name for name in ("ecb_eurofxref-hist.csv", "us_treasury_par_yields.csv"))


def made_up_histories(folder):
    span = date(2024, 1, 2), date(2026, 5, 1)
    ecb = write_euro_rates(folder / "ecb.csv", *span, {"USD": 1.1, "JPY": 160.0})
    return ecb, write_par_yields(folder / "yields.csv", *span)


@pytest.mark.parametrize("histories", [made_up_histories, pytest.param(public_histories, marks=needs_shared_data)])
def test_var_on_the_ecb_and_treasury_histories_equals_price_on_each_shifted_market(cli, desk, histories, tmp_path):
    ecb, treasury = histories(tmp_path)
    folder = desk(
        f'[[scenarios.history]]\nfile = "{ecb}"\nfx_base = "EUR"\n'
        f'[[scenarios.history]]\nfile = "{treasury}"\nunit = "percent"\ncurve = "rates:USD"'
    )

    report = answer(cli, "var", folder)

    fx, yields = ({row[0]: row for row in csv.reader(path.read_text().splitlines())} for path in (ecb, treasury))
    days = sorted(day for day in fx.keys() & yields.keys() if day <= "2026-04-10")[-501:]
    assert report["dates"] == days[1:]
    total, setup = report["books"][0], load_desk(Inputs(folder)).setup
    engine = engine_of(setup, TRADES)
    base = engine.tree.total()["pv"]
    for pnl, before, after in zip(total["pnl"], days, days[1:], strict=False):
        dollar, yen = (float(fx[after][column]) / float(fx[before][column]) for column in (1, 2))
        moves = [(float(b) - float(a)) / 100 for a, b in zip(yields[before][6:], yields[after][6:], strict=True)]
        swaps = {key: 0.04 + np.interp(years, (1, 2, 3, 5, 7, 10, 20, 30), moves) for key, years in SWAPS.items()}
        engine.update(swaps | {EUR: 1.16 * dollar, JPY: 150 * yen / dollar})
        assert pnl == pytest.approx(engine.tree.total()["pv"] - base, abs=1e-10 * 1e7)
    assert total["var"] == -sorted(total["pnl"])[4]
    assert total["es"] == pytest.approx(-np.mean(sorted(total["pnl"])[:13]))


@needs_shared_data
def test_the_quantile_and_shortfall_are_those_that_ore_takes_from_its_own_vector():
    folder = SHARED_DATA / "ore" / "MarketRisk" / "ExpectedOutput" / "HistSimVar"
    rows, figures = (list(csv.reader((folder / f).read_text().splitlines())) for f in ("historical_PnL.csv", "var.csv"))
    pnl = np.array([float(row[-1]) for row in rows if row[:3] == ["All"] * 3])

    for confidence, quantile, shortfall in ((0.99, 3, 7), (0.95, 4, 8)):
        assert pnl[tail(pnl, confidence)[-1]] == pytest.approx(float(figures[1][quantile]))
        assert pnl[tail(pnl, confidence)].mean() == pytest.approx(float(figures[1][shortfall]))


def test_a_book_is_hedged_flat_by_its_own_instruments_and_in_part_by_a_neighbour(cli, desk):
    folder = desk()

    def hedge(*ends):
        write_rows(folder / "using.csv", [SWAP | {"id": f"H{n}", "end": end} for n, end in enumerate(ends)])
        return answer(cli, "hedge", folder, "--book", "rates", "--using", folder / "using.csv")

    exact = hedge("10Y", "4Y", "30Y", "4Y")
    assert [one["scale"] for one in exact["hedges"]] == pytest.approx([-3, 0.5, 0, 0.5], abs=1e-6)
    assert exact["risk_after"] < 1e-6 * exact["risk_before"]

    near = hedge("5Y")
    assert near["hedges"][0]["scale"] < 0 and 0.1 < near["risk_after"] / near["risk_before"] < 0.6
    assert math.copysign(1, sum(row["before"] for row in near["ladder"])) == 1
    assert "the opposite of pay" in cli("hedge", folder, "--book", "rates", "--using", folder / "using.csv")[1]


def test_commands_narrow_and_split_by_attributes(desk, cli, tmp_path):
    levels = "".join(f"2026-04-0{day},{rate}\n" for day, rate in enumerate((0.04, 0.041, 0.039, 0.0395), 1))
    table = 'stresses = "stresses.csv"\n[[scenarios.history]]\nfile = "history.csv"\n'
    folder = desk(table, stresses=STRESSES + "up,rates,absolute,10bp\n", history="date,rates:USD\n" + levels)
    write_rows(tmp_path / "trades.csv", [one | {"trader": "ann" if one["id"] in "AC" else "bob"} for one in TRADES])
    write_rows(tmp_path / "using.csv", [TRADES[1] | {"notional": 1e6}])

    def rows(*arguments):
        status, out, err = cli(arguments[0], folder, *arguments[1:], "--format", "csv")
        assert status == 0, err
        return list(csv.DictReader(out.splitlines()))

    stresses, var = rows("stress", "--by", "trader"), rows("var", "--by", "trader")
    assert [list(row)[:3] for row in stresses] == [["stress", "trader", "pnl"]] * 2
    assert sum(float(row["component_var"]) for row in var) == pytest.approx(float(rows("var")[0]["var"]))
    hedge = rows("hedge", "--using", tmp_path / "using.csv", "--where", "trader:bob", "--book", "rates")
    assert float(hedge[0]["scale"]) == pytest.approx(-10)
    for command in ("stress", "var"):
        assert "bob" in cli(command, folder, "--by", "trader,book")[1]
    assert "Did you mean ann?" in cli("stress", folder, "--where", "trader:anne")[2]
    ladder = rows("ladder", "--underlying", "USD", "--where", "trader:ann")

    write_rows(tmp_path / "trades.csv", [TRADES[0], TRADES[2]])
    assert float(stresses[0]["pnl"]) == pytest.approx(float(rows("stress")[0]["pnl"]))
    assert float(var[0]["var"]) == pytest.approx(float(rows("var")[0]["var"]))
    assert [float(row["pnl"]) for row in ladder] == pytest.approx(
        [float(row["pnl"]) for row in rows("ladder", "--underlying", "USD")]
    )


def test_a_hedge_at_par_costs_nothing_and_takes_the_same_risk_off(cli, desk):
    folder = desk()
    write_rows(folder / "using.csv", [SWAP | {"id": "H", "end": "10Y", "rate": "par"}])
    found = answer(cli, "hedge", folder, "--book", "rates", "--using", folder / "using.csv")
    assert found["hedges"][0]["pv"] == pytest.approx(0, abs=1e-2)
    assert found["hedges"][0]["scale"] < 0 and found["risk_after"] < 0.5 * found["risk_before"]
