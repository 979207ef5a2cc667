"""The commands that need no service."""

import csv
import io
import json
import socket
import subprocess
import sys

import pyarrow.parquet as pq
import pytest

from tests.processes import RISKWIRE


@pytest.fixture
def folder(cli, tmp_path):
    assert cli("init", tmp_path / "desk", "--trades", 8)[0] == 0
    return tmp_path / "desk"


def test_help_imports_neither_ray_nor_numba():
    done = subprocess.run([sys.executable, "-X", "importtime", RISKWIRE, "--help"], capture_output=True, text=True)
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert done.returncode == 0 and "typer" in imported and not imported & {"ray", "numba"}


def test_init_overwrites_nothing(cli, folder):
    (folder / "trades.csv").write_text("mine")
    status, _, err = cli("init", folder)
    assert status == 2 and "already holds" in err and (folder / "trades.csv").read_text() == "mine"


def test_check_shows_what_was_inferred(cli, folder):
    status, out, _ = cli("check", folder)
    assert status == 0 and "USD-SOFR" in out and "8 of 8 trades priced; 0 errors" in out


def test_every_format_gives_the_same_figures(cli, folder, tmp_path):
    status, out, _ = cli("price", folder, "--format", "json")
    result = json.loads(out)
    pvs = {row["id"]: row["pv"] for row in result["trades"]}
    assert status == 0 and result["total"]["pv"] == pytest.approx(sum(pvs.values()))
    rows = csv.DictReader(io.StringIO(cli("price", folder, "--format", "csv")[1]))
    assert {row["id"]: float(row["pv"]) for row in rows} == pvs
    assert cli("price", folder, "--ladder", "--output", tmp_path / "out.parquet")[0] == 0
    assert pq.read_table(tmp_path / "out.parquet").to_pylist() == result["ladder"]
    table = cli("price", folder, "--ladder")[1]
    assert all(f"{pv:,.0f}" in table for pv in pvs.values()) and "FX/RATE/" in table


def test_a_failed_trade_exits_1_and_the_rest_is_printed(cli, folder):
    with (folder / "trades.csv").open("a") as file:
        file.write("=BAD(),[red]odd,swop\n")
    status, out, err = cli("price", folder, "--format", "csv")
    rows = {row["id"]: row for row in csv.DictReader(io.StringIO(out))}
    assert status == 1 and len(rows) == 9 and rows["'=BAD()"]["pv"] == "" and "trades.csv row 10" in err
    assert "[red]odd" in cli("price", folder)[1]
    assert cli("check", folder)[0] == 1


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["price"], "no market"),
        (["check", "{}/nowhere"], "does not exist"),
        (["price", "{}", "--trades", "{}/none.csv"], "none.csv"),
        (["price", "{}", "--format", "parquet"], "needs --output"),
        (["price", "{}", "--output", "{}/no/where.csv"], "cannot write"),
        (["price", "{}", "--date", "soon"], "valuation date"),
        (["run", "{}", "--host", "0.0.0.0"], "needs a token"),
        (["run", "{}", "--redis", "unix://{}/none", "--state", "{}"], "--state"),
        (["run", "{}", "--redis", "unix://{}/none", "--port", "0"], "cannot use Redis"),
        (["run", "{}", "--redis", "nonsense", "--port", "0"], "cannot use Redis"),
        (["feed"], "either a tick file"),
    ],
)
def test_unusable_input_exits_2(cli, folder, monkeypatch, arguments, words):
    monkeypatch.delenv("RISKWIRE_TOKEN", raising=False)
    status, _, err = cli(*(argument.format(folder) for argument in arguments))
    assert status == 2 and words in err


def test_a_taken_port_and_a_silent_one_are_named(cli, folder):
    with socket.socket() as taken:
        taken.bind(("127.0.0.1", 0))
        port = taken.getsockname()[1]
        for arguments in (("run", folder, "--port", port), ("watch", "--url", f"127.0.0.1:{port}")):
            status, _, err = cli(*arguments)
            assert status == 2 and str(port) in err
