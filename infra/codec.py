"""On the internal streams: JSON for names, bare doubles for arrays, Arrow IPC for tables. Never pickles."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import orjson
import pyarrow as pa
from numpy.typing import NDArray

_DOUBLE = np.dtype("<f8")


def pack(meta: Any, arrays: Sequence[NDArray[np.float64]]) -> dict[str, bytes]:
    """The fields of one stream entry."""
    flat = b"".join([array.astype(_DOUBLE, copy=False).tobytes() for array in arrays])
    return {"meta": orjson.dumps([meta, [array.shape for array in arrays]]), "arrays": flat}


def unpack(fields: Mapping[bytes, bytes]) -> tuple[Any, list[NDArray[np.float64]]]:
    meta, shapes = orjson.loads(fields[b"meta"])
    flat = np.frombuffer(fields[b"arrays"], _DOUBLE).astype(np.float64)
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
