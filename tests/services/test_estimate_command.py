"""riskwire estimate."""

import json
import tomllib
from datetime import date, timedelta

import numpy as np
import pytest

from riskwire.pricing.graph.settings import ModelSettings
from tests.markets import SHARED_DATA, needs_shared_data
from tests.pricing.analytics.test_estimation import CASES, simulated

HEADINGS = ("3 Mo", "1Y", "IR_SWAP/RATE/EUR/2D/1D/2Y", "5Y", "10 Yr", "30Y")
PLAIN = ("3M", "1Y", "2Y", "5Y", "10Y", "30Y")


def history_file(folder, count=1, headings=PLAIN, scale=1, weeks=150):
    rates = simulated(*CASES[count], weeks, 1).zero_rates * scale
    rows = [
        [str(date(2020, 1, 3) + timedelta(7 * week)), *("" if np.isnan(rate) else f"{rate:.8f}" for rate in row)]
        for week, row in enumerate(rates)
    ]
    (path := folder / "yields.csv").write_text("\n".join(map(",".join, [["date", *headings], *rows])))
    return path


def test_one_factor_gives_settings_that_a_desk_reads(cli, tmp_path):
    path = history_file(tmp_path, headings=HEADINGS, scale=100)
    status, out, errors = cli("estimate", path, "--unit", "percent", "--yields", "zero", "--currency", "eur")
    assert status == 0 and not errors
    settings = ModelSettings.model_validate(tomllib.loads(out))
    assert settings.volatility.mean_reversion_of("EUR") == pytest.approx(0.08, abs=0.003)
    assert settings.futures["EUR"].volatility == pytest.approx(0.009, rel=0.15)


def test_two_factors_give_the_gaussian_table_and_the_same_in_json(cli, tmp_path):
    command = ("estimate", history_file(tmp_path, 2), "--yields", "zero", "--factors", 2, "--since", "2020-06-01")
    table = ModelSettings.model_validate(tomllib.loads(cli(*command)[1])).gaussian["USD"]
    result = json.loads(cli(*command, "--format", "json")[1])
    assert (result["from"], result["dates"]) == ("2020-06-05", 128)
    for name, truth in zip(("mean_reversions", "volatilities", "correlations"), CASES[2], strict=True):
        assert getattr(table, name) == pytest.approx(result[name], rel=1e-5)
        assert (np.abs(np.array(result[name]) - truth) < 4 * np.array(result["standard_errors"][name])).all()


@pytest.mark.parametrize(
    ("file", "options", "cause"),
    [
        ({"scale": 100}, (), "--unit percent"),
        ({"weeks": 20}, (), "at least 50 dates"),
        ({"scale": 0}, (), "do not move"),
        ({}, ("--since", "2030-01-01"), "no yields between"),
        ({}, ("--columns", "2Y,10Y", "--factors", 2), "at least 3 terms"),
        ({}, ("--columns", "7Y"), "no column"),
        ({}, ("--currency", "dollars"), "not a currency"),
        ({"headings": ("12M", *PLAIN[1:])}, (), "have one term"),
        ({"headings": ("MM/RATE/USD/0D/3M", *HEADINGS[1:])}, (), "several currencies"),
        ({"headings": "ABCDEF"}, (), "no column is headed by a term"),
    ],
)
def test_an_unusable_history_is_refused(cli, tmp_path, file, options, cause):
    status, out, errors = cli("estimate", history_file(tmp_path, **{"weeks": 60} | file), *options)
    assert status == 2 and not out and cause in errors


def test_doubtful_input_is_a_warning_in_the_settings_too(cli, tmp_path):
    status, out, errors = cli("estimate", history_file(tmp_path, headings=("GOLD", *PLAIN[1:])), "--unit", "percent")
    assert status == 0 and all(cause in text for cause in ("GOLD", "under 5 bp") for text in (out, errors))


@needs_shared_data
@pytest.mark.slow
def test_the_treasury_history_gives_three_factors_that_a_desk_reads(cli):
    path = SHARED_DATA / "history" / "us_treasury_par_yields.csv"
    status, out, _ = cli("estimate", path, "--unit", "percent", "--factors", 3, "--since", "2010-01-01")
    table = ModelSettings.model_validate(tomllib.loads(out)).gaussian["USD"]
    # The ten-year zero rate's vol in the model is near that of the yield's weekly changes.
    loadings = -np.expm1(-10 * np.array(table.mean_reversions)) / (10 * np.array(table.mean_reversions))
    rows = np.genfromtxt(path, delimiter=",", names=True, dtype=None, encoding="utf-8")
    weekly = np.diff(rows["10Y"][rows["date"] >= "2010"][::5]) / 100
    assert status == 0
    assert np.sqrt(loadings @ table.covariance() @ loadings) == pytest.approx(np.nanstd(weekly) * 50**0.5, rel=0.15)
