"""A shard's compiled opening book, kept in a folder for the next start. Losing it costs only time."""

import hashlib
import logging
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np
import orjson
import pyarrow as pa

from ...infra.code_version import code_version
from ...infra.codec import table_to_bytes
from ...pricing.adjusters.base import Base
from ...pricing.graph.layout import MarketLayout
from ...pricing.ledger.epoch import market_as_json
from ...pricing.portfolio.compiled_arrays import Arrays, Flattener, restored
from ...pricing.portfolio.compiler import CompiledTrades, compile_trades
from ...pricing.portfolio.notionals import gross_notionals
from ...pricing.portfolio.setup import Setup

_log = logging.getLogger(__name__)

_FEWEST_ROWS = 100  # that were read one at a time. With fewer, compiling is as quick as loading
_STEM = "compiled-"


def build_of(setup: Setup) -> bytes:
    """What is worked out is kept only for a start with the same code, settings and conventions."""
    made_by = [code_version(), setup.settings.model_dump(mode="json"), dict(setup.conventions), setup.plugins]
    return hashlib.sha256(orjson.dumps(made_by, option=orjson.OPT_SORT_KEYS)).hexdigest().encode()


class CompiledBooks:
    """A `Compiler`. A file is named by all that went into it, so one that is found is right, and needs no format."""

    def __init__(self, folder: Path, prefix: str, setup: Setup) -> None:
        market = orjson.dumps(market_as_json(setup.market), option=orjson.OPT_SORT_KEYS)
        self._folder, self._own = folder, f"{_STEM}{_digest(prefix.encode())}-"
        self._current, self._flattener = f"{self._own}{_digest(build_of(setup) + market)}-", Flattener()
        self.restored_trades = 0

    def __call__(self, layout: MarketLayout, trades: pa.Table, bases: Mapping[str, Base]) -> CompiledTrades:
        path = self._folder / f"{self._current}{_digest(table_to_bytes(trades.combine_chunks()))}.npz"
        if compiled := self._read(layout, path):
            self.restored_trades += len(trades) - len(compiled.left_out)
        elif (compiled := compile_trades(layout, trades, bases)).read_singly >= _FEWEST_ROWS:
            compiled = replace(compiled, notionals=gross_notionals(layout, trades))
            self._write(self._flattener.flattened(layout, trades, compiled), path)
        return compiled

    def _read(self, layout: MarketLayout, path: Path) -> CompiledTrades | None:
        try:
            with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
                return restored(layout, arrays)
        except FileNotFoundError:
            return None
        except Exception as error:  # a damaged archive raises almost anything
            _log.warning("%s cannot be read, so its trades are compiled again: %r", path, error)
            return None

    def _write(self, arrays: Arrays, path: Path) -> None:
        partial = path.with_suffix(f".{os.getpid()}")
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            for old in self._folder.glob(f"{self._own}*"):
                if not old.name.startswith(self._current):
                    old.unlink(missing_ok=True)
            try:
                with partial.open("wb") as file:
                    np.savez(file, allow_pickle=False, **arrays)
                partial.replace(path)
            finally:
                partial.unlink(missing_ok=True)
        except OSError as error:
            _log.warning("The compiled book cannot be kept in %s: %s", self._folder, error.strerror or error)


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:24]
