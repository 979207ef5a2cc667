"""A batch of compiled trades. Cancelling one only marks it; merging segments drops the marked ones."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from ...market_data.arrays import Flags, Ints
from ..models.model import Matrix
from ..primitives.rows import stacked


@dataclass(slots=True, eq=False)
class Segment:
    """By trade: its row as booked, its book's number, its weights on the group's primitives, its booking version."""

    ids: list[str]
    terms: pa.Table
    book: Ints
    weights: Matrix
    booked_at: Ints
    alive: Flags
    warnings: dict[int, str]

    def rows_of(self, book: int) -> Ints:
        return np.flatnonzero((self.book == book) & self.alive)

    @classmethod
    def merged(cls, segments: Sequence["Segment"]) -> "Segment":
        kept = [(segment, np.flatnonzero(segment.alive)) for segment in segments]
        ids = [segment.ids[row] for segment, rows in kept for row in rows.tolist()]
        warned = {s.ids[row]: text for s in segments for row, text in s.warnings.items() if s.alive[row]}
        return cls(
            ids,
            pa.concat_tables([s.terms.take(rows) for s, rows in kept], promote_options="default").combine_chunks(),
            np.concatenate([segment.book[rows] for segment, rows in kept]),
            stacked(*(segment.weights[rows] for segment, rows in kept)),
            np.concatenate([segment.booked_at[rows] for segment, rows in kept]),
            np.ones(len(ids), bool),
            {row: warned[trade_id] for row, trade_id in enumerate(ids) if trade_id in warned},
        )
