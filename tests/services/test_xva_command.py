"""The xva command, and the netting file."""

import json

import openpyxl
import pytest

from riskwire.market_data.problems import InputError
from riskwire.market_data.readers.cells import Notation
from riskwire.pricing.graph.netting_sets import NettingSets
from riskwire.pricing.graph.xva_settings import NettingSet
from riskwire.services.desk.desk import Inputs, load_desk
from riskwire.services.desk.netting_files import read_netting_sets
from riskwire.services.sample.desk import write_sample_desk

TRADES = """\
id,book,type,side,notional,index,start,end,rate,counterparty,netting_set,currency
A,rates,swap,pay,50m,USD-SOFR,spot,3Y,3.8%,CP07,,
B,rates,swap,pay,50m,USD-SOFR,spot,3Y,3.8%,CP07,<b>MARGINED,
C,rates,bond,buy,5m,,spot,3Y,4%,CP07,,USD
"""
NETTING = "id,counterparty,csa_currency,threshold\n<b>MARGINED,CP07,USD,0\nCP07,CP07\n"


@pytest.fixture
def desk(tmp_path):
    write_sample_desk(tmp_path, 1)
    (tmp_path / "trades.csv").write_text(TRADES)
    (tmp_path / "netting.csv").write_text(NETTING)
    (tmp_path / "limits.csv").write_text("id,book,measure,limit,counterparty\nL,*,cva,1m,CP07\n")
    return tmp_path


def test_each_set_has_its_figures_and_a_profile_on_its_payment_dates(desk, cli):
    status, out, _ = cli("xva", desk, "--format", "json", "--plot", desk / "profiles.html")
    margined, plain = json.loads(out)["netting_sets"]
    assert (status, plain["id"], plain["trades"]) == (0, "CP07", 1)
    assert plain["cva"] > 3 * margined["cva"] > 30 * margined["standard_error"] > 0
    flows = json.loads(cli("cashflows", desk, "--format", "json")[1])["flows"]
    assert {row["date"] for row in flows if row["id"] == "A"} <= {point["date"] for point in plain["profile"]}
    assert all(point.keys() == {"date", "epe", "ene", "pfe"} for point in plain["profile"])
    assert "<b>MARGINED" not in (page := (desk / "profiles.html").read_text()) and "MARGINED" in page


def test_risk_goes_to_the_terminal_and_to_a_workbook(desk, cli):
    assert "CDS/CREDIT_SPREAD/CP07/SNRFOR/USD/3Y" in cli("xva", desk, "--risk", "--netting-set", "CP07")[1]
    assert cli("xva", desk, "--risk", "--output", desk / "xva.xlsx")[0] == 0
    assert openpyxl.load_workbook(desk / "xva.xlsx").sheetnames == ["netting_sets", "profiles", "allocation", "deltas"]


def test_an_incomplete_set_exits_1_and_names_its_trade(desk, cli):
    (desk / "trades.csv").write_text(
        TRADES + "D,rates,swap,pay,5m,USD-SOFR,spot,never,3%,CP07,,\nE,x,swap,pay,5m,USD-SOFR,spot,1Y,3%,,,\n"
    )
    status, out, errors = cli("xva", desk)
    assert status == 1 and "incomplete" in out and "leaves out D" in errors and "in no netting set" in errors


@pytest.mark.parametrize(
    ("options", "cause"), [(["--netting-set", "CP7"], "CP07"), (["--plot", "profiles.png"], "name it profiles.html")]
)
def test_a_wrong_option_says_what_would_do(desk, cli, options, cause):
    status, _, errors = cli("xva", desk, *options)
    assert status == 2 and cause in errors


def test_a_misspelt_driver_is_refused(desk):
    (desk / "desk.toml").write_text((desk / "desk.toml").read_text() + '\n[xva.volatilities]\n"EQ:NONE" = 0.2\n')
    with pytest.raises(InputError, match='no driver "EQ:NONE"'):
        load_desk(Inputs(desk))


def read(tmp_path, text, encoding="utf-8"):
    (path := tmp_path / "netting.csv").write_bytes(text.encode(encoding))
    return read_netting_sets(path, Notation(None, None))


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("id,counterparty,csa_currency,threshold,mta,margin_period\nS,Bänk,USD|EUR,1.5m,250k,20D\n", "utf-8"),
        (
            "Agreements\r\n\r\nNetting Set;Counterparty;CSA Currency;Threshold;MTA;MPoR;;\r\n"
            "S;Bänk;usd, eur;1.500.000,00;250.000;20;;\r\n",
            "cp1252",
        ),
        (
            "ID\tCounterparty\tcsaCurrency\tThreshold\tMinimum transfer\tMargin period\tNote\n# old\n"
            'S\tBänk\tUSD / EUR\t"1,500,000"\t250000\t20 days\tx\n',
            "utf-16",
        ),
    ],
)
def test_a_netting_file_reads_the_same_however_it_was_saved(tmp_path, text, encoding):
    amounts = {"threshold": 1.5e6, "own_threshold": 1.5e6, "minimum_transfer": 2.5e5, "margin_period": "20D"}
    assert read(tmp_path, text, encoding) == (
        NettingSet(id="S", counterparty="Bänk", csa_currencies=("USD", "EUR"), **amounts),
    )


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ("S,A,USD,-1,", 'row 2, netting set "S", column threshold'),
        ("S,A,,1m,", "column threshold: it is a term of a CSA"),
        ("S,A,dollars,,", "DOLLARS is not a currency"),
        ("S,A,USD,0,soon", "column margin_period"),
        ("S,,USD,0,", "column counterparty: it is empty"),
        ("S,A,,,\nS,B,,,", "row 3.*an earlier row has this id"),
        ("S,A,USD,1,000,10D", "a cell under no heading"),
    ],
)
def test_a_bad_row_is_named_with_its_cause(tmp_path, rows, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, f"id,counterparty,csa_currency,threshold,margin_period\n{rows}\n")


def test_a_misspelt_column_is_not_dropped(tmp_path):
    with pytest.raises(InputError, match=r'no "treshold".*threshold'):
        read(tmp_path, "id,counterparty,treshold\nS,A,1m\n")


def test_which_set_a_trade_is_in():
    sets = NettingSets([NettingSet(id=name, counterparty=name[0]) for name in ("A1", "B1", "B2")])
    cells = [("B2", "A"), (None, "A"), (None, "B"), ("NEW", "A"), ("NEW", None)]
    assert [(one.id, one.counterparty) for one in (sets.of(*pair) for pair in cells)] == [
        ("B2", "B"), ("A1", "A"), ("B", "B"), ("NEW", "A"), ("NEW", "NEW"),
    ]  # fmt: skip
    assert sets.of(None, None) is None


def test_an_unused_column_and_a_name_that_nearly_matches_are_warned_of(desk):
    (desk / "netting.csv").write_text(
        "id,counterparty,csa_currency,initial_margin\ncp\xa007,cp\xa007,USD,1m\n", "utf-8"
    )
    problems = [str(one) for one in load_desk(Inputs(desk)).problems]
    assert any("not used: columns initial_margin" in one for one in problems)
    assert any("CP07" in one and "get no collateral" in one for one in problems)
