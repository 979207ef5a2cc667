"""What an importer writes as desk.toml reads back as it was meant."""

import tomllib
from datetime import date

import pytest

from riskwire.services.importers.desk_writer import _lines


@pytest.mark.parametrize("count", range(4))
def test_a_list_of_dates_of_any_length_reads_back(count):
    settings = {
        "scenarios": {"history": [{"file": 'a "b".csv', "skip": [date(2026, 6, 1 + day) for day in range(count)]}]}
    }
    assert tomllib.loads("\n".join(_lines(settings, ""))) == settings
