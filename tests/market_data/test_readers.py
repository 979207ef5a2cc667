"""Market, fixings and tick files as people save them."""

import math
from datetime import date, timedelta
from random import Random

import pytest

from riskwire.market_data.dates.days import day_of
from riskwire.market_data.problems import InputError
from riskwire.market_data.readers.cells import Notation, parse_day, parse_number
from riskwire.market_data.readers.quote_files import read_fixings, read_market
from riskwire.market_data.readers.text import read_text
from riskwire.market_data.readers.tick_files import Tick, read_ticks

QUOTES = {"IR_SWAP/RATE/USD/SOFR/2D/1D/10Y": 0.0407, "FX/RATE/USD/JPY": 152.125, "FXFWD/RATE/USD/JPY/5Y": -2301.5}
TEXT = "".join(f"2025-02-13,{key},{value}\n" for key, value in QUOTES.items())
SAVED = {
    "mark": TEXT.encode("utf-8-sig"),
    "utf16": TEXT.encode("utf-16"),
    "utf16_without_mark": TEXT.encode("utf-16-be"),
    "windows": TEXT.replace("\n", "\r\n").encode(),
    "blanks": TEXT.replace(",", "  ").encode(),
    "semicolons": TEXT.replace(",", ";").replace(".", ",").encode(),
    "title_and_header": f"Closing marks\n\nDate,Key,Value\n{TEXT},,\n".encode(),
    "comments": ("# marks\n" + TEXT.replace("\n", " # close\n")).encode(),
    "day_first": TEXT.replace("2025-02-13", "13/02/2025").encode(),
    "percent": TEXT.replace("0.0407", "4.07%").encode(),
    "thousands": TEXT.replace("-2301.5", '"-2,301.5"').encode(),
}


@pytest.fixture
def saved(tmp_path):
    def save(content):
        (path := tmp_path / "file.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.mark.parametrize("form", SAVED)
def test_a_market_reads_the_same_however_it_was_saved(saved, form):
    market, problems = read_market(saved(SAVED[form]))
    assert (market.today, market.quotes, problems) == (day_of(date(2025, 2, 13)), QUOTES, [])


@pytest.mark.parametrize("cell", ["NaN", "inf", "n/a", "", "#DIV/0!", "4.07", "0,04,07"])
def test_an_unreadable_quote_is_kept_as_a_fault_with_its_row(saved, cell):
    market, (problem,) = read_market(saved(TEXT.replace("0.0407", cell)))
    key = next(iter(QUOTES))
    assert math.isnan(market.quotes[key]) and "row 1" in market.faults[key] and problem.level == "error"
    assert market.quotes["FX/RATE/USD/JPY"] == 152.125


def test_of_two_rows_with_one_key_the_first_stands(saved):
    market, (problem,) = read_market(saved(TEXT + "2025-02-13,FX/RATE/USD/JPY,150\n"))
    assert market.quotes == QUOTES and "row 4" in problem.place and "row 2" in problem.cause


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (TEXT.replace("2025-02-13", "10/02/2025"), "10 February or 2 October"),
        (TEXT + TEXT.replace("02-13", "02-14"), "2 dates"),
        ("", "no rows"),
        (b"PK\x03\x04", "workbook"),
    ],
)
def test_an_unusable_market_says_why(saved, content, cause):
    with pytest.raises(InputError, match=cause):
        read_market(saved(content))


def test_a_stray_nul_does_not_pass_for_utf16(saved):
    with pytest.raises(InputError, match="not text"):
        read_fixings(saved("2025-02-03,USD-SOFR\0,0.0435\n"))


def test_fixings_report_an_empty_file_and_a_contradiction(saved):
    assert "no rows" in read_fixings(saved("date,index,value\n"))[1][0].cause
    fixings, (problem,) = read_fixings(saved("2025-02-03 SOFR 0.0435\n2025-02-03 SOFR 0.0435\n2025-02-03 SOFR 0.05\n"))
    assert fixings == {"SOFR": {day_of(date(2025, 2, 3)): 0.0435}} and "row 3" in problem.place


def test_an_accent_reads_the_same_however_it_is_stored(saved):
    assert read_text(saved("Zürich Zu\u0308rich ".encode() + "Zürich".encode("cp1252"))) == "Zürich Zürich Zürich"


def test_numbers_and_dates_survive_any_notation():
    random = Random(1)
    for _ in range(500):
        value = round(random.uniform(-1, 1) * 10 ** random.randint(0, 9), places := random.randint(0, 6))
        text = f"{value:,.{places}f}"
        assert parse_number(text, Notation(decimal_comma=False)) == value
        assert parse_number(text.translate(str.maketrans(",.", ".,")), Notation(decimal_comma=True)) == value
        assert parse_number(text.replace(",", "'")) == value
        when = date(1990, 1, 1) + timedelta(random.randrange(30_000))
        forms = {
            "%Y%m%d": None,
            "%d.%m.%Y": None,
            "%d-%b-%y": None,
            "%B %d, %Y": None,
            "%d/%m/%Y": True,
            "%m/%d/%y": False,
        }
        assert {parse_day(when.strftime(form), day_first) for form, day_first in forms.items()} == {day_of(when)}


def test_an_ambiguous_number_is_refused():
    with pytest.raises(InputError, match=r"1250 or 1\.250"):
        parse_number("1,250")


def test_long_and_wide_tick_files_agree(saved):
    expected = [Tick(1739145600.0, "FX/RATE/EUR/USD", 1.03), Tick(1739232000.0, "FX/RATE/EUR/USD", 1.04)]
    wide = "Date,FX/RATE/EUR/USD,FX/RATE/EUR/CYP\n2025-02-11,1.04,N/A\n2025-02-10,1.03,N/A\n"
    assert read_ticks(saved(wide)) == (expected, [])
    long = "2025-02-10T00:00:00Z,FX/RATE/EUR/USD,1.03\n1,FX/RATE/EUR/USD,x\n1739232000000,FX/RATE/EUR/USD,1.04\n"
    ticks, (problem,) = read_ticks(saved(long))
    assert ticks == expected and "row 2" in problem.place
