import pytest

from riskwire.market_data.readers.tick_files import Tick, read_ticks

KEY, DAY = "FX/RATE/EUR/USD", 1_739_145_600.0  # 2025-02-10


def read(tmp_path, text):
    (tmp_path / "ticks.csv").write_text(text)
    return read_ticks(tmp_path / "ticks.csv")


@pytest.mark.parametrize(
    ("text", "time"),
    [
        (f"{KEY},1.25\n", None),
        (f"# note\n2025-02-10 {KEY} 1.25\n", DAY),
        (f"value,key,timestamp\n1.25,{KEY},2025-02-10T01:00:00+01:00\n", DAY),
        (f"time;key;value\n1739145600000;{KEY};1,25\n", DAY),
        (f"time,key,value\n,{KEY},1.25\n", None),
        (f"time,key,value,source\n2025-02-10,{KEY},1.25,\n", DAY),
    ],
)
def test_layouts(tmp_path, text, time):
    assert read(tmp_path, text) == ([Tick(time, KEY, 1.25)], [])


def test_a_wide_history_is_put_oldest_first_without_its_gaps(tmp_path):
    ticks, problems = read(tmp_path, "Date,USD,CYP,\n2025-02-11,1.04,N/A,\n2025-02-10,1.03,N/A,\n")
    assert (ticks, problems) == ([Tick(DAY, "USD", 1.03), Tick(DAY + 86400, "USD", 1.04)], [])


def test_a_bad_row_is_named_and_the_rest_are_read(tmp_path):
    ticks, problems = read(tmp_path, f"{KEY},1.25\n{KEY},abc\n{KEY}\n{KEY},1.26\n")
    assert [tick.value for tick in ticks] == [1.25, 1.26]
    assert [problem.place for problem in problems] == ["ticks.csv row 2", "ticks.csv row 3"]


def test_a_wide_row_with_a_stray_delimiter_is_not_read_shifted(tmp_path):
    ticks, problems = read(tmp_path, "Date,USD,GBP\n2025-02-10,1,03,0.83\n2025-02-11,1.04,0.84\n")
    assert [tick.value for tick in ticks] == [1.04, 0.84]
    assert [problem.place for problem in problems] == ["ticks.csv row 2"]


def test_a_wide_file_may_have_a_title_and_its_dates_in_any_column(tmp_path):
    (path := tmp_path / "history.csv").write_text("Closing rates\n\nEURUSD,Date,GBPUSD\n1.1,2026-04-13,1.3\n")

    ticks, problems = read_ticks(path)

    assert not problems and [tick[1:] for tick in ticks] == [("EURUSD", 1.1), ("GBPUSD", 1.3)]
