"""A batch of compiled trades. Cancelling one only marks it; merging segments drops the marked ones."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from ...market_data.arrays import Flags, Floats, Ints, Matrix
from ..numerics.sparse_rows import stacked
from ..primitives.primitive_set import Holdings
from .labels import Attributes


@dataclass(slots=True, eq=False)
class Segment:
    """By trade: its row as booked, its book's number, its weights on primitives, its booking version.

    `left_at` numbers the group's departures, so that it is known which rows were `alive` at any earlier version.
    """

    ids: list[str]
    terms: pa.Table
    books: Sequence[str]
    book: Ints
    weights: Matrix
    notionals: Floats
    booked_at: Ints
    warnings: dict[int, str]
    alive: Flags = field(init=False)
    left_at: Ints = field(init=False)
    attributes: Attributes = field(init=False)
    last_split: tuple[bytes, Matrix, Holdings | None] | None = (
        None  # some rows, and their weights as a group splits them
    )

    def __post_init__(self) -> None:
        self.alive = np.ones(len(self.ids), bool)
        self.left_at = np.full(len(self.ids), np.iinfo(np.int32).max, np.int32)
        self.attributes = Attributes(self.terms, self.books, self.book)

    @classmethod
    def merged(cls, segments: Sequence["Segment"]) -> "Segment":
        kept = [(segment, np.flatnonzero(segment.alive)) for segment in segments]
        ids = [segment.ids[row] for segment, rows in kept for row in rows.tolist()]
        warned = {s.ids[row]: text for s in segments for row, text in s.warnings.items() if s.alive[row]}
        return cls(
            ids,
            pa.concat_tables([s.terms.take(rows) for s, rows in kept], promote_options="default").combine_chunks(),
            segments[0].books,
            np.concatenate([segment.book[rows] for segment, rows in kept]),
            stacked(*(segment.weights[rows] for segment, rows in kept)),
            np.concatenate([segment.notionals[rows] for segment, rows in kept]),
            np.concatenate([segment.booked_at[rows] for segment, rows in kept]),
            {row: warned[trade_id] for row, trade_id in enumerate(ids) if trade_id in warned},
        )
