"""A start that finds its book compiled gives the figures of one that compiles it."""

from dataclasses import replace

import pytest

from riskwire.actors.state.compiled_books import CompiledBooks
from riskwire.pricing.portfolio.compiler import compile_trades
from riskwire.pricing.portfolio.engine import Engine
from riskwire.services.desk.desk import load_desk
from riskwire.services.sample.desk import sample_trades
from tests.markets import sample_setup, trade_table, with_quotes, with_settings
from tests.operations.desk import CALL, write_desk

TRADES = trade_table([*sample_trades(700), {"type": "swap", "end": "never"}])


def opened(setup, compiler, halves=False):
    engine = Engine(setup)
    for table in (TRADES.slice(0, 350), TRADES.slice(350)) if halves else [TRADES]:
        engine.portfolio.apply(table, 0, compiler)
    engine.follow(1, {}, (), {})
    return engine


def restored_trades(folder, setup, prefix="desk"):
    opened(setup, kept := CompiledBooks(folder, prefix, setup))
    return kept.restored_trades


def test_restored_trades_have_the_same_rows_and_ladders_and_share_as_much(tmp_path):
    setup, ids = sample_setup(), TRADES["id"].to_pylist()
    opened(setup, CompiledBooks(tmp_path, "desk", setup), halves=True)
    warm = opened(setup, kept := CompiledBooks(tmp_path, "desk", setup), halves=True)
    cold = opened(setup, compile_trades, halves=True)
    assert kept.restored_trades > 600
    for found, row in zip(warm.trades(ids), cold.trades(ids), strict=True):
        numbers = [name for name, cell in row.items() if isinstance(cell, float | dict)]
        assert found == row | {name: pytest.approx(row[name], rel=1e-9, abs=1e-6) for name in numbers}
    ladders = ({(row["book"], row["quote"]): row["delta"] for row in one.ladder()} for one in (warm, cold))
    assert next(ladders) == pytest.approx(next(ladders), rel=1e-9, abs=1e-6)
    options = [sum(len(group.primitives.options) for group in one.portfolio.groups) for one in (warm, cold)]
    assert options[0] <= 1.01 * options[1]


def test_other_settings_quotes_or_fixings_compile_afresh_and_replace_only_their_own_files(tmp_path):
    setup = sample_setup()
    assert (restored_trades(tmp_path, setup, "other"), restored_trades(tmp_path, setup)) == (0, 0)
    no_fixings = replace(setup, market=replace(setup.market, fixings={}))
    for changed in (with_settings(setup, currency="EUR"), with_quotes(setup, {"FX/RATE/EUR/USD": 1.2}), no_fixings):
        assert restored_trades(tmp_path, changed) == 0
    assert len(list(tmp_path.iterdir())) == 2 and restored_trades(tmp_path, setup, "other") > 600


def test_a_damaged_file_or_a_folder_that_cannot_be_written_costs_only_time(tmp_path, caplog):
    restored_trades(tmp_path, setup := sample_setup())
    content = bytearray((file := next(tmp_path.iterdir())).read_bytes())
    content[len(content) // 2] ^= 1
    file.write_bytes(content)
    assert restored_trades(tmp_path, setup) == 0 and "compiled again" in caplog.text
    assert restored_trades(tmp_path, setup) > 600
    assert restored_trades(file / "beneath", setup) == 0 and "cannot be kept" in caplog.text


def test_a_service_starts_from_its_cache(tmp_path, start_live):
    desk = load_desk(write_desk(tmp_path / "desk", [CALL | {"id": f"C{at}", "book": "b"} for at in range(120)]))
    for expected in (0, len(desk.trades)):
        with start_live(desk, prefix="test-cache", cache=tmp_path / "cache") as live:
            assert live.metric("riskwire_trades_restored_total") == expected
            live.assert_equals_price({})
