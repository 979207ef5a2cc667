"""What travels on the internal streams: JSON for names, Arrow IPC for arrays and tables. Never pickles."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import orjson
import pyarrow as pa
from numpy.typing import NDArray

_NUMBERS = pa.schema([("numbers", pa.float64())])


def pack(meta: Any, arrays: Sequence[NDArray[np.float64]]) -> dict[str, bytes]:
    """The fields of one stream entry."""
    flat = np.concatenate([np.empty(0), *(array.ravel() for array in arrays)])
    return {
        "meta": orjson.dumps([meta, [array.shape for array in arrays]]),
        "arrays": pa.record_batch([pa.array(flat)], schema=_NUMBERS).serialize().to_pybytes(),
    }


def unpack(fields: Mapping[bytes, bytes]) -> tuple[Any, list[NDArray[np.float64]]]:
    meta, shapes = orjson.loads(fields[b"meta"])
    flat = pa.ipc.read_record_batch(pa.py_buffer(fields[b"arrays"]), _NUMBERS).column(0).to_numpy().copy()
    arrays, start = [], 0
    for shape in shapes:
        arrays.append(flat[start : (start := start + math.prod(shape))].reshape(shape))
    return meta, arrays


def table_to_bytes(table: pa.Table) -> bytes:
    sink = pa.BufferOutputStream()
    options = pa.ipc.IpcWriteOptions(compression="zstd" if len(table) > 100 else None)
    with pa.ipc.new_stream(sink, table.schema, options=options) as writer:
        writer.write_table(table)
    return bytes(sink.getvalue())


def table_from_bytes(data: bytes) -> pa.Table:
    """Raises ValueError if the bytes are not a sound Arrow stream."""
    try:
        table = pa.ipc.open_stream(data).read_all()
        table.validate(full=True)
    except (pa.ArrowException, OSError) as error:
        raise ValueError(f"not an Arrow IPC stream: {error}") from None
    return table
